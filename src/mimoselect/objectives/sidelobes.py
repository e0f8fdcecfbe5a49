"""The quiescent (unadapted) pattern of a mask, its peak sidelobe and its beamwidth.

The pattern is |Σ c_i conj(a_i(θ)) a_i(θ₀)| / k with ideal elements, in the cut at the target's elevation. A
*direction* is the pair (sin θ, sin θ₀). On a flat array, whose antennas all have the same z, only their
difference u matters, so every θ₀ of a sector is covered by one interval of u.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.model.geometry import Array
from mimoselect.model.rules import MOST_APERTURE, Rules
from mimoselect.model.scenario import Scenario

PEAK_TOLERANCE = 5e-5  # the true peak is at most this share above the one found: 0.0004 dB
_FLOOR = 1e-7  # lobes under this amplitude, −140 dB, are not told apart
_FIRST_PHASE = 0.8  # radians by which the outermost element turns between two first samples
_WALK_PHASE = 0.04  # the same, when following the main lobe down
_SPLIT = np.linspace(0, 1, 33)  # an interval that may hold the peak is cut at these points
_BLOCK = 2**14  # directions that are worked on at once
_NO_RULES = Rules()


class Interval(NamedTuple):
    """The directions with a parameter from `low` to `high`, seen from the sines `looks` within a `field`."""

    low: float
    high: float
    looks: tuple[float, float]
    field: tuple[float, float]


def _sine(degrees: float) -> float:
    return float(np.sin(np.radians(degrees)))


class Pattern:
    """The patterns of masks over an array's working antennas.

    Its parameter is u on a flat array, and θ in radians on any other.
    """

    def __init__(self, array: Array, elevation: float) -> None:
        sides = (side[working][:, ::2] for side, working in zip(array.positions, array.working, strict=True))
        self._tx, self._rx = (2 * np.pi * np.cos(np.radians(elevation)) * side for side in sides)
        self.flat = array.flat
        # How fast a channel's phase can turn against that of the array's middle.
        self._rate = float(np.pi * np.cos(np.radians(elevation)) * array.aperture + 1)

    def responses(self, directions: NDArray) -> NDArray:
        """(directions, MN): each channel's term of the pattern."""
        tx, rx = self._sides(directions)
        return np.asarray((tx[:, :, None] * rx[:, None, :]).reshape(len(directions), -1))

    def amplitudes(self, c: NDArray, directions: NDArray) -> NDArray:
        """The pattern of the mask c in these directions, which is 1 at its middle."""
        if len(directions) > _BLOCK:
            starts = range(0, len(directions), _BLOCK)
            return np.concatenate([self.amplitudes(c, directions[i : i + _BLOCK]) for i in starts])
        weights = (c / c.sum()).reshape(len(self._tx), -1)
        tx_on, rx_on = weights.any(axis=1), weights.any(axis=0)  # a few channels of a large array are quick
        tx, rx = self._sides(directions, tx_on, rx_on)
        return np.asarray(abs(((tx @ weights[tx_on][:, rx_on]) * rx).sum(axis=1)))

    def _sides(
        self, directions: NDArray, tx: NDArray | slice = slice(None), rx: NDArray | slice = slice(None)
    ) -> tuple[NDArray, NDArray]:
        steps = directions[:, :1] - directions[:, 1:]
        if not self.flat:
            cosines = np.sqrt(np.maximum(1 - directions**2, 0))
            steps = np.hstack([steps, cosines[:, :1] - cosines[:, 1:]])
        axes = steps.shape[1]
        return np.exp(1j * (steps @ self._tx[tx, :axes].T)), np.exp(1j * (steps @ self._rx[rx, :axes].T))

    def region(
        self, looks: Sequence[Sequence[float]], field: Sequence[float], mainlobe: Sequence[float]
    ) -> list[Interval]:
        """Where sidelobes count, for these intervals of θ₀ and this field, both in degrees.

        `mainlobe` is how far the main lobe reaches in sin θ, below θ₀ and above it.
        """
        within, found = (_sine(field[0]), _sine(field[1])), []
        for low, high in ((_sine(low), _sine(high)) for low, high in looks):
            least, most = within[0] - high, within[1] - low
            for ends in ((least, min(most, -mainlobe[0])), (max(least, mainlobe[1]), most)):
                if ends[0] <= ends[1]:
                    first, last = ends if self.flat else np.arcsin(np.clip(low + np.array(ends), -1, 1))
                    found.append(Interval(first, last, (low, high), within))
        return _without_repeats(found) if self.flat else found

    def directions(self, interval: Interval, points: NDArray) -> NDArray:
        """(points, 2): the directions at these values of the parameter."""
        found = np.empty((len(points), 2))
        if self.flat:
            found[:, 1] = np.maximum(interval.looks[0], interval.field[0] - points)
            found[:, 0] = found[:, 1] + points
        else:
            found[:, 0], found[:, 1] = np.sin(points), interval.looks[0]
        return found

    def grid(self, interval: Interval, phase: float) -> NDArray:
        """Even steps along an interval, over each of which no element turns by more than `phase`."""
        count = 2 + int((interval.high - interval.low) * self._rate / phase)
        return interval.low + (interval.high - interval.low) / (count - 1) * np.arange(count)

    def peak(self, c: NDArray, region: Sequence[Interval]) -> tuple[float, NDArray]:
        """The highest amplitude in the region, to PEAK_TOLERANCE, and its direction.

        Between two samples the pattern rises at most curvature · step² / 8 above the higher one.
        """
        highest, where = -1.0, np.zeros(2)
        for interval in region:
            points = self.grid(interval, _FIRST_PHASE)[None]
            while len(points):
                directions = self.directions(interval, points.ravel())
                found = self.amplitudes(c, directions)
                if found[best := found.argmax()] > highest:
                    highest, where = float(found[best]), directions[best]
                found, step = found.reshape(points.shape), points[0, 1] - points[0, 0]
                reach = np.minimum(np.maximum(found[:, 1:], found[:, :-1]) + (self._rate * step) ** 2 / 8, 1)
                doubtful = reach > highest * (1 + PEAK_TOLERANCE) + _FLOOR
                points = points[:, :-1][doubtful][:, None] + step * _SPLIT
        return highest, where

    def main_lobe(self, c: NDArray, angle: float) -> tuple[NDArray, NDArray]:
        """How far in sin θ, below and above this angle, the pattern has its first minimum and half power."""
        look = _sine(angle)
        if self.flat:
            minimum, half = self._walk(c, Interval(0, 2, (-1, -1), (-1, 1)))
            return np.array([minimum, minimum]), np.array([half, half])
        ends = (Interval(np.radians(angle), end, (look, look), (-1, 1)) for end in (-np.pi / 2, np.pi / 2))
        minima, halves = np.transpose([self._walk(c, interval) for interval in ends])
        return minima, halves

    def _walk(self, c: NDArray, interval: Interval) -> tuple[float, float]:
        """Follow the pattern outward from its middle. What is not met on the way is at infinity."""
        length, count = interval.high - interval.low, 128
        while True:
            reach = min(abs(length), count * _WALK_PHASE / self._rate)
            step = np.copysign(reach / count, length)
            directions = self.directions(interval, interval.low + step * np.arange(count + 1))
            found, away = self.amplitudes(c, directions), abs(directions[:, 0] - directions[:, 1])
            rising, faint = found[1:] > found[:-1] + 1e-13, found < np.sqrt(0.5)
            if reach == abs(length) or (rising.any() and faint.any()):
                break
            count *= 4
        level = found.min() > 1 - 1e-12  # no directivity at all, so no main lobe either
        minimum = 0.0 if level else float(away[rising.argmax()]) if rising.any() else np.inf
        if not faint.any():
            return minimum, np.inf
        i = int(faint.argmax())
        overshoot = (away[i] - away[i - 1]) * (np.sqrt(0.5) - found[i]) / (found[i - 1] - found[i])
        return minimum, float(away[i] - overshoot)


