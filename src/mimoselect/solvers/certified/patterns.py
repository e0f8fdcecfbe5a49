"""A second bound for one scene, which treats barrage jammers exactly by listing patterns of receivers.

Fix the coefficients y of the shared interference C, and write v = a − C y. The transmitters then no longer
interact: h(c) ≤ ‖y‖² + Σ_m q(S_m, v_m), where S_m is the set of receivers that keep transmitter m and
q(S, v) = v_Sᴴ (I + B_S B_Sᴴ)⁻¹ v_S for the jammers B. Only the counts still tie the S_m together. A
Lagrangian decomposition unties them: with a price π on each kept channel and ν on each transmitter in use,

    h(c) ≤ ‖y‖² + Σ_m max over S of (q(S, v_m) − π(S) − ν [S not empty]) + (what the counts cost at those
    prices).

Any y and any prices prove a bound.
"""

from dataclasses import replace
from itertools import combinations
from math import comb

import numpy as np
from numpy.typing import NDArray

from mimoselect.results.proof import EMPTY, FIRST_WITNESS, PATTERN, Proof
from mimoselect.solvers.certified.budget import Budget
from mimoselect.solvers.judge import Judge

_MOST_RECEIVERS = 13  # the table of patterns has 2^receivers · receivers² entries
_SMOOTHING = (1e-2, 2e-3, 4e-4)  # temperatures of the soft maximum, as shares of one transmitter's h
_STEPS = 40  # L-BFGS evaluations at each


class PatternBound:
    """The bound over every set of receivers that the strategy may use. It is infinite until `tighten`."""

    def __init__(self, judge: Judge) -> None:
        self.judge, self.bound, self.expected_work = judge, np.inf, np.inf
        self._witnesses: dict[tuple[int, ...], tuple[NDArray, NDArray]] = {}
        task, layout = judge.task, judge.task.feasible.layout
        self._receivers = R = layout.k_g if layout.by_receiver else layout.N
        suitable = task.scenes.single and task.feasible.limits is None and task.problem.private.size
        if suitable and R <= _MOST_RECEIVERS and task.problem.private.ndim == 2:
            self.expected_work = _STEPS * (len(_SMOOTHING) + comb(layout.N, R)) * judge.prices.pattern_step(R)

    def tighten(self, enough: float, budget: Budget) -> None:
        """Find the bound, without pushing it below `enough`. The best mask's receivers are tried first."""
        layout, best, self.expected_work = self.judge.task.feasible.layout, self.judge.best, np.inf
        if best is None:
            return
        used = best.reshape(layout.M, -1).max(axis=0)
        worst, start = 0.0, None
        for rows in sorted(
            combinations(range(layout.N), self._receivers), key=lambda r: -used[list(r)].sum()
        ):
            if budget.ended:
                return
            dual = _Dual(self.judge, list(rows), enough, budget)
            found = dual.minimise(start, max(worst, enough))
            start = found if start is None else start
            worst, self._witnesses[rows] = max(worst, dual.least), dual.witness
        self.bound = worst

    def proof(self, other: Proof) -> Proof:
        """A tree that branches on every receiver, with a witness for each set. `other` lends the scene."""
        layout, numbers = self.judge.task.feasible.layout, {rows: i for i, rows in enumerate(self._witnesses)}
        branches: list[list[int]] = []

        def link(receiver: int, rows: tuple[int, ...]) -> int:
            if not len(rows) <= self._receivers <= len(rows) + layout.N - receiver:
                return EMPTY
            if receiver == layout.N:
                return FIRST_WITNESS - numbers[rows]
            branches.append(branch := [layout.M * layout.N + receiver])
            place = len(branches) - 1
            branch += [link(receiver + 1, rows), link(receiver + 1, (*rows, receiver))]
            return place

        root, count = link(0, ()) if layout.by_receiver else FIRST_WITNESS, len(numbers)
        ys, prices = map(np.array, zip(*self._witnesses.values(), strict=True))
        return replace(
            other,
            root=np.array(root),
            branches=np.array(branches, np.int32).reshape(-1, 3),
            kinds=np.full(count, PATTERN, np.int8),
            terms=np.column_stack([np.arange(count), np.zeros(count, int)]),
            shares=np.ones(count),
            coefficients=np.pad(ys, ((0, 0), (other.coefficients.shape[1] - ys.shape[1], 0))),
            cuts=other.cuts[:0],
            multipliers=other.multipliers[:0],
            owners=np.arange(count),
            vectors=prices,
        )


class _Enough(Exception):
    """The bound is as low as it needs to be."""


