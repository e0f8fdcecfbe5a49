"""What a mask achieves, worked out again from the scenario.

The *value* is h times a scale: the SINR, or the share of the full array's SINR. Across scenes it is the least
of those, or their geometric mean. Over a sector, √h = ‖v(θ)‖ for a vector v that is linear in the steering
vector. On a short interval v stays close to its chord, so h stays close to a quadratic, which lies between
the least and the greatest of its three Bernstein coefficients.
"""

from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from mimoselect.checker.covariance import factor_range
from mimoselect.checker.feasibility import require
from mimoselect.checker.ridge import Residuals, blocks, residuals, squares
from mimoselect.model.scenario import Scenario
from mimoselect.model.smoothness import GAUSS_WEIGHTS, Panels, Smoothness, smoothness_of
from mimoselect.paper.problem import Problem

TOLERANCE = 2e-5  # of a value over a sector, as a share of it: under 0.0001 dB
_FIRST_PHASE = 0.5  # radians by which the fastest term of h turns over a first interval
_NARROWEST = 1e-15  # degrees; an interval cannot be cut finer


class Values:
    """The scenario's objective, with its power adjusted for `k_t` transmitters.

    A `scene` is an index into the scenario's `scenes`. Scenes with the same interference share a problem.
    """

    def __init__(self, scenario: Scenario, k_t: int) -> None:
        self.scenario = scenario
        self.sector = scenario.target.sector
        self.mean = scenario.objective == "mean-loss"
        self.loss = scenario.objective in ("worst-loss", "mean-loss")
        self.problems = [each.problem(k_t) for each in scenario.environments]
        self.own_problem = self.problems[0] if scenario.environments[0] is scenario else scenario.problem(k_t)
        self.interference = [scene.environment for scene in scenario.scenes]  # each scene's problem

    def vectors(self, scene: int, angles: NDArray | None = None) -> NDArray:
        """(n, angles): a scene's steering vectors. Without a sector, only its own angle is of use."""
        target = self.scenario.scenes[scene].target
        at = angles if self.sector and angles is not None else np.array([target.angle])
        return self._environment(scene).target_vectors(target, at)

    def gain(self, scene: int) -> float:
        """From h to the SINR. For a loss, from the ratio of two h to the ratio of the SINRs."""
        environment, snr = self._environment(scene), self.problems[self.interference[scene]].snr
        if self.loss:
            return snr / environment.problem().snr
        louder_db = self.scenario.scenes[scene].target.snr_db - environment.target.snr_db
        return snr * 10 ** (louder_db / 10)

    def scales(self, scene: int, vectors: NDArray) -> NDArray:
        """What h is multiplied by, for each of a scene's steering vectors."""
        if not self.loss:
            return np.full(vectors.shape[1], self.gain(scene))
        return np.asarray(self.gain(scene) / squares(self._full[scene](vectors)))

    @cached_property
    def mean_scale(self) -> NDArray:
        """The least and the most that the geometric mean of the scales over a sector can be."""
        logs = [np.log(self.gain(i)) - self._mean_log(i, full)[::-1] for i, full in enumerate(self._full)]
        return np.asarray(np.exp(np.mean(logs, axis=0)))

    def mean_terms(self) -> tuple[list[NDArray], NDArray, float, float]:
        """For a mean: each scene's vectors; the weights that sum some of their h to one term; the most that
        such a term is too low; and the scale. In a sector, a term stands for one part of it."""
        scenes = range(len(self.interference))
        if not self.sector:
            targets = [self.vectors(scene) for scene in scenes]
            scale = np.exp(np.log([self.scales(scene, targets[scene]) for scene in scenes]).mean())
            return targets, np.ones(1), 0.0, scale
        parts = max(self._smoothness(scene).parts for scene in scenes)
        averaged = [self._smoothness(scene).averaged(partial(self.vectors, scene), parts) for scene in scenes]
        _, vectors, slacks = zip(*averaged, strict=True)
        return list(vectors), GAUSS_WEIGHTS, max(slacks), self.mean_scale[1]

    @cached_property
    def own_range(self) -> NDArray:
        """The least and the most that a true SINR in the scenario's own scene can be, over the one from A."""
        return factor_range(self.scenario)

    @cached_property
    def factor_range(self) -> NDArray:
        """The same for a true value, over what the other methods here give."""
        scenario = self.scenario
        ranges = [self.own_range if one is scenario else factor_range(one) for one in scenario.environments]
        low, high = np.transpose(ranges)
        if self.loss:  # a ratio of two h
            low, high = low / high, high / low
        return np.array([low.min(), high.max()])

    def of(self, c: NDArray, tolerance: float = TOLERANCE) -> NDArray:
        """Two numbers between which the value of the mask c lies. A mean is quicker with more `tolerance`."""
        if not self.mean:
            return self.least(c) * np.array([1 - TOLERANCE if self.sector else 1, 1])
        maps = enumerate(self._maps(self.problems, c))
        if self.sector:
            logs = [self._mean_log(scene, v, tolerance) for scene, v in maps]
            return np.asarray(np.exp(np.mean(logs, axis=0)) * self.mean_scale)
        return np.full(2, np.exp(np.log([self._at(scene, v) for scene, v in maps]).mean()))

    def least(self, c: NDArray) -> float:
        """The scaled h of the mask c in its worst scene. In a sector, the truth may be TOLERANCE lower."""
        maps = enumerate(self._maps(self.problems, c))
        if self.sector is None:
            return float(np.min([self._at(scene, v) for scene, v in maps]))
        least = np.inf
        for scene, v in maps:
            least = self._least(scene, v, least / self.gain(scene)) * self.gain(scene)
        return least

    def at(self, c: NDArray, scene: int, angle: float) -> float:
        """The scaled h of the mask c in one scene, and in a sector at one angle."""
        return self._at(scene, residuals(self.problems[self.interference[scene]].A, c), angle)

    def _maps(self, problems: list[Problem], c: NDArray) -> list[Residuals]:
        """The mask's v in each scene, from the problem of each interference."""
        by_interference = [residuals(problem.A, c) for problem in problems]
        return [by_interference[i] for i in self.interference]

    def _environment(self, scene: int) -> Scenario:
        return self.scenario.environments[self.interference[scene]]

    @cached_property
    def _full(self) -> list[Residuals]:
        """The full array's v in each scene, without power adjustment."""
        unadjusted = [each.problem() for each in self.scenario.environments]
        return self._maps(unadjusted, np.ones(len(self.own_problem.a)))

    def _at(self, scene: int, v: Residuals, angle: float = 0.0) -> float:
        a = self.vectors(scene, np.array([angle]))
        return float((squares(v(a)) * self.scales(scene, a))[0])

    def _least(self, scene: int, v: Residuals, least: float) -> float:
        """Lower `least` to the least h, or ratio to the full array's h, and prove that none is much lower."""
        panels = self._smoothness(scene).spans.refined(1, _FIRST_PHASE)
        while len(panels.starts):
            h, error = self._quadratics(scene, v, panels)
            full, full_error = np.ones_like(h), np.zeros_like(error)
            if self.loss:
                full, full_error = self._quadratics(scene, self._full[scene], panels)
            least = min(least, float((h / full)[::2].min()))  # the outer coefficients are h at the ends
            doubtful = (h - error < least * (1 - TOLERANCE) * (full + full_error)).any(axis=0)
            panels = _quartered(panels, doubtful)
        return least

    def _mean_log(self, scene: int, v: Residuals, allowed: float = TOLERANCE) -> NDArray:
        """Bounds on the mean of log h: the mean log of the coefficients, and the log of their mean."""
        panels = self._smoothness(scene).spans.refined(1, _FIRST_PHASE)
        total = np.zeros(2)
        while len(panels.starts):
            h, error = self._quadratics(scene, v, panels)
            low = np.log(np.maximum(h - error, 1e-300)).mean(axis=0)
            high = np.log(h.mean(axis=0) + error)
            ends = panels.shares * np.array([low, high])
            gaps = ends[1] - ends[0]
            settled = (gaps <= allowed / len(gaps) / 2) | (gaps.sum() <= allowed)
            total += ends[:, settled].sum(axis=1)
            allowed -= gaps[settled].sum()
            panels = _quartered(panels, ~settled)
        return total

    def _smoothness(self, scene: int) -> Smoothness:
        departure = self.scenario.scenes[scene].target.departure
        return smoothness_of(self._environment(scene).array, self.sector, departure)

    def _quadratics(self, scene: int, v: Residuals, panels: Panels) -> tuple[NDArray, NDArray]:
        """(3, panels): the coefficients of the chord's squared length, and how far h can be from it."""
        n, coefficients = len(self.problems[0].a), []
        for some in blocks(np.column_stack([panels.starts, panels.starts + panels.widths]), n):
            starts, ends = some.T
            # h is blind to a phase common to all channels. Without it, none turns faster than half the rate.
            turn = self._middle_phase(scene, starts) - self._middle_phase(scene, ends)
            left, right = v(self.vectors(scene, starts)), v(self.vectors(scene, ends)) * np.exp(1j * turn)
            coefficients.append([squares(left), np.sum(left.conj() * right, axis=0).real, squares(right)])
        h = np.hstack(coefficients)
        sizes = self._smoothness(scene).sizes(np.bincount(v.on, minlength=n))[panels.spans]
        stray = np.sqrt(sizes) * (panels.phases(2) / 2) ** 2 / 8  # of v from its chord
        return h, stray * (2 * np.sqrt(h.max(axis=0)) + stray)

    def _middle_phase(self, scene: int, angles: NDArray) -> NDArray:
        """The phase that a channel in the middle of the array would have."""
        target = self.scenario.scenes[scene].target
        positions = self._environment(scene).array.positions
        tx, rx = ((side.min(axis=0) + side.max(axis=0)) / 2 for side in positions)
        middle = rx + tx if target.departure is None else rx
        x, _, z = middle * 2 * np.pi * np.cos(np.radians(target.elevation))
        return np.asarray(x * np.sin(np.radians(angles)) + z * np.cos(np.radians(angles)))


def _quartered(panels: Panels, chosen: NDArray) -> Panels:
    require((panels.widths[chosen] > _NARROWEST).all(), "a dip in the sector is too sharp to check")
    return panels.pieces(*np.divmod(np.flatnonzero(np.repeat(chosen, 4)), 4), 4)
