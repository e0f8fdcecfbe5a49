"""The Pareto front of cost against SINR, over all four strategies and all counts.

Each design has the best SINR found for it and a proven bound. A design needs work only while its bound is
above the best SINR at its cost or less. Work goes in rounds of growing effort, so that most designs are
settled cheaply. A bound also passes to every design whose masks fit inside the solved one's, so one joint
solve can rule out many structured designs at once.
"""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mimoselect.checks import number
from mimoselect.model.problem import to_db
from mimoselect.model.scenario import Scenario
from mimoselect.progress import progress_bar
from mimoselect.results.front import Tradeoff
from mimoselect.results.result import OPTIMAL_DB, Result
from mimoselect.solvers.certified import usual_work
from mimoselect.solvers.exhaustive import listing_work
from mimoselect.solvers.fit import regression
from mimoselect.solvers.interface import Options
from mimoselect.solvers.selection import check_scenario, run
from mimoselect.strategies import STRATEGIES, Joint, Strategy
from mimoselect.strategies.layout import Layout

_GLANCE = 0.004  # the first round's effort, as a share of one default solve
_EFFORT = 17.0  # what the later rounds may spend on each of their aims, in default solves
_LEEWAY_DB = 1e-9  # a difference this small is rounding

Floor = Callable[[int], float | None]


def tradeoff(
    scenario: Scenario,
    max_loss: float | None = None,
    *,
    time_limit: float | None = None,
    progress: bool = True,
) -> Tradeoff:
    """Find the designs that no cheaper one matches, at the prices in `scenario.cost`.

    With `max_loss`, also choose the cheapest design within that many dB of the full array. The scenario's own
    counts play no part. The search does a fixed amount of work or, given `time_limit` (seconds), goes on
    until it has a proof or the time is up. Ctrl-C returns what is known so far.
    """
    check_scenario(scenario)
    max_loss = None if max_loss is None else number(max_loss, "max loss", -300, 300)
    seconds = Options(time_limit=time_limit).time_limit
    search = _Search(scenario, max_loss, seconds, progress)
    every = range(len(search.designs))
    with suppress(KeyboardInterrupt, TimeoutError):
        search.visit([0, *every[::-16]], _GLANCE, search.floor_of_front)  # an outline, should time run out
        search.visit(every, _GLANCE, search.floor_of_front)
        search.refine(search.floor_of_choice, _EFFORT if seconds is None else seconds / 2)
        search.refine(search.floor_of_front, _EFFORT if seconds is None else np.inf)
        search.refine(search.floor_of_member, _EFFORT)
    return search.conclusion()


def _designs(scenario: Scenario, M: int, N: int) -> list[Strategy]:
    """Every design, cheapest first. A hybrid that is a factored or MFC design by another name is left out."""
    distinct: dict[object, Strategy] = {}
    for kind in STRATEGIES.values():
        for design in kind.designs(M, N):
            distinct.setdefault((design.layout(M, N), design.hardware(M, N)), design)
    return sorted(distinct.values(), key=lambda design: scenario.cost.of(design.hardware(M, N)))


