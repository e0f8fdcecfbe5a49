"""Scenes that are listed one by one, as the tables [[scene]] do."""

import re
from collections.abc import Mapping
from typing import Any

from mimoselect.checks import InputError, distinct_numbers, items, located, shown
from mimoselect.model import keys

CAPTURE_KEYS = ("measured.snapshots", "measured.covariance", "measured.steering")
_ONE_LINE = re.compile(r"[^\x00-\x1f\x7f-\x9f\u2028\u2029]+")

Listed = dict[str | int, dict[str, Any]]  # values by dotted key, under each scene's name or else its number


def listed_scenes(given: Any) -> Listed:
    """From a list of tables that may have a `name`, or from tables by their names."""
    listed: Listed = {}
    for label, table in given.items() if isinstance(given, Mapping) else enumerate(items(given, "scene")):
        with located(f"scene {label!r}"):
            if not isinstance(table, Mapping):
                raise InputError(f"give its keys, such as {{'target.angle': 10}}, and not {shown(table)}")
            values = keys.flattened(table)
            name = values.pop("name", label)
            if "name" in table or not isinstance(name, int):
                _check_name(name, listed)
            listed[name] = {key: _one_value(key, value) for key, value in values.items()}
    return listed


def _check_name(name: object, listed: Listed) -> None:
    if not isinstance(name, str) or not _ONE_LINE.fullmatch(name):
        raise InputError(f"name must be one line of text, in quotes, not {shown(name)}")
    if name in listed:
        raise InputError(f"an earlier scene is named {shown(name)} too; give each its own name")


def _one_value(key: str, value: Any) -> Any:
    if key in CAPTURE_KEYS:
        return value
    if isinstance(value, str | list | tuple):
        example = "as in jammer.0.angle = 40; several values go under [across]"
        raise InputError(f"{key} = {shown(value)} is not one number, {example}")
    return distinct_numbers([value], key, 1)[0]
