"""The value of enumerated masks over many scenes.

Most masks fall short in one of a few scenes, which a Cholesky factor shows. The rest are scored in full.
"""

import numpy as np
from numpy.typing import NDArray

from mimoselect.checker.feasibility import require
from mimoselect.checker.ridge import blocks, cholesky_error
from mimoselect.checker.values import Values
from mimoselect.results.proof import Proof

_ROWS_AT_ONCE = 12
_ROUGHLY = 0.02  # the tolerance of a first look at a mean, which settles most masks
_MOST_SCORED = 2**14  # masks that are scored in full
_MOST_WORK = 2**36  # entries of factors and of steering vectors


class EnumeratedScenes:
    """For a worst case, the proof's rows of scenes are tried in turn. Any scene bounds a worst case."""

    def __init__(self, proof: Proof, values: Values) -> None:
        self.values, self.scored, self.work = values, 0, 0
        self.rows: list[tuple[NDArray, NDArray]] = []  # A, and some scaled steering vectors that share it
        if values.mean:
            self.terms = values.mean_terms()
            return
        require(len(proof.scenes), "the proof enumerates masks, but names no scene to try them in")
        by_interference: dict[int, list[NDArray]] = {}
        for scene, angle in zip(proof.scenes.tolist(), proof.angles, strict=True):
            a = values.vectors(scene, np.array([angle]))
            scaled = a * values.scales(scene, a) ** 0.5
            by_interference.setdefault(values.interference[scene], []).append(scaled)
        for interference, vectors in by_interference.items():
            A, count = values.problems[interference].A, 1 + (len(vectors) - 1) // _ROWS_AT_ONCE
            self.rows += [(A, np.hstack(vectors[i::count])) for i in range(count)]
        self.tried, self.passed = np.ones(len(self.rows)), np.zeros(len(self.rows))  # masks, for each row

    def raised(self, bound: float, picked: NDArray) -> float:
        """The bound, raised to cover the masks whose channels are the rows of `picked`."""
        if self.values.mean:
            picked = picked[~(self._mean(picked) <= bound)]
        elif len(picked):
            picked = np.concatenate(
                [self._sifted(bound, some) for some in blocks(picked, 4 * picked.shape[1] ** 2)]
            )
        self.scored += len(picked)
        require(self.scored <= _MOST_SCORED, "too many of the enumerated masks are near the proof's cutoff")
        every = np.arange(len(self.values.own_problem.a))
        for c in (np.isin(every, on) for on in picked):
            if not (self.values.mean and self.values.of(c, _ROUGHLY)[1] <= bound):
                bound = float(np.max([bound, self.values.of(c)[1]]))
        return bound

    def _sifted(self, bound: float, picked: NDArray) -> NDArray:
        """The masks that no row brings under the bound. The rows that have let fewest through go first."""
        for row in np.argsort(self.passed / self.tried, kind="stable"):
            A, vectors = self.rows[row]
            self.tried[row] += len(picked)
            picked = picked[~(self._h(A, vectors, picked) <= bound).any(axis=1)]
            self.passed[row] += len(picked)
            if not len(picked):
                break
        return picked

    def spend(self, work: int) -> None:
        self.work += work
        require(self.work <= _MOST_WORK, "the masks that the proof enumerates take too much work to check")

    def _mean(self, picked: NDArray) -> NDArray:
        """No less than each mask's geometric mean."""
        targets, rule, slack, scale = self.terms
        logs = np.zeros(len(picked))
        for interference, vectors in zip(self.values.interference, targets, strict=True):
            for some in blocks(np.arange(len(picked)), picked.shape[1] * vectors.shape[1]):
                h = self._h(self.values.problems[interference].A, vectors, picked[some])
                logs[some] += np.log(h.reshape(len(some), -1, len(rule)) @ rule + slack).mean(axis=1)
        return np.asarray(scale * np.exp(logs / len(targets)))

    def _h(self, A: NDArray, vectors: NDArray, picked: NDArray) -> NDArray:
        """(masks, vectors): h = ‖L⁻¹ a_S‖² for R_SS = L Lᴴ, rounded up."""
        k = picked.shape[1]
        self.spend(picked.size * (A.shape[1] + vectors.shape[1] + k))
        if (error := cholesky_error(A, k)) == np.inf:
            return np.full((len(picked), vectors.shape[1]), np.inf)
        kept, z = A[picked], vectors[picked]
        L = np.linalg.cholesky(kept @ kept.conj().swapaxes(1, 2) + np.eye(k))
        for i in range(k):
            z[:, i] = (z[:, i] - (L[:, i, None, :i] @ z[:, :i])[:, 0]) / L[:, i, i, None].real
        return np.asarray((z.real**2 + z.imag**2).sum(axis=1) * (1 + error))
