"""Selection bias: how a mask flatters itself by having seen the snapshots held out from its weights.

Out of many masks, the best on a capture is partly the luckiest on it. The greedy method measures that bias:
it selects once on the whole capture and once without each fold, and the two are tried on the same folds.
That is cross-validation with the selection inside it (Ambroise and McLachlan, 2002).
"""

import warnings
from dataclasses import replace
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError, InputWarning
from mimoselect.model.measured import Measured, steering_of
from mimoselect.model.scenario import Scenario
from mimoselect.objectives.task import task_of
from mimoselect.paper.strategies import Strategy
from mimoselect.results.build import cross_validated_db, trials
from mimoselect.results.result import Result
from mimoselect.solvers.clock import decomposition_seconds
from mimoselect.solvers.greedy import eliminate

_OFF_DB = 1.0  # a stated SINR this far from the held-out one gets a warning
_SPREAD_DB = 10 / np.log(10)  # the standard deviation of a mean power in dB, times the root of the count
_LIGHT_LOADING_DB = -30.0  # keeps an estimate from fewer snapshots than channels usable
_DECOMPOSITIONS_A_FOLD = 5  # selecting again takes about as long as this many


def optimism_db(scenario: Scenario, strategy: Strategy, seconds: float = np.inf) -> float:
    """That bias, which comes off the held-out figure. If it would take over `seconds`, it is 0.

    An estimate of low rank has equal noise eigenvalues, which leave little bias to find and none to measure.
    """
    problem, array, measured = scenario.problem(), scenario.array, scenario.measured
    if 2 * problem.shared.shape[1] < len(problem.a) or not (folds := trials(scenario)):
        return 0.0
    if _DECOMPOSITIONS_A_FOLD * len(folds) * decomposition_seconds(len(problem.a)) > seconds:
        message = "the held-out SINR may be too high: time was too short to select again without each fold"
        warnings.warn(f"{message}; raise the time limit, or give none", InputWarning, stacklevel=4)
        return 0.0
    target = replace(scenario.target, sector=None)
    steering = steering_of(measured, array) if measured and scenario.calibrated else None

    def selected(data: Measured | None) -> NDArray:
        return eliminate(task_of(Scenario(array, target, measured=data), strategy))

    unseen = []
    for rest, _ in folds:
        R = np.eye(array.M * array.N, dtype=complex)
        R[np.ix_(array.working_channels, array.working_channels)] = rest
        try:
            fold = Measured(R, noise_power=1, loading_db=_LIGHT_LOADING_DB, steering=steering)
            unseen.append(selected(fold))
        except InputError:
            return 0.0
    k_t = strategy.hardware(problem.M, problem.N).tx
    biased = cross_validated_db(scenario, k_t, repeat(selected(measured)))
    fair = cross_validated_db(scenario, k_t, unseen)
    return 0.0 if biased is None or fair is None else max(biased - fair, 0)


def warn_if_overstated(scenario: Scenario, result: Result) -> None:
    """Warn, with the fix, if the held-out figure does not bear the stated one out."""
    if result.held_out_sinr_db is None or scenario.measured is None:
        return
    auto, statistics = scenario.measured.estimator == "auto", scenario.measured.statistics
    # `auto` has no better estimator to point to, so it warns only if chance cannot explain the difference.
    chance_db = 0.0
    if auto and statistics:
        chance_db = 3 * _SPREAD_DB / np.sqrt(statistics.snapshots / statistics.redundancy)
    if (excess := result.sinr_db - result.held_out_sinr_db) > _OFF_DB + chance_db:
        fix = 'set measured.estimator = "auto", or capture more'
        if auto:
            fix = "the scene may change during the capture, or it is too short"
        fault = f"states {excess:.1f} dB more than it delivers on held-out snapshots"
        warnings.warn(f"the {result.strategy.name} design {fault}; {fix}", InputWarning, stacklevel=3)
