"""The feasible masks of every strategy in one description, and Algorithm 1: Section III of the paper."""

from collections.abc import Iterator
from itertools import combinations, islice, product
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mimoselect.checks import InputError
from mimoselect.paper.inputs import as_selection, snapped
from mimoselect.paper.problem import unvec, vec

TIE = 1e-9  # SINRs whose ratio is this close to 1 are tied, and the one found first stays
_BATCH = 2**20  # mask entries in one batch of the enumeration


def first_best(values: NDArray, tolerance: float) -> int:
    """The index of the first value that ties with the largest, so that rounding does not decide."""
    return int(np.argmax(values >= values.max() - tolerance * abs(values.max())))


def quantised(scores: NDArray) -> NDArray:
    """Scores cut to seven digits, so that those which differ only by rounding compare equal."""
    fraction, exponent = np.frexp(scores)
    return np.ldexp(np.rint(fraction * 2**24), exponent - 24)


def top(scores: NDArray, k: int) -> NDArray:
    """Marks the k largest scores along the last axis. Of tied scores, the earlier wins."""
    order = np.argsort(-quantised(scores), axis=-1, kind="stable")
    marks = np.zeros(scores.shape, bool)
    np.put_along_axis(marks, order[..., :k], True, axis=-1)
    return marks


class FeasibleSet(NamedTuple):
    """Masks with `k_g` groups in use, `k_c` channels on in each of them, and at most `k_t` transmitters.

    A group is one receiver's channels if `by_receiver`. Otherwise the whole array is the only group, and
    every transmitter may be used.
    """

    M: int
    N: int
    by_receiver: bool
    k_g: int
    k_c: int
    k_t: int

    @property
    def k(self) -> int:
        """The number of channels on."""
        return self.k_g * self.k_c

    @property
    def members(self) -> NDArray:
        """(groups, size): the channel indices of each group."""
        channels = np.arange(self.M * self.N)
        return np.ascontiguousarray(unvec(channels, self.N)) if self.by_receiver else channels[None]

    def allows(self, mask: ArrayLike) -> bool:
        """Whether this N × M matrix, or vector c, is one of the masks."""
        if np.asarray(mask).squeeze().ndim > 1 and np.shape(mask) != (self.N, self.M):
            return False
        c = snapped(as_selection(mask, self.M, self.N, "mask", binary=False))
        sums, transmitters = c[self.members].sum(axis=1), unvec(c, self.N).any(axis=0).sum()
        has_the_counts = sums[sums > 0].tolist() == [self.k_c] * self.k_g and transmitters <= self.k_t
        return bool(has_the_counts and ((c == 0) | (c == 1)).all())

    def round(self, z: ArrayLike) -> NDArray:
        """Algorithm 1, for scores (..., N, M): the strongest columns, rows, and entries in those rows.

        The paper's hybrid case omits the limit on columns, without which too many transmitters stay on.
        """
        z = np.asarray(z, float)
        if z.shape[-2:] != (self.N, self.M):
            raise InputError(f"the scores have the shape {z.shape}; give {self.N} × {self.M}")
        if not self.by_receiver:
            return unvec(top(vec(z), self.k), self.N)
        columns = top(z.sum(axis=-2), self.k_t)[..., None, :]
        rows = top(z.sum(axis=-1), self.k_g)[..., :, None]
        return rows & top(np.where(columns, z, -np.inf), self.k_c)

    def covers(self, other: "FeasibleSet") -> NDArray:
        """True only if every mask of `other` is part of some mask of this one, which is why (3.4) holds.

        The fields of `other` may be arrays.
        """
        if not self.by_receiver:
            return np.asarray(other.k <= self.k)
        smaller = (other.k_g <= self.k_g) & (other.k_c <= self.k_c) & (other.k_t <= self.k_t)
        return np.asarray(other.by_receiver & smaller)

    def size(self) -> int:
        """The number of masks. Those that use exactly u given columns are counted by inclusion–exclusion."""
        if not self.by_receiver:
            return comb(self.M * self.N, self.k)
        within = [comb(u, self.k_c) ** self.k_g for u in range(self.k_t + 1)]
        if self.k_t == self.M:
            return comb(self.N, self.k_g) * within[-1]
        spare = self.M - self.k_t - 1
        signed = (
            (-1) ** (self.k_t - u) * comb(self.M - u - 1, spare) * within[u] for u in range(self.k_t + 1)
        )
        return comb(self.N, self.k_g) * sum(comb(self.M, u) * term for u, term in enumerate(signed))

    def masks(self) -> Iterator[NDArray]:
        """Every mask exactly once, in batches (count, N, M)."""
        size = max(1, _BATCH // (self.M * self.N))
        if not self.by_receiver:
            yield from (unvec(c, self.N) for c in _subsets(self.M * self.N, self.k, size))
            return
        for u in range(self.k_c, min(self.k_t, self.k) + 1):  # the number of transmitters in use
            for blocks in self._blocks(u, size):
                yield from self._placed(blocks, max(1, size // len(blocks)))

    def _placed(self, blocks: NDArray, at_once: int) -> Iterator[NDArray]:
        """Batches of masks: these blocks (count, k_g, u), set into every choice of k_g rows and u columns."""
        choices = (
            (rows, columns)
            for rows in combinations(range(self.N), self.k_g)
            for columns in combinations(range(self.M), blocks.shape[2])
        )
        while batch := list(islice(choices, at_once)):
            rows, columns = (np.array(side) for side in zip(*batch, strict=True))
            each = np.arange(len(batch))[:, None, None]
            masks = np.zeros((len(batch), self.N, self.M, len(blocks)), bool)
            masks[each, rows[:, :, None], columns[:, None, :]] = np.moveaxis(blocks, 0, -1)
            yield np.moveaxis(masks, -1, 1).reshape(-1, self.N, self.M)

    def _blocks(self, u: int, size: int) -> Iterator[NDArray]:
        """Batches of the k_g × u matrices with k_c ones in each row and no empty column."""
        rows = np.concatenate(list(_subsets(u, self.k_c, size)))
        picks = product(range(len(rows)), repeat=self.k_g)
        while batch := list(islice(picks, size)):
            blocks = rows[np.array(batch)]
            blocks = blocks[blocks.any(axis=1).all(axis=1)]
            if len(blocks):
                yield blocks


def _subsets(n: int, k: int, size: int) -> Iterator[NDArray]:
    """Batches of the 0/1 vectors of length n with k ones."""
    picks = combinations(range(n), k)
    while batch := list(islice(picks, size)):
        marks = np.zeros((len(batch), n), bool)
        np.put_along_axis(marks, np.array(batch), True, axis=1)
        yield marks
