"""The masks that a strategy allows and the rules accept."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.model.rules import Limits, antenna_limits
from mimoselect.model.scenario import Scenario
from mimoselect.objectives.sidelobes import Interval, Pattern
from mimoselect.paper.masks import quantised
from mimoselect.paper.problem import unvec, vec
from mimoselect.paper.strategies import Strategy

_LEEWAY = 1e-4  # a peak this share above the limit, under 0.001 dB, is accepted


class SidelobeLimit(NamedTuple):
    """The pattern's amplitude must stay under `level` throughout the `region`."""

    pattern: Pattern
    region: list[Interval]
    level: float

    def breach(self, c: NDArray) -> NDArray | None:
        """The direction in which the mask c breaks the limit most, if it does."""
        peak, direction = self.pattern.peak(c, self.region)
        return direction if peak > self.level else None


class Feasible:
    """A strategy's `feasible_set` on the working antennas, the `limits` on them, and that on `sidelobes`.

    Antennas are numbered with the N receivers first, then the M transmitters. One is *on* if a kept channel
    uses it, if a rule keeps it, or if the strategy never switches its kind off.
    """

    def __init__(self, scenario: Scenario, strategy: Strategy) -> None:
        M, N = map(len, scenario.array.working)
        self.feasible_set = strategy.feasible_set(M, N)
        self.limits: Limits | None = None
        self.sidelobes: SidelobeLimit | None = None
        self._switches_off = strategy.switches_off
        if (rules := scenario.rules) is None:
            return
        self.limits = antenna_limits(rules, scenario.array)
        if self.limits and "tx" in strategy.switches_off and self.limits.named[N:].any():
            # Kept transmitters count too.
            self.feasible_set = self.feasible_set._replace(k_t=strategy.hardware(M, N).tx)
        if rules.sidelobe_db is not None and rules.mainlobe_deg is not None:
            pattern = Pattern(scenario.array, scenario.target.elevation)
            region = pattern.region(scenario.looks, rules.field, [np.sin(np.radians(rules.mainlobe_deg))] * 2)
            self.sidelobes = SidelobeLimit(pattern, region, 10 ** (rules.sidelobe_db / 20) * (1 + _LEEWAY))

    @property
    def plain(self) -> bool:
        """Whether no rule restricts the strategy."""
        return self.limits is None and self.sidelobes is None

    @cached_property
    def always_on(self) -> NDArray:
        """The antennas that are on in every design."""
        never_off = [side not in self._switches_off for side in ("rx", "tx")]
        fixed = np.repeat(never_off, (self.feasible_set.N, self.feasible_set.M))
        return fixed if self.limits is None else fixed | self.limits.kept

    def antennas_on(self, cs: NDArray) -> NDArray:
        """(masks, N + M) for masks (masks, MN)."""
        masks = unvec(cs, self.feasible_set.N)
        return np.asarray(np.hstack([masks.any(axis=2), masks.any(axis=1)]) | self.always_on)

    def obey_limits(self, cs: NDArray) -> NDArray:
        """Which of these masks of the strategy obey the rules on antennas."""
        if self.limits is None:
            return np.ones(len(cs), bool)
        on, feasible_set = self.antennas_on(cs), self.feasible_set
        few = on[:, feasible_set.N :].sum(axis=1) <= feasible_set.k_t
        if feasible_set.by_receiver:
            few &= on[:, : feasible_set.N].sum(axis=1) == feasible_set.k_g
        return np.asarray(few & self.limits.hold(on))

    def fill(self, on: NDArray, order: NDArray, most: int) -> NDArray:
        """`on` with more of the antennas in `order`, as far as the limits allow and up to `most` of them."""
        on, room = on.copy(), most - on[order].sum()
        for antenna in order[~on[order]]:
            on[antenna] = room > 0
            if self.limits and not self.limits.hold(on[None])[0]:
                on[antenna] = False
            room -= on[antenna]
        return on

    def round(self, scores: NDArray) -> NDArray | None:
        """A mask of high scores (MN,) that obeys the rules on antennas, or None if this attempt fails."""
        feasible_set, z = self.feasible_set, unvec(scores, self.feasible_set.N)
        if self.limits is None:
            return vec(feasible_set.round(z))
        receivers, transmitters = (np.argsort(-quantised(z.sum(axis)), kind="stable") for axis in (1, 0))
        on = self.fill(self.always_on, receivers, feasible_set.k_g)
        on = self.fill(on, feasible_set.N + transmitters, feasible_set.k_t)
        raised = np.outer(on[: feasible_set.N], on[feasible_set.N :]) * (1 + z - z.min())
        c = vec(feasible_set.round(raised))
        return c if self.obey_limits(c[None])[0] else None
