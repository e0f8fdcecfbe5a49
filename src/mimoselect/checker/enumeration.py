"""The bound on a leaf whose masks are enumerated: try every one.

With R_SS = L Lᴴ, a mask's h is ‖L⁻¹ a_S‖², and one more channel adds one row to L and one term to h. So masks
that begin alike share their work. A mask whose h, with all that rounding may hide, might be the highest is
scored again by the ridge regression, which strong jammers do not upset.
"""

from collections.abc import Iterator
from math import comb, prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.checker.enumerated_scenes import EnumeratedScenes
from mimoselect.checker.feasibility import FREE, OFF, ON, Masks, require
from mimoselect.checker.ridge import cholesky_error, regressed

MOST_MASKS = 2**33  # in all the enumerated leaves of one proof
_MOST_WORK = 16 * MOST_MASKS  # entries of L to work out, since long masks and strong jammers cost more
_REGRESSION_WORK = 2**14  # the least that scoring one mask again counts for
MOST_ENTRIES = 2**25  # k (MN)², which limits the memory
_BLOCK = 2**16  # entries of arrays at one time, few enough for the processor's cache
_CLOSE = 1e-8  # a bound that rounding has raised by no more than this share is not worked out again
_DIRECTIONS_AT_ONCE = 8
_NO_TERMS = np.zeros((0, 0))


class Candidates(NamedTuple):
    """Partial masks of one length, each with the channels that may follow. A row is one such channel.

    The rows of one partial mask are adjacent, and among them those of one receiver.
    """

    partial: NDArray  # which partial mask, in rising order
    channel: NDArray
    group: NDArray  # its receiver; for the joint strategy, all channels are one group
    kept: NDArray  # whether the leaf has the channel on...
    kept_group: NDArray  # ...and its group
    new: NDArray  # whether the channel would switch on one more transmitter...
    transmitters: NDArray  # ...than the so many that the partial mask has on
    h: NDArray  # of the partial mask
    residual: NDArray  # the channel would add |residual|² / pivot to that
    pivot: NDArray
    factor: NDArray  # (length, rows): the channel's row of L, up to the diagonal
    picked: NDArray  # (length, rows): the channels of the partial mask


