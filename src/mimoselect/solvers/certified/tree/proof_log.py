"""The proof log: what the tree writes down as it goes, for a checker (Cheung, Gleixner and Steffy 2017).

Every decision is a branch. One that a bound or a rule forces has a leaf on its other side. Each leaf names a
dual certificate, which the proof's format calls a witness. A node's *pointer* is its parent's entry for it in
the table of branches. That entry always holds a leaf that is true of the node, so the log is a whole proof
whenever the search stops.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.results import proof
from mimoselect.results.proof import EMPTY, FIRST_CERTIFICATE
from mimoselect.solvers.certified.tree.dual_bound import ActiveSet, DualBound
from mimoselect.solvers.certified.tree.node import Cliques, Node
from mimoselect.solvers.jit import inline, inner, record_type, records

MOST_BYTES = 2**30  # a search that keeps a proof stops when it has grown to this size
_FIRST_ROWS = 2048
_ROOT_POINTER = 1  # the first row of `branches` is not a branch, and only holds this pointer

COUNTS = record_type(branches=int, certificates=int, terms=int, cuts=int, vectors=int, pointer=int)


class ProofLog(NamedTuple):
    """The tables of a proof as they grow. They have no rows if no proof is wanted."""

    counts: NDArray  # what is filled, and what was before the last certificate, which may yet be replaced
    branches: NDArray  # flat, three entries a branch
    terms: NDArray
    shares: NDArray
    coefficients: NDArray
    cuts: NDArray
    multipliers: NDArray
    vectors: NDArray

    @property
    def size(self) -> int:
        """The bytes that are filled."""
        term, vector = 16 + 16 * self.coefficients.shape[1], 8 * self.vectors.shape[1]
        row_bytes = {"branches": 12, "terms": term, "cuts": 24, "vectors": vector}
        return int(sum(self.counts[0][name] * row for name, row in row_bytes.items()))

    def grown(self, dual: DualBound, node: Node, certificates: int) -> "ProofLog":
        """This log with room for at least one more node, which may add so many certificates."""
        filled, mean = self.counts[0], bool(dual.status[0]["is_mean"])
        branches = filled["branches"] + len(node.state) + 2
        terms = 0 if mean else filled["terms"] + certificates * len(dual.scenes)
        cuts = filled["cuts"] + certificates * len(dual.directions)
        vectors = filled["vectors"] + certificates if mean else 0
        return self._replace(
            branches=_at_least(self.branches, 3 * branches),
            terms=_at_least(self.terms, terms),
            shares=_at_least(self.shares, terms),
            coefficients=_at_least(self.coefficients, terms),
            cuts=_at_least(self.cuts, cuts),
            multipliers=_at_least(self.multipliers, cuts),
            vectors=_at_least(self.vectors, vectors),
        )

    def attach_mask(self, c: NDArray) -> int:
        """Close the node with a certificate that names its one mask. Returns the certificate's number."""
        filled = self.counts[0]
        number = int(filled["certificates"])
        self.vectors[number], self.branches[filled["pointer"]] = np.append(c, 0), FIRST_CERTIFICATE - number
        self.counts["certificates"] = self.counts["vectors"] = number + 1
        return number

    def proof(self, active: ActiveSet, cliques: Cliques, named_masks: list[int]) -> proof.Proof:
        """The finished proof. `named_masks` are the certificates from `attach_mask`."""
        filled, evaluator = self.counts[0], active.evaluator
        table = self.branches[: 3 * filled["branches"]].reshape(-1, 3).copy()
        # The first row only holds the root's pointer, and a proof has that apart. Without the row, each
        # branch's number is one less. Links to leaves are negative, and stay as they are.
        table[:, 1:] -= table[:, 1:] > 0
        usual = proof.MEAN if evaluator.sample.mean else proof.LINEAR
        kinds = np.full(filled["certificates"], usual, np.int8)
        kinds[named_masks] = proof.MASK
        terms, cuts, vectors = filled["terms"], filled["cuts"], filled["vectors"]
        rows = slice(0 if evaluator.sample.mean else None)
        shared = evaluator.model.shared
        unit = evaluator.task.scenes.value(0)  # a proof's multipliers are in units of the SINR, not of h
        return proof.Proof(
            root=np.array(table[0, 1]),
            branches=table[1:],
            groups=cliques.of,
            room=cliques.capacity,
            kinds=kinds,
            scenes=evaluator.discretisation.scene[rows],
            angles=evaluator.discretisation.angle[rows],
            bases=(shared[:, :, 0] + 1j * shared[:, :, 1]).transpose(0, 2, 1),
            terms=self.terms[:terms],
            shares=self.shares[:terms],
            coefficients=self.coefficients[:terms],
            directions=active.directions,
            cuts=self.cuts[:cuts],
            multipliers=self.multipliers[:cuts] / unit,
            owners=np.arange(vectors),
            vectors=self.vectors[:vectors],
            diagonals=evaluator.diagonals,
        )


