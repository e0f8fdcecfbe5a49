"""Running a method on a scenario."""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from mimoselect.checks import InputError, InputWarning, choice, known
from mimoselect.model.scenario import Scenario, strategies_of
from mimoselect.objectives.task import KnownScenes, Task, task_of
from mimoselect.paper.masks import TIE
from mimoselect.paper.problem import unvec
from mimoselect.paper.strategies import Strategy
from mimoselect.paper.subproblem import PENALTY, TRUST
from mimoselect.results.build import described, on_all_channels, scored
from mimoselect.results.result import Certificate, Impossible, Result, Results
from mimoselect.solvers import own_method
from mimoselect.solvers.clock import clock, ctrl_c
from mimoselect.solvers.interface import Options, Solution
from mimoselect.solvers.overhead import warn_if_too_short, without_a_search
from mimoselect.solvers.own_method import OwnMethod, name_of
from mimoselect.solvers.selection_bias import optimism_db, warn_if_overstated

METHODS = {  # the module and the function of each
    "certified": ("certified", "solve"),
    "scp": ("scp", "solve"),
    "scp-printed": ("scp", "solve_printed"),
    "exhaustive": ("enumeration", "solve"),
    "greedy": ("greedy", "solve"),
}
_ONLY_FOR = {  # the options that only one family of methods takes
    **dict.fromkeys(("gap", "time_limit", "proof"), "certified"),
    **dict.fromkeys(("iterations", "samples", "backend", "penalty", "trust", "spread"), "scp"),
}
_FOR_MANY_SCENES = ("certified", "exhaustive", "greedy")
_FOR_RULES = ("certified", "exhaustive")
_THREADED_FROM = 1024  # channels; on smaller matrices BLAS threads only get in each other's way
_LEAST_SECONDS = 0.5  # under a time limit, the held-out figure may take this, or half of the limit
_thread_pools = cache(ThreadpoolController)


def select(
    scenario: Scenario,
    strategy: str | Strategy,
    *,
    method: str | OwnMethod = "certified",
    seed: int = 0,
    gap: float | None = None,
    time_limit: float | None = None,
    iterations: int = 10,
    samples: int = 1000,
    backend: str = "native",
    progress: bool = True,
    proof: bool = False,
    penalty: float = PENALTY,
    trust: float = TRUST,
    spread: float | None = None,
) -> Result:
    """Choose the channels to keep.

    `certified` stops after a fixed amount of work, unless it is given a `gap` or a `time_limit`. Ctrl-C makes
    it return the best so far, with a bound that holds.

    Args:
        scenario: The radar and what it faces.
        strategy: The name of one in the scenario, or one with its own counts such as `Joint(k=10)`.
        method: `certified`, `scp`, `scp-printed`, `exhaustive` or `greedy`. Or your own function
            `mine(problem, strategy, rng)`, which gets a `paper.Problem` over the working antennas and returns
            zeros and ones: a vector in channel order, or an N × M mask.
        seed: For the random choices. The same input and seed give the same mask.
        gap: Search until the answer is proven within this many dB of optimal.
        time_limit: Stop after this many seconds, which include setting the problem up.
        iterations: For the SCP methods, the number of convex problems to solve.
        samples: For the SCP methods, the number of random samples.
        backend: For the SCP methods: `native`, `clarabel`, `mosek`, or `cvxpy` for MOSEK when it is licensed
            and Clarabel otherwise.
        progress: Whether a long solve shows a progress bar.
        proof: For `certified`, keep a proof in the result, for `verify` and `save_proof`.
        penalty: For the SCP methods, the weight ψ of the penalty on the equalities.
        trust: For the SCP methods, the most δ that an entry of c moves in one iteration.
        spread: For the SCP methods, the floor on the samples' σ. The default is 0.3, or 0 as printed.

    Returns:
        The mask, its weights, and how close to optimal it is.

    Raises:
        Impossible: If no mask was found that obeys the scenario's rules.

    Example:
        >>> result = ms.select(ms.load_scenario("paper-5x5"), "factored")
        >>> round(result.sinr_db, 3), result.optimal
        (15.485, True)
    """
    options = Options(
        seed=seed,
        gap=gap,
        time_limit=time_limit,
        iterations=iterations,
        samples=samples,
        backend=backend,
        progress=progress,
        proof=bool(proof),
        penalty=penalty,
        trust=trust,
        spread=spread,
    )
    method = _checked_method(method, options)
    chosen = strategies_of(scenario, "" if strategy is None else strategy)[0]
    warn_if_too_short(scenario, options.time_limit)
    began = clock()
    scenario.warn()
    result = run(scenario, chosen, method, _with_time_left(options, began))
    warn_if_overstated(scenario, result)
    return result


