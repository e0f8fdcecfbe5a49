"""The package's error and warning, and the checks that turn a bad value into a message."""

import difflib
import math
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal, DecimalException
from numbers import Integral, Real
from typing import Any

_FEWEST, _MOST = 5, 200  # distinct values from which R's digits are told; fewer may be typed, and exact
_EXACT_WHOLE, _FULL = 3, 12  # whole numbers of up to so many digits count as exact, and any with more
_STRAY = 0.05  # the share of values that may have a digit more, from averaging R and Rᴴ


class InputError(ValueError):
    """Bad input. The message names the file or key, the cause and the fix."""


class InputWarning(UserWarning):
    """Input that can be used, but may not give what was meant."""


def shown(value: object) -> str:
    """A value as a message quotes it: on one line, and short."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def plain(value: Any) -> Any:
    """Whatever NumPy can convert to an array, as Python's own numbers and lists. Masked entries are None."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return list(value)
    if any(hasattr(value, way) for way in ("__array__", "__array_interface__", "__array_struct__")):
        import numpy as np

        return np.asanyarray(value).tolist()
    return value


def _unwrapped(value: Any) -> Any:
    """A NumPy number as Python's, also from a 1 × 1 array, which is how one comes from MATLAB."""
    inner = plain(value)
    while isinstance(inner, list) and len(inner) == 1:
        inner = inner[0]
    is_array = not isinstance(value, int | float | Sequence) or hasattr(value, "item")
    return items([inner], "")[0] if is_array and not isinstance(inner, list) else value


def number(value: Any, key: str, low: float, high: float) -> float:
    """`value` as a float, if it is a finite number from `low` to `high`."""
    value = _unwrapped(value)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{key} must be a number, not {shown(value)}")
    if not isinstance(value, Integral) and not math.isfinite(value):
        raise InputError(f"{key} must be a finite number, not {value}")
    if value < low or not value <= high:
        raise InputError(f"{key} = {value} is out of range; use a value from {low:g} to {high:g}")
    return float(value)


def integer(value: Any, key: str, low: int, high: float = math.inf) -> int:
    """`value` as an int, if it is a whole number from `low` to `high`."""
    value = _unwrapped(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{key} must be a whole number, not {shown(value)}")
    if not low <= int(value) <= high:
        allowed = f"{low} or more" if high == math.inf else f"a value from {low} to {high}"
        raise InputError(f"{key} = {value} is out of range; use {allowed}")
    return int(value)


def degrees(value: Any, key: str, most: float = 90) -> float:
    """An angle from broadside, at `most` so far to either side."""
    return number(value, key, -most, most)


def decibels(value: Any, key: str) -> float:
    """A power over the noise. Above 120 dB, double precision can no longer hold both."""
    return number(value, key, -300, 120)


def interval(value: Any, key: str, most: float = 90) -> tuple[float, float]:
    """Two angles, the lower one first."""
    ends = [degrees(end, key, most) for end in items(value, key)]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"{key} must be [low, high], not {shown(ends)}")
    return ends[0], ends[1]


def items(value: Any, key: str) -> list[Any]:
    """The entries of a list or an array, row or column. Whole numbers become integers."""
    given = plain(value)
    if not isinstance(given, list):
        raise InputError(f"{key} must be a list, not {shown(value)}")
    if all(isinstance(row, list) and 1 in (len(row), len(given)) for row in given):
        given = [entry for row in given for entry in row]
    return [int(x) if isinstance(x, float) and x.is_integer() and abs(x) < 1e15 else x for x in given]


def indices(value: Any, key: str, high: float = math.inf) -> tuple[int, ...]:
    """Distinct places, counted from 0, in rising order. A mask of zeros and ones is refused."""
    listed = [integer(index, key, 0, high) for index in items(value, key)]
    if len(listed) > 2 and max(listed) <= 1:
        raise InputError(f"{key} = {shown(listed)} looks like a mask; list the indices of its ones instead")
    return tuple(sorted(set(listed)))


def warn_of_a_row(positions: Any, key: str) -> None:
    """Warn if an array that is read as one antenna's coordinates may be a row of antennas."""
    if getattr(positions, "shape", ()) in ((1, 2), (1, 3)):
        (row,) = positions.tolist()
        if len(set(row)) == len(row):
            message = f"{key} is read as one antenna at {row}; for {len(row)} antennas on a line, give a flat"
            warnings.warn(f"{message} array, and for one antenna, the list {[row]}", InputWarning, 4)


