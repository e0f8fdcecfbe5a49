"""Runs the tree, and does what its kernels cannot: exact evaluation, constraint generation, and memory."""

import numpy as np
from numpy.typing import NDArray

from mimoselect.results.proof import Proof
from mimoselect.solvers.certified.searcher import WIDE_GAP, Searcher, State
from mimoselect.solvers.certified.tree import kernels, proof_log
from mimoselect.solvers.certified.tree.dual_bound import ActiveSet, DualBound
from mimoselect.solvers.certified.tree.frontier import Frontier, empty_frontier
from mimoselect.solvers.certified.tree.kernels import SUMMARY, Outcome, Search
from mimoselect.solvers.certified.tree.node import Node, root_node
from mimoselect.solvers.certified.tree.propagation import side_constraints
from mimoselect.solvers.fit import Regression
from mimoselect.solvers.jit import records
from mimoselect.solvers.work import PYTHON_CALL, SLICE

_ROOT_PRECISION = 1e-5  # the root is solved once its bound is within this fraction of the relaxation...
_ROOT_STEPS = 2000  # ...or after so many steps
_STEPS_BETWEEN_LOOKS = 25  # at the root, between two looks for scenes or directions that the active set lacks
_MOST_ENTERING = 6  # the most scenes, and the most directions, that one such look brings in
_FIRST_ROOM = 2048  # open nodes


