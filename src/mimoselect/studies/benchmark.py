"""Any methods against the proven optimum or the best known mask, over many scenes."""

import logging
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect import checks
from mimoselect.checks import InputError, InputWarning, choice, distinct_numbers, integer, located, shown
from mimoselect.files.sweeps import mask_cell
from mimoselect.model.scenario import Scenario, check_counts, check_scenario, strategies_of
from mimoselect.objectives.task import task_of
from mimoselect.paper.problem import vec
from mimoselect.paper.strategies import Strategy
from mimoselect.progress import progress_bar
from mimoselect.results.build import scored
from mimoselect.results.result import Impossible, Result
from mimoselect.solvers.interface import Options
from mimoselect.solvers.own_method import OwnMethod
from mimoselect.solvers.selection import METHODS, check_ability, checked_options, finished, run
from mimoselect.studies.masks import Given, given_masks, read_masks, warn_if_misread
from mimoselect.studies.scores import VERSION, Row, Scores, notes
from mimoselect.studies.suites import CONTROL, Suite, numbers_of

Method = str | OwnMethod | Mapping[str, Any] | Sequence | NDArray

_FIELD = 60  # a random scene has its sources within this many degrees of broadside
_MOST_SCENES = 100_000
_SEED_STEP = 10**6  # from one run's seed to the next, so that benchmarks with seeds 0, 1, 2 share no stream


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark(Scores):
    """`Scores` with the scenes and results behind them. Every list and array has one entry a scene.

    With repeats, a method's entries go through the scenes that many times.

    Attributes:
        angles: The target angles that were asked for. Their scenes come first.
        scenes: Each scene as a `Scenario`.
        certified: The certified solver's results or the suite's, against which the methods are measured.
        results: Each method's results, by its name. One that failed is None.
        best_db: The optimum as a `Result.merit_db`. Where it is unproven, a suite has its best known value,
            and a scenario the bound, from which the true shortfall may be less.
    """

    angles: NDArray
    scenes: list[Scenario]
    certified: list[Result]
    results: dict[str, list[Any]]
    best_db: NDArray

    @property
    def proven(self) -> NDArray:
        """Whether the optimum is proven."""
        return np.array([result.optimal for result in self.certified])


class _Case(NamedTuple):
    """A `scene` that the methods see, the one in which they are scored, and a suite's best known result."""

    suite: str
    number: int
    strategy: Strategy
    scene: Scenario
    truth: Scenario
    stored: Result | None = None


