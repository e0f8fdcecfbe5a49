"""Reading and writing tables of antenna positions."""

import re
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError, InputWarning
from mimoselect.files import access, headers, tables
from mimoselect.files.access import MAX_TEXT_BYTES, TABLE_FORMATS, FilePath
from mimoselect.files.tables import Row
from mimoselect.model.geometry import MAX_CHANNELS
from mimoselect.model.scenario import Scenario
from mimoselect.results.result import Result, antennas_to_build

_UNITS = {
    "half-wavelength": r"half[ _-]?(wavelengths?|lambda)|(λ|lambda) ?/ ?2",
    "wavelength": r"wavelengths?|lambdas?|λ|wl",
    "mm": r"mm|millimet(er|re)s?",
    "m": r"m|met(er|re)s?",
    "other": r"cm|[uµμ]m|mils?|in|inch(es)?",
}
_UNIT = "|".join(_UNITS.values())
_WORD = r"(?:pos(?:ition)?|coord(?:inate)?|cent(?:er|re)|[tr]x)"
_LABEL = re.compile(r"[tr]x[\W_]*\d*", re.IGNORECASE)
_COLUMN = re.compile(
    rf"(?:{_WORD}[ _.-]?)?(?P<axis>[xyz])(?:[ _.-]?{_WORD})?"
    rf"(?:[ _]*[(\[](?P<bracketed>.*)[)\]]|[ _/]+(?:in )?(?P<bare>{_UNIT}))?"
)


def read_positions(file: FilePath, *, unit: str | None = None) -> NDArray:
    """Read antenna positions from a table with the columns `x[,y[,z]]`, one antenna a row.

    Args:
        file: A CSV file or an Excel workbook. `"file.xlsx:name"` picks a sheet.
        unit: If given, any unit that the header names is checked against it.

    Returns:
        (antennas, 3), with the numbers as written.
    """
    file, sheet = access.split_name(file)
    unit = unit and unit.lower()
    with access.reading(file, MAX_TEXT_BYTES) as path:
        lines, delimiter = _lines(path, sheet)
        rows = list(tables.split(lines, delimiter))
        names, first = _header(rows, delimiter, unit)
        if delimiter == ",":
            delimiter = tables.resolve_commas(lines, first, len(names))
        rows = tables.data_rows(lines, delimiter, first)
        if not rows:
            raise InputError("found no rows of numbers; check that this is the right file")
        if not names:
            rows = _without_numbered_header(rows, path)
        if len(rows) > MAX_CHANNELS:
            raise InputError(f"{len(rows)} antennas are too many; the limit is {MAX_CHANNELS} channels")
        columns = _named_columns(names, rows, delimiter) if names else _plain_columns(rows, path)
        _check_labels(rows)
        positions = np.array([_position(row, columns) for row in rows]).reshape(-1, 3)
        tables.warn_of_thousands(path, [row.cells[i] for row in rows for i in columns.values()])
        ordering = [i for i in headers.ordering_columns(names, rows[0]) if i not in columns.values()]
        return positions[headers.row_order(path, names, ordering, rows, is_doubtful=True)]


def save_positions(scenario: Scenario, result: Result, file: FilePath) -> tuple[Path, Path]:
    """Write the positions of the antennas that a design leaves on, in the array's own unit.

    Args:
        scenario: The scenario whose array holds the candidate positions.
        result: The design.
        file: For `board.csv`, the files are `board-tx.csv` and `board-rx.csv`.

    Returns:
        The two files, for `array.tx` and `array.rx`. Any `array.mirror` has been applied to them.
    """
    antennas, path = antennas_to_build(scenario, result), access.check_writable(file)
    stem = path.name.removesuffix(".csv")
    files = path.with_name(f"{stem}-tx.csv"), path.with_name(f"{stem}-rx.csv")
    header = ",".join(f"{axis} ({antennas.unit})" for axis in "xyz")
    for side, out in zip((antennas.tx, antennas.rx), files, strict=True):
        rows = [",".join(f"{x:.12g}" for x in point) for point in side.values()]
        with access.writing(out) as draft:
            draft.write_text("\n".join([header, *rows, ""]), encoding="utf-8")
    return files


def _position(row: Row, columns: dict[str, int]) -> list[float]:
    point = dict.fromkeys("xyz", 0.0)
    for axis, column in columns.items():
        value = tables.required(row, column, axis)
        if value.imag or not np.isfinite(value):
            raise InputError(f"line {row.line}: {axis} is {row.cells[column]}; give a finite real number")
        point[axis] = value.real
    return list(point.values())


def _lines(path: Path, sheet: str | None) -> tuple[list[str], str]:
    """The table's lines, and their delimiter."""
    if tables.is_workbook(path):
        return tables.sheet_lines(path, sheet), "\t"
    access.refuse_other_formats(path.read_bytes()[:64], TABLE_FORMATS)
    if sheet is not None:
        raise InputError(f"only a workbook has sheets; remove ':{sheet}'")
    lines = access.read_text(path).split("\n")
    return lines, tables.delimiter_of(lines[: tables.SAMPLE])


