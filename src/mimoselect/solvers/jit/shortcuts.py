"""All use of numba's internals, which halves the time to compile, and to start once compiled.

None of it is needed for an answer. Where a part is missing or fails, numba's public interface takes its place
after one warning: here if that shows while compiling or loading, and in the package's `__init__` if sooner.
"""

import pickle
import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from types import SimpleNamespace
from typing import Any

import numba
from numba.core import caching, codegen, compiler, cpu, event

from mimoselect.solvers.clock import pauses
from mimoselect.solvers.jit.folders import folder_of
from mimoselect.solvers.jit.notice import Compiling, warn_of_no_shortcut

# A kernel allocates nothing, so it needs no reference counting, which would cost more than the arithmetic in
# the smallest ones. An inner kernel needs no entry from Python either.
_OUTER: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = _OUTER | {"no_cpython_wrapper": True}
# A kernel that is loaded too soon may end the process, which no handler can catch. So that shortcut is left
# to the versions on which it was tried, and later ones start about 0.3 s later.
_NEWEST_TRIED = (0, 68)


class _Locator:
    """Where a kernel is cached. Neither its line number nor its file's place and date play a part."""

    def __init__(self, function: Any, file: str) -> None:
        self.folder, self._py_file = folder_of(function.__module__), file

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(self.folder)

    def ensure_cache_path(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return "checked" if vars(numba.config)["BOUNDSCHECK"] else ""  # numba would mix the two


class _Cache(caching.FunctionCache):
    """A cache whose failures cost a compilation, and never the answer."""

    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes = [_Locator]  # noqa: RUF012 (numba's own is a list)

    def load_overload(self, signature: Any, context: Any) -> Any:
        failure = None
        try:
            if numba.version_info.short <= _NEWEST_TRIED:
                return self._load_overload(signature, context)  # without importing all that compiling needs
        except Exception as error:
            failure = error
        try:
            loaded = super().load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):  # the files are damaged or out of reach
            shutil.rmtree(self.cache_path, ignore_errors=True)
            return None
        except Exception as error:
            loaded, failure = None, error
        if failure:
            warn_of_no_shortcut(failure)
        return loaded

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            with suppress(OSError):  # a full disk, or too long a path
                super().save_overload(signature, compiled)
        except Exception as error:
            warn_of_no_shortcut(error)


class _Unbuilt(codegen.JITCodeLibrary):
    """An inner kernel's code. Each caller links in a copy, so only that copy is optimised and assembled."""

    codegen: Any = SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _LeavesUnbuilt(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Unbuilt(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


@cache
def _can_leave_unbuilt() -> bool:
    """Try it on a toy, since a failure in the middle of the solver could not be undone."""
    try:
        callee = numba.njit(**_INNER, pipeline_class=_LeavesUnbuilt)(lambda x: x + 1)
        if numba.njit(**_OUTER)(lambda x: 2 * callee(x))(2) != 6:
            raise ArithmeticError("a trial kernel gave a wrong answer")
    except Exception as error:
        warn_of_no_shortcut(error)
        return False
    return True


class _InnerCompiler(_LeavesUnbuilt):
    def compile_extra(self, function: Any) -> Any:
        chosen = _LeavesUnbuilt if _can_leave_unbuilt() else compiler.Compiler
        return chosen.compile_extra(self, function)


def options(is_inner: bool) -> dict[str, Any]:
    """More options for `numba.njit`. Raises if numba lacks one, which it would itself say only later."""
    for name in _INNER:
        getattr(cpu.CPUTargetOptions, name)
    return _INNER | {"pipeline_class": _InnerCompiler} if is_inner else _OUTER


def keep_in_cache(compiled: Any, function: Callable[..., Any]) -> None:
    """Cache a kernel in its file's folder. Raises if numba would look elsewhere, where it may be stale."""
    compiled._cache = _Cache(function)
    if compiled.stats.cache_path != str(folder_of(function.__module__)):
        raise LookupError("numba chose another folder for its cache")


class _Listener(event.Listener):
    compiling = Compiling()

    def on_start(self, started: event.Event) -> None:
        dispatcher = (started.data or {}).get("dispatcher")
        self.compiling.on_start(getattr(dispatcher, "py_func", object))

    def on_end(self, ended: event.Event) -> None:
        self.compiling.on_end()


_loading = event.TimingListener()  # numba holds this lock while it compiles a kernel or reads one from disk
event.register("numba:compiler_lock", _loading)
event.register("numba:compile", _Listener())
pauses.append(lambda: _loading.duration if _loading.done else 0)
