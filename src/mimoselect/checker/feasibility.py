"""The feasible masks, worked out again from a strategy's counts and the scenario's rules.

A leaf's *state* has an entry for each working channel, then each receiver, then each transmitter. An antenna
is on if a kept channel uses it, a rule keeps it, or the strategy never switches its kind off.
A *direction* is a row (sin θ, sin θ₀).
"""

import numpy as np
from numpy.typing import NDArray

from mimoselect.checker.ridge import blocks
from mimoselect.model.geometry import Array
from mimoselect.model.rules import Rules
from mimoselect.model.scenario import Scenario
from mimoselect.paper.strategies import Strategy

OFF, ON, FREE = 0, 1, 2
_SAME_DISTANCE = 1e-9  # a distance this close to the least, as a share of it, is far enough
_MARGIN_DB = 0.01  # by which a mask may exceed the limit
_SAME_SINE = 1e-12
_PHASE_ROUNDING = 1e-11  # of a term of the pattern, for each radian of its rate


class Refusal(Exception):
    """A claim is not established. The message says why."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Refusal(otherwise)


class Masks:
    """Masks of `k` channels. Unless the strategy is joint, they are `k_m` in each of `k_r` receivers, from at
    most `k_t` transmitters."""

    def __init__(self, scenario: Scenario, strategy: Strategy) -> None:
        counts = strategy.counts
        self.M, self.N = map(len, scenario.array.working)
        self.n = self.M * self.N
        self.joint = "k" in counts
        self.k_t = counts.get("k_t", self.M)
        self.k_r = counts.get("k_r", self.N)
        self.k_m = 0 if self.joint else counts.get("k_m", self.k_t)
        self.k = counts.get("k", self.k_m * self.k_r)

        antennas = self.N + self.M
        self.start = np.full(self.n + antennas, FREE, np.int8)  # the state at the root
        always_on = np.repeat(["k_r" not in counts, "k_t" not in counts], [self.N, self.M])
        self.start[self.n :][always_on] = ON
        self.conflicts = np.zeros((antennas, antennas), np.float32)  # pairs of antennas that are too close
        self.switches = np.zeros((0, antennas), np.float32)
        self.at_most = np.zeros(0)
        self.cliques: list[tuple[NDArray, int]] = []
        if scenario.rules:
            self._add_rules(scenario.rules, scenario.array)

    def _add_rules(self, rules: Rules, array: Array) -> None:
        tx, rx = array.working

        def among(receivers: tuple[int, ...], transmitters: tuple[int, ...]) -> NDArray:
            return np.append(np.isin(rx, receivers), np.isin(tx, transmitters))

        def too_close(points: NDArray, least: float | None) -> NDArray:
            apart = np.linalg.norm(points[:, None] - points, axis=2) / array.wavelengths_per_unit
            return np.asarray(apart < (least or 0) * (1 - _SAME_DISTANCE))

        self.start[self.n :][among(rules.keep_rx, rules.keep_tx)] = ON
        members = [among(switch.rx, switch.tx) for switch in rules.switch]
        self.switches = np.array(members, np.float32).reshape(-1, self.N + self.M)
        self.at_most = np.array([switch.at_most for switch in rules.switch])
        self.conflicts[: self.N, : self.N] = too_close(array.positions[1][rx], rules.min_rx_distance)
        self.conflicts[self.N :, self.N :] = too_close(array.positions[0][tx], rules.min_tx_distance)
        np.fill_diagonal(self.conflicts, 0)

    def adopt_cliques(self, labels: NDArray, capacities: NDArray) -> None:
        """Take a proof's clique constraints, once the rules confirm them.

        They are disjoint sets of antennas, each with a capacity: how many of them may be on.
        """
        self.cliques = [(np.flatnonzero(labels == i), int(most)) for i, most in enumerate(capacities)]
        for members, capacity in self.cliques:
            pairs = len(members) * (len(members) - 1)
            all_conflict = capacity >= 1 and self.conflicts[np.ix_(members, members)].sum() == pairs
            one_switch = (self.switches[:, members].all(axis=1) & (self.at_most <= capacity)).any()
            require(all_conflict or one_switch, "the proof limits a group of antennas that the rules do not")

    def allows(self, c: NDArray) -> bool:
        """Whether this 0/1 vector has the strategy's shape and obeys the rules on antennas."""
        grid = c.reshape(self.M, self.N)
        per_rx, per_tx = grid.sum(axis=0), grid.sum(axis=1)
        on = (np.append(per_rx, per_tx) > 0) | (self.start[self.n :] == ON)
        shaped = c.sum() == self.k and (self.joint or np.isin(per_rx, (0, self.k_m)).all())
        return bool(shaped and not self.too_many(on[None])[0])

    def too_many(self, on: NDArray) -> NDArray:
        """For each row of antennas that are on, whether they break a count, a distance or a switch."""
        counts = (on[:, : self.N].sum(axis=1) > self.k_r) | (on[:, self.N :].sum(axis=1) > self.k_t)
        distances = ((on @ self.conflicts > 0) & on).any(axis=1)
        switches = (on @ self.switches.T > self.at_most).any(axis=1)
        return np.asarray(counts | distances | switches)

    def best_sums(self, states: NDArray, scores: NDArray) -> NDArray:
        """For each leaf, a number that Σ c_i score_i cannot exceed on its masks, or −∞ if it has none."""
        channels, antennas = states[:, : self.n], states[:, self.n :]
        usable = antennas != OFF
        for members, capacity in self.cliques:  # counting only, so it does not matter which are left out
            for side in (members[members < self.N], members[members >= self.N]):
                usable[:, side] &= usable[:, side].cumsum(axis=1) <= capacity
        empty = self.too_many(antennas == ON) | (usable[:, self.N :].sum(axis=1) < self.k_m)
        if self.joint:
            return np.where(empty, -np.inf, _best(channels, scores, self.k))

        rx, tx = antennas[:, : self.N], antennas[:, self.N :, None]
        grid = np.where(tx == OFF, OFF, channels.reshape(-1, self.M, self.N))
        if self.k_m == self.k_t:  # then each receiver in use takes every transmitter that is on
            grid = np.where(tx == ON, ON, grid)
        rows = _best(grid.swapaxes(1, 2), scores.reshape(grid.shape).swapaxes(1, 2), self.k_m)
        for members, capacity in self.cliques:  # of each clique's receivers, only the best few can be on
            receivers = members[members < self.N]
            decided = np.where(rx[:, receivers] == ON, np.inf, -np.inf)
            priority = np.where(rx[:, receivers] == FREE, rows[:, receivers], decided)
            ranks = np.argsort(np.argsort(-priority, axis=1, kind="stable"), axis=1)
            rows[:, receivers] = np.where(ranks < capacity, rows[:, receivers], -np.inf)
        return np.where(empty, -np.inf, _best(rx, rows, self.k_r))


