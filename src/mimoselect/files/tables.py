"""Tables of numbers in workbooks and text files, however a spreadsheet, NumPy or MATLAB delimited them."""

import csv
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from mimoselect.checks import InputError, InputWarning, shown
from mimoselect.files.access import MAX_TEXT_BYTES, check_size, decoding
from mimoselect.files.variables import listed, unknown

SAMPLE = 200  # lines from which the layout of a table is worked out
_MOST_ROWS, _MOST_COLUMNS = 20_000, 100  # formatting alone can make a sheet seem far larger

_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\x1a": ""})
_SPACED = re.compile(r"(?<=[\d.])\s+([+-])\s+(?=[\d.-]|[ij]\*?\d)")  # MATLAB displays 1 + 2i
_IMAGINARY = re.compile(r"\*?[ijIJ](?=\)?$)")
_EXPONENT = re.compile(r"(?<=[\d.])([dDf]|\*\^)(?=[+-]?\d)")  # Fortran's, Julia's and Mathematica's e
_SECOND_PART = re.compile(  # 1+j2, Scilab's 1+%i*2, Julia's 1+2im and LabVIEW's 1+2 i
    r"(?<=[\d.])([+-])(?:%?[ij][ *]?([\d.]+(?:e[+-]?\d+)?)|([\d.]+(?:e[+-]?\d+)?)[ *%]*(?:im|[ij]))$", re.I
)
_NEARLY_A_NUMBER = re.compile(r"[(+-]*[.,]?\d[\d.,eEij+()-]*\s?[a-zA-Z]{0,2}|#[A-Z/0]+[!?]?")
_COMMENT = re.compile(r"%|//|#(?!(\d+|[A-Z/0]+[!?]?)\Z)")  # #3 is a label, and #N/A a spreadsheet's error
_HUMP = re.compile(r"(?<=[a-z]{2})(?=dB|[AC-Z])")  # between the words of phaseDeg or gaindB
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COMMA_NUMBER = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?")
_COMMA_COMPLEX = re.compile(
    rf"\(?({_COMMA_NUMBER.pattern}) ?([+-] ?{_COMMA_NUMBER.pattern}\*?[ijIJ]|[ijIJ])?\)?"
)


class Row(NamedTuple):
    line: int
    cells: list[str]


def number(cell: str) -> complex | None:
    """The number in a cell, as any common language spells it, with a decimal point or comma; else None."""
    text = re.sub(r"\s*([+-])\s*", r"\1", cell.translate(_PLAIN).strip()).replace(",", ".").replace("+-", "-")
    text = _SECOND_PART.sub(r"\1\2\3j", _EXPONENT.sub("e", text.replace("++", "+")))
    if "_" in text or not re.search(r"\d|nan|inf", text, re.IGNORECASE):
        return None
    if text.startswith("(") and not _IMAGINARY.search(text):
        return None  # a spreadsheet's (1.5) may mean −1.5
    try:
        return complex(_IMAGINARY.sub("j", text))
    except ValueError:
        return None


def count_numbers(cells: Iterable[str]) -> int:
    return sum(number(cell) is not None for cell in cells)


