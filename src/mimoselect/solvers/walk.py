"""A depth-first walk over masks that extends one Cholesky factorisation (after Furnival and Wilson 1974).

Pick a channel i, and eliminate it from R and from a. That collects |a_i|² / R_ii of h, and leaves a smaller R
and a for the channels that may follow. So masks that begin alike share their work, and the last channel of
each costs a few operations. Channels are picked group by group, and those that the strategy or the rules then
forbid are dropped at once.

R loses the noise to rounding under a strong jammer, so the walk only sifts. It yields each mask that might
beat the incumbent, whatever rounding has done, and the evaluator scores those.
"""

from collections.abc import Iterator
from math import comb, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.objectives.feasible import Feasible
from mimoselect.objectives.task import Task
from mimoselect.paper.problem import Problem
from mimoselect.solvers.evaluator import Evaluator
from mimoselect.solvers.fit import power
from mimoselect.solvers.jit import inline, kernel, record_type, records, signed, unsigned
from mimoselect.solvers.work import ENTRY, FOLLOWER, PICK, PYTHON_CALL, SETTING_UP, SLICE

MOST_ENTRIES = 2**25  # k (MN)², the size of the stack of matrices
_MOST_ERROR = 0.01  # with a larger relative error in h, sifting does not pay
_BATCH = 256  # masks that are yielded at once
_ASTRONOMIC = 10**30  # so many masks are not worth estimating the work for
_BARRED, _OPEN, _LIMITED = range(3)  # an antenna is ruled out; is free to use; or could rule out others

CURSOR = record_type(depth=np.int64, found=np.int64, tried=np.int64, work=float)


class Plan(NamedTuple):
    """What may be picked. Channels are numbered in the order of the walk."""

    group: NDArray  # each channel's, counted from 0 in that order
    kept_group: NDArray  # whether that group must be picked from
    rx: NDArray  # each channel's two antennas, as `Limits` numbers them
    tx: NDArray
    groups_to_come: NDArray  # (k,): after the pick at each depth, the groups that are still to begin...
    channels_to_come: NDArray  # ...and the channels that its own group still needs
    clash: NDArray  # as in `Limits`, with the limit on transmitters as one more switch
    switches: NDArray
    at_most: NDArray


class Stack(NamedTuple):
    """The state of the walk. At depth d, that many channels have been picked."""

    cursor: NDArray
    channels: NDArray  # (k, n): those that may follow...
    counts: NDArray  # ...how many they are...
    picks: NDArray  # ...and which of them is picked
    R: NDArray  # (k − 1, n, n): the upper triangle of what is left of R, over those channels
    a: NDArray
    h: NDArray  # (k,): what the picks so far have collected
    antennas: NDArray  # (k, N + M): _BARRED, _OPEN or _LIMITED. A row is written only if it changes...
    latest: NDArray  # ...so this is the row that holds at each depth
    followers: NDArray  # workspace: which of `channels` may follow the pick
    found: NDArray  # (masks, k): the channels of the masks to yield


def rounding_error(problem: Problem, k: int) -> float:
    """A bound on the share by which the walk can understate h.

    Its h is exact for some R + E (Higham 2002, Theorems 8.5 and 10.3). As R ⪰ I, the share is at most ‖E‖.
    """
    A = problem.A
    largest = 1 + np.sum(A.real**2 + A.imag**2, axis=1).max()
    return float(2 * k * (3 * k + A.shape[1] + 8) * np.finfo(float).eps * largest)


def accurate(task: Task) -> bool:
    """Whether Cholesky factors are accurate enough to rule masks out, here and in the checker."""
    k = task.feasible.feasible_set.k
    return all(rounding_error(problem, k) < _MOST_ERROR for problem in task.scenes.problems)


def can_sift(task: Task) -> bool:
    """Whether the walk's stack of them is also small enough."""
    return task.feasible.feasible_set.k * len(task.problem.a) ** 2 <= MOST_ENTRIES and accurate(task)


