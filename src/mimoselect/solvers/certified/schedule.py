"""Shares the work between finding a selection and proving it."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from mimoselect.objectives.task import Task
from mimoselect.progress import progress_bar
from mimoselect.results.proof import Proof
from mimoselect.solvers.certified.configurations.search import ConfigurationTree
from mimoselect.solvers.certified.enumeration import MOST_WORK, Enumeration
from mimoselect.solvers.certified.local.iterated import IteratedSearch
from mimoselect.solvers.certified.supersets import Supersets
from mimoselect.solvers.certified.tree.search import Tree
from mimoselect.solvers.clock import clock
from mimoselect.solvers.evaluator import Evaluator
from mimoselect.solvers.interface import Options, Part, Solution, WorkLimit
from mimoselect.solvers.stopping import Stop, StoppingRule
from mimoselect.solvers.work import SLICE, SMALL, usual_work

# `optimal` has to survive every tolerance on the way. In dB, and with the names of their own files:
#   _PROVEN + Problem.rounding + the checker's ROUNDING_DB ≤ OPTIMAL_DB, for one scene or a list;
#   _PROVEN_IN_A_SECTOR + Scenes.allowance + both ends of the search's and the checker's enclosures
#   ≤ OPTIMAL_IN_A_SECTOR_DB.
# tests/solvers/test_tolerances.py holds them to that.
_PROVEN = 2e-8  # a bound within this fraction of the incumbent needs no more work...
_PROVEN_IN_A_SECTOR = 5e-5  # ...and within this, where `optimal` means 0.001 dB
_NOTHING = -1e-9  # until a mask is found, only a bound this far below zero closes a node
# The rest were tuned on the benchmarks, and change only how good an answer the work buys.
_FIRST_TURN = 2e6  # of the tree on a small array, which often finishes before a local search would have
_SHORTEST_TURN = 1e7
_HEAD_START = 2e7  # on a small array, the configuration tree then has until this much work is spent
_CONFIGURATIONS_FROM = 1e7  # on a larger one, it does not begin before this much is
_TRAILING_SHARE = 0.2  # the tree with the worse bound gets this much work for each unit that the other gets
_WIDE = 1.25  # a bound this far above the incumbent, about 1 dB, says little about where to search
_OPEN = 1.1  # one this far above it, about 0.4 dB, as with few channels or strong clutter...
_OVERTIME = 4.0  # ...earns a single scene this many times the default work
_STALLED, _VAST = 0.85, 2.2  # if this much of the root's gap in dB is then left, or this ratio (3.4 dB)...
_MORE_SEARCH = 2.25  # ...the local search gets this many times the default work more
_ENUMERATION_EARLY = (
    8.0  # with a wide gap, an enumeration may take this many times the work that is spent so far
)
_SUPERSETS_EARLY = 2.0  # the supersets may take this many times the work of the rest, to end with a proof...
_SUPERSETS_SHARE, _HOPELESS = 0.02, 1e12  # ...and otherwise this fraction, unless they would need this much
_TINY = 1000  # so few masks go to the tree first, since downloaded chapters draw its proof of a toy
_HISTORY = 200  # about the most points that are kept of a solve's history
_USUAL = WorkLimit()


class Phase(Enum):
    """What a solve is doing. It goes through these in order, though it may skip some."""

    SUPERSETS_FIRST = auto()  # with few masks, the superset bound has a turn, which usually finishes
    TREE_FIRST = auto()  # on a small array the tree has a turn, which often finishes...
    CONFIGURATIONS_FIRST = auto()  # ...and then the configuration tree has a few
    FIRST_CLIMB = auto()  # of the local search, which runs even if the work is spent
    TREE_SECOND = auto()  # on a larger array, the tree's first turn comes only now
    TAKING_TURNS = auto()
    ENUMERATION = auto()  # at the end, either the masks are enumerated...
    ONLY_SEARCHING = auto()  # ...or, where the gap will not close, the local search goes on alone


def solve(
    task: Task,
    options: Options,
    limit: WorkLimit = _USUAL,
    starts: Sequence[NDArray] = (),
    on_turn: Callable[[Phase, str], object] | None = None,
) -> Solution:
    """The warm `starts` (MN,) take the place of the greedy mask. Each is rounded to a feasible mask.

    `on_turn` is called before each turn, with the phase and the progress bar's text.
    """
    usual = limit.effort * usual_work(task)
    limited = options.gap is None and options.time_limit is None
    deadline = limit.deadline if options.time_limit is None else clock() + options.time_limit
    evaluator = Evaluator(task, rescale=Part.DIAGONAL in limit.parts)
    with StoppingRule(evaluator, usual if limited else np.inf, deadline) as stopping, ExitStack() as closing:
        solver = _Solver(evaluator, options, limit, stopping, usual)
        solver.local.warm_start(starts)
        name, bar = task.strategy.name, None
        while not (stopped := solver.take_stock()):
            if evaluator.work > SLICE:  # setting a bar up would slow the quickest solves by a tenth
                if bar is None:
                    bar = progress_bar(options.progress, bar_format="{desc} [{elapsed}]")
                    closing.enter_context(bar)
                bar.set_description_str(f"{name}: {solver.standing()}", refresh=False)
                bar.update()
            if on_turn:
                on_turn(solver.phase, solver.standing())
            solver.take_turn()
    trace = np.array(solver.trace[: -1 : 1 + len(solver.trace) // _HISTORY] + solver.trace[-1:])
    history = dict(zip(("work", "sinr_db", "upper_bound_db", "nodes"), trace.T, strict=True))
    return Solution(
        c=evaluator.incumbent,
        bound=solver.bound,
        root=_unscaled(task, solver.root[0]) if len(evaluator.diagonals) else solver.root,
        history=history,
        stopped=stopped.value,
        proof=solver.proof() if options.proof else None,
        work=evaluator.work,
    )


def _unscaled(task: Task, relaxed: NDArray) -> tuple[NDArray, float]:
    """The weights, and the bound that they prove without a diagonal, which is how a result states it."""
    masks, (h, residual, _) = task.feasible.feasible_set, task.problem.regress(relaxed)
    g = abs(residual) ** 2
    groups = np.sort(g[masks.members])[:, -masks.k_c :].sum(axis=1)
    return relaxed, float(h - relaxed @ g + np.sort(groups)[-masks.k_g :].sum())


class _Solver:
    def __init__(
        self, evaluator: Evaluator, options: Options, limit: WorkLimit, stopping: StoppingRule, usual: float
    ):
        self.evaluator, self.stopping, self.usual, self.options = evaluator, stopping, usual, options
        self.scenes = evaluator.task.scenes
        self.feasible, self.parts = evaluator.task.feasible, limit.parts
        self.channels = evaluator.rates.channels
        self.proven = 1 + (_PROVEN_IN_A_SECTOR if self.scenes.sector else _PROVEN)
        wanted = 10 ** ((options.gap or 0) / 10) / self.scenes.allowance**2 * (1 - 1e-8)
        self.margin = np.inf if limit.any_mask else max(self.proven, wanted)
        self.floor = self.scenes.value(limit.floor_db) or _NOTHING
        self.tree = Tree(evaluator, self.margin, self.floor, options.proof)
        self.bound = self.tree.relax(usual / 4, stopping)
        self.root = (self.tree.search.relaxed, self.bound)
        if self.bound > 0 and (rounded := self.feasible.round(self.root[0])) is not None:
            evaluator.offer(rounded)
        self.configurations = ConfigurationTree(evaluator, wanted=Part.CONFIGURATIONS in limit.parts)
        self.trace: list[tuple[float, float, float, int]] = []
        self.local = IteratedSearch(self)
        self.enumeration = Enumeration(evaluator, self.proven)
        self.supersets = Supersets(evaluator, wanted=Part.SUPERSETS in limit.parts)
        self.phase = Phase.TREE_FIRST if self.channels <= SMALL else Phase.FIRST_CLIMB
        if self.supersets.is_quick and self.feasible.feasible_set.size() > _TINY:
            self.phase = Phase.SUPERSETS_FIRST
        self.overtime = usual * _OVERTIME if limit == _USUAL and evaluator.task.simple else usual
        self.most_with_enumeration = usual + self.overtime if stopping.work < np.inf else np.inf
        self.improved_at = self.last_value = 0.0

    @property
    def cutoff(self) -> float:
        """A bound this low ends the search."""
        value = self.evaluator.incumbent_value
        return max(value * self.margin, self.floor) if value else self.floor

    @property
    def configurations_lead(self) -> bool:
        return self.configurations.bound < self.tree.bound

    @property
    def gap_is_wide(self) -> bool:
        return self.bound > self.evaluator.incumbent_value * _WIDE > 0

    @property
    def gap_is_open(self) -> bool:
        return self.bound > self.evaluator.incumbent_value * _OPEN > 0

    def standing(self) -> str:
        """For the progress bar."""
        if self.evaluator.incumbent is None:
            return "no mask yet"
        lower, upper = self.trace[-1][1:3]
        name, sign = ("loss", -1) if self.scenes.is_loss else ("SINR", 1)
        return f"{name} {sign * lower:z.4f} dB, bound {sign * upper:z.4f} dB, gap {upper - lower:.4f} dB"

    def proof(self) -> Proof:
        proof = self.tree.proof()
        for other in (self.configurations, self.enumeration, self.supersets):
            if other.bound == self.bound < self.tree.bound:
                return other.proof(proof)
        return proof

    def take_stock(self) -> Stop | None:
        """Note the progress so far, and say why to stop if it is time to."""
        value, ended = self.evaluator.incumbent_value, self.stopping.ended
        if value > self.last_value:
            self.improved_at, self.last_value = self.evaluator.work, value
        self.bound = min(
            self.tree.bound, self.configurations.bound, self.enumeration.bound, self.supersets.bound
        )
        levels = self.scenes.db(value), self.scenes.db(max(self.bound, value))
        nodes = self.tree.summary["nodes"] + self.configurations.nodes
        self.trace.append((self.evaluator.work, *levels, nodes))
        if ended == Stop.INTERRUPT:
            return ended
        if self.bound <= value * self.proven:
            return Stop.FINISHED
        if self.bound <= self.cutoff or not self.tree.frontier.open:
            return Stop.GAP
        if self.phase in (Phase.TREE_SECOND, Phase.TAKING_TURNS) and not self.stopping.urgent():
            self._plan_more_work()
        if self.tree.full:
            return Stop.WORK
        has_climbed = self.phase.value > Phase.FIRST_CLIMB.value
        return self.stopping.ended if has_climbed or self.stopping.urgent() else None

    @property
    def _affordable(self) -> float:
        """The most work that may still go into a search that is sure to end with a proof."""
        return min(self.most_with_enumeration - self.evaluator.work, self.stopping.work_in_time(), MOST_WORK)

    def _plan_more_work(self) -> None:
        """Begin an enumeration if that is due. Once the work is spent, grant more where that may pay.

        Nobody knows how soon the trees would finish. So they go on until they have cost as much as the
        enumeration would, or less where the gap is wide, or until their work is spent.
        """
        spent, out_of_work = self.evaluator.work, self.stopping.ended == Stop.WORK
        affordable = self._affordable
        far_from_done = self.bound > self.cutoff * _WIDE > 0
        worthwhile = np.inf if out_of_work else spent * (_ENUMERATION_EARLY if far_from_done else 1)
        if Part.ENUMERATION in self.parts and self.enumeration.total_work <= min(affordable, worthwhile):
            self.phase = Phase.ENUMERATION
            self.stopping.work = max(self.stopping.work, spent + 2 * affordable)  # its work is an estimate
        elif out_of_work and self.supersets.work_left <= affordable:
            self.stopping.work = spent + _SHORTEST_TURN
        elif out_of_work and self.gap_is_open and spent < self.overtime:
            self.stopping.work = self.overtime
        elif out_of_work and self.gap_is_open and self.overtime > self.usual and self._trees_have_stalled():
            self.phase, self.stopping.work = Phase.ONLY_SEARCHING, spent + _MORE_SEARCH * self.usual

    def _trees_have_stalled(self) -> bool:
        """Whether they have closed little of the root's gap, or have left a vast one."""
        value = self.evaluator.incumbent_value
        return self.bound / value > min((self.root[1] / value) ** _STALLED, _VAST)

    def take_turn(self) -> None:
        """Give one part a turn. Once they take turns, the local search has its share of the work, and the two
        trees compete for the rest."""
        spent = self.evaluator.work
        match self.phase:
            case Phase.SUPERSETS_FIRST:
                self.supersets.advance(_SHORTEST_TURN, self.margin, self.floor)
                self.phase = Phase.TREE_FIRST
            case Phase.TREE_FIRST:
                self.tree.branch(_FIRST_TURN)
                self.phase = Phase.CONFIGURATIONS_FIRST
            case Phase.CONFIGURATIONS_FIRST if self._configurations_may_finish_soon():
                self._branch_on_configurations(_FIRST_TURN / 4 + self.configurations.work)
            case Phase.CONFIGURATIONS_FIRST | Phase.FIRST_CLIMB:
                self.local.start()
                self.phase = Phase.TAKING_TURNS if self.channels <= SMALL else Phase.TREE_SECOND
            case Phase.ENUMERATION:
                self.enumeration.advance(SLICE)
            case Phase.ONLY_SEARCHING:
                self.local.iterate()
            case Phase.TAKING_TURNS if self._supersets_are_due():
                work = min(self._turn, self.supersets.work + _FIRST_TURN)
                self.supersets.advance(work, self.margin, self.floor)
            case Phase.TAKING_TURNS if self.local.searched < self.local.share() * spent:
                self.local.iterate()
            case _ if self._configurations_are_due():
                self._branch_on_configurations(self._turn)
            case _:
                self.tree.branch(self._turn)
                self.phase = Phase.TAKING_TURNS

    def _supersets_are_due(self) -> bool:
        """They go on if they promise to end soon. Until then a little work keeps that estimate fresh."""
        supersets, others = self.supersets, self.evaluator.work - self.supersets.work
        worthwhile = np.inf if self.evaluator.work > self.usual else _SUPERSETS_EARLY * others
        if supersets.work_left <= min(self._affordable, worthwhile, MOST_WORK - supersets.work):
            return True
        return supersets.work_left < _HOPELESS and 0 < supersets.work < _SUPERSETS_SHARE * others

    def _configurations_may_finish_soon(self) -> bool:
        spent = self.evaluator.work + self.configurations.first_work
        return self.configurations.active and spent < _HEAD_START

    def _configurations_are_due(self) -> bool:
        configurations, spent = self.configurations, self.evaluator.work
        if not configurations.work:
            cost = configurations.first_work
            allowed = self.usual if self.stopping.work < np.inf else np.inf  # overtime is for the main tree
            return max(_CONFIGURATIONS_FROM, cost / 2) < spent < allowed - cost
        if not configurations.active or configurations.bound == np.inf:
            return configurations.active
        ratio = configurations.work / (spent - self.local.searched - configurations.work)
        return ratio < (1 / _TRAILING_SHARE if self.configurations_lead else _TRAILING_SHARE)

    @property
    def _turn(self) -> float:
        """Turns start short and grow, so that an easy problem ends early."""
        spent = self.evaluator.work
        return min(SLICE, max(spent, _SHORTEST_TURN), max(self.stopping.work - spent, 1))

    def _branch_on_configurations(self, work: float) -> None:
        self.configurations.branch(work, self.margin, self.floor)