def counts_up(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..., in any order."""
    return any(set(cells) == {str(start + i) for i in range(len(cells))} for start in (0, 1))


def required(row: Row, column: int, what: str) -> complex:
    """The number in this cell, or an error that says where it is not."""
    cell = row.cells[column] if column < len(row.cells) else ""
    value = number(cell)
    if value is None:
        found = f"holds {shown(cell)}, which is not a number" if cell else "is empty"
        raise InputError(f"line {row.line}: {what} {found}; write a plain number there")
    return value


def split(lines: Iterable[str], delimiter: str, first: int = 1, as_typed: bool = False) -> Iterator[Row]:
    """The rows that hold anything, with their cells trimmed. A delimiter of " " means any white space.

    Dashes and spaces become those of ASCII, unless the cells are wanted `as_typed`.
    """
    plain = lines if as_typed else (line.translate(_PLAIN) for line in lines)
    if delimiter == " ":
        plain = (" ".join(_SPACED.sub(r"\1", line).split()) for line in plain)
    skipped = first - 1
    reader = csv.reader(plain, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(skipped + reader.line_num, cells)
    except csv.Error as error:
        raise InputError(f"line {skipped + reader.line_num}: {error}; save the table again as CSV") from None


def is_comment(row: Row) -> bool:
    return _COMMENT.match(row.cells[0]) is not None


def data_rows(lines: list[str], delimiter: str, first: int = 1) -> list[Row]:
    """The rows from line `first` on, without the comments."""
    return [row for row in split(lines[first - 1 :], delimiter, first) if not is_comment(row)]


def delimiter_of(lines: list[str]) -> str:
    """The delimiter that the rows with numbers share. Beside a tab or a semicolon, a comma is decimal."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])) and declared[1] in ",;\t|":
        return declared[1]

    def score(delimiter: str) -> int:
        """How many rows with several cells hold a number."""
        rows = data_rows(lines, delimiter)
        return sum(len(row.cells) > 1 and count_numbers(row.cells) > 0 for row in rows)

    scores = {delimiter: score(delimiter) for delimiter in "\t;|, "}
    most = max(scores.values())
    single = count_numbers(row.cells[0] for row in split(lines, ";"))
    for delimiter, rows in scores.items():
        if rows > most / 2 and (delimiter != " " or most > single):
            return delimiter
    return "," if any(line.rstrip().endswith(",") for line in lines) else ";"


def resolve_commas(lines: list[str], first: int, named: int) -> str:
    """The delimiter of comma-separated data from line `first` on, where "0,5" may be one number or two.

    `named` is the number of columns that a header names, or 0 without one.
    """
    if named > 1:
        return ","
    rows = data_rows(lines, ",", first)
    widths = {len(row.cells) for row in rows}
    whole = [",".join(row.cells) for row in rows]
    broken = any(number(cell) is None for row in rows for cell in row.cells)
    if (broken or named or len(widths) > 1) and all(map(_COMMA_COMPLEX.fullmatch, whole)):
        return ";"  # one complex number a line, such as 1,5+2,5i
    if 2 not in widths or not all(map(_COMMA_NUMBER.fullmatch, whole)):
        return ","
    if named == 1 or 1 in widths:
        return ";"
    for row in rows:
        if number(row.cells[1]):
            raise InputError(
                f"line {row.line}: {','.join(row.cells)!r} could be two columns or one number with a decimal "
                "comma; add a header such as x or x,y"
            )
    return ","


def warn_of_thousands(path: Path, cells: list[str], may_be_counts: bool = False) -> None:
    """Warn if the mark in 1,200 or 1.200, which is read as a decimal one, seems to group thousands.

    It does if three digits always follow it, and other cells have the other mark. Where the numbers
    `may_be_counts`, such as a converter's, other cells that are whole numbers under 1000 are evidence too.
    """
    for mark, other in (",.", ".,"):
        marked = [cell for cell in cells if mark in cell]
        if not marked or not all(map(_THOUSANDS.fullmatch, marked)):
            continue
        whole = may_be_counts and any(re.fullmatch(r"[+-]?[1-9]\d{0,2}", cell) for cell in cells)
        if whole or any(other in cell for cell in cells):
            message = (
                f"{path}: {marked[0]} is read with a decimal mark, although the mark may group thousands; "
                "save the table without a thousands separator, or with more decimals"
            )
            warnings.warn(message, InputWarning, stacklevel=4)
            return


def first_data_row(rows: list[Row]) -> int:
    """The index of the first row of numbers. Above it are only comments, titles and a header."""
    counts = [0 if is_comment(row) else count_numbers(row.cells) for row in rows]
    if not any(counts):
        raise InputError("found no rows of numbers; check that this is the right file")
    usual = Counter(filter(None, counts[::-1])).most_common(1)[0][0]
    first = next(i for i, count in enumerate(counts) if count > usual / 2)
    for row in rows[:first]:
        like_data = len(row.cells) == len(rows[first].cells) and not is_comment(row)
        is_from_pandas = row.cells == ["", "0"]
        if like_data and not is_from_pandas and any(map(_NEARLY_A_NUMBER.fullmatch, row.cells)):
            raise InputError(
                f"line {row.line}, {shown(row.cells)}, is not a row of plain numbers, so it could be a "
                "title or damaged data; mend it or remove it"
            )
    return first


def as_header(row: Row, delimiter: str) -> list[str]:
    """A row's cells as lower-case column names, without the comment mark that NumPy puts before them."""
    names = [_HUMP.sub(" ", cell).lower() for cell in row.cells]
    if delimiter == " ":
        return re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", " ".join(names).lstrip("#%/ "))
    return [names[0].lstrip("#%/ "), *names[1:]]


def numeric_columns(rows: list[Row]) -> list[int]:
    """The columns in which some row holds a number. The others hold names or notes."""
    return sorted({i for row in rows for i, cell in enumerate(row.cells) if number(cell) is not None})


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except Exception:  # whatever is wrong, the name then says what was meant
        return path.suffix.lower() == ".xlsx" and path.read_bytes().startswith(b"PK")


def sheet_lines(path: Path, name: str | None) -> list[str]:
    """The sheet that is named, or else the only one that holds numbers. A line's number is its row's."""
    with decoding("workbook"):
        sheets = _sheets(path)
    if name is None:
        filled = [title for title, lines in sheets.items() if count_numbers("\t".join(lines).split("\t"))]
        if len(filled) > 1:
            raise InputError(
                f"the workbook has the sheets {listed(filled)}; pick one by adding ':SHEET' to its name"
            )
        return sheets[filled[0]] if filled else []
    if name not in sheets:
        raise unknown(name, "sheet", sheets)
    return sheets[name]


def _sheets(path: Path) -> dict[str, list[str]]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        size = sum(part.file_size for part in archive.infolist())
        check_size(size, "the workbook unpacks to", 8 * MAX_TEXT_BYTES)
        stale = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")  # it asks Excel to work it out
    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):  # openpyxl remarks on styles
        written = openpyxl.load_workbook(stream, read_only=True)
        computed = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        return {sheet.title: _lines(sheet, computed[sheet.title], stale) for sheet in written.worksheets}


