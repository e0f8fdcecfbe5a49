"""Everything known about one radar, its target and its interference."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mimoselect.captures.diagnostics import Diagnostic
from mimoselect.captures.verdict import Verdict
from mimoselect.checks import InputError, InputWarning, choice, integer, items, located, shown, store
from mimoselect.display import Block, Displayed
from mimoselect.model import across, keys
from mimoselect.model.across import Across, Scene, Vary
from mimoselect.model.budget import Cost, Power
from mimoselect.model.diagnose import diagnose, misdirected, of_patterns, verdict_on
from mimoselect.model.geometry import Array, response_of
from mimoselect.model.interference import check_directions, clutter_factor, jammer_factors, thin
from mimoselect.model.listed import CAPTURE_KEYS, listed_scenes
from mimoselect.model.measured import Measured, factorise, recorded, reduced, steering_of
from mimoselect.model.rules import Rules
from mimoselect.model.sources import Clutter, Jammer, Target
from mimoselect.paper.inputs import as_selection, as_vector
from mimoselect.paper.low_rank import Factorisation
from mimoselect.paper.mvdr import sinr_of_weights
from mimoselect.paper.problem import Problem, to_db
from mimoselect.paper.strategies import STRATEGIES, Strategy

TABLES: dict[str, type] = {
    "array": Array,
    "target": Target,
    "jammer": Jammer,
    "clutter": Clutter,
    "measured": Measured,
    "power": Power,
    "cost": Cost,
    "across": Across,
    "rules": Rules,
}
_OPTIONAL = ("clutter", "measured", "across", "rules")
_MOST_SHOWN = 20  # values of one key, when a scenario is printed


@dataclass(frozen=True, repr=False)
class Scenario(Displayed):
    """A radar, a target and the interference. The fields are the tables of the scenario file.

    Args:
        array: The antennas.
        target: The echo to keep, at one angle or anywhere in a sector.
        jammer: A list of jammers.
        clutter: Unwanted echoes.
        measured: A capture, which takes the place of `jammer` and `clutter`.
        power: Whether switched-off transmitters give their power to the rest.
        cost: The prices of the hardware.
        select (list[Strategy]): The strategies, with their counts.
        across: Other scenes that the same mask must serve.
        rules: What a design must obey in order to be built.
        scene (list[dict]): Scenes that the mask must serve, listed one by one, such as
            `{"name": "morning", "target.angle": -12}`. They are kept in a dictionary, by name or else number.

    Example:
        >>> scenario = ms.Scenario(ms.Array(3, 4), ms.Target(10, snr_db=0), [ms.Jammer(30, inr_db=20)])
        >>> round(scenario.sinr_db(), 2)
        9.8
    """

    array: Array
    target: Target
    jammer: tuple[Jammer, ...] = ()
    clutter: Clutter | None = None
    measured: Measured | None = None
    power: Power = Power()  # noqa: RUF009 (it is frozen)
    cost: Cost = Cost()  # noqa: RUF009
    select: tuple[Any, ...] = ()
    across: Across | None = None
    rules: Rules | None = None
    scene: Any = None
    # `array` also excludes the antennas that a capture lacks, so `replace` starts from this one.
    _given_array: Array = field(init=False, compare=False, metadata=keys.INTERNAL)

    def __post_init__(self) -> None:
        store(self, jammer=tuple(items(self.jammer, "jammer")), select=tuple(items(self.select, "select")))
        self._check_types()
        store(self, _given_array=self.array)
        n = self.array.M * self.array.N
        if self.clutter and (self.clutter.rank or 0) > n:
            raise InputError(f"clutter.rank = {self.clutter.rank} is above the {n} channels; use at most {n}")
        check_directions(self.array, self.target, self.jammer, self.clutter)
        if self.measured:
            if self.jammer or self.clutter:
                raise InputError("measured data already hold the interference; remove jammer and clutter")
            if self.power.adjustment == "target+clutter":
                raise InputError(
                    "power.adjustment = 'target+clutter' cannot tell the clutter from the rest of measured "
                    "data; use 'target' or 'none'"
                )
            store(self, measured=reduced(self.measured, self.array))
            store(self, array=recorded(self.array, self.measured))
            if not self._target_vector().any():
                raise InputError(
                    "measured.steering is zero on every working channel; give the target's vector"
                )
        if self.target.sector and self.calibrated:
            raise InputError(
                "measured.steering holds for one angle, not for target.sector; give array.calibration"
            )
        if self.across or self.scene is not None:
            self._check_scenes()
        if self.rules:
            self.rules.check(self.array, self.looks)

    def _check_scenes(self) -> None:
        listed = {} if self.scene is None else listed_scenes(self.scene)
        across.check(self._vary, listed, self)
        if self.measured:
            if self.across:
                store(self, across=across.with_statistics(self.across, self.measured, self.array))
            for label, values in listed.items():
                for key, value in values.items():
                    values[key] = across.kept(key, value, self.measured, self.array, f"scene {label!r}")
        store(self, scene=listed or None)

    @property
    def _vary(self) -> Vary:
        return self.across.vary if self.across else {}

    def _check_types(self) -> None:
        for name, kind in TABLES.items():
            value = getattr(self, name)
            for entry in value if name == "jammer" else [value]:
                if not isinstance(entry, kind) and not (entry is None and name in _OPTIONAL):
                    raise InputError(f"{name} must be made with {kind.__name__}(...), not {shown(entry)}")
        names = [getattr(strategy, "name", None) for strategy in self.select]
        if None in names or len(set(names)) < len(names):
            raise InputError(
                "select must list each strategy at most once, like [Joint(k=12), Factored(3, 4)]"
            )

    def replace(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with some keys changed.

        Args:
            changes: Values by dotted key, such as `{"target.angle": 30, "jammer.0.inr_db": 40}`. A whole
                table is replaced before any key within it.

        Returns:
            The new scenario, checked like any other.
        """
        paths = {keys.split(key): value for key, value in changes.items()}
        if len(paths) < len(changes):
            raise InputError(f"{shown(list(changes))} spells one key in two ways; give each key once")
        copy: Scenario = keys.changed(self, {("array",): self._given_array} | paths)
        if not {"measured", "measured.steering"} & set(changes):
            self.check_effect(changes)
        return copy

    def check_effect(self, changed: Iterable[str]) -> None:
        """Raise InputError if one of these keys would turn a target that a calibrated vector holds still."""
        turned = {"target.angle", "target.departure", "target.elevation"} & set(changed)
        if turned and self.calibrated:
            raise InputError(f"changing {min(turned)} has no effect beside measured.steering; remove one")

    @property
    def calibrated(self) -> bool:
        """Whether a measured steering vector stands in for the target's direction."""
        return self.measured is not None and self.measured.steering is not None

    @property
    def objective(self) -> str | None:
        """What one mask for many scenes is chosen by, or None if there is only the scenario's own scene."""
        if self.across:
            return self.across.objective
        return Across.objective if self.target.sector or self.scene else None

    @property
    def scenes(self) -> list[Scene]:
        """Every combination of `scene` and `across`. With a sector, each stands for all of its angles."""
        return self._expanded[1]

    @property
    def environments(self) -> list["Scenario"]:
        """A scenario for each distinct interference environment among the scenes."""
        return self._expanded[0] or [self]

    surroundings = environments  # its earlier name

    @cached_property
    def _expanded(self) -> tuple[list["Scenario"], list[Scene]]:
        if not (self._vary or self.scene):
            return [], [Scene({}, 0, self.target)]
        base, environments = replace(self, across=None, rules=None, scene=None), []
        combinations = across.combinations(self._vary, self.scene or {}, of_target=False)
        of_target = across.combinations(self._vary, self.scene or {}, of_target=True)
        scenes = []
        for index, (point, values) in enumerate(combinations):
            with located(across.named(point)):
                environments.append(base.replace(values))
                problem = environments[-1].problem()
            across.check_memory(problem, len(combinations))
            for own, changes in of_target:
                scenes.append(Scene(point | own, index, across.moved(environments[-1].target, own, changes)))
                with located(across.named(own)):
                    check_directions(environments[-1].array, scenes[-1].target, (), None)
        return environments, scenes

    @property
    def looks(self) -> list[tuple[float, float]]:
        """The intervals of angles to which the beam is steered."""
        if self.target.sector:
            return [self.target.sector]
        listed = (self.scene or {0: {}}).values()
        angles = self._vary.get("target.angle") or [s.get("target.angle", self.target.angle) for s in listed]
        return [(angle, angle) for angle in dict.fromkeys(angles)]

    def target_vectors(self, target: Target, angles: NDArray) -> NDArray:
        """(working channels, angles): the steering vector of this target, were it at each of these angles."""
        if self.measured and self.calibrated:
            a = steering_of(self.measured, self.array)[self.array.working_channels]
            return np.repeat(a[:, None], np.size(angles), axis=1)
        a = self.array.steering(angles, target.departure, target.elevation)
        return np.asarray(a[self.array.working_channels])

    def scanned(self, angles: NDArray) -> NDArray:
        """(MN, angles): the target's vector moved along its azimuth cut.

        A bistatic one keeps its departure, and a measured steering vector's gains hold at any angle.
        """
        a = self.array.steering(angles, self.target.departure, self.target.elevation)
        return a * self._steering_gains()[:, None] if self.calibrated else a

    def _steering_gains(self) -> NDArray:
        """The measured steering vector over the array's own."""
        assert self.measured
        own = self.array.steering(self.target.angle, self.target.departure, self.target.elevation)
        return np.asarray(steering_of(self.measured, self.array) / np.where(own, own, 1))

    @property
    def noise_power(self) -> float:
        """What measured data are divided by."""
        return self._measured_factor[0] if self._measured_factor else 1.0

    @cached_property
    def diagnostics(self) -> list[Diagnostic]:
        """What looks wrong with the array or the captures, those of other scenes included."""
        found = list(self._diagnose())
        if response_of(self.array).tables:
            jammers = [jammer for environment in self.environments for jammer in environment.jammer]
            found += of_patterns(self.array, [*(scene.target for scene in self.scenes), *jammers])
        if self.calibrated and self.rules and self.rules.sidelobe_db is not None:
            found += misdirected(self.array, self.target, self._target_vector())
        if set(self._vary).union(*(self.scene or {}).values()) & set(CAPTURE_KEYS):
            points = {scene.environment: scene.point for scene in self.scenes}
            for index, point in points.items():
                name = ", ".join(str(point[key]) for key in ("scene", *CAPTURE_KEYS) if key in point)
                for check, message in self.environments[index]._diagnose():
                    found.append(Diagnostic(check, f"in {'scene ' * ('scene' in point)}{name}: {message}"))
        return list(dict.fromkeys(found))

    findings = property(lambda self: self.diagnostics)  # its earlier name

    def _diagnose(self) -> Iterator[Diagnostic]:
        return diagnose(self.array, self.measured, self.target, self.scanned, lambda: self.verdict)

    @cached_property
    def verdict(self) -> Verdict | None:
        """How well the capture, if there is one, fits plane waves on the array."""
        return verdict_on(self.array, self.measured, self._steering_gains() if self.calibrated else None)

    def warn(self) -> None:
        """Issue an InputWarning for each of the `diagnostics`."""
        for diagnostic in self.diagnostics:
            warnings.warn(diagnostic.message, InputWarning, stacklevel=3)

    def sinr_db(
        self, mask: ArrayLike | None = None, *, weights: ArrayLike | None = None, k_t: int | None = None
    ) -> float:
        """The output SINR in the scenario's own scene. With neither mask nor weights, it is the full array's.

        Args:
            mask: N × M, or zeros and ones in channel order, to be used with its MVDR weights.
            weights: Fixed weights (MN,), instead of a mask.
            k_t: The number of transmitters left on, to apply the scenario's power adjustment.

        Returns:
            The SINR in dB.
        """
        problem, (M, N) = self.problem(k_t), (self.array.M, self.array.N)
        if mask is not None and weights is not None:
            raise InputError("give either a mask or weights, which are zero where a channel is off")
        if weights is not None:
            given = as_vector(weights, "weights", complex, M * N)
        elif mask is not None:
            given = as_selection(mask, M, N, "a mask")
        else:
            return problem.full_array_db
        used = given[self.array.working_channels]
        if not 0 < np.count_nonzero(used) == np.count_nonzero(given):
            raise InputError("the selection must use at least one channel, and no excluded antenna")
        return problem.db(problem.h(used)) if weights is None else to_db(sinr_of_weights(problem, used))

    def problem(self, k_t: int | None = None) -> Problem:
        """The scenario's own scene as a `paper.Problem`, over the working antennas.

        Its `R` is divided by its noise floor, and its `snr` likewise. The scenario keeps the problem, so
        copy an array before you change it.

        Args:
            k_t: The number of transmitters left on, to apply the scenario's power adjustment.
        """
        base = self._unadjusted
        gain = self.power.gain(base.M, base.M if k_t is None else integer(k_t, "k_t", 1, base.M))
        if gain == 1:
            return base
        return self._build(gain, gain if self.power.adjustment == "target+clutter" else 1)

    @cached_property
    def _unadjusted(self) -> Problem:
        return self._build(1, 1)

    @cached_property
    def _measured_factor(self) -> tuple[float, Factorisation] | None:
        return factorise(self.measured, self.array) if self.measured else None

    def _target_vector(self) -> NDArray:
        a = self.target_vectors(self.target, np.array([self.target.angle]))[:, 0]
        a.flags.writeable = False  # `problem` hands it out, and later results depend on it
        return a

    def _build(self, target_gain: float, clutter_gain: float) -> Problem:
        array, snr = self.array, target_gain * 10 ** (self.target.snr_db / 10)
        if self._measured_factor:
            noise, (floor, shared, mismatch) = self._measured_factor
            private = np.zeros((len(array.working[1]), 0))
            return Problem(self._target_vector(), private, shared, snr * noise / floor, mismatch)
        private, coherent = jammer_factors(array, self.jammer)
        shared = np.hstack([coherent, np.sqrt(clutter_gain) * clutter_factor(array, self.clutter)])
        return Problem(self._target_vector(), private, thin(shared[array.working_channels]), snr)

    def _blocks(self) -> list[Block]:
        tables: dict[str, list[str]] = {}
        for key, value in keys.settings(self):
            if key == "scene":
                tables[key] = [_some(list(value))]
                continue
            table, name = key.rsplit(".", 1)
            if isinstance(value, np.ndarray):
                value = " × ".join(map(str, value.shape)) + " array"
            elif isinstance(value, tuple):
                kinds = {tuple: "positions", complex: "responses"}
                value = f"{len(value)} {kinds[type(value[0])]}" if type(value[0]) in kinds else list(value)
            elif isinstance(value, dict):
                tables[table] = [f"{key} = {_some(list(values))}" for key, values in value.items()]
                continue
            tables.setdefault(table, []).append(f"{name} = {value}")
        return [
            [("table", "settings"), *((table, ", ".join(parts)) for table, parts in tables.items() if parts)]
        ]


def _some(values: list[Any]) -> str:
    return str(values) if len(values) <= _MOST_SHOWN else f"({len(values)} values)"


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
