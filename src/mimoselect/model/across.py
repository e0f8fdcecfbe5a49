"""Many scenes for one mask: the keys that vary, and every combination of their values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mimoselect.checks import InputError, choice, distinct_numbers, located, shown, store
from mimoselect.model import keys
from mimoselect.model.geometry import Array
from mimoselect.model.listed import CAPTURE_KEYS, Listed
from mimoselect.model.measured import Measured, reduced
from mimoselect.model.sources import Target
from mimoselect.paper.problem import Problem

OBJECTIVES = ("worst-loss", "mean-loss", "worst-sinr")
MAX_SCENES, MAX_SCENES_WITH_A_SECTOR = 10_000, 1_000
_MAX_ENTRIES = 2**25  # in the matrices A of all the scenes together: 512 MiB
_HARDWARE = (
    *("select", "cost", "rules", "across", "scene", "target.sector"),
    *("measured.tx_order", "measured.rx_order", "array.exclude_tx", "array.exclude_rx"),
)

Vary = dict[str, dict[Any, Any]]  # for each key, its values by their labels


@dataclass(frozen=True, eq=False, repr=False)
class Across:
    """Scenes that one mask must serve. The weights adapt to each.

    Args:
        vary (dict): Maps keys of the scenario to their values, as a list or a range such as `"9:13:1"`. Every
            combination is a scene. For a capture, the values are arrays, in a list or by name in a
            dictionary.
        objective: `worst-loss`, `mean-loss` or `worst-sinr`. A loss is against the full array in the same
            scene.

    Example:
        >>> across = ms.Across({"jammer.0.angle": "16:24:2"}, "mean-loss")
        >>> len(ms.load_scenario("paper-5x5").replace({"across": across}).scenes)
        5
    """

    vary: Any = None
    objective: str = keys.checked(choice, OBJECTIVES, default="worst-loss")

    def __post_init__(self) -> None:
        keys.check_fields(self, "across")
        if not isinstance(self.vary, Mapping | None):
            raise InputError(f"across must map keys to their values, not {shown(self.vary)}")
        vary: Vary = {}
        for typed, given in (self.vary or {}).items():
            if (key := ".".join(keys.split(typed))) in vary:
                raise InputError(f"across gives {key} twice; give each key once")
            vary[key] = _labelled(key, given)
        store(self, vary=vary)
        self.check_count(MAX_SCENES)

    def check_count(self, most: int) -> None:
        _check_count("across", math.prod(map(len, self.vary.values())), most)

    def __repr__(self) -> str:
        return f"Across({ {key: list(values) for key, values in self.vary.items()} }, {self.objective!r})"


def _check_count(table: str, count: int, most: int) -> None:
    if count > most:
        where = " beside a sector" if most < MAX_SCENES else ""
        raise InputError(f"{table} makes {count:,} scenes, above the limit of {most:,}{where}; list fewer")


def _labelled(key: str, given: Any) -> dict[Any, Any]:
    """A key's values by their labels in results: a number stands for itself, and a capture has a name."""
    if key not in CAPTURE_KEYS:
        if isinstance(given, int | float):
            given = [given]
        elif isinstance(given, Mapping):
            given = list(given)
        return {value: value for value in distinct_numbers(given, f"across.{key}", MAX_SCENES)}
    if not isinstance(given, Mapping | list | tuple) or not given:
        raise InputError(f"across.{key} must be a list of captures, not {shown(given)}")
    return dict(given if isinstance(given, Mapping) else enumerate(given))


class Scene(NamedTuple):
    """One combination: its values by key, the index of its interference environment, and its target."""

    point: dict[str, Any]
    environment: int
    target: Target

    @property
    def surroundings(self) -> int:
        """The earlier name of `environment`."""
        return self.environment


def check(vary: Vary, listed: Listed, scenario: Any) -> None:
    """Raise InputError if the scenario's scenes cannot differ in these keys, or are too many."""
    for key in vary:
        with located("across"):
            _check_key(key, [key], scenario)
    one_of_each_kind = {tuple(values): label for label, values in reversed(listed.items())}
    for together, label in one_of_each_kind.items():
        with located(f"scene {label!r}"):
            for key in together:
                if key in vary:
                    raise InputError(f"{key} varies under [across] too; keep one of them")
                _check_key(key, together, scenario)
    count = math.prod(map(len, vary.values())) * max(len(listed), 1)
    most = MAX_SCENES_WITH_A_SECTOR if scenario.target.sector else MAX_SCENES
    _check_count("[[scene]]" if listed else "across", count, most)


