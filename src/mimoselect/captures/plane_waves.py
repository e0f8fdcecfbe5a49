"""How well a capture's strong sources fit plane waves on the array.

Let U span the signal subspace of one range bin. Its fit is the largest ‖Uᴴa‖² / ‖a‖² over all directions: 1
if a source is a plane wave, and the quantity that MUSIC maximises (Schmidt, 1986). A barrage jammer's
subspace holds a plane wave too. A coherent jammer is one on the receivers alone, and is searched for as well.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Which sources are judged. The first two are ratios to a bin's median eigenvalue.
_STRONG = 30.0  # the largest eigenvalue must reach this
_SIGNAL = 5.0  # U takes in the eigenvectors from here
_RANGE = 1e-6  # an eigenvalue under this share of the largest counts as noise, however little noise there is
_DIMENSIONS = 96  # weaker bins are passed over, once so many dimensions have been judged
_NOISE_ROWS = 128  # that are kept above a covariance's median, for channels that turn out to be excluded
_UNEVEN = 0.1  # the misfit that one echo's magnitudes may cause; diffuse clutter's cause about 1 − π/4
_UNEQUAL_GAINS = 0.025  # the same for gains that differ by ±2.5 dB
_COMMON, _MANY_BINS = 0.98, 4  # a jammer lies so far inside the subspaces of all the bins, at least so many

# What is good enough. Chance fits better as U grows, so a bin passes from _LEAST + _SLOPE · rank / channels.
_LEAST, _SLOPE = 0.3, 5.0
_ENOUGH, _CONVINCING = 0.85, 0.9  # a fit that always passes, and one for which a reading can always be named
_PASSING = 0.2  # the share of bins that must pass; the others may each hold several reflectors

# The search over directions.
_STEPS, _FINE_STEPS, _SMALL = 3, 6, 64  # directions a beamwidth, and the same up to so many channels
_MOST_ENTRIES = 2**23  # in the steering vectors of all the directions
_DEEP = 0.05  # wavelengths along broadside, from which an array tells front from back
_NULLED = 0.01  # no plane wave is taken to keep less of its power once the jammers are removed


class Patterns(NamedTuple):
    """The antennas' `gains` (MN, azimuths) for echoes or, given True, for coherent jammers."""

    gains: Callable[[NDArray, bool], NDArray]
    all_round: bool


class Fit(NamedTuple):
    """One description's mean fit over the strong bins, and whether enough of those pass.

    To be named in place of another, it needs a `convincing` value. `barrage` is the fit, in the median bin,
    to a barrage jammer's whole subspace, whatever its vector across the receivers.
    """

    value: float
    passes: bool
    convincing: float
    barrage: float = 0.0