def walking_work(task: Task) -> float:
    """About the work of a whole walk, were there no rules. It is infinite if the task does not suit."""
    feasible_set, channels = task.feasible.feasible_set, len(task.problem.a)
    k, k_g, k_c = feasible_set.k, feasible_set.k_g, feasible_set.k_c
    if task.scenes.mean or k == 1 or (masks := feasible_set.size()) > _ASTRONOMIC or not can_sift(task):
        return inf
    groups, size = (feasible_set.N, feasible_set.k_t) if feasible_set.by_receiver else (1, channels)
    spare_groups, spare_channels = groups - k_g, size - k_c
    ways = comb(size, k_c)
    work = 0.0
    for depth in range(k - 1):  # first as if the transmitters were given
        whole, own = divmod(depth, k_c)
        picks = comb(spare_groups + whole + 1, whole + 1) * ways**whole
        picks *= comb(spare_channels + own + 1, own + 1)
        later_groups = k_g - whole - 1 + spare_groups / (whole + 2) if whole + 1 < k_g else 0
        later_own = k_c - own - 1 + spare_channels / (own + 2) if own + 1 < k_c else 0
        followers = later_groups * size + later_own
        width = followers if k - depth - 1 > k_c else min(followers, size)
        entries = followers * width if depth < k - 2 else 0
        work += picks * (PICK + FOLLOWER * followers + ENTRY * entries)
    given = comb(groups, k_g) * ways**k_g
    return work * masks / given + SETTING_UP + 10 * channels**2


def walk(evaluator: Evaluator) -> Iterator[tuple[NDArray, int]]:
    """Batches (masks, MN) that may beat the incumbent, each with the number of masks that were tried.

    With many scenes it sifts by the one that the evaluator tries first. A batch comes at least once for
    each SLICE of work.
    """
    feasible, row = evaluator.task.feasible, evaluator.order[0]
    if feasible.limits and not feasible.limits.hold(feasible.always_on[None])[0]:
        return
    problem, a = evaluator.problems[evaluator.sample.interference[row]], evaluator.discretisation.targets[row]
    scale = evaluator.sample.scale[row] * (1 + rounding_error(problem, feasible.feasible_set.k))
    evaluator.work += SETTING_UP
    channels, plan, antennas = _plan(feasible)
    stack = _stack(problem.A[channels], a[channels], antennas, feasible.feasible_set.k)
    cursor = stack.cursor[0]
    while cursor["depth"] >= 0:
        _advance(plan, stack, evaluator.to_beat / scale, SLICE)
        evaluator.work += cursor["work"] + PYTHON_CALL
        cs = np.zeros((cursor["found"], len(a)), bool)
        np.put_along_axis(cs, channels[stack.found[: len(cs)]], True, axis=1)
        yield cs, int(cursor["tried"])


def _plan(feasible: Feasible) -> tuple[NDArray, Plan, NDArray]:
    """The channels in the walk's order, with those of kept receivers first; the plan; and the antennas."""
    feasible_set, limits, on = feasible.feasible_set, feasible.limits, feasible.always_on
    clash = limits.clash if limits else np.zeros((len(on), len(on)), bool)
    switches, at_most = np.arange(len(on))[None] >= feasible_set.N, np.array([feasible_set.k_t])
    if limits:
        switches, at_most = np.vstack([switches, limits.switches]), np.append(at_most, limits.at_most)
    room = at_most - (switches & on).sum(axis=1)
    barred = clash[on].any(axis=0) | switches[room <= 0].any(axis=0)
    binding = switches.sum(axis=1) > at_most
    limited = clash.any(axis=0) | switches[binding].any(axis=0)
    antennas = np.select([on, barred, limited], [_OPEN, _BARRED, _LIMITED], _OPEN)

    tx, rx = np.divmod(np.arange(feasible_set.M * feasible_set.N), feasible_set.N)
    tx += feasible_set.N
    group = rx if feasible_set.by_receiver else np.zeros_like(rx)
    channels = np.lexsort((group, ~on[rx]))
    usable = (antennas[rx] != _BARRED) & (antennas[tx] != _BARRED)
    channels = channels[usable[channels]]
    groups_to_come, channels_to_come = np.divmod(np.arange(feasible_set.k - 1, -1, -1), feasible_set.k_c)
    plan = Plan(
        group=np.cumsum(np.diff(group[channels], prepend=-1) != 0) - 1,
        kept_group=on[rx[channels]],
        rx=rx[channels],
        tx=tx[channels],
        groups_to_come=groups_to_come,
        channels_to_come=channels_to_come,
        clash=clash,
        switches=switches[binding],
        at_most=at_most[binding],
    )
    return channels, plan, antennas


