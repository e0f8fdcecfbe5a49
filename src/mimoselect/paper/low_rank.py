"""Bringing a reader's own covariance into the form R = I + A Aᴴ (2.4), at any dynamic range."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from mimoselect.checks import InputError, InputWarning, rounding_of

SINGULAR = 1e-13  # an eigenvalue under this share of the largest is rounding error
_EPSILON = float(np.finfo(float).eps)
_REFINED_FROM = 1e6  # the ratio of eigenvalues from which a plain eigensolver blurs the noise floor
_ROUNDING_NOISE = 1e-14  # an excess over the floor is dropped if it is under this share of the largest...
_MOST_DROPPED = 1e-8  # ...and under this share of the floor
_BLURRED = 0.1  # rounding that may move the floor by this share of it is warned of


class Factorisation(NamedTuple):
    """R is floor · (I + A Aᴴ), to within the relative error `mismatch` in any direction."""

    floor: float
    A: NDArray
    mismatch: float


def factor_covariance(values: NDArray, vectors: NDArray) -> Factorisation:
    """The form (2.4) from the `eigenpairs` (λ, u) of R: A (MN, rank) has the columns √(λ / λ_min − 1) u."""
    if not values[0] > SINGULAR * values[-1]:
        raise InputError("R is singular or indefinite; use more snapshots, or add diagonal loading")
    ratio, excess = values[-1] / values[0], values / values[0] - 1
    keep = excess > min(_ROUNDING_NOISE * ratio, _MOST_DROPPED)  # the rest would only add to the rank
    rounding = _EPSILON * (4 * min(ratio, _REFINED_FROM) + 16 * np.sqrt(ratio))
    mismatch = float(excess[~keep].max() + rounding)
    return Factorisation(float(values[0]), vectors[:, keep] * np.sqrt(excess[keep]), mismatch)


def check_precision(R: NDArray, dtype: DTypeLike, name: str = "R") -> None:
    """Refuse R, or warn, if rounding to its `dtype` or to a few digits hides its smallest eigenvalue.

    Scaled to a unit diagonal, each entry errs by up to ε, which moves the eigenvalues by up to about ε √MN.
    """
    power, dtype = R.diagonal().real, np.dtype(dtype)
    if power.min() <= 0:  # `factor_covariance` judges these
        return
    epsilon = float(np.finfo(dtype.name).eps) if dtype.kind in "fc" else 0.0
    rounding, digits = (epsilon * np.sqrt(len(R)), 0) if epsilon > _EPSILON else rounding_of(R)
    smallest = np.linalg.eigvalsh(R / np.sqrt(np.outer(power, power)))[0] if rounding else 1
    if digits and abs(smallest) < SINGULAR * len(R):  # rounding would not have left it exactly singular
        return
    precision = f"the {digits} digits that it has" if digits else dtype
    cause = f"to within the precision of {precision}, through a strong source or too few snapshots"
    fix = "form and save it in double precision, from more snapshots than channels, or add diagonal loading"
    if smallest <= (0 if digits else rounding):  # few digits may yet be exact
        raise InputError(f"{name} is singular or indefinite {cause}; {fix}")
    if smallest * _BLURRED <= rounding:
        warnings.warn(f"{name} is nearly singular {cause}, so the SINR may be off; {fix}", InputWarning, 3)


def eigenpairs(R: NDArray, plain: tuple[NDArray, NDArray] | None = None) -> tuple[NDArray, NDArray]:
    """The eigenvalues (MN,) of R in rising order, and its eigenvectors (MN, MN), accurate down to the floor.

    An eigensolver errs by 1e-16 of the largest eigenvalue, which at 120 dB is 1e-4 of the noise. So what it
    missed is factorised too, and the singular values of both factors together are taken.
    `plain` is `np.linalg.eigh(R)`, if the caller has it.
    """
    values, vectors = plain or np.linalg.eigh(R)
    if values[-1] <= _REFINED_FROM * values[0]:
        return values, vectors
    F = vectors * np.sqrt(values - values[0])
    rest_values, rest_vectors = np.linalg.eigh(_minus_gram(R, F))
    floor = rest_values[0]
    both = np.hstack([F, rest_vectors * np.sqrt(rest_values - floor)])
    square = np.asarray(np.linalg.qr(both.T, mode="r")).T  # with the same U, and no wide V to work out
    U, singular_values, _ = np.linalg.svd(square)
    return floor + singular_values[::-1] ** 2, U[:, ::-1]


def _minus_gram(R: NDArray, F: NDArray) -> NDArray:
    """R − F Fᴴ without cancellation error, since the leading bits of F multiply exactly.

    This is the splitting of Ozaki, Ogita, Oishi and Rump, Numerical Algorithms 59 (2012).
    """
    bits = (52 - (2 * F.shape[1]).bit_length()) // 2
    step = 2.0 ** (np.frexp(abs(F).max())[1] - bits)
    head = np.round(F / step) * step
    tail = F - head
    return np.asarray(R - head @ head.conj().T - (head @ tail.conj().T + tail @ F.conj().T))