def open_log(dual: DualBound, node: Node, wanted: bool) -> ProofLog:
    return ProofLog(
        counts=records(COUNTS, 2, branches=1, pointer=_ROOT_POINTER),
        branches=np.full(3 if wanted else 0, EMPTY, np.int32),
        terms=np.zeros((0, 2), np.int32),
        shares=np.zeros(0),
        coefficients=np.zeros((0, dual.xs.shape[1]), complex),
        cuts=np.zeros((0, 2), np.int32),
        multipliers=np.zeros(0, complex),
        vectors=np.zeros((0, node.n + 1)),
    )


def _at_least(table: NDArray, rows: int) -> NDArray:
    if rows <= len(table):
        return table
    larger = np.empty((max(2 * rows, _FIRST_ROWS), *table.shape[1:]), table.dtype)
    larger[: len(table)] = table
    return larger


@inline
def has_room(log: ProofLog, dual: DualBound, node: Node, certificates: int) -> bool:
    """Whether one more node fits, as `ProofLog.grown` reckons it."""
    filled = log.counts[0]
    if len(log.branches) == 0:
        return True
    if dual.status[0].is_mean:
        fits = filled.vectors + certificates <= len(log.vectors)
    else:
        fits = filled.terms + certificates * len(dual.scenes) <= len(log.terms)
    fits &= filled.cuts + certificates * len(dual.directions) <= len(log.cuts)
    return bool(fits and 3 * (filled.branches + len(node.state) + 2) <= len(log.branches))


@inline
def keep_certificates(log: ProofLog) -> None:
    """No certificate so far may be replaced."""
    filled, kept = log.counts[0], log.counts[1]
    kept.certificates = filled.certificates
    kept.terms = filled.terms
    kept.cuts = filled.cuts
    kept.vectors = filled.vectors


@inner
def write_certificate(log: ProofLog, dual: DualBound, c: NDArray) -> int:
    """Write down the dual bound, in place of the last certificate unless that is kept.

    Returns the link to its leaf.
    """
    if len(log.branches) == 0:
        return EMPTY
    filled, kept, status = log.counts[0], log.counts[1], dual.status[0]
    number = kept.certificates
    filled.certificates = number + 1
    filled.terms = kept.terms
    filled.cuts = kept.cuts
    filled.vectors = kept.vectors
    if status.is_mean:  # a mean has too many scenes to list, and all its x and λ follow from c
        for i in range(len(c)):
            log.vectors[filled.vectors, i] = c[i]
        log.vectors[filled.vectors, len(c)] = dual.lambdas[0] > 0
        filled.vectors += 1
    else:
        for slot in range(status.scenes):
            if dual.lambdas[slot] > 0:
                log.terms[filled.terms, 0], log.terms[filled.terms, 1] = number, dual.scenes[slot].row
                log.shares[filled.terms] = dual.lambdas[slot]
                for t in range(dual.xs.shape[1]):
                    log.coefficients[filled.terms, t] = dual.xs[slot, t]
                filled.terms += 1
    for slot in range(status.directions):
        if dual.multipliers[slot] != 0:
            log.cuts[filled.cuts, 0], log.cuts[filled.cuts, 1] = number, dual.directions[slot].row
            log.multipliers[filled.cuts] = dual.multipliers[slot]
            filled.cuts += 1
    return FIRST_CERTIFICATE - number


@inline
def attach(log: ProofLog, link: int) -> None:
    """Make this leaf the node's."""
    if len(log.branches):
        log.branches[log.counts[0].pointer] = link


@inline
def branch(log: ProofLog, variable: int) -> int:
    """Split the node. Both sides start with its leaf. Returns the pointer for OFF; ON's is next."""
    if len(log.branches) == 0:
        return 0
    filled = log.counts[0]
    first, leaf = 3 * filled.branches, log.branches[filled.pointer]
    log.branches[first], log.branches[first + 1], log.branches[first + 2] = variable, leaf, leaf
    log.branches[filled.pointer] = filled.branches
    filled.branches += 1
    return first + 1


@inner
def decide(log: ProofLog, state: NDArray, variable: int, value: int, otherwise: int) -> None:
    """Make a forced choice. The leaf `otherwise` disposes of the other side."""
    state[variable] = value
    if len(log.branches):
        pointer = branch(log, variable)
        log.branches[pointer + 1 - value], log.counts[0].pointer = otherwise, pointer + value
