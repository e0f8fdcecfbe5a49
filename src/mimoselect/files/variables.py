"""Files that hold several arrays: choosing one, and what counts as an array of numbers."""

import warnings
from collections.abc import Callable, Collection
from difflib import get_close_matches

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError, InputWarning, shown

# By dotted name: the number of entries, and a loader.
Variables = dict[str, tuple[int, Callable[[], NDArray]]]

_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
_SAVE_FULL = "save the data as a full matrix"
_MOST_LISTED = 20  # names in a message
_ALIKE = 0.8  # a name this similar to another may be a slip for it; Tx and Rx score 0.5


def parts_of(dtype: np.dtype) -> tuple[str, str] | None:
    """The names of the real and the imaginary field, if this is a structured type of just those two."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    pairs = [pair for pair in _PARTS if set(pair) == set(names) and len(dtype.names or ()) == 2]
    return (names[pairs[0][0]], names[pairs[0][1]]) if pairs else None


def holds_numbers(dtype: np.dtype) -> bool:
    return dtype.kind in "biufc" or parts_of(dtype) is not None


def unpacked_type(dtype: np.dtype) -> np.dtype:
    """The type that `as_numbers` gives."""
    parts = parts_of(dtype)
    return np.result_type(dtype[parts[0]], dtype[parts[1]], np.complex64) if parts else dtype


def as_numbers(array: NDArray) -> NDArray:
    """The array, as complex numbers if it is stored as pairs of parts, and as 0 and 1 if it is logical."""
    if (parts := parts_of(array.dtype)) is None:
        return array.view(np.uint8) if array.dtype == bool else array
    out = np.empty(array.shape, unpacked_type(array.dtype))
    out.real, out.imag = array[parts[0]], array[parts[1]]
    return out


def pick(
    variables: Variables,
    name: str | None,
    others: dict[str, str] | None = None,
    minor: Collection[str] = (),
) -> NDArray:
    """Load the variable that is named, or else the only one that is not a scalar.

    The name of a struct or a group narrows the choice to what is inside it.
    `others` has the MATLAB class of each variable that cannot be read, such as a table. Arrays that are
    `minor`, such as logical ones, give way with a warning to a single one that is not.
    """
    name = name and name.replace("\\", "/").strip("/").replace("/", ".")
    if name in variables:
        return variables[name][1]()
    inside = [key for key in variables if name is None or key.startswith(f"{name}.")]
    arrays = [key for key in inside if variables[key][0] > 1] or inside
    if len(arrays) == 1:
        return variables[arrays[0]][1]()
    if len(plain := [key for key in arrays if key not in minor]) == 1:
        rest = listed([key for key in arrays if key not in plain])
        found = f"reading {plain[0]!r}, though the file also holds {rest}"
        warnings.warn(f"{found}; add ':NAME' to its name to choose", InputWarning, stacklevel=2)
        return variables[plain[0]][1]()
    if arrays:
        message = f"the file holds several arrays, {listed(arrays)}; pick one by adding ':NAME' to its name"
        if responses := [key for key in arrays if key.split(".")[-1] == "PeakValMat"]:
            message += f". In TI's calibration files, ':{responses[0]}' holds the channels' responses"
        raise InputError(message)
    for key, kind in (others or {}).items():
        if name is None or name == key or key.startswith(f"{name}.") or name.startswith(f"{key}."):
            raise InputError(f"found no numeric array, and {shown(key)} is a MATLAB {kind}; {_SAVE_FULL}")
    if name is None or not variables:
        raise InputError(f"the file holds no numeric array; {_SAVE_FULL}")
    raise unknown(name, "numeric variable", variables)


def unknown(name: str, what: str, names: Collection[str]) -> InputError:
    """The error for a name that a file lacks. It proposes another only if that alone is spelt much like it.

    Fields of one struct share the start of their names, so only the last parts are compared.
    """
    ends = {key: key.split(".")[-1].lower() for key in names}
    nearest = get_close_matches(name.split(".")[-1].lower(), ends.values(), n=2, cutoff=_ALIKE)
    alike = [key for key, end in ends.items() if end in nearest]
    hint = f"did you mean {alike[0]!r}? The" if len(alike) == 1 else "the"
    return InputError(f"unknown {what} {shown(name)}; {hint} choices are {listed(names)}")


def listed(names: Collection[str]) -> str:
    text = ", ".join(map(shown, list(names)[:_MOST_LISTED]))
    return text if len(names) <= _MOST_LISTED else f"{text} and {len(names) - _MOST_LISTED} more"


def entry_name(name: str, index: int, size: int) -> str:
    """The entries of a cell array or a struct array are numbered from 0, in MATLAB's order, unless alone."""
    return name if size == 1 else f"{name}.{index}"
