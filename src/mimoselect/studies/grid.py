"""What a sweep computes: its points, its rows, and the fingerprint that tells it from other sweeps."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal, DecimalException
from typing import Any

import numpy as np

from mimoselect.checks import InputError, items, located, number, shown
from mimoselect.files.sweeps import csv_line, outcome_cells
from mimoselect.model import keys
from mimoselect.model.scenario import Scenario
from mimoselect.results.result import Result
from mimoselect.solvers.interface import Options
from mimoselect.solvers.selection import blas_threads, run

MAX_ROWS = 10**7

Task = tuple[int, dict[str, float], str]  # a row, its point and its strategy


def parse_values(text: str) -> list[float]:
    """The numbers in `0:90:1`, `1,2,5` or a mix of the two. A range includes both of its ends."""
    values: list[Decimal] = []
    for part in text.split(","):
        try:
            numbers = [Decimal(cell) for cell in part.split(":")]
            start, stop, step = [*(numbers if len(numbers) > 1 else numbers * 2), Decimal(1)][:3]
            steps = (stop - start) / step
        except DecimalException:
            steps = Decimal("nan")
        if not steps.is_finite() or not step.is_finite() or steps < 0 or len(numbers) > 3:
            raise InputError(
                f"{shown(part)} is no number or range; write start:stop:step, stepping toward stop"
            )
        if steps > MAX_ROWS - len(values):
            raise InputError(f"{shown(part)} has more than {MAX_ROWS:,} values; use a larger step")
        values += [start + i * step for i in range(math.ceil(steps))] + [stop]
    return [float(value) for value in values]


def checked_axes(scenario: Scenario, over: Mapping[str, Any]) -> dict[str, list[float]]:
    """Each key's distinct values. Whole ones become integers, so that they can serve as counts."""
    if not isinstance(over, Mapping) or not over:
        raise InputError("name at least one key to sweep, such as {'target.angle': range(91)}")
    if len(set(map(keys.split, over))) < len(over):
        raise InputError("a key is swept twice; give each once")
    scenario.check_effect(over)
    axes = {}
    for key, given in over.items():
        if not keys.is_number(scenario, key):
            raise InputError(f"{key} is not a number, so it cannot be swept; name a key such as target.angle")
        with located(key):
            listed = parse_values(given) if isinstance(given, str) else items(given, "the values")
            values = [number(value, "a value", -1e15, 1e15) for value in listed]
        if not values:
            raise InputError(f"{key} has no values; give at least one")
        axes[key] = [int(value) if value.is_integer() else value for value in dict.fromkeys(values)]
    return axes


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs besides the points. It holds the scenario's numbers, and no file names."""

    scenario: Scenario
    method: str
    options: Options
    study: str

    def lines(self, tasks: Iterable[Task]) -> list[bytes]:
        """A CSV line for each task."""
        lines = []
        with blas_threads(1):
            for row, point, name in tasks:
                outcome = outcome_cells(self._solve(point, name))
                lines.append(csv_line([*point.values(), name, self.method, *outcome, row, self.study]))
        return lines

    def _solve(self, point: dict[str, float], name: str) -> Result | InputError:
        others = {("select", strategy.name) for strategy in self.scenario.select if strategy.name != name}
        own = {key: value for key, value in point.items() if keys.split(key)[:2] not in others}
        try:
            scenario = self.scenario.replace(own)
            result = run(scenario, keys.lookup(scenario, f"select.{name}"), self.method, self.options)
        except InputError as error:
            return error
        if result.stopped == "interrupt":
            raise KeyboardInterrupt
        return result


def task(axes: Mapping[str, list[float]], names: list[str], row: int) -> Task:
    """The strategy changes fastest, and the first key slowest."""
    *at, strategy = np.unravel_index(row, [*map(len, axes.values()), len(names)])
    return row, {key: values[i] for (key, values), i in zip(axes.items(), at, strict=True)}, names[strategy]


def fingerprint(scenario: Scenario, options: Options, *settings: object) -> str:
    """A short name for these inputs. Defaults are left out, so that a setting added later changes nothing."""
    digest = hashlib.sha256(repr(settings).encode())
    for key, value in sorted([*keys.settings(scenario), *keys.settings(options)], key=lambda pair: pair[0]):
        if isinstance(value, np.ndarray):  # in single precision, which another BLAS would round alike
            scale = np.abs(value).max() or 1
            value = (f"{scale:.6g}", (value / scale).astype("<c8").tobytes())
        digest.update(repr((key, value)).encode())
    return f"v1-{digest.hexdigest()[:12]}"
