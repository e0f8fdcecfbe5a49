"""What a design gains over the plain one, which an engineer would build without a search."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError
from mimoselect.model import keys
from mimoselect.model.across import Across
from mimoselect.model.geometry import Array
from mimoselect.model.scenario import Scenario
from mimoselect.objectives.scenes import Scenes
from mimoselect.objectives.task import broken_rules, task_of
from mimoselect.paper.problem import unvec, vec
from mimoselect.results.build import described, scored
from mimoselect.results.result import Result, antennas_to_build

# Keys that tie a scene to its own array begin so, and those that only say where the candidates are do not.
_OF_THE_ARRAY = ("array.", "measured.", "power.", "clutter.cnr_per")
_LAYOUT = (
    "tx",
    "rx",
    "tx_spacing",
    "rx_spacing",
    "unit",
    "frequency_ghz",
    "exclude_tx",
    "exclude_rx",
    "mirror",
)


class Baseline(NamedTuple):
    """The `plain` design in its `scenario`, and the chosen `design` scored by the same objective."""

    design: Result
    plain: Result
    scenario: Scenario
    is_filled: bool  # a filled array with the same counts, and not the first antennas of the user's own
    broken: list[str]  # the rules that the plain design breaks


def baseline(scenario: Scenario, result: Result) -> Baseline:
    """A filled array for a placement on a line, where the scene allows, and else the first antennas."""
    filled = None
    if antennas_to_build(scenario, result).placement and not result.planar:
        with suppress(InputError):  # such as clutter of a higher rank than the filled array has channels
            filled = _filled(scenario, result)
    if filled and scenario.objective not in (None, "worst-sinr"):  # its loss is against another full array
        own, c = _by_sinr(scenario), vec(result.mask)[scenario.array.working_channels]
        result = described(own, scored(own, task_of(own, result.strategy), c, result.method))
    setting = filled or scenario
    task = task_of(setting, result.strategy)
    first_is_best = np.linspace(1, 0, len(task.problem.a))
    c = task.feasible.round(first_is_best)
    if c is None:  # no mask that obeys the rules came of it
        c = vec(task.feasible.feasible_set.round(unvec(first_is_best, task.problem.N)))
    plain = described(setting, scored(setting, task, c, "given"))
    return Baseline(result, plain, setting, filled is not None, broken_rules(setting, task, c))


def _filled(scenario: Scenario, result: Result) -> Scenario | None:
    """The same scenes around a uniform virtual array, with elements half a wavelength apart."""
    given = {key for key, _ in keys.settings(scenario)} - {f"array.{key}" for key in _LAYOUT}
    varied = {key for scene in scenario.scenes for key in scene.point}
    if any(key.startswith(_OF_THE_ARRAY) for key in given | varied):
        return None
    unit, carrier = scenario.array.unit, scenario.array.frequency_ghz
    array = Array(*result.hardware[:2], unit=unit, frequency_ghz=carrier if unit in ("m", "mm") else None)
    rules = scenario.rules and scenario.rules.only(["min_tx_distance", "min_rx_distance", "sidelobe_db"])
    filled = _by_sinr(scenario.replace({"array": array, "rules": rules, "select": ()}))
    _ = filled.scenes  # which checks each of them
    return filled


def _by_sinr(scenario: Scenario) -> Scenario:
    if scenario.objective is None:
        return scenario
    return scenario.replace({"across": Across(scenario.across and scenario.across.vary, "worst-sinr")})


def by_scene(scenario: Scenario, result: Result) -> NDArray:
    """The mask's value in dB in each of the scenario's scenes: its worst, or its mean, over any sector."""
    c, scenes = vec(result.mask)[scenario.array.working_channels], Scenes(scenario, result.hardware.tx)
    sign = -1 if scenes.is_loss else 1
    if scenario.target.sector is None:
        return np.asarray(sign * 10 * np.log10(scenes.listed(c)))
    values = []
    for scene in scenario.scenes:
        changes = {"target": scene.target, "across": Across(objective=str(scenario.objective))}
        alone = scenario.environments[scene.environment].replace(changes)
        values.append(Scenes(alone, result.hardware.tx).assess(c).value)
    return np.asarray(sign * 10 * np.log10(values))
