"""Iterated local search: where each climb begins, and whether the search moves on from where it ends."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from mimoselect.solvers import greedy
from mimoselect.solvers.certified.local.search import WINDOW, LocalSearch, Scored
from mimoselect.solvers.interface import Part
from mimoselect.solvers.work import SLICE, SMALL

_ACCEPTANCE = 3e-3  # the search moves on from any mask within this fraction of the incumbent...
_WIDE_ACCEPTANCE = 2e-2  # ...or within this, with many scenes or a sidelobe limit
_RESTARTS_FROM, _RESTART_SHARE = 1e8, 0.8  # from this much work, restarts get this much of the search's


class IteratedSearch:
    def __init__(self, solver: Any) -> None:
        self.solver, self.evaluator, self.stopping = solver, solver.evaluator, solver.stopping
        self.feasible, self.scenes, self.channels = solver.feasible, solver.scenes, solver.channels
        self.current: Scored | None = None
        self.searched = self.restarted = 0.0

    @cached_property
    def search(self) -> LocalSearch:
        return LocalSearch(self.evaluator, self.stopping, self.solver.options.seed)

    def warm_start(self, starts: Sequence[NDArray]) -> None:
        if not starts:
            return
        tie_breaks = self.solver.root[0] / (2 * self.channels)  # too small to change a feasible mask
        rounded = (self.feasible.round(start + tie_breaks) for start in starts)
        self._move_to_best([c for c in rounded if c is not None])
        self.evaluator.work += len(starts) * self.evaluator.rates.exchanges(1)

    def _move_to_best(self, cs: list[NDArray]) -> None:
        if cs:
            self.current = max(map(self.search.score, cs), key=self.search.penalised_value)

    def share(self) -> float:
        if Part.LOCAL_SEARCH not in self.solver.parts:
            return 0
        if self.evaluator.incumbent is None:
            return 0.5
        stalled = self.evaluator.work > self.solver.usual + 3 * self.solver.improved_at
        if self.channels <= SMALL or stalled:
            return 0.1
        if self.channels > WINDOW:
            return 0.9
        if self.feasible.sidelobes:
            return 0.8
        return 0.5 if self.solver.configurations_lead else 0.4

    def start(self) -> None:
        """Climb from the incumbent or, if that is worse, from the best warm start or the greedy mask."""
        if Part.LOCAL_SEARCH not in self.solver.parts:
            return
        if self.current:
            c: NDArray | None = self.current.c
        else:
            eliminated = greedy.eliminate(self.evaluator.task, self.stopping.urgent)
            c = self.feasible.round(eliminated + self.solver.root[0] / 4)
        self._move_to_best([start for start in (self.evaluator.incumbent, c) if start is not None])
        if self.current and not self.stopping.urgent():
            self._climb(self.current.c, min(2 * self.channels, 200))

    def iterate(self) -> None:
        """Kick the current mask and climb again. On a large array each climb sees another window instead."""
        evaluator, began, large = self.evaluator, self.evaluator.work, self.channels > WINDOW
        if evaluator.incumbent is not None and (self.current is None or self.solver.improved_at == began):
            self.current = self.search.score(evaluator.incumbent)
        if self.solver.gap_is_wide and (c := self.feasible.round(self.solver.tree.node.c)) is not None:
            self.current = self.search.score(c)  # local optima are many, so start afresh from the last node
        if self.solver.configurations_lead:
            self.current = self.search.score(self.solver.configurations.rounded())
        while evaluator.work < began + min(SLICE, began / 4) and not self.stopping.ended:
            if self._restarts_are_due():
                before = evaluator.work
                self.search.restart()
                self.restarted += evaluator.work - before
            elif self.current is not None and large:
                self._climb(self.current.c, 400)
            elif self.current is not None:
                self._climb(self.search.kick(self.current.c), 200)
            elif (c := self.feasible.round(self.search.rng.random(self.channels))) is not None:
                self._climb(c, 200)
            else:
                evaluator.work += evaluator.rates.exchanges(self.channels)
        self.searched += evaluator.work - began

    def _restarts_are_due(self) -> bool:
        """With an open gap, local optima may be many. A short solve does not have to compile the annealer."""
        suits = (
            self.evaluator.task.simple and self.solver.gap_is_open and self.evaluator.work > _RESTARTS_FROM
        )
        return suits and self.restarted < _RESTART_SHARE * self.searched

    def _climb(self, c: NDArray, moves: int) -> None:
        scored, penalised_value = self.search.climb(c, moves), self.search.penalised_value
        leeway = _ACCEPTANCE if self.evaluator.exact and self.scenes.single else _WIDE_ACCEPTANCE
        standard = self.evaluator.incumbent_value or (penalised_value(self.current) if self.current else 0)
        if penalised_value(scored) > standard * (1 - leeway):
            self.current = scored
