"""Measured data: one array of numbers from a NumPy, MATLAB, HDF5, CSV or raw file."""

import math
import os
import re
import warnings
import zipfile
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from mimoselect.captures.recording import CASCADE, Recording, Stream
from mimoselect.checks import InputError, InputWarning, located
from mimoselect.files import access
from mimoselect.files.access import DATA_FORMATS, MAX_DATA_BYTES, MAX_STREAMED_BYTES, FilePath, check_size
from mimoselect.files.delimited import read_delimited
from mimoselect.files.hdf5 import HEAD_BYTES, is_hdf5, read_hdf5
from mimoselect.files.matlab import is_matlab, read_matlab
from mimoselect.files.tables import is_workbook
from mimoselect.files.variables import Variables, as_numbers, holds_numbers, pick, unpacked_type

_NPY, _RAW = b"\x93NUMPY", (".bin", ".raw")
_MAPPED_FROM = 2**25  # bytes; a larger capture stays on disk, and is read a block at a time
_RAW_NEEDS_FORMAT = (
    "raw words do not say how they are laid out; for a capture from a TI board, set measured.format to "
    "'dca1000-2lane', 'dca1000-4lane' or 'cascade', and measured.samples. The formats that can be read are "
    + DATA_FORMATS
)


def read_matrix(file: FilePath) -> NDArray:
    """Read an array of numbers. Neither the file nor the array may exceed 1 GiB, and nothing is unpickled.

    Args:
        file: A `.npy`, `.npz`, `.mat`, HDF5, CSV or Excel file. `"file.mat:name"` picks a variable, and
            `"file.mat:a.b"` a struct's field or a dataset in a group.

    Returns:
        The array, with its axes as NumPy or MATLAB showed them.
    """
    return _read(file, mapped=False)


def read_pattern(file: FilePath) -> NDArray:
    """`read_matrix` for antennas' patterns: azimuths in degrees, then complex columns. NaN is missing."""
    return _read(file, mapped=False, is_pattern=True)


def open_capture(file: Path, format: str | None) -> NDArray | Recording:
    """`read_matrix` for data that may be large, or the files of a recording in a raw `format`."""
    if format is None:
        if _is_pattern(file):
            raise InputError(f"{file}: a pattern joins the parts of a raw recording; set measured.format")
        return _read(file, mapped=True)
    chips = [_parts(file)]
    if str(format).lower() == CASCADE and "master" in file.name:
        slaves = [
            [part.with_name(part.name.replace("master", f"slave{chip}")) for part in chips[0]]
            for chip in (1, 2, 3)
        ]
        if any(parts[0].exists() for parts in slaves):
            chips += slaves
    with located(file):
        size = sum(part.stat().st_size for parts in chips for part in parts if part.is_file())
        check_size(size, "the recording is", MAX_STREAMED_BYTES)
    contents = [[_words(part, mapped=size >= _MAPPED_FROM) for part in parts] for parts in chips]
    if len(contents) == len(contents[0]) == 1 and contents[0][0].ndim > 1:
        return contents[0][0]  # an array, which may have a row for each chip
    with located(file):
        return Recording([Stream(parts) for parts in contents])


def _is_pattern(file: Path) -> bool:
    return ("*" in file.name or "?" in file.name) and not os.path.exists(file)


def _parts(file: Path) -> list[Path]:
    """The file, or those that match it in numeric order."""
    if not _is_pattern(file):
        return [file]
    pattern = re.sub(r"\*+", "*", file.name).replace("[", "[[]")
    numbers = {part: [*map(int, re.findall(r"\d+", part.name))] for part in file.parent.glob(pattern)}
    parts = sorted(numbers, key=lambda part: (numbers[part], part.name))
    if not parts:
        raise InputError(f"{file}: no file matches; check the pattern")
    for before, after in pairwise(parts):
        steps = [new - old for old, new in zip(numbers[before], numbers[after], strict=False) if new != old]
        if steps != [1]:
            message = (
                f"{file.name} joins {after.name} to {before.name}, which is not the part before it; supply "
                "any that are missing, or narrow the pattern to one recording"
            )
            warnings.warn(message, InputWarning, stacklevel=2)
    return parts


