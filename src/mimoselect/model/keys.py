"""Checking, reading and changing nested frozen dataclasses by the dotted keys of the scenario file."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import MISSING, field, fields, is_dataclass, replace
from typing import Any

from mimoselect.checks import InputError, known, located, store

INTERNAL = {"internal": True}  # the metadata of a field that is no key of the scenario file


def checked(check: Callable[..., Any], *limits: Any, default: Any = MISSING) -> Any:
    """A field whose value `check_fields` passes through `check(value, key, *limits)`."""
    return field(default=default, metadata={"check": check, "limits": limits})


def check_fields(table: Any, name: str) -> None:
    """Store what its check makes of each `checked` field. One whose default is None may be left so."""
    for f in fields(table):
        value = getattr(table, f.name)
        if "check" in f.metadata and not (value is None and f.default is None):
            store(table, **{f.name: f.metadata["check"](value, f"{name}.{f.name}", *f.metadata["limits"])})


def split(key: str) -> tuple[str, ...]:
    """The steps of `jammer.0.angle`, which may also be typed `jammer[0].angle`."""
    return tuple(re.sub(r"\[(\d+)\]", r".\1", str(key)).split("."))


def flattened(table: Mapping[str, Any], above: str = "") -> dict[str, Any]:
    """The values by dotted key, whether a table is nested or its keys are dotted already."""
    flat: dict[str, Any] = {}
    for typed, value in table.items():
        key = above + ".".join(split(typed))
        entries = flattened(value, f"{key}.") if isinstance(value, Mapping) else {key: value}
        if twice := entries.keys() & flat.keys():
            raise InputError(f"{min(twice)} is given twice; give each key once")
        flat |= entries
    return flat


def names(table: Any) -> list[str]:
    """The keys of a dataclass."""
    return [f.name for f in fields(table) if f.metadata != INTERNAL]


def children(node: Any) -> dict[str, Any]:
    """What lies one step below `node`: fields by name, strategies by name, other entries by index."""
    if is_dataclass(node):
        return {name: getattr(node, name) for name in names(node)}
    if isinstance(node, tuple | list):
        return {getattr(entry, "name", str(i)): entry for i, entry in enumerate(node)}
    return {}


def _step(node: Any, step: str, at: tuple[str, ...]) -> Any:
    below, key, table = children(node), ".".join((*at, step)), ".".join(at)
    if isinstance(node, dict):
        raise InputError(f"{key} cannot be changed by itself; replace the whole of {table}")
    if not below:
        raise InputError(f"the scenario has no {key}; add {table} to it first")
    if step not in below and "0" in below:
        raise InputError(f"{key} needs an index from 0 to {len(below) - 1} after {table}")
    known(key, "key", [".".join((*at, name)) for name in below])
    return below[step]


def lookup(node: Any, key: str) -> Any:
    """The value at a dotted key."""
    path = split(key)
    for depth, step in enumerate(path):
        node = _step(node, step, path[:depth])
    return node


def is_number(node: Any, key: str) -> bool:
    """Whether this key holds a number, or is left unset and would take one."""
    value, (*above, name) = lookup(node, key), split(key)
    if value is None and above:
        return lookup(node, ".".join(above)).__dataclass_fields__[name].type in (float | None, int | None)
    return isinstance(value, int | float)


def changed(node: Any, changes: Mapping[tuple[str, ...], Any], at: tuple[str, ...] = ()) -> Any:
    """A copy of `node` with the value at each path replaced: a table first, and then the keys within it.

    Each object is rebuilt, and so checked, once.
    """
    node, new = changes.get((), node), {}
    for step in dict.fromkeys(path[0] for path in changes if path):
        below = {path[1:]: value for path, value in changes.items() if path[:1] == (step,)}
        child = _step(node, step, at)
        with located(".".join((*at, step))) if step.isdigit() and is_dataclass(child) else nullcontext():
            new[step] = changed(child, below, (*at, step))
    if not new:
        return node
    return tuple((children(node) | new).values()) if isinstance(node, tuple | list) else replace(node, **new)


def settings(node: Any, at: str = "") -> Iterator[tuple[str, Any]]:
    """Each (dotted key, value) below `node` that is not at its default."""
    defaults = {f.name: f.default for f in fields(node)} if is_dataclass(node) else {}
    for name, value in children(node).items():
        if is_dataclass(value) or (isinstance(value, tuple) and value and is_dataclass(value[0])):
            yield from settings(value, f"{at}{name}.")
        elif hasattr(value, "shape") or value != defaults.get(name, MISSING):
            yield at + name, value
