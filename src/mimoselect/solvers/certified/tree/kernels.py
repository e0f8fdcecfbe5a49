"""Branch and bound (Land and Doig 1960): best bound first, on transmitters, then receivers, then channels.

Whatever is pruned leaves its bound in the summary's `pruned`. So the larger of that and the open nodes'
bounds is a bound on every mask, whichever cutoff was used and however it was rounded.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.model.rules import Limits
from mimoselect.paper.masks import TIE
from mimoselect.results.proof import EMPTY
from mimoselect.solvers.certified.tree.dual_bound import DualBound, dual_step, pattern_at, regress_scenes
from mimoselect.solvers.certified.tree.frontier import Frontier, pop, push
from mimoselect.solvers.certified.tree.node import (
    FREE,
    OFF,
    ON,
    Cliques,
    Node,
    best_sum,
    multiplicative_update,
    normalise,
)
from mimoselect.solvers.certified.tree.proof_log import (
    ProofLog,
    attach,
    branch,
    decide,
    has_room,
    keep_certificates,
    write_certificate,
)
from mimoselect.solvers.certified.tree.propagation import Domain, propagate
from mimoselect.solvers.fit import Regression, power
from mimoselect.solvers.jit import inline, inner, kernel, record_type, signed

STEPS = 12  # the most steps of the relaxation at one node; tuned, like the momentum
CERTIFICATES = STEPS + 2  # the most that one node writes down
_MOMENTUM = 0.5  # the fraction of its last step that a weight repeats, except at the root of a single scene
_ROUNDING = 1e-13  # of a sum of scores, relative to its size: some hundreds of roundings
_CLEARLY = 1e-6  # a candidate must lead by this fraction, so that rounding does not choose the branch
_RULED_OUT_USE = 0.01  # what ruling out one mask adds to a direction's use, relative to the incumbent; tuned


SUMMARY = record_type(
    incumbent_value=float,  # the best value so far
    margin=float,  # a bound within this factor of that is of no interest...
    floor=float,  # ...nor is one under this
    pruned=float,  # the highest bound of anything pruned
    bound=float,  # the least bound of the node being worked on
    nodes=np.int64,
    exact=np.bool_,  # whether the tree's own value for a single mask is exact
    last=float,  # at the root: the aggregate one step earlier...
    streak=np.int64,  # ...the steps since it last fell...
    reached=float,  # ...and the highest value of the relaxation
)


class Outcome(IntEnum):
    """What became of a node, and why `advance` returned."""

    CLOSED = 0
    SPLIT = 1
    NEEDS_EVALUATION = 2
    NEEDS_ROOM = 3


class Search(NamedTuple):
    """What the search knows so far."""

    summary: NDArray
    incumbent: NDArray  # the best mask that the tree has met, where its values are exact
    relaxed: NDArray  # the c that gave the least bound at the root
    limits: Limits
    cliques: Cliques


@inline
def _cutoff(search: Search) -> float:
    summary = search.summary[0]
    if summary.incumbent_value > 0:
        return float(max(summary.incumbent_value * summary.margin, summary.floor))
    return float(summary.floor)


@inline
def _prune(search: Search, bound: float) -> None:
    search.summary[0].pruned = max(search.summary[0].pruned, bound)


@inline
def _shift(dual: DualBound, node: Node) -> float:
    """What the update adds to each score: nothing, or under a sidelobe limit half a typical channel's."""
    status = dual.status[0]
    return float(0.5 * status.aggregate / (node.quotas[0] * node.quotas[-1]) if status.directions else 0.0)


@inline
def _fix_by_reduced_cost(
    search: Search, node: Node, dual: DualBound, log: ProofLog, bound: float, leaf: int, known: bool
) -> bool:
    """Decide each group, or once all antennas are known each channel, whose reversal is of no interest.

    `leaf` is this dual bound's, if it is written down already, and `known` says that the transmitters are.
    Returns whether a group was decided.
    """
    n, G, cutoff, moved = node.n, node.G, _cutoff(search), False
    needs_no_free_group = node.edges[G, 0] == np.inf  # `best_sum` took none, so none is its weakest
    antennas_known = known and needs_no_free_group
    slack = _ROUNDING * (abs(bound) + dual.status[0].constant)
    for row in range(G + 1):
        if row == G or (antennas_known and node.state[n + row] == ON):
            weakest, strongest = node.edges[row, 0], node.edges[row, 1]
            for position in range(node.sizes[row]):
                i = node.members[row, position]
                taken = node.best[i] >= weakest
                loss = node.best[i] - strongest if taken else weakest - node.best[i]
                if (node.state[i] == FREE) & (bound - loss + slack <= cutoff) & (loss > 0):
                    keep_certificates(log)
                    if leaf == EMPTY:
                        leaf = write_certificate(log, dual, node.c)
                        keep_certificates(log)
                    decide(log, node.state, signed(i), signed(taken), leaf)
                    _prune(search, bound - loss + slack)
                    moved |= row == G
    return moved


