"""A proof: a tree that splits the masks into leaves, and for each leaf the numbers that bound it.

The book's page on proofs defines each array. The search writes them, and `replay` checks them.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

EMPTY = -1  # a leaf whose choices break a count or a rule
FIRST_CERTIFICATE = -2  # the leaf FIRST_CERTIFICATE − w is bounded by the certificate w
# The kinds of dual certificate. The last three give only a cutoff, and the checker searches for itself.
LINEAR, MEAN, MASK, CONFIGURATION, LISTED, SUPERSETS, PLACEMENTS = range(7)


@dataclass(frozen=True, eq=False, repr=False)
class Proof:
    """Arrays that establish a bound for one strategy with one set of counts.

    A *link* is the row of a branch, or a negative number for a leaf.
    """

    root: NDArray  # (): the link to the top of the tree
    branches: NDArray  # (branches, 3): a variable, and the links for when it is off and when it is on
    groups: NDArray  # (N + M,): each antenna's group, or −1...
    room: NDArray  # (groups,): ...and how many antennas of each group the rules allow to be on
    kinds: NDArray  # (certificates,)
    scenes: NDArray  # (rows,): a place in the scenario's list of scenes...
    angles: NDArray  # (rows,): ...and, with a sector, the target's angle
    bases: NDArray  # (interferences, MN, r): the shared columns of A that the coefficients refer to
    terms: NDArray  # (terms, 2): a certificate and a row of `scenes`...
    shares: NDArray  # (terms,): ...that scene's share λ...
    coefficients: NDArray  # (terms, MJ + r): ...and its x
    directions: NDArray  # (directions, 2): sin θ and sin θ₀
    cuts: NDArray  # (cuts, 2): a certificate and a row of `directions`...
    multipliers: NDArray  # (cuts,): ...and its μ
    owners: NDArray  # (vectors,): a certificate of any kind but LINEAR...
    vectors: NDArray  # (vectors, MN + 1): ...and its channel weights, its multipliers, or its cutoff
    # (interferences, MN), if there are any: each channel's noise, by whose root `bases` are divided
    diagonals: NDArray = field(default_factory=lambda: np.zeros((0, 0)))

    def with_tree(self, root: int, branches: list, kinds: list[int], **tables: NDArray) -> "Proof":
        """Another proof for the same scenes. Its certificates have no numbers but those in `tables`."""
        numbers = ("terms", "shares", "coefficients", "cuts", "multipliers", "owners", "vectors")
        return replace(
            self,
            root=np.array(root),
            branches=np.array(branches, np.int32).reshape(-1, 3),
            kinds=np.array(kinds, np.int8),
            **{name: tables.get(name, getattr(self, name)[:0]) for name in numbers},
        )

    def with_one_leaf(self, kind: int, cutoff: float) -> "Proof":
        """Another proof for the same scenes, whose only certificate has a cutoff."""
        vector = np.append(np.zeros(self.bases.shape[1]), cutoff)
        return self.with_tree(FIRST_CERTIFICATE, [], [kind], owners=np.zeros(1, int), vectors=vector[None])

    def __repr__(self) -> str:
        return f"<Proof with {len(self.branches) + 1} leaves and {len(self.kinds)} witnesses>"
