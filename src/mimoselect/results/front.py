"""What a user gets back from a trade-off study."""

from dataclasses import dataclass
from html import escape

from mimoselect.display import html_table, text_table
from mimoselect.results.result import HEADER, OPTIMAL_DB, Result, labelled_mask, rounded_up, summary


@dataclass(frozen=True, eq=False, repr=False)
class Tradeoff:
    """The Pareto `front` of cost against SINR, cheapest first, and the `choice` within `max_loss` dB.

    No design beats the front, at its cost or less, by more than `front_gap_db`.
    `choice_proven` says that no cheaper design is within the loss or, if `choice` is None, that none is.
    Of all the `designs`, the number `solved` went to the solver.
    """

    front: list[Result]
    front_gap_db: float
    designs: int
    solved: int
    max_loss: float | None = None
    choice: Result | None = None
    choice_proven: bool = False

    @property
    def front_proven(self) -> bool:
        """Whether the front is exact, to within 1e-6 dB."""
        return self.front_gap_db <= OPTIMAL_DB

    def _title(self) -> str:
        short = f"No design beats it by more than {rounded_up(self.front_gap_db)} dB."
        proof = "It is proven exact." if self.front_proven else short
        return (
            f"Full array: {self.front[0].full_array_sinr_db:.3f} dB. "
            f"The front holds {len(self.front)} of {self.designs} designs. {proof}"
        )

    def _rows(self) -> list[list[str]]:
        return [["cost", *HEADER], *([f"{result.cost:.12g}", *summary(result)] for result in self.front)]

    def _verdict(self) -> list[str]:
        """The choice in words, and its mask."""
        if self.max_loss is None:
            return []
        if self.choice is None:
            return [f"No design {'is' if self.choice_proven else 'was found'} within {self.max_loss:g} dB."]
        name, counts, _, loss = summary(self.choice)[:4]
        proof = "proven cheapest" if self.choice_proven else "the cheapest found, not proven cheapest"
        design = f"{name} {counts}, cost {self.choice.cost:.12g}, loss {loss} dB"
        return [f"Within {self.max_loss:g} dB: {design}; {proof}.", labelled_mask(self.choice)]

    def __repr__(self) -> str:
        return "\n\n".join([self._title(), text_table(self._rows()), *self._verdict()])

    def _repr_html_(self) -> str:
        verdict = zip(("p", "pre"), map(escape, self._verdict()), strict=False)
        ending = "".join(f"<{tag}>{text}</{tag}>" for tag, text in verdict)
        return f"<p>{escape(self._title())}</p>{html_table(self._rows())}{ending}"
