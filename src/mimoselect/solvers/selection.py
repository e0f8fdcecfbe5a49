"""Running a method on a scenario."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from mimoselect.checks import InputError, choice, shown
from mimoselect.model.geometry import Array
from mimoselect.model.mvdr import mvdr_weights
from mimoselect.model.problem import Problem, unvec
from mimoselect.model.scenario import Scenario
from mimoselect.results.result import Certificate, Result, Results
from mimoselect.solvers import certified, exhaustive, greedy, scp
from mimoselect.solvers.interface import TIE, Options, Solution
from mimoselect.strategies import STRATEGIES, Strategy

METHODS: dict[str, Callable[[Problem, Strategy, Options], Solution]] = {
    "certified": certified.solve,
    "scp": scp.solve,
    "scp-printed": scp.solve_printed,
    "exhaustive": exhaustive.solve,
    "greedy": greedy.solve,
}
_ONLY_FOR = dict.fromkeys(("gap", "time_limit"), "certified") | dict.fromkeys(
    ("iterations", "samples", "backend"), "scp"
)
_THREADED_FROM = 1024  # channels; on smaller matrices BLAS threads only get in each other's way
_thread_pools = cache(ThreadpoolController)


def select(
    scenario: Scenario,
    strategy: str | Strategy,
    *,
    method: str = "certified",
    seed: int = 0,
    gap: float | None = None,
    time_limit: float | None = None,
    iterations: int = 10,
    samples: int = 1000,
    backend: str = "native",
    progress: bool = True,
) -> Result:
    """Choose the channels to keep.

    `strategy` is the name of one in the scenario, or one with its own counts such as `Joint(k=10)`. `method`
    is `certified`, `scp`, `scp-printed`, `exhaustive` or `greedy`.

    `certified` stops after a fixed amount of work. Given `gap` (dB) or `time_limit` (seconds), it runs until
    one of them is reached instead. Ctrl-C makes it return the best so far.

    The two SCP methods take `iterations`, `samples` and a `backend`: `native`, `clarabel`, `mosek`, or
    `cvxpy` for MOSEK when it is licensed and Clarabel otherwise.
    """
    options = Options(seed, gap, time_limit, iterations, samples, backend, progress)
    _check_method(method, options)
    return run(scenario, strategies_of(scenario, "" if strategy is None else strategy)[0], method, options)


def compare(scenario: Scenario, **options: Any) -> Results:
    """`select` for each strategy in the scenario, with the same options. Ctrl-C skips those not yet begun."""
    results = []
    for strategy in strategies_of(scenario):
        results.append(select(scenario, strategy, **options))
        if results[-1].stopped == "interrupt":
            break
    return Results(results)


def checked_options(method: str, **given: Any) -> Options:
    """The Options for some of `select`'s keyword arguments."""
    for name in given:
        choice(name, "option", ["seed", *_ONLY_FOR])
    options = Options(**given)
    _check_method(method, options)
    return options


def _check_method(method: str, options: Options) -> None:
    """Raise InputError for an unknown method, an option that it would ignore, or a missing back end."""
    choice(method, "method", METHODS)
    for name, family in _ONLY_FOR.items():
        if getattr(options, name) != getattr(Options, name) and not method.startswith(family):
            raise InputError(f"{name.replace('_', ' ')} applies to the method {family!r}, not {method!r}")
    if options.backend != "native":
        from mimoselect.solvers.scp.conic import solver_name

        solver_name(options.backend)


def check_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(f"expected a Scenario, not {shown(scenario)}; load_scenario reads one from a file")


def strategies_of(scenario: Scenario, strategy: str | Strategy | None = None) -> list[Strategy]:
    """The strategy that is meant, or all of the scenario's."""
    check_scenario(scenario)
    if isinstance(strategy, Strategy):
        return [strategy]
    name = None if strategy is None else choice(strategy, "strategy", STRATEGIES)
    found = [s for s in scenario.select if name in (None, s.name)]
    if not found:
        counts = " and ".join(STRATEGIES[name or "joint"].__match_args__)
        raise InputError(
            f"the scenario gives no counts to select by; add [select.{name or 'joint'}] with {counts}"
        )
    return found


def check_counts(array: Array, strategy: Strategy) -> None:
    """Raise InputError if the working antennas are too few for the strategy's counts."""
    tx, rx = array.working
    strategy.check(len(tx), len(rx), excluded=bool(array.exclude_tx or array.exclude_rx))


def blas_threads(most: int | None) -> AbstractContextManager:
    """A context in which BLAS uses at most this many threads."""
    return _thread_pools().limit(limits=most, user_api="blas")


def run(scenario: Scenario, strategy: Strategy, method: str, options: Options) -> Result:
    """Solve over the working antennas, and report over the whole array."""
    array, full = scenario.array, scenario.problem()
    check_counts(array, strategy)
    hardware = strategy.hardware(full.M, full.N)
    problem = scenario.problem(hardware.tx)

    def whole(values: NDArray) -> NDArray:
        out = np.zeros(array.M * array.N, values.dtype)
        out[array.working_channels] = values
        return out

    with blas_threads(1 if len(problem.a) <= _THREADED_FROM else None):
        began = time.perf_counter()
        solution = METHODS[method](problem, strategy, options)
        c, h = _untie(problem, solution.c)
        weights = mvdr_weights(problem, c)
        seconds = time.perf_counter() - began
        full_array_db = full.full_array_db
    root = solution.root
    return Result(
        strategy=strategy,
        method=method,
        sinr_db=problem.db(h),
        upper_bound_db=None if solution.bound is None else _bound_db(problem, max(solution.bound, h)),
        full_array_sinr_db=full_array_db,
        mask=unvec(whole(c.astype(int)), array.N),
        weights=whole(weights),
        hardware=hardware,
        cost=scenario.cost.of(hardware),
        seconds=seconds,
        stopped=solution.stopped,
        certificate=root and Certificate(unvec(whole(root[0]), array.N), _bound_db(problem, root[1])),
        history=solution.history,
    )


def _bound_db(problem: Problem, h: float) -> float:
    return problem.db(h * (1 + problem.rounding))


def _untie(problem: Problem, c: NDArray) -> tuple[NDArray, float]:
    """A mask and its h. If its mirror image ties, as on a uniform array, the one with earlier channels."""
    h = problem.h(c)
    if c[::-1].tolist() > c.tolist() and abs((mirrored := problem.h(c[::-1])) - h) <= TIE * h:
        return c[::-1], mirrored
    return c, h
