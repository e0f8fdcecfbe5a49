"""From a mask to its Result: the weights, and every figure that is reported about it."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from mimoselect.model.geometry import Array
from mimoselect.model.measured import loading
from mimoselect.model.scenario import Scenario
from mimoselect.objectives.sidelobes import lobes
from mimoselect.objectives.task import Task
from mimoselect.paper.mvdr import mvdr_weights
from mimoselect.paper.problem import Problem, to_db, triangle, unvec, vec
from mimoselect.results.antennas import antennas_of
from mimoselect.results.result import Coverage, Result

_HIGH_RANK = 256


def on_all_channels(array: Array, values: NDArray) -> NDArray:
    """Values on the working channels as values on all channels, with zeros for the rest."""
    out = np.zeros(array.M * array.N, values.dtype)
    out[array.working_channels] = values
    return out


def scored(scenario: Scenario, task: Task, c: NDArray, method: str, bound: float | None = None) -> Result:
    """The result for the selection c over the working channels, given a `bound` on the value of any other."""
    array, problem, scenes = scenario.array, task.problem, task.scenes
    h, residual = _regressed(problem, c)
    hardware = task.strategy.hardware(problem.M, problem.N)
    bound_db = across = None
    if scenes.single:
        bound_db = None if bound is None else problem.db(max(bound, h) * scenes.allowance)
    else:
        across = _coverage(scenario, task, c, bound)
    return Result(
        strategy=task.strategy,
        method=method,
        sinr_db=problem.db(h),
        upper_bound_db=bound_db,
        full_array_sinr_db=scenario.problem().full_array_db,
        mask=unvec(on_all_channels(array, c.astype(int)), array.N),
        weights=on_all_channels(array, mvdr_weights(problem, c, residual)),
        hardware=hardware,
        cost=scenario.cost.of(hardware),
        seconds=0.0,
        across=across,
    )


def _regressed(problem: Problem, c: NDArray) -> tuple[float, NDArray]:
    """h, and the residual on the selection. At a high rank, a square factor of its covariance is quicker."""
    on, residual = np.flatnonzero(c), np.zeros(len(c), complex)
    if problem.A.shape[1] <= max(_HIGH_RANK, 1.5 * len(on)):
        return problem.regress(c)[:2]
    selected = Problem(problem.a[on], np.zeros((len(on), 0)), triangle(problem.A[on].T).T)
    h, residual[on], _ = selected.regress(np.ones(len(on)))
    return h, residual


def described(scenario: Scenario, result: Result) -> Result:
    """The result with the figures that play no part in the search: lobes, antennas and held-out SINR."""
    array = scenario.array
    c = vec(result.mask)[array.working_channels]
    sidelobe_db, beamwidth_deg = lobes(scenario, c)
    held_out = cross_validated_db(scenario, result.hardware.tx, repeat(c))
    heights = [side[working, 1] for side, working in zip(array.positions, array.working, strict=True)]
    planar = any(np.ptp(side) for side in heights)
    return replace(
        result,
        sidelobe_db=sidelobe_db,
        beamwidth_deg=beamwidth_deg,
        planar=planar,
        held_out_sinr_db=held_out,
        antennas=antennas_of(scenario, result.strategy, result.mask),
    )


def _coverage(scenario: Scenario, task: Task, c: NDArray, bound: float | None) -> Coverage:
    scenes = task.scenes
    found = scenes.assess(c)
    worst = scenes.worst(c) if scenes.mean else found
    where = scenario.scenes[worst.scene].point | ({"target.angle": worst.angle} if scenes.sector else {})
    sign = -1 if scenes.is_loss else 1
    bound_db = None if bound is None else sign * scenes.db(max(bound, found.upper) * scenes.allowance)
    return Coverage(str(scenes.objective), sign * scenes.db(found.value), bound_db, where, scenes.sector)


def trials(scenario: Scenario) -> list[tuple[NDArray, NDArray]]:
    """For each fold: the loaded estimate without it, and its own covariance, both over the noise."""
    if (measured := scenario.measured) is None:
        return []
    noise, channels = scenario.noise_power, scenario.array.working_channels
    added = np.eye(len(channels)) * loading(measured)
    return [(rest / noise + added, held / noise) for rest, held in measured.estimate(scenario.array).trials]


def cross_validated_db(scenario: Scenario, k_t: int, selections: Iterable[NDArray]) -> float | None:
    """The SINR of MVDR weights on each fold's selection, made without the fold and tried on it.

    It is None without snapshots, or with too few to make such weights.
    """
    a, outputs = scenario.problem().a, []
    for (rest, held), c in zip(trials(scenario), selections, strict=False):
        on = np.flatnonzero(c)
        square = np.ix_(on, on)
        with suppress(np.linalg.LinAlgError):
            w = np.linalg.solve(rest[square], a[on])
            target_gain = max(abs(np.vdot(w, a[on])) ** 2, 1e-300)
            outputs.append(np.vdot(w, held[square] @ w).real / target_gain)
    if not outputs or not np.mean(outputs) > 0:
        return None
    gain = scenario.power.gain(len(scenario.array.working[0]), k_t)
    return scenario.target.snr_db + to_db(gain / float(np.mean(outputs)))
