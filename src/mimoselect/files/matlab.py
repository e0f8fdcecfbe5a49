"""The numeric variables and struct fields of MATLAB files up to version 7.

SciPy reads them. It sets no limit on what it unpacks, so the compressed parts are measured first. It can also
crash on a damaged file, so it runs in a child process, which hands the array back in a temporary file.
The child is a plain subprocess, because the workers of a `multiprocessing.Pool` may start no other kind.
"""

import atexit
import json
import os
import struct
import subprocess
import sys
import tempfile
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError, InputWarning
from mimoselect.files.access import MAX_DATA_BYTES, check_size, decoding, write_errors
from mimoselect.files.variables import Variables, entry_name, pick

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15  # the types of a variable, and of one that zlib packed
_MOST_EXCESS = 4096  # bytes by which Octave may overstate a variable's length
_BLOCK = 2**20
_BYTES = "latin-1"  # the codec that takes each byte for a character
_READY = "ready\n"  # the child's first line
_CHILD_MEMORY = 6 * MAX_DATA_BYTES  # SciPy holds a complex array about three times while it builds it

# Children that wait for the next file, by their parent's id: a forked process must not use its parent's.
_idle: defaultdict[int, list[Any]] = defaultdict(list)


def is_matlab(head: bytes, suffix: str) -> bool:
    """Whether a file that starts like this is a binary MATLAB file. Version 4 has no signature."""
    version_4 = suffix == ".mat" and 0 in head[:4]
    return version_4 or head.startswith(b"MATLAB ") or _byte_order(head) is not None


