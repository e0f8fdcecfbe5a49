"""Factors of the jammer and clutter covariances: each function returns F, and the covariance is F Fᴴ."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, eigh

from mimoselect.checks import InputError
from mimoselect.model.geometry import Array, steering
from mimoselect.model.sources import Clutter, Jammer

_NODES = 32  # Gauss–Legendre nodes in a panel, exact to rounding over...
_PANEL_PHASE = 40.0  # ...this many radians of phase
_MAX_PANELS = 20_000
_DENSE_UP_TO = 1024  # channels; beyond that, eigenpairs come from iteration...
_MOST_BY_ITERATION = 40  # ...if they are this few...
_MOST_ENTRIES = 2**23  # ...the steering vectors of the two sides are this small...
_DISTINCT = 1e-6  # ...and their eigenvalues differ by this share of the largest


def jammer_factor(array: Array, jammers: Sequence[Jammer], model: str) -> NDArray:
    """√INR · a_r for each jammer of this model, as the columns of an (N, jammers) matrix."""
    chosen = [jammer for jammer in jammers if jammer.model == model]
    a_r = steering(array.positions[1], [j.angle for j in chosen], [j.elevation for j in chosen])
    return a_r * 10 ** (np.array([j.inr_db for j in chosen]) / 20)


def patch_angles(clutter: Clutter) -> NDArray:
    """The arrival angle of each reflector in the `patches` model."""
    if clutter.sector is None or clutter.rank is None:
        return np.array(clutter.angles)
    low, high = clutter.sector
    return np.linspace(low, high, clutter.rank) if clutter.rank > 1 else np.array([(low + high) / 2])


@lru_cache(maxsize=8)
def clutter_factor(array: Array, clutter: Clutter | None) -> NDArray:
    """The (MN, rank) factor of the clutter covariance, scaled to the clutter's power."""
    n = array.M * array.N
    if array.calibration is not None:
        return np.asarray(array.gains[:, None] * clutter_factor(_ideal(array), clutter))
    if clutter is None:
        return np.zeros((n, 0), complex)
    if clutter.model == "eigen" and clutter.sector and clutter.rank:
        values, vectors = _strongest(array, clutter.sector[0], clutter.sector[1], clutter.rank)
        # Each eigenvector's phase is pinned, so that a seeded simulation is the same under any LAPACK.
        vectors /= np.sign(np.exp(1j * np.arange(n) ** 2) @ vectors + 1e-300)
        factor = vectors * np.sqrt(np.maximum(values, 0))
    else:
        factor = array.steering(patch_angles(clutter), clutter.departures)
    trace = 10 ** (clutter.cnr_db / 10) * (n if clutter.cnr_per == "channel" else 1)
    factor *= np.sqrt(trace) / np.linalg.norm(factor)
    factor.flags.writeable = False
    return factor


def _ideal(array: Array) -> Array:
    with warnings.catch_warnings(action="ignore"):  # the array has had its say already
        return replace(array, calibration=None, calibration_angle=0.0)


def _strongest(array: Array, low: float, high: float, rank: int) -> tuple[NDArray, NDArray]:
    """The largest eigenpairs of the sector's covariance, in rising order.

    A sector that is symmetric about broadside has them in close pairs, which calls for the dense route.
    """
    n = array.M * array.N
    if (
        n > _DENSE_UP_TO
        and rank <= _MOST_BY_ITERATION
        and low != -high
        and (found := _by_iteration(array, low, high, rank))
    ):
        return found
    values, vectors = eigh(
        sector_covariance(array, low, high), overwrite_a=True, subset_by_index=(n - rank, n - 1)
    )
    return values, vectors


def _by_iteration(array: Array, low: float, high: float, rank: int) -> tuple[NDArray, NDArray] | None:
    """The same without forming the covariance, from a = a_t ⊗ a_r.

    None if the eigenvalues are too close for that.
    """
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    angles, weights = _quadrature(array, low, high)
    if len(angles) * (array.M + array.N) > _MOST_ENTRIES:
        return None
    a_t, a_r = (steering(side, angles) for side in array.positions)
    b_t, b_r, n = a_t.conj() * weights, a_r.conj(), array.M * array.N

    def times(v: NDArray) -> NDArray:
        return np.asarray((a_t * np.einsum("mk,mk->k", b_t, v.reshape(array.M, -1) @ b_r)) @ a_r.T).ravel()

    covariance, start = LinearOperator((n, n), times, dtype=complex), np.exp(1j * np.arange(n) ** 2)
    try:
        values, vectors = eigsh(
            covariance, rank + 2, which="LA", v0=start, ncv=2 * rank + 30, maxiter=8, tol=1e-13
        )
    except ArpackError:
        return None
    order = np.argsort(values)
    if np.diff(values[order]).min() < _DISTINCT * values.max():  # iteration can miss a repeated eigenvalue
        return None
    return values[order[-rank:]], vectors[:, order[-rank:]]


def sector_covariance(array: Array, low: float, high: float) -> NDArray:
    """The lower triangle of the mean of a(θ) a(θ)ᴴ over θ from `low` to `high` degrees."""
    angles, weights = _quadrature(array, low, high)
    total = np.zeros((array.M * array.N,) * 2, complex, order="F")
    for start in range(0, len(angles), 512):
        block = array.steering(angles[start : start + 512]) * np.sqrt(weights[start : start + 512])
        total = blas.zherk(1.0, block, beta=1.0, c=total, lower=True, overwrite_c=True)
    return total


def _quadrature(array: Array, low: float, high: float) -> tuple[NDArray, NDArray]:
    """Angles, and weights that sum to 1."""
    aperture = array.aperture
    panels = 1 + int(2 * np.pi * (aperture + 1) * np.radians(high - low) / _PANEL_PHASE)
    if panels > _MAX_PANELS:
        raise InputError(
            f"clutter.model = 'eigen' cannot be integrated over an aperture of {aperture:.3g} wavelengths; "
            "check array.unit, or use 'patches'"
        )
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    angles = low + (high - low) * (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() / panels
    return angles, np.tile(weights / 2 / panels, panels)
