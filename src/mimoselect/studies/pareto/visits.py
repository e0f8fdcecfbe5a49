"""A visit: one solve of one design in a trade-off, which any process can carry out."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.model.scenario import Scenario
from mimoselect.objectives.task import KnownScenes, Task, task_of
from mimoselect.paper.strategies import Strategy
from mimoselect.results.proof import Proof
from mimoselect.results.result import Result
from mimoselect.solvers import certified, enumeration
from mimoselect.solvers.certified.local import annealing
from mimoselect.solvers.clock import clock
from mimoselect.solvers.interface import Options, WorkLimit
from mimoselect.solvers.overhead import without_a_search
from mimoselect.solvers.selection import result_of
from mimoselect.solvers.work import usual_work

# Effort is work, in units of one default solve.
SHORT = 0.004  # the effort of little more than the root's bound and one climb
_MOST_ANNEALING = 2.0  # a visit with more effort goes to the tree, which alone can settle the design
_SLOW_PACE = 5e8  # work in a second


class Visit(NamedTuple):
    """What to solve. Masks under `cutoff_db` are of no interest, and `deadline` is by `time.time`.

    It ends then, or after `seconds`. With `anneal`, the effort goes to simulated annealing if that suits
    the design.
    """

    strategy: Strategy
    effort: float
    cutoff_db: float
    starts: list[NDArray]
    anneal: bool
    seed: int
    deadline: float
    seconds: float = np.inf


class VisitResult(NamedTuple):
    """What a visit found, the `effort` that it took, and the effort that would settle the design for sure."""

    result: Result | None
    bound_db: float
    proof: Proof | None
    effort: float
    enumeration_effort: float
    interrupted: bool


class Solver:
    """Solves designs of one scenario, whose scenes it keeps from one to the next."""

    def __init__(self, scenario: Scenario, proof: bool) -> None:
        self.scenario, self.proof = scenario, proof
        self._scenes: KnownScenes = {}

    def task(self, strategy: Strategy) -> Task:
        return task_of(self.scenario, strategy, self._scenes)

    def solve(self, visit: Visit) -> VisitResult:
        """If the time is up already, the mask is the rounded relaxation."""
        began, seconds = clock(), float(np.clip(visit.deadline - time.time(), 0, visit.seconds))
        task = self.task(visit.strategy)
        unit = usual_work(task)
        enumeration_effort = enumeration.enumeration_work(task) / unit
        effort, starts, annealing_work = visit.effort, visit.starts, 0.0
        if visit.anneal and annealing.suits(task) and effort < min(enumeration_effort, _MOST_ANNEALING):
            work = min(effort * unit, seconds * _SLOW_PACE)
            c, annealing_work = annealing.anneal(task, work, visit.seed, starts)
            effort, starts = SHORT, [*starts, c]

        options = Options(seed=visit.seed, proof=self.proof)
        limit = WorkLimit(effort, visit.cutoff_db, deadline=began + seconds)
        found = without_a_search(task, seconds, self.proof) or certified.solve(task, options, limit, starts)

        result = None
        if found.c is not None:
            result = result_of(self.scenario, task, "certified", replace(found, proof=None), clock() - began)
        assert found.bound is not None
        return VisitResult(
            result=result,
            bound_db=task.scenes.db(found.bound * task.scenes.allowance) if found.bound >= 0 else -np.inf,
            proof=found.proof,
            effort=(annealing_work + found.work) / unit,
            enumeration_effort=enumeration_effort if task.simple else np.inf,
            interrupted=found.stopped == "interrupt",
        )
