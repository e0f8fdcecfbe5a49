"""The configuration bound (C.3), a Lagrangian decomposition by transmitter.

With the shared coefficients y fixed, each transmitter takes its best *configuration*, or set of receivers. It
is charged a multiplier π for each channel, and ν ≥ 0 for being used at all. Those are then paid back at the
most that any mask of the leaf could be charged.
"""

import numpy as np
from numpy.typing import NDArray

from mimoselect.checker.feasibility import OFF, ON, Masks, require
from mimoselect.checker.ridge import EPSILON, blocks, solver
from mimoselect.paper.problem import Problem

_MOST_RECEIVERS = 13  # whose configurations are listed


def configuration_bounds(
    problem: Problem, a: NDArray, masks: Masks, states: NDArray, y: NDArray, multipliers: NDArray
) -> NDArray:
    """Bounds on h for leaves that agree on the receivers.

    Each leaf has a row of `states`, of `y` and of `multipliers`, which holds π and then ν.
    """
    receivers = states[0, masks.n : masks.n + masks.N]
    rows = np.flatnonzero(receivers != OFF)
    listable = len(rows) <= _MOST_RECEIVERS and (receivers[rows] == ON).all() and problem.private.ndim == 2
    require(listable, "a certificate lists configurations where that cannot be done")
    configurations = _Configurations(problem.private[rows])
    pi, nu = multipliers[:, :-1], np.maximum(multipliers[:, -1], 0)
    total = np.sum(abs(y) ** 2, axis=1) + nu * masks.k_t
    size = total + (masks.M + 1) * nu + 2 * abs(multipliers).sum(axis=1)  # of the terms, for their rounding
    total = total + masks.best_sums(states, pi)
    for own in np.arange(masks.M)[:, None] * masks.N + rows:  # one transmitter's channels
        cases = np.column_stack([y.view(float), pi[:, own], nu, states[:, own]])
        fresh = np.append(True, (cases[1:] != cases[:-1]).any(axis=1))  # neighbours often repeat a case
        shared = problem.shared[own].T
        v = a[own] - y[fresh] @ shared
        v_error = (len(shared) + 4) * EPSILON * (abs(a[own]) + abs(y[fresh]) @ abs(shared))
        charges = np.column_stack([pi[:, own], nu])[fresh]
        best = configurations.best(v, charges, states[:, own][fresh]) + configurations.rounding(v, v_error)
        best = best[fresh.cumsum() - 1]
        total = total + best
        size = size + abs(best)
    terms = masks.n + configurations.table.shape[1] + y.shape[1] + 8
    return np.asarray(total + terms * EPSILON * size)


class _Configurations:
    """Every set of the receivers whose rows of the private columns are B. Set i holds those of i's bits.

    For any X, a set is worth at most ‖T v‖², where T stacks X on the set's rows of I − B X.
    """

    def __init__(self, B: NDArray) -> None:
        receivers, self.rank = B.shape
        self.sets = np.arange(2**receivers, dtype=np.int16)
        self.bits = 2 ** np.arange(receivers)
        on = (self.sets[:, None] & self.bits > 0).astype(float)
        X, identity = solver(B, on), np.eye(receivers)
        T = np.concatenate([X, on[:, :, None] * (identity - B @ X)], axis=1)
        errors = (self.rank + 4) * EPSILON * (identity + abs(B) @ abs(X))
        self.norm = np.linalg.norm(T, axis=(1, 2)).max()
        self.error = np.linalg.norm(errors, axis=(1, 2)).max()
        # For Hermitian F and G, Σ conj(F) G = Σ (Re F + Im F)(Re G + Im G). So one real product gives ‖T v‖².
        forms = (T.conj().swapaxes(1, 2) @ T).reshape(len(on), receivers**2)
        used = on.max(axis=1, initial=0)
        self.table = np.column_stack([forms.real + forms.imag, -on, -used])

    def best(self, v: NDArray, charges: NDArray, states: NDArray) -> NDArray:
        """For each row, the most that ‖T v‖² less the charges can be, over the sets that its state allows."""
        kept = ((states == ON) @ self.bits).astype(np.int16)[:, None]
        decided = kept | ((states == OFF) @ self.bits).astype(np.int16)[:, None]
        found = np.empty(len(v))
        for some in blocks(np.arange(len(v)), len(self.sets)):
            outer = (v[some, :, None] * v[some, None, :].conj()).reshape(len(some), len(self.bits) ** 2)
            profits = np.column_stack([outer.real + outer.imag, charges[some]]) @ self.table.T
            allowed = self.sets & decided[some] == kept[some]
            found[some] = profits.max(axis=1, where=allowed, initial=-np.inf)
        return found

    def rounding(self, v: NDArray, v_error: NDArray) -> NDArray:
        """The most by which ‖T v‖² can have come out too low."""
        length = np.linalg.norm(v, axis=1)
        slip = self.error * length + (self.norm + self.error) * np.linalg.norm(v_error, axis=1)  # of T v
        of_sums = (self.table.shape[1] + self.rank + 8) * EPSILON * (self.norm * length) ** 2
        return np.asarray(of_sums + slip * (2 * self.norm * length + slip))
