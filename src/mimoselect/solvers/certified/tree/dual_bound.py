"""The Lagrangian dual bound at one node: scenes and sidelobe limits, aggregated into one linear inequality.

For any x, h(c) ≤ ‖x‖² + Σ c_i g_i with g_i = |a_i − A_i x|² (Pilanci, Wainwright and El Ghaoui 2015). Dual
weights λ that sum to 1 aggregate those bounds into one on the worst scene, and so do the λ that the
inequality of the means gives for a geometric mean. A mask that obeys a sidelobe limit has |p(c)| ≤ limit, so
any multiplier μ may add limit · |μ| − Re(conj(μ) p(c)). The sum is a constant plus a score for each kept
channel, and its best value over the node's masks bounds them all.

Good x, λ and μ are those at a fractional c near the optimum of the relaxation. Each step moves c toward high
scores, λ toward the worst scenes, and μ toward the broken limits. The constants of those steps were tuned on
the benchmarks. They change how soon the bound falls, and never whether it holds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.solvers.certified.tree.node import Node
from mimoselect.solvers.evaluator import Evaluator
from mimoselect.solvers.fit import Regression, factorise, regress, split_complex
from mimoselect.solvers.jit import inline, inner, record_type, records, signed

MOST_SCENES = 96  # of a worst case, at one time
MOST_DIRECTIONS = 128
_FADE = 0.7  # what is left of a slot's use each time that another is given away
_NO_DIRECTIONS = np.zeros((0, 2))

STATUS = record_type(
    scenes=np.int64,  # slots in use
    directions=np.int64,
    is_mean=np.bool_,  # these four are as in `Sample`
    panel=np.int64,
    slack=float,
    limit=float,
    tick=np.int64,  # steps so far, which decides whose turn it is to be regressed
    constant=float,  # the part of the bound that does not depend on the mask
    aggregate=float,  # Σ λ h at the node's own c
    value=float,  # the objective there, or 0 if that c breaks the sidelobe limit
    work=float,
    factorisation=float,  # the work of each step, with no channel live...
    regression=float,
    factorisation_a_channel=float,  # ...and for each that is
    regression_a_channel=float,
    direction=float,
    step=float,
)
SCENE = record_type(
    row=np.int64,  # in the sample
    interference=np.int64,
    scale=float,
    h=float,  # scaled, at its last regression
    norm=float,  # ‖x‖²
    delta=float,  # 1 − h / aggregate, one step earlier
    use=float,  # the sum of its recent λ
    next=np.int64,  # the slots in this order have each interference's scenes together
)
DIRECTION = record_type(row=np.int64, pattern=complex, use=float)


class DualBound(NamedTuple):
    """The scenes and directions that the bound draws on, each in a slot."""

    status: NDArray
    scenes: NDArray
    targets: NDArray  # (slots, 2, MN)
    g: NDArray  # (slots, MN)
    xs: NDArray  # (slots, rank)
    lambdas: NDArray  # λ
    directions: NDArray
    beams: NDArray  # (slots, 2, MN)
    multipliers: NDArray  # μ
    mean_g: NDArray  # (MN,): workspace for Σ λ g


class ActiveSet:
    """Keeps the scenes and directions that matter in the bound's slots. The least used one gives way."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.directions, self.entered = evaluator, _NO_DIRECTIONS, 0
        sample, rates, scenes = evaluator.sample, evaluator.rates, evaluator.task.scenes
        n, rows = rates.channels, len(sample.scale)
        slots = rows if sample.mean else MOST_SCENES if scenes.sector else min(rows, MOST_SCENES)
        beams = MOST_DIRECTIONS if len(evaluator.directions) else 0
        status = records(
            STATUS,
            is_mean=sample.mean,
            panel=sample.panel,
            slack=sample.slack,
            limit=sample.limit,
            factorisation=rates.factorisation(0),
            regression=rates.regression(0),
            factorisation_a_channel=rates.factorisation(1) - rates.factorisation(0),
            regression_a_channel=rates.regression(1) - rates.regression(0),
            direction=rates.direction(2 * n),
            step=rates.step(),
        )
        self.dual = DualBound(
            status=status,
            scenes=records(SCENE, slots),
            targets=np.empty((slots, 2, n)),
            g=np.zeros((slots, n)),
            xs=np.empty((slots, rates.rank), complex),
            lambdas=np.zeros(slots),
            directions=records(DIRECTION, beams),
            beams=np.empty((beams, 2, n)),
            multipliers=np.zeros(beams, complex),
            mean_g=np.empty(n),
        )
        self.status = self.dual.status[0]
        self.add_scenes(np.arange(rows if rows <= slots else 1))
        self.dual.lambdas[: self.status["scenes"]] = 1 / self.status["scenes"]

    def add_scenes(self, rows: NDArray) -> None:
        """Put these rows of the sample into slots, unless they are there."""
        scenes, sample, used = self.dual.scenes, self.evaluator.sample, int(self.status["scenes"])
        rows = rows[~np.isin(rows, scenes["row"][:used])] if used else rows
        slots = _spare(scenes, used, len(rows))
        self.entered += len(rows)
        self.dual.targets[slots], self.dual.lambdas[slots] = sample.targets[rows], 0
        scenes["row"][slots], scenes["scale"][slots] = rows, sample.scale[rows]
        scenes["interference"][slots] = sample.interference[rows]
        self.status["scenes"] = used = min(used + len(rows), len(scenes))
        scenes["next"][:used] = scenes["interference"][:used].argsort(kind="stable")

    def add_directions(self, directions: NDArray) -> None:
        limit, used = self.evaluator.task.feasible.sidelobes, int(self.status["directions"])
        held = self.directions[self.dual.directions["row"][:used]]
        directions = directions[~(directions[:, None] == held).all(axis=2).any(axis=1)]
        if limit and len(directions):
            slots = _spare(self.dual.directions, used, len(directions))
            self.dual.beams[slots] = split_complex(limit.pattern.responses(directions))
            self.dual.multipliers[slots] = 0
            self.dual.directions["row"][slots] = len(self.directions) + np.arange(len(directions))
            self.entered += len(directions)
            self.directions = np.vstack([self.directions, directions])
            self.status["directions"] = min(used + len(directions), MOST_DIRECTIONS)


