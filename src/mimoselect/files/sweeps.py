"""A sweep's CSV file: written a row at a time, resumed after a crash, and read back.

The last two columns are each row's place in the sweep and the sweep's fingerprint. A row counts only once
its line has ended, so a line cut short by a kill is dropped and computed again.
"""

import codecs
import csv
import io
import math
import re
import tempfile
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError, InputWarning, located
from mimoselect.files import access, tables
from mimoselect.files.access import MAX_DATA_BYTES, FilePath
from mimoselect.paper.strategies import Hardware
from mimoselect.results.result import Result, worst_scene

_LEVELS = ("sinr_db", "upper_bound_db", "full_array_sinr_db", "loss_db")
_VALUES = (*_LEVELS, "optimal", *Hardware._fields, "cost", "mask")
COLUMNS = ("strategy", "method", *_VALUES, "error", "row", "study")  # those that every sweep file has
_LOBES = ("sidelobe_db", "beamwidth_deg")
_ACROSS = ("value_db", "bound_db", "worst")
_TEXT = ("strategy", "method", "mask", "error", "study", "worst")
_FINGERPRINT = r"v1-(\w+)-?(\w*)-?(\w*)"
_LAST_CELLS = re.compile(rf"(.?),(\d{{1,18}}),{_FINGERPRINT}")  # the end of `error`, `row` and `study`
ANOTHER_SWEEP = (
    "its rows were made from another scenario, other settings or another method, or have been edited; "
    "choose another file name, or delete the file to start again"
)


class Fingerprint(NamedTuple):
    """Digests of a sweep's inputs, and of the code and the values that a user's method has.

    It is written `v1-INPUTS-CODE-VALUES`, without the parts that are empty. Older files lack the values. The
    oldest lack the code too, and then their first digest covers it, in a way that can no longer be repeated.
    """

    inputs: str
    code: str = ""
    values: str = ""

    def __str__(self) -> str:
        return "-".join(["v1", *filter(None, self)])


def extra_columns(across: bool, measured: bool) -> tuple[str, ...]:
    """The columns that stand between `mask` and `error` in a new file."""
    return (*_ACROSS * across, *("held_out_sinr_db",) * measured, *_LOBES)


def _header(keys: Iterable[str], extras: Iterable[str]) -> bytes:
    return csv_line([*keys, *COLUMNS[:-3], *extras, *COLUMNS[-3:]])


def _extra_cell(result: Result, name: str) -> str:
    if name not in _ACROSS or result.across is None:
        level = getattr(result, name, None)
        return "" if level is None else f"{level:z.4f}"
    if name == "worst":
        return worst_scene(result)
    if name == "value_db":
        return f"{result.across.value_db:z.8f}"
    bound = result.merit_bound_db
    return "" if bound is None else f"{result.across.sign * math.ceil(bound * 1e8) / 1e8:z.8f}"


def mask_cell(result: Result) -> str:
    """The mask, a receiver at a time. Brackets keep it text in a spreadsheet."""
    return "[" + " ".join("".join(map(str, row)) for row in result.mask.tolist()) + "]"


def outcome_cells(outcome: Result | Exception, extras: Sequence[str]) -> list[Any]:
    """The cells from `sinr_db` to `error`. Bounds are rounded outward."""
    if isinstance(outcome, Exception):
        return [""] * (len(_VALUES) + len(extras)) + [" ".join(str(outcome).split())]
    bound = outcome.upper_bound_db
    bound = bound and math.ceil(bound * 1e8) / 1e8
    levels = outcome.sinr_db, bound, outcome.full_array_sinr_db, outcome.loss_db
    cells = ["" if level is None else f"{level:z.8f}" for level in levels]
    design = [str(outcome.optimal).lower(), *outcome.hardware, f"{outcome.cost:.12g}", mask_cell(outcome)]
    return [*cells, *design, *(_extra_cell(outcome, name) for name in extras), ""]


