"""The scenario file."""

import re
import tomllib
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from mimoselect.checks import InputError, choice, items, known, located, shown
from mimoselect.files.access import EXAMPLES, MAX_TEXT_BYTES, FilePath, read_text, reading
from mimoselect.files.matrices import open_capture, read_matrix, read_pattern
from mimoselect.files.positions import read_positions
from mimoselect.model import keys
from mimoselect.model.across import Across
from mimoselect.model.listed import CAPTURE_KEYS, Listed, listed_scenes
from mimoselect.model.measured import Measured
from mimoselect.model.scenario import TABLES, Scenario, check_counts
from mimoselect.paper.strategies import STRATEGIES

_FILE_KEYS = {
    "array": ("tx", "rx", "calibration", "tx_pattern", "rx_pattern", "channel_pattern"),
    "measured": ("covariance", "snapshots", "steering"),
}


def load_scenario(source: FilePath) -> Scenario:
    """Read a scenario.

    Args:
        source: A TOML file, or the name of a built-in scenario. Paths inside the file are relative to it.

    Returns:
        The scenario, with every file that it names read and checked.

    Example:
        >>> ms.load_scenario("paper-5x5").target.angle
        18.0
    """
    scenario = read_scenario(source)
    # These find a bad value in [across], or a singular covariance, while the file can still be named.
    with located(source):
        _ = scenario.scenes
        if scenario.measured:
            scenario.problem()
    return scenario


def read_scenario(source: FilePath) -> Scenario:
    """`load_scenario` for a capture that may be too faulty to select from."""
    if not Path(source).is_file() and not Path(source).suffix and Path(source).name == str(source):
        with located(f"{source}: no such file"):
            source = EXAMPLES[choice(str(source), "built-in scenario", EXAMPLES)]
    with reading(source, MAX_TEXT_BYTES) as path:
        scenario = scenario_of(_parse(read_text(path)), path.parent)
        for strategy in scenario.select:
            check_counts(scenario.array, strategy)
    return scenario


def _parse(text: str) -> dict[str, Any]:
    try:
        document = tomllib.loads(text.replace("\u00a0", " "))
    except (ValueError, RecursionError) as error:
        at = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1] if at else ""
        if "\\" in line:
            mend = "write a Windows path with forward slashes, or in single quotes"
        elif re.search(r"=\s*-?\d+,\d", line):
            mend = "write decimals with a point"
        else:
            mend = "write each line as key = value, with text in straight quotes"
        raise InputError(f"not valid TOML: {error}{f' in {shown(line)}' if line else ''}; {mend}") from None
    if re.search(r"[\x00-\x1f]", "".join(map(str, _file_keys(document)))):
        raise InputError(
            "a path holds a backslash escape; write it with forward slashes, or in single quotes"
        )
    return document


def _file_keys(document: dict[str, Any]) -> list[str]:
    tables = (document.get(name) for name in ("array", "measured"))
    return [v for table in tables if isinstance(table, dict) for v in table.values() if isinstance(v, str)]


def scenario_of(document: dict[str, Any], folder: Path) -> Scenario:
    """The scenario in the tables of a file whose paths start from `folder`."""
    for name in document:
        known(name, "table", [*TABLES, "scene", "select"])
    for name in ("array", "target"):
        if name not in document:
            raise InputError(f"the table [{name}] is missing; 'mimoselect example paper-5x5' prints a model")
    parts: dict[str, Any] = {}
    for name, kind in TABLES.items():  # the array is first, so that one too large is refused before any data
        if name == "jammer":
            parts[name] = _jammers(document.get(name, []))
        elif name == "across" and name in document:
            parts[name] = across_of(_table(document[name], name), folder, parts.get("measured"))
        elif name in document:
            parts[name] = kind(**_with_files(name, _checked(document[name], name, kind), folder))
    counts = _table(document.get("select", {}), "select")
    select = []
    for name, table in counts.items():
        kind = STRATEGIES[choice(name, "strategy", STRATEGIES)]
        select.append(kind(**_checked(table, f"select.{name}", kind)))
    scenes = _scenes(document.get("scene", []), folder, parts.get("measured"))
    return Scenario(**parts, select=tuple(select), scene=scenes)


def across_of(table: dict[str, Any], folder: Path, measured: Measured | None) -> Across:
    """The table [across], with its keys quoted or not, and with each capture that it names read in."""
    vary = keys.flattened({key: value for key, value in table.items() if key != "objective"})
    like_measured = {"format": measured and measured.format}
    for key in CAPTURE_KEYS:
        if key in vary:
            names = [vary[key]] if isinstance(vary[key], str) else items(vary[key], f"across.{key}")
            with located(f"across.{key}"):
                vary[key] = {name: _data(folder, name, key, like_measured) for name in map(str, names)}
    return Across(vary, table.get("objective", Across.objective))


def _scenes(tables: Any, folder: Path, measured: Measured | None) -> Listed:
    """The tables [[scene]], with each capture that they name read in."""
    if not isinstance(tables, list):
        raise InputError("scene must be a list of tables; write [[scene]], with double brackets, for each")
    listed = listed_scenes(tables)
    for label, values in listed.items():
        for key in values.keys() & set(CAPTURE_KEYS):
            with located(f"scene {label!r}: {key}"):
                if not isinstance(values[key], str):
                    raise InputError(f"give the name of one file, not {shown(values[key])}")
                values[key] = _data(folder, values[key], key, {"format": measured and measured.format})
    return listed


def _jammers(tables: Any) -> list[Any]:
    if not isinstance(tables, list):
        raise InputError("jammer must be a list of tables; write [[jammer]], with double brackets, for each")
    jammers = []
    for i, table in enumerate(tables):
        with located(f"jammer.{i}"):
            jammers.append(TABLES["jammer"](**_checked(table, "jammer", TABLES["jammer"])))
    return jammers


def _table(value: Any, name: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} must be one table, not {shown(value)}; write [{name}] above its keys")
    return value


def _checked(value: Any, name: str, kind: type) -> dict[str, Any]:
    """A table, if it has every key that `kind` needs and no other."""
    table = _table(value, name)
    with located(f"[{name}]"):
        for key in table:
            known(key, "key", keys.names(kind))
    for field in fields(kind):
        if field.default is MISSING and field.name not in table:
            raise InputError(f"{name}.{field.name} is missing; add it under [{name}]")
    return table


def _with_files(name: str, table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The table with each file name replaced by the file's numbers."""
    numbers = {}
    for key in _FILE_KEYS.get(name, ()):
        if isinstance(table.get(key), str):
            with located(f"{name}.{key}"):
                numbers[key] = _data(folder, table[key], f"{name}.{key}", table)
    return table | numbers


def _data(folder: Path, name: str, key: str, table: dict[str, Any]) -> Any:
    """What the file holds, read as this key and the rest of its table say."""
    file = folder / name.replace("\\", "/")
    if key in ("array.tx", "array.rx"):
        if name.isdigit() and not file.exists():
            raise InputError(f"a count must be a number, not the text {name!r}; remove the quotes")
        return read_positions(file, unit=str(table.get("unit", "wavelength"))).tolist()
    if key in ("measured.snapshots", "measured.covariance"):
        return open_capture(file, table.get("format") if key == "measured.snapshots" else None)
    return read_pattern(file) if key.endswith("_pattern") else read_matrix(file)
