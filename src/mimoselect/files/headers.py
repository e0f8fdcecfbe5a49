"""What a table's header says: which columns number the rows, and how the others make complex numbers.

Names are in lower case, and end with their unit in brackets if a row of units gives one.
"""

import re
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError, InputWarning, shown
from mimoselect.files.tables import Row, number

_ANTENNA = r"[tr]x|transmitter|receiver|ch(an(nel)?)?|kanal|canale?|voie|elem(ent)?|ant(enn[ae])?|port|sensor"
_COUNTER = r"index|idx|id|no|nr|num|number|#"
_NUMBERS_ANTENNAS = re.compile(rf"((virt(ual)?|[tr]x)[\W_]*)?({_ANTENNA})s?[\W_]*({_COUNTER})?\.?( \[-*\])?")
_NUMBERS_ROWS = re.compile(rf"(|unnamed: 0|row|n|k|{_COUNTER})\.?( \[-*\])?")
_COUNTS_TIME = re.compile(r"(time|timestamp|t|sample|snapshot|pulse)( ?[(\[].*)?")
_LABEL = re.compile(rf"(({_ANTENNA})[\W_]*\d+[\W_]*)+")  # such as ch3 or tx0_rx1
_AZIMUTH = re.compile(r"(az|azimuth?|angle|winkel|theta|phi|θ|φ)[\W_]*(in )?(deg[a-z]*|rad[a-z]*|grad)?\W*")
_SETTING = re.compile(rf"(f|freq[a-z]*|el|elev[a-z]*)[\W_]*([kmg]?hz|deg[a-z]*)?\W*|{_AZIMUTH.pattern}")


def _word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])")


_DEGREES, _RADIANS = _word(r"deg(?:rees?|rés?)?|grad(?:os|i)?|°"), _word(r"rad(?:ians?)?")
_QUADRATURE = _word("[iq]")
_ROLES = {  # the first that matches decides, so that "mag (dB)" is in dB, and HFSS's "im(rE)" imaginary
    "imaginary": _word(r"im|imag(?:inary|inär|inaire)?(?: ?part|teil)?"),
    "real": _word(r"re|real(?: ?part|teil)?|réel(?:le)?"),
    "db": _word(r"log ?mag|db(?:[imvw]|ic|fs|[12]0(?=\())?"),
    "phase": _word(rf"phases?|ph[as]?|fase|arg|c?ang|angle|{_DEGREES.pattern}|rad(?:ians?)?"),
    "magnitude": _word(r"mag|magn|magnitudes?|abs|amp|ampl|amplitudes?|modul(?:us|e|o)|betrag|gain"),
}


def is_index(name: str, cells: Iterable[str] = ()) -> bool:
    """Whether this column numbers the rows. One that is named after an antenna may hold its data instead."""
    if _NUMBERS_ANTENNAS.fullmatch(name):
        return all(value is None or value.real % 1 == value.imag == 0 for value in map(number, cells))
    return bool(_NUMBERS_ROWS.fullmatch(name) or _COUNTS_TIME.fullmatch(name))


def is_azimuth(name: str) -> bool:
    return _AZIMUTH.fullmatch(name) is not None


def is_a_part(name: str) -> bool:
    """Whether a column of this name holds one of the two numbers that make a complex one."""
    return bool(_role(name) or _QUADRATURE.search(name))


def _role(name: str) -> str:
    return next((role for role, words in _ROLES.items() if words.search(name)), "")


def _numbers(label: str) -> list[int]:
    """The numbers in a label such as ch3 or tx0_rx1, the transmitter's first."""
    step = -1 if re.search("(rx|receiver).*(tx|transmitter)", label) else 1
    return [int(digits) for digits in re.findall(r"\d{1,9}", label)][::step]


