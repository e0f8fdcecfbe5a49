"""Branch and bound on the configuration `bound`, for one scene with barrage jammers.

Its nodes cost several times those of the main tree, but where the jammers matter there are far fewer. It has
a root for each set of receivers that the strategy may use, and branches on channels, best bound first.
Its nodes are kept, since they are the proof.
"""

import heapq
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations, count
from math import comb

import numpy as np
from numpy.typing import NDArray

from mimoselect.paper.masks import FeasibleSet
from mimoselect.paper.problem import vec
from mimoselect.results.proof import CONFIGURATION, EMPTY, FIRST_CERTIFICATE, MASK, Proof
from mimoselect.solvers.certified.configurations.bound import (
    Table,
    Workspace,
    solve_node,
    table_of,
    workspace_for,
)
from mimoselect.solvers.certified.searcher import Searcher, State
from mimoselect.solvers.certified.tree.node import FREE, OFF, ON
from mimoselect.solvers.work import SMALL

_MOST_RECEIVERS = 13  # a table has 2^receivers · receivers² entries
_MOST_BYTES = 2**27  # of all the tables, and again of all the nodes
_STEPS, _ROOT_STEPS = 6, 60  # of Newton's method at one node
_ROOT_CARE = 30.0
_RUSHED = 20.0  # its share of the work while it solves the roots
Receivers = tuple[int, ...]


@dataclass(slots=True)
class ConfigurationNode:
    """Some of the masks on one set of receivers. Once solved, `point` proves its bound and its fixings."""

    receivers: Receivers
    state: NDArray  # (M, R)
    point: NDArray
    choice: int = -1  # the position in `state` to branch on
    children: list["ConfigurationNode"] = field(default_factory=list)  # for OFF and for ON
    last: tuple[int, NDArray] | None = None  # for a single mask: its certificate's kind and numbers

    def channels(self, feasible_set: FeasibleSet) -> NDArray:
        """The channel of each position in `state`."""
        return np.asarray(np.arange(feasible_set.M)[:, None] * feasible_set.N + self.receivers)


