"""Iterated local search: where each climb begins, and whether the search moves on from where it ends."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mimoselect.solvers import greedy
from mimoselect.solvers.certified.local.search import WINDOW, LocalSearch, Scored
from mimoselect.solvers.certified.searcher import OPEN_GAP, Searcher, State
from mimoselect.solvers.work import SMALL

_SMALL_SHARE, _SHARE, _LARGE_SHARE = 0.5, 3.0, 30.0
_PATIENCE = 3.0  # it has stopped gaining after this many times the work up to its last gain, and the usual
_ACCEPTANCE = 3e-3  # the search moves on from any mask within this fraction of the incumbent...
_WIDE_ACCEPTANCE = 2e-2  # ...or within this, with many scenes or a sidelobe limit
_RESTARTS_FROM, _RESTART_SHARE = 1e8, 0.8  # from this much work, restarts get this much of the search's
_MOVES = 200  # of one climb's tabu search


class IteratedSearch(Searcher):
    """Raises the incumbent, and proves nothing."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.feasible, self.channels = self.evaluator.task.feasible, self.evaluator.rates.channels
        self.current: Scored | None = None
        self._restarted = self._improved_at = self._last_value = 0.0
        self._move_to_best(state.starts)

    @cached_property
    def search(self) -> LocalSearch:
        return LocalSearch(self.state)

    def work_left(self) -> float:
        """Its first climb cannot wait, unless the array is so small that a tree may finish before it."""
        due = self.channels > SMALL or not self.state.just_begun
        return 0 if due and not self.work else np.inf

    def share(self) -> float:
        """Large where the trees achieve little, and small where they finish or it has stopped gaining."""
        if self.state.stalled:
            return _LARGE_SHARE
        if self.evaluator.incumbent is None:
            return _SHARE
        if self.channels <= SMALL or self.evaluator.work > self.state.usual + _PATIENCE * self._improved_at:
            return _SMALL_SHARE
        return _LARGE_SHARE if self.channels > WINDOW or self.feasible.sidelobes else _SHARE

    def advance(self, work: float) -> None:
        evaluator, until = self.evaluator, self.evaluator.work + work
        if not self.work:
            self._start()
            return
        if evaluator.incumbent is not None and evaluator.incumbent_value > self._last_value:
            self._improved_at, self._last_value = evaluator.work, evaluator.incumbent_value
            self.current = self.search.score(evaluator.incumbent)
        for searcher in self.state.searchers:
            if (c := searcher.suggestion()) is not None:
                self.current = self.search.score(c)
        while evaluator.work < until and not self.state.urgent():
            self._iterate()

    def _start(self) -> None:
        """Climb from the incumbent or, if that is worse, from the best warm start or the greedy mask."""
        if self.current:
            c: NDArray | None = self.current.c
        else:
            eliminated = greedy.eliminate(self.evaluator.task, self.state.urgent)
            c = self.feasible.round(eliminated + self.state.relaxed / 4)
        self.evaluator.work += self.evaluator.rates.exchanges(1)
        self._move_to_best([start for start in (self.evaluator.incumbent, c) if start is not None])
        if self.current and not self.state.urgent():
            self._climb(self.current.c, min(2 * self.channels, _MOVES))

    def _move_to_best(self, cs: list[NDArray]) -> None:
        """Exact scores over a sector are slow, so none is begun once the time is up."""
        if scored := [self.search.score(c) for c in cs if self.evaluator.exact or not self.state.urgent()]:
            self.current = max(scored, key=self.search.penalised_value)

    def _iterate(self) -> None:
        """Kick the current mask and climb again. On a large array each climb sees another window instead."""
        evaluator, began = self.evaluator, self.evaluator.work
        if self._restarts_are_due():
            self.search.restart()
            self._restarted += evaluator.work - began
        elif self.current is not None and self.channels > WINDOW:
            self._climb(self.current.c, 2 * _MOVES)
        elif self.current is not None:
            self._climb(self.search.kick(self.current.c), _MOVES)
        elif (c := self.feasible.round(self.search.rng.random(self.channels))) is not None:
            self._climb(c, _MOVES)
        else:
            evaluator.work += evaluator.rates.exchanges(self.channels)

    def _restarts_are_due(self) -> bool:
        """With an open gap, local optima may be many. A short solve does not have to compile the annealer."""
        suits = self.evaluator.task.simple and self.state.gap > OPEN_GAP
        return suits and self.evaluator.work > _RESTARTS_FROM and self._restarted < _RESTART_SHARE * self.work

    def _climb(self, c: NDArray, moves: int) -> None:
        scored, penalised_value = self.search.climb(c, moves), self.search.penalised_value
        leeway = _ACCEPTANCE if self.evaluator.task.simple else _WIDE_ACCEPTANCE
        standard = self.evaluator.incumbent_value or (penalised_value(self.current) if self.current else 0)
        if penalised_value(scored) > standard * (1 - leeway):
            self.current = scored
