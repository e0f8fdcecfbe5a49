"""What every method receives and returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Flag, auto

from numpy.typing import NDArray

from mimoselect.checks import choice, integer, number, store
from mimoselect.paper.randomised_rounding import check_settings
from mimoselect.paper.relaxation import BACKENDS
from mimoselect.paper.subproblem import PENALTY, TRUST
from mimoselect.results.proof import Proof

SCP_SETTINGS = ("iterations", "samples", "penalty", "trust", "spread")  # as `check_settings` takes them


@dataclass(frozen=True)
class Options:
    """A method's settings, as `select` documents them."""

    seed: int = 0
    gap: float | None = None
    time_limit: float | None = None
    iterations: int = 10
    samples: int = 1000
    backend: str = "native"
    progress: bool = False
    proof: bool = False
    penalty: float = PENALTY
    trust: float = TRUST
    spread: float | None = None

    def __post_init__(self) -> None:
        settings = check_settings(*(getattr(self, name) for name in SCP_SETTINGS))
        store(
            self,
            backend=choice(self.backend, "backend", BACKENDS),
            seed=integer(self.seed, "seed", 0),
            **dict(zip(SCP_SETTINGS, settings, strict=True)),
            gap=None if self.gap is None else number(self.gap, "gap", 0, 100),
            time_limit=None if self.time_limit is None else number(self.time_limit, "time limit", 0, 1e9),
        )


class Part(Flag):
    """The parts of `certified` that can be left out, to test the rest or to measure what one is worth."""

    LOCAL_SEARCH = auto()
    CONFIGURATIONS = auto()
    SUPERSETS = auto()
    ENUMERATION = auto()
    DIAGONAL = auto()
    PLACEMENTS = auto()


@dataclass(frozen=True)
class WorkLimit:
    """How a study rations one of its many certified solves.

    `effort` scales the default amount of work. Masks whose value is below `floor_db` are of no interest. The
    search ends when `clock()` reaches `deadline` or, with `any_mask`, at the first feasible one.
    """

    effort: float = 1.0
    floor_db: float = -float("inf")
    deadline: float = float("inf")
    any_mask: bool = False
    parts: Part = ~Part(0)


@dataclass(frozen=True, eq=False)
class Solution:
    """A selection `c` in channel order, or None if none was found, after this much `work`.

    If the method has one, `bound` is a proven bound on the value of every feasible mask. No value is
    negative, so a negative bound says that there is no such mask. `root` is the relaxed selection that proves
    the bound at the root of the search, and that bound.
    """

    c: NDArray | None
    bound: float | None = None
    root: tuple[NDArray, float] | None = None
    history: Mapping[str, NDArray] = field(default_factory=dict)
    stopped: str = "finished"
    proof: Proof | None = None
    work: float = 0.0