class Directions:
    """A grid of plane waves on an array, with a search between them.

    Its coordinates run from −1 to 1. They are the sines across and up or, if the array is `deep` and so hears
    all round, the azimuth and the elevation.
    """

    def __init__(self, positions: tuple[NDArray, NDArray], patterns: Patterns | None = None) -> None:
        (self.tx, self.rx), self.patterns = positions, patterns
        channels = len(self.tx) * len(self.rx)
        x, y, z = np.ptp(self.tx, axis=0) + np.ptp(self.rx, axis=0)
        self.deep = z > _DEEP or bool(patterns and patterns.all_round and channels <= _SMALL)
        beams = np.array([np.pi * max(x, z), np.pi / 2 * max(x, y, z)] if self.deep else [x, y])
        each_way = np.ceil((_FINE_STEPS if channels <= _SMALL and not self.deep else _STEPS) * beams)
        self.step = np.divide(1, each_way, out=np.zeros(2), where=each_way > 0)
        self.multiples = each_way
        self.too_many = 2 * channels * np.prod(2 * each_way + 1) > _MOST_ENTRIES

    @cached_property
    def points(self) -> NDArray:
        grid = self._grid(*(np.arange(-count, count + 1) for count in self.multiples))
        return grid if self.deep else grid[:, np.hypot(*grid) <= 1]

    @cached_property
    def waves(self) -> NDArray:
        """(MN, 2 · directions): an echo from each direction, then a coherent jammer."""
        return np.hstack([self._waves(self.points, coherent) for coherent in (False, True)])

    def _grid(self, across: NDArray, up: NDArray) -> NDArray:
        """(2, points), for these multiples of the step."""
        return np.reshape(np.meshgrid(across, up), (2, -1)) * self.step[:, None]

    def _waves(self, points: NDArray, coherent: bool) -> NDArray:
        if self.deep:
            az, el = np.pi * points[0], np.pi / 2 * points[1]
            direction = np.array([np.sin(az) * np.cos(el), np.sin(el), np.cos(az) * np.cos(el)])
        else:
            direction = np.vstack([points, np.sqrt(np.maximum(1 - np.sum(points**2, axis=0), 0))])
        a_t = np.exp(2j * np.pi * (not coherent) * self.tx @ direction).astype(np.complex64)
        a_r = np.exp(2j * np.pi * self.rx @ direction).astype(np.complex64)
        waves = np.reshape(a_t[:, None] * a_r, (-1, points.shape[1]))
        if self.patterns:
            waves *= self.patterns.gains(np.degrees(np.arctan2(direction[0], direction[2])), coherent)
        return waves

    def sizes(self, gains: NDArray, waves: NDArray) -> NDArray | float:
        """‖gains · wave‖² for each wave, where the gains have a norm of 1."""
        return abs(gains) ** 2 @ abs(waves) ** 2 if self.patterns else 1.0

    def best(self, subspaces: list[NDArray], used: NDArray, gains: NDArray, removed: NDArray) -> NDArray:
        """The largest ‖B a‖² / (‖a‖² − ‖removed a‖²) for each of these matrices B.

        Here a is a plane wave on the `used` channels, times their `gains`, which have a norm of 1.
        """

        def powers(rows: NDArray, waves: NDArray) -> NDArray:
            weights = np.zeros((len(rows), len(used)), np.complex64)
            weights[:, used] = rows * gains
            return np.asarray(abs(weights @ waves) ** 2)

        def left(waves: NDArray) -> NDArray:
            sizes = self.sizes(gains, waves[used]) if self.patterns else 1.0
            return np.asarray(np.maximum(sizes - powers(removed, waves).sum(axis=0), _NULLED * sizes))

        starts = np.cumsum([0, *map(len, subspaces[:-1])])
        coarse = np.add.reduceat(powers(np.vstack(subspaces), self.waves), starts) / left(self.waves)
        offsets = np.linspace(-0.5, 0.5, 7)
        nearby, found = self._grid(offsets, offsets), []
        for B, peak in zip(subspaces, coarse.argmax(axis=1), strict=True):
            coherent, index = divmod(int(peak), self.points.shape[1])
            waves = self._waves(self.points[:, [index]] + nearby, bool(coherent))
            found.append(np.max(powers(B, waves).sum(axis=0) / left(waves)))
        return np.minimum(found, 1)


