"""All that is kept of a capture: its covariance in a few parts, and the statistics that the checks need."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from mimoselect.captures.cube import Changes, Cube, Reading
from mimoselect.captures.excerpts import Excerpt, excerpts
from mimoselect.captures.recording import Recording, recording_of
from mimoselect.checks import InputError
from mimoselect.progress import progress_bar

HUGE = 1e60  # larger entries would overflow once squared and summed
_FILL = 15.0 * 2**119  # what netCDF stores where a number is missing
_FOLDS, _FOLDS_OF_LARGE_ARRAYS, _LARGE = 8, 2, 512
_ASYMMETRY = 1e-4  # allowed in R − Rᴴ, relative to R: a file may keep only five digits
_WATCHED = 2**23  # about the most raw samples that are looked at for clipping
_HANN_CORRELATIONS = {1: 2 / 3, 2: 1 / 6}  # of white noise in bins so far apart: the DFT of window²


def _none() -> NDArray:
    return np.zeros(0, int)


@dataclass(frozen=True, eq=False, repr=False)
class Statistics:
    """Everything is in channel order, with zeros for channels that were not recorded.

    The snapshots are cut into consecutive *folds*, so that some can be held out. Neighbouring range bins of
    one chirp are alike, and this keeps them on the same side. A covariance is one fold with a count of 0.
    """

    folds: NDArray  # (folds, MN, MN): Σ x xᴴ
    counts: NDArray  # (folds,)
    mean: NDArray  # (MN,) of the snapshots
    clipped: NDArray  # (MN,): the share of raw samples that sit on a rail
    real: bool  # whether the raw data have no imaginary part...
    unsigned: bool = False  # ...look like unsigned words...
    hermitian: bool = False  # ...or form a Hermitian matrix
    lost_rounds: int = 0  # left out of a raw recording, since they lack data
    ends_early: bool = False  # whether it stops in mid-round
    redundancy: float = 1.0  # so many snapshots count for one independent one
    profile: NDArray = field(default_factory=_none)  # the mean power in each range bin, if there are any
    bins: NDArray = field(default_factory=_none)  # the range bins in use
    excerpts: dict[Changes, Excerpt] = field(default_factory=dict)  # of each decoding, with range bins
    dtype: DTypeLike = complex  # in which a covariance came
    estimates: dict[Any, Any] = field(default_factory=dict)  # a cache, for scenarios that share this capture

    @property
    def snapshots(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def covariance(self) -> NDArray:
        R = self.folds.sum(axis=0) / max(self.snapshots, 1)
        return np.asarray((R + R.conj().T) / 2)

    def eigh(self, channels: NDArray) -> tuple[NDArray, NDArray]:
        """Of the covariance on these channels. The checks, the fit and the problem share the one result."""
        if (key := channels.tobytes()) not in self.estimates:
            self.estimates[key] = np.linalg.eigh(self.covariance[np.ix_(channels, channels)])
        values, vectors = self.estimates[key]
        return values, vectors


def _placed(values: NDArray, channels: NDArray, n: int, axes: int = 1) -> NDArray:
    """The last `axes` axes, from stored order to channel order."""
    if np.array_equal(channels, np.arange(n)):
        return values
    out = np.zeros((*values.shape[:-axes], *[n] * axes), values.dtype)
    places: Any = (..., *np.ix_(*[channels] * axes))
    out[places] = values
    return out


def of_covariance(R: NDArray, reading: Reading, M: int, N: int) -> Statistics:
    channels = reading.channels(M, N)
    n = len(channels)
    if R.shape != (n, n):
        raise InputError(f"measured.covariance has shape {R.shape}; {n} channels need ({n}, {n})")
    dtype, R = R.dtype, finite(R, "measured.covariance")
    if not _is_hermitian(R):
        i, j = np.unravel_index(abs(R - R.conj().T).argmax(), R.shape)
        raise InputError(
            f"measured.covariance is not Hermitian: entry ({i}, {j}) is {R[i, j]:.4g} and ({j}, {i}) is "
            f"{R[j, i]:.4g}; form it with the conjugate transpose, or give raw data as measured.snapshots"
        )
    real = bool(not R.imag.any() and np.count_nonzero(R) > n)
    R = _placed(R.conj() if reading.conjugate else R, channels, M * N, 2)
    zeros = np.zeros(M * N)
    return Statistics(R[None], counts=np.zeros(1, int), mean=zeros, clipped=zeros, real=real, dtype=dtype)


def of_snapshots(data: NDArray | Recording, reading: Reading, M: int, N: int) -> Statistics:
    """One pass over a capture, which is never held whole."""
    if reading.format and not isinstance(data, Recording):
        data = recording_of(data, reading.format)
    tx, rx = reading.stored(M, N)
    cube, channels = Cube(data, reading, len(tx), len(rx)), reading.channels(M, N)
    n = len(channels)
    sums = _Sums(n, cube.rounds * len(cube.bins))
    watch = _Watch(n, stride=1 + cube.rounds * n * cube.length // _WATCHED)
    profile, rounds = np.zeros(cube.length), 0
    with progress_bar(True, desc="capture", total=cube.rounds, unit=" rounds", unit_scale=True) as bar:
        for block in cube.blocks():
            watch.add(block)
            with np.errstate(all="ignore"):  # what is not finite is refused below, if it is in a bin in use
                spectra = cube.spectra(block)
                if cube.fast:
                    profile += np.square(np.abs(spectra), dtype=float).sum(axis=(0, 1))
            X = finite(spectra.swapaxes(1, 2)[:, cube.bins].reshape(-1, n), "measured.snapshots", sums.count)
            sums.add(X.conj() if reading.conjugate else X)
            rounds += len(block)
            bar.update(len(block))
    if not rounds:
        raise InputError(
            "every round of the capture lacks data, through lost or zero-filled packets; record it again, or "
            "check measured.format and measured.samples"
        )
    by_range: dict[str, Any] = {}
    if cube.fast:
        by_range["profile"] = np.nan_to_num(profile / rounds / n)
        by_range["bins"] = cube.bins
        by_range["redundancy"] = _redundancy(cube.bins, cube.length)
        by_range["excerpts"] = excerpts(data, reading, M, N)
    square = isinstance(data, np.ndarray) and data.shape == (n, n) and n > 1
    return Statistics(
        folds=_placed(sums.folds, channels, M * N, 2),
        counts=sums.counts,
        mean=_placed(sums.total / sums.count, channels, M * N),
        clipped=_placed(watch.clipped(), channels, M * N),
        real=watch.real,
        unsigned=watch.unsigned and not reading.signed_bits,
        hermitian=square and _is_hermitian(np.asarray(data, complex)),
        lost_rounds=cube.rounds - rounds,
        ends_early=bool(cube.decoder and cube.decoder.ends_early),
        **by_range,
    )


class _Sums:
    """Σ x, and Σ x xᴴ in each fold, of up to `expected` snapshots. If fewer come, the last folds go short."""

    def __init__(self, channels: int, expected: int) -> None:
        folds = min(_FOLDS if channels <= _LARGE else _FOLDS_OF_LARGE_ARRAYS, expected)
        self.edges = expected * np.arange(folds + 1) // folds
        self.folds = np.zeros((folds, channels, channels), complex)
        self.total, self.count = np.zeros(channels, complex), 0

    def add(self, X: NDArray) -> None:
        cuts = np.maximum(self.edges[1:-1] - self.count, 0)
        for fold, rows in zip(self.folds, np.split(X, cuts), strict=True):
            if len(rows):
                fold += rows.T @ rows.conj()
        self.total += X.sum(axis=0)
        self.count += len(X)

    @property
    def counts(self) -> NDArray:
        return np.diff(np.minimum(self.edges, self.count))


def _redundancy(bins: NDArray, length: int) -> float:
    """Σ |ρ|² over the bins in use, on average for one of them, where ρ is its correlation with each."""
    total = 1.0
    for distance, correlation in _HANN_CORRELATIONS.items():
        if length > 2 * distance:
            total += 2 * correlation**2 * float(np.isin((bins + distance) % length, bins).mean())
    return total


class _Watch:
    """Looks at one round in `stride` for signs of trouble in the converter or in the file."""

    def __init__(self, channels: int, stride: int) -> None:
        self.stride, self.seen = stride, 0
        self.real = self.whole = True
        self.rails = np.full((2, channels), -np.inf)  # each channel's highest part, and minus its lowest...
        self.hits = np.zeros((2, channels))  # ...and how often each was met

    def add(self, block: NDArray) -> None:
        some = block[:: self.stride]
        parts = np.concatenate([some.real, some.imag]) if some.imag.any() else some.real
        self.real &= not some.imag.any()
        self.whole &= bool((parts == np.rint(parts)).all())
        self.seen += parts[:, 0].size
        for side, values in enumerate((parts, -parts)):
            rails = np.maximum(self.rails[side], values.max(axis=(0, 2)))
            self.hits[side, rails > self.rails[side]] = 0
            self.hits[side] += (values == rails[:, None]).sum(axis=(0, 2))
            self.rails[side] = rails

    @property
    def unsigned(self) -> bool:
        """Whole numbers of some size, none of them negative."""
        return bool(self.whole and self.rails[1].max() <= 0 and self.rails[0].max() > 100 and self.seen > 16)

    def clipped(self) -> NDArray:
        """A few hits are chance, and so are many on a signal of only a few counts."""
        telling = (self.hits >= 4) & (self.rails > (30 if self.whole else 0))
        return np.asarray((self.hits * telling).sum(axis=0) / self.seen)


def _is_hermitian(R: NDArray) -> bool:
    return bool(abs(R - R.conj().T).max() <= _ASYMMETRY * abs(R).max())


def finite(values: NDArray, key: str, first: int = 0) -> NDArray:
    """The values as complex numbers, if none is NaN, infinite or huge.

    Their first row has the number `first`.
    """
    with np.errstate(all="ignore"):
        values = np.asarray(values, complex)
        good = (np.abs(values.real) < HUGE) & (np.abs(values.imag) < HUGE) & (values.real != _FILL)
    if not good.all():
        where = np.argwhere(~good)[0]
        value = values[tuple(where)]
        where[0] += first
        raise InputError(
            f"{key} holds NaN, infinity, or a huge or fill value, {value}, at {where.tolist()}; remove it"
        )
    return values
