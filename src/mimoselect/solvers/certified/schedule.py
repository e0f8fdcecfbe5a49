"""The loop that shares the work among the searchers.

A searcher has the next turn if it expects to finish, within the overtime, for at most twice the work that the
others have had, or eight times if the gap is wide. Otherwise the turn goes to the one whose work is furthest
behind its share, and holding the lowest bound makes a share five times larger. Each searcher's turns begin
short and double, so an easy problem ends early. Once the usual work is spent, only an open gap earns more.

Work is counted and not timed, so the order of the turns is the same on every machine.
"""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mimoselect.objectives.task import Task
from mimoselect.progress import progress_bar
from mimoselect.solvers.certified.configurations.search import ConfigurationTree
from mimoselect.solvers.certified.enumeration import Enumeration
from mimoselect.solvers.certified.local.iterated import IteratedSearch
from mimoselect.solvers.certified.placements import Placements
from mimoselect.solvers.certified.searcher import NOTHING, OPEN_GAP, WIDE_GAP, Searcher, State
from mimoselect.solvers.certified.supersets import Supersets
from mimoselect.solvers.certified.tree.search import Tree
from mimoselect.solvers.clock import clock
from mimoselect.solvers.evaluator import Evaluator
from mimoselect.solvers.interface import Options, Part, Solution, WorkLimit
from mimoselect.solvers.stopping import Stop, deadline_of, watching
from mimoselect.solvers.work import SLICE, usual_work

SEARCHERS = (  # besides the main tree, each with the part that it belongs to
    (IteratedSearch, Part.LOCAL_SEARCH),
    (ConfigurationTree, Part.CONFIGURATIONS),
    (Supersets, Part.SUPERSETS),
    (Enumeration, Part.ENUMERATION),
    (Placements, Part.PLACEMENTS),
)
# These were tuned on the benchmarks, and change only how good an answer the work buys.
_FIRST_TURN = 2e6
_EAGER, _EAGER_IF_WIDE = 2.0, 8.0
_LEADER = 5.0
_OVERTIME = 4.0  # an open gap in one scene earns this many times the usual work...
_STALLED, _IF_STALLED = 0.85, 6.25  # ...and if this much of the root's gap in dB is then left, this many
_SLOW_PACE = 5e8  # the work that even a slow machine does in a second
_HISTORY = 200  # about the most points that are kept of a solve's history
_USUAL = WorkLimit()


