"""What each dual certificate, or witness, proves for every feasible mask c:

    weight · value(c) ≤ constant + Σ c_i score_i.

Each inequality holds whatever numbers the certificate has, so they need no trust. Wrong ones only prove less.
Every sum is raised by a bound on its own rounding error.
"""

import numpy as np
from numpy.typing import NDArray

from mimoselect.checker.configurations import configuration_bounds
from mimoselect.checker.covariance import confirmed_diagonal
from mimoselect.checker.feasibility import Masks, SidelobeLimit, require
from mimoselect.checker.ridge import EPSILON, blocks, ridge, solver
from mimoselect.checker.values import Values
from mimoselect.results.proof import CONFIGURATION, MASK, MEAN, PLACEMENTS, SUPERSETS, Proof

_UNDERFLOW = 1e-200  # more than all that can be lost from numbers too small to hold
_SAME_ANGLE = 1e-12  # degrees
_MEAN_ROUNDING = 1e-12  # of a geometric mean, as a share of it
_LARGEST = 1e100  # under this, no sum and no product of two can overflow


def check_size(numbers: NDArray) -> None:
    """Refuse what is not a number, or could overflow. A sum that fell to −∞ would pass for an empty leaf."""
    for part in (numbers.real, numbers.imag) if np.iscomplexobj(numbers) else (numbers,):
        small = part.min(initial=0) >= -_LARGEST and part.max(initial=0) <= _LARGEST
        require(small, "the proof has numbers that are too large, or not numbers")