def compare(scenario: Scenario, **options: Any) -> Results:
    """`select` for each strategy in the scenario. Ctrl-C skips those not yet begun.

    Args:
        scenario: The radar and what it faces, with the counts of one strategy or more.
        **options: Those of `select`. The strategies share a `time_limit`.

    Returns:
        The results by strategy name. A strategy for which no mask obeys the rules is under `impossible`.

    Example:
        >>> list(ms.compare(ms.load_scenario("paper-5x5"), method="greedy"))
        ['joint', 'factored', 'mfc', 'hybrid']
    """
    method = options.pop("method", "certified")
    for name in options:
        known(name, "option", vars(Options()))
    settings = Options(**{"progress": True, **options, "proof": bool(options.get("proof"))})
    method, strategies = _checked_method(method, settings), strategies_of(scenario)
    warn_if_too_short(scenario, settings.time_limit)
    began = clock()
    scenario.warn()
    results: list[Result | Impossible] = []
    scenes: KnownScenes = {}
    for done, strategy in enumerate(strategies):
        its_own = _with_time_left(settings, began, shares=len(strategies) - done)
        try:
            results.append(result := run(scenario, strategy, method, its_own, scenes))
            warn_if_overstated(scenario, result)
        except Impossible as impossible:
            results.append(impossible)
        except KeyboardInterrupt:
            if not results:
                raise
            warnings.warn(f"interrupted, so the results end before {strategy.name}", InputWarning, 2)
            break
        if results[-1].stopped == "interrupt":
            break
    return Results(results)


def _with_time_left(options: Options, began: float, shares: int = 1) -> Options:
    """The options with one of so many equal shares of what is left of their time limit."""
    if options.time_limit is None:
        return options
    return replace(options, time_limit=max(began + options.time_limit - clock(), 0) / shares)


def checked_options(method: str | OwnMethod, **given: Any) -> Options:
    """The Options for some of `select`'s keyword arguments."""
    for name in given:
        known(name, "option", ["seed", *(key for key in _ONLY_FOR if key != "proof")])
    options = Options(**given)
    _checked_method(method, options)
    return options


def _checked_method(method: str | OwnMethod, options: Options) -> str | OwnMethod:
    """Raise InputError for an unknown method, an option that it would ignore, or a missing back end."""
    if callable(method):
        own_method.check_signature(method)
    else:
        method = choice(method, "method", METHODS)
    for name, family in _ONLY_FOR.items():
        applies = isinstance(method, str) and method.startswith(family)
        if getattr(options, name) != getattr(Options, name) and not applies:
            option = name.replace("_", " ")
            raise InputError(f"{option} applies to the method {family!r}, not {name_of(method)!r}")
    if options.backend != "native":
        from mimoselect.paper.conic import solver_name

        solver_name(options.backend)
    return method


def check_ability(scenario: Scenario, method: str | OwnMethod) -> None:
    """Raise InputError if a built-in method would have to ignore a part of the scenario."""
    if callable(method):
        return
    if scenario.rules and scenario.rules.named and method not in _FOR_RULES:
        keys = " or ".join(f"rules.{key}" for key in scenario.rules.named)
        raise InputError(f"the method {method!r} cannot obey {keys}; use {' or '.join(_FOR_RULES)}")
    if scenario.objective and method not in _FOR_MANY_SCENES:
        raise InputError(
            f"the method {method!r} serves one scene, not target.sector, [across] or [[scene]]; "
            f"use one of {', '.join(_FOR_MANY_SCENES)}"
        )


