"""Runs the parts of `certified` alone, or with Ctrl-C pressed. The tests and `make soak` use it."""

import signal

import numpy as np

from mimoselect.objectives.task import task_of
from mimoselect.solvers import certified
from mimoselect.solvers.certified.configurations.search import ConfigurationTree
from mimoselect.solvers.certified.enumeration import Enumeration
from mimoselect.solvers.certified.local.search import LocalSearch
from mimoselect.solvers.certified.placements import Placements
from mimoselect.solvers.certified.searcher import State
from mimoselect.solvers.certified.supersets import Supersets
from mimoselect.solvers.evaluator import Evaluator
from mimoselect.solvers.interface import Options, Solution, WorkLimit
from mimoselect.solvers.selection import finished, result_of


def state_of(task):
    evaluator = Evaluator(task)
    return State(evaluator, evaluator.proven)


def any_mask(task):
    return task.feasible.round(np.arange(len(task.problem.a)) % 7.0)


def solution(searcher):
    evaluator = searcher.evaluator
    of_tree = certified.solve(evaluator.task, Options(proof=True, time_limit=0)).proof
    bound = searcher.bound if evaluator.incumbent is None else max(searcher.bound, evaluator.incumbent_value)
    return Solution(evaluator.incumbent, bound, proof=searcher.proof(of_tree))


def by_local_search(task):
    """The mask after one climb."""
    return LocalSearch(state_of(task)).climb(any_mask(task), 10).c


def by_configurations(task, work):
    """What the configuration tree alone finds, with a proof. A full solve uses it only on hard problems."""
    tree = ConfigurationTree(state_of(task))
    if tree.first_work == np.inf:
        return None
    tree.evaluator.offer(any_mask(task))
    while tree.bound == np.inf:
        tree.advance(1)
    tree.advance(work)
    return solution(tree)


def by_enumeration(task, kinds=(Placements, Enumeration)):
    """What the first of these enumerations that suits the task finds alone, with a proof."""
    for search in (kind(state_of(task)) for kind in kinds):
        if search.total_work() < np.inf:
            search.advance(np.inf)
            return solution(search)
    return None


def by_supersets(task, rounds=10):
    """What so many of the superset search's ten rounds find alone, with a proof."""
    search = Supersets(state_of(task))
    if not (search.suits and task.feasible.plain):
        return None
    search._rounds_left = 10  # however few the masks are
    search.evaluator.offer(any_mask(task))
    for _ in range(rounds):
        search.advance(np.inf)
    return solution(search)


def solved(scenario, strategy, parts):
    """The result of `certified` with only these parts, and its proof."""
    task = task_of(scenario, strategy)
    found = certified.solve(task, Options(proof=True), WorkLimit(parts=parts))
    return finished(scenario, result_of(scenario, task, "certified", found, 0))


def interrupted(scenario, strategy, when=lambda searcher: True):
    """The result of a search for the optimum, with Ctrl-C pressed at the first turn of such a searcher."""
    task, before = task_of(scenario, strategy), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        found = certified.solve(
            task,
            Options(gap=0, proof=True),
            on_turn=lambda searcher, _: when(searcher) and signal.raise_signal(signal.SIGINT),
        )
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    return result_of(scenario, task, "certified", found, 0)
