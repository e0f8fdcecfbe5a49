"""Measured data: one array of numbers from a NumPy, MATLAB or CSV file."""

import math
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError, choice
from mimoselect.files import matlab
from mimoselect.files.access import MAX_DATA_BYTES, FilePath, check_size, reading
from mimoselect.files.delimited import read_delimited


def read_matrix(file: FilePath) -> NDArray:
    """Read an array from a `.npy`, `.npz`, `.mat` or CSV file. `"file.mat:name"` picks a variable.

    Neither the file nor the array that it unpacks to may exceed 1 GiB. Nothing is unpickled.
    """
    name = None
    if not os.path.exists(file) and (named := re.fullmatch(r"(.+\.\w+):([^:/\\]+)", str(file))):
        file, name = named[1], named[2]
    with reading(file, MAX_DATA_BYTES) as path, path.open("rb") as stream:
        head = stream.read(128)
        stream.seek(0)
        suffix = path.suffix.lower()
        if suffix == ".npz" and head.startswith(b"PK"):
            with _decoding(".npz"), zipfile.ZipFile(stream) as archive:
                return _pick(_members(archive), name)
        if variables := matlab.reader_for(head, suffix):
            with _decoding(".mat"), variables(stream) as found:
                return _pick(found, name)
        if name is not None:
            raise InputError(
                f"only a whole .npz or .mat file has named variables; remove ':{name}' or save it again"
            )
        if suffix in (".npy", ".npz") or head.startswith(b"\x93NUMPY"):
            with _decoding(suffix):
                return _read_npy(stream, path.stat().st_size)
        return read_delimited(path)


@contextmanager
def _decoding(kind: str) -> Iterator[None]:
    """A damaged file makes the libraries raise nearly any exception."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"truncated or damaged {kind} file ({str(error)[:80]}); save or copy it again"
        ) from None


def _pick(variables: matlab.Variables, name: str | None) -> NDArray:
    """Load the variable that is named, or else the only one that is not a scalar."""
    if not variables:
        raise InputError(
            "the file holds no numeric array; save the data as a full matrix, outside any struct"
        )
    if name is None:
        arrays = [key for key, (size, _) in variables.items() if size > 1] or list(variables)
        if len(arrays) > 1:
            raise InputError(
                f"the file holds several arrays, {arrays}; pick one by adding ':{arrays[0]}' to its name"
            )
        name = arrays[0]
    return variables[choice(name, "numeric variable", variables)][1]()


def _members(archive: zipfile.ZipFile) -> matlab.Variables:
    def load(member: zipfile.ZipInfo) -> NDArray:
        with archive.open(member) as stream:
            return _read_npy(stream, member.file_size)

    found: matlab.Variables = {}
    for member in archive.infolist():
        if member.filename.endswith(".npy"):
            with archive.open(member) as stream:
                found[member.filename.removesuffix(".npy")] = (_npy_header(stream)[0], partial(load, member))
    return found


def _npy_header(stream: IO[bytes]) -> tuple[int, np.dtype]:
    """The number of entries, and their type."""
    head = stream.read(12)
    if head.startswith(b"\x80"):
        raise InputError("this is a pickle, which is never loaded; save the array with numpy.save")
    if head.startswith(b"\x93NUMPY") and head[6:7] != b"\x01":
        check_size(int.from_bytes(head[8:], "little"), "its header is", 2**20)
    stream.seek(0)
    old = np.lib.format.read_magic(stream) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(
        stream
    )
    return math.prod(shape), dtype


def _read_npy(stream: IO[bytes], length: int) -> NDArray:
    size, dtype = _npy_header(stream)
    if dtype.hasobject:
        raise InputError("the array is pickled, and is never loaded; save it with a numeric dtype")
    if dtype.kind not in "iufc":
        raise InputError(f"the array holds {dtype}, not numbers; save it with a real or complex dtype")
    check_size(size * dtype.itemsize, "the array unpacks to")
    if stream.tell() + size * dtype.itemsize > length:
        raise InputError("the file is truncated: it ends before its array does; save or copy it again")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)
