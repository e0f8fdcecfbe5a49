"""A scenario's jammers and clutter, as factors F of their covariances F Fᴴ."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from mimoselect.checks import located
from mimoselect.model.geometry import Array, points, response_of
from mimoselect.model.smoothness import smoothness_of
from mimoselect.model.sources import Clutter, Jammer, Target
from mimoselect.paper import signal_model
from mimoselect.paper.problem import to_db, triangle

_DENSE_UP_TO = 1024  # channels; beyond that, eigenpairs come from iteration...
_MOST_BY_ITERATION = 40  # ...if they are this few...
_MOST_ENTRIES = 2**23  # ...the steering vectors of the two sides are this small...
_DISTINCT = 1e-6  # ...and their eigenvalues differ by this share of the largest
_NODES, _PHASE = 8, 4.0  # of Gauss's rule between a table's rows, which is then exact to 1e-13
_ANGLES_AT_ONCE = 512


def check_directions(
    array: Array, target: Target, jammers: Sequence[Jammer], clutter: Clutter | None
) -> None:
    """Raise InputError, naming the source, if the array's patterns do not cover it."""
    response = response_of(array)
    if not response.tables:
        return
    with located("target"):
        response.echoes(np.array([target.angle, *(target.sector or ())]), target.departure)
    for i, jammer in enumerate(jammers):
        with located(f"jammer.{i}"):
            response.jammers(np.array([jammer.angle]))
    if clutter:
        with located("clutter"):
            angles = np.array(clutter.sector) if clutter.model == "eigen" else patch_angles(clutter)
            response.echoes(angles, clutter.departures)


def jammer_factors(array: Array, jammers: Sequence[Jammer]) -> tuple[NDArray, NDArray]:
    """A `Problem`'s `private` factor, on the working antennas, and the coherent jammers' (MN, count)."""
    tx, rx = array.working
    private = _heard(array, jammers, "barrage")[:, rx]
    private = thin(private[0] if len(private) == 1 else private[tx])
    if array.calibration is not None:
        private = array.gains[array.working_channels].reshape(len(tx), len(rx), 1) * private
    return private, on_channels(array, jammers, "coherent")


def on_channels(array: Array, jammers: Sequence[Jammer], model: str) -> NDArray:
    """(MN, count): the amplitude in each channel of each jammer of this model."""
    heard = _heard(array, jammers, model) * np.ones((array.M, 1, 1))
    return response_of(array).calibrated(np.vstack(list(heard)))


def _heard(array: Array, jammers: Sequence[Jammer], model: str) -> NDArray:
    chosen = [(j.angle, j.elevation, j.inr_db) for j in jammers if j.model == model]
    if not chosen:
        return np.zeros((1, array.N, 0), complex)
    angles, elevations, inr_db = np.transpose(chosen)
    return np.asarray(response_of(array).jammers(angles, elevations) * 10 ** (inr_db / 20))


def thin(F: NDArray) -> NDArray:
    """A factor of F Fᴴ with no more columns than rows, for each matrix of a stack."""
    return triangle(F.conj().mT).conj().mT if F.shape[-1] > F.shape[-2] else F


def patch_angles(clutter: Clutter) -> NDArray:
    """The arrival angle of each reflector in the `patches` model."""
    if clutter.sector is None or clutter.rank is None:
        return np.array(clutter.angles)
    low, high = clutter.sector
    if clutter.rank == 1:
        return np.array([(low + high) / 2])
    return np.linspace(low, high, clutter.rank, endpoint=high - low < 360)  # a circle's ends are one place


@lru_cache(maxsize=8)
def clutter_factor(array: Array, clutter: Clutter | None) -> NDArray:
    """The (MN, rank) factor of the clutter covariance, scaled to the clutter's power."""
    n, response = array.M * array.N, response_of(array)
    if clutter is None:
        return np.zeros((n, 0), complex)
    power = 10 ** (clutter.cnr_db / 10) / (1 if clutter.cnr_per == "channel" else n)  # in one ideal channel
    if clutter.model == "eigen" and clutter.sector and clutter.rank:
        factor = response.calibrated(_eigen(array, clutter.sector, clutter.rank)) * np.sqrt(power)
    else:
        angles = patch_angles(clutter)
        factor = response.echoes(angles, clutter.departures) * np.sqrt(power / len(angles))
    factor.flags.writeable = False
    return factor


def _eigen(array: Array, sector: tuple[float, float], rank: int) -> NDArray:
    """The largest eigenpairs of the mean of a aᴴ before calibration, scaled to the trace of that mean."""
    n, response = array.M * array.N, replace(response_of(array), calibration=None)
    angles, weights = signal_model.quadrature(*points(array), sector)
    if response.tables:
        panels = smoothness_of(array, sector, None).spans.refined(2 * _NODES, _PHASE)
        nodes, rule = np.polynomial.legendre.leggauss(_NODES)
        angles = np.ravel(panels.starts[:, None] + np.outer(panels.widths, (nodes + 1) / 2))
        weights = np.outer(panels.shares, rule / 2).ravel()
    # A sector symmetric about broadside has its eigenvalues in close pairs, of which iteration can miss one.
    suits = n > _DENSE_UP_TO and rank <= _MOST_BY_ITERATION and sector[0] != -sector[1]
    if suits and len(angles) * (array.M + array.N) <= _MOST_ENTRIES and "channel" not in response.tables:
        a_t, a_r = response.sides(angles)
        if (factor := _eigen_by_iteration(a_t, a_r, weights, rank)) is not None:
            powers = np.sum(abs(a_t) ** 2, axis=0) * np.sum(abs(a_r) ** 2, axis=0)
            return signal_model.with_power(factor, to_db(powers @ weights))
    if not response.tables:
        return signal_model.eigen_clutter(*points(array), sector, rank, to_db(n))
    covariance = np.zeros((n, n), complex)
    for some in np.array_split(np.arange(len(angles)), 1 + len(angles) // _ANGLES_AT_ONCE):
        block = response.echoes(angles[some])
        covariance += (block * weights[some]) @ block.conj().T
    factor = signal_model.eigen_factor(*eigh(covariance, subset_by_index=(n - rank, n - 1)))
    return signal_model.with_power(factor, to_db(covariance.trace().real))


def _eigen_by_iteration(a_t: NDArray, a_r: NDArray, weights: NDArray, rank: int) -> NDArray | None:
    """The eigenpairs' unscaled factor, by ARPACK on a = a_t ⊗ a_r without the covariance, or None."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    M, n = len(a_t), len(a_t) * len(a_r)
    b_t, b_r = a_t.conj() * weights, a_r.conj()

    def times(v: NDArray) -> NDArray:
        responses = np.einsum("mk,mk->k", b_t, v.reshape(M, -1) @ b_r)  # weight · aᴴv at each angle
        return np.asarray((a_t * responses) @ a_r.T).ravel()

    covariance = LinearOperator((n, n), times, dtype=complex)
    start = np.exp(1j * np.arange(n) ** 2)
    try:
        values, vectors = eigsh(
            covariance, rank + 2, which="LA", v0=start, ncv=2 * rank + 30, maxiter=8, tol=1e-13
        )
    except ArpackError:
        return None
    order = np.argsort(values)
    if np.diff(values[order]).min() < _DISTINCT * values.max():
        return None
    return signal_model.eigen_factor(values[order[-rank:]], vectors[:, order[-rank:]])