def solve(
    task: Task,
    options: Options,
    limit: WorkLimit = _USUAL,
    starts: Sequence[NDArray] = (),
    on_turn: Callable[[Searcher, str], object] | None = None,
) -> Solution:
    """The warm `starts` (MN,) take the place of the greedy mask. Each is rounded to a feasible mask.

    `on_turn` is called before each turn, with the searcher and the progress bar's text.
    """
    deadline = deadline_of(options, limit.deadline)
    with watching(deadline) as urgent, ExitStack() as closing:
        loop, bar = _Loop(task, options, limit, starts, deadline, urgent), None
        evaluator = loop.state.evaluator
        while isinstance(turn := loop.take_stock(), Searcher):
            if evaluator.work > SLICE:  # setting a bar up would slow the quickest solves by a tenth
                if bar is None:
                    bar = progress_bar(options.progress, bar_format="{desc} [{elapsed}]")
                    closing.enter_context(bar)
                bar.set_description_str(f"{task.strategy.name}: {loop.standing()}", refresh=False)
                bar.update()
            if on_turn:
                on_turn(turn, loop.standing())
            loop.give_turn(turn)
    trace = np.array(loop.trace[: -1 : 1 + len(loop.trace) // _HISTORY] + loop.trace[-1:])
    leader = min(loop.state.searchers, key=lambda searcher: searcher.bound)
    root = loop.state.relaxed, loop.root_bound
    return Solution(
        c=evaluator.incumbent,
        bound=leader.bound,
        root=_unscaled(task, root[0]) if len(evaluator.diagonals) else root,
        history=dict(zip(("work", "sinr_db", "upper_bound_db", "nodes"), trace.T, strict=True)),
        stopped=turn.value,
        proof=leader.proof(loop.tree.written_proof()) if options.proof else None,
        work=evaluator.work,
    )


def _turn(searcher: Searcher) -> float:
    return min(max(searcher.work, _FIRST_TURN), SLICE)


def _unscaled(task: Task, relaxed: NDArray) -> tuple[NDArray, float]:
    """The weights, and the bound that they prove without a diagonal, which is how a result states it."""
    masks, (h, residual, _) = task.feasible.feasible_set, task.problem.regress(relaxed)
    g = abs(residual) ** 2
    groups = np.sort(g[masks.members])[:, -masks.k_c :].sum(axis=1)
    return relaxed, float(h - relaxed @ g + np.sort(groups)[-masks.k_g :].sum())


class _Loop:
    """Making one solves the root, and rounds it to a first incumbent."""

    def __init__(
        self,
        task: Task,
        options: Options,
        limit: WorkLimit,
        starts: Sequence[NDArray],
        deadline: float,
        urgent: Callable[[], Stop | None],
    ) -> None:
        evaluator = Evaluator(task, rescale=Part.DIAGONAL in limit.parts, deadline=deadline)
        wanted = 10 ** ((options.gap or 0) / 10) / task.scenes.allowance**2 * (1 - 1e-8)
        usual = limit.effort * usual_work(task)
        self.state = state = State(
            evaluator,
            margin=np.inf if limit.any_mask else max(evaluator.proven, wanted),
            floor=task.scenes.value(limit.floor_db) or NOTHING,
            usual=usual,
            allowed=usual if options.gap is None and options.time_limit is None else np.inf,
            urgent=urgent,
            seed=options.seed,
        )
        rationed = limit is not _USUAL and replace(limit, parts=_USUAL.parts) != _USUAL
        self.overtime = state.allowed * (_OVERTIME if task.simple and not rationed else 1)
        self.most_to_finish, self.deadline = state.allowed + self.overtime, deadline
        self.trace: list[tuple[float, float, float, int]] = []
        self.tree = Tree(state, options.proof)
        self.root_bound = self.tree.relax(usual / 4)
        if self.root_bound > 0 and (c := task.feasible.round(state.relaxed)) is not None:
            evaluator.offer(c)
        for start in starts:
            tie_breaks = state.relaxed / (2 * len(start))  # too small to change a feasible mask
            if (c := task.feasible.round(start + tie_breaks)) is not None:
                state.starts.append(c)
            evaluator.work += evaluator.rates.exchanges(1)
        state.searchers = [self.tree, *(make(state) for make, part in SEARCHERS if part in limit.parts)]

    def take_stock(self) -> Searcher | Stop:
        """Note the progress so far, and say whose turn it is, or why to stop."""
        state, evaluator, urgent = self.state, self.state.evaluator, self.state.urgent()
        value, scenes = evaluator.incumbent_value, evaluator.task.scenes
        state.bound = min(searcher.bound for searcher in state.searchers)
        nodes = sum(searcher.nodes for searcher in state.searchers)
        self.trace.append((evaluator.work, scenes.db(value), scenes.db(max(state.bound, value)), nodes))
        if urgent == Stop.INTERRUPT:
            return urgent
        if state.bound <= value * evaluator.proven:
            return Stop.FINISHED
        if state.bound <= state.cutoff or not self.tree.frontier.open:
            return Stop.GAP
        if self.tree.full:
            return Stop.WORK
        return urgent or self._about_to_finish() or self._furthest_behind() or Stop.WORK

    def _about_to_finish(self) -> Searcher | None:
        state, spent = self.state, self.state.evaluator.work
        searcher = min(state.searchers, key=lambda each: each.work_left())
        affordable = min(self.most_to_finish - spent, (self.deadline - clock()) * _SLOW_PACE)
        eager = _EAGER_IF_WIDE if state.bound > state.cutoff * WIDE_GAP > 0 else _EAGER
        worthwhile = np.inf if spent >= state.usual else eager * (spent - searcher.work)
        left = searcher.work_left()
        return searcher if left < np.inf and left <= max(min(affordable, worthwhile), 0) else None

    def _furthest_behind(self) -> Searcher | None:
        state, spent = self.state, self.state.evaluator.work
        if spent >= state.allowed and self.overtime > state.usual and state.gap > OPEN_GAP:
            root_gap = self.root_bound / state.evaluator.incumbent_value
            state.stalled = spent >= self.overtime and state.gap > root_gap**_STALLED
            state.allowed = state.usual * _IF_STALLED if state.stalled else self.overtime

        def progress(searcher: Searcher) -> float:
            share = searcher.share() * (_LEADER if searcher.bound == state.bound else 1)
            return (searcher.work + _turn(searcher)) / share if share else np.inf

        return min(state.searchers, key=progress) if spent < state.allowed else None

    def give_turn(self, searcher: Searcher) -> None:
        state, began = self.state, self.state.evaluator.work
        room = state.allowed - began if began < state.allowed else np.inf
        searcher.advance(min(_turn(searcher), room))
        searcher.work += state.evaluator.work - began

    def standing(self) -> str:
        """For the progress bar."""
        if self.state.evaluator.incumbent is None:
            return "no mask yet"
        lower, upper = self.trace[-1][1:3]
        name, sign = ("loss", -1) if self.state.evaluator.task.scenes.is_loss else ("SINR", 1)
        return f"{name} {sign * lower:z.4f} dB, bound {sign * upper:z.4f} dB, gap {upper - lower:.4f} dB"