class Tree(Searcher):
    """The main tree, which every solve has."""

    def __init__(self, state: State, keep_proof: bool) -> None:
        super().__init__(state)
        evaluator, margin, floor = state.evaluator, state.margin, state.floor
        feasible, n = evaluator.task.feasible, evaluator.rates.channels
        self.active = ActiveSet(evaluator)
        self.dual = self.active.dual
        self.node = root_node(feasible)
        self._exact = evaluator.exact and self.active.status["scenes"] == len(evaluator.sample.scale)
        summary = records(
            SUMMARY, margin=margin, floor=floor, pruned=-np.inf, bound=np.inf, exact=self._exact, last=np.inf
        )
        incumbent, state.relaxed = np.zeros(n), np.zeros(n)
        self.search = Search(summary, incumbent, state.relaxed, *side_constraints(feasible))
        self.summary = summary[0]
        self.frontier = empty_frontier(self.node, self.dual, min(_FIRST_ROOM, 2**17 // n))
        self.log = proof_log.open_log(self.dual, self.node, keep_proof)
        self._keep_proof = keep_proof
        self._named_masks: list[int] = []
        self._make_room()

    @property
    def full(self) -> bool:
        """Whether the proof has reached its limit in size."""
        return self._keep_proof and self.log.size > proof_log.MOST_BYTES

    def written_proof(self) -> Proof:
        return self.log.proof(self.active, self.search.cliques, self._named_masks)

    def relax(self, work: float) -> float:
        """Solve the relaxation at the root, with about this much work at most. Returns its bound."""
        status, until, feasible = self.active.status, self.evaluator.work + work, self.evaluator.task.feasible
        if feasible.limits and not feasible.limits.hold(feasible.always_on[None])[0]:
            self.bound = -np.inf  # with no open node, and a proof that is one empty leaf
            return self.bound
        rates = self.evaluator.rates
        regressions = status["scenes"] * rates.regression(rates.channels)
        cost = rates.step() + rates.factorisation(rates.channels) + regressions
        fixed = self._exact and status["scenes"] == 1
        steps = int(np.clip(min(SLICE, work) / cost, 1, _ROOT_STEPS if fixed else _STEPS_BETWEEN_LOOKS))
        for taken in range(steps, _ROOT_STEPS + 1, steps):
            self._make_room()
            done = kernels.advance(*self._parts(), steps, _ROOT_PRECISION, False) == Outcome.CLOSED
            self._charge()
            if self.frontier.open and self._generate_constraints(self.node.c):
                self.summary["reached"], done = 0, False
            if done or self.state.urgent() or (self.evaluator.work >= until and taken >= 10):
                break
        self._note_bound()
        return float(self.summary["bound"])

    def advance(self, work: float) -> None:
        """Work on the open nodes."""
        evaluator, status = self.evaluator, self.active.status
        until, evaluated = evaluator.work + work, False
        self.frontier = self.frontier.with_room(2 + int(work / status["step"]))
        while True:
            self.summary["incumbent_value"] = evaluator.incumbent_value
            outcome = kernels.advance(*self._parts(), 0, float(until - evaluator.work), evaluated)
            self._charge(free=outcome == Outcome.NEEDS_ROOM)
            if self.summary["incumbent_value"] > evaluator.incumbent_value:
                evaluator.offer(self.search.incumbent, float(self.summary["incumbent_value"]))
            evaluated = outcome == Outcome.NEEDS_EVALUATION and self._evaluate(self.node.c > 0)
            if outcome == Outcome.CLOSED:
                break
            self._make_room()
        if self.frontier.open:
            self._generate_constraints(self.node.c)
        self._note_bound()

    def share(self) -> float:
        return 1.0

    def suggestion(self) -> NDArray | None:
        """With a wide gap local optima are many, so the search starts afresh from the last node."""
        return self.evaluator.task.feasible.round(self.node.c) if self.state.gap > WIDE_GAP else None

    def _note_bound(self) -> None:
        self.bound = max(self.frontier.bound(), float(self.summary["pruned"]))
        self.nodes = int(self.summary["nodes"])

    def _parts(self) -> tuple[Regression, DualBound, Search, Node, Frontier, proof_log.ProofLog]:
        return self.evaluator.model, self.dual, self.search, self.node, self.frontier, self.log

    def _charge(self, free: bool = False) -> None:
        """Charge the kernels' work. Stopping for room is free, so that keeping a proof changes no answer."""
        if not free:
            self.evaluator.work += self.active.status["work"] + 4 * PYTHON_CALL
            self.active.status["work"] = 0

    def _make_room(self) -> None:
        if self._keep_proof:
            self.log = self.log.grown(self.dual, self.node, kernels.CERTIFICATES)

    def _evaluate(self, c: NDArray) -> bool:
        """Have the evaluator look at the tree's mask. Returns whether the tree can now close it by itself."""
        separation = self.evaluator.evaluate_exactly(c)
        if separation.direction is not None:
            self.active.add_directions(separation.direction[None])
        elif self.evaluator.sample.panel == 1:
            self.active.add_scenes(np.array([separation.row]))
        else:  # no finite set of angles gives a mean over a sector, so the proof names the mask itself
            self.summary["pruned"] = max(self.summary["pruned"], separation.upper)
            if self._keep_proof:
                self._named_masks.append(self.log.attach_mask(c))
            return False
        return True

    def _generate_constraints(self, c: NDArray) -> bool:
        """Bring in the scenes and sidelobes that are worst at this fractional c. Says if any were new."""
        evaluator, before = self.evaluator, self.active.entered
        if self.active.status["scenes"] < len(evaluator.sample.scale):
            rows = evaluator.rows(c)
            held = rows[self.dual.scenes["row"][: self.active.status["scenes"]]].min()
            self.active.add_scenes(_dips(rows, held * (1 - _ROOT_PRECISION)))
        if len(evaluator.directions):
            amplitudes = np.hypot(*np.tensordot(c, evaluator.sample.beams, 1))
            evaluator.work += len(amplitudes) * evaluator.rates.direction(2 * len(c))
            self.active.add_directions(evaluator.directions[_dips(-amplitudes, -evaluator.sample.limit)])
        return self.active.entered > before


def _dips(values: NDArray, under: float) -> NDArray:
    """The positions of the lowest few local minima that are under this level."""
    padded = np.concatenate([[np.inf], values, [np.inf]])
    positions = np.flatnonzero((values <= padded[:-2]) & (values < padded[2:]) & (values < under))
    return np.asarray(positions[np.argsort(values[positions], kind="stable")[:_MOST_ENTERING]])
