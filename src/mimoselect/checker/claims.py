"""The claims of one result, and of a trade-off, held against the scenario. A failed check raises Refusal."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from mimoselect.checker.feasibility import Masks, Refusal, SidelobeLimit, require
from mimoselect.checker.replay import replay
from mimoselect.checker.ridge import residuals, ridge, squares, stacked
from mimoselect.checker.values import Values
from mimoselect.model.scenario import Scenario
from mimoselect.paper.problem import to_db
from mimoselect.paper.strategies import STRATEGIES, Joint, Strategy
from mimoselect.results.build import described
from mimoselect.results.front import Tradeoff
from mimoselect.results.proof import Proof
from mimoselect.results.result import Coverage, Result

AGREE_DB = 1e-5  # between a stated value and ours...
_AGREE_IN_A_SECTOR_DB = 2e-4  # ...and where both are enclosures over an interval
_AGREE_ROUGHLY = 0.01  # dB or degrees, for the figures that only describe a mask
_UNIT_GAIN = 1e-4  # between wᴴa and 1
ROUNDING_DB = 3e-7  # by which our bound, rounded up at every step, may exceed a stated one


def agreement_db(scenario: Scenario) -> float:
    """How far a stated value of the scenario's objective may be from ours."""
    return _AGREE_IN_A_SECTOR_DB if scenario.target.sector else AGREE_DB


class Design:
    """One strategy with its counts, in a scenario. A *level* is in dB: the SINR, or minus the loss.

    `known` keeps the values for each number of transmitters from one design to the next.
    """

    def __init__(
        self, scenario: Scenario, strategy: Strategy, known: dict[int, Values] | None = None
    ) -> None:
        self.scenario, self.masks = scenario, Masks(scenario, strategy)
        known = {} if known is None else known
        if self.masks.k_t not in known:
            known[self.masks.k_t] = Values(scenario, self.masks.k_t)
        self.values = known[self.masks.k_t]
        self.problem = self.values.own_problem

    @cached_property
    def sidelobes(self) -> SidelobeLimit | None:
        rules = self.scenario.rules
        return SidelobeLimit(self.scenario) if rules and rules.sidelobe_db is not None else None

    def selection(self, mask: NDArray) -> NDArray:
        """An N × M mask as a vector over the working channels."""
        return np.asarray(mask.T.ravel()[self.scenario.array.working_channels], float)

    def feasible(self, mask: NDArray) -> bool:
        c = self.selection(mask)
        binary = ((mask == 0) | (mask == 1)).all() and c.sum() == mask.sum()
        return bool(binary and self.masks.allows(c) and (self.sidelobes is None or self.sidelobes.obeyed(c)))

    def sinr_db(self, c: NDArray) -> float:
        """In the scenario's own scene."""
        h = squares(residuals(self.problem.A, c)(self.problem.a))
        return self.problem.db(h * self.values.own_range[0])

    def levels_db(self, c: NDArray) -> tuple[float, float]:
        """Two levels between which that of the mask c lies."""
        low, high = self.values.of(c) * self.values.factor_range
        return to_db(low), to_db(high)

    def root_bound_db(self, relaxed: NDArray) -> float:
        """The bound in the own scene from the regression at these N × M weights, whatever the rules."""
        A, a = self.problem.A, self.problem.a[:, None]
        weights = np.clip(self.selection(relaxed), 0, 1)
        padded = np.vstack([np.sqrt(weights)[:, None] * a, np.zeros((A.shape[1], 1))])
        norm, g = ridge(A, a, np.linalg.lstsq(stacked(A, weights), padded)[0])
        h = norm + self.masks.best_sums(self.masks.start[None], g.T)
        return self.problem.db(h[0] * self.values.own_range[1])

    def proven_db(self, proof: Proof) -> float:
        """The bound that a proof establishes, which is −∞ if no mask is feasible."""
        bound = replay(proof, self.values, self.masks, self.sidelobes)
        return -np.inf if bound < 0 else to_db(bound * self.values.factor_range[1])

    def check_value(self, result: Result, sinr_db: float) -> tuple[float, float]:
        """Confirm the result's SINR and its value across scenes. Returns the mask's `levels_db`."""
        across, scenario = result.across, self.scenario
        stated = across and (across.objective, across.sector)
        asked = scenario.objective and (scenario.objective, scenario.target.sector)
        fix = "give the same --sector, --across and --objective"
        require(stated == asked, f"across: it was made for other scenes; {fix}")
        agrees = abs(sinr_db - result.sinr_db) <= AGREE_DB
        require(agrees, f"sinr_db: the mask gives {sinr_db:.6f} dB, not {result.sinr_db:.6f}")
        c = self.selection(result.mask)
        low, high = self.levels_db(c)
        if across:
            agrees = low - agreement_db(scenario) <= result.merit_db <= high + agreement_db(scenario)
            ours_db = across.sign * low
            require(agrees, f"across.value_db: the mask gives {ours_db:.6f} dB, not {across.value_db:.6f}")
            unbounded = result.upper_bound_db is None
            require(unbounded, "upper_bound_db: across scenes, nothing bounds the own one")
            require(result.certificate is None, "certificate: across scenes, there is no root bound")
            self._check_worst(across, c)
        return low, high

    def _check_worst(self, across: Coverage, c: NDArray) -> None:
        """The scene that is named is one of the scenario's, and the mask does no worse in any other."""
        point, sector = dict(across.worst), self.values.sector
        angle = point.pop("target.angle", None) if sector else 0.0
        scenes = [i for i, scene in enumerate(self.scenario.scenes) if scene.point == point]
        in_sector = not sector or (isinstance(angle, int | float) and sector[0] <= angle <= sector[1])
        require(scenes and in_sector, "across.worst: the scenario has no such scene")
        excess_db = to_db(self.values.at(c, scenes[0], angle)) - to_db(self.values.least(c))
        is_worst = excess_db <= agreement_db(self.scenario)
        require(is_worst, f"across.worst: the mask does {excess_db:.6f} dB worse in another scene")

    def check_hardware(self, result: Result) -> None:
        hardware = result.strategy.hardware(self.masks.M, self.masks.N)
        require(result.hardware == hardware, f"hardware: it is {hardware}")
        cost = self.scenario.cost.of(hardware)
        require(result.cost == cost, f"cost: it is {cost:.12g}")

    def check_weights(self, result: Result, sinr_db: float) -> None:
        """They use only the mask's channels, have wᴴa = 1, and reach its SINR."""
        off = result.mask.T.ravel() == 0
        fits = result.weights.shape == off.shape and not result.weights[off].any()
        require(fits, "weights: they use a channel that is not in the mask")
        w = result.weights[self.scenario.array.working_channels]
        gain = np.vdot(w, self.problem.a)
        output = squares(w) + squares(self.problem.A.conj().T @ w)
        reach = self.problem.db(abs(gain) ** 2 / output) >= sinr_db - _AGREE_ROUGHLY
        require(abs(gain - 1) <= _UNIT_GAIN and reach, "weights: they do not reach the SINR")

    def check_description(self, result: Result) -> None:
        """The figures that only describe a mask, from the code that reported them.

        A result without a beamwidth states no lobes. With one, a sidelobe of None says that there is none.
        """
        again = described(self.scenario, result)
        for key in ("sidelobe_db", "beamwidth_deg", "held_out_sinr_db"):
            stated, ours = getattr(result, key), getattr(again, key)
            if stated is None:
                agrees = ours is None or key != "sidelobe_db" or result.beamwidth_deg is None
            elif key == "held_out_sinr_db":  # a search may take its selection bias off this estimate
                agrees = ours is not None and stated <= ours + _AGREE_ROUGHLY
            else:
                agrees = ours is not None and abs(stated - ours) <= _AGREE_ROUGHLY
            require(agrees, f"{key}: it is {ours}")
        require(again.planar or not result.planar, "planar: the antennas are all at one height")
        require(result.antennas in (None, again.antennas), "antennas: the mask and the array give others")


