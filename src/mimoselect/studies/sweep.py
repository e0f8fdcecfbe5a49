"""Selections over a grid of scenarios."""

import hashlib
import math
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimoselect.captures.statistics import Statistics
from mimoselect.checks import InputError, InputWarning, choice, distinct_numbers
from mimoselect.files.access import FilePath
from mimoselect.files.sweeps import Fingerprint, csv_line, extra_columns, journal, outcome_cells, read_sweep
from mimoselect.model import keys
from mimoselect.model.scenario import Scenario, strategies_of
from mimoselect.paper.strategies import Strategy
from mimoselect.progress import progress_bar
from mimoselect.results.result import Impossible, Result
from mimoselect.solvers.interface import Options
from mimoselect.solvers.own_method import OwnMethod, name_of, raised_inside, warn_of_unseen_scenes
from mimoselect.solvers.selection import METHODS, check_ability, checked_options, run
from mimoselect.studies import resume, workers
from mimoselect.studies.method_code import packed
from mimoselect.studies.method_digest import code_digest, values_digest

MAX_ROWS = 10**7


def sweep(
    scenario: Scenario,
    over: Mapping[str, Any],
    out: FilePath | None = None,
    *,
    strategy: str | Strategy | None = None,
    method: str | OwnMethod = "certified",
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    **options: Any,
) -> NDArray:
    """Select at every point of a grid.

    Args:
        scenario: Where the grid starts from. Its sector, `across` and rules apply at every point.
        over: Maps numeric keys to values, as in `{"target.angle": range(91), "jammer.0.inr_db": "0:40:10"}`.
        out: A CSV file to which rows are saved as they finish. The same call resumes an unfinished one.
        strategy: One strategy, instead of all those in the scenario.
        method: As for `select`. Before a file resumes under a function, some of its rows are solved again,
            and the file is refused if they differ.
        jobs: How many local processes share the work. The default is one a core.
        scheduler: The address of a Dask cluster's scheduler, instead of `jobs`.
        progress: Whether to show a progress bar.
        **options: Those of `select`, without `time_limit` and `proof`.

    Returns:
        One row for each point and strategy, as from `read_sweep`. A point that is impossible has its reason
        in the column `error`.

    Example:
        >>> scenario = ms.load_scenario("paper-5x5")
        >>> rows = ms.sweep(scenario, {"target.angle": "0:30:10"}, strategy="mfc", jobs=1)
        >>> rows["sinr_db"].round(1).tolist()
        [30.2, 26.2, 13.9, 22.9]
    """
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "sweep.csv") if out is None else out
        write_sweep(scenario, over, file, strategy, method, jobs, scheduler, progress, **options)
        return read_sweep(file)


def write_sweep(
    scenario: Scenario,
    over: Mapping[str, Any],
    out: FilePath,
    strategy: str | Strategy | None = None,
    method: str | OwnMethod = "certified",
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    **options: Any,
) -> tuple[int, int]:
    """`sweep` without reading the rows back. Returns how many there are, and how many were there already."""
    method = method if callable(method) else choice(method, "method", METHODS)
    names = [chosen.name for chosen in strategies_of(scenario, strategy)]
    if isinstance(strategy, Strategy):
        scenario = replace(scenario, select=(strategy,))
    settings = checked_options(method, **options)
    if settings.time_limit is not None:
        raise InputError(
            "a time limit would make a sweep's results depend on the machine; give a gap instead"
        )
    if jobs is not None and scheduler is not None:
        raise InputError("jobs counts local processes, and a scheduler brings its own workers; give only one")
    axes = _checked_axes(scenario, over)
    rows = math.prod(map(len, axes.values())) * len(names)
    if rows > MAX_ROWS:
        raise InputError(f"the sweep has {rows:,} rows, above the limit of {MAX_ROWS:,}; split it")
    check_ability(scenario, method)
    scenario.warn()
    warn_of_unseen_scenes(scenario, method)
    if callable(method):
        inputs = _inputs_digest(scenario, settings, axes, names, f"function {name_of(method)}")
        study = Fingerprint(inputs, code_digest(method), values_digest(method))
    else:
        study = Fingerprint(_inputs_digest(scenario, settings, axes, names, method))
    extras = extra_columns(across=scenario.objective is not None, measured=scenario.measured is not None)
    reuse = not callable(method)  # or a worker would keep modules that the user has edited since
    with ExitStack() as stack:
        place = workers.local(jobs, reuse) if scheduler is None else workers.cluster(scheduler)
        pool = stack.enter_context(place)
        sent = packed(method) if callable(method) and pool.executor else method
        saved = stack.enter_context(journal(out, list(axes), extras, study, rows))
        job = _Job(scenario, sent, settings, str(saved.study), saved.extras)
        row_at = partial(_row_at, axes, names)
        if callable(method):
            resume.check_rows(saved, method, pool, job.lines, row_at, len(names), progress)
        found = int((saved.starts > 0).sum())
        tasks = (row_at(row) for row in range(rows) if not saved.starts[row])
        with progress_bar(progress, desc="sweep", total=rows, initial=found, unit=" rows") as bar:
            for lines in workers.finished(pool, job.lines, tasks):
                saved.append(lines)
                bar.update(len(lines))
    if failed := saved.failed.sum():
        message = f"{failed} of {rows} rows are impossible; the column 'error' says why"
        warnings.warn(message, InputWarning, stacklevel=3)
    return rows, found