class DualCertificates:
    """The dual certificates of one proof, checked against a scenario."""

    def __init__(self, proof: Proof, values: Values, masks: Masks, sidelobes: SidelobeLimit | None) -> None:
        self.proof, self.values, self.masks = proof, values, masks
        count = len(proof.kinds)
        self.weights = np.zeros(count)
        self.constants = np.zeros(count)
        self.scores = np.zeros((count, masks.n))
        self.conversions: dict[int, NDArray] = {}  # by interference, from the proof's basis to ours
        self.vectors = dict(zip(proof.owners.tolist(), proof.vectors, strict=True))
        needing_vectors = np.flatnonzero(
            np.isin(proof.kinds, (MEAN, MASK, CONFIGURATION, SUPERSETS, PLACEMENTS))
        )
        require(np.isin(needing_vectors, proof.owners).all(), "a certificate lacks its vector")
        same_objective = not len(proof.terms) if values.mean else MEAN not in proof.kinds
        require(same_objective, "the proof is for another objective")
        # For each interference, the A that the certificates refer to, and what divides the steering vectors.
        self.factors = [(problem.A, np.ones((masks.n, 1))) for problem in values.problems]
        for i, (d, B) in enumerate(zip(proof.diagonals, proof.bases, strict=False)):
            self.factors[i] = B, np.sqrt(confirmed_diagonal(values.problems[i].A, d, B))[:, None]
        if values.mean:
            self._add_means()
        self._add_scenes()
        if len(proof.cuts):
            self._add_cuts(sidelobes)
        for part in (self.weights, self.constants, self.scores):
            check_size(part)

    def _add_scenes(self) -> None:
        """Dual weights λ ≥ 0 give (Σ λ) · the worst scene's value ≤ Σ λ · each scene's bound."""
        proof, values = self.proof, self.values
        low, high = values.sector or (-np.inf, np.inf)
        inside = (proof.angles >= low - _SAME_ANGLE) & (proof.angles <= high + _SAME_ANGLE)
        require(inside.all(), "an angle is outside the sector")
        order = np.argsort(proof.terms[:, 1], kind="stable")
        rows, firsts = np.unique(proof.terms[order, 1], return_index=True)
        for row, of_row in zip(rows, np.split(order, firsts)[1:], strict=True):
            scene = int(proof.scenes[row])
            A, levels = self.factors[values.interference[scene]]
            a = values.vectors(scene, proof.angles[row, None])
            for terms in blocks(of_row, self.masks.n):
                owners = proof.terms[terms, 0]
                require(len(np.unique(owners)) == len(owners), "a certificate names a scene twice")
                norms, g = ridge(A, a / levels, self._coefficients(scene, terms))
                factors = proof.shares[terms] * values.scales(scene, a)
                self.weights[owners] += proof.shares[terms]
                self.constants[owners] += factors * norms
                self.scores[owners] += (factors * g).T

    def _coefficients(self, scene: int, terms: NDArray) -> NDArray:
        """The terms' x as columns, in this scenario's own A. Another machine may have other eigenvectors."""
        interference = self.values.interference[scene]
        problem, basis = self.values.problems[interference], self.proof.bases[interference]
        M, _, J = problem.blocks.shape
        rank = problem.shared.shape[1]
        x = self.proof.coefficients[terms]
        split = x.shape[1] - basis.shape[1]
        if len(self.proof.diagonals):  # then the basis itself has been confirmed
            require(split == 0, "the proof is for other interference")
            # Confirming the diagonal scaled the target. Under a strong source, x must follow it exactly.
            stated, confirmed = self.proof.diagonals[interference, 0], self.factors[interference][1][0]
            return np.asarray(x.T * (np.sqrt(stated) / confirmed))
        require(split >= M * J and split % M == 0, "the proof is for other interference")
        private = x[:, :split].reshape(len(x), M, split // M)[:, :, :J].reshape(len(x), M * J)
        shared = x[:, split:].T
        if not np.array_equal(basis[:, :rank], problem.shared):
            if interference not in self.conversions:
                self.conversions[interference] = np.linalg.lstsq(problem.shared, basis)[0]
            shared = self.conversions[interference] @ shared
            check_size(shared)
        return np.vstack([private.T, shared[:rank]])

    def _add_means(self) -> None:
        """A geometric mean is at most the plain mean of its terms, each times t, if the t multiply to 1.

        A term is a scene or, in a sector, the mean of h over one part of it, plus that mean's greatest error.
        The certificate's channel weights give each x, and each t.
        """
        values = self.values
        targets, rule, slack, scale = values.mean_terms()
        means = np.array([i for i in np.flatnonzero(self.proof.kinds == MEAN) if self.vectors[i][-1]], int)
        width = max(targets[0].shape[1], self.factors[0][0].shape[1])
        count = len(targets) * targets[0].shape[1] // len(rule)  # of the terms
        for some in blocks(means, self.masks.n * width):
            c = np.clip([self.vectors[i][:-1] for i in some], 0, 1)
            constants, scores, logs = np.zeros(len(c)), np.zeros(c.shape), np.zeros(len(c))
            solved = None
            for interference, a in zip(values.interference, targets, strict=True):
                A, levels = self.factors[interference]
                if interference != solved:
                    solved, solvers = interference, solver(A, c)
                norms, g = ridge(A, a / levels, solvers @ (a / levels))
                norms = norms.reshape(len(c), -1, len(rule)) @ rule + slack
                g = g.reshape(*c.shape, -1, len(rule)) @ rule
                h = norms + (c[:, None] @ g)[:, 0]
                constants += (norms / h).sum(axis=1)
                scores += (g @ (1 / h[..., None]))[..., 0]
                logs += np.log(h).sum(axis=1)
            factors = scale * np.exp(logs / count) / count * (1 + _MEAN_ROUNDING)
            self.weights[some] = 1
            self.constants[some] = factors * constants
            self.scores[some] = factors[:, None] * scores

    def _add_cuts(self, sidelobes: SidelobeLimit | None) -> None:
        """A mask that obeys has 0 ≤ level · k · |μ| − Re(conj(μ) Σ c_i term_i), for any μ."""
        proof = self.proof
        assert sidelobes  # or `replay` would have refused the directions
        summed = np.bincount(proof.cuts[:, 0]) * EPSILON  # the rounding of each certificate's sums
        for some in blocks(np.arange(len(proof.cuts)), self.masks.n):
            owners, rows = proof.cuts[some].T
            mu = proof.multipliers[some]
            np.add.at(
                self.constants, owners, abs(mu) * self.masks.k * (sidelobes.ceiling + 2 * summed[owners])
            )
            distinct, rows = np.unique(rows, return_inverse=True)
            terms = sidelobes.terms(proof.directions[distinct])
            firsts = np.flatnonzero(np.diff(owners, prepend=-1))
            sums = np.add.reduceat((mu[:, None].conj() * terms[rows]).real, firsts)
            np.add.at(self.scores, owners[firsts], -sums)

    def bounds(self, states: NDArray, certificates: NDArray) -> NDArray:
        """For each leaf, the bound that its certificate proves, which is −∞ if no mask there is feasible."""
        weights, scores = self.weights[certificates], self.scores[certificates]
        rounding = (self.masks.n + len(self.proof.scenes) + 8) * EPSILON
        constants = self.constants[certificates] * (1 + rounding) + _UNDERFLOW
        totals = constants + self.masks.best_sums(states, scores + rounding * abs(scores))
        found = np.where(weights > 0, totals / weights, np.inf)
        found[totals < 0] = -np.inf

        kinds = self.proof.kinds[certificates]
        for leaf in np.flatnonzero(kinds == MASK):
            found[leaf] = self._one_mask(states[leaf], int(certificates[leaf]))
        leaves = np.flatnonzero(kinds == CONFIGURATION)
        leaves = leaves[np.argsort(certificates[leaves], kind="stable")]
        receivers = states[leaves, self.masks.n : self.masks.n + self.masks.N]
        for alike in np.unique(receivers, axis=0):
            some = leaves[(receivers == alike).all(axis=1)]
            found[some] = self._configurations(states[some], certificates[some])
        return found

    def _one_mask(self, state: NDArray, certificate: int) -> float:
        """The leaf holds no mask but the one named, whose value is found directly."""
        c = (self.vectors[certificate][:-1] > 0).astype(float)
        least_overlap = -self.masks.best_sums(state[None], -c[None])[0]
        require(c.sum() == self.masks.k <= least_overlap, "a leaf holds more than the one mask that it names")
        return float(self.values.of(c)[1])

    def _configurations(self, states: NDArray, certificates: NDArray) -> NDArray:
        """The configuration bound, in the proof's first scene. No mask is better than its worst scene."""
        proof, values = self.proof, self.values
        term_of = np.full(len(proof.kinds), -1)
        term_of[proof.terms[:, 0]] = np.arange(len(proof.terms))
        terms = term_of[certificates]
        whole = (terms >= 0).all() and (proof.shares[terms] == 1).all()
        require(not len(proof.diagonals), "a certificate of configurations cannot have a diagonal")
        require(whole, "a certificate of configurations needs one term, with a share of 1")
        scene = int(proof.scenes[0])
        problem = values.problems[values.interference[scene]]
        a = values.vectors(scene, proof.angles[:1])
        x = self._coefficients(scene, terms)
        y = np.ascontiguousarray(x[len(x) - problem.shared.shape[1] :].T, complex)
        multipliers = np.array([self.vectors[i] for i in certificates.tolist()])
        h = configuration_bounds(problem, a[:, 0], self.masks, states, y, multipliers)
        return np.asarray(h * values.scales(scene, a)[0])
