"""A mask's h for many steering vectors at once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mimoselect.paper.problem import Problem

_CANCELLED = 1e-4  # under this share of ‖a‖², a difference of two squares has lost too many digits


def _squares(z: NDArray) -> NDArray:
    return np.asarray(z.real**2 + z.imag**2)


def responder(problem: Problem, c: NDArray) -> Callable[[NDArray], NDArray]:
    """The function from target vectors (MN, count) to their h, for the mask c."""
    on, r = np.flatnonzero(c), problem.A.shape[1]
    Q = np.linalg.qr(np.vstack([problem.A[on], np.eye(r)]))[0]
    fit = Q[: len(on)].conj().T

    def h(targets: NDArray) -> NDArray:
        kept = targets[on]
        residual = Q @ (fit @ kept)
        residual[: len(on)] -= kept
        return np.asarray(_squares(residual).sum(axis=0))

    return h


class KroneckerResponder:
    """h for the vectors gains · a_t ⊗ a_r, which on a large array take too long to form.

    With Q from the QR factorisation of [I; A], h = ‖a‖² − ‖Qᴴa‖². A private column of Q meets the channels of
    one transmitter only, as long as I is on top. So each side is multiplied out by itself.

    `ceiling` is the most that h / ‖a‖² can be. It is under 1 if the mask has too few channels to null with.
    """

    def __init__(self, problem: Problem, c: NDArray, gains: NDArray) -> None:
        (M, N, J), on, r = problem.blocks.shape, np.flatnonzero(c), problem.A.shape[1]
        self._on, self._gains, A = on, gains[on, None], problem.A[on]
        self._Q = np.linalg.qr(np.vstack([np.eye(r), A]))[0]
        fit = np.zeros((r, M * N), complex)
        fit[:, on] = (self._Q[r:].conj() * self._gains).T
        self._private = fit[: M * J].reshape(M, J, M, N).sum(axis=2)
        self._shared = fit[M * J :].reshape(-1, M, N)
        self._powers = (c * _squares(gains)).reshape(M, N)
        self.ceiling = 1.0
        if len(on) <= r:
            singular = np.linalg.svd(A, compute_uv=False)
            self.ceiling = 1 / (1 + max(singular[-1] - 1e-12 * singular[0], 0) ** 2)

    def __call__(self, a_t: NDArray, a_r: NDArray) -> NDArray:
        """h for each column of a_t (M, count) and a_r (N, count)."""
        (M, N), count, power_t = self._powers.shape, a_r.shape[1], _squares(a_t)
        size = (power_t * (self._powers @ _squares(a_r))).sum(axis=0)
        private = _squares(self._private.reshape(-1, N) @ a_r).reshape(M, -1, count).sum(axis=1)
        shared = np.einsum("rmk,mk->rk", (self._shared.reshape(-1, N) @ a_r).reshape(-1, M, count), a_t)
        h = size - (power_t * private).sum(axis=0) - _squares(shared).sum(axis=0)

        low = h < _CANCELLED * size
        kept = self._gains * a_t[:, low][self._on // N] * a_r[:, low][self._on % N]
        residual = self._Q @ (self._Q[-len(kept) :].conj().T @ kept)
        residual[-len(kept) :] -= kept
        h[low] = _squares(residual).sum(axis=0)
        return np.asarray(h)
