"""The first rounds of a capture, decoded as it is described and as else it might be, for judging the fit."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.captures.cube import Changes, Cube, Reading
from mimoselect.captures.recording import Recording
from mimoselect.checks import InputError

_BINS, _ROUNDS, _ENTRIES = 24, 32, 2**21  # the most that are taken
_CORNER = (3, 4)  # so many transmitters and receivers are enough to measure an entropy
_ITERATIONS = 3  # of Tyler's estimator
_TINY = 1e-6  # stands in for a power of zero, relative to the largest eigenvalue
_CHANCE_DB = 10.0  # what an entropy may fall by chance, times the root of the number of cells
_CELLS, _OVER_MEDIAN = 400, 4.0  # the most range-Doppler cells that are looked at, and their least power
_ALIKE = 0.9  # the squared correlation from which two cells hold the same echo
_ECHO_ENTRIES = 2**13  # the most echoes that are kept, times the channels


class Excerpt(NamedTuple):
    """What is kept of one decoding, in channel order."""

    snapshots: NDArray  # (bins, rounds, MN) in the strongest range bins
    echoes: NDArray  # (echoes, MN) in strong range-Doppler cells
    saving_db: NDArray  # by how much its two entropies are under the given decoding's, beyond chance


def excerpts(data: NDArray | Recording, reading: Reading, M: int, N: int) -> dict[Changes, Excerpt]:
    """One for the reading, under (), and one for each of its `other_decodings`, all from the same samples."""
    found, entropies, entries = {}, [], 0
    for changes, each in {(): reading, **reading.other_decodings(M)}.items():
        tx, rx = each.stored(M, N)
        try:
            cube = Cube(data, each, len(tx), len(rx))
            size = len(tx) * len(rx) * cube.length  # of a round
            entries = entries or min(_ROUNDS * size, _ENTRIES)
            block = _first_rounds(cube, max(entries // size, 2))
        except InputError:  # the data cannot be decoded in that way
            block = np.zeros(0)
        if not block.size:
            continue
        with np.errstate(all="ignore"):  # a bin that is not in use may hold anything
            spectra = cube.spectra(block)
        X = spectra[:_ROUNDS, :, cube.bins]
        used = np.zeros((len(X), M * N, len(cube.bins)), np.complex64)
        used[:, each.channels(M, N)] = (X.conj() if each.conjugate else X) / (abs(X).max() or 1)
        entropies.append(_entropies_db(spectra, cube) if each.format else np.zeros(2))
        saving_db = entropies[0] - entropies[-1] - _CHANCE_DB / np.sqrt(len(block) * cube.length)
        found[changes] = Excerpt(_strongest(used, cube), np.zeros(0) if changes else _echoes(used), saving_db)
    return found


def _first_rounds(cube: Cube, count: int) -> NDArray:
    blocks: list[NDArray] = []
    for block in cube.blocks():
        blocks.append(block[:count])
        count -= len(block)
        if count <= 0:
            break
    return np.concatenate(blocks) if blocks else np.zeros(0)


def _strongest(used: NDArray, cube: Cube) -> NDArray:
    """(bins, rounds, channels) at the peaks of the range profile in use, strongest first."""
    profile = np.zeros(cube.length)
    profile[cube.bins] = np.sum(abs(used) ** 2, axis=(0, 1))
    is_peak = _is_peak(profile)
    is_peak[0] &= len(cube.bins) == 1  # a converter's offset is no plane wave
    peaks = np.flatnonzero(is_peak[cube.bins])
    strongest = peaks[np.argsort(-profile[cube.bins[peaks]])][:_BINS]
    return used[..., strongest].transpose(2, 0, 1)


def _is_peak(powers: NDArray) -> NDArray:
    """Along the first axis."""
    return np.asarray((powers >= np.roll(powers, 1, axis=0)) & (powers >= np.roll(powers, -1, axis=0)))


def _doppler(spectra: NDArray) -> NDArray:
    """A windowed FFT over the rounds, which keeps the power of noise."""
    window = np.hanning(len(spectra) + 2)[1:-1].astype(np.float32)
    return np.fft.fft(spectra * (window / np.linalg.norm(window))[:, None, None], axis=0)


def _echoes(used: NDArray) -> NDArray:
    """Unit vectors, strongest first, and no two alike. Doppler parts reflectors that share a range bin."""
    cells = _doppler(used).swapaxes(1, 2)
    powers = np.sum(abs(cells) ** 2, axis=2)
    strong = _is_peak(powers) & (powers > _OVER_MEDIAN * np.median(powers))
    X = cells[strong][np.argsort(-powers[strong])[:_CELLS]]
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    is_repeat = np.triu(abs(X @ X.conj().T) ** 2 > _ALIKE, 1).any(axis=0)
    return np.asarray(X[~is_repeat][: _ECHO_ENTRIES // X.shape[1]])


def _entropies_db(spectra: NDArray, cube: Cube) -> NDArray:
    """With a power for each range-Doppler cell, and for each range bin. A wrong decoding smears them."""
    corner = spectra.reshape(len(spectra), cube.M, cube.N, -1)[:, : _CORNER[0], : _CORNER[1]]
    X = corner.reshape(len(spectra), -1, cube.length) / (np.linalg.norm(np.hanning(cube.length)) or 1)
    by_cell = _doppler(X).swapaxes(1, 2).reshape(-1, 1, X.shape[1])
    return np.array([_entropy_db(by_cell), _entropy_db(X.transpose(2, 0, 1))])


def _entropy_db(groups: NDArray) -> float:
    """Of (groups, snapshots, channels), as Gaussian with one covariance that each group scales by its power.

    But for a constant, it is the mean logarithm of the eigenvalues plus that of the powers (Tyler, 1987).
    """
    X, powers = groups.reshape(-1, groups.shape[2]).astype(complex), np.ones(len(groups))
    for _ in range(_ITERATIONS):
        values, vectors = np.linalg.eigh((X.T / powers.repeat(groups.shape[1])) @ X.conj() / len(X))
        values = np.maximum(values, _TINY * (values[-1] or 1))
        whitened = abs(X @ vectors.conj()) ** 2 / values
        powers = np.maximum(whitened.reshape(len(groups), -1).mean(axis=1), _TINY)
    return float(10 * (np.log10(values).mean() + np.log10(powers).mean()))