def _checked_axes(scenario: Scenario, over: Mapping[str, Any]) -> dict[str, list[float]]:
    """Each key's distinct values."""
    if not isinstance(over, Mapping) or not over:
        raise InputError("name at least one key to sweep, such as {'target.angle': range(91)}")
    if len(set(map(keys.split, over))) < len(over):
        raise InputError("a key is swept twice; give each once")
    scenario.check_effect(over)
    axes = {}
    for key, given in over.items():
        if not keys.is_number(scenario, key):
            raise InputError(f"{key} is not a number, so it cannot be swept; name a key such as target.angle")
        if scenario.across and ".".join(keys.split(key)) in scenario.across.vary:
            raise InputError(f"{key} varies under [across], so it cannot be swept too; keep one of them")
        if any(".".join(keys.split(key)) in values for values in (scenario.scene or {}).values()):
            raise InputError(f"a [[scene]] sets {key}, so it cannot be swept too; keep one of them")
        axes[key] = distinct_numbers(given, key, MAX_ROWS)
    return axes


@dataclass(frozen=True, eq=False)
class _Job:
    """All that a worker needs besides the points. It holds the scenario's numbers, and no file names."""

    scenario: Scenario
    method: str | OwnMethod
    options: Options
    study: str
    extras: tuple[str, ...]  # the columns beyond those that every sweep has

    def lines(self, rows: Iterable[resume.Row]) -> list[bytes]:
        """A CSV line for each row."""
        lines = []
        for row, point, name in rows:
            outcome = outcome_cells(self._solve(point, name), self.extras)
            lines.append(csv_line([*point.values(), name, name_of(self.method), *outcome, row, self.study]))
        return lines

    def _solve(self, point: dict[str, float], name: str) -> Result | Exception:
        others = {("select", strategy.name) for strategy in self.scenario.select if strategy.name != name}
        own = {key: value for key, value in point.items() if keys.split(key)[:2] not in others}
        try:
            scenario = self.scenario.replace(own)
            strategy = keys.lookup(scenario, f"select.{name}")
            result: Result | Impossible = run(scenario, strategy, self.method, self.options)
        except (InputError, Impossible) as error:
            if raised_inside(error):
                raise
            if isinstance(error, InputError):
                return error
            result = error
        if result.stopped == "interrupt":
            raise KeyboardInterrupt
        return result


def _row_at(axes: Mapping[str, list[float]], names: list[str], row: int) -> resume.Row:
    """The strategy changes fastest, and the first key slowest."""
    *at, strategy = np.unravel_index(row, [*map(len, axes.values()), len(names)])
    return row, {key: values[i] for (key, values), i in zip(axes.items(), at, strict=True)}, names[strategy]


def _inputs_digest(scenario: Scenario, options: Options, *settings: object) -> str:
    """A short name for these inputs. Defaults are left out, so that a setting added later changes nothing."""
    digest = hashlib.sha256(repr(settings).encode())
    for key, value in sorted([*keys.settings(scenario), *keys.settings(options)], key=lambda pair: pair[0]):
        digest.update(repr((key, _printable(value))).encode())
    return digest.hexdigest()[:12]


def _printable(value: Any) -> object:
    value = value.covariance if isinstance(value, Statistics) else value
    if isinstance(value, np.ndarray):  # in single precision, which another BLAS would round alike
        value = np.where(np.isfinite(value), value, 0)  # a table of patterns may have gaps
        scale = np.abs(value).max() or 1
        return f"{scale:.6g}", (value / scale).astype("<c8").tobytes()
    return [(key, _printable(entry)) for key, entry in value.items()] if isinstance(value, dict) else value