def check_consistent(result: Result, root_bound_db: float | None) -> None:
    """What can be said of a result's bound without a proof: it is between the value and the root bound."""
    key, bound_db = _bound_key(result), result.merit_bound_db
    require(bound_db is None or bound_db >= result.merit_db - AGREE_DB, f"{key}: the mask itself beats it")
    if result.certificate and root_bound_db is not None:
        stated = result.certificate.root_bound_db
        require(abs(root_bound_db - stated) <= AGREE_DB, f"root_bound_db: it is {root_bound_db:.6f} dB")
        under_root = bound_db is not None and bound_db <= root_bound_db + AGREE_DB
        require(under_root, f"{key}: it is not between the SINR and the root bound")


def check_bound(result: Result, reached_db: float, proven_db: float) -> None:
    """Confirm the result's bound and its `optimal`, from what its mask reaches and what is proven."""
    assert result.merit_bound_db is not None
    sign = result.across.sign if result.across else 1
    shown = f"only {sign * proven_db:.6f} dB is proven" if proven_db < np.inf else "nothing is proven"
    closed = proven_db - reached_db <= result.tolerance_db
    require(closed or not result.optimal, f"optimal: {shown}, against the mask's {sign * reached_db:.6f}")
    holds = proven_db <= result.merit_bound_db + ROUNDING_DB
    require(holds, f"{_bound_key(result)}: {shown}, not {sign * result.merit_bound_db:.6f}")


def _bound_key(result: Result) -> str:
    return "across.bound_db" if result.across else "upper_bound_db"