def benchmark(
    scenario: Scenario | Suite,
    strategy: str | Strategy | None = None,
    methods: Mapping[str, Method] | None = None,
    *,
    angles: Iterable[float] | str | None = None,
    scenes: int | Iterable[Scenario] = 0,
    seed: int = 0,
    gap: float | None = None,
    progress: bool = True,
    repeats: int = 1,
    truth: Scenario | None = None,
    keep_going: bool = False,
) -> Benchmark:
    """Measure methods on a suite, or on your own scenes, which the certified solver then solves first.

    The solves run one at a time in this process, so that their times compare. With neither `angles` nor
    `scenes`, a scenario's only scene is its own. Ctrl-C returns the finished rows, with a warning.

    Args:
        scenario: The radar and what it faces, or a `suite`.
        strategy: As for `select`. The same counts serve every scene. Of a suite, a name picks those scenes.
        methods: Maps your name for each method to a built-in one's name, to a function as for `select`, or to
            a dictionary of `select`'s options such as `{"method": "scp", "samples": 100}`. Masks from another
            program are a list with one for each scene, or a matrix with one in each row, and further runs
            follow the first. With their times, they are `{"masks": masks, "seconds": times}`.
        angles: Move the target to each of these, given as a list or as a range such as `"0:90:5"`.
        scenes: Add this many random scenes, in which the target and each jammer have azimuths drawn uniformly
            from −60° to 60° and all else stays. Or add your own list of scenarios.
        seed: For the random scenes. Each solve gets a seed of its own from it, unless its options name one.
        gap: Have the certified solver go on until it is within this many dB of its bound.
        progress: Whether to show a progress bar.
        repeats: How often to run each method in each scene, for the spread of a random one.
        truth: The scene of which the others are estimates. Their masks and weights are scored in it.
        keep_going: Put a method's failure into its row instead of raising it, as on a suite.

    Returns:
        The rows and results, which `plots.draw_benchmark` and `plots.angle_figure` draw.

    Example:
        >>> found = ms.benchmark(ms.suite("mild"), "factored", {"greedy": "greedy"})
        >>> len(found.rows), found.rows[0]["against"], round(found.rows[0]["best_known_db"], 3)
        (20, 'optimum', 15.485)
    """
    reference = checked_options("certified", seed=seed, gap=gap)
    asked = [] if angles is None else distinct_numbers(angles, "angles", _MOST_SCENES)
    if isinstance(scenario, Suite):
        if asked or scenes or gap is not None or truth:
            raise InputError("a suite's scenes and optima are fixed; leave out angles, scenes, gap and truth")
        cases, keep_going = _suite_cases(scenario, strategy), True
    else:
        chosen, *others = strategies_of(scenario, strategy)
        if others:
            raise InputError(f"the scenario has several strategies; name one, such as {chosen.name!r}")
        own = [_moved(scenario, checks.degrees(angle, "angles")) for angle in asked]
        own += _further_scenes(scenario, scenes, reference.seed)
        cases = [
            _Case("angles" if i < len(asked) else "scenes", i, chosen, scene, truth or scene)
            for i, scene in enumerate(own or [scenario])
        ]
        _check_cases(cases)
    solvers = _solvers(methods, cases, integer(repeats, "repeats", 1, _MOST_SCENES))
    runs = max(len(each_run) for each_run, _ in solvers.values())

    rows, certified, results = [], list[Result](), {name: list[Result | None]() for name in solvers}
    try:
        for run_number in progress_bar(progress, iterable=range(runs), desc="benchmark", unit=" scenes"):
            repeat, index = divmod(run_number, len(cases))
            case = cases[index]
            own_seed = reference.seed + _SEED_STEP * (case.number + repeat * (1 + cases[-1].number))
            if repeat == 0:
                true_case = case._replace(scene=case.truth)
                certified.append(case.stored or _solve(true_case, "certified", reference, "the optimum"))
            for name, (each_run, settings) in solvers.items():
                if run_number >= len(each_run):
                    continue
                method, options = each_run[run_number], replace(Options(seed=own_seed), **settings)
                try:
                    result, error = _solve(case, method, options, repr(name)), ""
                except Exception as failure:
                    if not keep_going:
                        raise
                    kind = "" if isinstance(failure, InputError) else f"{type(failure).__name__}: "
                    result, error = None, " ".join(f"{kind}{failure}".split())
                labels = {"method": name, "repeat": repeat, "seed": options.seed}
                rows.append(_row(case, labels, certified[index], method, result) | {"error": error})
                results[name].append(result)
    except KeyboardInterrupt:
        if not rows:
            raise
        warnings.warn(f"interrupted; these are the first {len(rows)} rows", InputWarning, stacklevel=2)
    for note in notes(rows):
        logging.getLogger("mimoselect").warning(note)
    cases, angles_done = cases[: len(certified)], np.array(asked[: len(certified)])
    best_db = np.array([_reference(case, best)[1] for case, best in zip(cases, certified, strict=True)])
    return Benchmark(rows, angles_done, [case.scene for case in cases], certified, results, best_db)


def beside_baselines(suite: Suite, file: str, strategy: str | None, baseline: str | None) -> Scores:
    """The scores of a file's masks, which are named after it, below the suite's baselines."""
    numbers = numbers_of(suite, strategy)
    stored = Scores([row for row in suite.baselines.rows if row["scene"] in numbers])
    name = Path(file).name if Path(file).stem in stored.seconds else Path(file).stem
    rows = benchmark(suite, strategy, {name: read_masks(file)}).rows
    if all(row["error"] for row in rows):
        raise InputError(f"{file}: {rows[0]['error']}")
    return Scores(stored.rows + rows, baseline=baseline or CONTROL)


def _suite_cases(suite: Suite, strategy: object) -> list[_Case]:
    if isinstance(strategy, Mapping):
        raise InputError("the second argument is a strategy; write methods= before the dictionary")
    chosen = [(i, suite.scenes[i], suite.best_known[i]) for i in numbers_of(suite, strategy)]
    return [_Case(suite.name, i, best.strategy, scene, scene, best) for i, scene, best in chosen]


def _check_cases(cases: list[_Case]) -> None:
    """Refuse a scene that cannot be solved or scored, and warn if an estimate stands in for a true one."""
    for case in cases:
        check_scenario(case.scene)
        check_scenario(case.truth)
        check_counts(case.scene.array, case.strategy)
        if _outline(case.truth) != _outline(case.scene):
            raise InputError(f"scene {case.number} must have the channels and the target angles of truth")
        case.scene.warn()
    captures = [case.truth.measured.statistics for case in cases if case.truth.measured]
    if any(capture and capture.snapshots for capture in captures):
        message = (
            "the methods are scored on a covariance estimated from snapshots, which favours those that fit "
            "its errors best; give the true scene as truth, or compare their held_out_sinr_db"
        )
        warnings.warn(message, InputWarning, stacklevel=3)


def _outline(scene: Scenario) -> tuple:
    return scene.array.M, scene.array.N, scene.array.working_channels.tolist(), scene.looks, scene.objective