class _Search:
    def __init__(self, scenario: Scenario, max_loss: float | None, seconds: float | None, progress: bool):
        self.scenario, self.max_loss, self.progress = scenario, max_loss, progress
        self.deadline = time.perf_counter() + (np.inf if seconds is None else seconds)
        full = scenario.problem()
        self.goal = np.inf if max_loss is None else full.full_array_db - max_loss - _LEEWAY_DB
        self.designs = _designs(scenario, full.M, full.N)
        hardware = [design.hardware(full.M, full.N) for design in self.designs]
        self.layouts = np.array([design.layout(full.M, full.N) for design in self.designs])
        self.costs = np.array([scenario.cost.of(parts) for parts in hardware])
        self.gains = np.array([to_db(scenario.power.gain(full.M, parts.tx)) for parts in hardware])
        self.lower = np.full(len(self.designs), -np.inf)
        self.upper = full.full_array_db + to_db(1 + full.rounding) + self.gains
        self.results: dict[int, Result] = {}
        self.spent, self.unit, self.model = 0.0, usual_work(full), regression(full)
        self.outputs = np.array([parts.output for parts in hardware])
        self.joint = {design.k: i for i, design in enumerate(self.designs) if isinstance(design, Joint)}

    def floor_of_front(self, i: int) -> float | None:
        """The SINR that design i must beat to change the front, or None if its bound says that it cannot."""
        best = self.lower[: np.searchsorted(self.costs, self.costs[i], "right")].max()
        return best + OPTIMAL_DB / 4 if self.upper[i] > best + OPTIMAL_DB / 2 else None

    def floor_of_member(self, i: int) -> float | None:
        """The same, but only for a design that is on the front so far."""
        floor = self.floor_of_front(i)
        return floor if floor is not None and self.lower[i] > floor - OPTIMAL_DB else None

    def floor_of_choice(self, i: int) -> float | None:
        """The same, for becoming the choice."""
        cheaper = self.costs[i] < self.costs[self.lower >= self.goal].min(initial=np.inf)
        return self.goal - OPTIMAL_DB / 4 if cheaper and self.upper[i] >= self.goal else None

    def refine(self, floor_of: Floor, allowed: float) -> None:
        """Rounds over the unsettled designs, until none is left or the effort allowed is spent."""
        end, effort = self.spent + allowed, _GLANCE
        while waiting := [i for i in range(len(self.designs)) if floor_of(i) is not None]:
            last, effort = effort, min(4 * effort, (end - self.spent) / len(waiting), 1e6)
            if effort < 1.2 * last:
                break
            self._bound_together(waiting, effort, floor_of)
            self.visit(waiting, effort, floor_of)

    def _bound_together(self, waiting: list[int], effort: float, floor_of: Floor) -> None:
        """Pool the effort of designs with equally many channels, on the joint design that covers them."""
        for k in np.unique(self.outputs[waiting])[::-1]:
            joint = self.joint[k]
            floors = [floor_of(i) for i in waiting if self.outputs[i] == k and self.gains[i] == 0]
            if len(within_reach := [f for f in floors if f is not None and f > self.lower[joint]]) > 1:
                self._solve(joint, effort * len(within_reach), min(within_reach))

    def visit(self, order: Iterable[int], effort: float, floor_of: Floor) -> None:
        with progress_bar(self.progress, iterable=order, desc="tradeoff", unit=" designs") as bar:
            for i in bar:
                if (floor := floor_of(i)) is not None:
                    self._solve(i, effort, floor)

    def _solve(self, i: int, effort: float, floor: float) -> None:
        layout = Layout(*self.layouts[i].tolist())
        listing = listing_work(self.model, layout)
        method = "exhaustive" if listing < int(min(3 * effort * self.unit, 1e9)) else "certified"
        options = Options(effort=effort, floor_db=floor, deadline=self.deadline)
        result = run(self.scenario, self.designs[i], method, options)
        self.spent += (result.history["work"][-1] if result.history else listing) / self.unit
        if result.sinr_db > self.lower[i] + _LEEWAY_DB:
            self.results[i], self.lower[i] = result, result.sinr_db
        # More channels never lower the SINR. More power raises it, but at most in proportion.
        inside = layout.covers(Layout._make(self.layouts.T))
        passed_on = np.maximum(self.gains[inside] - self.gains[i], 0) + result.upper_bound_db
        self.upper[inside] = np.minimum(self.upper[inside], passed_on)
        if result.stopped == "interrupt":
            raise KeyboardInterrupt
        if time.perf_counter() >= self.deadline:
            raise TimeoutError

    def _best_at_each_cost(self) -> list[int]:
        """For each cost that has a result, the first design that comes within rounding of its best SINR."""
        solved = np.array(sorted(self.results))
        groups = np.split(solved, np.flatnonzero(np.diff(self.costs[solved])) + 1)
        return [same[np.argmax(self.lower[same] >= self.lower[same].max() - _LEEWAY_DB)] for same in groups]

    def conclusion(self) -> Tradeoff:
        if not self.results:
            raise KeyboardInterrupt
        front: list[Result] = []
        choice = None
        for i in self._best_at_each_cost():
            bound = float(max(self.upper[i], self.lower[i]))
            result = replace(self.results[i], upper_bound_db=bound)
            result = replace(result, stopped="finished") if result.optimal else result
            chosen = choice is None and result.sinr_db >= self.goal
            if chosen or not front or result.sinr_db > front[-1].sinr_db + OPTIMAL_DB / 4:
                front.append(result)
            choice = result if chosen else choice
        steps = np.searchsorted([result.cost for result in front], self.costs, "right") - 1
        reached = np.array([result.sinr_db for result in front])[steps]
        rivals = self.upper[self.costs < (choice.cost if choice else np.inf)]
        return Tradeoff(
            front=front,
            front_gap_db=float(max((self.upper - reached).max(), 0)),
            designs=len(self.designs),
            solved=len(self.results),
            max_loss=self.max_loss,
            choice=choice,
            choice_proven=self.max_loss is not None and bool((rivals < self.goal).all()),
        )