@inline
def _branching_variable(node: Node) -> int:
    """The position in `state` to branch on: the most used free transmitter, else a group, else a channel.

    Of groups or channels, it is the one whose score is most in doubt: w (1 − w) · score for the weight w.
    """
    n, G, N, choice, most = node.n, node.G, node.N, -1, -1.0
    for m in range(node.M):
        if node.state[n + G + m] == FREE:
            use = 0.0
            for i in range(m * N, (m + 1) * N):
                use += node.c[i]
            if choice < 0 or use > most * (1 + _CLEARLY):
                choice, most = n + G + m, use
    for row in range(G, -1, -1):  # the row of groups, and then each group's channels
        if choice >= n:
            break
        if row == G or node.state[n + row] == ON:
            for position in range(node.sizes[row]):
                i = node.members[row, position]
                if node.state[i] == FREE:
                    w = node.weights[i]
                    doubt = (w * (1 - w) + _CLEARLY) * node.scores[i]
                    if choice < 0 or doubt > most * (1 + _CLEARLY):
                        choice, most = signed(i), doubt
    return choice


@inner
def _close_mask(
    model: Regression, dual: DualBound, search: Search, node: Node, log: ProofLog, evaluated: bool
) -> Outcome:
    """Close a node that holds one mask, by a direction or a scene that rules it out, or by its own value.

    That value will do only if it is exact, or if the evaluator has seen the mask: if it is `evaluated`.
    """
    status, summary, broken = dual.status[0], search.summary[0], -1
    for slot in range(status.directions):
        dual.multipliers[slot] = 0
        if broken < 0:
            p = pattern_at(dual, node.c, slot)
            status.work += status.direction
            if power(p) > status.limit**2:
                broken, dual.multipliers[slot] = slot, p * (1 / np.sqrt(power(p)))
    if broken >= 0:  # with no scene in the dual bound, a negative bound says that no mask obeys
        dual.lambdas[:] = 0
        dual.directions[broken].use += _RULED_OUT_USE * summary.incumbent_value
    else:
        if status.is_mean:
            directions, status.directions = status.directions, 0
            dual_step(model, dual, node, first=status.is_mean)  # a plain True would compile a second copy
            status.directions, value = directions, status.value
        else:
            worst = regress_scenes(model, dual, node.c, signed(1), _cutoff(search))
            dual.lambdas[:] = 0
            dual.lambdas[worst], value = 1, dual.scenes[worst].h
            dual.scenes[worst].use += 1
        if value > _cutoff(search) and not evaluated:
            return Outcome.NEEDS_EVALUATION
        if value > max(_cutoff(search), summary.incumbent_value * (1 + TIE)) and summary.exact:
            summary.incumbent_value = value
            for i in range(node.n):
                search.incumbent[i] = node.c[i]
        _prune(search, value)
    keep_certificates(log)
    attach(log, write_certificate(log, dual, node.c))
    keep_certificates(log)
    return Outcome.CLOSED


@inline
def _solve_node(model: Regression, dual: DualBound, search: Search, node: Node, log: ProofLog) -> Outcome:
    """Lower the node's bound and fix what it can, until the node is closed or has to be split."""
    summary, status, cutoff = search.summary[0], dual.status[0], _cutoff(search)
    antennas, hopeless, moved = Domain.NO_MASK, False, True
    for step in range(STEPS + 1):
        if moved:
            antennas = propagate(node, search.limits, search.cliques, log)
        if antennas == Domain.NO_MASK:
            attach(log, EMPTY)
            return Outcome.CLOSED
        if normalise(node, search.cliques) == 0:
            return _close_mask(model, dual, search, node, log, summary.exact)
        if hopeless or step == STEPS:
            break
        dual_step(model, dual, node, step == 0)
        plain, tight = best_sum(node, search.cliques)
        leaf = EMPTY
        if status.constant + tight < summary.bound:
            summary.bound, leaf = status.constant + tight, write_certificate(log, dual, node.c)
            attach(log, leaf)
        if summary.bound <= cutoff:
            _prune(search, summary.bound)
            return Outcome.CLOSED
        known = antennas == Domain.TRANSMITTERS_KNOWN
        moved = _fix_by_reduced_cost(search, node, dual, log, status.constant + plain, leaf, known)
        # Once the relaxation itself is above the cutoff, no further step can bring the bound under it. If
        # only the Lagrangian at c is, further steps might, but splitting is cheaper.
        hopeless = status.value > cutoff or (step > 0 and _lagrangian(dual, node) > cutoff)
        multiplicative_update(node, _MOMENTUM if step else 0.0, _shift(dual, node))
    return Outcome.SPLIT