class _Dual:
    """The bound for one set of receivers, as a function of y and the prices."""

    def __init__(self, judge: Judge, rows: list[int], size: float, budget: Budget) -> None:
        problem, layout = judge.task.problem, judge.task.feasible.layout
        M, R, J = layout.M, len(rows), problem.private.shape[1]
        self.judge, self.budget, self.layout, self.rows = judge, budget, layout, rows
        self.least, self.unit = np.inf, size / M
        on = np.append(0, np.arange(2**R))[:, None] >> np.arange(R) & 1  # the first is "switched off"
        stacked = np.hstack([on[:, :, None] * problem.private[rows], np.tile(np.eye(J), (len(on), 1, 1))])
        U = np.linalg.qr(stacked)[0][:, :R]
        self.forms = (
            (on[:, :, None] * np.eye(R) - U @ U.conj().transpose(0, 2, 1)).reshape(len(on), -1).view(float)
        )
        if layout.by_receiver:  # k_c filters for each receiver, and k_t transmitters not switched off
            self.uses = np.column_stack([on, np.arange(len(on)) > 0]).astype(float)
            self.quota = np.append(np.full(R, layout.k_c), layout.k_t)
        else:
            self.uses, self.quota = (
                on.sum(axis=1, keepdims=True) / np.sqrt(R),
                np.array([layout.k / np.sqrt(R)]),
            )
        self.uses, self.quota = self.uses * self.unit / R, self.quota * self.unit / R
        channels = (np.arange(M)[:, None] * layout.N + rows).ravel()
        self.a, C = problem.a[channels], problem.shared[channels]
        # y = Y z, with Y chosen so that the bound curves about equally in every direction of z
        values, vectors = np.linalg.eigh(C.conj().T @ C * layout.k / len(C))
        self.Y = vectors * np.sqrt(self.unit / (1 + np.maximum(values, 0))) @ vectors.conj().T
        self.CY = C @ self.Y
        judge.work += judge.prices.pattern_table(R)

    def smoothed(self, point: NDArray, temperature: float, enough: float) -> tuple[float, NDArray]:
        """The bound with a soft maximum over patterns, and its gradient. Records the exact bound."""
        z, prices = point[: -len(self.quota)].view(complex), point[-len(self.quota) :]
        y, v = self.Y @ z, (self.a - self.CY @ z).reshape(-1, int(np.sqrt(self.forms.shape[1] // 2)))
        outer = (v[:, :, None] * v[:, None, :].conj()).reshape(len(v), -1).view(float)
        charges = self.uses @ prices
        profits = outer @ self.forms.T - charges
        best = profits.max(axis=1)
        exact = np.vdot(y, y).real + self.quota @ prices + best.sum()
        rounding = 1e-13 * (np.vdot(v, v).real + len(v) * self.unit * abs(prices).sum())
        if exact + rounding < self.least:
            self.least, self.witness = exact + rounding, (y, self._each_price(prices))
        self.judge.work += self.judge.prices.pattern_step(len(self.rows))
        if self.least <= enough or self.budget.ended:
            raise _Enough
        shares = np.exp(np.maximum((profits - best[:, None]) / (temperature * self.unit), -60))
        totals = shares.sum(axis=1)
        shares /= totals[:, None]
        Qv = (shares @ self.forms).view(complex).reshape(*v.shape, -1) @ v[:, :, None]
        toward_z = 2 * (self.Y.conj().T @ y - self.CY.conj().T @ Qv.ravel())
        gradient = np.append(toward_z.view(float), self.quota - shares.sum(axis=0) @ self.uses)
        return exact / self.unit + temperature * np.log(totals).sum(), gradient / self.unit

    def _each_price(self, prices: NDArray) -> NDArray:
        """π for every channel and then ν, from the scaled prices that the minimiser works on."""
        R, each = len(self.rows), np.zeros((self.layout.M, self.layout.N))
        each[:, self.rows] = prices[:R] if self.layout.by_receiver else prices[0] / np.sqrt(R)
        return np.append(each, max(prices[-1], 0) if self.layout.by_receiver else 0) * self.unit / R

    def minimise(self, start: NDArray | None, enough: float) -> NDArray:
        from scipy.optimize import minimize  # slow to import, and small problems never get here

        point = np.zeros(2 * len(self.Y) + len(self.quota)) if start is None else start
        try:
            for temperature in _SMOOTHING:
                limits = {"maxfun": _STEPS, "maxcor": 20, "ftol": 1e-8}
                point = minimize(
                    self.smoothed, point, (temperature, enough), "L-BFGS-B", True, options=limits
                ).x
        except _Enough:
            pass
        return point