def _stack(A: NDArray, a: NDArray, antennas: NDArray, k: int) -> Stack:
    n = len(a)
    stack = Stack(
        cursor=records(CURSOR),
        channels=np.empty((k, n), np.uint32),
        counts=np.full(k, n),
        picks=np.full(k, -1),
        R=np.empty((k - 1, n, n), complex),
        a=np.empty((k - 1, n), complex),
        h=np.zeros(k),
        antennas=np.tile(antennas.astype(np.int8), (k, 1)),
        latest=np.zeros(k, np.uint32),
        followers=np.empty(n, np.uint32),
        found=np.empty((_BATCH + n, k), np.uint32),
    )
    stack.channels[0], stack.a[0] = np.arange(n), a
    np.matmul(A, A.conj().T, out=stack.R[0])  # in place, since R may take hundreds of megabytes
    stack.R[0][np.diag_indices(n)] += 1
    return stack


@inline
def _next_pick(plan: Plan, stack: Stack, depth: int) -> int:
    """The next of the channels at this depth from which a mask can be completed, or −1."""
    channels, group, k = stack.channels[depth], plan.group, len(stack.h)
    begun = depth > 0 and plan.channels_to_come[depth - 1] > 0  # so the pick must be in the last one's group
    before = stack.channels[depth - 1, stack.picks[depth - 1]] if begun else channels[0]
    i = stack.picks[depth] + 1
    while i <= stack.counts[depth] - (k - depth):
        channel = channels[unsigned(i)]
        before = channels[unsigned(i - 1)] if i else before
        too_few_groups = group[channel] + plan.groups_to_come[depth] > group[-1]
        if group[channel] != group[before] and (begun or plan.kept_group[before] or too_few_groups):
            break
        if group[channels[unsigned(i + plan.channels_to_come[depth])]] == group[channel]:
            return i
        i += 1
    return -1


@inline
def _switch_on(plan: Plan, stack: Stack, depth: int, rx: int, tx: int) -> None:
    """Write the next depth's antennas: these two are on, and those that they leave no room for are barred."""
    antennas = stack.antennas[depth + 1]
    for other in range(len(antennas)):
        barred = plan.clash[rx, other] or plan.clash[tx, other]
        antennas[other] = _BARRED if barred else stack.antennas[stack.latest[depth], other]
    antennas[rx] = antennas[tx] = _OPEN
    for switch in range(len(plan.at_most)):
        room = plan.at_most[switch]
        for other in range(len(antennas)):
            room -= plan.switches[switch, other] and antennas[other] == _OPEN
        for other in range(len(antennas)):
            if room <= 0 and plan.switches[switch, other] and antennas[other] == _LIMITED:
                antennas[other] = _BARRED
    stack.latest[depth + 1] = depth + 1