def _spare(table: NDArray, used: int, count: int) -> NDArray:
    """Slots for `count` more: the empty ones, and then the least used."""
    slots = np.arange(used, min(used + count, len(table)))
    if len(slots) < count:
        slots = np.append(slots, np.argsort(table["use"][:used], kind="stable")[: count - len(slots)])
        table["use"] *= _FADE
    table["use"][slots] = table["use"].max(initial=0)
    return slots


@inner
def regress_scenes(model: Regression, dual: DualBound, c: NDArray, period: int, floor: float) -> int:
    """Regress the scenes whose λ is not 0, and one in `period` of the rest. Returns the worst one's slot.

    It stops at the first scene whose h is not above `floor`.
    """
    status, scenes, loaded, worst = dual.status[0], dual.scenes, -1, -1
    status.tick += 1
    for position in range(status.scenes):
        slot = scenes[position].next
        scene = scenes[slot]
        if dual.lambdas[slot] == 0 and (slot + status.tick) % period:
            scene.h = np.inf
            continue
        if scene.interference != loaded:
            loaded = scene.interference
            factorise(model, loaded, c)
            status.work += status.factorisation + status.factorisation_a_channel * model.starts[-1]
        h, scene.norm = regress(model, c, dual.targets, slot, dual.g, slot)
        scene.h = scene.scale * h
        status.work += status.regression + status.regression_a_channel * model.starts[-1]
        for t in range(len(model.x)):
            dual.xs[slot, t] = model.x[t]
        if worst < 0 or scene.h < scenes[worst].h:
            worst = slot
        if scene.h <= floor:
            break
    return worst


@inline
def _weigh_mean(dual: DualBound) -> None:
    """The geometric mean is at most the plain mean of the terms, each scaled by the mean over itself."""
    status, scenes = dual.status[0], dual.scenes
    terms, logs = status.scenes // status.panel, 0.0
    for first in range(0, status.scenes, status.panel):
        term = status.slack
        for slot in range(first, first + status.panel):
            term += scenes[slot].h
        logs += np.log(term)
        for slot in range(first, first + status.panel):
            dual.lambdas[slot] = 1 / (term * terms)
    status.value = np.exp(logs / terms)
    for slot in range(status.scenes):
        dual.lambdas[slot] *= status.value
        status.constant += dual.lambdas[slot] * status.slack / status.panel


# The step on each scene's λ is λ ← λ exp(η δ), with δ = 1 − h / aggregate.
_LAMBDA_STEP = 0.6  # η, relative to the largest step that would be stable if all scenes pulled one way
_LEAST_VARIANCE = 1e-4  # relative to the aggregate; it keeps η finite where the scenes agree
_LEAST_DELTA, _MOST_EXPONENT = -3.0, 2.0  # limits on δ and on η δ
_NEGLIGIBLE = 1e-3  # a λ under this is set to 0...
_TURNS = 6  # ...and its scene is then regressed only once in so many steps
_RETURNING, _MOST_RETURNING = 0.02, 0.3  # a λ leaves 0 at the first of these times η δ, or at most the second


