"""Tables of the antennas' fields against azimuth, and the gains that they put on the ideal response."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mimoselect.checks import InputError, shown
from mimoselect.paper.signal_model import steering

PHASES = ("auto", "origin", "antenna")
MAX_ROWS, MAX_FIELDS = 100_000, 10_000_000
_SAME_AZIMUTH = 1e-6  # degrees
_WIDEST_SEAM = 90  # degrees between the last row and the first, in a table that goes all round
_FLOOR = 1e-7  # the amplitude, −140 dB, that stands for an exact null
_CLEARLY, _ALIKE = 0.8, 0.9  # ratios of the rows' change under two readings
_MOST_DRIFT = 1.0  # wavelengths between an antenna and its phase centre


def checked_table(value: Any, key: str, count: int, noun: str) -> NDArray:
    """A read-only copy of a table for `count` antennas or channels. A missing value is NaN."""
    try:
        table = np.ma.filled(np.ma.array(value, complex, copy=True), np.nan).view(np.ndarray)
    except (TypeError, ValueError):
        fix = "read a file with read_matrix" if isinstance(value, str) else "give rows of equal length"
        raise InputError(f"{key} must be a table of numbers, not {shown(value)}; {fix}") from None
    if table.ndim != 2 or table.shape[1] not in (2, 1 + count):
        paired = table.shape[1:] in ((3,), (1 + 2 * count,)) and not table.imag.any()
        raise InputError(
            f"{key} has the shape {table.shape}, but the array has {count} {noun}; give a row for each "
            f"azimuth, with 1 + {count} columns: the azimuth, then a complex column for each, or one for all"
            + paired
            * ". If its columns are pairs, name them in a header, as in re0, im0 or db0, phase0"
        )
    if len(table) > MAX_ROWS or len(table) * count > MAX_FIELDS:
        most = min(MAX_ROWS, MAX_FIELDS // count)
        raise InputError(f"{key} has {len(table):,} rows, above the limit of {most:,}; use a wider step")
    azimuths = table[np.isfinite(table[:, 0]), 0]
    if azimuths.imag.any() or (abs(azimuths) > 360).any():
        raise InputError(f"the first column of {key} must be the azimuth, in degrees from −360 to 360")
    table.flags.writeable = False
    return table


class PatternTable:
    """A table, made ready to interpolate.

    Attributes:
        azimuths: In degrees, rising.
        fields: (azimuths, columns), each with its phase taken from its own antenna's place.
        phase: Where the table's own phases were taken from: `origin` or `antenna`.
        doubts: What looks wrong, as messages.
    """

    def __init__(self, key: str, table: NDArray, positions: NDArray, phase: str) -> None:
        self.key = key
        self.doubts: list[str] = []
        azimuths, fields = self._sorted(table)
        self._in_radians = abs(azimuths).max() < 2 * np.pi + 0.01
        if self._in_radians:
            self.doubts.append(f"{key} reaches only {abs(azimuths).max():.3g}°; {self._advice}")
        if not fields.imag.any() and (fields.real < 0).any():
            self.doubts.append(f"{key} is read as real fields; if it is in dB, say so in its header")
        self.phase = "antenna"  # a column for all cannot hold the antennas' places
        if fields.shape[1] > 1 and phase != "antenna":
            centred, mirrored = (fields / steering(positions * (x, 1, 1), azimuths).T for x in (1, -1))
            self.phase = self._reference(phase, *map(_change, (fields, centred, mirrored)))
            fields = centred if self.phase == "origin" else fields
        fields = fields / np.sqrt(np.mean(abs(fields) ** 2, axis=1).max())
        if phase == "auto" and self.phase == "antenna" and (spread := _drift(azimuths, fields)) > _MOST_DRIFT:
            self.doubts.append(
                f"{key} fits no reading: its phases put antennas up to {spread:.1f} wavelengths from their "
                'places; check the positions, and if it is the whole response, set pattern_phase = "origin"'
            )
        seam = 360 - np.ptp(azimuths)
        if 0 < seam <= min(np.diff(azimuths).max() + 1e-3, _WIDEST_SEAM):  # it goes all round
            azimuths = np.r_[azimuths[-1] - 360, azimuths, azimuths[0] + 360]
            fields = np.vstack([fields[-1], fields, fields[0]])
        self.azimuths, self.fields = azimuths, _without_nulls(_aligned(fields))

    def _sorted(self, table: NDArray) -> tuple[NDArray, NDArray]:
        """The azimuths and the fields of the whole rows, with one row for each azimuth."""
        whole = table[np.isfinite(table).all(axis=1)]
        if missing := len(table) - len(whole):
            self.doubts.append(
                f"{self.key} has missing values in {missing:,} of its rows, which are left out"
            )
        azimuths, given = whole[:, 0].real, table[np.isfinite(table[:, 0]), 0].real
        if _widest_step(_folded(given)) <= 2 * _widest_step(given):  # 0° to 270° would gain a hole
            azimuths = _folded(azimuths)
        order = np.argsort(azimuths, kind="stable")
        kept = order[np.diff(azimuths[order], prepend=-np.inf) > _SAME_AZIMUTH]
        distinct = np.diff(np.sort(whole[:, 0].real), prepend=-np.inf) > _SAME_AZIMUTH  # as are 0° and 360°
        if repeats := np.sum(~distinct):
            self.doubts.append(
                f"{self.key} repeats an azimuth in {repeats:,} of its rows, which are left out"
            )
        fields = whole[kept, 1:]
        if len(kept) < 2 or not fields.any():
            raise InputError(
                f"{self.key} needs two or more azimuths with no value missing, and not all zeros"
            )
        return azimuths[kept], fields / abs(fields).max()

    def _reference(self, phase: str, as_antenna: float, as_origin: float, mirrored: float) -> str:
        """The phase reference, from how much the rows change under each reading."""
        less, more = sorted([as_antenna, as_origin])
        if mirrored < _CLEARLY * less:
            self.doubts.append(
                f"{self.key} fits the mirror image of the array, so the results are likely wrong; add or "
                'remove array.mirror = ["x"], or check the order of its columns and the sign of its azimuths '
                "and phases"
            )
        elif phase == "auto" and _ALIKE * more < less < more - 1e-6:
            self.doubts.append(
                f"{self.key} does not show clearly where its phases are taken from; check the antennas' "
                'positions, and set array.pattern_phase to "origin" or "antenna"'
            )
        return "origin" if phase == "origin" or as_origin < as_antenna else "antenna"

    @property
    def _advice(self) -> str:
        return "if its azimuths are in radians, give degrees" if self._in_radians else "give a wider table"

    def at(self, angles: ArrayLike) -> NDArray:
        """(columns, angles): the fields, interpolated linearly."""
        angles, low, high = np.atleast_1d(angles), self.azimuths[0], self.azimuths[-1]
        if (outside := (angles < low - _SAME_AZIMUTH) | (angles > high + _SAME_AZIMUTH)).any():
            raise InputError(
                f"the azimuth {angles[outside][0]:g}° lies outside {self.key}, which covers {low:g}° to "
                f"{high:g}°; {self._advice}"
            )
        angles = np.clip(angles, low, high)
        row = np.searchsorted(self.azimuths[1:-1], angles)
        along = (angles - self.azimuths[row]) / (self.azimuths[row + 1] - self.azimuths[row])
        return np.asarray(self.fields[row].T * (1 - along) + self.fields[row + 1].T * along)


def _folded(azimuths: NDArray) -> NDArray:
    """The same directions, from −180° to 180°."""
    return np.asarray(azimuths - 360 * np.sign(azimuths) * (abs(azimuths) > 180))


def _widest_step(azimuths: NDArray) -> float:
    return float(np.diff(np.sort(azimuths)).max(initial=0))


def _change(fields: NDArray) -> float:
    """The mean sine of the angle between neighbouring rows."""
    unit = fields / np.maximum(np.linalg.norm(fields, axis=1, keepdims=True), 1e-300)
    cosines = abs(np.sum(unit[:-1].conj() * unit[1:], axis=1))
    return float(np.sqrt(np.maximum(1 - cosines**2, 0)).mean())


def _drift(azimuths: NDArray, fields: NDArray) -> float:
    """How far off the farthest phase centre lies, in wavelengths, by any steady slopes near broadside."""
    front = abs(azimuths) < 45
    if front.sum() < 8:
        return 0.0
    rows = _aligned(fields[front])
    steps = rows[:-1].conj() * rows[1:]
    steady = abs(steps.sum(axis=0)) > 0.9 * abs(steps).sum(axis=0)
    step = 2 * np.pi * np.diff(np.sin(np.radians(azimuths[front]))).mean()
    return float(abs(np.angle(steps.sum(axis=0)) * steady).max() / step)


def _aligned(fields: NDArray) -> NDArray:
    """Each row, turned by the one phase that brings it closest to the row before."""
    steps = np.angle(np.sum(fields[:-1].conj() * fields[1:], axis=1))
    return np.asarray(fields * np.exp(-1j * np.r_[0, np.cumsum(steps)])[:, None])


def _without_nulls(fields: NDArray) -> NDArray:
    """The fields, moved by _FLOOR where they reach or cross zero, at which a level in dB has no value."""
    products, near = fields[:-1].conj() * fields[1:], _FLOOR * (abs(fields[:-1]) + abs(fields[1:]))
    null = np.pad((abs(products.imag) <= near) & (products.real <= near), ((1, 1), (0, 0)))
    return np.asarray(fields + (null[:-1] | null[1:]) * _FLOOR * np.exp(1j))
