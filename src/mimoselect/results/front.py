"""What a user gets back from a trade-off study."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from mimoselect.display import Block, Displayed
from mimoselect.paper.strategies import Strategy
from mimoselect.results.proof import Proof
from mimoselect.results.result import (
    ONE_SCENE,
    OPTIMAL_DB,
    Result,
    cut_notes,
    design,
    rounded_up,
    summaries,
    summary,
    worst_scene,
)

_CERTAIN_DB = 0.5  # the summary says from where on the front is this close to exact
_KEY = "Front gap: no design that is cheaper than the next row beats this row by more."


@dataclass(frozen=True, eq=False, repr=False)
class Tradeoff(Displayed):
    """The Pareto front of cost against SINR or, across scenes, against the objective.

    Attributes:
        front: The designs that no cheaper one matches, cheapest first. It is empty if none was found.
        front_gap_db: No design beats the front, at its cost or less, by more than this. It is infinite if a
            design that is cheaper than the whole front may obey the rules.
        designs: How many designs there are.
        solved: How many of them went to the solver.
        max_loss: The budget in dB, if one was given.
        choice: The cheapest design found within that budget.
        choice_proven: No cheaper design is within the budget or, if `choice` is None, none is.
        proof: With `proof=True`, what `verify` and `save_proof` take.
        reference_db: The level that `max_loss` is measured from: the full array's `merit_db`.
        front_gaps_db: For each design of the front: no design that is cheaper than the next one beats it by
            more than this. It is None if the study was loaded from a file that lacks these.
    """

    front: list[Result]
    front_gap_db: float
    designs: int
    solved: int
    max_loss: float | None = None
    choice: Result | None = None
    choice_proven: bool = False
    proof: Mapping[Strategy, Proof] | None = None
    reference_db: float | None = None
    front_gaps_db: list[float] | None = None

    @property
    def front_proven(self) -> bool:
        """Whether the front is exact, to within 1e-6 dB, or 0.001 dB with a sector."""
        return self.front_gap_db <= (self.front[0].tolerance_db if self.front else OPTIMAL_DB)

    def certain_from(self) -> Result | None:
        """The cheapest design of the front from which on every gap is at most 0.5 dB, if there is one."""
        found = None
        for member, gap in zip(self.front[::-1], (self.front_gaps_db or [])[::-1], strict=False):
            if gap > _CERTAIN_DB:
                break
            found = member
        return found

    def _title(self) -> str:
        if not self.front and self.front_proven:
            return f"None of the {self.designs} designs obeys the rules, which is proven."
        if not self.front:
            return f"The search of {self.designs} designs stopped before it found a mask; allow it more time."
        if self.front_proven:
            proof = "It is proven exact."
        elif math.isinf(self.front_gap_db):
            proof = "A design that is cheaper than all of these may obey the rules too."
        else:
            proof = f"No design beats it by more than {rounded_up(self.front_gap_db)} dB."
        return (
            f"Full array: {self.front[0].full_array_sinr_db:.3f} dB. "
            f"The front holds {len(self.front)} of {self.designs} designs. {proof}{self._where_certain()}"
        )

    def _where_certain(self) -> str:
        """A sentence on the part of the front that is nearly exact, unless all of it is."""
        member = self.certain_from()
        if member is None or self.front_gap_db <= _CERTAIN_DB:
            return ""
        start = f"cost {member.cost:.12g} ({_level(member)})"
        return f" From {start} on, it is within {_CERTAIN_DB:g} dB of exact."

    def _open_gaps(self) -> list[float]:
        """The gaps that the table shows, which is none for an exact front."""
        return [] if self.front_proven else self.front_gaps_db or []

    def _rows(self) -> list[list[str]]:
        costs = ["cost", *(f"{result.cost:.12g}" for result in self.front)]
        rows = [[cost, *row] for cost, row in zip(costs, summaries(self.front), strict=True)]
        if gaps := self._open_gaps():
            tolerance = self.front[0].tolerance_db
            cells = ["exact" if gap <= tolerance else f"<= {rounded_up(gap)}" for gap in gaps]
            column = rows[0].index("gap dB") + 1
            for row, cell in zip(rows, ["front gap dB", *cells], strict=True):
                row.insert(column, cell)
        return rows

    def _choice_in_words(self) -> list[str]:
        """The choice in words, and what it holds for."""
        scope = [] if self.front[0].across else [ONE_SCENE]
        if self.max_loss is None:
            return scope
        if self.choice is None:
            found = "is" if self.choice_proven else "was found"
            return [f"No design {found} within {self.max_loss:g} dB.", *scope]
        choice, cells = self.choice, summary(self.choice)
        proof = "proven cheapest" if self.choice_proven else "the cheapest found, not proven cheapest"
        level = f"{_level(choice)}, {worst_scene(choice)}" if choice.across else _level(choice)
        design = f"{cells['strategy']} {cells['counts']}, cost {choice.cost:.12g}, {level}"
        return [f"Within {self.max_loss:g} dB: {design}; {proof}.", *scope]

    def _blocks(self) -> list[Block]:
        if not self.front:
            return [self._title()]
        key = [_KEY] if self._open_gaps() else []
        mask = design(self.choice) if self.choice else []
        return [self._title(), self._rows(), *key, *cut_notes(self.front), *self._choice_in_words(), *mask]


def _level(result: Result) -> str:
    if result.across:
        return f"{result.across.objective} {result.across.value_db:z.3f} dB"
    return f"loss {result.loss_db:z.3f} dB"