def rounding_of(R: Any) -> tuple[float, int]:
    """About how far rounding has moved the eigenvalues of a covariance with a unit diagonal, and its digits.

    Text keeps so many significant digits, or so many decimals. The diagonal is not asked, as it may have been
    loaded. Independent errors with the variance σ² make a matrix of norm about 2 σ √MN.
    """
    import numpy as np

    entries = R[:_MOST, :_MOST][np.triu_indices(min(len(R), _MOST), 1)]
    values = np.unique(abs(np.concatenate([entries.real, entries.imag])))
    values = values[values > 0][:: 1 + len(values) // _MOST]
    if len(values) < _FEWEST:
        return 0.0, 0
    written = [Decimal(repr(value)).normalize().as_tuple() for value in values.tolist()]
    digits = int(np.quantile([len(each.digits) for each in written], 1 - _STRAY, method="lower"))
    last_place = np.quantile([int(each.exponent) for each in written], _STRAY, method="higher")
    if digits > _FULL and all(np.frexp(values)[0] * 2**24 % 1 == 0):  # single precision, stored as double
        digits = 7
    if digits > _FULL or (last_place >= 0 and digits <= _EXACT_WHOLE):
        return 0.0, 0
    first_place = np.floor(np.log10(np.maximum(abs(R), np.finfo(float).tiny)))
    steps, sizes = 10 ** np.maximum(first_place - digits + 1, last_place), np.sqrt(R.diagonal().real)
    variances = np.square(steps / np.outer(sizes, sizes)) / 6  # a twelfth for each of the two parts
    return float(2 * np.sqrt(variances.sum(axis=1).max())), digits


def choice(value: Any, what: str, options: Collection[str]) -> str:
    """The one of `options` that `value` names, in any letter case."""
    spellings = {option.lower(): option for option in options}
    return known(spellings.get(value.lower(), value) if isinstance(value, str) else value, what, options)


def known(value: Any, what: str, options: Collection[str]) -> str:
    """`value`, if it is one of `options` to the letter, as a key must be. The error suggests the nearest."""
    if isinstance(value, str) and value in options:
        return value
    folded = {option.lower(): option for option in options}
    nearest = difflib.get_close_matches(str(value).lower(), folded, n=1, cutoff=0.5)
    hint = f"did you mean {folded[nearest[0]]!r}? The" if nearest else "the"
    raise InputError(f"unknown {what} {shown(value)}; {hint} choices are {', '.join(options)}")


def store(frozen: object, **values: object) -> None:
    """Set fields of a frozen dataclass to their checked values."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put `where` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def missing_extra(feature: str, extra: str) -> InputError:
    """The error for a feature whose optional packages are not installed."""
    return InputError(
        f"{feature} needs the '{extra}' extra; in the checkout, run: pip install \".[{extra}]\""
    )


def parse_values(text: str, most: int) -> list[float]:
    """The numbers in `0:90:1`, `1,2,5` or a mix of the two. A range includes both of its ends."""
    values: list[Decimal] = []
    for part in text.split(","):
        try:
            numbers = [Decimal(cell) for cell in part.split(":")]
            start, stop, step = [*(numbers if len(numbers) > 1 else numbers * 2), Decimal(1)][:3]
            steps = (stop - start) / step
        except DecimalException:
            steps = Decimal("nan")
        if not steps.is_finite() or not step.is_finite() or steps < 0 or len(numbers) > 3:
            raise InputError(
                f"{shown(part)} is no number or range; write start:stop:step, stepping toward stop"
            )
        if steps > most - len(values):
            raise InputError(f"{shown(part)} has more than {most:,} values; use a larger step")
        values += [start + i * step for i in range(math.ceil(steps))] + [stop]
    return [float(value) for value in values]


def distinct_numbers(given: Any, key: str, most: int) -> list[float]:
    """The distinct values in a list or a text.

    Whole ones become integers, so that they can serve as counts.
    """
    with located(key):
        listed = parse_values(given, most) if isinstance(given, str) else items(given, "the values")
        values = [number(value, "a value", -1e15, 1e15) for value in listed]
    if not values:
        raise InputError(f"{key} has no values; give at least one")
    return [int(value) if value.is_integer() else value for value in dict.fromkeys(values)]