class SidelobeLimit:
    """The scenario's limit on the quiescent pattern (13.1)."""

    def __init__(self, scenario: Scenario) -> None:
        rules, array = scenario.rules, scenario.array
        assert rules and rules.sidelobe_db is not None and rules.mainlobe_deg is not None
        self.level = 10 ** (rules.sidelobe_db / 20)
        self.mainlobe = np.sin(np.radians(rules.mainlobe_deg))
        self.field = np.sin(np.radians(rules.field))
        self.looks = np.sin(np.radians(scenario.looks))
        tx, rx = array.positions
        virtual = (tx[:, None] + rx).reshape(-1, 3)[array.working_channels]
        self.x, _, self.z = 2 * np.pi * np.cos(np.radians(scenario.target.elevation)) * virtual.T
        self.flat = array.flat
        self.rate = np.pi * array.aperture + 1  # how fast a channel's phase can turn against the middle's
        self.ceiling = self.level + _PHASE_ROUNDING * self.rate  # with what rounding can add to a pattern

    def terms(self, directions: NDArray) -> NDArray:
        """(directions, n): each channel's term of the pattern."""
        phases = np.outer(directions[:, 0] - directions[:, 1], self.x)
        if not self.flat:  # otherwise z gives all channels the same phase
            cosines = np.sqrt(np.maximum(1 - directions**2, 0))
            phases += np.outer(cosines[:, 0] - cosines[:, 1], self.z)
        return np.asarray(np.exp(1j * phases))

    def applies(self, directions: NDArray) -> bool:
        """Whether the limit holds in all of these directions."""
        for some in blocks(directions, len(self.looks)):
            sine, look = some[:, :1], some[:, 1:]
            steered = (look >= self.looks[:, 0] - _SAME_SINE) & (look <= self.looks[:, 1] + _SAME_SINE)
            in_field = (sine >= self.field[0] - _SAME_SINE) & (sine <= self.field[1] + _SAME_SINE)
            off_mainlobe = abs(sine - look) >= self.mainlobe - _SAME_SINE
            if not (steered.any(axis=1).all() and in_field.all() and off_mainlobe.all()):
                return False
        return True

    def obeyed(self, c: NDArray) -> bool:
        """Whether the mask's pattern is under the limit. Between samples it rises only so far."""
        limit = self.level * 10 ** (_MARGIN_DB / 20)
        rise = (limit - self.level) / 2
        for low, high in self.looks:
            least, most = self.field[0] - high, self.field[1] - low  # of sin θ − sin θ₀
            below, above = (least, min(most, -self.mainlobe)), (max(least, self.mainlobe), most)
            for first, last in (below, above):
                for sines in blocks(self._samples(low, first, last, rise), len(c)):
                    directions = np.column_stack([sines, np.full(len(sines), low)])
                    if (abs(self.terms(directions) @ c) / c.sum() + rise > limit).any():
                        return False
        return True

    def _samples(self, look: float, first: float, last: float, rise: float) -> NDArray:
        """Sines from `look + first` to `look + last`, between which a pattern gains at most `rise`."""
        if first > last:
            return np.zeros(0)
        if not self.flat:  # then the steps are even in θ
            first, last = np.arcsin(np.clip([look + first, look + last], -1, 1))
        steps = np.linspace(first, last, 2 + int((last - first) * self.rate / np.sqrt(8 * rise)))
        return look + steps if self.flat else np.sin(steps)


def _best(states: NDArray, scores: NDArray, count: int) -> NDArray:
    """Along the last axis, the largest sum of `count` scores that has all those ON and none of those OFF."""
    wanted = count - (states == ON).sum(axis=-1, keepdims=True)
    free = -np.sort(np.where(states == FREE, -scores, np.inf), axis=-1)[..., :count]
    taken = np.where(np.arange(free.shape[-1]) < wanted, free, 0).sum(axis=-1)
    kept = np.where(states == ON, scores, 0).sum(axis=-1)
    return np.where(wanted[..., 0] < 0, -np.inf, taken + kept)