def _without_repeats(intervals: list[Interval]) -> list[Interval]:
    """Drop each interval whose range of |u| lies inside another's, since the pattern is even in u."""
    kept: list[Interval] = []
    covered = -1.0
    for interval in sorted(intervals, key=lambda s: (min(abs(s.low), abs(s.high)), s.low - s.high)):
        if (far := max(abs(interval.low), abs(interval.high))) > covered:
            kept.append(interval)
            covered = far
    return kept


def lobes(scenario: Scenario, c: NDArray) -> tuple[float | None, float | None]:
    """The peak sidelobe in dB over all the `looks`, and the half-power beamwidth in degrees at the target's
    own angle. Each is None where there is no such thing."""
    if scenario.array.aperture > MOST_APERTURE:
        return None, None
    angle, looks, rules = scenario.target.angle, scenario.looks, scenario.rules or _NO_RULES
    pattern = Pattern(scenario.array, scenario.target.elevation)
    minima, halves = pattern.main_lobe(c, angle)
    edges = np.degrees(np.arcsin(np.clip(_sine(angle) + halves * (-1, 1), -1, 1)))
    beamwidth = float(edges[1] - edges[0])
    if not pattern.flat and (rules.mainlobe_deg is None or looks[0][0] < looks[0][1]):
        looks = [(angle, angle)]
    mainlobe = minima.tolist() if rules.mainlobe_deg is None else [_sine(rules.mainlobe_deg)] * 2
    region = pattern.region(looks, rules.field, mainlobe)
    if not region:
        return None, beamwidth
    return float(20 * np.log10(np.clip(pattern.peak(c, region)[0], _FLOOR, 1))), beamwidth