class ConfigurationTree(Searcher):
    """Its bound is infinite until every root is solved.

    `first_work` is roughly what that takes, and is infinite for a task that this bound does not suit.
    """

    def __init__(self, state: State) -> None:
        super().__init__(state)
        evaluator, self.first_work = state.evaluator, np.inf
        self.problem, self.feasible_set = evaluator.task.problem, evaluator.task.feasible.feasible_set
        self._size = R = self.feasible_set.k_g if self.feasible_set.by_receiver else self.feasible_set.N
        self._sets = comb(self.feasible_set.N, R)
        self._waiting = combinations(range(self.feasible_set.N), R)
        self._tables: dict[Receivers, Table] = {}
        self._roots: dict[Receivers, ConfigurationNode] = {}
        self._space: Workspace | None = None
        # A heap, by minus the bound and then by age.
        self._open: list[tuple[float, int, ConfigurationNode]] = []
        self._ages, self._pruned = count(), -np.inf
        self._shares = np.zeros((self.feasible_set.N, self.feasible_set.M))
        private, feasible = self.problem.private, evaluator.task.feasible
        # It ignores a sidelobe limit. That is valid, and pays only where the main tree cannot finish.
        rules_suit = feasible.plain or (feasible.limits is None and evaluator.rates.channels > SMALL)
        suitable = evaluator.task.scenes.single and rules_suit and private.ndim == 2 and private.size
        fits = R <= _MOST_RECEIVERS and 8 * self._sets * 2**R * R * (R + 1) <= _MOST_BYTES
        if suitable and fits:
            self.first_work = self._sets * evaluator.rates.configuration_root(R)

    def share(self) -> float:
        """The roots prove nothing until the last is solved, so they are begun late and then rushed."""
        spent, state = self.evaluator.work, self.state
        fits = spent + self.first_work < state.usual or state.allowed == np.inf  # overtime is not for them
        if not self.active or not (self.work or (fits and spent > self.first_work / 2)):
            return 0.0
        return _RUSHED if self.bound == np.inf else 1.0

    @property
    def active(self) -> bool:
        """Whether there is anything left to do, and room to do it."""
        room = self.nodes * 8 * (self.evaluator.rates.channels + 2 * self.evaluator.rates.rank) < _MOST_BYTES
        return room and self._highest > self._pruned

    @property
    def _highest(self) -> float:
        """The highest bound of a node that is open, or of a root that is yet to be solved."""
        if len(self._roots) < self._sets:
            return np.inf
        return -self._open[0][0] if self._open else -np.inf

    def advance(self, work: float) -> None:
        until = self.evaluator.work + work
        while self.evaluator.work < until and self.active:
            cutoff = max(self.state.cutoff, self._pruned)
            if receivers := next(self._waiting, None):
                self._add_root(receivers, cutoff)
                continue
            priority, _, node = heapq.heappop(self._open)
            if -priority <= cutoff:
                self._pruned = max(self._pruned, -priority)
                continue
            for value in (OFF, ON):
                child = ConfigurationNode(node.receivers, node.state.copy(), node.point.copy())
                node.children.append(child)
                child.state.flat[node.choice] = value
                self._solve(child, cutoff, _STEPS, 1.0)
        self._offer(self._rounded())
        self.bound = max(self._highest, self._pruned)

    def suggestion(self) -> NDArray | None:
        return self._rounded() if self.bound == self.state.bound else None

    def _rounded(self) -> NDArray:
        """A mask close to the smooth maximum at the last node that was left open."""
        self.evaluator.work += self.evaluator.rates.exchanges(1)
        return vec(self.feasible_set.round(self._shares))

    def _add_root(self, receivers: Receivers, cutoff: float) -> None:
        self._tables[receivers], point = table_of(self.problem, self.feasible_set, list(receivers))
        all_free = np.full((self.feasible_set.M, self._size), FREE, np.int8)
        self._roots[receivers] = ConfigurationNode(receivers, all_free, point)
        self.evaluator.work += self.evaluator.rates.configuration_table(self._size)
        self._solve(self._roots[receivers], cutoff, _ROOT_STEPS, _ROOT_CARE)

    def _solve(self, node: ConfigurationNode, cutoff: float, steps: int, care: float) -> None:
        table = self._tables[node.receivers]
        self._space = space = self._space or workspace_for(table)
        bound, pruned, node.choice = solve_node(table, space, node.state, node.point, cutoff, steps, care)
        counts = space.tally.item(0)
        self.evaluator.work += self.evaluator.rates.configuration_node(self._size, len(node.point), *counts)
        space.tally.fill(0)
        self.nodes, self._pruned = self.nodes + 1, max(self._pruned, pruned)
        if node.choice >= 0:
            heapq.heappush(self._open, (-bound, next(self._ages), node))
            self._shares.fill(0)
            self._shares[node.receivers, :] = space.shares.T
        elif bound > cutoff:
            self._close_mask(node, bound)

    def _close_mask(self, node: ConfigurationNode, bound: float) -> None:
        """The node's one mask either has a value, or breaks a count whose multiplier can then rule it out."""
        table, configurations = self._tables[node.receivers], node.state @ 2 ** np.arange(self._size)
        excess = table.forms[configurations, self._size**2 :].sum(axis=0) - table.quotas
        if self.feasible_set.k_t < self.feasible_set.M:
            excess[-1] = max(excess[-1], 0)
        if excess.any():
            point = node.point.copy()
            point[-len(excess) :] += 2 * abs(bound) * excess
            node.last = CONFIGURATION, point
            return
        c = np.zeros(self.evaluator.rates.channels)
        c[node.channels(self.feasible_set)] = node.state
        self._offer(c)
        node.last = MASK, c

    def _offer(self, c: NDArray) -> None:
        """This tree's bound cannot fall under a mask's value, even if its sidelobes rule it out."""
        value = float(self.evaluator.sampled_values(c[None])[0])
        self.evaluator.offer(c, value)
        self._pruned = max(self._pruned, value)

    def proof(self, of_tree: Proof) -> Proof:
        return ProofWriter(self.feasible_set, self.problem.shared.shape[1], self._roots).proof(of_tree)