def _check_key(key: str, together: Sequence[str], scenario: Any) -> None:
    """`together` are the keys whose values change with this one's, itself included."""
    if key in ("array.tx", "array.rx") or any(f"{key}.".startswith(f"{part}.") for part in _HARDWARE):
        raise InputError(
            f"{key} changes the channels, counts, rules or prices, which one mask cannot follow; "
            "sweep it instead"
        )
    if key not in CAPTURE_KEYS and not keys.is_number(scenario, key):
        raise InputError(f"{key} is not a number or a capture; name a key such as jammer.0.angle")
    keys.lookup(scenario, key)
    if key == "target.angle" and scenario.target.sector:
        raise InputError("target.sector covers every target.angle already; remove one of them")
    rules = scenario.rules.named if scenario.rules else []
    turns_the_pattern = key.startswith("array.") or key == "target.elevation"
    if turns_the_pattern and rules:
        raise InputError(f"{key} changes what [rules] measure from scene to scene; sweep it instead")
    if "measured.steering" not in together:
        scenario.check_effect([key])
    elif "sidelobe_db" in rules and "target.angle" not in together:
        raise InputError(
            "rules.sidelobe_db needs the angle at which each measured.steering points; give each a "
            "[[scene]] with its target.angle"
        )


def with_statistics(across: Across, measured: Measured, array: Array) -> Across:
    """`across` with each capture reduced, so that a scenario stays small and reads it only once."""
    vary = dict(across.vary)
    for key in set(vary) & set(CAPTURE_KEYS):
        vary[key] = {
            label: kept(key, capture, measured, array, f"across.{key}: {label}")
            for label, capture in vary[key].items()
        }
    return across if vary.keys().isdisjoint(CAPTURE_KEYS) else replace(across, vary=vary)


def kept(key: str, value: Any, measured: Measured, array: Array, where: str) -> Any:
    """What a scenario keeps of a scene's value: the statistics of a capture, and anything else as it is."""
    if key not in ("measured.snapshots", "measured.covariance"):
        return value
    given: dict[str, Any] = {"snapshots": None, "covariance": None, keys.split(key)[1]: value}
    with located(where):
        return reduced(replace(measured, **given), array).statistics


def combinations(vary: Vary, listed: Listed, of_target: bool) -> list[tuple[dict, dict]]:
    """Each combination of the target's keys, or else of the others: its labels, and its values, by key.

    The listed scenes count as one more key. It is one of the target's if they change nothing else.
    """
    choices = [
        [({key: label}, {key: value}) for label, value in vary[key].items()]
        for key in vary
        if key.startswith("target.") == of_target
    ]
    if listed and all(key.startswith("target.") for values in listed.values() for key in values) == of_target:
        choices.insert(0, [({"scene": label} | _numbers(values), values) for label, values in listed.items()])
    found: list[tuple[dict, dict]] = [({}, {})]
    for options in choices:
        found = [(point | labels, values | more) for point, values in found for labels, more in options]
    return found


def _numbers(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key not in CAPTURE_KEYS}


def named(point: dict[str, Any]) -> str:
    """A combination, as an error names it."""
    if "scene" in point:
        return f"scene {point['scene']!r}"
    return "across, with " + ", ".join(f"{key} = {label}" for key, label in point.items())


def moved(target: Target, point: dict[str, Any], values: dict[str, Any]) -> Target:
    """The target with one combination of its keys."""
    with located(named(point)):
        return keys.changed(target, {keys.split(key)[1:]: value for key, value in values.items()})


def check_memory(problem: Problem, count: int) -> None:
    """Raise InputError if `count` interference environments like this one would not fit."""
    rank = problem.M * problem.private.shape[-1] + problem.shared.shape[1]
    entries = len(problem.a) * rank
    if count * entries > _MAX_ENTRIES:
        raise InputError(
            f"the scenes have {count:,} interferences, but memory holds {_MAX_ENTRIES // entries:,} of this "
            "size; list fewer"
        )