@inline
def _weigh_worst(dual: DualBound, node: Node, first: bool) -> None:
    """Raise the λ of the scenes that are under the aggregate Σ λ h, and lower the others.

    This is exponentiated gradient (Kivinen and Warmuth 1997). After the `first` step, δ is extrapolated to
    2 δ − its last value, or λ and c would circle round the optimum. The step size η is inverse to the
    variance of the scores g among the scenes.
    """
    status, scenes, lambdas = dual.status[0], dual.scenes, dual.lambdas
    level = total = variance = 0.0
    for i in range(node.n):
        dual.mean_g[i] = 1e-300
    for slot in range(status.scenes):
        if lambdas[slot] > 0:
            level += lambdas[slot] * scenes[slot].h
            total += lambdas[slot]
            for i in range(node.n):
                dual.mean_g[i] += lambdas[slot] * scenes[slot].scale * dual.g[slot, i]
    level /= total
    for i in range(node.n):
        node.scratch[i] = node.c[i] * (1 - node.c[i]) / dual.mean_g[i] if node.c[i] > 0 else 0.0
    for slot in range(status.scenes):
        if lambdas[slot] > 0:
            for i in range(node.n):
                deviation = total * scenes[slot].scale * dual.g[slot, i] - dual.mean_g[i]
                variance += lambdas[slot] * node.scratch[i] * deviation**2
    eta, total = _LAMBDA_STEP * level / (variance + _LEAST_VARIANCE * level), 0.0
    for slot in range(status.scenes):
        scene = scenes[slot]
        delta = max(1 - scene.h / level, _LEAST_DELTA)
        if lambdas[slot] == 0 and delta > 0:
            lambdas[slot] = min(_RETURNING * eta * delta + 2 * _NEGLIGIBLE, _MOST_RETURNING)
            scene.delta = delta
        extrapolated = delta if first else 2 * delta - scene.delta
        if lambdas[slot] > 0:
            lambdas[slot] *= np.exp(min(max(eta * extrapolated, -_MOST_EXPONENT), _MOST_EXPONENT))
        scene.delta = delta
        total += lambdas[slot]
    kept = 0.0
    for slot in range(status.scenes):
        if lambdas[slot] < _NEGLIGIBLE * total:
            lambdas[slot] = 0
        kept += lambdas[slot]
    for slot in range(status.scenes):
        lambdas[slot] /= kept
        scenes[slot].use += lambdas[slot]


@inline
def pattern_at(dual: DualBound, c: NDArray, slot: int) -> complex:
    real = imag = 0.0
    for i in range(len(c)):
        real += c[i] * dual.beams[slot, 0, i]
        imag += c[i] * dual.beams[slot, 1, i]
    return complex(real, imag)


# The step on each direction's μ is μ ← μ + η p, for the pattern p there.
_MU_STEP = 0.35  # sets η; at twice this, μ swings without settling
_MU_DAMPING = 0.07  # η is divided by 1 + this times the number of μ that are not 0


@inline
def _weigh_sidelobes(dual: DualBound, node: Node, first: bool) -> None:
    """A proximal step on each μ, and its part of the constant and the scores.

    The pattern is extrapolated as δ is for λ. After the step, |μ| shrinks by η · limit, but not past 0.
    """
    status, broken = dual.status[0], 0
    freedom = 0.25  # Σ c (1 − c), plus one undecided channel's worth so that η is finite at a mask
    for i in range(node.n):
        freedom += node.c[i] * (1 - node.c[i])
    for slot in range(status.directions):
        broken += dual.multipliers[slot] != 0
    k = node.quotas[0] * node.quotas[-1]
    eta = _MU_STEP * status.aggregate / (k * freedom * (1 + _MU_DAMPING * broken))
    for slot in range(status.directions):
        direction, p = dual.directions[slot], pattern_at(dual, node.c, slot)
        extrapolated = p if first else 2 * p - direction.pattern
        direction.pattern, mu = p, dual.multipliers[slot] + eta * extrapolated
        if p.real**2 + p.imag**2 > status.limit**2:
            status.value = 0
        size = np.sqrt(mu.real**2 + mu.imag**2)
        if size <= eta * status.limit:
            dual.multipliers[slot] = 0
            continue
        dual.multipliers[slot] = mu = mu * (1 - eta * status.limit / size)
        size -= eta * status.limit
        direction.use += size
        status.constant += status.limit * size
        for i in range(node.n):
            node.best[i] -= mu.real * dual.beams[slot, 0, i] + mu.imag * dual.beams[slot, 1, i]
    status.work += status.directions * status.direction


@inner
def dual_step(model: Regression, dual: DualBound, node: Node, first: bool) -> None:
    """One step on λ and μ at the node's c.

    Sets the channels' scores in `node.best`, and the dual bound's status.
    """
    status, scenes = dual.status[0], dual.scenes
    worst = regress_scenes(model, dual, node.c, signed(_TURNS), -np.inf)
    status.value, status.constant, status.aggregate = scenes[worst].h, 0.0, 0.0
    status.work += status.step
    if status.is_mean:
        _weigh_mean(dual)
    elif status.scenes > 1:
        _weigh_worst(dual, node, first)
    for i in range(node.n):
        node.best[i] = 0
    for slot in range(status.scenes):
        if dual.lambdas[slot] > 0:
            weight = dual.lambdas[slot] * scenes[slot].scale
            status.constant += weight * scenes[slot].norm
            status.aggregate += dual.lambdas[slot] * scenes[slot].h
            for i in range(node.n):
                node.best[i] += weight * dual.g[slot, i]
    if status.directions:
        _weigh_sidelobes(dual, node, first)
