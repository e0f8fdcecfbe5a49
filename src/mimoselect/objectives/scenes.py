"""The objective: one number for a mask, from its h in every scene.

Each scene's h is scaled, to the SINR or to a share of the full array's. A mask's *value* is the least of
those numbers, or their geometric mean. It is always to be made large, and for a single scene it is h itself.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError
from mimoselect.model.geometry import response_of
from mimoselect.model.scenario import Scenario
from mimoselect.model.smoothness import GAUSS_WEIGHTS, NODES, Panels, Smoothness, smoothness_of
from mimoselect.model.sources import Target
from mimoselect.objectives.enclosure import WORST_TOLERANCE, Curve, first_panels, least_ratio, mean_log
from mimoselect.objectives.responders import KroneckerResponder, responder
from mimoselect.paper.problem import Problem, to_db

_GRID_PHASE = 0.8  # radians by which the fastest term of h turns from one sampled angle to the next
_TABLE_GRID_PHASE = 1.6  # the same with patterns, whose limits overstate; the search adds any angle it misses
_SAMPLED_ENTRIES = 2**22  # a sector is sampled more thinly if its vectors would have more entries than this
_MOST_ENTRIES = 2**23  # the limit where it cannot be
_MOST_PANELS = 20_000  # a sector of more beamwidths than about this is refused
_MOST_ASSESSED = 64  # masks that are remembered, since a result needs its search's best one again
_INTEGRATION = 6e-5
_BLOCK = 2**19  # entries of steering vectors that are worked on at once
_LARGE = 64  # channels, from which steering vectors are left as their two factors


class Discretisation(NamedTuple):
    """Finitely many scenes, one in each row, for a search to work on."""

    scene: NDArray  # the index in `Scenario.scenes`
    angle: NDArray
    interference: NDArray  # the index in `Scenes.problems`
    scale: NDArray  # what h is multiplied by
    targets: NDArray  # (rows, MN) steering vectors

    @classmethod
    def joined(cls, parts: Sequence["Discretisation"]) -> "Discretisation":
        return cls._make(np.concatenate(column) for column in zip(*parts, strict=True))


class Assessment(NamedTuple):
    """A mask's value lies from `value` to `upper`. It does worst in this scene, with the target there."""

    value: float
    upper: float
    scene: int = 0
    angle: float = 0.0


