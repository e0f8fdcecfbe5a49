"""Runs the parts of `certified` alone, or with Ctrl-C pressed. The tests and `make soak` use it."""

import signal

import numpy as np

from mimoselect.objectives.task import task_of
from mimoselect.solvers import certified
from mimoselect.solvers.certified.configurations.search import ConfigurationTree
from mimoselect.solvers.certified.enumeration import Enumeration
from mimoselect.solvers.certified.local.search import LocalSearch
from mimoselect.solvers.certified.supersets import Supersets
from mimoselect.solvers.evaluator import Evaluator
from mimoselect.solvers.interface import Options, Solution, WorkLimit
from mimoselect.solvers.selection import finished, result_of
from mimoselect.solvers.stopping import StoppingRule


def by_local_search(task):
    """The mask after one climb."""
    evaluator = Evaluator(task)
    start = task.feasible.round(np.arange(evaluator.rates.channels) % 7.0)
    return LocalSearch(evaluator, StoppingRule(evaluator, np.inf, np.inf), 0).climb(start, 10).c


def by_configurations(task, work):
    """What the configuration tree alone finds, with a proof. A full solve uses it only on hard problems."""
    evaluator = Evaluator(task)
    tree = ConfigurationTree(evaluator)
    if tree.first_work == np.inf:
        return None
    evaluator.offer(task.feasible.round(np.arange(evaluator.rates.channels) % 7.0))
    while tree.bound == np.inf:
        tree.branch(1, 1 + 2e-8, 0)
    tree.branch(work, 1 + 2e-8, 0)
    scene = certified.solve(task, Options(proof=True, time_limit=0)).proof
    return Solution(evaluator.incumbent, max(tree.bound, evaluator.incumbent_value), proof=tree.proof(scene))


def by_enumeration(task):
    """What enumeration the masks finds alone, with a proof."""
    evaluator = Evaluator(task)
    enumeration = Enumeration(evaluator, 1 + (5e-5 if task.scenes.sector else 2e-8))
    if enumeration.total_work == np.inf:
        return None
    enumeration.advance(np.inf)
    scene = certified.solve(task, Options(proof=True, time_limit=0)).proof
    return Solution(evaluator.incumbent, enumeration.bound, proof=enumeration.proof(scene))


def by_supersets(task, rounds=10):
    """What so many of the superset search's ten rounds find alone, with a proof."""
    evaluator = Evaluator(task)
    search = Supersets(evaluator)
    if search.work_left == np.inf or not task.feasible.plain:
        return None
    search._rounds_left = 10  # however few the masks are
    evaluator.offer(task.feasible.round(np.arange(evaluator.rates.channels) % 7.0))
    for _ in range(rounds):
        search.advance(np.inf, 1 + 2e-8, 0)
    scene = certified.solve(task, Options(proof=True, time_limit=0)).proof
    return Solution(evaluator.incumbent, search.bound, proof=search.proof(scene))


def solved(scenario, strategy, parts):
    """The result of `certified` with only these parts, and its proof."""
    task = task_of(scenario, strategy)
    found = certified.solve(task, Options(proof=True), WorkLimit(parts=parts))
    return finished(scenario, result_of(scenario, task, "certified", found, 0))


def interrupted(scenario, strategy, when=lambda phase: True):
    """The result of a search for the optimum, with Ctrl-C pressed at the first turn of such a phase."""
    task, before = task_of(scenario, strategy), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        found = certified.solve(
            task,
            Options(gap=0, proof=True),
            on_turn=lambda phase, _: when(phase) and signal.raise_signal(signal.SIGINT),
        )
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    return result_of(scenario, task, "certified", found, 0)