def _signal_subspaces(bins: NDArray) -> Iterator[NDArray]:
    """Uᴴ for each of the (bins, snapshots, channels) that holds a strong source, and few enough sources."""
    dimensions = 0
    for X in bins:
        if dimensions >= _DIMENSIONS:
            return
        _, sizes, rows = np.linalg.svd(X[X.any(axis=1)], full_matrices=False)
        if len(sizes):
            powers = np.square(sizes / sizes[0])
            noise = max(powers[len(powers) // 2], _RANGE)
            if noise * _STRONG < 1:
                signal = rows[powers > _SIGNAL * noise]
                dimensions += len(signal)
                yield signal.conj()


def thinned(X: NDArray) -> NDArray:
    """Orthogonal rows of rising power, less equally many that hold only noise from each side of the median.

    The signal subspace stays as it was, and on a large array takes far less time to find.
    """
    powers, middle = np.sum(abs(X) ** 2, axis=1), (len(X) - 1) // 2
    quiet = int(np.sum(powers <= _SIGNAL * max(powers[middle], _RANGE * powers[-1])))
    spare = max(quiet - middle - _NOISE_ROWS, 0)
    return np.vstack([X[spare : middle + 1], X[middle + 1 + spare :]])


def echo_fits(echoes: NDArray, gains: NDArray, directions: Directions) -> NDArray:
    """The fit of each of the (echoes, MN) by itself, on the grid alone."""
    rows = echoes.conj() * gains / np.linalg.norm(gains)
    sizes = directions.sizes(gains / np.linalg.norm(gains), directions.waves)
    return np.asarray((abs(rows.astype(np.complex64) @ directions.waves) ** 2 / sizes).max(axis=1))


def fit_of(bins: NDArray, gains: NDArray, directions: Directions) -> Fit | None:
    """The fit of (bins, snapshots, MN) to plane waves times `gains`. None if no source stands out.

    A jammer fits in any firing order. So the echoes are judged again without it, and the lower fit stands.
    """
    used = bins.any(axis=(0, 1)) & (gains != 0)
    bins = bins[..., used]
    subspaces = list(_signal_subspaces(bins))
    pooled = not subspaces and len(bins) > 1 and used.any()  # too few rounds, maybe, to judge a bin alone
    if pooled:
        subspaces = list(_signal_subspaces(bins.reshape(1, -1, used.sum())))
    if not subspaces:
        return None
    unit = gains[used] / np.linalg.norm(gains[used])
    mixed = np.array([pooled or (1 in (len(B), len(bins)) and _is_mixture(B, unit)) for B in subspaces])
    nothing = np.zeros((0, len(unit)))
    whole = _summed_up(directions.best(subspaces, used, unit, removed=nothing), subspaces, mixed)
    if whole is None:
        return None
    barrage = np.median([_barrage_fit(B, used, len(directions.rx)) for B in subspaces])
    whole, jammers = whole._replace(barrage=float(barrage)), _jammers(subspaces)
    echoes = _subspaces_without(jammers, bins) if len(jammers) else []
    beside = _summed_up(directions.best(echoes, used, unit, removed=jammers), echoes) if echoes else None
    if beside is None:
        return whole
    return whole._replace(value=min(whole.value, beside.value), passes=whole.passes and beside.passes)


def _barrage_fit(B: NDArray, used: NDArray, N: int) -> float:
    """The largest share of I_M ⊗ v that lies in the subspace, over all vectors v across the N receivers."""
    rows = np.zeros((len(B), len(used)), complex)
    rows[:, used] = B
    transmitters = used.reshape(-1, N).any(axis=1).sum()
    return float(np.linalg.norm(rows.reshape(-1, N), 2) ** 2 / transmitters)


def _jammers(subspaces: list[NDArray]) -> NDArray:
    """Orthonormal rows that span what lies in the subspace of every bin, as a jammer does."""
    _, sizes, rows = np.linalg.svd(np.vstack(subspaces), full_matrices=False)
    return rows[(sizes**2 > _COMMON * len(subspaces)) & (len(subspaces) >= _MANY_BINS)]


def _subspaces_without(jammers: NDArray, bins: NDArray) -> list[NDArray]:
    """The bins' signal subspaces, once the jammers are projected out."""
    rest = np.linalg.svd(jammers)[2][len(jammers) :]
    return [B @ rest for B in _signal_subspaces(bins @ rest.T)]


def _is_mixture(B: NDArray, gains: NDArray) -> bool:
    """Whether a subspace's magnitudes are too uneven for plane waves, in any order and with any phases.

    Still reflectors in one range bin add up to such vectors, and so does diffuse clutter. A few of them even
    each other out, down to what unequal gains would cause.
    """
    sizes = np.linalg.norm(B, axis=0) / np.sqrt(len(B))
    evenness = max(sizes.sum() ** 2 / len(gains), np.dot(sizes, abs(gains)) ** 2)
    return bool(1 - evenness > max(_UNEVEN / len(B), _UNEQUAL_GAINS))


def _summed_up(fits: NDArray, subspaces: list[NDArray], mixed: NDArray | bool = False) -> Fit | None:
    """One figure for the bins. A `mixed` one can speak for the array, but not against it."""
    ranks = np.array([len(B) / B.shape[1] for B in subspaces])  # over the channels
    passing = fits >= np.minimum(_LEAST + _SLOPE * ranks, _ENOUGH)
    counted = passing | np.logical_not(mixed)
    if not counted.any():
        return None
    return Fit(
        value=float(fits[counted].mean()),
        passes=bool(passing[counted].mean() >= _PASSING),
        convincing=float(min(_LEAST + 2 * _SLOPE * ranks[counted].mean(), _CONVINCING)),
    )