def _byte_order(head: bytes) -> str | None:
    return {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(head[124:_HEADER_BYTES])


def read_matlab(path: Path, stream: BinaryIO, name: str | None) -> NDArray:
    with write_errors("the temporary folder"):
        folder = tempfile.TemporaryDirectory()
    with folder:
        head = stream.read(_HEADER_BYTES)
        if order := _byte_order(head):
            if b"Octave" in head:
                path = _with_true_lengths(path, order, Path(folder.name, "mended.mat"))
            with path.open("rb") as mended:
                _check_unpacked_size(mended, order)
        out = Path(folder.name, "array.npy")
        refusal, remarks = _ask_child([str(path.resolve()), name, str(out)])
        if refusal:
            raise InputError(refusal)
        for remark in remarks:
            warnings.warn(remark, InputWarning, stacklevel=4)
        check_size(out.stat().st_size - _HEADER_BYTES, "the array unpacks to")
        return np.asarray(np.load(out, allow_pickle=False))


def _with_true_lengths(path: Path, order: str, copy: Path) -> Path:
    """Octave's -v6 counts 4 bytes too many for each text of 3 or 4 bytes, so a copy gets the true lengths.

    A variable truly ends where the next one starts, or the file ends.
    """
    data, start, mended = bytearray(path.read_bytes()), _HEADER_BYTES, False
    while data.startswith(matrix := struct.pack(f"{order}I", _MATRIX), start):
        stated = end = start + 8 + struct.unpack_from(f"{order}I", data, start + 4)[0]
        while (
            end > max(start, stated - _MOST_EXCESS) and end != len(data) and not data.startswith(matrix, end)
        ):
            end -= 4
        if end <= max(start, stated - _MOST_EXCESS):
            return path
        struct.pack_into(f"{order}I", data, start + 4, end - start - 8)
        start, mended = end, mended or end != stated
    if mended:
        with write_errors("the temporary folder"):
            copy.write_bytes(data)
    return copy if mended else path


def _check_unpacked_size(stream: BinaryIO, order: str) -> None:
    """Unpack each variable without keeping it, which also tests its checksum."""
    total, start, end = 0, _HEADER_BYTES, stream.seek(0, 2)
    while start < end:
        stream.seek(start)
        kind, length = struct.unpack(f"{order}II", stream.read(8))
        start += 8 + length
        if start > end:
            raise EOFError("it ends inside a variable")
        inflater = zlib.decompressobj()
        while kind == _COMPRESSED and not inflater.eof:
            packed = inflater.unconsumed_tail or stream.read(min(_BLOCK, start - stream.tell()))
            unpacked = inflater.decompress(packed, 16 * _BLOCK)
            if not packed and not unpacked:
                break
            total += len(unpacked)
            check_size(total, "the file unpacks to over")


def _ask_child(request: list[str | None]) -> Any:
    """Have a child run `_convert`, and return its refusal and warnings. Both sides speak in lines of JSON."""
    idle = _idle[os.getpid()]
    try:
        child = idle.pop()
    except IndexError:
        child = _start_child()
    if child.poll() is not None:  # Ctrl-C reaches a child that waits, too
        child = _start_child()
    try:
        print(json.dumps(request), file=child.stdin, flush=True)
        reply = child.stdout.readline()
        if not reply:
            raise ValueError("SciPy's reader crashed on it")
    except BaseException:
        _stop(child)  # or its reply would be taken for the next file's
        raise
    idle.append(child)
    return json.loads(reply)


def _start_child() -> Any:
    command = [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"]
    settings = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with suppress(OSError):
        child = subprocess.Popen(command, env=os.environ | settings, text=True, **pipes)
        atexit.register(_stop, child)
        if child.stdout and _READY in child.stdout:
            return child
    raise InputError("could not start a process for SciPy's reader; in MATLAB, save the file with -v7.3")


def _stop(child: Any) -> None:
    with suppress(OSError), child:
        child.kill()


def _serve() -> None:
    """The child's life, which ends with its parent's."""
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):  # a damaged header may claim any size
            resource.setrlimit(resource.RLIMIT_AS, (_CHILD_MEMORY, _CHILD_MEMORY))
    _leave_text_undecoded()
    print(_READY, end="", flush=True)
    for request in sys.stdin:
        refusal = ""
        try:
            with warnings.catch_warnings(record=True, action="always") as caught, decoding(".mat"):
                _convert(*json.loads(request))
        except InputError as error:
            refusal = str(error)
        remarks = [str(each.message) for each in caught if each.category is InputWarning]
        print(json.dumps([refusal, remarks]), flush=True)


def _leave_text_undecoded() -> None:
    """SciPy fails on text that has fewer characters than MATLAB counts, as with an emoji. No text is used."""
    with suppress(ImportError, KeyError):  # this table is SciPy's own, and may move
        from scipy.io.matlab._mio5_params import MDTYPES

        for types in MDTYPES.values():
            types["codecs"].update(dict.fromkeys(types["codecs"], _BYTES))


def _convert(path: str, name: str | None, out: str) -> None:
    """Save the variable that `name` picks as a .npy file."""
    root = name and name.split(".")[0]
    values = (root and _values(path, [root])) or _values(path, None)
    logical = []
    if roots := {key.split(".")[0] for key, value in values.items() if _may_be_logical(value)}:
        # Only this reading tells a logical array from bytes, but it drops imaginary parts.
        typed = _values(path, list(roots), mat_dtype=True)
        logical = [key for key, value in typed.items() if getattr(value, "dtype", None) == np.bool_]
    others = {key: value for key, value in values.items() if isinstance(value, str)}
    found: Variables = {key: (value.size, value.view) for key, value in values.items() if key not in others}
    array = pick(found, name, others, minor=logical)
    with write_errors("the temporary folder"):
        np.save(out, array, allow_pickle=False)


def _may_be_logical(value: NDArray | str) -> bool:
    return not isinstance(value, str) and value.dtype == np.uint8 and value.size > 1 and value.max() <= 1


def _values(path: str, names: list[str] | None, mat_dtype: bool = False) -> dict[str, Any]:
    """What `_contents` finds in the variables with these names, or in all."""
    from scipy.io.matlab import loadmat, matfile_version

    text = {"uint16_codec": _BYTES} if matfile_version(path, appendmat=False)[0] else {}  # version 4 has none
    loaded = loadmat(path, appendmat=False, variable_names=names, mat_dtype=mat_dtype, **text)
    return dict(pair for key in loaded if not key.startswith("__") for pair in _contents(key, loaded[key]))


def _contents(name: str, value: Any) -> Iterator[tuple[str, NDArray | str]]:
    """By dotted name, each numeric array in a variable, and the MATLAB class of whatever else is there."""
    from scipy.io.matlab import MatlabFunction, MatlabOpaque
    from scipy.sparse import issparse

    if issparse(value):
        yield name, "sparse matrix"
    elif isinstance(value, MatlabFunction):
        yield name, "function_handle"
    elif isinstance(value, MatlabOpaque):  # its numbers are not the data, but say where MATLAB keeps them
        if name == "None":  # before SciPy 1.18, a variable's name is the object's first field
            name = value.item()[0].decode("latin-1")
        yield name, "object (a table, a string or the like)"
    elif not isinstance(value, np.ndarray) or not value.size:
        return
    elif value.dtype.kind in "biufc":
        yield name, value
    elif value.dtype.kind == "U":
        yield name, "char"
    else:
        for i, entry in enumerate(value.ravel(order="F")):
            key = entry_name(name, i, value.size)
            if value.dtype.names is None:
                yield from _contents(key, entry)
            for field in value.dtype.names or ():
                yield from _contents(f"{key}.{field}", entry[field])
