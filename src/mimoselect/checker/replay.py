"""Walk a proof's tree, and return the bound that it establishes.

Each branch splits its masks in two by one variable, and both sides must be present. So the leaves cover every
mask by construction, and the highest of their bounds is a bound on all.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mimoselect.checker.certificates import DualCertificates, check_size
from mimoselect.checker.enumerated_scenes import EnumeratedScenes
from mimoselect.checker.enumeration import enumerated_bound
from mimoselect.checker.feasibility import FREE, OFF, ON, Masks, SidelobeLimit, require
from mimoselect.checker.placements import placement_bound
from mimoselect.checker.supersets import superset_bound
from mimoselect.checker.values import Values
from mimoselect.results.proof import EMPTY, FIRST_CERTIFICATE, LINEAR, LISTED, PLACEMENTS, SUPERSETS, Proof

_BLOCK = 2**19  # entries of states at one time
_MOST_SCORES = 2**28  # certificates times channels
_MOST_TERMS = 2**24  # of the pattern, by which enumerated masks are sifted
_MOST_ENUMERATED = 2**27  # entries of the states of the leaves whose masks are enumerated


def replay(proof: Proof, values: Values, masks: Masks, sidelobes: SidelobeLimit | None) -> float:
    """A bound on the value of every feasible mask, which is −∞ if there is none.

    Raises Refusal on a bad proof.
    """
    _check_arrays(proof, values, masks)
    _check_indices(proof, values, masks)
    limited = not len(proof.directions) or (sidelobes and sidelobes.applies(proof.directions))
    require(limited, "the proof limits sidelobes that the rules do not")
    masks.adopt_cliques(proof.groups, proof.room)
    bound = -np.inf
    enumerated = []
    with np.errstate(all="ignore"):  # what overflows is refused, or ends as an infinite bound
        certificates = DualCertificates(proof, values, masks, sidelobes)
        for states, links in _leaves(proof, masks.start):
            _check_empty(masks, states[links == EMPTY])
            states, numbers = states[links != EMPTY], FIRST_CERTIFICATE - links[links != EMPTY]
            to_enumerate = proof.kinds[numbers] == LISTED
            enumerated.append(states[to_enumerate])
            entries = sum(map(len, enumerated)) * len(masks.start)
            require(entries <= _MOST_ENUMERATED, "the proof enumerates too many leaves")
            dual = proof.kinds[numbers] < LISTED
            bound = certificates.bounds(states[dual], numbers[dual]).max(initial=bound)
            if not bound < np.inf:
                return np.inf
        of_enumerated = _enumerated_bound(proof, values, masks, np.concatenate(enumerated), sidelobes)
        if PLACEMENTS in proof.kinds:  # like that of the supersets, this bound holds for every mask
            scenes, terms = EnumeratedScenes(proof, values), _terms(proof, masks, sidelobes)
            bound = np.max([bound, placement_bound(masks, _cutoff(proof, PLACEMENTS), scenes, terms)])
        highest = np.max([bound, of_enumerated, _superset_bound(proof, values, masks)])
    return float(np.nan_to_num(highest, nan=np.inf, posinf=np.inf, neginf=-np.inf))


def _cutoff(proof: Proof, kind: int) -> float:
    """The value under which a search need not look. Any will do, since the bound is at least that."""
    return float(proof.vectors[proof.kinds[proof.owners] == kind, -1].max(initial=-np.inf))


def _terms(proof: Proof, masks: Masks, sidelobes: SidelobeLimit | None) -> NDArray:
    """(directions, n): a mask whose terms in one row sum to more than 1 in size breaks the sidelobe limit."""
    require(len(proof.directions) * masks.n <= _MOST_TERMS, "the proof has too many directions to check")
    if sidelobes is None:
        return np.zeros((0, masks.n))
    terms = sidelobes.terms(proof.directions) / (sidelobes.ceiling * masks.k)
    return np.random.default_rng(0).permutation(terms)  # neighbours would rule out the same masks


def _enumerated_bound(
    proof: Proof, values: Values, masks: Masks, states: NDArray, sidelobes: SidelobeLimit | None
) -> float:
    """The bound on all the leaves whose masks are to be tried. In one call, which limits the work."""
    if not len(states):
        return -np.inf
    problem, cutoff = values.own_problem, _cutoff(proof, LISTED)
    terms = _terms(proof, masks, sidelobes)
    if values.scenario.objective is None:
        return (
            enumerated_bound(problem.A, problem.a, masks, states, cutoff / problem.snr, None, terms)
            * problem.snr
        )
    scenes = EnumeratedScenes(proof, values)
    A, vectors = scenes.rows[0] if scenes.rows else (problem.A, np.full((masks.n, 1), np.nan))
    return enumerated_bound(A, vectors[:, 0], masks, states, cutoff, scenes, terms)


def _superset_bound(proof: Proof, values: Values, masks: Masks) -> float:
    """The bound on the leaves of that kind, which holds for every mask."""
    if SUPERSETS not in proof.kinds:
        return -np.inf
    require(values.scenario.objective is None, "the proof drops channels, which serves for one scene only")
    problem, cutoff = values.own_problem, _cutoff(proof, SUPERSETS)
    return superset_bound(problem.A, problem.a, masks.k, cutoff / problem.snr) * problem.snr


def _leaves(proof: Proof, start: NDArray) -> Iterator[tuple[NDArray, NDArray]]:
    """The states and links of all the leaves, a block at a time."""
    step = max(2, _BLOCK // len(start))
    waiting = [(start[None], proof.root.reshape(1))]
    leaf_states, leaf_links = [], []
    while waiting:
        states, links = waiting.pop()
        leaf_states.append(states[links < 0])
        leaf_links.append(links[links < 0])
        states, links = _children(proof.branches[links[links >= 0]], states[links >= 0])
        waiting += [(states[i : i + step], links[i : i + step]) for i in range(0, len(links), step)]
        if sum(map(len, leaf_links)) >= step or not waiting:
            yield np.concatenate(leaf_states), np.concatenate(leaf_links)
            leaf_states, leaf_links = [], []


def _children(branches: NDArray, states: NDArray) -> tuple[NDArray, NDArray]:
    """Both sides of each branch."""
    at = np.arange(len(states)), branches[:, 0]
    require((states[at] == FREE).all(), "a branch decides a variable that is decided already")
    off, on = states.copy(), states.copy()
    off[at], on[at] = OFF, ON
    return np.concatenate([off, on]), np.concatenate([branches[:, 1], branches[:, 2]])


def _check_empty(masks: Masks, states: NDArray) -> None:
    if len(states):
        sums = masks.best_sums(states, np.zeros((len(states), masks.n)))
        require((sums == -np.inf).all(), "a leaf that is said to hold no mask does hold some")


def _check_arrays(proof: Proof, values: Values, masks: Masks) -> None:
    """Every array has its type and its shape, in which None stands for any length."""

    def has(name: str, kinds: str, *shape: int | None) -> None:
        table = getattr(proof, name)
        require(isinstance(table, np.ndarray | np.generic), f"the proof's {name!r} is not an array")
        lengths_fit = all(want in (None, got) for want, got in zip(shape, table.shape, strict=False))
        fits = table.ndim == len(shape) and lengths_fit and table.dtype.kind in kinds
        require(fits, f"the proof's array {name!r} does not fit this scenario")
        if kinds != "i":
            require(table.dtype in (float, complex), f"the proof's {name!r} are not doubles")
            check_size(table)

    has("root", "i")
    has("branches", "i", None, 3)
    has("room", "i", None)
    has("kinds", "i", None)
    has("scenes", "i", None)
    has("terms", "i", None, 2)
    has("cuts", "i", None, 2)
    has("owners", "i", None)
    has("groups", "i", masks.N + masks.M if len(proof.room) else None)
    has("angles", "f", len(proof.scenes))
    has("bases", "fc", len(values.problems), masks.n, None)
    has("diagonals", "f", *((len(values.problems), masks.n) if np.size(proof.diagonals) else (0, None)))
    has("shares", "f", len(proof.terms))
    has("coefficients", "fc", len(proof.terms), None)
    has("directions", "f", None, 2)
    has("multipliers", "fc", len(proof.cuts))
    has("vectors", "f", len(proof.owners), masks.n + 1)
    require((proof.shares >= 0).all() and (proof.room >= 0).all(), "the proof has a negative share")
    require(len(proof.room) <= masks.N + masks.M, "the proof has more groups than antennas")
    # Each certificate takes a score for each channel, so it must have a leaf or some numbers to show for it.
    most = len(proof.branches) + 1 + len(proof.terms) + len(proof.cuts) + len(proof.owners)
    small = len(proof.kinds) <= min(most, _MOST_SCORES // masks.n)
    require(small, "the proof is too large to check")


def _check_indices(proof: Proof, values: Values, masks: Masks) -> None:
    """Every number that points somewhere points inside, and no branch is reached twice."""

    def within(indices: NDArray, low: int, stop: int, what: str) -> None:
        inside = ((indices >= low) & (indices < stop)).all()
        require(inside, f"the proof names a {what} that does not exist")

    count = len(proof.kinds)
    links = np.append(proof.root, proof.branches[:, 1:])
    within(proof.branches[:, 0], 0, masks.n if masks.joint else len(masks.start), "variable")
    within(links, FIRST_CERTIFICATE - count + 1, len(proof.branches), "leaf or branch")
    within(np.concatenate([proof.terms[:, 0], proof.cuts[:, 0], proof.owners]), 0, count, "certificate")
    within(proof.kinds, LINEAR, PLACEMENTS + 1, "kind of certificate")
    within(proof.scenes, 0, len(values.scenario.scenes), "scene")
    within(proof.terms[:, 1], 0, len(proof.scenes), "scene")
    within(proof.cuts[:, 1], 0, len(proof.directions), "direction")
    require(np.bincount(links[links >= 0]).max(initial=0) <= 1, "the proof's branches do not form a tree")
