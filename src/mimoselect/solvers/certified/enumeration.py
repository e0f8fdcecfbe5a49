"""Enumerating the masks, where that is cheaper than bounding them.

With fewer channels than the interference has dimensions, the relaxation is loose and prunes little, but the
masks are few. This serves any objective, but no sidelobe limit, which the checker's does not apply.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mimoselect.paper.problem import vec
from mimoselect.results.proof import LISTED, Proof
from mimoselect.solvers.enumeration import batches, enumeration_work, offer_all
from mimoselect.solvers.evaluator import Evaluator
from mimoselect.solvers.walk import can_sift, walking_work

MOST_WORK = 1e10  # of an enumeration, which keeps it within what the checker accepts
_TRIALS = 64  # random masks that show how many pass the one scene by which the walk sifts


class Enumeration:
    """Its bound is infinite until it has tried all of the task's masks, and then `proven` times the
    incumbent's value, which leaves the checker room for its own tolerances."""

    def __init__(self, evaluator: Evaluator, proven: float) -> None:
        self.evaluator, self.proven, self.bound = evaluator, proven, np.inf
        self._batches, self._highest = batches(evaluator), -np.inf

    @cached_property
    def total_work(self) -> float:
        """About the work of the whole enumeration, which is infinite if the task does not suit."""
        evaluator, task, rates = self.evaluator, self.evaluator.task, self.evaluator.rates
        masks = task.feasible.feasible_set
        if task.feasible.sidelobes or masks.size() > MOST_WORK or not can_sift(task):
            return np.inf
        if task.simple or task.scenes.mean:
            return enumeration_work(task)
        if evaluator.incumbent is not None:
            evaluator.rows(evaluator.incumbent)  # which puts its worst scene first
        trials = vec(masks.round(np.random.default_rng(0).random((_TRIALS, masks.N, masks.M))))
        in_first_scene = evaluator.sampled_values(trials, floors=np.inf)
        passing = masks.size() * (1 + np.sum(in_first_scene > evaluator.to_beat)) / _TRIALS
        scoring = passing * (rates.factorisation(masks.k) + rates.regression(masks.k))
        return min(enumeration_work(task), walking_work(task) + scoring)

    def advance(self, work: float) -> None:
        evaluator, until = self.evaluator, self.evaluator.work + work
        for cs, _ in self._batches:
            self._highest = max(self._highest, offer_all(evaluator, cs))
            if evaluator.work >= until:
                return
        found = evaluator.incumbent is not None
        self.bound = max(self._highest, evaluator.incumbent_value * self.proven) if found else -np.inf

    def proof(self, other: Proof) -> Proof:
        """The proof of `bound`. `other` is any proof for the same task, and lends the scenes."""
        rows, order = self.evaluator.discretisation, self.evaluator.order
        proof = other.with_one_leaf(LISTED, max(self.bound, -1) / self.evaluator.task.scenes.value(0))
        return replace(proof, scenes=rows.scene[order], angles=rows.angle[order])