class ProofWriter:
    """Writes out a tree, which has a root for each set of receivers. It first branches on every receiver.

    `shared` is the number of columns of interference that the transmitters share. Each private method adds
    a part of the proof, and returns the link to it.
    """

    def __init__(
        self, feasible_set: FeasibleSet, shared: int, roots: Mapping[Receivers, ConfigurationNode]
    ) -> None:
        self.feasible_set, self.shared, self.roots = feasible_set, shared, roots
        self.n = feasible_set.M * feasible_set.N
        self.size = len(next(iter(roots)))  # of every set of receivers
        self.branches: list[tuple[int, int, int]] = []
        self.kinds: list[int] = []
        self.vectors: list[NDArray] = []
        self.coefficients: list[NDArray] = []

    def proof(self, other: Proof) -> Proof:
        """The whole proof. `other` is any proof for the same task, and lends the scene."""
        always_on = () if self.feasible_set.by_receiver else tuple(range(self.feasible_set.N))
        root = self._choose(len(always_on), always_on)
        owners = np.flatnonzero(np.array(self.kinds) == CONFIGURATION)
        private = other.coefficients.shape[1] - self.shared
        return other.with_tree(
            root,
            self.branches,
            self.kinds,
            terms=np.column_stack([owners, np.zeros_like(owners)]),
            shares=np.ones(len(owners)),
            coefficients=np.pad(np.array(self.coefficients), ((0, 0), (private, 0))),
            owners=np.arange(len(self.kinds)),
            vectors=np.array(self.vectors),
        )

    def _choose(self, receiver: int, chosen: Receivers) -> int:
        """Branch on this receiver and all later ones. Of the earlier ones, those `chosen` are on."""
        if not len(chosen) <= self.size <= len(chosen) + self.feasible_set.N - receiver:
            return EMPTY
        if receiver == self.feasible_set.N:
            return self._subtree(self.roots[chosen], None)
        off = self._choose(receiver + 1, chosen)
        on = self._choose(receiver + 1, (*chosen, receiver))
        return self._branch(self.n + receiver, off, on)

    def _subtree(self, node: ConfigurationNode, parent: ConfigurationNode | None) -> int:
        channels = node.channels(self.feasible_set)
        link = leaf = self._certificate(CONFIGURATION, node.point, channels)
        if node.children:
            off, on = (self._subtree(child, node) for child in node.children)
            link = self._branch(channels.flat[node.choice], off, on)
        elif node.last:
            link = self._certificate(*node.last, channels)
        for position in np.flatnonzero(node.state != (parent.state if parent else FREE)).tolist():
            # A position that was not branched on was fixed here, and this point bounds its other side.
            if parent is None or position != parent.choice:
                sides = (leaf, link) if node.state.flat[position] == ON else (link, leaf)
                link = self._branch(channels.flat[position], *sides)
        return link

    def _branch(self, variable: int, off: int, on: int) -> int:
        self.branches.append((variable, off, on))
        return len(self.branches) - 1

    def _certificate(self, kind: int, numbers: NDArray, channels: NDArray) -> int:
        """`numbers` is a mask, or a point: the shared coefficients, and then the multipliers."""
        vector = np.zeros(self.n + 1)
        if kind == MASK:
            vector[: self.n] = numbers
        else:
            coefficients, multipliers = np.split(numbers, [2 * self.shared])
            self.coefficients.append(coefficients.view(complex))
            vector[channels] = multipliers[: self.size]
            vector[self.n] = multipliers[-1] * (self.feasible_set.k_t < self.feasible_set.M)
        self.kinds.append(kind)
        self.vectors.append(vector)
        return FIRST_CERTIFICATE - len(self.kinds) + 1