class Catalogue:
    """Every design that a trade-off chooses from, with its cost and a bound on its level.

    Without rules, more channels never lower a value, and more power raises it at most in proportion. So a
    design's bound also holds for each design whose masks fit inside its own.
    """

    def __init__(
        self, scenario: Scenario, proofs: Mapping[Strategy, Proof], known: dict[int, Values]
    ) -> None:
        M, N = map(len, scenario.array.working)
        self.scenario = scenario
        self.designs = [design for kind in STRATEGIES.values() for design in kind.designs(M, N)]
        self.costs = np.array([scenario.cost.of(design.hardware(M, N)) for design in self.designs])
        shapes = (Masks(scenario, design) for design in self.designs)
        self._counts = np.array([(shape.joint, shape.k, shape.k_t, shape.k_m, shape.k_r) for shape in shapes])
        powers = [each.power for each in scenario.environments]
        by_transmitters = [[to_db(power.gain(M, k_t)) for power in powers] for k_t in range(1, M + 1)]
        gains = np.array(by_transmitters)[self._counts[:, 2] - 1]  # (designs, interferences)

        self.full_db = Design(scenario, Joint(M * N), known).levels_db(np.ones(M * N))[1]
        self.bounds = self.full_db + gains.max(axis=1)
        for strategy, proof in proofs.items():
            require(strategy in self.designs, "a proof is for counts that this array does not allow")
            i = self.designs.index(strategy)
            inside = self._inside(i)
            more_power_db = np.maximum(gains[inside] - gains[i], 0).max(axis=1)
            proven_db = Design(scenario, strategy, known).proven_db(proof)
            self.bounds[inside] = np.minimum(self.bounds[inside], proven_db + more_power_db)

    def _inside(self, i: int) -> NDArray:
        """Which designs the bound of design i holds for."""
        joint, k, k_t, k_m, k_r = self._counts.T
        rules = self.scenario.rules.named if self.scenario.rules else []
        columns = k_t if rules else np.minimum(k_t, k)  # k channels touch at most k transmitters
        if joint[i]:
            inside = k <= k[i]
        else:
            inside = (joint == 0) & (columns <= k_t[i]) & (k_m <= k_m[i]) & (k_r <= k_r[i])
        if rules:  # a mask that obeys may lie inside one that does not, so the masks must be the same
            inside &= (k == k[i]) & (rules == ["sidelobe_db"])
            inside[i] = True
        return np.asarray(inside)

    def bound_of(self, strategy: Strategy) -> float:
        return float(self.bounds[self.designs.index(strategy)])

    def check_consistent(self, study: Tradeoff) -> None:
        """What can be said of a trade-off without a proof, once its members are confirmed."""
        in_order = all(a.cost < b.cost and a.merit_db < b.merit_db for a, b in pairwise(study.front))
        require(in_order, "front: each design must cost more than the one before, and do better")
        require(study.front_gap_db >= 0, "front_gap_db: a gap cannot be negative")
        if (gaps := study.front_gaps_db) is not None:
            fit = len(gaps) == len(study.front) and all(gap >= 0 for gap in gaps)
            require(fit, "front_gaps_db: each design of the front needs one gap, of 0 or more")
        agree = agreement_db(self.scenario)
        if study.reference_db is not None:
            off_db = abs(study.reference_db - self.full_db)
            require(off_db <= agree, f"reference_db: it is {self.full_db:z.6f} dB")
        if study.max_loss is None:
            require(not (study.choice or study.choice_proven), "choice: there is none without max_loss_db")
            return
        require(np.isfinite(study.max_loss), "max_loss_db: it is not a finite number")
        goal, choice = self.full_db - study.max_loss, study.choice
        within = choice is None or choice.merit_db >= goal - choice.tolerance_db
        require(within, "choice: it is not within the loss")
        for member in study.front:
            cheaper = choice is None or member.cost < choice.cost
            better_choice = cheaper and member.merit_db >= goal + agree
            require(not better_choice, f"choice: {member.strategy} of the front is within the loss")

    def check_front(self, study: Tradeoff, levels: Sequence[float]) -> None:
        """Confirm the gaps, given the levels that the members of the front reach."""
        # Each design competes with the dearest member that costs no more. Step 0 is before the first.
        steps = np.searchsorted([member.cost for member in study.front], self.costs, "right")
        reached = np.array([-np.inf, *levels])[steps]
        gaps = np.where(self.bounds == -np.inf, 0, np.maximum(self.bounds - reached, 0))

        def confirm(key: str, stated: float, proven: float) -> None:
            holds = proven <= stated + ROUNDING_DB
            require(holds, f"{key}: only {proven:.6f} dB is proven, not {stated:.6f}")

        confirm("front_gap_db", study.front_gap_db, gaps.max())
        for step, stated in enumerate(study.front_gaps_db or (), 1):
            highest = self.bounds[steps <= step].max()
            confirm("front_gaps_db", stated, highest - levels[step - 1])

    def check_cheapest(self, study: Tradeoff) -> None:
        """Confirm that no design that is cheaper than the choice is within the loss."""
        assert study.max_loss is not None
        cheaper = self.costs < (study.choice.cost if study.choice else np.inf)
        ruled_out = self.bounds < self.full_db - study.max_loss + ROUNDING_DB
        if len(rivals := np.flatnonzero(cheaper & ~ruled_out)):
            raise Refusal(f"choice_proven: the proofs do not rule out {self.designs[rivals[0]]}")
