"""Scoring masks: quickly on a sample of scenes and directions, and exactly when one may beat the incumbent.

A sample can only flatter a mask. The exact score is a separation oracle: whenever it finds an angle that the
sample missed, that angle joins the sample, so the same mistake is not made twice.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.objectives.scenes import Discretisation
from mimoselect.objectives.task import Task
from mimoselect.paper.masks import TIE
from mimoselect.solvers.clock import clock
from mimoselect.solvers.diagonal import rescaled
from mimoselect.solvers.fit import Regression, factorise, packed, regress, split_complex
from mimoselect.solvers.jit import inner, kernel, signed
from mimoselect.solvers.work import PYTHON_CALL, work_model

# `optimal` has to survive every tolerance on the way. In dB, and with the names of their own files:
#   _PROVEN + Problem.rounding + the checker's ROUNDING_DB ≤ OPTIMAL_DB, for one scene or a list;
#   _PROVEN_IN_A_SECTOR + Scenes.allowance + both ends of the search's and the checker's enclosures
#   ≤ OPTIMAL_IN_A_SECTOR_DB.
# tests/solvers/test_tolerances.py holds them to that.
_PROVEN = 2e-8  # a bound within this fraction of the incumbent needs no more work...
_PROVEN_IN_A_SECTOR = 5e-5  # ...and within this, where `optimal` means 0.001 dB
_MOST_AT_ONCE = 1e9  # the work of one call that scores masks, at worst
_DIRECTION_PHASE = 0.2  # radians between sampled directions, which finds most peaks to 0.05 dB
_MOST_ENTRIES = 2**21  # of the table of channels against directions
_SAME = 1e-7  # a sampled value this close to the exact one has missed nothing


class Sample(NamedTuple):
    """The discretised scenes and the sampled directions, laid out for the kernels."""

    targets: NDArray  # (rows, 2, MN)
    interference: NDArray
    scale: NDArray
    mean: bool  # whether the value is a geometric mean, and not the worst row
    panel: int  # the rows in one term of a mean
    slack: float
    beams: NDArray  # (MN, 2, directions): each channel's term of the quiescent pattern
    limit: float  # on the pattern's sum over the kept channels


class Separation(NamedTuple):
    """What an exact look at a mask found: the `direction` in which it breaks the sidelobe limit, or else the
    `row` of the sample on which it does worst and a number `upper` that its value does not exceed."""

    direction: NDArray | None = None
    row: int = 0
    upper: float = 0.0


class Evaluator:
    """Scores a task's masks, and keeps the best one, the `incumbent`, with its `incumbent_value`.

    `work` is what the whole search has spent, at these `rates`. With `rescale`, a measured covariance gives
    up its `diagonals`, and `problems` and `discretisation` have each channel divided by the root of its own.
    """

    def __init__(self, task: Task, rescale: bool = False, deadline: float = np.inf) -> None:
        self.task, self.problems, self.diagonals = task, task.scenes.problems, np.zeros((0, 0))
        if rescale and all(each.measured for each in task.scenes.scenario.environments):
            each = (rescaled(problem, deadline - clock()) for problem in self.problems)
            diagonals, problems = zip(*each, strict=True)
            if list(problems) != self.problems:
                self.diagonals, self.problems = np.array(diagonals), list(problems)
        self.discretisation = self._rescaled(task.scenes.discretisation)
        self.model = packed(self.problems)
        self.rates = work_model(self.problems)
        self.incumbent: NDArray | None = None
        self.incumbent_value = self.work = 0.0
        self.exact = task.scenes.sector is None and not task.feasible.sidelobes  # the sample misses nothing
        self.proven = 1 + (_PROVEN_IN_A_SECTOR if task.scenes.sector else _PROVEN)
        self.directions = self._sampled_directions()
        self.sample = self._laid_out()
        self._g = np.zeros((1, self.rates.channels))
        self.order = np.argsort(self.discretisation.interference, kind="stable")  # of trying the rows
        self._separations: dict[bytes, Separation] = {}

    @property
    def to_beat(self) -> float:
        """A mask of higher value becomes the incumbent. The first one does even with a value of 0."""
        return -np.inf if self.incumbent is None else self.incumbent_value * (1 + TIE)

    @property
    def batch(self) -> int:
        """How many masks may be scored between two looks at the clock."""
        k, rates = self.task.feasible.feasible_set.k, self.rates
        each = len(self.problems) * rates.factorisation(k) + len(self.order) * rates.regression(k)
        return 1 + int(_MOST_AT_ONCE / each)

    def rows(self, c: NDArray) -> NDArray:
        """The scaled h of each row of the sample, for a mask or fractional weights.

        Later calls of `sampled_values` try the worst of these rows first.
        """
        found = np.empty(len(self.order))
        self._regress(c[None], np.array([-np.inf]), found)
        self._charge(len(self.task.scenes.problems), len(found), int(np.count_nonzero(c)))
        if len(found) > 1 and not self.sample.mean:
            interference = self.sample.interference
            worst = np.full(len(self.problems), np.inf)
            np.minimum.at(worst, interference, found)
            self.order = np.lexsort((found, interference, worst[interference]))
        return found

    def excess(self, cs: NDArray) -> NDArray:
        """For each mask, the share by which its highest sampled sidelobe is over the limit, or 0."""
        found = np.zeros(len(cs))
        if len(self.directions):
            sums = np.empty((2, len(self.directions)))
            _excess(self.sample, np.ascontiguousarray(cs, dtype=float), sums, found)
            each_direction = self.rates.direction(self.task.feasible.feasible_set.k)
            self.work += len(cs) * len(self.directions) * each_direction
        return found

    def sampled_values(self, cs: NDArray, floors: NDArray | float = 0.0) -> NDArray:
        """Each mask's value on the sample.

        One that is under its floor may come back as any number under it.
        """
        found = np.empty(len(cs))
        found[:] = floors
        counts = self._regress(cs, found, np.empty(len(self.order)))
        self._charge(*counts, self.task.feasible.feasible_set.k)
        return found

    def offer(self, c: NDArray, value: float | None = None) -> None:
        """Keep c, which obeys the rules on antennas, if it beats the incumbent. `value` is as sampled."""
        value = float(self.sampled_values(c[None], self.incumbent_value)[0]) if value is None else value
        if value > self.to_beat:
            if self.exact:
                self.incumbent, self.incumbent_value = c > 0, value
            elif not self.excess(c[None])[0]:
                self.evaluate_exactly(c > 0)

    def evaluate_exactly(self, c: NDArray) -> Separation:
        """Look at c exactly, learn from it, and keep it if it beats the incumbent."""
        if (key := c.tobytes()) not in self._separations:
            self._separations[key] = self._breach(c) or self._assess(c)
        return self._separations[key]

    def _breach(self, c: NDArray) -> Separation | None:
        if (limit := self.task.feasible.sidelobes) is None:
            return None
        self.work += self.rates.peak(len(self.directions) // 4)
        if (direction := limit.breach(c)) is None:
            return None
        if not self.excess(c[None])[0]:
            self.directions = _in_order(np.vstack([self.directions, direction]))
            self.sample = self._laid_out()
        return Separation(direction)

    def _assess(self, c: NDArray) -> Separation:
        scenes = self.task.scenes
        found, rows = scenes.assess(c), self.rows(c)
        angles = 0 if scenes.sector is None else 3 * len(rows) + 2000 * len(scenes.scenario.scenes)
        angles *= 8 if scenes.mean else 1
        self.work += self.rates.assessment(int(c.sum()), len(scenes.problems), angles)
        if found.value > self.to_beat:
            self.incumbent, self.incumbent_value = c, found.value
        if scenes.sector is None or scenes.mean or rows.min() <= found.upper * (1 + _SAME):
            return Separation(row=int(rows.argmin()), upper=found.upper)
        missed = self._rescaled(scenes.row(found.scene, found.angle))
        self.discretisation = Discretisation.joined([self.discretisation, missed])
        self.sample, self.order = self._laid_out(), np.append(len(rows), self.order)
        return Separation(row=len(rows), upper=found.upper)

    def _rescaled(self, rows: Discretisation) -> Discretisation:
        if not len(self.diagonals):
            return rows
        return rows._replace(targets=rows.targets / np.sqrt(self.diagonals[rows.interference]))

    def _regress(self, cs: NDArray, floors: NDArray, rows: NDArray) -> tuple[int, int]:
        cs = np.ascontiguousarray(cs, dtype=float)
        return _sampled_values(self.model, self.sample, cs, self.order, self._g, floors, rows)

    def _charge(self, factorisations: int, regressions: int, live: int) -> None:
        fits = factorisations * self.rates.factorisation(live) + regressions * self.rates.regression(live)
        self.work += PYTHON_CALL + fits

    def _sampled_directions(self) -> NDArray:
        if (limit := self.task.feasible.sidelobes) is None:
            return np.zeros((0, 2))
        pattern = limit.pattern
        found = np.vstack([pattern.directions(s, pattern.grid(s, _DIRECTION_PHASE)) for s in limit.region])
        return _in_order(found[:: 1 + len(found) * self.rates.channels // _MOST_ENTRIES])

    def _laid_out(self) -> Sample:
        scenes, limit = self.task.scenes, self.task.feasible.sidelobes
        terms = limit.pattern.responses(self.directions).T if limit else np.zeros((self.rates.channels, 0))
        level = limit.level * self.task.feasible.feasible_set.k if limit else np.inf
        return Sample(
            targets=split_complex(self.discretisation.targets),
            interference=self.discretisation.interference,
            scale=self.discretisation.scale,
            mean=scenes.mean,
            panel=scenes.panel,
            slack=scenes.slack,
            beams=split_complex(terms),
            limit=level,
        )


def _in_order(directions: NDArray) -> NDArray:
    """Sorted by sin θ − sin θ₀, so that neighbours in the list lie on the same lobe."""
    return directions[np.argsort(directions[:, 0] - directions[:, 1], kind="stable")]


@kernel
def _sampled_values(
    model: Regression, sample: Sample, cs: NDArray, order: NDArray, g: NDArray, floors: NDArray, rows: NDArray
) -> tuple[int, int]:
    """Replace each floor by its mask's value, and leave the last mask's scaled h in `rows`.

    Returns the numbers of factorisations and regressions.
    """
    factorisations = regressions = 0
    for i in range(len(cs)):
        loaded, least, term, logs = -1, np.inf, sample.slack, 0.0
        for position in range(len(order)):
            row = order[position]
            if sample.interference[row] != loaded:
                loaded = sample.interference[row]
                factorise(model, loaded, cs[i])
                factorisations += 1
            h = rows[row] = sample.scale[row] * regress(model, cs[i], sample.targets, row, g, signed(0))[0]
            regressions += 1
            if sample.mean:
                term += h
                if (position + 1) % sample.panel == 0:
                    term, logs = sample.slack, logs + np.log(term)
            else:
                least = min(least, h)
                if least < floors[i]:
                    break
        floors[i] = np.exp(logs * sample.panel / len(order)) if sample.mean else least
    return factorisations, regressions


@inner
def add_beam(sums: NDArray, beams: NDArray, channel: int, sign: float) -> None:
    """Add one channel's term to the pattern in every direction, or take it away."""
    for part in range(2):
        for direction in range(sums.shape[1]):
            sums[part, direction] += sign * beams[channel, part, direction]


@kernel
def _excess(sample: Sample, cs: NDArray, sums: NDArray, out: NDArray) -> None:
    for i in range(len(cs)):
        for direction in range(sums.shape[1]):
            sums[0, direction] = sums[1, direction] = 0
        for channel in range(cs.shape[1]):
            if cs[i, channel] > 0:
                add_beam(sums, sample.beams, channel, cs[i, channel])
        highest = 0.0
        for direction in range(sums.shape[1]):
            highest = max(highest, sums[0, direction] ** 2 + sums[1, direction] ** 2)
        out[i] = max(np.sqrt(highest) / sample.limit - 1, 0.0)
