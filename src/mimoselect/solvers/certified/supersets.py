"""A third bound, for joint selection in one scene: no mask beats one that contains it.

Joint selection is best-subset regression, and this is that field's search (Furnival and Wilson 1974; Hofmann
and others 2020). It needs no noise floor, so it suits a covariance of full rank.

Start from all channels, with G = R⁻¹ and w = G a. Dropping the channels T costs w_Tᴴ (G_TT)⁻¹ w_T of h. So
dropping channel i alone costs |w_i|² / G_ii, and one step of elimination gives the G and w of the rest. A
node sorts its channels by that cost. Each child drops one, and may go on to drop only cheaper ones.

A node is pruned once its drops must cost more than its *budget*, which is its h less the cutoff.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import zgeqrf, ztrtrs

from mimoselect.paper.problem import Problem
from mimoselect.results.proof import SUPERSETS, Proof
from mimoselect.solvers.certified.searcher import MOST_WORK, SHORT, Searcher, State
from mimoselect.solvers.enumeration import offer_all
from mimoselect.solvers.fit import power
from mimoselect.solvers.jit import inline, kernel, record_type, records, unsigned
from mimoselect.solvers.work import DROP, PAIR, PYTHON_CALL, SMALL

_MOST_ENTRIES = 2**24  # of the stack of matrices
_EPSILON = float(np.finfo(float).eps)
_BATCH = 16  # masks that are scored at once
_FEW_MASKS = 2 * 10**7  # with no more, on a small array, the first round is the last...
_TINY = 1000  # ...and it goes first, unless they are so few: downloaded chapters draw a toy's tree
_SHARE, _HOPELESS = 0.1, 1e12  # it has this share of the work, unless it would need this much
_ROUNDS = 10
_FIRST_GUESS = 10.0  # of the work, in inversions of R, so that a short solve does not pay for one
_GROWTH = 3.0  # of the work from one round to the next, as measured on sample covariances

CURSOR = record_type(depth=np.int64, found=np.int64, work=float)
NODE = record_type(h=float, width=np.int64, dropped=np.int64)  # the last is a position
CHANNEL = record_type(w=complex, cost=float, number=np.int64, may_go=np.bool_)


class Stack(NamedTuple):
    """The state of the search. At depth d, that many channels have been dropped."""

    cursor: NDArray
    nodes: NDArray  # (MN − k,)
    channels: NDArray  # (MN − k, MN): those that a node may drop, cheapest first...
    G: NDArray  # (MN − k, MN, MN): ...and its G over them
    sources: NDArray  # workspace: each channel's position in the parent...
    steps: NDArray  # ...its u...
    sums: NDArray  # ...and its s
    found: NDArray  # (masks, MN): masks that may beat the cutoff


class Supersets(Searcher):
    """Searches in rounds, each with a lower cutoff (iterative deepening).

    So each round proves a bound, and its work foretells that of the last, whose cutoff is the solver's.
    """

    def __init__(self, state: State) -> None:
        super().__init__(state)
        masks, n = self.evaluator.task.feasible.feasible_set, self.evaluator.rates.channels
        self._drops = n - masks.k
        fits = 0 < self._drops * n**2 <= _MOST_ENTRIES
        self.suits = self.evaluator.task.simple and not masks.by_receiver and fits
        few = self.suits and n <= SMALL and masks.size() <= _FEW_MASKS
        self._head_start = SHORT if few and masks.size() > _TINY else 0
        self._rounds_left = 1 if few else _ROUNDS
        self._round_work = self._last_round_work = 0.0
        self._level = -np.inf  # the highest cutoff of this round

    def work_left(self) -> float:
        if self.work < self._head_start:
            return 0
        left = self._estimate()
        return left if self.work + left <= MOST_WORK else np.inf

    def share(self) -> float:
        """A little work keeps the estimate fresh."""
        return _SHARE if 0 < self.work < MOST_WORK and self._estimate() < _HOPELESS else 0.0

    def _estimate(self) -> float:
        if not (self.suits and self._rounds_left):
            return np.inf
        if not self.work:
            return max(_FIRST_GUESS * self.evaluator.rates.inversion(), SHORT)
        this_round = max(self._round_work, _GROWTH * self._last_round_work)
        return this_round * _GROWTH ** (self._rounds_left - 1)

    @cached_property
    def _stack(self) -> Stack:
        self.evaluator.work += self.evaluator.rates.inversion()
        return _first_stack(_bordered_inverse(self.evaluator.task.problem), self._drops)

    def advance(self, work: float) -> None:
        """Do this much work, or end the round."""
        evaluator, began = self.evaluator, self.evaluator.work
        stack, cursor = self._stack, self._stack.cursor[0]
        if cursor["depth"] < 0:
            cursor["depth"], stack.nodes[0]["dropped"] = 0, self._drops - 2
            lowest, full = self.state.cutoff, stack.nodes[0]["h"]
            self._level = lowest + (full - lowest) * (self._rounds_left - 1) / _ROUNDS
        while cursor["depth"] >= 0 and evaluator.work < began + work:
            self._level = max(self._level, self.state.cutoff)
            _advance(stack, self._level, began + work - evaluator.work)
            evaluator.work += cursor["work"] + PYTHON_CALL
            self._round_work += cursor["work"]
            list(offer_all(evaluator, stack.found[: cursor["found"]]))
        if cursor["depth"] < 0:
            self.bound = max(self._level, evaluator.to_beat)
            self._rounds_left -= 1
            self._last_round_work, self._round_work = self._round_work, 0.0

    def proof(self, of_tree: Proof) -> Proof:
        return of_tree.with_one_leaf(SUPERSETS, self.bound / self.evaluator.task.scenes.value(0))


def _bordered_inverse(problem: Problem) -> NDArray:
    """[[G, w], [wᴴ, h]], raised by more than rounding can take away, here or in the search.

    Each mask's h is a Schur complement of it, which can only grow with the matrix. So the search overstates
    h, under any jammer, and the evaluator scores the masks that pass.
    """
    n = len(problem.a)
    factor = np.concatenate([problem.A.conj().T, np.eye(n)])
    error = (n + 8) ** 2 * _EPSILON * (8 + np.vdot(factor, factor).real ** 0.5)  # Higham 2002, Ch. 8, 10, 19
    right_sides = np.eye(n, n + 1, dtype=complex)
    right_sides[:, n] = problem.a
    Z = ztrtrs(zgeqrf(factor)[0][:n], right_sides, trans=2)[0]  # T⁻ᴴ [I, a] for R = Tᴴ T
    return np.asarray((1 + error) * (Z.conj().T @ Z) * (1 + error * np.eye(n + 1)))


def _first_stack(B: NDArray, drops: int) -> Stack:
    n = len(B) - 1
    costs = abs(B[:n, n]) ** 2 / B.diagonal()[:n].real
    order = np.argsort(costs.astype(np.float32), kind="stable")  # so that rounding does not order ties
    stack = Stack(
        cursor=records(CURSOR, depth=-1),
        nodes=records(NODE, drops, h=B[n, n].real, width=n),
        channels=records(CHANNEL, drops * n).reshape(drops, n),
        G=np.empty((drops, n, n), complex),
        sources=np.empty(n, np.uint32),
        steps=np.empty(n, complex),
        sums=np.empty(n),
        found=np.empty((_BATCH, n)),
    )
    root = stack.channels[0]
    root["w"], root["cost"], root["number"], root["may_go"] = B[order, n], costs[order], order, True
    stack.G[0] = B.take(order, 0).take(order, 1)
    return stack


@inline
def _list_channels(stack: Stack, depth: int, p: int, budget: float) -> int:
    """List, cheapest first, what the child that drops position p can afford to drop. Returns how many."""
    G, parents, children = stack.G[depth], stack.channels[depth], stack.channels[depth + 1]
    inverse, size = 1 / G[p, p].real, unsigned(0)
    lead = complex(parents[p].w.real * inverse, parents[p].w.imag * inverse)
    for i in range(p):
        w = parents[i].w - G[p, i].conjugate() * lead
        cost = power(w) / (G[i, i].real - power(G[p, i]) * inverse)
        if parents[i].may_go and cost < budget:
            place = size
            while place and children[place - unsigned(1)].cost > cost:
                before = place - unsigned(1)
                children[place].w, children[place].cost = children[before].w, children[before].cost
                stack.sources[place], place = stack.sources[before], before
            children[place].w, children[place].cost, stack.sources[place] = w, cost, i
            size += unsigned(1)
    return size


@inline
def _eliminate(stack: Stack, depth: int, p: int, size: int) -> None:
    """Work out the child's G. With u_i = w_i / G_ii, also s_i = Σ_j max(Re(conj(u_i) G_ij u_j), 0)."""
    old, new, children = stack.G[depth], stack.G[depth + 1], stack.channels[depth + 1]
    u, s = stack.steps, stack.sums
    inverse = 1 / old[p, p].real
    for i in range(size):
        row = stack.sources[i]
        factor = complex(old[p, row].real * inverse, -old[p, row].imag * inverse)
        new[i, i] = pivot = old[row, row].real - power(old[p, row]) * inverse
        u[i] = u_i = complex(children[i].w.real / pivot, children[i].w.imag / pivot)
        children[i].number, total = stack.channels[depth, row].number, children[i].cost
        for j in range(i):
            new[i, j] = entry = old[row, stack.sources[j]] - factor * old[p, stack.sources[j]]
            new[j, i] = entry.conjugate()
            overlap = max((u_i.conjugate() * entry * u[j]).real, 0.0)
            total += overlap
            s[j] += overlap
        s[i] = total


