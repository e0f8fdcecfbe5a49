"""How kernels are compiled: once, into a cache, with a word to the user who has to wait for it.

A change inside numba costs time, and never the answer. Without its internals (`shortcuts`) the kernels go
through its public interface, and without numba they run as plain Python.

To debug a kernel, run a small problem with NUMBA_DISABLE_JIT=1, which leaves it as plain Python, or with
NUMBA_BOUNDSCHECK=1, which checks every index.
"""

from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from mimoselect.solvers.jit.folders import CACHE, folder_of
from mimoselect.solvers.jit.notice import warn_of_no_compiler, warn_of_no_shortcut

_F = TypeVar("_F", bound=Callable[..., Any])
# Sums may be reordered, but NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}}


def _imported(name: str, warn: Callable[[Exception], None]) -> Any:
    try:
        return import_module(name)
    except Exception as error:  # a library that does not suit its neighbours fails in many ways
        warn(error)
        return None


_numba = _imported("numba", warn_of_no_compiler)
_COMPILES = _numba is not None and not _numba.config.DISABLE_JIT
_shortcuts = _imported("mimoselect.solvers.jit.shortcuts", warn_of_no_shortcut) if _COMPILES else None

# Casts for use in kernels. `signed` keeps numba from compiling a callee again for each constant that it is
# given, and an `unsigned` index spares the test for a negative one.
signed: Any = np.int64 if _COMPILES else int
unsigned: Any = np.uint64 if _COMPILES else int


def record_type(**fields: Any) -> np.dtype:
    """The type of a record with these fields, in this order."""
    return np.dtype(list(fields.items()), align=True)


def records(dtype: np.dtype, count: int = 1, **fields: float) -> NDArray:
    """An array of records, which is how kernels hold named numbers. Fields that are not given are 0."""
    array = np.zeros(count, dtype if _COMPILES else (np.record, dtype))  # for access by attribute
    for name, value in fields.items():
        array[name] = value
    return array


def kernel(function: _F) -> _F:
    """Compile a function of arrays, which allocates nothing."""
    return _compiled(function, is_inner=False)


def inner(function: _F) -> _F:
    """A kernel that only other kernels call, which makes it quicker to compile."""
    return _compiled(function, is_inner=True)


def inline(function: _F) -> _F:
    """An inner kernel so small that passing its arguments would cost more than running it."""
    return _compiled(function, is_inner=True, forceinline=True)


def _compiled(function: _F, is_inner: bool, **more: Any) -> _F:
    if not _COMPILES:
        return function
    is_cached = CACHE is not None and not is_inner
    if _shortcuts:
        try:
            compiled = _numba.njit(**_OPTIONS, **more, **_shortcuts.options(is_inner))(function)
            if is_cached:
                _shortcuts.keep_in_cache(compiled, function)
            return cast(_F, compiled)
        except Exception as error:
            warn_of_no_shortcut(error)
    if is_cached:
        with suppress(Exception):  # numba finds no place for a cache
            return cast(_F, _publicly_cached(function))
    return cast(_F, _numba.njit(**_OPTIONS, **more)(function))


def _publicly_cached(function: Callable[..., Any]) -> Any:
    """A kernel in numba's own cache, inside the folder that keeps it from going stale."""
    config = _numba.config
    folder = folder_of(function.__module__) / ("checked" if config.BOUNDSCHECK else "public")
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        compiled = _numba.njit(**_OPTIONS, cache=True)(function)
    finally:
        config.CACHE_DIR = users_folder
    if not Path(compiled.stats.cache_path).is_relative_to(folder):
        raise LookupError("numba chose another folder for its cache")
    return compiled
