"""Taking each channel's own noise out of a measured covariance.

The bounds rest on R = I + A Aᴴ, and are the tighter the more of R lies in that I. Real channels differ in
gain, so a multiple of I leaves much of the noise in A. But for any diagonal D with R − D ⪰ 0, dividing
channel i by √D_i changes no mask's SINR, and gives that form again.
"""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import zpotrf, zpotri

from mimoselect.paper.problem import Problem, triangle
from mimoselect.solvers.clock import clock, decomposition_seconds

_PRECISION = 1e-11  # of the diagonal, so that what is left of the noise falls under _NEGLIGIBLE
_NEGLIGIBLE = 1e-8  # a column of A with less power than this is left out, which can only raise h
_MOST_STEPS = 40
# Step lengths that may be tried in all, times the channels. Noise plus a low rank takes under 20 of them. A
# sample covariance would take hundreds, and gains little.
_MOST_TRIALS = 24 * 4096
_SHORTER, _SHORTEST = 0.7, 0.01  # a step is cut by the first until it is feasible, or under the second
_LEAST_SECONDS = 0.5  # the search gets half of the time that is left, or this
_FEWEST_DECOMPOSITIONS = 6  # it takes as long as this many before it has anything to show
# For each problem: the result, and the seconds for which the search would be worth repeating.
_known: WeakKeyDictionary[Problem, tuple[NDArray, Problem, float]] = WeakKeyDictionary()


def rescaled(problem: Problem, seconds: float = np.inf) -> tuple[NDArray, Problem]:
    """The diagonal of D, and the problem with each channel divided by its root. A must be from `low_rank`.

    With few `seconds` left for the whole solve, D is a rougher one, or I.
    """
    n, seconds = len(problem.a), max(seconds / 2, _LEAST_SECONDS)
    powers = abs(problem.A) ** 2
    leverages = (powers / powers.sum(axis=0)).sum(axis=1)
    if leverages.max() < 0.5:  # then I is the best diagonal (Saunderson and others 2012)
        return np.ones(n), problem
    shortest = _FEWEST_DECOMPOSITIONS * decomposition_seconds(n)
    d, found, worthwhile = _known.get(problem, (np.ones(n), problem, shortest))
    if seconds > worthwhile:
        deadline = clock() + seconds
        d = _largest_diagonal(problem.R, deadline)
        worthwhile = np.inf if clock() < deadline else 2 * seconds
        # Unlike R itself, its factor [A, I] keeps the noise exact under strong jammers.
        factor = np.hstack([problem.A, np.eye(n)]) / np.sqrt(d)[:, None]
        U, singular_values, _ = np.linalg.svd(triangle(factor.T).T)
        floor = singular_values[-1] ** 2 - 32 * np.finfo(float).eps * singular_values[[0, -1]].prod()
        excess = singular_values**2 / singular_values[-1] ** 2 - 1
        A = U[:, excess > _NEGLIGIBLE] * np.sqrt(excess[excess > _NEGLIGIBLE])
        d, found = d * floor, Problem(problem.a / np.sqrt(d * floor), problem.private, A, problem.snr)
        _known[problem] = d, found, worthwhile
    return (d, found) if np.log(d).mean() > 0 else (np.ones(n), problem)  # it may have stopped early


def _largest_diagonal(R: NDArray, deadline: float) -> NDArray:
    """The d of greatest Σ log d_i with S = R − diag(d) ⪰ 0, which does not depend on the channels' gains.

    This is a primal-dual interior-point method: Newton's method on d_i Y_ii = 1 and Y S = μ I, for a dual
    matrix Y ⪰ 0 and a falling μ. No bound rests on its precision.
    """
    n, noise = len(R), 1 / _inverse(R).diagonal().real
    R = R / np.sqrt(np.outer(noise, noise))
    d = np.full(n, 0.5 / abs(_inverse(R)).sum(axis=1).max())  # feasible, by Gershgorin's theorem
    Y, length, trials = _inverse(R - np.diag(d)), 0.0, 0
    for _ in range(_MOST_STEPS):
        S = R - np.diag(d)
        G, mu = _inverse(S), np.vdot(Y, S).real / n * (0.05 if length == 1 else 0.3)
        hessian = (G * Y.conj()).real + np.diag(Y.diagonal().real / d)
        step = np.linalg.solve(hessian, 1 / d - mu * G.diagonal().real)
        dual_step = mu * G - Y + (G * step) @ Y
        dual_step = (dual_step + dual_step.conj().T) / 2
        length, trials = 1.0, trials + 1
        while not (
            min(d + length * step) > 0 and _positive(S - np.diag(length * step), Y + length * dual_step)
        ):
            length, trials = length * _SHORTER, trials + 1
            if length < _SHORTEST:
                return np.asarray(d * noise)
        d, Y = d + 0.95 * length * step, Y + 0.95 * length * dual_step  # short of the boundary
        if mu < _PRECISION or trials * n >= _MOST_TRIALS or clock() >= deadline:
            break
    return np.asarray(d * noise)


def _positive(*matrices: NDArray) -> bool:
    return all(zpotrf(matrix)[1] == 0 for matrix in matrices)


def _inverse(S: NDArray) -> NDArray:
    upper = zpotri(zpotrf(S)[0])[0]
    return np.asarray(upper + np.triu(upper, 1).conj().T)