@inline
def _lagrangian(dual: DualBound, node: Node) -> float:
    """The linear bound at the node's own c."""
    total = dual.status[0].constant
    for i in range(node.n):
        total += node.c[i] * node.best[i]
    return float(total)


@inner
def _explore(
    model: Regression,
    dual: DualBound,
    search: Search,
    node: Node,
    frontier: Frontier,
    log: ProofLog,
    until: float,
    evaluated: bool,
) -> Outcome:
    """Solve nodes until the work reaches `until`. The frontier needs room for a node at each step.

    If it returns NEEDS_EVALUATION, the node's c is a mask that may beat the incumbent. Once the evaluator has
    seen it, and what that found is in the active set, a call with `evaluated` closes it and carries on.
    """
    summary = search.summary[0]
    if evaluated:
        _close_mask(model, dual, search, node, log, evaluated)
    while frontier.counts[0].open > 0 and dual.status[0].work < until:
        if not has_room(log, dual, node, CERTIFICATES):
            return Outcome.NEEDS_ROOM
        summary.bound, log.counts[0].pointer = pop(frontier, node, dual)
        if summary.bound <= _cutoff(search):
            _prune(search, summary.bound)
            continue
        summary.nodes += 1
        dual.status[0].work += dual.status[0].step
        outcome = _solve_node(model, dual, search, node, log)
        keep_certificates(log)
        if outcome == Outcome.NEEDS_EVALUATION:
            return outcome
        if outcome == Outcome.SPLIT:
            choice = _branching_variable(node)
            pointer = branch(log, choice)
            for value in (OFF, ON):
                node.state[choice] = value
                push(frontier, node, dual, summary.bound, pointer + value)
    return Outcome.CLOSED


@inner
def _solve_root(
    model: Regression,
    dual: DualBound,
    search: Search,
    node: Node,
    frontier: Frontier,
    log: ProofLog,
    steps: int,
    precision: float,
) -> bool:
    """Take up to so many steps at the root, and leave it as the only open node.

    Returns whether the bound has come within `precision` of the relaxation.
    """
    summary, status, done = search.summary[0], dual.status[0], False
    frontier.counts[0].open = 0
    if propagate(node, search.limits, search.cliques, log) == Domain.NO_MASK:
        attach(log, EMPTY)
        summary.bound = -np.inf
        return True
    for step in range(steps):
        normalise(node, search.cliques)
        dual_step(model, dual, node, step == 0)
        bound = status.constant + best_sum(node, search.cliques)[1]
        if bound < summary.bound:
            summary.bound = bound
            attach(log, write_certificate(log, dual, node.c))
            for i in range(node.n):
                search.relaxed[i] = node.c[i]
        summary.streak = summary.streak + 1 if status.aggregate >= summary.last else 0
        summary.last, summary.reached = status.aggregate, max(status.value, summary.reached)
        done = summary.bound <= summary.reached * (1 + precision)
        if done:
            break
        momentum = (summary.streak - 1) / (summary.streak + 2)  # Nesterov's, restarted when the value falls
        if status.directions or (status.scenes > 1 and not status.is_mean):
            momentum = min(momentum, _MOMENTUM)
        multiplicative_update(node, momentum, _shift(dual, node))
    keep_certificates(log)
    normalise(node, search.cliques)
    frontier.counts[0].unit = max(summary.bound, summary.last)
    push(frontier, node, dual, summary.bound, log.counts[0].pointer)
    return done


@kernel
def advance(
    model: Regression,
    dual: DualBound,
    search: Search,
    node: Node,
    frontier: Frontier,
    log: ProofLog,
    root_steps: int,
    limit: float,
    evaluated: bool,
) -> Outcome:
    """`_solve_root` to the precision `limit` or, with no `root_steps`, `_explore` until the work `limit`.

    They have this one entry from Python, so that all that they share is compiled once. The root is CLOSED if
    it has reached its precision.
    """
    if root_steps:
        done = _solve_root(model, dual, search, node, frontier, log, root_steps, limit)
        return Outcome.CLOSED if done else Outcome.SPLIT
    return _explore(model, dual, search, node, frontier, log, limit, evaluated)
