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
from mimoselect.solvers.walk import walk, walking_work
from mimoselect.solvers.work import SETTING_UP, work_model

_MAX_WORK = 3 * 10**11  # about five minutes
_COUNTLESS = 10**100  # a count of masks is cut to this, so that its work fits a float
_ROWS_TO_REJECT = 3  # a worst case is usually known to fall short after this many scenes


def _work_one_by_one(task: Task) -> int:
    feasible_set, rates, scenes = task.feasible.feasible_set, work_model(task.scenes.problems), task.scenes
    rows = len(scenes.discretisation.scale)
    rows = rows if scenes.mean else min(rows, _ROWS_TO_REJECT)
    factorisations = min(len(scenes.problems), rows)
    fits = factorisations * rates.factorisation(feasible_set.k) + rows * rates.regression(feasible_set.k)
    return min(feasible_set.size(), _COUNTLESS) * int(fits + rates.enumerated_mask())


def enumeration_work(task: Task) -> float:
    """About the work of `solve`. With many scenes or a sidelobe limit, the walk may sift out few masks."""
    one_by_one = _work_one_by_one(task)
    return min(one_by_one, walking_work(task)) if task.simple and one_by_one > SETTING_UP else one_by_one


listing_work = enumeration_work


def solve(task: Task, options: Options) -> Solution:
    evaluator, count, work = Evaluator(task), task.feasible.feasible_set.size(), enumeration_work(task)
    if work > _MAX_WORK:
        candidates = f"{count:,}" if count < 10**15 else f"{Decimal(count):.2e}"
        raise InputError(
            f"exhaustive search of select.{task.strategy.name} would have to try {candidates} candidates, "
            "too many to finish; use the method 'certified'"
        )
    highest, name = 0.0, task.strategy.name
    with progress_bar(options.progress, desc=name, total=count, unit=" masks", unit_scale=True) as bar:
        for cs, tried in batches(evaluator):
            highest = max(highest, offer_all(evaluator, cs))
            bar.update(tried)
    if evaluator.incumbent is None:
        return Solution(c=None, bound=-np.inf, work=work)
    bound = max(highest, evaluator.incumbent_value * (1 + TIE) ** 2)
    return Solution(c=evaluator.incumbent, bound=bound, work=work)


def batches(evaluator: Evaluator) -> Iterator[tuple[NDArray, int]]:
    """Batches (masks, MN) that hold every mask that may beat the incumbent, each with how many were tried."""
    task, one_by_one = evaluator.task, _work_one_by_one(evaluator.task)
    if one_by_one > SETTING_UP and walking_work(task) < one_by_one:
        yield from walk(evaluator)
    else:
        for masks in task.feasible.feasible_set.masks():
            evaluator.work += len(masks) * evaluator.rates.enumerated_mask()
            yield vec(masks), len(masks)


def offer_all(evaluator: Evaluator, cs: NDArray) -> float:
    """Offer the masks that obey the rules. Returns the highest value that an exact score left possible."""
    highest = 0.0
    if len(cs) and evaluator.task.feasible.limits:
        cs = cs[evaluator.task.feasible.obey_limits(cs)]
    while len(cs):
        values = evaluator.sampled_values(cs, evaluator.incumbent_value)
        hopeful = values > evaluator.to_beat
        if len(evaluator.directions):
            hopeful[hopeful] = evaluator.excess(cs[hopeful]) == 0
        if not hopeful.any():
            break
        best = first_best(np.where(hopeful, values, -1), TIE)
        if evaluator.exact:
            evaluator.offer(cs[best], values[best])
            break
        highest = max(highest, evaluator.evaluate_exactly(cs[best]).upper)
        hopeful[best] = False
        cs = cs[hopeful]
    return highest
