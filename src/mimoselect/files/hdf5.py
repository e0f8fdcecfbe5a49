"""The numeric datasets of HDF5 files, which include MATLAB's of version 7.3."""

import math
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError
from mimoselect.files.access import check_size
from mimoselect.files.variables import Variables, holds_numbers, parts_of, pick, unpacked_type

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_STARTS = (0, 512, 1024, 2048)  # the signature may follow a block of text, such as MATLAB's header
HEAD_BYTES = _STARTS[-1] + len(_SIGNATURE)


def is_hdf5(head: bytes) -> bool:
    return any(head.startswith(_SIGNATURE, start) for start in _STARTS)


def read_hdf5(stream: BinaryIO, name: str | None, from_matlab: bool) -> NDArray:
    """One dataset. MATLAB stores its axes in reverse, and they come back as MATLAB shows them."""
    import h5py

    found: Variables = {}

    def note(path: str, data: Any) -> None:
        if isinstance(data, h5py.Dataset) and not path.startswith("#") and "MATLAB_empty" not in data.attrs:
            kind = np.bytes_(data.attrs.get("MATLAB_class", b"double"))
            if (
                data.shape is not None
                and holds_numbers(data.dtype)
                and kind.startswith((b"double", b"single", b"int", b"uint"))
            ):
                found[path.replace("/", ".")] = (
                    data.size,
                    partial(_load, data, from_matlab or "MATLAB_class" in data.attrs),
                )

    with h5py.File(stream, "r") as file:
        file.visititems(note)  # which follows no link to another file
        return pick(found, name)


def _load(data: Any, reverse: bool) -> NDArray:
    if data.external or data.is_virtual:
        raise InputError("the variable points into other files; save the data itself")
    dtype, parts = unpacked_type(data.dtype), parts_of(data.dtype)
    check_size(max(data.size, math.prod(data.chunks or ())) * dtype.itemsize, "the array unpacks to")
    out = np.empty(data.shape, dtype)
    data.read_direct(out.view([(part, out.real.dtype) for part in parts]) if parts else out)
    return out.T if reverse else out
