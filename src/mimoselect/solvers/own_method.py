"""Running a method that the user wrote: `mine(problem, strategy, rng)` returns a selection."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from inspect import signature

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mimoselect.checks import InputError, InputWarning, located, shown
from mimoselect.model.scenario import Scenario
from mimoselect.objectives.task import Task, broken_rules
from mimoselect.paper.inputs import as_numeric, snapped
from mimoselect.paper.problem import Problem, unvec, vec
from mimoselect.paper.strategies import Strategy
from mimoselect.solvers.interface import Options, Solution

OwnMethod = Callable[..., ArrayLike]  # of a Problem, a Strategy, a Generator and perhaps `scenes`
_NOTE = "This was raised inside your method"
_ROUND_IT = "paper.round_scores makes a mask of the right shape from scores"
_STEP = 0.5  # degrees; the grid of a sector is at least this fine


def name_of(method: str | OwnMethod) -> str:
    """What results call the method. It is one word, so that no table takes it for anything else."""
    while isinstance(method, partial):
        method = method.func
    if isinstance(method, str):
        return method
    name = str(getattr(method, "__name__", type(method).__name__))
    return name if name.isidentifier() else "unnamed"


def check_signature(method: OwnMethod) -> None:
    """Raise InputError if the method cannot be called with the three arguments."""
    try:
        signature(method).bind("problem", "strategy", "rng", **({"scenes": []} if _sees_all(method) else {}))
    except TypeError as error:
        raise InputError(
            f"the method {name_of(method)!r} must take (problem, strategy, rng): {error}"
        ) from None
    except ValueError:  # compiled code may not show its signature
        pass


def _sees_all(method: OwnMethod) -> bool:
    try:
        return "scenes" in signature(method).parameters
    except ValueError:
        return False


def warn_of_unseen_scenes(scenario: Scenario, method: str | OwnMethod) -> None:
    """Warn if a user's method will be scored on scenes that it does not ask for."""
    if scenario.objective and callable(method) and not _sees_all(method):
        message = (
            f"the method {name_of(method)!r} sees one scene, but is scored over many; "
            "give it a parameter named scenes, for the Problem of each"
        )
        warnings.warn(message, InputWarning, stacklevel=3)


def raised_inside(error: BaseException) -> bool:
    """Whether this error came from within a user's method, so that it must reach them as it is."""
    return any(note.startswith(_NOTE) for note in getattr(error, "__notes__", ()))


def solve(scenario: Scenario, method: OwnMethod, task: Task, options: Options) -> Solution:
    """The method's selection, once it is known to be feasible."""
    problem, name = task.problem, name_of(method)
    warn_of_unseen_scenes(scenario, method)
    extra = {"scenes": _every_scene(scenario, task)} if _sees_all(method) else {}
    try:
        answer = method(_copy(problem), task.strategy, np.random.default_rng(options.seed), **extra)
    except Exception as error:
        angle = scenario.target.angle
        error.add_note(f"{_NOTE} {name!r}, for {task.strategy} with the target at {angle:g}°.")
        raise
    with located(f"the method {name!r}"):
        return Solution(checked_selection(answer, scenario, task, "it returned", _ROUND_IT))


def checked_selection(answer: ArrayLike, scenario: Scenario, task: Task, lead: str, advice: str) -> NDArray:
    """A feasible answer as a vector. The error for another may begin with `lead`, and end with `advice`."""
    c = _selection(answer, task.problem.M, task.problem.N, lead, advice)
    _check_counts(unvec(c, task.problem.N), task.strategy, advice)
    if broken := broken_rules(scenario, task, c):
        raise InputError(f"its mask breaks {' and '.join(broken)}")
    return c


def _copy(problem: Problem) -> Problem:
    """The scenario keeps its problems, so the method gets copies that it may alter."""
    return replace(problem, a=problem.a.copy(), private=problem.private.copy(), shared=problem.shared.copy())


def _every_scene(scenario: Scenario, task: Task) -> list[Problem]:
    """The problem of each scene, with a sector as an even grid that is no coarser than the solver's."""
    interferences, problems = list(map(_copy, task.scenes.problems)), []
    for scene in scenario.scenes:
        angles = np.array([scene.target.angle])
        if sector := scenario.target.sector:
            sampled = len(task.scenes.discretisation.angle) // len(scenario.scenes)
            angles = np.linspace(*sector, max(sampled, 1 + int(np.ceil(np.ptp(sector) / _STEP))))
        environment, problem = scenario.environments[scene.environment], interferences[scene.environment]
        snr = problem.snr * 10 ** ((scene.target.snr_db - environment.target.snr_db) / 10)
        targets = environment.target_vectors(scene.target, angles).T
        problems += [replace(problem, a=a, snr=snr) for a in targets]
    return problems


def _selection(answer: ArrayLike, M: int, N: int, lead: str, advice: str) -> NDArray:
    """What a method returned, as a boolean vector in channel order."""
    try:
        given = as_numeric(answer, "it")
    except InputError:  # rows of different lengths, or masked entries
        given = np.array(None)
    wanted = f"give {M * N} zeros and ones in channel order, or {N} × {M} with one row a working receiver"
    if given.dtype.kind not in "biufc":
        raise InputError(f"{lead} {shown(answer)}; {wanted}")
    given = snapped(given)
    if np.isin(given, range(M * N + 1)).all() and (given > 1).any():
        raise InputError(f"{lead} what look like indices, counted from 0 or from 1; {wanted}")
    if given.shape not in ((M * N,), (M * N, 1), (1, M * N), (N, M)):
        raise InputError(f"{lead} the shape {given.shape}; {wanted}")
    if not np.isin(given, (0, 1)).all():
        raise InputError(f"{lead} other values than 0 and 1; {advice}")
    return np.asarray(given.ravel(order="F") == 1)


def _check_counts(mask: NDArray, strategy: Strategy, advice: str) -> None:
    N, M = mask.shape
    feasible = strategy.feasible_set(M, N)
    if feasible.allows(mask):
        return
    if feasible.allows(vec(mask).reshape(N, M)):
        raise InputError(
            f"its mask fits {strategy} only if transposed; in channel order the receiver changes fastest, "
            "and a matrix has one row a receiver"
        )
    each_row, transmitters = mask.sum(axis=1), mask.any(axis=0).sum()
    if mask.sum() != feasible.k:
        reason = f"keeps {mask.sum()} channels, and {strategy} needs {feasible.k}"
    elif not np.isin(each_row, (0, feasible.k_c)).all():
        kept = each_row.tolist()
        reason = f"keeps {kept} channels of the receivers, and {strategy} needs {feasible.k_c} or 0"
    else:
        reason = f"uses {transmitters} transmitters, and {strategy} allows {feasible.k_t}"
    raise InputError(f"its mask {reason}; {advice}")