def blas_threads(channels: int) -> AbstractContextManager:
    """A context in which BLAS uses as many threads as suit an array of this size."""
    return _thread_pools().limit(limits=1 if channels <= _THREADED_FROM else None, user_api="blas")


def run(
    scenario: Scenario,
    strategy: Strategy,
    method: str | OwnMethod,
    options: Options,
    scenes: KnownScenes | None = None,
) -> Result:
    """Solve over the working antennas, and report over the whole array."""
    check_ability(scenario, method)
    began, time_limit = clock(), np.inf if options.time_limit is None else options.time_limit
    with blas_threads(scenario.array.M * scenario.array.N):
        task = task_of(scenario, strategy, scenes)
        # Slow figures that need no mask come first, so that little is left to do when time is up.
        full_db = scenario.problem().full_array_db
        optimism = optimism_db(scenario, strategy, max(time_limit / 2, _LEAST_SECONDS))
        seconds, solution = 0.0, without_a_search(task, began + time_limit - clock(), options.proof)
        if solution is None:
            solve, solving = _solver(scenario, method), clock()
            solution = solve(task, _with_time_left(options, began))
            seconds = clock() - solving
        if solution.c is None:
            from mimoselect.solvers.infeasibility import why_infeasible

            proven = solution.bound is not None and bool(solution.bound < 0)
            reason = why_infeasible(scenario, strategy, proven, solution.stopped)
            raise Impossible(strategy, proven, reason, full_db, solution.stopped, solution.proof)
        with ctrl_c() as pressed:
            if callable(method):  # its mask stays as it is, even if a mirror image ties
                result = replace(scored(scenario, task, solution.c, name_of(method)), seconds=seconds)
            else:
                result = result_of(scenario, task, method, solution, seconds)
            result = finished(scenario, result, optimism)
            return replace(result, stopped="interrupt") if pressed() else result


def _solver(scenario: Scenario, method: str | OwnMethod) -> Callable[[Task, Options], Solution]:
    """The method's function. It is imported only now, since some methods load a compiler."""
    if callable(method):
        return partial(own_method.solve, scenario, method)
    module, function = METHODS[method]
    return getattr(import_module(f"mimoselect.solvers.{module}"), function)


def result_of(scenario: Scenario, task: Task, method: str, solution: Solution, seconds: float) -> Result:
    """What a solution with a mask amounts to."""
    assert solution.c is not None
    certificate, simple = None, task.scenes.single and task.feasible.plain
    bound = solution.bound
    if simple and solution.root and bound is not None:
        relaxed, root_bound = solution.root
        bound = min(bound, root_bound)
        weights = unvec(on_all_channels(scenario.array, relaxed), scenario.array.N)
        certificate = Certificate(weights, task.problem.db(root_bound * task.scenes.allowance))
    return replace(
        scored(scenario, task, _untie(task, solution.c) if simple else solution.c, method, bound),
        seconds=seconds,
        stopped=solution.stopped,
        certificate=certificate,
        history=solution.history,
        proof=solution.proof,
    )


def finished(scenario: Scenario, result: Result, optimism: float = 0.0) -> Result:
    """The result with every figure that describes it, and with `optimism_db` off the held-out one."""
    result = described(scenario, result)
    held_out = result.held_out_sinr_db
    return result if held_out is None else replace(result, held_out_sinr_db=held_out - optimism)


def _untie(task: Task, c: NDArray) -> NDArray:
    """If the mask's mirror image ties with it, as on a uniform array, the one with earlier channels."""
    problem = task.problem
    alone = abs(problem.a) ** 2 / (1 + np.linalg.norm(problem.A, axis=1) ** 2)  # h of each channel by itself
    may_tie = c[::-1].tolist() > c.tolist() and np.isclose(alone @ c, alone @ c[::-1], rtol=1e-3, atol=0)
    return c[::-1] if may_tie and abs(problem.h(c[::-1]) / problem.h(c) - 1) <= TIE else c