def _lines(written: Any, computed: Any, stale: bool) -> list[str]:
    """A sheet's lines, from its cells as they were typed and as they were last worked out.

    A formula that was never worked out must pass neither for an empty cell, which could drop an antenna,
    nor for a number. Programs that cannot work formulas out store no value for them, or 0 for every one
    in a workbook that they mark as `stale`.
    """
    area = (1, _MOST_ROWS, 1, _MOST_COLUMNS)
    rows = zip(written.iter_rows(*area), computed.iter_rows(*area), strict=True)
    pairs = [list(zip(*row, strict=True)) for row in rows]
    if any(
        cell.value is not None for _, cell in [*(row[-1] for row in pairs), *chain(*pairs[_MOST_ROWS - 1 :])]
    ):
        raise InputError(f"a sheet fills {_MOST_COLUMNS} columns or {_MOST_ROWS:,} rows; save it as CSV")
    only_zeros = all(cell.value == 0 for row in pairs for typed, cell in row if typed.data_type == "f")
    placeholders = stale and only_zeros

    def text(typed: Any, cell: Any) -> str:
        no_value = cell.value is None and cell.data_type != "str"  # which marks the result ""
        if typed.data_type == "f" and (no_value or placeholders):
            return "uncomputed formula"
        return "" if cell.value is None else " ".join(str(cell.value).replace('"', "'").split())

    return ["\t".join(text(*pair) for pair in row).rstrip("\t") for row in pairs]
