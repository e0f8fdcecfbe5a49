"""Short names for a user's method, which tell whether it may have changed since a sweep was begun."""

import hashlib
import inspect
import sys
from argparse import Namespace
from collections.abc import Mapping
from contextlib import suppress
from dis import get_instructions
from functools import partial
from numbers import Number
from pathlib import PurePath
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from mimoselect.solvers.own_method import OwnMethod
from mimoselect.studies.method_code import is_users

_MUTATORS = ("append", "extend", "add", "update", "setdefault")


def code_digest(method: OwnMethod) -> str:
    """Of the method's code, and that of the functions in its module or notebook that it names."""
    while isinstance(method, partial):
        method = method.func
    function: Any = inspect.unwrap(method)
    function = function if hasattr(function, "__code__") else type(function).__call__
    scope = getattr(function, "__globals__", {})
    codes = [function.__code__] if scope else []
    for code in codes:  # which grows as it is walked
        named = [f for f in map(scope.get, code.co_names) if isinstance(f, FunctionType)]
        inner = [*code.co_consts, *(f.__code__ for f in named if f.__globals__ is scope)]
        codes += [entry for entry in inner if isinstance(entry, CodeType) and entry not in codes]
    return _digest(list(map(_steps, codes)))


def values_digest(method: OwnMethod) -> str:
    """Of what the method draws on: bound arguments, defaults, variables, attributes and the user's helpers.

    What its own code writes to, such as a cache or a count of calls, is left out.
    """
    codes = [value for value in _reached(method, set()) if isinstance(value, CodeType)]
    written = {name for code in codes for name in _written_by(code)}
    return _digest(list(map(_described, _reached(method, written))))


def _reached(start: object, left_out: set[str]) -> list[Any]:
    values, seen = [start], set()
    for value in values:  # which grows as it is walked
        if id(value) not in seen:
            seen.add(id(value))
            variables = _variables(value)
            values += [*_contents(value), *(variables[name] for name in variables if name not in left_out)]
    return values


def _contents(value: Any) -> list[Any]:
    """The parts of a value that have no name."""
    match value:
        case list() | tuple():
            return list(value)
        case set() | frozenset():
            return sorted(value, key=repr)
        case dict():
            return list(value.items())
        case partial():
            return [value.func, value.args, value.keywords]
        case MethodType():
            return [value.__func__, value.__self__]
        case CodeType():
            return [entry for entry in value.co_consts if isinstance(entry, CodeType | frozenset)]
        case FunctionType() if _is_own(value):
            return [value.__code__, value.__defaults__, value.__kwdefaults__]
        case type():
            return list(value.__bases__)
        case staticmethod() | classmethod():
            return [value.__func__]
    wrapped = inspect.getattr_static(value, "__wrapped__", None) if callable(value) else None
    return [type(value), wrapped] if wrapped or _is_own(value) else []


def _variables(value: Any) -> Mapping[str, Any]:
    """The attributes of an object of the user's and, for a function, the variables that it names."""
    if not (_is_own(value) or isinstance(value, SimpleNamespace | Namespace)):
        return {}
    attributes = getattr(value, "__dict__", {})
    found = {name: attributes[name] for name in attributes if name[:2] != "__" or name == "__call__"}
    if isinstance(value, FunctionType):
        codes = [code for code in _reached(value.__code__, set()) if isinstance(code, CodeType)]
        names = [step.argval for code in codes for step in get_instructions(code) if "GLOBAL" in step.opname]
        found |= {name: value.__globals__[name] for name in names if name in value.__globals__}
        with suppress(ValueError):  # a variable of the enclosing function may have no value yet
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            found |= zip(value.__code__.co_freevars, cells, strict=True)
    return found


def _is_own(value: Any) -> bool:
    """Whether it is from the user's modules, script or notebook."""
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "builtins")
    return (
        name == "__main__"
        or name not in sys.modules
        or is_users(getattr(sys.modules[name], "__spec__", None))
    )


def _written_by(code: CodeType) -> set[str]:
    """The variables and attributes in `x += 1`, `x.y = 1`, `x[i] = 1`, `x.append(1)` and the like."""
    steps = [(step, step.positions[::2]) for step in get_instructions(code) if step.positions]  # line, column
    stores = ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR", "STORE_SUBSCR")
    targets = {start for step, start in steps if step.opname in stores or step.argval in _MUTATORS}
    return {str(step.argval) for step, start in steps if start in targets and "FAST" not in step.opname}


def _described(value: Any) -> object:
    if isinstance(value, Number | str | bytes | range | PurePath | np.generic):
        return value
    if isinstance(value, CodeType):
        return _steps(value)
    if isinstance(value, np.ndarray) and value.dtype != object and not isinstance(value, np.memmap):
        return value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, FunctionType | BuiltinFunctionType | np.ufunc | type | ModuleType):
        return value.__name__
    return len(value) if isinstance(value, list | tuple) else type(value).__name__


def _steps(code: CodeType) -> object:
    plain = [entry for entry in code.co_consts if not isinstance(entry, CodeType | frozenset)]
    return code.co_code, code.co_names, plain


def _digest(parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:8]
