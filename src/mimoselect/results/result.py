"""What a user gets back from any method."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from html import escape
from math import ceil

from numpy.typing import NDArray

from mimoselect.display import html_blocks, html_table, text_table
from mimoselect.model.budget import Hardware
from mimoselect.strategies import Strategy

OPTIMAL_DB = 1e-6  # a bound this close to the SINR proves it optimal


@dataclass(frozen=True, eq=False)
class Certificate:
    """Channel weights `relaxed` (N × M, from 0 to 1) whose regression proves `root_bound_db`."""

    relaxed: NDArray
    root_bound_db: float


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One selection, made for a `strategy` by a `method` in `seconds`.

    `mask` is N × M, one row a receiver. `weights` (MN,) are in channel order, with wᴴa = 1, and reach
    `sinr_db`, against `full_array_sinr_db`. No feasible mask exceeds `upper_bound_db`, which is None for a
    method without a bound. `hardware` counts what stays on (`tx`, `rx`, `filter`, `output`), at the price
    `cost`. `stopped` is `finished`, `gap`, `work`, `time` or `interrupt`.

    From `certified`, `certificate` has `relaxed` and `root_bound_db`, and `history` maps `work`, `sinr_db`,
    `upper_bound_db` and `nodes` to arrays. From the SCP methods, `history` has each `iterate` (over the
    working antennas) with its `sinr_db` and `objective`, and `sample_sinr_db`.
    """

    strategy: Strategy
    method: str
    sinr_db: float
    upper_bound_db: float | None
    full_array_sinr_db: float
    mask: NDArray
    weights: NDArray
    hardware: Hardware
    cost: float
    seconds: float
    stopped: str = "finished"
    certificate: Certificate | None = None
    history: Mapping[str, NDArray] = field(default_factory=dict)

    @property
    def loss_db(self) -> float:
        """The SINR given up against the full array. Power adjustment can make it negative."""
        return self.full_array_sinr_db - self.sinr_db

    @property
    def gap_db(self) -> float | None:
        """The most that any other feasible mask could gain."""
        return None if self.upper_bound_db is None else self.upper_bound_db - self.sinr_db

    @property
    def optimal(self) -> bool:
        """Whether it is proven that no feasible mask is better by more than 1e-6 dB."""
        return self.gap_db is not None and self.gap_db <= OPTIMAL_DB

    def __repr__(self) -> str:
        return repr(Results([self]))

    def _repr_html_(self) -> str:
        return Results([self])._repr_html_()


class Results(Mapping[str, Result]):
    """One scenario's results by strategy name. It prints as a table."""

    def __init__(self, results: list[Result]) -> None:
        self._results = {result.strategy.name: result for result in results}

    def __getitem__(self, name: str) -> Result:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def _title(self) -> str:
        first = next(iter(self.values()))
        return f"Full array: {first.full_array_sinr_db:.3f} dB. Method: {first.method}."

    def _rows(self) -> list[list[str]]:
        return [HEADER, *map(summary, self.values())]

    def _masks(self) -> list[str]:
        return [f"{name}\n{labelled_mask(result)}" for name, result in self.items()]

    def __repr__(self) -> str:
        return "\n\n".join([self._title(), text_table(self._rows()), _KEY, *self._masks()])

    def _repr_html_(self) -> str:
        table, masks = html_table(self._rows()), html_blocks(self._masks())
        return f"<p>{escape(self._title())}</p>{table}<p>{_KEY}</p>{masks}"


_KEY = "Masks: one row a receiver, one column a transmitter, # where the channel is kept."
HEADER = ["strategy", "counts", "SINR dB", "loss dB", "gap dB", "Tx", "Rx", "filters", "outputs"]


def rounded_up(bound: float) -> str:
    """A bound to three decimals, such that the printed figure is still a bound."""
    return f"{ceil(bound * 1000) / 1000:.3f}"


def summary(result: Result) -> list[str]:
    """A result's row under HEADER."""
    gap = result.gap_db
    return [
        result.strategy.name,
        " ".join(f"{key}={k}" for key, k in result.strategy.counts.items()),
        f"{result.sinr_db:.3f}",
        f"{result.loss_db:z.3f}",
        "unknown" if gap is None else "optimal" if result.optimal else f"<= {rounded_up(gap)}",
        *map(str, result.hardware),
    ]


def labelled_mask(result: Result) -> str:
    N, M = result.mask.shape
    width = len(str(M - 1))
    labels = ["Tx", *(f"Rx {i}" for i in range(N))]
    rows = [map(str, range(M)), *(("#" if on else "." for on in row) for row in result.mask)]
    lines = (" ".join(cell.rjust(width) for cell in row) for row in rows)
    return "\n".join(f"{label:<{len(labels[-1])}}  {line}" for label, line in zip(labels, lines, strict=True))
