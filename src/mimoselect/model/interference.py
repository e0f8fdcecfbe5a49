"""Factors of the jammer and clutter covariances: each function returns F, and the covariance is F Fᴴ."""

from collections.abc import Sequence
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
    if clutter is None:
        return np.zeros((n, 0), complex)
    if clutter.model == "eigen" and clutter.sector and clutter.rank:
        covariance = sector_covariance(array, *clutter.sector)
        values, vectors = eigh(covariance, overwrite_a=True, subset_by_index=(n - clutter.rank, n - 1))
        # Each eigenvector's phase is pinned, so that a seeded simulation is the same under any LAPACK.
        vectors /= np.sign(np.exp(1j * np.arange(n) ** 2) @ vectors + 1e-300)
        factor = vectors * np.sqrt(np.maximum(values, 0))
    else:
        factor = array.steering(patch_angles(clutter), clutter.departures)
    trace = 10 ** (clutter.cnr_db / 10) * (n if clutter.cnr_per == "channel" else 1)
    factor *= np.sqrt(trace) / np.linalg.norm(factor)
    factor.flags.writeable = False
    return factor


def sector_covariance(array: Array, low: float, high: float) -> NDArray:
    """The lower triangle of the mean of a(θ) a(θ)ᴴ over θ from `low` to `high` degrees."""
    aperture = array.aperture
    panels = 1 + int(2 * np.pi * (aperture + 1) * np.radians(high - low) / _PANEL_PHASE)
    if panels > _MAX_PANELS:
        raise InputError(
            f"clutter.model = 'eigen' cannot be integrated over an aperture of {aperture:.3g} wavelengths; "
            "check array.unit, or use 'patches'"
        )
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    angles = low + (high - low) * (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() / panels
    amplitudes = np.sqrt(np.tile(weights / 2 / panels, panels))
    total = np.zeros((array.M * array.N,) * 2, complex, order="F")
    for start in range(0, len(angles), 512):
        block = array.steering(angles[start : start + 512]) * amplitudes[start : start + 512]
        total = blas.zherk(1.0, block, beta=1.0, c=total, lower=True, overwrite_c=True)
    return total
