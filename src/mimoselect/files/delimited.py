"""A real or complex matrix in a text file, read in blocks so that the text is never held whole."""

import io
import re
import warnings
from collections.abc import Iterable, Sequence
from itertools import islice, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError, InputWarning, shown
from mimoselect.files import headers, tables
from mimoselect.files.access import check_size, open_text
from mimoselect.model.geometry import MAX_CHANNELS

_BLOCK = 2**21  # characters
_WIDE = 20_000  # cells
_UNIT = re.compile(
    r"[(\[].*[)\]]|-*|[munµμ]?(v|a|s|volts?|v/m)|(adc ?)?(counts?|lsbs?|codes?|units?)|adc|a\.?u\.?|raw"
    r"|db[a-z]*|lin(ear)?|deg(rees?)?|grad|°|rad(ians?)?|[kmg]?hz"
)
_RULE = re.compile(r"-{20,}|={20,}")  # a line under the header
_PAIR = re.compile(r"(?<!\w)\( *([\d.eEdD+-]+) *, *([\d.eEdD+-]+) *\)")  # (1.5,-2), from C++ and Fortran
_LOGICAL = re.compile(r"\b(?:(true)|false)\b", re.IGNORECASE)
_MASK = re.compile(rf"({_LOGICAL.pattern}[,;\t ]+){{3}}{_LOGICAL.pattern}", re.IGNORECASE)  # not just a flag
_MISSING = re.compile(r"|-+|\?|na|n/a|#[a-z/0]+[!?]?|null|none|missing", re.IGNORECASE)


class _Layout(NamedTuple):
    delimiter: str
    first: int  # the line on which the numbers start
    columns: Sequence[int]  # those that hold the matrix
    width: int  # no number may stand at or beyond this column
    names: list[str]  # the header's, unless they are too few for the `width`, as a title's are
    ordering: list[int]  # the columns that say where each row belongs
    is_pattern: bool  # whether the rows are azimuths, in which values may be missing


