"""The steps that no time limit cuts short: setting the problem up, and scoring one mask exactly."""

import warnings

import numpy as np

from mimoselect.checks import InputWarning
from mimoselect.model.scenario import Scenario
from mimoselect.objectives.task import Task
from mimoselect.solvers.clock import decomposition_seconds
from mimoselect.solvers.interface import Solution

_SLOW_ROOT_FROM = 512  # the rank from which the solver's first steps take seconds...
_ROOT_DECOMPOSITIONS = 3  # ...and about as long as this many


def without_a_search(task: Task, seconds: float, proof: bool) -> Solution | None:
    """An answer for a large measured covariance, if the solver could not even begin in these seconds.

    It rounds the full array's MVDR weights, and its bound is the full array's SINR.
    """
    a, A = task.problem.a, task.problem.shared
    too_short = A.shape[1] >= _SLOW_ROOT_FROM and seconds < _ROOT_DECOMPOSITIONS * decomposition_seconds(
        len(a)
    )
    if proof or not (too_short and task.simple and task.scenes.scenario.measured):
        return None
    weights = a - A @ (a @ A.conj() / (1 + np.linalg.norm(A, axis=0) ** 2))  # A's columns are orthogonal
    c = task.feasible.round(abs(weights * a))
    return None if c is None else Solution(c, task.scenes.value(task.problem.full_array_db), stopped="time")


def warn_if_too_short(scenario: Scenario, time_limit: float | None, front: bool = False) -> None:
    """On an array so large that these steps outlast the limit, say how long they will take."""
    n, measured, clutter = len(scenario.array.working_channels), scenario.measured, scenario.clutter
    symmetric_eigen_clutter = clutter and clutter.model == "eigen" and sum(clutter.sector or ()) == 0
    steps = (  # whether it is needed, the channels up to which it is quick, and its seconds as measured
        (measured, 1024, 4 * decomposition_seconds(n)),
        (measured and measured.estimator == "auto", 512, 16 * decomposition_seconds(n)),
        (symmetric_eigen_clutter, 1600, 0.6 * decomposition_seconds(n)),
        (scenario.target.sector, 2500, 3 * (n / 2500) ** 2),
        (front, 3200, 3 * (n / 3200) ** 2),
    )
    seconds = sum(seconds for needed, quick_up_to, seconds in steps if needed and n > quick_up_to)
    if time_limit is not None and seconds > time_limit:
        message = (
            f"with {n:,} channels, setting up and scoring a first mask will take about "
            f"{seconds:.0f} s, which no time limit shortens"
        )
        warnings.warn(message, InputWarning, stacklevel=3)