@inline
def _can_afford(stack: Stack, depth: int, size: int, drops: int, budget: float) -> bool:
    """Whether so many drops may fit the budget. Marks the channels that can be among them.

    For any v, dropping T costs at least 2 Re(vᴴ w_T) − vᴴ G_TT v. With v = t u, that is at least the sum over
    T of the charges t (2 cost_i − t s_i). The t is the best one for the cheapest channels. For any threshold,
    each channel in T is charged at least that threshold, less what its own charge is under it.
    """
    channels, charges, costs, sums = stack.channels[depth], stack.sums, 0.0, 1e-300
    for i in range(drops):
        costs += channels[i].cost
        sums += stack.sums[i]
    t = costs / sums
    for i in range(size):
        charges[i] = t * (2 * channels[i].cost - t * stack.sums[i])
    threshold = charges[drops - 1]
    least = drops * threshold
    for i in range(size):
        least -= max(threshold - charges[i], 0.0)
    for i in range(size):
        channels[i].may_go = least + charges[i] - threshold < budget
    return least < budget


@kernel
def _advance(stack: Stack, cutoff: float, most_work: float) -> None:
    """Search until a batch of masks is above the cutoff, or the work is done. At the end the depth is −1."""
    cursor, nodes = stack.cursor[0], stack.nodes
    depth, work, cursor.found = cursor.depth, 0.0, 0
    while depth >= 0 and cursor.found < _BATCH and work < most_work:
        node, drops_left = nodes[depth], len(nodes) - depth - 1
        node.dropped += 1
        if node.dropped == node.width:
            depth -= 1
            continue
        p = unsigned(node.dropped)
        h = node.h - stack.channels[depth, p].cost
        if h <= cutoff or not stack.channels[depth, p].may_go:
            continue
        if not drops_left:
            for i in range(stack.found.shape[1]):
                stack.found[cursor.found, i] = 1
            for earlier in range(len(nodes)):
                stack.found[cursor.found, stack.channels[earlier, nodes[earlier].dropped].number] = 0
            cursor.found += 1
            continue
        size = _list_channels(stack, depth, p, h - cutoff)
        work += DROP + PAIR * size**2
        if size >= drops_left:
            _eliminate(stack, depth, p, size)
            if _can_afford(stack, depth + 1, size, drops_left, h - cutoff):
                depth += 1
                # Its first child drops the channel that has just enough cheaper ones before it.
                nodes[depth].h, nodes[depth].width, nodes[depth].dropped = h, size, drops_left - 2
    cursor.depth, cursor.work = depth, work