def ordering_columns(names: list[str], first: Row) -> list[int]:
    """The columns that say where each row belongs. Antennas' numbers go before a plain index."""
    cells = [cell.lower() for cell in first.cells]
    named = [i for i, name in enumerate(names) if _NUMBERS_ANTENNAS.fullmatch(name)]
    labels = [i for i, cell in enumerate(cells) if _LABEL.fullmatch(cell)]
    named.sort(key=lambda i: not names[i].startswith("t"))  # the transmitter's number goes first
    return named or labels or [i for i, name in enumerate(names) if _NUMBERS_ROWS.fullmatch(name)][:1]


def row_order(
    path: Path, names: list[str], columns: list[int], rows: Iterable[Row], is_doubtful: bool = False
) -> list[int]:
    """The rows in the order that these columns number them.

    Moving them gets a warning if it `is_doubtful`, as it is where the columns do not name antennas.
    """
    places: list[list[float]] = []
    for row in rows:
        places.append([])
        for cell in (row.cells[i].lower() for i in columns if i < len(row.cells)):
            places[-1] += _numbers(cell) if (value := number(cell)) is None else [value.real]
    order = sorted(range(len(places)), key=places.__getitem__)
    if order == sorted(order):
        return order
    column = f"{path}: column {columns[0] + 1} numbers the rows out of order"
    if len(set(map(tuple, places))) < len(places) or not all(places):
        message = (
            f"{column}, but lacks or repeats a number, so they are taken as they stand; mend or remove it"
        )
        warnings.warn(message, InputWarning, stacklevel=4)
        return sorted(order)
    title = names[columns[0]] if columns[0] < len(names) else ""
    if is_doubtful or not (_NUMBERS_ANTENNAS.fullmatch(title) or _LABEL.fullmatch(cell)):
        message = f"{column}, so they are sorted by it; to take them as they stand, remove it"
        warnings.warn(message, InputWarning, stacklevel=4)
    return order


def pattern(path: Path, X: NDArray, names: list[str]) -> NDArray:
    """The azimuths in degrees, then the `complex_columns`. A simulator's constant settings are dropped."""
    order = sorted(range(len(names)), key=lambda i: not (is_azimuth(names[i]) and names[i].startswith("az")))
    X, names = X[:, order], [names[i] for i in order]
    settings = [i for i, name in enumerate(names) if _SETTING.fullmatch(name)]
    settings = [i for place, i in enumerate(settings) if place == i]  # an angle among the data is a phase
    if _role(names[0]) not in ("", "phase") or len(names) == max(len(settings), 1):
        raise InputError(
            f"the header is {shown(names)}; put the azimuths first, and then the antennas' field"
        )
    varying = [i for i in settings if len(set(X[np.isfinite(X[:, i]), i])) > 1] or [0]
    if len(varying) > 1 or (settings and not is_azimuth(names[varying[0]])):
        listed = " and ".join(shown(names[i]) for i in varying)
        raise InputError(f"the rows run through {listed}; a pattern is one cut in azimuth, at one frequency")
    azimuths, start = X[:, varying[0]].real, max(len(settings), 1)
    if _RADIANS.search(names[varying[0]]):
        azimuths = np.degrees(azimuths)
    return np.column_stack([azimuths, complex_columns(path, X[:, start:], names[start:], needs_phase=False)])


def complex_columns(path: Path, X: NDArray, names: list[str], needs_phase: bool = True) -> NDArray:
    """Join the columns that make one complex number, and sort numbered ones (ch0, tx0_rx1) by channel."""
    names = [re.sub(r"\w+='[^']*'", "", name) for name in names]  # HFSS adds settings such as Phi='0deg'
    if all(map(_QUADRATURE.search, names)) and "q" in _QUADRATURE.findall(" ".join(names)):
        names = [_QUADRATURE.sub(lambda m: "re" if m[0] == "i" else "im", name) for name in names]
    roles = ["" if X[:, i].imag.any() else role for i, role in enumerate(map(_role, names))]  # else a title
    groups = _groups(names, roles)
    stems = [stem for stem, _ in groups]
    if any(roles):
        if doubt := next(
            filter(None, (_doubt(X, names, parts, needs_phase) for parts in groups.values())), ""
        ):
            warnings.warn(f"{path}: the column {doubt}", InputWarning, stacklevel=4)
        turns = _turns(path, X, names, [i for i, role in enumerate(roles) if role == "phase"])
        given, X = X, np.empty((len(X), len(groups)), complex)
        for i, parts in enumerate(groups.values()):
            X[:, i] = _joined(given, parts, turns)
    if len({re.sub(r"\d+", "0", stem) for stem in stems}) == 1:
        numbers = list(map(_numbers, stems))
        if numbers != sorted(numbers):
            return X[:, sorted(range(len(stems)), key=numbers.__getitem__)]
    return X