class Scenes:
    """A scenario's objective, with the power adjusted for `k_t` transmitters left on."""

    def __init__(self, scenario: Scenario, k_t: int | None = None) -> None:
        self.scenario, self.objective, self.sector = scenario, scenario.objective, scenario.target.sector
        self.single, self.mean = self.objective is None, self.objective == "mean-loss"
        self.problems = [environment.problem(k_t) for environment in scenario.environments]
        # A bound is raised by this factor, which covers rounding and what a checker's own integral may miss.
        self.allowance = 1 + max(problem.rounding for problem in self.problems)
        self.allowance += _INTEGRATION * bool(self.mean and self.sector)
        self.is_loss = self.objective in ("worst-loss", "mean-loss")
        self._assessed: dict[bytes, Assessment] = {}

    def db(self, value: float) -> float:
        """A value in dB: the SINR, or minus the loss."""
        return self.problems[0].db(value) if self.single else to_db(value)

    def value(self, db: float) -> float:
        """The inverse of `db`."""
        return 10 ** (db / 10) / (self.problems[0].snr if self.single else 1)

    def assess(self, c: NDArray) -> Assessment:
        """The value of the mask c over every scene, and over the whole of a sector."""
        key = np.asarray(c, float).tobytes()
        if key not in self._assessed:
            if len(self._assessed) == _MOST_ASSESSED:
                del self._assessed[next(iter(self._assessed))]
            self._assessed[key] = self._assess(c)
        return self._assessed[key]

    def _assess(self, c: NDArray) -> Assessment:
        if self.single:
            h = self.problems[0].h(c)
            return Assessment(h, h)
        if not self.mean:
            return self.worst(c)
        if self.sector is None:
            value = float(np.exp(np.log(self.listed(c)).mean()))
            return Assessment(value, value)
        low, high = self._mean_log(self._curves(self.problems, c))
        return Assessment(np.exp(low) * self._mean_scales[0], np.exp(high) * self._mean_scales[1])

    def worst(self, c: NDArray) -> Assessment:
        """The least scaled h of the mask c, and where it is."""
        if self.sector is None:
            listed = self.listed(c)
            scene = int(np.argmax(listed <= listed.min() * (1 + 1e-9)))
            return Assessment(listed.min(), listed.min(), scene, self.scenario.scenes[scene].target.angle)
        found = Assessment(np.inf, np.inf)
        for scene, curve in enumerate(self._curves(self.problems, c)):
            full, gain = self._full_curves[scene] if self.is_loss else None, self._gains[scene]
            ratio, angle = least_ratio(curve, full, self._first_panels[scene], known=found.upper / gain)
            if ratio * gain < found.upper:
                angle = min(angle, self.sector[1])
                found = Assessment(ratio * gain * (1 - WORST_TOLERANCE), ratio * gain, scene, angle)
        return found

    def profile(self, c: NDArray, angles: NDArray) -> NDArray:
        """(scenes, angles): the scaled h of the mask c, with each scene's target moved to each angle."""
        found = np.array([curve.at(angles) for curve in self._curves(self.problems, c)])
        if self.is_loss:
            found /= [curve.at(angles) for curve in self._full_curves]
        return np.asarray(found * self._gains[:, None])

    def row(self, scene: int, angle: float) -> Discretisation:
        """One more row for the discretisation."""
        return self._rows([scene], np.array([angle]))

    @cached_property
    def discretisation(self) -> Discretisation:
        """The listed scenes, or a sample of each one's sector. A mask's value on it is never too low.

        For a mean, each `panel` of rows is summed and `slack` is added before the geometric mean is taken.
        """
        if self.single:
            first, target = np.zeros(1, np.int64), self.problems[0].a[None]
            return Discretisation(first, np.zeros(1), interference=first, scale=np.ones(1), targets=target)
        every = range(len(self.scenario.scenes))
        if self.sector is None:
            return self._rows(every, None)
        if self.mean:
            return self._quadrature[0]
        most = max(3, _SAMPLED_ENTRIES // (len(every) * len(self.problems[0].a)))
        phase = max(smoothness.spans.phases(2).sum() for smoothness in self._smoothness)
        step = _TABLE_GRID_PHASE if response_of(self.scenario.array).tables else _GRID_PHASE
        return self._rows(every, np.linspace(*self.sector, min(2 + int(phase / step), most)))

    @property
    def panel(self) -> int:
        """How many rows of the discretisation make one term of a mean."""
        return NODES if self.mean and self.sector else 1

    @property
    def slack(self) -> float:
        """The most by which a term of a mean can fall short of its share of the sector."""
        return self._quadrature[1] if self.mean and self.sector else 0.0

    @cached_property
    def _quadrature(self) -> tuple[Discretisation, float]:
        """The rows and the slack for a mean over a sector."""
        parts = max(smoothness.parts for smoothness in self._smoothness)
        count = len(self.scenario.scenes) * parts * NODES
        if count * len(self.problems[0].a) > _MOST_ENTRIES:
            raise InputError(
                f"a mean over this sector takes {count:,} scenes, too many for an array of this size; "
                "narrow target.sector, list fewer values in [across], or use 'worst-loss'"
            )
        scale, rows, slacks = np.tile(GAUSS_WEIGHTS, parts) * self._mean_scales[1], [], []
        for index, scene in enumerate(self.scenario.scenes):
            vectors = partial(self.scenario.environments[scene.environment].target_vectors, scene.target)
            angles, targets, slack = self._smoothness[index].averaged(vectors, parts)
            indices, interference = np.full(len(angles), index), np.full(len(angles), scene.environment)
            rows.append(Discretisation(indices, angles, interference, scale, targets.T))
            slacks.append(slack)
        return Discretisation.joined(rows), max(slacks) * self._mean_scales[1]

    def _rows(self, scenes: Sequence[int], angles: NDArray | None) -> Discretisation:
        """These scenes at each of these angles, or at their own."""
        parts = []
        for index in scenes:
            scene = self.scenario.scenes[index]
            at = np.array([scene.target.angle]) if angles is None else angles
            targets = self.scenario.environments[scene.environment].target_vectors(scene.target, at)
            full = np.ones(len(at))
            if self.is_loss:
                full = (
                    self._full_curves[index].at(at) if self.sector else self._full[scene.environment](targets)
                )
            indices, interference = np.full(len(at), index), np.full(len(at), scene.environment)
            parts.append(Discretisation(indices, at, interference, self._gains[index] / full, targets.T))
        return Discretisation.joined(parts)

    def listed(self, c: NDArray) -> NDArray:
        """The scaled h of each listed scene, where there is no sector."""
        targets = np.split(self.discretisation.targets, len(self.problems))  # each has as many, in a run
        found = [responder(problem, c)(own.T) for problem, own in zip(self.problems, targets, strict=True)]
        return np.concatenate(found) * self.discretisation.scale

    @cached_property
    def _gains(self) -> NDArray:
        """For each scene, the factor from h to the SINR or, for a loss, the gain from power adjustment."""
        gains = []
        for scene in self.scenario.scenes:
            environment = self.scenario.environments[scene.environment]
            snr = self.problems[scene.environment].snr
            louder = 10 ** ((scene.target.snr_db - environment.target.snr_db) / 10)
            gains.append(snr / environment.problem().snr if self.is_loss else snr * louder)
        return np.array(gains)

    @cached_property
    def _full(self) -> list[Callable[[NDArray], NDArray]]:
        everything = np.ones(len(self.problems[0].a))
        return [responder(environment.problem(), everything) for environment in self.scenario.environments]

    @cached_property
    def _full_curves(self) -> list[Curve]:
        unadjusted = [environment.problem() for environment in self.scenario.environments]
        curves = self._curves(unadjusted, np.ones(len(self.problems[0].a)))
        return [curve.remembering(panels) for curve, panels in zip(curves, self._first_panels, strict=True)]

    @cached_property
    def _smoothness(self) -> list[Smoothness]:
        """How fast h can change over the sector, in each scene."""
        sector, found = self.sector or (0, 0), []
        for scene in self.scenario.scenes:
            array = self.scenario.environments[scene.environment].array
            if array.aperture * np.radians(sector[1] - sector[0]) > _MOST_PANELS:
                raise InputError(
                    f"target.sector cannot be covered with an aperture of {array.aperture:.3g} wavelengths; "
                    "check array.unit, or narrow the sector"
                )
            found.append(smoothness_of(array, sector, scene.target.departure))
        return found

    @cached_property
    def _first_panels(self) -> list[Panels]:
        distinct = {smoothness: first_panels(smoothness.spans) for smoothness in set(self._smoothness)}
        return [distinct[smoothness] for smoothness in self._smoothness]

    def _curves(self, problems: Sequence[Problem], c: NDArray) -> list[Curve]:
        """h of the mask c against the target's angle, in each scene."""
        pairs = zip(self.scenario.environments, problems, strict=True)
        responders, curves = [_against_angle(*pair, c) for pair in pairs], []
        for scene, smoothness in zip(self.scenario.scenes, self._smoothness, strict=True):
            at, ceiling = responders[scene.environment]
            curves.append(Curve(partial(at, scene.target), ceiling * smoothness.sizes(c)))
        return curves

    def _mean_log(self, curves: Sequence[Curve]) -> NDArray:
        return np.asarray(np.mean(list(map(mean_log, curves, self._first_panels)), axis=0))

    @cached_property
    def _mean_scales(self) -> NDArray:
        """The least and the most that the factor from the geometric mean of h to the value can be."""
        return np.asarray(np.exp(np.log(self._gains).mean() - self._mean_log(self._full_curves)[::-1]))


def _against_angle(
    environment: Scenario, problem: Problem, c: NDArray
) -> tuple[Callable[[Target, NDArray], NDArray], float]:
    """The function from a target and its angles to the h of the mask c, and the most that h / ‖a‖² can be."""
    array, step = environment.array, max(1, _BLOCK // len(c))
    factored = None
    if len(c) >= _LARGE and array.channel_pattern is None:
        factored = KroneckerResponder(problem, c, array.gains[array.working_channels])
    else:
        h = responder(problem, c)

    def block(target: Target, angles: NDArray) -> NDArray:
        if factored is None:
            return h(environment.target_vectors(target, angles))
        a_t, a_r = response_of(array).sides(angles, target.departure, target.elevation)
        tx, rx = array.working
        return factored(np.broadcast_to(a_t[tx], (len(tx), len(angles))), a_r[rx])

    def at(target: Target, angles: NDArray) -> NDArray:
        return np.concatenate([block(target, angles[i : i + step]) for i in range(0, len(angles), step)])

    return at, factored.ceiling if factored else 1.0
