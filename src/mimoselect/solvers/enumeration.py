"""The method `exhaustive`: try every feasible mask, by the fast walk where that suits and else one by one."""

from collections.abc import Iterator
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError
from mimoselect.objectives.task import Task
from mimoselect.paper.masks import TIE, first_best
from mimoselect.paper.problem import vec
from mimoselect.progress import progress_bar
from mimoselect.solvers.evaluator import Evaluator
from mimoselect.solvers.interface import Options, Solution
from mimoselect.solvers.stopping import deadline_of, watching
from mimoselect.solvers.walk import walk, walking_work
from mimoselect.solvers.work import SETTING_UP, work_model

_MAX_WORK = 3 * 10**11  # about five minutes
_COUNTLESS = 10**100  # a count of masks is cut to this, so that its work fits a float
_ROWS_TO_REJECT = 3  # a worst case is usually known to fall short after this many scenes


def work_for_one(task: Task) -> int:
    """About the work of making one mask and scoring it."""
    k, rates, scenes = task.feasible.feasible_set.k, work_model(task.scenes.problems), task.scenes
    rows = len(scenes.discretisation.scale)
    rows = rows if scenes.mean else min(rows, _ROWS_TO_REJECT)
    fits = min(len(scenes.problems), rows) * rates.factorisation(k) + rows * rates.regression(k)
    return int(fits + rates.enumerated_mask())


def _work_one_by_one(task: Task) -> int:
    return min(task.feasible.feasible_set.size(), _COUNTLESS) * work_for_one(task)


def enumeration_work(task: Task) -> float:
    """About the work of `solve`. With many scenes or a sidelobe limit, the walk may sift out few masks."""
    one_by_one = _work_one_by_one(task)
    return min(one_by_one, walking_work(task)) if task.simple and one_by_one > SETTING_UP else one_by_one


def solve(task: Task, options: Options) -> Solution:
    """If it is stopped early, it returns the best mask so far and no bound."""
    deadline = deadline_of(options)
    evaluator, count, work = Evaluator(task), task.feasible.feasible_set.size(), enumeration_work(task)
    if work > _MAX_WORK:
        candidates = f"{count:,}" if count < 10**15 else f"{Decimal(count):.2e}"
        raise InputError(
            f"exhaustive search of select.{task.strategy.name} would have to try {candidates} candidates, "
            "too many to finish; use the method 'certified'"
        )
    bar = progress_bar(options.progress, desc=task.strategy.name, total=count, unit=" masks", unit_scale=True)
    with watching(deadline) as urgent, bar:
        for cs, tried in batches(evaluator):
            for _ in offer_all(evaluator, cs):
                if stopped := urgent():
                    return Solution(c=evaluator.incumbent, stopped=stopped.value, work=evaluator.work)
            bar.update(tried)
    return Solution(c=evaluator.incumbent, bound=_to_beat(evaluator) * (1 + TIE), work=work)


def batches(evaluator: Evaluator) -> Iterator[tuple[NDArray, int]]:
    """Batches (masks, MN) that hold every mask that may beat the incumbent, each with how many were tried."""
    task, one_by_one = evaluator.task, _work_one_by_one(evaluator.task)
    if one_by_one > SETTING_UP and walking_work(task) < one_by_one:
        yield from walk(evaluator)
    else:
        for masks in task.feasible.feasible_set.masks():
            evaluator.work += len(masks) * evaluator.rates.enumerated_mask()
            yield vec(masks), len(masks)


def _to_beat(evaluator: Evaluator) -> float:
    """Over a sector an exact score is slow, so a mask within the tolerance of `optimal` counts as a tie."""
    return evaluator.to_beat * (evaluator.proven / (1 + TIE) ** 2 if evaluator.task.scenes.sector else 1)


def offer_all(evaluator: Evaluator, cs: NDArray) -> Iterator[None]:
    """Offer the masks that obey the rules. It pauses after each step that may be slow, and at least once."""
    if len(cs) and evaluator.task.feasible.limits:
        cs = cs[evaluator.task.feasible.obey_limits(cs)]
    if not len(cs):
        yield
        return
    for some in np.array_split(cs, 1 + (len(cs) - 1) // evaluator.batch):
        while len(some):
            some = _offer_best(evaluator, some)
            yield


def _offer_best(evaluator: Evaluator, cs: NDArray) -> NDArray:
    """Offer the best of these masks on the sample. Returns the others that may still beat the incumbent."""
    if evaluator.incumbent is None:  # then no scene rules a mask out, so the sidelobes are the quicker test
        cs = cs[evaluator.excess(cs) == 0]
    values = evaluator.sampled_values(cs, evaluator.incumbent_value)
    hopeful = values > _to_beat(evaluator)
    if len(evaluator.directions):
        hopeful[hopeful] = evaluator.excess(cs[hopeful]) == 0
    if hopeful.any():
        best = first_best(np.where(hopeful, values, -1), TIE)
        evaluator.offer(cs[best], values[best])
        hopeful[best] = False
    return cs[:0] if evaluator.exact else cs[hopeful]
