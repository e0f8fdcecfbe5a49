"""Enumerating placements: under rules, masks that cross some transmitters with some receivers.

The rules on antennas hold for each side alone, and the quiescent pattern is the product of the two sides'.
So each side is enumerated once, and most pairs are ruled out by a few multiplications.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from math import comb

import numpy as np
from numpy.typing import NDArray

from mimoselect.paper.masks import top
from mimoselect.paper.strategies import Joint
from mimoselect.results.proof import PLACEMENTS
from mimoselect.solvers.certified.enumeration import Enumeration
from mimoselect.solvers.enumeration import work_for_one
from mimoselect.solvers.walk import accurate
from mimoselect.solvers.work import PYTHON_CALL

_MOST_ENTRIES = 2**26  # of all the subsets of one side
_TRIALS = 512  # random subsets of each side, for the estimate
_BLOCK = 512  # subsets of each side that are paired at once
_PAIR = 6.0  # the work for one pair in one direction
_BATCH = 2**18  # entries of the masks that are scored at once


class Placements(Enumeration):
    kind = PLACEMENTS

    def share(self) -> float:
        return 0.0

    def total_work(self) -> float:
        return self._estimate

    @cached_property
    def _sides(self) -> list[tuple[slice, int, int]]:
        """For transmitters and receivers: their place among the antennas, their number, and that on."""
        masks = self.evaluator.task.feasible.feasible_set
        return [(slice(masks.N, None), masks.M, masks.k_c), (slice(masks.N), masks.N, masks.k_g)]

    @cached_property
    def _estimate(self) -> float:
        task, masks = self.evaluator.task, self.evaluator.task.feasible.feasible_set
        crossed = masks.by_receiver and task.strategy.hardware(masks.M, masks.N).tx == masks.k_c
        few = crossed and all(comb(size, on) * size <= _MOST_ENTRIES for _, size, on in self._sides)
        if task.feasible.plain or not few or not accurate(task):
            return np.inf
        rng, trials, pairs, subsets = np.random.default_rng(0), [], 1.0, 0
        for side, size, on in self._sides:
            obeying = self._obeying(side, top(rng.random((_TRIALS, size)), on))
            trials.append(obeying[: _BLOCK // 4])
            pairs *= comb(size, on) * (1 + len(obeying)) / (1 + _TRIALS)
            subsets += comb(size, on)
        (i, _), multiplications = self._pairs(*trials)
        for_each_trial = (1 + len(i)) * work_for_one(task) + _PAIR * multiplications
        making = subsets * self.evaluator.rates.subset()
        return float(making + pairs * for_each_trial / (1 + len(trials[0]) * len(trials[1])))

    def _obeying(self, side: slice, subsets: NDArray) -> NDArray:
        """Those subsets of one side that hold its kept antennas and obey its rules."""
        feasible = self.evaluator.task.feasible
        self.evaluator.work += len(subsets) * self.evaluator.rates.subset()
        on = np.tile(feasible.always_on, (len(subsets), 1))
        obeys = (subsets >= on[:, side]).all(axis=1)
        on[:, side] = subsets
        return np.asarray(subsets[obeys & feasible.limits.hold(on) if feasible.limits else obeys])

    def _pairs(self, tx: NDArray, rx: NDArray) -> tuple[NDArray, int]:
        """(2, pairs): the rows that together obey the sidelobe limit on the sample; and the tests made."""
        evaluator, limit = self.evaluator, self.evaluator.task.feasible.sidelobes
        (i, j), tests = np.indices((len(tx), len(rx))).reshape(2, -1), 0
        if limit:
            directions = np.random.default_rng(0).permutation(evaluator.directions)  # neighbours are alike
            terms = limit.pattern.responses(directions).reshape(len(directions), tx.shape[1], rx.shape[1])
            for of_tx, of_rx in zip(abs(terms[:, :, 0] @ tx.T), abs(terms[:, 0] @ rx.T), strict=True):
                tests += len(i)
                low = of_tx[i] * of_rx[j] <= evaluator.sample.limit
                i, j = i[low], j[low]
        evaluator.work += _PAIR * tests + 2 * PYTHON_CALL * (1 + len(evaluator.directions))
        return np.array([i, j]), tests

    def _batches(self) -> Iterator[NDArray]:
        channels, blocks = self.evaluator.rates.channels, []
        for side, size, on in self._sides:
            found = []
            for subsets in Joint(on).feasible_set(1, size).masks():
                found.append(self._obeying(side, subsets[..., 0]))
                yield np.zeros((0, channels), bool)  # so that the turn can end
            blocks.append(np.array_split(np.concatenate(found), 1 + sum(map(len, found)) // _BLOCK))
        for tx, rx in product(*blocks):
            pairs, _ = self._pairs(tx, rx)
            for i, j in np.array_split(pairs, 1 + pairs.shape[1] * channels // _BATCH, axis=1):
                self.evaluator.work += len(i) * self.evaluator.rates.enumerated_mask() / 4
                yield (tx[i, :, None] & rx[j, None, :]).reshape(len(i), channels)
