"""The bound on masks that cross some transmitters with some receivers: try every pair of two such sets."""

from itertools import chain, combinations, product
from math import comb

import numpy as np
from numpy.typing import NDArray

from mimoselect.checker.enumerated_scenes import EnumeratedScenes
from mimoselect.checker.feasibility import ON, Masks, require
from mimoselect.checker.ridge import blocks

MOST_ENTRIES = 2**26  # of all the subsets of one side
_MOST_PAIRS = 2**32
_BLOCK = 512  # subsets of each side that are paired at once


def placement_bound(masks: Masks, bound: float, scenes: EnumeratedScenes, terms: NDArray) -> float:
    """The bound, raised to cover every mask that obeys the rules. `terms` are as for `enumerated_bound`.

    Each term is a transmitter's factor times a receiver's, and so is their sum over such a mask.
    """
    require(masks.k_m == masks.k_t, "the proof tries only whole antennas, but the strategy has other masks")
    sides = _subsets(masks, masks.N, masks.M, masks.k_t), _subsets(masks, 0, masks.N, masks.k_r)
    require(len(sides[0]) * len(sides[1]) <= _MOST_PAIRS, "the proof enumerates too many masks to check")
    grid = terms.reshape(len(terms), masks.M, masks.N)
    for tx, rx in product(*(np.array_split(side, 1 + len(side) // _BLOCK) for side in sides)):
        i, j = np.indices((len(tx), len(rx))).reshape(2, -1)
        for term in grid:
            scenes.spend(len(i) + _BLOCK)
            of_tx, of_rx = abs(term[tx, 0].sum(axis=1)), abs(term[0, rx].sum(axis=1) / term[0, 0])
            obeys = ~(of_tx[i] * of_rx[j] > 1)
            i, j = i[obeys], j[obeys]
        for some in blocks(np.arange(len(i)), masks.k):
            channels = tx[i[some], :, None] * masks.N + rx[j[some], None, :]
            bound = scenes.raised(bound, channels.reshape(len(some), masks.k))
    return bound


def _subsets(masks: Masks, first: int, size: int, count: int) -> NDArray:
    """(subsets, count): the ways that the rules allow to switch on so many of `size` antennas."""
    require(comb(size, count) * size <= MOST_ENTRIES, "the proof enumerates too many masks to check")
    every = np.fromiter(chain.from_iterable(combinations(range(size), count)), np.int32).reshape(-1, count)
    found = []
    for some in blocks(every, masks.N + masks.M):
        on = np.tile(masks.start[masks.n :] == ON, (len(some), 1))
        np.put_along_axis(on, first + some, True, axis=1)
        found.append(some[~masks.too_many(on)])
    return np.concatenate(found)
