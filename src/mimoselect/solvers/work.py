"""What each step of a search costs.

Searches stop after an amount of work rather than of time, so that an answer does not depend on the machine's
speed or load. A unit of work is about a nanosecond on one core of a recent processor. The formulas count
arithmetic, and their constants were fitted to measured times.
"""

from collections.abc import Sequence
from typing import NamedTuple

from mimoselect.objectives.task import Task
from mimoselect.paper.problem import Problem

PYTHON_CALL = 5e3  # getting from Python into a kernel and back
SLICE = 5e7  # the most work between two looks at the clock
_USUAL = 7e8  # the default amount of work for one scene of up to 256 channels
SETTING_UP = 5e5  # preparing one walk
PICK, FOLLOWER, ENTRY = 20.0, 3.0, 1.5  # in a walk: a pick, a channel after it, and an entry of R
DROP, PAIR = 150.0, 2.5  # among supersets: dropping a channel, and each entry of the G that is left
# These are compiled into kernels, so `jit` must know them.
WORK_IN_KERNELS = {"PICK": PICK, "FOLLOWER": FOLLOWER, "ENTRY": ENTRY, "DROP": DROP, "PAIR": PAIR}
SMALL = 49  # up to this many channels the tree usually finishes, so it gets twice the work


class WorkModel(NamedTuple):
    """The work of each step, for M transmitters, N receivers, J barrage jammers and r shared columns of A.

    `live` is a number of channels that are not switched off.
    """

    M: int
    N: int
    J: int
    r: int

    @property
    def channels(self) -> int:
        return self.M * self.N

    @property
    def rank(self) -> int:
        return self.M * self.J + self.r

    def factorisation(self, live: int) -> float:
        blocks = self.M * self.J * (15 + 3 * self.r + 3 * self.J)
        private = blocks + live * self.J * (self.J + self.r + 2) * 0.9
        products = self.r * (self.r + 1) / 2 * (8 + (live + self.M * self.J) * 0.33)
        return 40 + self.channels + private + products + 2 * live * self.r + self.r**3 / 9

    def regression(self, live: int) -> float:
        """One target, after a factorisation."""
        shared = self.r * (20 + 0.7 * (live + self.M * self.J) + self.r)
        return 40 + live * (3 + 2 * self.J) + self.M * self.J * (8 + self.J) + shared

    def step(self) -> float:
        """One step of a node's relaxation, without its fits: scaling the weights and finding the best sum."""
        return 200 + 20 * self.channels

    def direction(self, live: int) -> float:
        """The quiescent pattern in one direction."""
        return 4 + 0.5 * live

    def dense_factorisation(self, live: int, targets: int) -> float:
        """The QR factorisation that a tabu search starts from, with the NumPy calls around it."""
        return 3e5 + 0.4 * (self.channels + self.rank) * self.rank**2 + 2 * targets * (live + self.rank) ** 2

    def swaps(
        self, moves: int, width: int, interferences: int, scenes: int, directions: int, terms: float
    ) -> float:
        """A tabu search over `width` channels, in which so many terms of costs were worked out."""
        updates = width * (0.75 * width * interferences + 1.5 * scenes)
        return moves * (300 + updates + 15 * scenes + 8 * directions) + 0.6 * terms + 4 * width * directions

    def exchanges(self, count: int) -> float:
        """Making this many masks with two antennas exchanged."""
        return 1e5 + 10 * count * self.channels

    def inversion(self) -> float:
        """R⁻¹, from the QR factorisation of its factor."""
        return 1.5e5 + 0.5 * (3 * self.channels + self.rank) * self.channels**2

    def enumerated_mask(self) -> int:
        """Making one mask for `exhaustive`, without scoring it."""
        return 500 + 20 * self.channels

    def subset(self) -> float:
        """Making one subset of the transmitters or of the receivers, and holding it against the rules."""
        return 400 + 0.1 * (self.M + self.N) ** 2

    def annealing_run(self, moves: int, k: int, k_c: int) -> float:
        """For masks of k channels, of which a move changes k_c."""
        return 3e5 + moves * (280 + 0.7 * k_c * k**2 + k**3 / 17)

    def assessment(self, live: int, interferences: int, angles: int) -> float:
        """A mask's exact value, from this many angles in all."""
        each = 30 * (self.M + self.N) + 6 * self.channels + (self.channels + live + 2 * self.rank) * self.rank
        return interferences * (6e4 + 2 * (live + self.rank) * self.rank**2) + angles * each

    def peak(self, directions: int) -> float:
        """A mask's exact peak sidelobe, where the search samples this many directions."""
        return 2e5 + directions * (30 * (self.M + self.N) + self.channels)

    def configuration_table(self, receivers: int) -> float:
        return 2e5 + 3e3 * 2**receivers

    def configuration_node(
        self, receivers: int, size: int, scored: float, weighed: float, bounds: float, steps: float
    ) -> float:
        """A node of the configuration tree whose point has this size, from the counts in its TALLY."""
        profits = scored * (5 + 0.12 * receivers**2)
        residuals = bounds * self.M * receivers * (receivers + self.r + 15)
        gradients = weighed * (60 + receivers * (receivers + self.r) + 0.2 * size**2)
        newton = steps * size**2 * 0.2 * (size + self.M)
        return 2 * PYTHON_CALL + profits + residuals + gradients + newton

    def configuration_root(self, receivers: int) -> float:
        """A typical root of the configuration tree, with its table."""
        scored = 30 * self.M * 2**receivers
        node = self.configuration_node(receivers, 2 * self.r + receivers, scored, scored / 20, 30, 20)
        return self.configuration_table(receivers) + node


def work_model(problems: Sequence[Problem]) -> WorkModel:
    J, r = max(p.private.shape[-1] for p in problems), max(p.shared.shape[1] for p in problems)
    return WorkModel(problems[0].M, problems[0].N, J, r)


def usual_work_for_one_scene(problem: Problem) -> float:
    channels = len(problem.a)
    return _USUAL * (2 if channels <= SMALL else max(1, channels / 256))


def usual_work(task: Task) -> float:
    """The work that a solve may do by default. Many scenes or a sidelobe limit get several times more."""
    channels = len(task.problem.a)
    if task.simple:
        return usual_work_for_one_scene(task.problem)
    return _USUAL * min(max(8, channels / 12), 16) * (1 if task.scenes.single else 0.7)
