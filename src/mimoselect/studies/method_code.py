"""A user's method on its way to a sweep's workers, which must run it as this process has it now.

A worker may hold an older version of the user's modules, or none. So what the method draws on travels by
value, and only installed libraries are imported by name.
"""

import copyreg
import io
import marshal
import pickle
import re
import sys
import sysconfig
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dis import get_instructions
from functools import cache, cached_property, lru_cache
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from mimoselect.checks import InputError, InputWarning
from mimoselect.solvers.own_method import OwnMethod, name_of

_NEVER_SENT = ("__main__", "mimoselect", "numba", "numpy", "scipy")
_OF_THIS_PROCESS = ("__builtins__", "__loader__", "__spec__")  # among a module's attributes
_CACHED = type(cache(len))  # the type of a function under `functools.cache`
_PROCESS = uuid.uuid4()


class _Call:
    """Unpickles as `function(*arguments)`."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.call = function, arguments

    def __reduce__(self) -> Any:
        return self.call


@contextmanager
def _caches_by_value() -> Iterator[None]:
    """Let `functools`' caches be pickled inside, each as its function with an empty cache."""
    before = dict(copyreg.dispatch_table)
    copyreg.pickle(_CACHED, _reduce_cached)
    copyreg.pickle(cached_property, lambda it: (cached_property, (it.func,), {"attrname": it.attrname}))
    try:
        yield
    finally:
        for kind in set(copyreg.dispatch_table) - set(before):
            del copyreg.dispatch_table[kind]


@_caches_by_value()
def packed(method: OwnMethod) -> Any:
    """An object that a worker unpickles as the method."""
    try:
        return _Packer().pack(method)
    except Exception as error:  # a module may hold a lock or an open file, or cloudpickle may have changed
        message = f"cloudpickle {cloudpickle.__version__} cannot send your modules to workers ({error})"
    try:
        by_name = _Call(_unpacked, cloudpickle.dumps(method), 0)
    except Exception as error:
        raise InputError(
            f"the method {name_of(method)!r} cannot go to workers ({error}); use jobs=1"
        ) from None
    advice = "so each worker imports its own copy of them; save any edits first, or use jobs=1"
    warnings.warn(f"{message}, {advice}", InputWarning, stacklevel=5)
    return by_name


class _Packer(cloudpickle.Pickler):
    """Pickles a method and then the user's modules that it imports as it runs.

    This relies on one private part of cloudpickle: `globals_ref` maps the id of a function's globals to what
    the function gets in their place.
    """

    def __init__(self) -> None:
        self.stream = io.BytesIO()
        super().__init__(self.stream)
        self.copies: dict[ModuleType, _Call] = {}  # for each of the user's modules, the worker's, still empty
        self.imported: list[ModuleType] = []

    def pack(self, method: OwnMethod) -> _Call:
        try:
            self.dump(method)
            for module in self.imported:  # which grows as they are pickled
                self.dump(module)
        finally:
            for module in self.copies:
                cloudpickle.unregister_pickle_by_value(module)
        return _Call(_unpacked, self.stream.getvalue(), len(self.imported))

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle drops the name of its file, which a traceback needs
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, ModuleType) and self._sends(value.__name__):
            state = {key: entry for key, entry in vars(value).items() if key not in _OF_THIS_PROCESS}
            copy = self.copies[sys.modules[value.__name__]]
            # Pickle's six parts. The empty copy comes first, so that the module's functions can refer to it.
            make, arguments, list_items, dict_items, set_state = _itself, (copy,), None, None, _install
            return make, arguments, (state, _PROCESS), list_items, dict_items, set_state
        if isinstance(value, FunctionType | type | _CACHED):
            self._sends(value.__module__)
        reduced = super().reducer_override(value)
        if isinstance(value, FunctionType) and reduced is not NotImplemented:
            shared = self.globals_ref[id(value.__globals__)]
            if not any(argument is shared for argument in reduced[1]):
                raise TypeError("it does not share a module's variables with its functions")
            found = _imported_by(value.__code__, value.__globals__)
            self.imported += [module for module in found if module not in self.imported]
        return reduced

    def _sends(self, name: str) -> bool:
        """Whether this module goes by value. Its functions then share their globals with its copy."""
        module = sys.modules.get(name)
        if module and module not in self.copies and is_users(module.__spec__):
            cloudpickle.register_pickle_by_value(module)
            self.copies[module] = _Call(ModuleType, name)
            self.globals_ref[id(vars(module))] = _Call(vars, self.copies[module])
        return module in self.copies


def _unpacked(data: bytes, modules: int) -> Any:
    unpickler = pickle.Unpickler(io.BytesIO(data))
    try:
        method, *_ = (unpickler.load() for _ in range(1 + modules))
    except Exception as error:
        raise InputError(f"a worker cannot rebuild the method ({error}); use jobs=1") from None
    return method


def _itself(module: ModuleType) -> ModuleType:
    return module


def _install(module: ModuleType, sent: tuple[dict[str, Any], uuid.UUID]) -> None:
    """Fill a module in, and let imports find it, unless the worker is a thread of the sender."""
    state, sender = sent
    vars(module).update(state)
    if sender != _PROCESS:
        sys.modules[module.__name__] = module


def _reduce_cached(cached: Any) -> Any:
    """Pickle would send only its name, under which a worker finds nothing of a script or a notebook."""
    module = sys.modules.get(cached.__module__)
    in_library = module and module.__name__ != "__main__" and not is_users(module.__spec__)
    name: str = cached.__qualname__
    if in_library and vars(module).get(name) is cached:
        return name
    return _cached, (cached.__wrapped__, cached.cache_parameters())


def _cached(function: Callable[..., Any], settings: dict[str, Any]) -> Any:
    return lru_cache(**settings)(function)


def _imported_by(code: CodeType, scope: dict[str, Any]) -> Iterator[ModuleType]:
    """Carry out the imports of the user's packages in this code, and give all that is loaded of them."""
    steps = [step for step in get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with suppress(Exception):  # the method may expect this to fail, or never come here
                package = (scope["__package__"] if level.argval else step.argval).partition(".")[0]
                if is_users(find_spec(package)):
                    __import__(step.argval, scope, None, names.argval, level.argval)
                    loaded = sys.modules.copy()
                    yield from (loaded[name] for name in loaded if name.partition(".")[0] == package)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _imported_by(constant, scope)


def is_users(spec: ModuleSpec | None) -> bool:
    """Whether a module is the user's own, rather than Python's or one that an installer put in place."""
    if spec is None or spec.name.partition(".")[0] in _NEVER_SENT:
        return False
    places = [spec.origin] if spec.has_location else spec.submodule_search_locations or ()
    for path in (Path(str(place)).resolve() for place in places):
        in_python = path.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve())
        in_site = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
        by_pip = (part.name in _installed(part.parent) for part in (path, *path.parents))
        if not (in_python or in_site or any(by_pip)):
            return path.suffix in (".py", "")  # compiled code cannot travel
    return False


@cache
def _installed(folder: Path) -> set[str]:
    """The names of what pip has put into this folder, as with `--target`."""
    records = (record.read_text(errors="replace") for record in folder.glob("*.dist-info/RECORD"))
    return {re.split("[/,]", line)[0] for text in records for line in text.splitlines()}