def csv_line(cells: Iterable[Any]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode()


class Journal:
    """An open sweep file, which stays as it is until rows are appended.

    A file that was begun without the `extras` columns, or with the oldest fingerprint, is finished so.
    Each row also goes into a private `copy`, since an editor may save over the file while the sweep runs.

    Attributes:
        starts: Where each row's line begins in the copy, or 0 while it is still to do.
        failed: Marks the rows that hold an error.
        from_other_method: Marks the rows whose fingerprint has other code or values.
        from_unknown_values: Marks those whose fingerprint has no values.
    """

    def __init__(
        self,
        stream: BinaryIO,
        copy: IO[bytes],
        keys: Sequence[str],
        extras: tuple[str, ...],
        study: Fingerprint,
        rows: int,
    ) -> None:
        self.stream, self.copy, self.name, self.study = stream, copy, stream.name, study
        self.starts = np.zeros(rows, np.int64)
        self.failed, self.from_other_method, self.from_unknown_values = np.zeros((3, rows), bool)
        stream.seek(0)
        first = stream.readline(len(_header(keys, extras)) + 8)
        found = first.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n")
        self.extras = () if found == _header(keys, ()) else extras
        self.header = _header(keys, self.extras)
        self._cut_line_at: int | None = None
        copy.write(self.header)
        if not self.header.startswith(found) and not _header(keys, ()).startswith(found):
            raise InputError("the file exists and has other columns than this sweep; choose another name")
        for number, line in enumerate(stream, 2):
            if not line.endswith(b"\n"):
                self._cut_line_at = stream.tell() - len(line)
            elif line.strip():
                with located(f"line {number}"):
                    self._note(line)
        if found != self.header:
            stream.truncate(0)
            stream.write(self.header)
            stream.flush()

    def _note(self, line: bytes) -> None:
        text = line.decode("ascii", "replace")
        found = _LAST_CELLS.search(text)
        if not found or text[found.end() :].strip():
            raise InputError("this is no row of a sweep; remove the line, or choose another file name")
        row, study = int(found[2]), Fingerprint(*found.groups()[2:])
        if self.study.code and not study.code and not self.starts.any():
            self.study = study
        if study.inputs != self.study.inputs or row >= len(self.starts):
            raise InputError(ANOTHER_SWEEP)
        self.starts[row], self.failed[row] = self.copy.seek(0, io.SEEK_END), found[1] != ","
        self.copy.write(line)
        self.from_other_method[row] = study.code != self.study.code or study.values not in (
            "",
            self.study.values,
        )
        self.from_unknown_values[row] = not study.values

    def line(self, row: int) -> bytes:
        self.copy.seek(int(self.starts[row]))
        return self.copy.readline()

    def cells(self, line: bytes) -> dict[str, str]:
        """A line's cells by their columns."""
        return next(csv.DictReader([self.header.decode(), line.decode(errors="replace")], restval=""))

    def append(self, lines: Sequence[bytes]) -> None:
        with access.write_errors(self.name):
            if self._cut_line_at is not None:
                self.stream.truncate(self._cut_line_at)
                self._cut_line_at = None
            self.stream.write(b"".join(lines))
            self.stream.flush()
            for line in lines:
                self._note(line)

    def copy_in_order(self, out: BinaryIO) -> None:
        """Every row has been made or confirmed by now, so all get the same fingerprint."""
        out.write(self.header)
        for row in range(len(self.starts)):
            out.write(self.line(row).rpartition(b",")[0] + f",{self.study}\n".encode())


@contextmanager
def journal(
    file: FilePath, keys: Sequence[str], extras: tuple[str, ...], study: Fingerprint, rows: int
) -> Iterator[Journal]:
    """Open or resume a sweep file. When the block ends without an error, the rows are put in order."""
    path = access.check_writable(file)
    with ExitStack() as stack:
        with access.write_errors(path), located(path):
            stack.enter_context(_locked(path.resolve()))
            stream = path.open("ab+")
            stack.callback(access.write_errors(path)(stream.close))
            copy = tempfile.TemporaryFile(dir=path.parent)  # noqa: SIM115 (closing it may fail too)
            stack.callback(access.write_errors(path)(copy.close))
            opened = Journal(stream, copy, keys, extras, study, rows)
        yield opened
        with access.writing(path) as draft, draft.open("wb") as out, stream:
            opened.copy_in_order(out)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Lock a file beside this one, since on Windows a lock on the file itself would keep readers out too.

    The lock goes with the process, so what a killed sweep leaves behind stops nothing.
    """
    import portalocker

    lock = path.with_name(f".{path.name}.lock")
    with lock.open("ab") as stream:
        try:
            portalocker.lock(stream, portalocker.LOCK_EX | portalocker.LOCK_NB)
        except portalocker.AlreadyLocked:
            raise InputError(
                "another sweep is writing this file; wait for it, or choose another name"
            ) from None
        except (portalocker.LockException, OSError):  # a network drive may offer no locks
            pass
        try:
            yield
        finally:
            stream.close()  # or Windows would not remove it
            with suppress(OSError):
                lock.unlink()


def read_sweep(file: FilePath) -> NDArray:
    """Read a sweep's CSV file. A sweep that is still running, or was killed, gives its finished rows.

    Args:
        file: What `sweep` wrote, even after a spreadsheet has saved it again.

    Returns:
        A NumPy structured array, with one field a column. Empty numbers are NaN.
    """
    with access.reading(file, MAX_DATA_BYTES) as path, access.open_text(path) as text:
        lines = [line.rstrip("\x1a") for line in text]  # DOS tools end a file with Ctrl-Z
        names, rows = named_rows(lines, COLUMNS, "a sweep file")
        if rows and not lines[-1].endswith("\n") and len(rows[-1].cells) < len(names):
            rows.pop()
        study = names.index("study")
        if stray := {
            row.line for row in rows if not re.match(_FINGERPRINT, "".join(row.cells[study : study + 1]))
        }:
            message = (
                f"{path}: line {min(stray)} is no row of a sweep; lines like it are left out ({len(stray)})"
            )
            warnings.warn(message, InputWarning, stacklevel=2)
            rows = [row for row in rows if row.line not in stray]
        columns = [_column(rows, i, name) for i, name in enumerate(names)]
    dtype = [(name, column.dtype) for name, column in zip(names, columns, strict=True)]
    return np.asarray(np.rec.fromarrays(columns, dtype=dtype))


def named_rows(lines: list[str], columns: Collection[str], what: str) -> tuple[list[str], list[tables.Row]]:
    """The lower-case names in a header that has `sinr_db` and these columns, and the rows below it."""
    first = next((line for line in lines if "sinr_db" in line.lower()), "")
    delimiter = max(",;\t|", key=first.count)
    names = [cell.lower() for row in tables.split([first], delimiter) for cell in row.cells]
    if not set(columns) <= set(names) or len(set(names)) < len(names) or "" in names:
        raise InputError(f"not {what}: its header must name {', '.join(columns)}, each once")
    start = lines.index(first) + 1
    return names, list(tables.split(lines[start:], delimiter, start + 1, as_typed=True))


def _column(rows: list[tables.Row], i: int, name: str) -> NDArray:
    cells = [row.cells[i] if i < len(row.cells) else "" for row in rows]
    is_ours = name in (*COLUMNS, *extra_columns(True, True))
    if name in _TEXT or (not is_ours and any(cell and tables.number(cell) is None for cell in cells)):
        return np.array(cells, str)
    if name == "optimal":
        return np.array([cell.lower() == "true" for cell in cells], bool)
    pairs = zip(rows, cells, strict=True)
    return np.array([tables.required(row, i, name).real if cell else np.nan for row, cell in pairs], float)