def _words(file: Path, mapped: bool) -> NDArray:
    """A raw file's bytes, or the array in a NumPy, MATLAB or HDF5 file."""
    with access.reading(file, MAX_STREAMED_BYTES) as path:
        with path.open("rb") as stream:
            head = stream.read(HEAD_BYTES)
        if not (head.startswith((_NPY, b"MATLAB ")) or is_hdf5(head)):
            return np.memmap(path, np.uint8, "r") if mapped and head else np.fromfile(path, np.uint8)
    return _read(file, mapped=True)


def _read(file: FilePath, mapped: bool, is_pattern: bool = False) -> NDArray:
    file, name = access.split_name(file)
    suffix = Path(file).suffix.lower()
    limit = MAX_STREAMED_BYTES if mapped and suffix in (".npy", *_RAW) else MAX_DATA_BYTES
    with access.reading(file, limit) as path, path.open("rb") as stream:
        head = stream.read(HEAD_BYTES)
        stream.seek(0)
        if head.startswith(b"PK") and (suffix == ".npz" or b".npy" in head[:256]):
            with access.decoding(".npz"), zipfile.ZipFile(stream) as archive:
                return pick(_members(archive), name)
        if is_hdf5(head):
            with access.decoding("HDF5"):
                return read_hdf5(stream, name, head)
        if head.startswith(b"PK") and is_workbook(path):
            return read_delimited(path, name, is_pattern)
        access.refuse_other_formats(head, DATA_FORMATS)
        if is_matlab(head, suffix):
            with access.decoding(".mat"):
                return read_matlab(path, stream, name)
        if name is not None:
            raise InputError(
                f"only a whole .npz, .mat or HDF5 file has named variables; remove ':{name}' or save it again"
            )
        if suffix in (".npy", ".npz") or head.startswith(_NPY):
            with access.decoding(suffix):
                return read_npy(stream, path.stat().st_size, path if mapped else None)
        if suffix in _RAW:
            raise InputError(_RAW_NEEDS_FORMAT)
        return read_delimited(path, None, is_pattern)


def _members(archive: zipfile.ZipFile) -> Variables:
    def load(member: zipfile.ZipInfo) -> NDArray:
        with archive.open(member) as stream:
            return read_npy(stream, member.file_size)

    found: Variables = {}
    for member in archive.infolist():
        if member.filename.endswith(".npy"):
            with archive.open(member) as stream:
                name = member.filename.removesuffix(".npy").replace("/", ".")
                found[name] = (math.prod(_npy_header(stream)[0]), partial(load, member))
    return found


def _npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """An array's shape, whether it is in Fortran order, and its type."""
    head = stream.read(12)
    if head.startswith(b"\x80"):
        raise InputError("this is a pickle, which is never loaded; save the array with numpy.save")
    if head.startswith(_NPY) and head[6:7] != b"\x01":
        check_size(int.from_bytes(head[8:], "little"), "its header is", 2**20)
    stream.seek(0)
    old = np.lib.format.read_magic(stream) == (1, 0)
    return (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(stream)


def read_npy(
    stream: IO[bytes], length: int, mappable: Path | None = None, limit: int = MAX_DATA_BYTES
) -> NDArray:
    """The numbers in a .npy stream of this length."""
    shape, _, dtype = _npy_header(stream)
    if dtype.hasobject:
        raise InputError("the array is pickled, and is never loaded; save it with a numeric dtype")
    if not holds_numbers(dtype):
        raise InputError(f"the array holds {dtype}, not numbers; save it with a real or complex dtype")
    if not mappable or dtype.names:  # it will be held whole
        check_size(math.prod(shape) * unpacked_type(dtype).itemsize, "the array unpacks to", limit)
    if stream.tell() + math.prod(shape) * dtype.itemsize > length:
        raise InputError("the file is truncated: it ends before its array does; save or copy it again")
    if mappable and length >= _MAPPED_FROM:
        return as_numbers(np.load(mappable, mmap_mode="r", allow_pickle=False))
    stream.seek(0)
    return as_numbers(np.lib.format.read_array(stream, allow_pickle=False))