def _header(rows: list[Row], delimiter: str, unit: str | None) -> tuple[list[str], int]:
    """The header's names, if there is one, and the line on which the antennas start."""
    for i, row in enumerate(rows[: tables.SAMPLE]):
        names = tables.as_header(row, delimiter)
        matches = [match for name in names if (match := _COLUMN.fullmatch(name))]
        if not matches or tables.numeric_columns([row]):
            continue
        below = [r for r in rows[i + 1 : i + tables.SAMPLE] if not tables.is_comment(r)]
        if not below:
            raise InputError(f"no antennas follow the header on line {row.line}; add one row for each")
        if tables.is_comment(row) and not tables.numeric_columns(below[:1]):
            continue
        stated = [match["bracketed"] or match["bare"] or "" for match in matches]
        second = [cell.lower().strip("()[]") for cell in below[0].cells if cell]
        if len(below) > 1 and all(re.fullmatch(f"{_UNIT}|-+", cell) for cell in second):
            stated, below = stated + second, below[1:]
        _check_units(stated, unit)
        return names, below[0].line
    first = tables.first_data_row(rows[: tables.SAMPLE])
    for row, after in pairwise(rows[: first + 2]):
        if row.cells in (["", "0"], ["", "0", "1"], ["", "0", "1", "2"]):  # as pandas writes, with its index
            return ["", "x", "y", "z"][: len(row.cells)], after.line
    above = rows[first - 1]
    if first and not tables.is_comment(above) and len(above.cells) == len(rows[first].cells) > 1:
        raise InputError(f"line {above.line}: the header names no column x; call the columns x, y and z")
    return [], rows[first].line


def _without_numbered_header(rows: list[Row], path: Path) -> list[Row]:
    """pandas names its columns 0, 1 and 2. That is surely no antenna only if a later row has that place."""
    first, below = rows[0].cells, [row.cells for row in rows[1:]]
    if not below or first != ["0", "1", "2"][: len(first)]:
        return rows
    if any(list(map(tables.number, cells)) == list(range(len(first))) for cells in below):
        return rows[1:]
    step, *steps = np.diff(np.array([tables.number(row.cells[0]) for row in rows], complex).real).round(9)
    starts_the_line = len(first) == 1 and 0 < min(steps or [step]) / 4 < step <= max(steps or [step])
    if not starts_the_line and all(re.search("[.,e]", cell) for cells in below for cell in cells):
        message = (
            f"{path}: line {rows[0].line} is read as an antenna, although it may be the header that pandas "
            "writes; put the columns' names, such as x or x,y, on the first line"
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    return rows


def _check_units(stated: list[str], unit: str | None) -> None:
    for text in stated:
        named = next((name for name, pattern in _UNITS.items() if re.fullmatch(pattern, text.strip())), unit)
        if unit is not None and named != unit:
            mend = "convert the positions to mm" if named == "other" else f'set array.unit = "{named}"'
            raise InputError(f"the header gives positions in {text}, but array.unit is {unit!r}; {mend}")


def _named_columns(names: list[str], rows: list[Row], delimiter: str) -> dict[str, int]:
    columns: dict[str, int] = {}
    for i, name in enumerate(names):
        if (match := _COLUMN.fullmatch(name)) and columns.setdefault(match["axis"], i) != i:
            raise InputError(f"the header has two columns for {match['axis']}; keep one")
    if "x" not in columns:
        raise InputError("the header names no column x; call the columns x, y and z")
    for name in names:
        if (near := re.match(r"([yz])[\W_]", name)) and near[1] not in columns:
            raise InputError(
                f"the column {name!r} may or may not be {near[1]}; call it {near[1]}, or rename it"
            )
    for row in rows:
        spilled = tables.count_numbers(row.cells[len(names) :])
        if spilled or (delimiter == " " and len(row.cells) != len(names)):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells and the header {len(names)}, so the columns are "
                "unclear; name every column, and separate them by semicolons if a comma is the decimal mark"
            )
    return columns


def _plain_columns(rows: list[Row], path: Path) -> dict[str, int]:
    columns = tables.numeric_columns(rows)
    if len(columns) > 3:
        raise InputError(
            f"there are {len(columns)} columns of numbers and no header; put one antenna in each row, "
            "under a header that names x, y and z"
        )
    firsts = [row.cells[columns[0]] if columns and columns[0] < len(row.cells) else "" for row in rows]
    if len(columns) > 1 and len(rows) > 2 and tables.counts_up(firsts):
        message = (
            f"{path}: the first column counts {', '.join(firsts[:3])}, ... and is read as x, although it "
            "may only number the rows; add a header, such as index,x,y or x,y"
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    return dict(zip("xyz", columns, strict=False))


def _check_labels(rows: list[Row]) -> None:
    """Refuse a row of totals, and a whole board in one table: either would be taken for more antennas."""
    sides = []
    for row in rows:
        if {"total", "totals", "sum", "mean", "average"} & {cell.lower().rstrip(":") for cell in row.cells}:
            raise InputError(f"line {row.line} is a summary, not an antenna; remove it")
        sides.append({cell[0].lower() for cell in row.cells if _LABEL.fullmatch(cell)})
    if {"t"} in sides and {"r"} in sides:
        raise InputError("the table lists both transmitters and receivers; save one file for each")
