"""The steps that no time limit cuts short: setting the problem up, and scoring one mask exactly."""

import warnings

import numpy as np

from mimoselect.checks import InputWarning
from mimoselect.model.scenario import Scenario
from mimoselect.objectives.task import Task
from mimoselect.solvers.clock import decomposition_seconds
from mimoselect.solvers.interface import Solution

_MOST_MEASURED, _MOST_IN_A_SECTOR, _MOST_IN_A_FRONT = 1024, 2500, 3200  # channels for which a limit holds
_SLOW_ROOT_FROM = 512  # the rank from which the solver's first steps take seconds...
_ROOT_DECOMPOSITIONS = 3  # ...and about as long as this many
# Fitted to the cases of benchmarks/time_limits.py.
_DECOMPOSITIONS = 5  # what a measured covariance costs
_SECONDS_AT_MOST = 4.0  # for the most channels in a sector or a front, from where it grows as their square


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
    channels, seconds = len(scenario.array.working_channels), 0.0
    if scenario.measured and channels > _MOST_MEASURED:
        seconds += _DECOMPOSITIONS * decomposition_seconds(channels)
    if scenario.target.sector and channels > _MOST_IN_A_SECTOR:
        seconds += _SECONDS_AT_MOST * (channels / _MOST_IN_A_SECTOR) ** 2
    if front and channels > _MOST_IN_A_FRONT:
        seconds += _SECONDS_AT_MOST * (channels / _MOST_IN_A_FRONT) ** 2
    if time_limit is not None and seconds > time_limit:
        message = (
            f"with {channels:,} channels, setting up and scoring a first mask will take about "
            f"{seconds:.0f} s, which no time limit shortens"
        )
        warnings.warn(message, InputWarning, stacklevel=3)