def enumerated_bound(
    A: NDArray,
    a: NDArray,
    masks: Masks,
    states: NDArray,
    cutoff: float = -np.inf,
    scenes: EnumeratedScenes | None = None,
    terms: NDArray = _NO_TERMS,
) -> float:
    """The cutoff, raised to a bound on h over the masks of these leaves that obey the rules.

    A mask breaks the sidelobe limit if its `terms` in one row sum to more than 1 in size.
    With `scenes` it is a bound on their value, which must be at most that h. An `a` of NaN says nothing.
    """
    require(masks.k * masks.n**2 <= MOST_ENTRIES, "the proof enumerates masks that are too large to check")
    count = 0
    for state in states:
        count += _most_masks(masks, state)
        require(count <= MOST_MASKS, "the proof enumerates too many masks to check")
    enumeration = _Enumeration(A, a, masks, cutoff, scenes, terms)
    with np.errstate(all="ignore"):  # a value that is not a number is scored again
        for some in np.array_split(states, 1 + len(states) * masks.n // _BLOCK):
            enumeration.extend(enumeration.first_candidates(some))
    return enumeration.bound


def _most_masks(masks: Masks, state: NDArray) -> int:
    """A number that the masks of one leaf do not exceed."""

    def ways(states: NDArray, count: int) -> int:
        on, off = int((states == ON).sum()), int((states == OFF).sum())
        return comb(len(states) - on - off, count - on) if on <= count else 0

    channels, rx, tx = np.split(state, [masks.n, masks.n + masks.N])
    if masks.joint:
        return ways(channels, masks.k)
    rows = np.where(tx[:, None] == OFF, OFF, channels.reshape(masks.M, masks.N)).T
    kept = [ways(row, masks.k_m) for row in rows[rx == ON]]
    widest = max((ways(row, masks.k_m) for row in rows[rx == FREE]), default=1)
    on_any = prod(kept) * widest ** max(masks.k_r - len(kept), 0)
    on_few = ways(tx, min(masks.k_t, int((tx != OFF).sum()))) * comb(masks.k_t, masks.k_m) ** masks.k_r
    return ways(rx, masks.k_r) * min(on_any, on_few)


class _Enumeration:
    """Goes through masks, and keeps the highest `bound` on the h of one."""

    def __init__(
        self,
        A: NDArray,
        a: NDArray,
        masks: Masks,
        bound: float,
        scenes: EnumeratedScenes | None,
        terms: NDArray,
    ) -> None:
        self.A, self.a, self.masks, self.bound, self.scenes = A, a, masks, bound, scenes
        self.work, self.terms = 0, terms
        tx, rx = np.divmod(np.arange(masks.n), masks.N)
        conflicts = masks.conflicts > 0
        self.too_close = conflicts[np.ix_(rx, rx)] | conflicts[np.ix_(masks.N + tx, masks.N + tx)]  # channels
        self.R = A @ A.conj().T + np.eye(masks.n)
        self.per_group = masks.k if masks.joint else masks.k_m
        self.error = cholesky_error(A, masks.k)

    def first_candidates(self, states: NDArray) -> Candidates:
        """For each leaf, the empty mask with all the channels that are not off. Those that are on lead."""
        masks = self.masks
        channels, rx, tx = np.split(states, [masks.n, masks.n + masks.N], axis=1)
        tx_of, rx_of = np.divmod(np.arange(masks.n), masks.N)
        leaf, channel = np.nonzero((channels != OFF) & (rx[:, rx_of] != OFF) & (tx[:, tx_of] != OFF))
        group = np.zeros_like(channel) if masks.joint else rx_of[channel]
        kept, kept_group = channels[leaf, channel] == ON, rx[leaf, rx_of[channel]] == ON
        order = np.lexsort((~kept, group, ~kept_group, leaf))
        leaf, channel = leaf[order], channel[order]
        return Candidates(
            partial=leaf,
            channel=channel,
            group=group[order],
            kept=kept[order],
            kept_group=kept_group[order],
            new=tx[leaf, tx_of[channel]] != ON,
            transmitters=(tx == ON).sum(axis=1)[leaf],
            h=np.zeros(len(leaf)),
            residual=self.a[channel],
            pivot=self.R.diagonal().real[channel],
            factor=np.zeros((0, len(leaf)), complex),
            picked=np.zeros((0, len(leaf)), np.int16),
        )

    def extend(self, rows: Candidates) -> None:
        """Go through every way to complete these partial masks."""
        if not len(rows.h):
            return
        self._spend(rows.factor.size + len(rows.h))
        h = rows.h + (rows.residual.real**2 + rows.residual.imag**2) / rows.pivot
        if len(rows.picked) == self.masks.k - 1:
            self._score(rows, h * (1 + self.error))
            return
        for picks, followers in self._pairs(rows):
            self.extend(self._after(rows, h, picks, followers))

    def _spend(self, work: int) -> None:
        self.work += work
        require(self.work <= _MOST_WORK, "the masks that the proof enumerates take too much work to check")

    def _pairs(self, rows: Candidates) -> Iterator[tuple[NDArray, NDArray]]:
        """In blocks, each row that can be picked next, paired with each row that can then follow it."""
        length, row = len(rows.picked), np.arange(len(rows.h))
        begins = np.diff(rows.partial, prepend=-1) != 0
        group_begins = begins | (np.diff(rows.group, prepend=-1) != 0)
        first, stop = _runs(begins)
        group_first, group_stop = _runs(group_begins)
        group_number = group_begins.cumsum()
        groups_to_come, channels_to_come = divmod(self.masks.k - length - 1, self.per_group)
        can = group_number[stop - 1] - group_number >= groups_to_come
        can &= group_stop - row > channels_to_come
        can &= (row == group_first) | ~rows.kept[group_first]  # a kept channel cannot be passed over...
        can &= (group_first == first) | ~rows.kept_group[first]  # ...nor can a kept group
        if length % self.per_group and not self.masks.joint:  # a receiver that is begun must be finished
            can &= rows.group == rows.picked[-1] % self.masks.N
        picks = np.flatnonzero(can)
        if len(self.masks.switches):
            picks = picks[self._obey(np.vstack([rows.picked[:, picks], rows.channel[picks]]).T)]
        starts = picks + 1 if channels_to_come else group_stop[picks]
        counts = (stop if groups_to_come else group_stop)[picks] - starts
        blocks = np.flatnonzero(np.diff(counts.cumsum() * (length + 2) // _BLOCK)) + 1
        for some in np.split(np.arange(len(picks)), blocks):
            offsets = starts[some] - (counts[some].cumsum() - counts[some])
            followers = np.repeat(offsets, counts[some]) + np.arange(counts[some].sum())
            yield np.repeat(picks[some], counts[some]), followers

    def _after(self, rows: Candidates, h: NDArray, i: NDArray, j: NDArray) -> Candidates:
        """The rows j once the rows i are picked, without those too close or with too many transmitters."""
        tx = rows.channel // self.masks.N
        new, transmitters = rows.new[j] & (tx[j] != tx[i]), (rows.transmitters + rows.new)[i]
        fits = transmitters + new <= self.masks.k_t
        if self.masks.conflicts.any():
            fits &= ~self.too_close[rows.channel[i], rows.channel[j]]
        if not fits.all():
            i, j, new, transmitters = i[fits], j[fits], new[fits], transmitters[fits]
        pick, channel, factor = rows.channel[i], rows.channel[j], rows.factor.take(j, axis=1)
        inverse = 1 / np.sqrt(rows.pivot)
        overlap = (factor * rows.factor.take(i, axis=1).conj()).sum(axis=0)
        entry = (self.R[channel, pick] - overlap) * inverse[i]
        return Candidates(
            partial=i,
            channel=channel,
            group=rows.group[j],
            kept=rows.kept[j],
            kept_group=rows.kept_group[j],
            new=new,
            transmitters=transmitters,
            h=h[i],
            residual=rows.residual[j] - entry * (rows.residual * inverse)[i],
            pivot=rows.pivot[j] - entry.real**2 - entry.imag**2,
            factor=np.vstack([factor, entry]),
            picked=np.vstack([rows.picked.take(j, axis=1), pick], dtype=np.int16),
        )

    def _obey(self, picked: NDArray) -> NDArray:
        """For each row of channels, whether their antennas obey the rules."""
        masks = self.masks
        on = np.tile(masks.start[masks.n :] == ON, (len(picked), 1))
        np.put_along_axis(on, np.hstack([picked % masks.N, masks.N + picked // masks.N]), True, axis=1)
        return ~masks.too_many(on)

    def _score(self, rows: Candidates, upper: NDArray) -> None:
        """Raise the bound to cover the masks that these rows complete, whose h is at most `upper`."""
        upper = np.where(upper >= 0, upper, np.inf) if self.error < np.inf else np.full(len(upper), np.inf)
        high = np.flatnonzero(upper > self.bound)
        if not len(high):
            return
        picked, upper = np.vstack([rows.picked[:, high], rows.channel[high]]).T, upper[high]
        obeys = self._obey(picked)
        picked, upper = picked[obeys], upper[obeys]
        for first in range(0, len(self.terms), _DIRECTIONS_AT_ONCE):
            if not len(picked):
                return
            terms = self.terms[first : first + _DIRECTIONS_AT_ONCE, picked]
            self._spend(terms.size // 4)
            obeys = ~(abs(terms.sum(axis=2)) > 1).any(axis=0)
            picked, upper = picked[obeys], upper[obeys]
        if self.scenes:
            self.bound = self.scenes.raised(self.bound, picked)
            return
        if self.error <= _CLOSE:
            self.bound = float(np.max(upper, initial=self.bound))
            return
        for mask in np.argsort(-upper):
            if upper[mask] > self.bound:
                A = self.A[picked[mask]]
                self._spend(_REGRESSION_WORK + sum(A.shape) * A.shape[1] ** 2 // 8)
                self.bound = max(self.bound, regressed(A, self.a[picked[mask]]))


def _runs(begins: NDArray) -> tuple[NDArray, NDArray]:
    """For each entry, where its run starts and stops, given the entries at which a run begins."""
    edges = np.append(np.flatnonzero(begins), len(begins))
    run = begins.cumsum() - 1
    return edges[run], edges[run + 1]