@inline
def _list_followers(plan: Plan, stack: Stack, depth: int, i: int) -> int:
    """List the channels that may come after the pick i. Returns their number."""
    channels, latest = stack.channels[depth], stack.latest[depth]
    rx, tx, group = plan.rx[channels[i]], plan.tx[channels[i]], plan.group[channels[i]]
    start, stop = i + unsigned(1), unsigned(stack.counts[depth])
    if not plan.channels_to_come[depth]:
        while start < stop and plan.group[channels[start]] == group:
            start += unsigned(1)
    if not plan.groups_to_come[depth] and plan.group[channels[stop - unsigned(1)]] != group:
        stop = start
        while plan.group[channels[stop]] == group:
            stop += unsigned(1)
    stack.latest[depth + 1] = latest
    limited = stack.antennas[latest, rx] == _LIMITED or stack.antennas[latest, tx] == _LIMITED
    if limited:
        _switch_on(plan, stack, depth, rx, tx)
    antennas, count = stack.antennas[depth + 1], unsigned(0)
    for j in range(start, stop):
        channel = channels[j]
        stack.followers[count], stack.channels[depth + 1, count] = j, channel
        if not limited or (antennas[plan.rx[channel]] != _BARRED and antennas[plan.tx[channel]] != _BARRED):
            count += unsigned(1)
    return count


@inline
def _eliminate(plan: Plan, stack: Stack, depth: int, i: int, count: int) -> int:
    """One step of the factorisation, on the followers of the pick i. Returns how many entries it wrote."""
    R, a, followers, channels = stack.R[depth], stack.a[depth], stack.followers, stack.channels[depth + 1]
    inverse, entries = 1 / R[i, i].real, 0
    stop = count if plan.groups_to_come[depth + 1] else unsigned(0)  # with one group to go, two never meet
    for p in range(count):
        while stop < count and plan.group[channels[stop]] == plan.group[channels[p]]:
            stop += unsigned(1)
        j = followers[p]
        factor = complex(R[i, j].real * inverse, -R[i, j].imag * inverse)
        stack.a[depth + 1, p] = a[j] - factor * a[i]
        for q in range(p, stop):
            stack.R[depth + 1, p, q] = R[j, followers[q]] - factor * R[i, followers[q]]
        entries += signed(stop - p)
    return entries


@inline
def _sift(stack: Stack, depth: int, i: int, count: int, cutoff: float) -> None:
    """Each follower of the pick i completes a mask. Note those whose h is above the cutoff."""
    R, a, cursor = stack.R[depth], stack.a[depth], stack.cursor[0]
    inverse, needed = 1 / R[i, i].real, cutoff - stack.h[depth + 1]
    lead = complex(a[i].real * inverse, a[i].imag * inverse)
    for p in range(count):
        j = stack.followers[p]
        residual, pivot = a[j] - R[i, j].conjugate() * lead, R[j, j].real - power(R[i, j]) * inverse
        if power(residual) > needed * pivot:
            for d in range(depth + 1):
                stack.found[cursor.found, d] = stack.channels[d, stack.picks[d]]
            stack.found[cursor.found, depth + 1] = stack.channels[depth, j]
            cursor.found += 1


@kernel
def _advance(plan: Plan, stack: Stack, cutoff: float, most_work: float) -> None:
    """Walk on until a batch of masks is above the cutoff, or the work is done. At the end the depth is −1."""
    cursor, last = stack.cursor[0], len(stack.h) - 2
    depth, tried, work, cursor.found = cursor.depth, 0, 0.0, 0
    if stack.counts[0] < len(stack.h):
        depth = -1
    while depth >= 0 and cursor.found < _BATCH and work < most_work:
        i = stack.picks[depth] = _next_pick(plan, stack, depth)
        if i < 0:
            depth -= 1
            continue
        pick = unsigned(i)
        count = _list_followers(plan, stack, depth, pick)
        stack.h[depth + 1] = stack.h[depth] + power(stack.a[depth, pick]) / stack.R[depth, pick, pick].real
        work += PICK + FOLLOWER * count
        if depth == last:
            _sift(stack, depth, pick, count, cutoff)
            tried += signed(count)
        elif signed(count) > last - depth:
            work += ENTRY * _eliminate(plan, stack, depth, pick, count)
            depth += 1
            stack.counts[depth] = count
            stack.picks[depth] = -1
    cursor.depth, cursor.tried, cursor.work = depth, tried, work
