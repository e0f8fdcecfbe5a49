"""Many scenes for one mask: the keys that vary, and every combination of their values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

from mimoselect.checks import InputError, choice, distinct_numbers, located, shown, store
from mimoselect.model import keys
from mimoselect.model.geometry import Array
from mimoselect.model.measured import Measured, reduced
from mimoselect.model.sources import Target
from mimoselect.paper.problem import Problem

OBJECTIVES = ("worst-loss", "mean-loss", "worst-sinr")
CAPTURE_KEYS = ("measured.snapshots", "measured.covariance", "measured.steering")
MAX_SCENES, MAX_SCENES_WITH_A_SECTOR = 10_000, 1_000
_MAX_ENTRIES = 2**25  # in the matrices A of all the scenes together: 512 MiB
_HARDWARE = (
    *("select", "cost", "rules", "across", "target.sector", "measured.tx_order", "measured.rx_order"),
    *("array.exclude_tx", "array.exclude_rx"),
)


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
        vary: dict[str, dict[Any, Any]] = {}
        for typed, given in (self.vary or {}).items():
            if (key := ".".join(keys.split(typed))) in vary:
                raise InputError(f"across gives {key} twice; give each key once")
            vary[key] = _labelled(key, given)
        store(self, vary=vary)
        self.check_count(MAX_SCENES)

    def check_count(self, most: int) -> None:
        if (count := math.prod(map(len, self.vary.values()))) > most:
            where = " beside a sector" if most < MAX_SCENES else ""
            raise InputError(
                f"across makes {count:,} scenes, above the limit of {most:,}{where}; list fewer values"
            )

    def __repr__(self) -> str:
        return f"Across({ {key: list(values) for key, values in self.vary.items()} }, {self.objective!r})"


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


def check(across: Across, scenario: object, sector: bool, rules: bool) -> None:
    """Raise InputError if a key cannot vary in this scenario, which may have a `sector`, and `rules`."""
    for key in across.vary:
        with located("across"):
            if key in ("array.tx", "array.rx") or any(f"{key}.".startswith(f"{part}.") for part in _HARDWARE):
                raise InputError(
                    f"{key} changes the channels, counts, rules or prices, which one mask cannot follow; "
                    "sweep it instead"
                )
            if key not in CAPTURE_KEYS and not keys.is_number(scenario, key):
                raise InputError(f"{key} is not a number or a capture; name a key such as jammer.0.angle")
            keys.lookup(scenario, key)
            if key == "target.angle" and sector:
                raise InputError("target.sector covers every target.angle already; remove one of them")
            turns_the_pattern = key.startswith("array.") or key == "target.elevation"
            if turns_the_pattern and rules:
                raise InputError(f"{key} changes what [rules] measure from scene to scene; sweep it instead")
    if sector:
        across.check_count(MAX_SCENES_WITH_A_SECTOR)


def with_statistics(across: Across, measured: Measured, array: Array) -> Across:
    """`across` with each capture reduced, so that a scenario stays small and reads it only once."""
    vary = dict(across.vary)
    for key in set(vary) & {"measured.snapshots", "measured.covariance"}:
        vary[key] = dict(vary[key])
        for label, capture in vary[key].items():
            given: dict[str, Any] = {"snapshots": None, "covariance": None, keys.split(key)[1]: capture}
            with located(f"across.{key}: {label}"):
                vary[key][label] = reduced(replace(measured, **given), array).statistics
    return across if vary.keys().isdisjoint(CAPTURE_KEYS) else replace(across, vary=vary)


def combinations(across: Across, of_target: bool) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """Each combination of the target's keys, or else of the others: its labels, and its values, by key."""
    some = [key for key in across.vary if key.startswith("target.") == of_target]
    points = [dict(zip(some, labels, strict=True)) for labels in product(*(across.vary[key] for key in some))]
    return [(point, {key: across.vary[key][label] for key, label in point.items()}) for point in points]


def named(point: dict[str, Any]) -> str:
    """A combination, as an error names it."""
    return "across, with " + ", ".join(f"{key} = {label}" for key, label in point.items())


def scenes(across: Across, target: Target) -> list[Scene]:
    """Every combination. Scenes that differ only in the target share an interference environment."""
    targets = []
    for point, values in combinations(across, of_target=True):
        changes = {keys.split(key)[1:]: value for key, value in values.items()}
        with located(named(point)):
            targets.append((point, keys.changed(target, changes)))
    return [
        Scene(point | own, index, moved)
        for index, (point, _) in enumerate(combinations(across, of_target=False))
        for own, moved in targets
    ]


def check_memory(problem: Problem, count: int) -> None:
    """Raise InputError if `count` interference environments like this one would not fit."""
    rank = problem.M * problem.private.shape[-1] + problem.shared.shape[1]
    entries = len(problem.a) * rank
    if count * entries > _MAX_ENTRIES:
        raise InputError(
            f"across makes {count:,} interferences, but memory holds {_MAX_ENTRIES // entries:,} of this "
            "size; list fewer"
        )
