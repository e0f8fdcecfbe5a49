"""Files that hold several arrays: choosing one, and what counts as an array of numbers."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError, choice

# By dotted name: the number of entries, and a loader.
Variables = dict[str, tuple[int, Callable[[], NDArray]]]

_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))


def parts_of(dtype: np.dtype) -> tuple[str, str] | None:
    """The names of the real and the imaginary field, if this is a structured type of just those two."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    pairs = [pair for pair in _PARTS if set(pair) == set(names) and len(dtype.names or ()) == 2]
    return (names[pairs[0][0]], names[pairs[0][1]]) if pairs else None


def holds_numbers(dtype: np.dtype) -> bool:
    return dtype.kind in "iufc" or parts_of(dtype) is not None


def unpacked_type(dtype: np.dtype) -> np.dtype:
    """The type that `as_numbers` gives."""
    parts = parts_of(dtype)
    return np.result_type(dtype[parts[0]], dtype[parts[1]], np.complex64) if parts else dtype


def as_numbers(array: NDArray) -> NDArray:
    """The array, as complex numbers if it is stored as pairs of parts."""
    if (parts := parts_of(array.dtype)) is None:
        return array
    out = np.empty(array.shape, unpacked_type(array.dtype))
    out.real, out.imag = array[parts[0]], array[parts[1]]
    return out


def pick(variables: Variables, name: str | None) -> NDArray:
    """Load the variable that is named, or else the only one that is not a scalar.

    The name of a struct or a group narrows the choice to what is inside it.
    """
    name = name and name.replace("\\", "/").strip("/").replace("/", ".")
    inside = {key: entry for key, entry in variables.items() if name is None or key.startswith(f"{name}.")}
    if not variables:
        raise InputError("the file holds no numeric array; save the data as a full matrix")
    if name not in variables and inside:
        arrays = [key for key, (size, _) in inside.items() if size > 1] or list(inside)
        if len(arrays) > 1:
            raise InputError(
                f"the file holds several arrays, {arrays[:20]}; pick one by adding ':{arrays[0]}' to its name"
            )
        name = arrays[0]
    return variables[choice(name, "numeric variable", variables)][1]()
