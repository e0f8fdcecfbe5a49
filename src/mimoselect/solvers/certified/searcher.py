"""What each search of a solve offers the loop in `schedule`, and the state that they share."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mimoselect.results.proof import Proof
from mimoselect.solvers.evaluator import Evaluator
from mimoselect.solvers.stopping import Stop

NOTHING = -1e-9  # until a mask is found, only a bound this far below zero closes a node
SHORT = 1e7  # so much work settles most small arrays, so what needs more compiling waits until then
MOST_WORK = 1e10  # of a search that the checker has to repeat
OPEN_GAP, WIDE_GAP = 1.1, 1.25  # the bound over the incumbent: about 0.4 dB, and 1 dB


@dataclass
class State:
    """A solve so far. The `evaluator` holds the incumbent, and counts the work."""

    evaluator: Evaluator
    margin: float  # masks within this factor of the incumbent are of no interest...
    floor: float = NOTHING  # ...nor are those under this value
    usual: float = np.inf  # the default amount of work
    allowed: float = np.inf  # the amount for this solve, with any overtime
    urgent: Callable[[], Stop | None] = lambda: None
    seed: int = 0
    starts: list[NDArray] = field(default_factory=list)  # feasible masks, from the caller
    relaxed: NDArray = field(default_factory=lambda: np.zeros(0))  # the root's weights
    bound: float = np.inf  # the lowest of the searchers' bounds
    stalled: bool = False  # whether the trees have had their overtime, to little effect
    searchers: list["Searcher"] = field(default_factory=list)

    @property
    def cutoff(self) -> float:
        """A bound this low ends the search."""
        value = self.evaluator.incumbent_value
        return max(value * self.margin, self.floor) if value else self.floor

    @property
    def gap(self) -> float:
        """The bound over the incumbent's value, or 0 without one."""
        value = self.evaluator.incumbent_value
        return self.bound / value if value else 0.0

    @property
    def just_begun(self) -> bool:
        """Whether little work is spent, both in itself and for this solve."""
        return self.evaluator.work < min(SHORT, self.usual / 4)

    def ended(self) -> bool:
        """Whether the work or the time is spent."""
        return self.evaluator.work >= self.allowed or bool(self.urgent())


class Searcher:
    """One way to raise the incumbent or to lower the bound. Making one must cost next to nothing."""

    def __init__(self, state: State) -> None:
        self.state, self.evaluator = state, state.evaluator
        self.bound = np.inf  # proven, on the value of every feasible mask
        self.work = 0.0  # of its turns so far, which the loop adds up
        self.nodes = 0

    def advance(self, work: float) -> None:
        """Do about this much work, and charge it to the evaluator."""
        raise NotImplementedError

    def work_left(self) -> float:
        """The work that it expects to need to finish, or infinity if it cannot tell."""
        return np.inf

    def share(self) -> float:
        """Its claim on the work for as long as no searcher is about to finish. The main tree's is 1."""
        return 0.0

    def proof(self, of_tree: Proof) -> Proof:
        """The proof of `bound`. The main tree's proof lends it the scenes."""
        return of_tree

    def suggestion(self) -> NDArray | None:
        """A mask from which the local search might do well."""
        return None
