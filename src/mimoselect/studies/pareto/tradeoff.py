"""The Pareto front of cost against SINR, over all four strategies and all counts.

A design is *unsettled* while its bound is above the best merit at its cost or less. Every design gets a short
solve first. Then rounds of work go to the unsettled designs that promise most, for three aims in turn: to
prove the choice, to lower the bounds over the front, and to find masks that raise it. Each visit to a design
has more effort than the last, and is warm-started from its neighbours' masks.

A round is planned whole before any of it runs, and its outcomes are taken in that order. So the answer is
the same however many processes share the round.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from mimoselect.checks import InputError, InputWarning, number
from mimoselect.model.scenario import Scenario, check_scenario
from mimoselect.progress import progress_bar
from mimoselect.results.front import Tradeoff
from mimoselect.solvers.clock import clock, ctrl_c
from mimoselect.solvers.interface import Options
from mimoselect.solvers.overhead import warn_if_too_short
from mimoselect.solvers.selection import blas_threads
from mimoselect.solvers.selection_bias import warn_if_overstated
from mimoselect.solvers.work import usual_work
from mimoselect.studies import workers
from mimoselect.studies.pareto.designs import Designs
from mimoselect.studies.pareto.visits import SHORT, Solver, Visit, VisitResult

# Effort is work, in units of one default solve.
_CHOICE_EFFORT, _BOUNDS_EFFORT = 17.0, 24.0  # the most that each aim gets
_MASKS_EFFORT = (10.0, 48.0)  # the range for that aim, within which it gets...
_DESIGNS_AN_EFFORT = 30  # ...1 for this many designs
_HARD_EFFORT = 5.0  # for each aim, with many scenes or a sidelobe limit
_MOST_EFFORT = 1e6
_WORK_A_SECOND = 1e9
_GROWTH = 4.0  # of the effort, from one visit to a design to the next
_ENUMERATION_REACH = 8.0  # a visit gets up to this many times its effort to enumerate the masks...
_MOST_ENUMERATION = 5.0  # ...but no more than a default `select` would spend on that
_SURVEY_ROUNDS = 32
_ROUGH_FRONT = (
    16  # under a time limit, a short visit gets at most the share that leaves time for this many...
)
_GRACE_SECONDS = 1.0  # ...and so many are made even if they end this much too late
_ROUND_EFFORT = 3.0  # a later round takes this much...
_ROUND_SHARE = 1 / 8  # ...or this share of all so far, if that is more

# How designs are ranked. These steer the work, and no bound depends on them.
_LIKELY_SHARE = 0.12  # a better mask typically gains this share of the design's gap...
_LIKELY_GAIN_DB = 0.3  # ...or this, if that is less
_LEAST_CHANCE = 0.02  # of moving the front, for a design far under it
_PROMISING_DB = 0.5  # a bound further above the cutoff promises no better mask...
_LOOSE_DB = 3.0  # ...and one further than this is no more urgent to lower
_WIDEST_DB = 20.0  # stands in for an infinite gap


def tradeoff(
    scenario: Scenario,
    max_loss: float | None = None,
    *,
    effort: float = 1.0,
    time_limit: float | None = None,
    jobs: int | None = None,
    progress: bool = True,
    proof: bool = False,
) -> Tradeoff:
    """Find the designs that no cheaper one matches, at the prices in `scenario.cost`.

    The scenario's own counts play no part. Ctrl-C returns what is known so far.

    Args:
        scenario: The radar and what it faces. Its sector, `across` and rules all apply.
        max_loss: Also choose the cheapest design within this many dB of the full array. Across scenes, the
            budget is on the objective: by default, on the loss in the worst scene.
        effort: Scales the fixed amount of work that follows a short solve of every design. With 0 there is
            none, which gives a quick look.
        time_limit: Go on until there is a proof, or for this many seconds, instead of for a fixed amount of
            work.
        jobs: How many local processes share a long search. The default is one a core. Without a
            `time_limit`, the answer does not depend on it.
        progress: Whether a long search shows a progress bar.
        proof: Keep proofs of the front and the choice, for `verify` and `save_proof`.

    Returns:
        The front, and the choice.

    Example:
        >>> study = ms.tradeoff(ms.load_scenario("paper-5x5"), max_loss=1)
        >>> study.choice.strategy, study.choice_proven
        (Factored(k_t=5, k_r=3), True)
    """
    check_scenario(scenario)
    max_loss = None if max_loss is None else number(max_loss, "max loss", -300, 300)
    seconds = Options(time_limit=time_limit).time_limit
    effort = number(effort, "effort", 0, _MOST_EFFORT)
    if seconds is not None and effort != 1:
        raise InputError("a time limit takes the place of effort; give only one")
    warn_if_too_short(scenario, seconds, front=True)
    seconds = np.inf if seconds is None else seconds
    deadline, solver, interrupted = clock() + seconds, Solver(scenario, proof=bool(proof)), False
    scenario.warn()
    with blas_threads(channels=0):  # one, as in the workers, since threads change the rounding
        designs = Designs(solver, max_loss, seconds_each=(seconds + _GRACE_SECONDS) / (2 * _ROUGH_FRONT))
        try:
            with (
                workers.when_needed(solver.solve, jobs, deadline) as solve_each,
                progress_bar(progress, bar_format="{desc} [{elapsed}]") as bar,
            ):
                _Search(designs, solve_each, seconds, deadline, bar).run(solver, effort)
        except KeyboardInterrupt:
            interrupted = True
        except TimeoutError:
            if designs.lower.max() == -np.inf:
                message = "time ran out before any design was found; raise the time limit"
                warnings.warn(message, InputWarning, stacklevel=2)
        study = designs.study(solver.proof)
    if not study.solved:
        raise KeyboardInterrupt
    if interrupted:
        message = "interrupted; this is the front found so far, and its bounds hold"
        warnings.warn(message, InputWarning, stacklevel=2)
    for result in [study.choice] if study.choice else study.front[-1:]:
        warn_if_overstated(scenario, result)
    return study


class _Aim(NamedTuple):
    """For each design: the merit that it must beat to matter, or ∞, and a guess at what a solve is worth."""

    cutoffs: NDArray
    promise: NDArray
    anneal: bool = False


class _Search:
    """Decides which designs to solve, and with how much effort."""

    def __init__(
        self,
        designs: Designs,
        solve_each: Callable[[list[Visit]], Iterator[VisitResult]],
        seconds: float,
        deadline: float,
        bar: tqdm,
    ) -> None:
        self.designs, self.solve_each, self.seconds, self.bar = designs, solve_each, seconds, bar
        self.deadline = max(deadline, clock())  # so that a slow start leaves the grace
        self.visits = np.zeros(len(designs.strategies), int)
        self.enumeration_efforts = np.full(len(self.visits), np.inf)
        self.rounds, self.spent = 0, 0.0

    def run(self, solver: Solver, effort: float) -> None:
        """Raises TimeoutError at the deadline."""
        task = solver.task(self.designs.strategies[0])
        if self.seconds < np.inf:
            available = self.seconds * _WORK_A_SECOND / usual_work(task)
            choice, bounds, masks = available / 2, available / 4, np.inf
        elif not task.simple:
            choice = bounds = masks = _HARD_EFFORT
        else:
            choice, bounds = _CHOICE_EFFORT, _BOUNDS_EFFORT
            masks = np.clip(len(self.visits) / _DESIGNS_AN_EFFORT, *_MASKS_EFFORT)
        self.survey()
        self.refine(lambda: self.for_bounds(self.designs.choice_cutoffs()), effort * choice)
        self.refine(lambda: self.for_bounds(self.designs.front_cutoffs()), effort * bounds)
        self.visits = np.minimum(self.visits, 1)  # better masks come from short visits too
        self.refine(self.for_masks, effort * masks)

    def survey(self) -> None:
        """Give each design a short solve, in an order that covers the whole range in case time runs out.

        The outline comes first: its two ends, then its middle, its quarters, and so on.
        """
        every, outline = np.arange(len(self.visits)), self.designs.outline()
        ever_finer = [outline[:: -(2**level)] for level in range(len(outline).bit_length(), -1, -1)]
        rest = np.array_split(every, _SURVEY_ROUNDS)  # cheapest first, which rules most designs out
        if self.seconds < np.inf:
            rest = [every[first::_SURVEY_ROUNDS] for first in range(_SURVEY_ROUNDS)]
        for batch in [every[:1], *ever_finer, *rest]:
            cutoffs = self.designs.front_cutoffs()
            new = batch[(cutoffs[batch] < np.inf) & (self.visits[batch] == 0)]
            self.visit(dict.fromkeys(new, SHORT), cutoffs, anneal=False, seconds=self.seconds / _ROUGH_FRONT)

    def refine(self, next_aim: Callable[[], _Aim], allowed: float) -> None:
        """Rounds over the designs that promise most, until all are settled or the effort allowed is spent."""
        end = self.spent + allowed
        while True:
            aim = next_aim()
            efforts, left = self.next_efforts(), min(end - self.spent, _MOST_EFFORT)
            candidates = np.flatnonzero((aim.cutoffs < np.inf) & (efforts <= left))
            if not len(candidates):
                return
            worth = aim.promise[candidates] / _GROWTH ** self.visits[candidates]
            ranked = candidates[np.argsort(-worth, kind="stable")]
            room = min(max(_ROUND_EFFORT, self.spent * _ROUND_SHARE), left)
            fitting = int(np.searchsorted(np.cumsum(efforts[ranked]), room, "right"))
            self.visit({i: efforts[i] for i in ranked[: max(fitting, 1)]}, aim.cutoffs, aim.anneal)

    def next_efforts(self) -> NDArray:
        """The effort of each design's next visit. It is rounded up to what enumerates the masks."""
        efforts = SHORT * _GROWTH**self.visits
        within_reach = self.enumeration_efforts <= np.minimum(_ENUMERATION_REACH * efforts, _MOST_ENUMERATION)
        return np.where(within_reach, np.maximum(self.enumeration_efforts, efforts), efforts)

    def for_bounds(self, cutoffs: NDArray) -> _Aim:
        """Lower the bounds furthest above their cutoffs. A joint design counts for those it covers."""
        promise = np.minimum(self.excess(cutoffs), _LOOSE_DB) ** 2
        for joint, covered in self.designs.covered_by_joint(cutoffs):
            cutoffs[joint], promise[joint] = cutoffs[covered].min(), promise[covered].sum()
        return _Aim(cutoffs, promise)

    def for_masks(self) -> _Aim:
        """Search where a better mask is likeliest to move the front.

        The chance of that is taken to fall exponentially with the incumbent's shortfall from the front, and
        the faster the narrower the design's gap.
        """
        cutoffs, lower = self.designs.front_cutoffs(), self.designs.lower
        excess, gap = self.excess(cutoffs), self.excess(lower)
        scale = np.clip(gap * _LIKELY_SHARE, self.designs.tolerance, _LIKELY_GAIN_DB)
        chance = np.exp((excess - gap) / scale) + _LEAST_CHANCE
        return _Aim(cutoffs, chance * np.minimum(excess, _PROMISING_DB) ** 2, anneal=True)

    def excess(self, levels: NDArray) -> NDArray:
        """By how much each design's bound is above its level."""
        upper = self.designs.upper
        above = np.subtract(upper, levels, out=np.zeros(len(upper)), where=upper > levels)
        return np.minimum(above, _WIDEST_DB)

    def visit(
        self, efforts: dict[int, float], cutoffs: NDArray, anneal: bool, seconds: float = np.inf
    ) -> None:
        """One round: solve these designs, the longest first so that the workers end together."""
        designs, order = self.designs, sorted(efforts, key=lambda i: -efforts[i])
        self.rounds += 1
        deadline = time.time() + self.deadline - clock()
        visits = [
            Visit(
                strategy=designs.strategies[i],
                effort=float(efforts[i]),
                cutoff_db=float(cutoffs[i]),
                starts=designs.warm_starts(i) if self.visits[i] else [],
                anneal=anneal,
                seed=self.rounds,
                deadline=deadline,
                seconds=seconds,
            )
            for i in order
        ]
        for i, outcome in zip(order, self.solve_each(visits), strict=True):
            with ctrl_c() as pressed:
                designs.update(i, outcome.result, outcome.bound_db, outcome.proof)
                if outcome.interrupted or pressed():
                    raise KeyboardInterrupt
            self.visits[i] += 1
            self.enumeration_efforts[i] = outcome.enumeration_effort
            self.spent += outcome.effort
            self.show_progress()
            if self.out_of_time():
                raise TimeoutError

    def out_of_time(self) -> bool:
        """Never before the two ends of the front are known."""
        visited = int(np.count_nonzero(self.visits))
        grace = min(self.seconds, _GRACE_SECONDS) if visited < _ROUGH_FRONT else 0
        return visited >= 2 and clock() >= self.deadline + grace

    def show_progress(self) -> None:
        if self.bar.disable:
            return
        settled = np.sum(self.designs.front_cutoffs() == np.inf)
        text = f"tradeoff: {settled} of {len(self.visits)} designs settled"
        self.bar.set_description_str(text, refresh=False)
        self.bar.update()