def _groups(
    names: list[str], roles: list[str], by_numbers: bool = False
) -> dict[tuple[str, int], dict[str, int]]:
    """For each complex number, its columns by role. They share a stem, which is the name without the role.

    A stem that comes again, as in I,Q,I,Q, starts another number. Where a phase finds no magnitude, as in
    "mag(V1) [mV]" and "ang(V1) [deg]", the columns are paired `by_numbers` alone.
    """
    groups: dict[tuple[str, int], dict[str, int]] = {}
    for i, (stem, role) in enumerate(zip(names, roles, strict=True)):
        repeat = 0
        for words in _ROLES.values():
            stem = words.sub("", stem)
        stem = " ".join(re.findall(r"[tr]x|\d+" if by_numbers and role else r"[^\W\d_]+|\d+", stem))
        while role in groups.get((stem, repeat), ()):
            repeat += 1
        groups.setdefault((stem, repeat), {})[role] = i
    has_lone_phase = any(list(parts) == ["phase"] for parts in groups.values())
    return _groups(names, roles, by_numbers=True) if has_lone_phase and not by_numbers else groups


def _doubt(X: NDArray, names: list[str], parts: dict[str, int], needs_phase: bool) -> str:
    """How the columns of one complex number may be misread, if they may."""
    name = shown(names[parts.get("magnitude", min(parts.values()))])
    if list(parts) == ["phase"]:
        return f"{name} is read as phases, with magnitudes of 1; if that is wrong, add those or rename it"
    if list(parts) == ["db"] and needs_phase:
        return f"{name} is read as magnitudes in dB, with no phase; if that is wrong, add one or rename it"
    if "magnitude" in parts and (X[:, parts["magnitude"]].real < 0).any():
        return f"{name} has negative magnitudes; if they are in dB, add (dB) to its name"
    return ""


def _turns(path: Path, X: NDArray, names: list[str], phases: list[int]) -> dict[int, float]:
    """A full turn in the unit of each of these columns. An unstated one is degrees if a phase exceeds 2π."""
    turns = {i: 360 if _DEGREES.search(names[i]) else 2 * np.pi for i in phases}
    if unstated := [i for i in phases if not (_DEGREES.search(names[i]) or _RADIANS.search(names[i]))]:
        is_large = (abs(X[:, unstated]) > 2 * np.pi + 0.01).any()
        unit, turn = ("degrees", 360) if is_large else ("radians", 2 * np.pi)
        turns |= dict.fromkeys(unstated, turn)
        message = f"{path}: the phases in {shown(names[unstated[0]])} are taken to be in {unit}; add (deg) or"
        warnings.warn(f"{message} (rad) to the column's name", InputWarning, stacklevel=5)
    return turns


def _joined(X: NDArray, parts: dict[str, int], turns: dict[int, float]) -> NDArray:
    """One complex column, from those with these roles."""
    if ("real" in parts) != ("imaginary" in parts):
        raise InputError("the header's real and imaginary columns do not pair up; give both for each channel")
    column = {role: X[:, i] for role, i in parts.items()}
    if "real" in column:
        return np.asarray(column["real"].real + 1j * column["imaginary"].real)
    size = 10 ** (column["db"].real / 20) if "db" in column else column.get("magnitude", column.get("", 1))
    phase = 2 * np.pi * column["phase"].real / turns[parts["phase"]] if "phase" in parts else 0
    return np.asarray(size * np.exp(1j * phase))
