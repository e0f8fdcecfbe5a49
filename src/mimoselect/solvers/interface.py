"""What every method receives and returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from numpy.typing import NDArray

from mimoselect.checks import choice, integer, number, store

BACKENDS = ("native", "cvxpy", "clarabel", "mosek")
TIE = 1e-9  # SINRs whose ratio is this close to 1 are tied, and the one found first stays


@dataclass(frozen=True)
class Options:
    """A method's settings. `select` documents all but the last three, which serve the trade-off search.

    `effort` scales the default amount of work. Masks below `floor_db` are of no interest. The search ends
    when `time.perf_counter()` reaches `deadline`.
    """

    seed: int = 0
    gap: float | None = None
    time_limit: float | None = None
    iterations: int = 10
    samples: int = 1000
    backend: str = "native"
    progress: bool = False
    effort: float = 1.0
    floor_db: float = -float("inf")
    deadline: float = float("inf")

    def __post_init__(self) -> None:
        choice(self.backend, "backend", BACKENDS)
        store(
            self,
            seed=integer(self.seed, "seed", 0),
            iterations=integer(self.iterations, "iterations", 1),
            samples=integer(self.samples, "samples", 1),
            gap=None if self.gap is None else number(self.gap, "gap", 0, 100),
            time_limit=None if self.time_limit is None else number(self.time_limit, "time limit", 0, 1e9),
        )


@dataclass(frozen=True, eq=False)
class Solution:
    """A selection `c` in channel order and, if the method has one, a proven `bound` on h.

    `root` is the relaxed selection that proves the bound at the root of the search, and that bound.
    """

    c: NDArray
    bound: float | None = None
    root: tuple[NDArray, float] | None = None
    history: Mapping[str, NDArray] = field(default_factory=dict)
    stopped: str = "finished"
