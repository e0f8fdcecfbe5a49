"""Every design that a trade-off chooses from, and what is known of each: its best mask and a proven bound.

Both are merits: the SINR or, across scenes, the objective in dB with higher being better. A bound passes to
every design whose masks fit inside the solved one's, so one solve can rule out many designs at once.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mimoselect.paper.masks import FeasibleSet
from mimoselect.paper.problem import to_db, vec
from mimoselect.paper.strategies import Joint
from mimoselect.results.front import Tradeoff
from mimoselect.results.proof import Proof
from mimoselect.results.result import OPTIMAL_DB, OPTIMAL_IN_A_SECTOR_DB, Result
from mimoselect.solvers.selection import finished
from mimoselect.solvers.selection_bias import optimism_db
from mimoselect.studies.pareto.catalogue import Catalogue, first_of_each
from mimoselect.studies.pareto.visits import Solver

_ROUNDING_DB = 1e-9  # a difference this small is rounding
_NEAR_IN_COUNTS = 6  # a design starts from the masks of this many designs with similar counts...
_NEAR_IN_COST = 2  # ...and of this many on the front, on either side of its cost


class Designs:
    """The designs, cheapest first. Each array has one entry for each of them.

    Attributes:
        strategies: Each design's strategy with its counts.
        costs: The price of its hardware.
        lower: The merit of its incumbent, or −∞ if it has none.
        upper: No mask of it has a higher merit.
        goal: The merit that is within `max_loss`, or ∞ without one.
    """

    def __init__(self, solver: Solver, max_loss: float | None, seconds_each: float = np.inf) -> None:
        """`seconds_each` is how long the figures of one member of the front may take."""
        scenario = self.scenario = solver.scenario
        self.max_loss, self._seconds_each = max_loss, seconds_each
        self._rules = scenario.rules.named if scenario.rules else []
        self._rules_on_antennas = any(rule != "sidelobe_db" for rule in self._rules)
        self.tolerance = OPTIMAL_IN_A_SECTOR_DB if scenario.target.sector else OPTIMAL_DB
        M, N = map(len, scenario.array.working)
        self.strategies = Catalogue(M, N, scenario.cost, keep_synonyms=self._rules_on_antennas)
        self.costs, self._feasible_sets = self.strategies.costs, self.strategies.feasible_sets
        self._last_at_that_cost = np.searchsorted(self.costs, self.costs, "right") - 1
        self._transmitters, receivers, _, self._outputs = self.strategies.hardware
        self._counts = np.column_stack([self._transmitters, self._outputs / receivers, receivers])

        powers = {environment.power for environment in scenario.environments}
        gains = [[to_db(power.gain(M, k_t)) for power in powers] for k_t in range(1, M + 1)]
        self._gains = np.array(gains)[self._transmitters - 1]  # in dB, for each kind of power adjustment
        scenes = solver.task(Joint(M * N)).scenes
        full_db = scenario.problem().full_array_db
        if not scenes.single:
            full_db = scenes.db(scenes.assess(np.ones(M * N, bool)).upper)
        self._reference = 0.0 if scenes.is_loss else full_db
        self.goal = np.inf if max_loss is None else self._reference - max_loss - _ROUNDING_DB

        self._repeated = self._repeats()
        self.lower = np.full(len(self.strategies), -np.inf)
        self.upper = full_db + to_db(scenes.allowance) + self._gains.max(axis=1)
        self._incumbents: dict[int, Result] = {}
        self._optimism: dict[int, float] = {}
        self._solved: set[int] = set()
        self._proofs: dict[int, Proof] = {}
        self._proven_by = np.full(len(self.strategies), -1)  # the design whose proof gives each bound

    def _repeats(self) -> NDArray:
        """Marks each design that has the masks and the power of an earlier one, and so needs no solve."""
        marks = np.full(len(self.strategies), not self._rules)
        marks[first_of_each([*self._feasible_sets, *self._gains.T])] = False
        return marks

    def outline(self) -> NDArray:
        """The designs with more channels than any that is no dearer. The front lies on them, or near."""
        order = np.lexsort([-self._feasible_sets.by_receiver, -self._outputs, self.costs])
        _, first = np.unique(np.maximum.accumulate(self._outputs[order]), return_index=True)
        return order[first]

    def reached(self) -> NDArray:
        """The best merit found at each design's cost or less."""
        return np.maximum.accumulate(self.lower)[self._last_at_that_cost]

    def front_cutoffs(self) -> NDArray:
        """The merit that each design must beat to change the front, or ∞ if its bound says that it cannot."""
        reached = self.reached()
        unsettled = ~self._repeated & (self.upper > reached + self.tolerance * 3 / 4)
        return np.where(unsettled, reached + self.tolerance / 4, np.inf)

    def choice_cutoffs(self) -> NDArray:
        """The same, for becoming the choice."""
        cheaper = self.costs < self.costs[self.lower >= self.goal].min(initial=np.inf)
        unsettled = ~self._repeated & cheaper & (self.upper >= self.goal)
        return np.where(unsettled, self.goal - self.tolerance / 2, np.inf)

    def covered_by_joint(self, cutoffs: NDArray) -> Iterator[tuple[int, NDArray]]:
        """Each joint design whose bound may yet settle several designs of as many channels, and those."""
        if self._rules:
            return
        coverable = (cutoffs < np.inf) & ~self._gains.any(axis=1)
        for joint in np.flatnonzero(np.logical_not(self._feasible_sets.by_receiver)):
            as_many = self._outputs == self._outputs[joint]
            covered = np.flatnonzero(coverable & as_many & (cutoffs > self.lower[joint]))
            if len(covered) > 1:
                yield int(joint), covered

    def warm_starts(self, i: int) -> list[NDArray]:
        """The incumbents of design i and its neighbours, as vectors over the working channels."""
        known = np.flatnonzero(self.lower > -np.inf)
        distances = abs(self._counts[known] - self._counts[i]).sum(axis=1)
        similar = known[np.argsort(distances, kind="stable")[: 1 + _NEAR_IN_COUNTS]]
        front = known[self.lower[known] >= self.reached()[known]]
        at = int(np.searchsorted(front, i))
        beside = front[max(at - _NEAR_IN_COST, 0) : at + _NEAR_IN_COST]
        working = self.scenario.array.working_channels
        return [vec(self._incumbents[j].mask)[working] > 0 for j in dict.fromkeys([*similar, *beside])]

    def update(self, i: int, result: Result | None, bound_db: float, proof: Proof | None) -> None:
        """Take in a solve of design i, and pass its bound to the designs inside it."""
        self._solved.add(i)
        if result and result.merit_db > self.lower[i] + _ROUNDING_DB:
            if result.merit_db >= self.reached()[i] - _ROUNDING_DB:
                result = self._with_figures(i, result)
            self._incumbents[i], self.lower[i] = result, result.merit_db
        inside = self._inside(i)
        more_power = np.maximum(self._gains[inside] - self._gains[i], 0).max(axis=1)
        passed = bound_db + more_power  # which raises a merit at most in proportion
        lowered = passed < self.upper[inside]
        self.upper[inside[lowered]] = passed[lowered]
        self._proven_by[inside[lowered]] = i
        if proof and lowered.any():  # then it is also lower than any earlier bound from this design
            in_use = {j: kept for j, kept in self._proofs.items() if j in self._proven_by}
            self._proofs = in_use | {i: proof}

    def _with_figures(self, i: int, result: Result) -> Result:
        """A new member of the front is finished at once, so that little is left to do when time is up."""
        if i not in self._optimism:
            self._optimism[i] = optimism_db(self.scenario, result.strategy, self._seconds_each)
        return finished(self.scenario, result, self._optimism[i])

    def _inside(self, i: int) -> NDArray:
        """The designs for which design i's bound holds too, since more channels never lower a merit.

        Under rules a mask that obeys may lie inside one that does not, so only the very same masks count.
        A rule on antennas also depends on which ones a strategy leaves on, so then no other design does.
        """
        if self._rules_on_antennas:
            return np.array([i])
        own = FeasibleSet._make(int(field[i]) for field in self._feasible_sets)
        inside = own.covers(self._feasible_sets).astype(bool)
        if self._rules:
            inside &= (self._outputs == self._outputs[i]) & (self._transmitters <= self._transmitters[i])
        return np.flatnonzero(inside)

    def study(self, with_proof: bool) -> Tradeoff:
        """The front and the choice, by what is known now."""
        front: list[Result] = []
        choice = None
        for i in self._best_at_each_cost():
            if choice is None and self.lower[i] >= self.goal:
                choice = self._finished(i)
                front.append(choice)
            elif not front or self.lower[i] > front[-1].merit_db + self.tolerance / 4:
                front.append(self._finished(i))

        # A design's step is the number of members that cost no more than it does.
        steps = np.searchsorted([member.cost for member in front], self.costs, "right")
        gaps = [
            float(self.upper[steps <= step].max(initial=member.merit_db) - member.merit_db)
            for step, member in enumerate(front, start=1)
        ]
        cheaper_may_exist = (self.upper[steps == 0] > -np.inf).any()
        rivals = self.upper[self.costs < (choice.cost if choice else np.inf)]
        return Tradeoff(
            front=front,
            front_gap_db=np.inf if cheaper_may_exist else max(gaps, default=0.0),
            front_gaps_db=gaps,
            designs=len(self.strategies),
            solved=len(self._solved),
            max_loss=self.max_loss,
            choice=choice,
            choice_proven=self.max_loss is not None and bool((rivals < self.goal).all()),
            proof={self.strategies[i]: proof for i, proof in self._proofs.items()} if with_proof else None,
            reference_db=self._reference,
        )

    def _best_at_each_cost(self) -> list[int]:
        """For each cost that has a mask, the first design that comes within rounding of its best merit."""
        known, best = np.flatnonzero(self.lower > -np.inf), []
        for cost in np.unique(self.costs[known]):
            tied = known[self.costs[known] == cost]
            best.append(int(tied[np.argmax(self.lower[tied] >= self.lower[tied].max() - _ROUNDING_DB)]))
        return best

    def _finished(self, i: int) -> Result:
        """Design i's incumbent with the best bound that any solve gave it."""
        result = self._incumbents[i]
        bound = float(max(self.upper[i], self.lower[i]))
        if result.across:
            result = replace(result, across=replace(result.across, bound_db=result.across.sign * bound))
        else:
            result = replace(result, upper_bound_db=bound)
        if result.optimal:
            result = replace(result, stopped="finished")
        return result