def _solvers(methods: Mapping[str, Method] | None, cases: list[_Case], repeats: int) -> dict[str, tuple]:
    """What each method runs, scene after scene, and its options, checked before anything is solved."""
    if not isinstance(methods, Mapping) or not methods or not all(isinstance(name, str) for name in methods):
        raise InputError(
            f"methods must map names to methods, like {{'mine': mine, 'scp': 'scp'}}, not {shown(methods)}"
        )
    solvers: dict[str, tuple] = {}
    for name, entry in methods.items():
        options: dict[str, Any] = dict(entry) if isinstance(entry, Mapping) else {"method": entry}
        method = options.pop("masks" if "masks" in options else "method", "certified")
        with located(f"methods[{name!r}]"):
            if not all(isinstance(key, str) for key in options):
                raise InputError("a dictionary holds options; give masks as a list, in the scenes' order")
            if isinstance(method, list | tuple) or hasattr(method, "__array__"):
                masks = given_masks(method, options.pop("seconds", None), len(cases), repeats)
                if set(options) - {"seed"}:
                    raise InputError(f"masks take only the option seconds, not {shown(list(options))}")
                tasks = [(case.scene, task_of(case.scene, case.strategy)) for case in cases]
                warn_if_misread(name, masks, tasks, [case.number for case in cases])
                solvers[name] = masks, options
                continue
            if callable(method) and set(options) - {"seed"}:
                raise InputError("a function takes only the option seed; set its own with functools.partial")
            method = method if callable(method) else choice(method, "method", METHODS)
            checked_options(method, **options)
        for case in cases:
            check_ability(case.scene, method)
        solvers[name] = [method] * len(cases) * repeats, options
    return solvers


def _further_scenes(scenario: Scenario, scenes: int | Iterable[Scenario], seed: int) -> list[Scenario]:
    """The given scenes, or that many random ones. Asking for more leaves the first ones as they were."""
    if isinstance(scenes, Iterable):
        return list(scenes)
    rng = np.random.default_rng([seed, 2])  # not a stream from which a method draws
    shape = integer(scenes, "scenes", 0, _MOST_SCENES), 1 + len(scenario.jammer)
    return [_moved(scenario, *drawn) for drawn in rng.uniform(-_FIELD, _FIELD, shape).round(2)]


def _moved(scenario: Scenario, target: float, *jammers: float) -> Scenario:
    """The scenario with its target, and perhaps its jammers, at these angles."""
    if scenario.objective:
        raise InputError(
            "target.sector or [across] already says where the sources may be; leave out angles, and give "
            "scenes as a list of scenarios"
        )
    changes = {f"jammer.{i}.angle": angle for i, angle in enumerate(jammers)}
    return scenario.replace({"target.angle": target, **changes})


def _solve(case: _Case, method: str | OwnMethod | Given, options: Options, what: str) -> Result:
    """One solve. An error goes on with its traceback, and with a note by which to rebuild the scene."""
    scene, truth = case.scene, case.truth
    try:
        if isinstance(method, Given):
            task = task_of(scene, case.strategy)
            result = finished(scene, scored(scene, task, method.selection(scene, task), "given"))
        else:
            result = run(scene, case.strategy, method, options)
    except Exception as error:
        if isinstance(error, Impossible) and error.stopped == "interrupt":
            raise KeyboardInterrupt from None
        sources = f"target at {scene.target.angle}, jammers at {[jammer.angle for jammer in scene.jammer]}"
        error.add_note(f"The benchmark was at {what} in scene {case.number}: {sources}.")
        raise
    if result.stopped == "interrupt":
        raise KeyboardInterrupt
    seconds = (method.seconds or 0.0) if isinstance(method, Given) else result.seconds
    if truth is not scene:
        c, weights = vec(result.mask)[truth.array.working_channels] == 1, result.weights
        delivered = truth.sinr_db(weights=weights, k_t=result.hardware.tx)
        result = scored(truth, task_of(truth, case.strategy), c, result.method)
        result = replace(result, sinr_db=delivered, weights=weights)
    return replace(result, seconds=seconds)


def _reference(case: _Case, best: Result) -> tuple[str, Any]:
    """What shortfalls in this scene are measured from, and its level."""
    if best.optimal:
        return "optimum", best.merit_db
    return ("best known", best.merit_db) if case.stored else ("bound", best.merit_bound_db)


def _row(case: _Case, labels: Row, best: Result, method: object, result: Result | None) -> Row:
    against, level = _reference(case, best)
    shortfall = float(level - result.merit_db) if result else None
    return {
        "suite": case.suite,
        "scene": case.number,
        "strategy": case.strategy.name,
        **labels,
        "sinr_db": result and result.sinr_db,
        "best_known_db": best.merit_db,
        "upper_bound_db": best.merit_bound_db,
        "proven": bool(best.optimal),
        "against": against,
        "shortfall_db": shortfall,
        "reached": shortfall is not None and shortfall <= best.tolerance_db,
        "seconds": method.seconds if isinstance(method, Given) else result and result.seconds,
        "mask": mask_cell(result) if result else "",
        "version": VERSION,
    }
