"""Opening users' files: limits, formats, encodings, and writing whole or not at all."""

import codecs
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from mimoselect.checks import InputError, located

FilePath = str | os.PathLike[str]
MAX_DATA_BYTES = 2**30  # of a data file, and of the array that it unpacks to
MAX_STREAMED_BYTES = 2**36  # of a capture that is read a block at a time, in all
MAX_TEXT_BYTES = 2**22  # of a scenario file or a table of positions
EXAMPLES: dict[str, Path] = {  # the scenarios that ship with the package
    path.stem: path for path in sorted((Path(__file__).parent.parent / "scenarios").glob("*.toml"))
}
DATA_FORMATS = "NumPy (.npy, .npz), MATLAB (.mat), HDF5 (.h5), CSV, Excel, and TI's raw captures (.bin)"
TABLE_FORMATS = "CSV and Excel (.xlsx)"

_SIGNATURES = {
    "Octave's own format; in Octave, use save -v7": (b"# Created by Octave", b"# name: ", b"Octave-1-"),
    "a pickle, which is never loaded": (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
    "a compressed file; unpack it first": (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!"),
    "a zip archive, or a workbook of another kind": (b"PK\x03\x04",),
    "an old Excel workbook (.xls)": (b"\xd0\xcf\x11\xe0",),
    "a network capture (pcap)": (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x0a\x0d\x0d\x0a"),
    "the mmWave demo's output, which holds detections rather than samples": (
        b"\x02\x01\x04\x03\x06\x05\x08\x07",
    ),
    "a Parquet or Arrow table": (b"PAR1", b"ARROW1"),
    "a LabVIEW TDMS file": (b"TDSm",),
    "a WAV file": (b"RIFF",),
    "a classic NetCDF file": (b"CDF\x01", b"CDF\x02"),
    "a ROS bag": (b"#ROSBAG", b"\x89MCAP"),
    "a PDF document": (b"%PDF",),
    "JSON": (b"{", b"[["),
    "XML": (b"<?xml",),
    "a Git LFS pointer; fetch the data with git lfs pull": (b"version https://git-lfs",),
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_size(size: int, what: str, limit: int = MAX_DATA_BYTES) -> None:
    if size > limit:
        raise InputError(
            f"{what} {size / 2**20:,.1f} MiB, above the limit of {limit >> 20} MiB; use less data"
        )


def split_name(file: FilePath) -> tuple[FilePath, str | None]:
    """`file.mat:name` as the file and the name of something inside it."""
    named = None if os.path.exists(file) else re.fullmatch(r"(.+?\.\w+):([^:]+)", str(file))
    return (named[1], named[2]) if named else (file, None)


@contextmanager
def reading(file: FilePath, limit: int) -> Iterator[Path]:
    """Check that a file exists and is within the limit. Errors raised inside will name it."""
    path = Path(file)
    with located(path):
        try:
            if not path.is_file():
                raise InputError("not a file; name one" if path.exists() else "no such file; check the path")
            check_size(path.stat().st_size, "the file is", limit)
            yield path
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror or error}") from None


def refuse_other_formats(head: bytes, readable: str) -> None:
    """Raise InputError if a file that starts like this is in a format that we know of, but do not read."""
    for name, starts in _SIGNATURES.items():
        if head.removeprefix(b"\xef\xbb\xbf").startswith(starts):
            raise InputError(f"this is {name}. The formats that can be read are {readable}")


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Call the file damaged if its reader fails, since the libraries then raise nearly any exception."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = str(error)[:80]
        raise InputError(f"truncated or damaged {kind} file ({cause}); save or copy it again") from None


def open_text(path: Path) -> TextIO:
    """Open text in UTF-8, UTF-16 or UTF-32, and failing those in the Western Windows code page.

    Numbers and keys are ASCII, so taking one code page for another can change only names and comments.
    """
    with path.open("rb") as file:
        head = file.read(MAX_TEXT_BYTES)
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    even, odd = head[:4096:2].count(0), head[1:4096:2].count(0)
    if encoding is None and abs(even - odd) > len(head[:4096]) / 4:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    if encoding is None:
        if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise InputError("this is a workbook or an archive, not text; save the sheet as CSV")
        if even or odd or head.startswith((b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")):
            raise InputError(
                f"this is binary data or a pickle, not text; data can be read from {DATA_FORMATS}"
            )
        try:
            codecs.getincrementaldecoder("utf-8")().decode(head, final=len(head) < MAX_TEXT_BYTES)
            encoding = "utf-8-sig"
        except UnicodeDecodeError:
            encoding = "utf-8-sig" if head.startswith(codecs.BOM_UTF8) else "cp1252"
    return path.open(encoding=encoding, errors="replace")


def read_text(path: Path) -> str:
    with open_text(path) as file:
        return file.read().rstrip("\x1a")  # DOS tools end a file with Ctrl-Z


def check_writable(file: FilePath) -> Path:
    """Fail before a long computation, rather than after it, if its output has nowhere to go."""
    path = Path(file)
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist; create it first")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: this is a folder or a device; name a file")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{path}: no permission to write there; choose another place")
    return path


@contextmanager
def write_errors(file: FilePath) -> Iterator[None]:
    """Report a full disk, or the like, as our own error."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{file}: cannot be written: {error.strerror or error}") from None


@contextmanager
def writing(file: FilePath) -> Iterator[Path]:
    """A temporary path that replaces `file` once the block has ended without an error."""
    path = check_writable(file).resolve()
    draft = path.with_name(f".{secrets.token_hex(6)}{path.suffix}")
    with write_errors(file):
        try:
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            if path.exists():
                draft.chmod(path.stat().st_mode)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
