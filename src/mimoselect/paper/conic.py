"""The CVXPY back end: the convex problems (4.2) and (4.4), handed to a general conic solver."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mimoselect.checks import InputError, missing_extra
from mimoselect.paper.constraints import Quadratic
from mimoselect.paper.inputs import as_vectors
from mimoselect.paper.problem import Problem
from mimoselect.paper.subproblem import Subproblem

try:
    import cvxpy
except ImportError:
    raise missing_extra("the CVXPY back end", "cvxpy") from None

cp: Any = cvxpy  # CVXPY's atoms are not visible to a type checker

# Clarabel now and then stalls just short of its own tolerances, of 1e-8.
_LOOSER = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-6)


def solver_name(backend: str) -> str:
    """CVXPY's name for the solver. For `cvxpy` it is MOSEK when that is licensed, and Clarabel otherwise."""
    if backend == "clarabel":
        return "CLARABEL"
    try:
        import mosek
    except ImportError:
        trouble = missing_extra("MOSEK", "mosek")
    else:
        try:
            with mosek.Env() as env:
                env.checkoutlicense(mosek.feature.pts)
            return "MOSEK"
        except mosek.Error:
            trouble = InputError(
                "MOSEK has no valid licence; put one at ~/mosek/mosek.lic, or use the back end 'clarabel'"
            )
    if backend == "mosek":
        raise trouble
    return "CLARABEL"


class Conic:
    """Solves both convex problems over the box and the ellipsoids cᵀWc ≤ limit of `convex`."""

    def __init__(self, problem: Problem, convex: list[Quadratic], backend: str) -> None:
        self.solver = solver_name(backend)
        self.c = cp.Variable(len(problem.a))
        self.z = cp.Parameter(len(problem.a))
        self.relaxed = [self.c >= 0, self.c <= 1]
        self.relaxed += [cp.norm(q.F.T @ self.c) <= np.sqrt(q.limit) for q in convex]
        self.nearest = cp.Problem(cp.Minimize(cp.sum_squares(self.c - self.z)), self.relaxed)
        # CVXPY's complex log_det is unreliable. The real embedding has twice the log-determinant.
        A_s = np.column_stack([problem.A, problem.a])
        scale = 1 / np.sqrt(1 + np.sum(abs(A_s) ** 2, axis=0))  # shifts the objective by a constant
        A_s = A_s * scale
        B_s = np.diag(np.tile(np.append(scale[:-1] ** 2, 0), 2))
        halves = np.hstack([A_s.real, -A_s.imag]), np.hstack([A_s.imag, A_s.real])
        rows = [sparse.csr_array(half) for half in halves]
        self.log_det = cp.log_det(sum(E.T @ cp.diag(self.c) @ E for E in rows) + B_s) / 2

    def project(self, Z: NDArray) -> NDArray:
        """The nearest point (4.4) of the relaxed set to each row of Z (samples, MN)."""
        points = []
        for z in np.atleast_2d(as_vectors(Z, "Z", self.z.size)):
            self.z.value = z
            points.append(self._solve(self.nearest))
        return np.array(points)

    def maximise(self, step: Subproblem) -> NDArray:
        """The solution c (MN,) of the subproblem (4.2)."""
        c = self.c
        limits = [c >= step.low, c <= step.high, *(g @ c >= b for g, b in zip(step.G, step.b, strict=True))]
        return self._solve(cp.Problem(cp.Maximize(self.log_det + step.slope @ c), self.relaxed + limits))

    def _solve(self, program: Any) -> NDArray:
        for tolerances in ({}, _LOOSER) if self.solver == "CLARABEL" else ({},):
            with suppress(cp.SolverError), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")  # it is only rounded from
                program.solve(solver=self.solver, **tolerances)
                if self.c.value is not None:
                    return np.clip(self.c.value, 0, 1)
        raise InputError(f"{self.solver} could not solve this scenario's convex problem; use 'native'")
