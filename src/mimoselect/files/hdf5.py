"""The numeric datasets of HDF5 files, which include MATLAB's of version 7.3 and Octave's."""

import math
import re
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError, InputWarning, shown
from mimoselect.files.access import check_size
from mimoselect.files.variables import (
    Variables,
    as_numbers,
    entry_name,
    holds_numbers,
    parts_of,
    pick,
    unpacked_type,
)

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_STARTS = (0, 512, 1024, 2048)  # the signature may follow a block of text, such as MATLAB's header
HEAD_BYTES = _STARTS[-1] + len(_SIGNATURE)
_NUMERIC = re.compile(r"|double|single|u?int\d+|logical")  # MATLAB's classes; other programs state none
_OCTAVE_CLASSES = {  # MATLAB's, by a word in Octave's types; the rest are matrices of numbers
    "sparse": "sparse matrix",
    "string": "char",
    "function": "function_handle",
    "range": "range",
    "bool": "logical",
    "cell": "cell",
}
_NO_AMPLITUDE = re.compile(r"\b(deg(rees?)?|rad(ians?)?|db[a-z]*)\b|°", re.IGNORECASE)
_MOST_ENTRIES = 10_000  # of a cell array or a struct array; each one has to be opened


def is_hdf5(head: bytes) -> bool:
    return any(head.startswith(_SIGNATURE, start) for start in _STARTS)


def read_hdf5(stream: BinaryIO, name: str | None, head: bytes) -> NDArray:
    """One dataset. MATLAB, Octave and Julia store its axes in reverse, and they come back as shown there."""
    import h5py

    found: Variables = {}
    others: dict[str, str] = {}
    minor: set[str] = set()  # logical arrays, and those in cells
    reverse = head.startswith((b"MATLAB", b"HDF5-based Julia", b"Julia data file"))
    seen = set()  # links and references may lead in a circle

    def visit(key: str, item: Any) -> None:
        if item.id in seen or {"MATLAB_empty", "OCTAVE_EMPTY_MATRIX"} & set(item.attrs):
            return
        seen.add(item.id)
        kind = _matlab_class(item)
        if "OCTAVE_NEW_FORMAT" in item.attrs:  # a group that holds the variable's type and its value
            members = dict(_members(item))
            kind, item = _octave_class(members["type"]), members["value"]
        if kind in ("sparse matrix", "function_handle"):  # groups, whose datasets are not the data
            others[key] = kind
        elif isinstance(item, h5py.Group):
            for field, member in _members(item):
                if kind == "struct" and not _matlab_class(member) and _holds_references(member):
                    visit_entries(key, member, f".{field}")  # a struct array is stored field by field
                elif kind != "cell":
                    visit(f"{key}.{field}", member)
                elif field != "dims":  # Octave's entries are _0, _1, ...
                    visit(entry_name(key, int(field[1:]), len(item) - 1), member)
        elif kind == "cell" and _holds_references(item):
            visit_entries(key, item, "")
        elif not _NUMERIC.fullmatch(kind):
            others[key] = kind
        elif isinstance(item, h5py.Dataset) and item.shape is not None and holds_numbers(item.dtype):
            found[key] = (item.size, partial(_load, item, reverse or bool(kind)))
            if kind == "logical" or item.dtype == bool:
                minor.add(key)

    def visit_entries(key: str, references: Any, field: str) -> None:
        if references.size > _MOST_ENTRIES:
            others[key] = f"cell or struct array of over {_MOST_ENTRIES:,} entries"
            return
        _check_dataset(references, references.dtype)
        before = set(found)
        for i, reference in enumerate(np.ravel(references[()])):
            visit(entry_name(key, i, references.size) + field, file[reference])
        minor.update(found.keys() - before)

    with h5py.File(stream, "r") as file:
        seen.add(file["/"].id)
        for key, member in _members(file):
            if not key.startswith("#"):  # MATLAB keeps the contents of cells and objects there
                visit(key, member)
        if name and not any(key.endswith(".value") for key in found):
            name = re.sub(r"[./]value\b", "", name)  # Octave's variables may be named by their datasets too
        return pick(found, name, others, minor)


def _members(group: Any) -> Iterator[tuple[str, Any]]:
    """What a group holds itself. Links by name are passed over, as they may lead to other files."""
    import h5py

    for key in group:
        if isinstance(group.get(key, getlink=True), h5py.HardLink):
            yield key, group[key]


def _matlab_class(item: Any) -> str:
    if "MATLAB_sparse" in item.attrs:
        return "sparse matrix"
    return np.bytes_(item.attrs.get("MATLAB_class", b"")).decode("latin-1")


def _octave_class(stated: Any) -> str:
    """MATLAB's name for the type that this dataset states."""
    _check_dataset(stated, stated.dtype)
    return next((kind for word, kind in _OCTAVE_CLASSES.items() if word in str(stated[()])), "double")


def _holds_references(item: Any) -> bool:
    import h5py

    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is h5py.Reference


def _check_dataset(data: Any, dtype: np.dtype) -> None:
    if data.external or data.is_virtual:
        raise InputError("the variable points into other files; save the data itself")
    check_size(max(data.size, math.prod(data.chunks or ())) * dtype.itemsize, "the array unpacks to")


def _load(data: Any, reverse: bool) -> NDArray:
    dtype, parts = unpacked_type(data.dtype), parts_of(data.dtype)
    _check_dataset(data, dtype)
    out = np.empty(data.shape, dtype)
    data.read_direct(out.view([(part, out.real.dtype) for part in parts]) if parts else out)
    out = _as_meant(as_numbers(out), data)
    return out.T if reverse else out


def _as_meant(values: NDArray, data: Any) -> NDArray:
    """The values as netCDF's attributes define them, with NaN where one is missing."""
    stated = np.ravel(data.attrs.get("units", data.attrs.get("unit", ""))).tolist()
    if unit := _NO_AMPLITUDE.search(str(stated)):
        message = f"{shown(data.name)} is in {unit[0]}, but its numbers are taken as they are; in place of"
        warnings.warn(f"{message} phases or dB, save complex values", InputWarning, stacklevel=2)
    for key in ("_FillValue", "missing_value"):
        if key in data.attrs and not data.dtype.names and (missing := np.isin(values, data.attrs[key])).any():
            values = np.where(missing, np.nan, values)
    if {"scale_factor", "add_offset"} & set(data.attrs):
        values = values * data.attrs.get("scale_factor", 1.0) + data.attrs.get("add_offset", 0.0)
    return values
