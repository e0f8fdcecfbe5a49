"""Arrays as users hold them (lists, rows, columns, any numeric type), as plain ones in double precision."""

import warnings
from numbers import Number

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mimoselect.checks import InputError, InputWarning, shown

_INTEGRALITY = 1e-5  # the loosest default tolerance among the usual mixed-integer solvers


def as_numeric(values: ArrayLike, name: str) -> NDArray:
    """Whatever NumPy can convert, in its own type. NumPy would drop a mask, and bare what lies under it."""
    if any(map(np.ma.is_masked, values if isinstance(values, list | tuple) else [values])):
        raise InputError(f"{name} has masked entries; fill them in, or leave out the snapshots that have any")
    for labels in map(np.asarray, getattr(values, "axes", ())):  # as pandas has
        if labels.dtype.kind == "i" and (np.diff(labels) < 0).any() and (np.diff(np.sort(labels)) == 1).all():
            message = f"{name} is taken as it stands, though its labels number it in another order; sort it"
            warnings.warn(message, InputWarning, stacklevel=3)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths; make them equal") from None
    boxed = array.dtype == object and all(isinstance(entry, Number) for entry in array.flat)
    return array.astype(complex) if boxed else array


def as_array(values: ArrayLike, name: str, kind: type = float) -> NDArray:
    """Finite numbers of this `kind`, float or complex, in the shape given. It may be the caller's array."""
    array = as_numeric(values, name)
    if array.dtype.kind not in "biufc" or not np.isfinite(array).all():
        raise InputError(f"{name} must be an array of finite numbers, not {shown(values)}")
    if kind is float and array.dtype.kind == "c" and array.imag.any():
        raise InputError(f"{name} must be real; take the magnitude of complex numbers")
    return np.asarray(array.real if kind is float else array, kind)


def as_vector(values: ArrayLike, name: str, kind: type = float, size: int | None = None) -> NDArray:
    """A row, a column or one number as a flat vector, which must have `size` entries if that is given."""
    array = as_array(values, name, kind)
    if array.squeeze().ndim > 1 or size not in (None, array.size):
        wanted = "one row or column" if size is None else f"a vector of length {size}"
        raise InputError(f"{name} has the shape {array.shape}; give {wanted}")
    return array.reshape(-1)


def as_vectors(values: ArrayLike, name: str, size: int) -> NDArray:
    """One vector, or a stack (..., size) of them. A column is one vector, and a row is a stack of one."""
    array = as_array(values, name)
    return array if array.shape[-1:] == (size,) else as_vector(array, name, size=size)


def snapped(c: NDArray) -> NDArray:
    """A mask that is whole to within a solver's tolerance, as exactly that. Anything else stays as it is."""
    ones = c.real > 0.5
    return ones.astype(float) if ones.any() and (abs(c - 1.0 * ones) <= _INTEGRALITY).all() else c


def as_selection(values: ArrayLike, M: int, N: int, name: str = "c", binary: bool = True) -> NDArray:
    """c (MN,), from such a vector or from an N × M mask. A list of channels' indices is refused."""
    c = as_array(values, name)
    fits = c.shape == (N, M) or c.size == M * N == max(c.shape, default=1)
    c = (snapped(c) if binary or c.min(initial=0) < 0 else c).ravel(order="F")
    lists_every_channel = c.max(initial=0) >= max(2, c.size - 1) and (np.diff(np.sort(c)) == 1).all()
    if fits and (((c == 0) | (c == 1)).all() if binary else c.min() >= 0 and not lists_every_channel):
        return c
    raise InputError(
        f"{name} must be {N} × {M}, one row a receiver, or {M * N} numbers in channel order, and hold "
        f"{'only 0 and 1' if binary else 'none negative'}; for a list of indices, set those entries to 1"
    )
