"""Enumerating the masks, where that is cheaper than bounding them.

With fewer channels than the interference has dimensions, the relaxation is loose and prunes little, but the
masks are few. This serves any objective and any rules.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mimoselect.paper.masks import quantised
from mimoselect.paper.problem import vec
from mimoselect.results.proof import LISTED, Proof
from mimoselect.solvers.certified.searcher import MOST_WORK, Searcher
from mimoselect.solvers.enumeration import batches, enumeration_work, offer_all
from mimoselect.solvers.walk import can_sift, walking_work

_MOST_MASKS = 2**31  # which keeps it within what the checker accepts, whatever the rules rule out
_TRIALS = 64  # random masks, which show how many obey the rules and how many the walk lets through
_SHARE = 3.0
_OVERRUN = 4.0  # it gives up after this many times its estimate, and the usual work


class Enumeration(Searcher):
    """Its bound is infinite until it has tried every mask."""

    kind = LISTED
    _first: tuple[int, ...] = ()  # the row of the sample by which the walk should sift, if it matters

    def work_left(self) -> float:
        if self.state.just_begun or (total := self.total_work()) > MOST_WORK:
            return np.inf
        return total - self.work if self.work < _OVERRUN * total + self.state.usual else np.inf

    def share(self) -> float:
        """A poor incumbent inflates the estimate. So where the walk is cheap, it looks for a better one."""
        cheap = not self.state.just_begun and self._estimates[1] < self.evaluator.work
        return _SHARE if cheap and self.work < MOST_WORK else 0.0

    def total_work(self) -> float:
        """About the work of the whole enumeration, which is infinite if the task does not suit."""
        evaluator, masks = self.evaluator, self.evaluator.task.feasible.feasible_set
        at_most, walking, trials = self._estimates
        if evaluator.task.simple or walking == np.inf:
            return min(at_most, walking)
        passing = masks.size() * (1 + np.sum(trials > evaluator.to_beat)) / _TRIALS
        scoring = len(evaluator.directions) * evaluator.rates.direction(masks.k)
        if evaluator.incumbent is not None or not scoring:  # until then, the sidelobes are tested first
            scoring += evaluator.rates.factorisation(masks.k) + evaluator.rates.regression(masks.k)
        return float(min(at_most, walking + passing * scoring))

    @cached_property
    def _estimates(self) -> tuple[float, float, NDArray]:
        """The work whatever the rules, that of a walk under them, and the trials' values in its one scene."""
        evaluator, task = self.evaluator, self.evaluator.task
        masks, values = task.feasible.feasible_set, np.zeros(0)
        if masks.size() > _MOST_MASKS or not can_sift(task):
            return np.inf, np.inf, values
        trials = vec(masks.round(np.random.default_rng(0).random((_TRIALS, masks.N, masks.M))))
        trials = trials[task.feasible.obey_limits(trials)]
        walking = walking_work(task) * (1 + len(trials)) / (1 + _TRIALS)
        if len(trials) and walking < MOST_WORK and not task.simple:
            rows = np.array([evaluator.rows(c) for c in trials[: 1 + evaluator.batch // _TRIALS]])
            self._first = (int(quantised(rows.mean(axis=0)).argmin()),)
            values = np.resize(rows[:, self._first], len(trials))
        return enumeration_work(task), walking, values

    def _tried_first(self) -> NDArray:
        order = self.evaluator.order
        return np.asarray(order[np.argsort(~np.isin(order, self._first), kind="stable")])

    def _batches(self) -> Iterator[NDArray]:
        self.evaluator.order = self._tried_first()
        return (cs for cs, _ in batches(self.evaluator))

    @cached_property
    def _steps(self) -> Iterator[None]:
        return (step for cs in self._batches() for step in offer_all(self.evaluator, cs))

    def advance(self, work: float) -> None:
        evaluator, until = self.evaluator, self.evaluator.work + work
        for _ in self._steps:
            if evaluator.work >= until:
                return
        self.bound = -np.inf if evaluator.incumbent is None else evaluator.incumbent_value * evaluator.proven

    def proof(self, of_tree: Proof) -> Proof:
        evaluator, rows, order = self.evaluator, self.evaluator.discretisation, self._tried_first()
        proof = of_tree.with_one_leaf(self.kind, max(self.bound, -1) / evaluator.task.scenes.value(0))
        return replace(
            proof, scenes=rows.scene[order], angles=rows.angle[order], directions=evaluator.directions
        )