def read_delimited(path: Path, sheet: str | None = None, is_pattern: bool = False) -> NDArray:
    """The matrix in a text file or a workbook, read as its header says."""
    is_workbook = tables.is_workbook(path)
    with io.StringIO("\n".join(tables.sheet_lines(path, sheet))) if is_workbook else open_text(path) as file:
        head = file.read(_BLOCK // 8)
        # Without a point or a minus, (1,5) may be a spreadsheet's −1.5.
        has_pairs = any(re.search("[.-]", pair[0]) for pair in _PAIR.finditer(head))
        has_masks = _MASK.search(head)

        def plain(lines: Iterable[str]) -> Iterable[str]:
            if has_masks:
                return (_LOGICAL.sub(lambda word: "1" if word[1] else "0", line) for line in lines)
            return (_PAIR.sub(r"\1+\2j", line) for line in lines) if has_pairs else lines

        file.seek(0)
        sample, delimiter = _sample(plain(file))
        layout = _layout(sample, delimiter, is_pattern)
        _check_marks(path, sample, layout)
        file.seek(0)
        line = layout.first
        lines = list(plain(islice(file, line - 1, line)))
        if layout.width > _WIDE // 4:  # a row is a whole channel, of which the sample may have seen only part
            width = len(next(tables.split(lines, layout.delimiter)).cells)
            layout = layout._replace(columns=range(layout.columns[0], width), width=width, names=[])
        data = bytearray()
        while lines:
            block = _quickly(lines, layout)
            data += (_carefully(lines, layout, line) if block is None else block).tobytes()
            check_size(len(data), "the array unpacks to over")
            line += len(lines)
            lines = list(plain(file.readlines(_BLOCK)))
        X = np.frombuffer(data, complex).reshape(-1, len(layout.columns))
        if layout.ordering and len(X) <= MAX_CHANNELS and not layout.is_pattern:  # more rows are snapshots
            file.seek(0)
            rows = tables.split(plain(islice(file, layout.first - 1, None)), layout.delimiter)
            rows = (row for row in rows if not tables.is_comment(row))
            X = X[headers.row_order(path, layout.names, layout.ordering, rows)]
    if len(layout.names) < layout.width:
        if any(map(headers.is_a_part, layout.names)) and not X.imag.any():
            message = f"{shown(layout.names)} is not used as a header; give one name for each column"
            if is_pattern:  # its columns could pass for antennas
                raise InputError(f"{message}, and keep one magnitude and phase for each antenna")
            warnings.warn(f"{path}: {message}", InputWarning, stacklevel=4)
        return X
    interpret = headers.pattern if layout.is_pattern else headers.complex_columns
    return interpret(path, X, [layout.names[i] for i in layout.columns])


def _sample(file: Iterable[str]) -> tuple[list[str], str]:
    """The first lines, and their delimiter. Long lines are fewer, and are cut after _WIDE cells."""
    lines: list[str] = []
    for line in islice(file, tables.SAMPLE):
        lines.append(line[:_BLOCK])
        if len(lines) >= 8 and sum(map(len, lines)) > 2**17:
            break
    delimiter = tables.delimiter_of([line[:2000] for line in lines])
    separator = None if delimiter == " " else delimiter
    return [delimiter.join(line.split(separator, _WIDE)[:_WIDE]) for line in lines], delimiter


def _layout(lines: list[str], delimiter: str, is_pattern: bool) -> _Layout:
    rows = list(tables.split(lines, delimiter))
    titles = (row.cells for row in rows if headers.is_azimuth(row.cells[0].lower()))
    is_pattern |= any(len(cells) > 1 and not tables.count_numbers(cells) for cells in titles)
    patchy = (i for i, row in enumerate(rows) if is_pattern and _has_only_numbers_and_gaps(row))
    first = next(patchy, None) or tables.first_data_row(rows)
    while is_pattern and first > 0 and _is_damaged_data(rows[first - 1]):
        first -= 1  # so that its bad cell is named, and it does not pass for the header
    if len(rows) > first + 1 and _counts_columns(rows[first].cells, rows[first + 1].cells):
        first += 1
    names = _names([row for row in rows[:first] if not _RULE.fullmatch("".join(row.cells))], delimiter)
    if set("abcdefghij") <= set(names):  # the columns are lettered, so k, n and t count nothing
        names = [f"column {name}" if len(name) == 1 else name for name in names]
    start = rows[first].line
    if delimiter == ",":
        is_title = len(names) == 1 and " " in names[0] and not headers.is_a_part(names[0])
        delimiter = tables.resolve_commas(lines, start, 0 if is_title else len(names))
    data = tables.data_rows(lines, delimiter, start)
    columns = tables.numeric_columns(data if is_pattern else data[:20])
    if not columns:
        raise InputError(f"line {start} holds no numbers; check that this is the right file")
    width = columns[-1] + 1
    if len(names) > width and delimiter != " " and all(map(headers.is_a_part, names[width - 1 :])):
        raise InputError(f"the column {shown(names[width])} is empty; fill it, or remove it from the header")
    if len(names) == width - 1 > 1 and all(map(headers.is_a_part, names)):
        names = ["", *names]  # R leaves out the name of its index, and so does white space
    if delimiter == " " and len(names) > max(len(row.cells) for row in data):
        names = [" ".join(names)]  # the words of a title, or of one name
    ordering = headers.ordering_columns(names if len(names) >= width else [], data[0])
    if len(names) >= width:
        if is_pattern and not names[0] and not any(map(headers.is_azimuth, names)):
            names[0] = "azimuth"  # as the index of pandas
        cells = list(zip_longest(*(row.cells for row in data), fillvalue=""))
        columns = [i for i in columns if not headers.is_index(names[i], cells[i])] or columns
        ordering = [i for i in ordering if i not in columns]
        is_pattern |= len(columns) > 1 and headers.is_azimuth(names[columns[0]])
    return _Layout(delimiter, start, columns, width, names, ordering, is_pattern)


def _has_only_numbers_and_gaps(row: tables.Row) -> bool:
    given = [cell for cell in row.cells[1:] if not _MISSING.fullmatch(cell)]
    return tables.count_numbers([row.cells[0], *given]) == 1 + len(given)


def _is_damaged_data(row: tables.Row) -> bool:
    name = row.cells[0].lower()
    is_header = tables.is_comment(row) or headers.is_azimuth(name) or headers.is_index(name)
    return not is_header and tables.count_numbers(row.cells) > len(row.cells) / 2


def _check_marks(path: Path, sample: list[str], layout: _Layout) -> None:
    rows = tables.data_rows(sample, layout.delimiter, layout.first)
    cells = [row.cells[i] for row in rows for i in layout.columns if i < len(row.cells)]
    points_are_decimal = layout.delimiter in ", " and not any("," in cell for cell in cells)
    if not points_are_decimal:
        tables.warn_of_thousands(path, cells, may_be_counts=True)


def _names(above: list[tables.Row], delimiter: str) -> list[str]:
    """The header among the rows above the numbers. It is the last one, unless that only gives units."""
    last = tables.as_header(above[-1], delimiter) if above else []
    names = tables.as_header(above[-2], delimiter) if len(above) > 1 else []
    if len(names) >= len(last) > 0 and all(map(_UNIT.fullmatch, last)):
        units = [f" [{unit.strip('()[]')}]" if unit else "" for unit in last]
        return [name + unit for name, unit in zip_longest(names, units, fillvalue="")]
    return last


def _counts_columns(cells: list[str], below: list[str]) -> bool:
    """Whether this row is the header 0, 1, 2, ... that pandas writes, above an index or unlike numbers."""
    if headers.is_index(cells[0].lower()):
        return tables.counts_up(cells[1:])
    if len(cells) <= 2:
        return cells == ["0", "1"][: len(cells)] and below[0].endswith("j)")
    whole = all(cell.lstrip("-").isdigit() for cell in below)
    is_mask = cells[:3] == ["0", "1", "2"] and set(below) <= {"0", "1"}
    is_plausible = tables.counts_up(cells) and (cells == sorted(cells, key=int) or below[0].endswith("j)"))
    return is_plausible and (is_mask or not whole)


def _quickly(lines: list[str], layout: _Layout) -> NDArray | None:
    """The block by NumPy's parser, if it holds nothing but well-formed numbers."""
    text = "".join(lines).replace("im", "j").replace("i", "j").replace("+-", "-")
    text = text.replace(" + ", "+").replace(" - ", "-") if "j" in text and not layout.is_pattern else text
    if text.count("(") > text.count("j)"):
        return None
    if layout.delimiter != ",":
        text = text.replace(",", ".")
    delimiter = None if layout.delimiter == " " else layout.delimiter
    try:
        with warnings.catch_warnings(action="ignore"):  # NumPy remarks on empty rows
            block = np.loadtxt(text.split("\n"), complex, None, delimiter, ndmin=2, quotechar='"')
    except ValueError:
        return None
    return block[:, layout.columns] if block.shape[1] == layout.width else None


def _carefully(lines: list[str], layout: _Layout, first: int) -> NDArray:
    values = []
    for row in tables.split(lines, layout.delimiter, first):
        if not tables.is_comment(row):
            if tables.count_numbers(row.cells[layout.width :]):
                raise InputError(f"line {row.line} has more numbers than the first rows; make the rows equal")
            if layout.is_pattern:
                cells = row.cells + [""] * (layout.width - len(row.cells))
                row = row._replace(cells=["nan" if _MISSING.fullmatch(cell) else cell for cell in cells])
            if len(row.cells) < layout.width:
                raise InputError(
                    f"line {row.line} has {len(row.cells)} of {layout.width} cells; if the file is "
                    "truncated, save it again, and otherwise mend or remove the line"
                )
            values += [tables.required(row, i, f"column {i + 1}") for i in layout.columns]
    return np.array(values, complex)
