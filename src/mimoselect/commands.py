"""What each command does. A function takes the command's arguments, and returns what to print.

One that can end with the status 1 also returns whether it succeeded. The package loads each name on first
use, so `verify` loads no solver.
"""

import logging
import warnings
from importlib import import_module
from json import dumps
from pathlib import Path
from typing import Any, cast

import mimoselect as ms
from mimoselect.checks import InputError, InputWarning, located, shown
from mimoselect.files.access import check_writable, writing
from mimoselect.files.results import to_json
from mimoselect.files.scenarios import across_of, read_scenario
from mimoselect.model import keys
from mimoselect.model.across import CAPTURE_KEYS, Across
from mimoselect.model.scenario import Scenario, strategies_of
from mimoselect.results.result import Results

_CHANGES = ("angle", "sector", "across", "objective")  # the flags that change the scenario


def select(
    source: str,
    strategy: str | None = None,
    json: bool = False,
    plot: str | None = None,
    proof: str | None = None,
    positions: str | None = None,
    **options: Any,
) -> tuple[str, bool]:
    scenario, figures = _scenario(source, options), _figures(plot, proof, positions)
    with located(source):
        if strategy is not None:
            scenario = scenario.replace({"select": strategies_of(scenario, strategy)})
        if positions and len(strategies_of(scenario)) > 1:
            raise InputError("--positions writes one design; choose it with --strategy")
        results = ms.compare(scenario, proof=proof is not None, **options)
    if any(entry.stopped == "interrupt" for entry in results.entries):
        message = "interrupted; this is the best found so far, and its bound holds"
        warnings.warn(message, InputWarning, stacklevel=1)
    if proof:
        ms.save_proof(results, proof)
    if positions and results:
        ms.save_positions(scenario, next(iter(results.values())), positions)
    if figures and results:
        figures.save(figures.overview(scenario, results), plot)
    return to_json(results) if json else repr(results), bool(results)


def sweep(source: str, over: list[str], out: str, **options: Any) -> str:
    from mimoselect.studies.sweep import write_sweep

    axes = _assignments("--over", over)
    if "scheduler" in options:
        logging.disable()  # Dask logs tracebacks for failures that end in our own message
    scenario = _scenario(source, options)
    with located(source):
        strategies_of(scenario, options.get("strategy"))
    rows, found = write_sweep(scenario, axes, out, **options)
    return f"{out}: {rows} rows" + (f", of which {found} were there already" if found else "")


def tradeoff(
    source: str, json: bool = False, plot: str | None = None, proof: str | None = None, **options: Any
) -> tuple[str, bool]:
    scenario, figures = _scenario(source, options), _figures(plot, proof)
    study = ms.tradeoff(scenario, proof=proof is not None, **options)
    if proof:
        ms.save_proof(study, proof)
    if figures and study.front:
        figures.save(figures.front_figure(study, scenario), plot)
    return to_json(study) if json else repr(study), bool(study.front)


def evaluate(
    source: str,
    file: str,
    strategy: str | None = None,
    json: bool = False,
    plot: str | None = None,
    **changes: Any,
) -> str:
    scenario, figures = _scenario(source, changes), _figures(plot)
    results = cast(Results, ms.evaluate(scenario, file, strategy))
    if figures:
        figures.save(figures.overview(scenario, results), plot)
    return to_json(results) if json else repr(results)


def verify(source: str, file: str, proof: str | None = None, **changes: Any) -> tuple[str, bool]:
    scenario = _scenario(source, changes)
    scenario.warn()
    found = ms.verify(scenario, file, {} if proof is None else proof)
    if found:
        return f"{found!r}\nEverything that {file} claims is established.", True
    hint = "" if proof else " Bounds need the file that select or tradeoff wrote with --proof."
    return f"{found!r}\n{file} is refused.{hint}", False


def inspect(source: str, json: bool = False, plot: str | None = None) -> str:
    scenario, figures = read_scenario(source), _figures(plot)
    with located(source):
        found = ms.inspect(scenario)
    if figures:
        figures.save(ms.plots.inspection_figure(found), plot)
    return found.to_json() if json else repr(found)


def report(
    source: str, out: str, results: str | None = None, time_limit: float | None = None, **changes: Any
) -> str:
    ms.report(_scenario(source, changes) if changes else source, out, results, time_limit=time_limit)
    return f"{out}: written"


def suite(name: str, out: str, strategy: str | None = None) -> str:
    ms.suite(name).save(out, strategy)
    return f"{out}: written"


def score(name: str, masks: str, json: bool = False, out: str = "", latex: str = "", **chosen: str) -> str:
    from mimoselect.studies.benchmark import beside_baselines

    if any(check_writable(file).resolve() == Path(masks).resolve() for file in (out, latex) if file):
        raise InputError(f"{masks} holds the masks, which would be lost; write to another file")
    scores = beside_baselines(ms.suite(name), masks, chosen.get("strategy"), chosen.get("baseline"))
    if out:
        scores.save(out)
    if latex:
        with writing(latex) as draft:
            draft.write_text(scores.to_latex(), encoding="utf-8")
    return dumps({"format": 1, "rows": scores.rows}) if json else repr(scores)


def _scenario(source: str, arguments: dict[str, Any]) -> Scenario:
    """The scenario after the flags that change it, which are taken out of `arguments`."""
    angle, sector, across, objective = (arguments.pop(flag, None) for flag in _CHANGES)
    scenario = ms.load_scenario(source)
    if angle is not None:
        with located("--angle"):
            scenario = scenario.replace({"target.angle": angle})
    if sector is not None:
        with located("--sector"):
            scenario = scenario.replace({"target.sector": _sector(sector)})
    if across or objective is not None:
        typed: dict[str, Any] = {}
        for spelt, text in _assignments("--across", across or []).items():
            key = ".".join(keys.split(spelt))
            typed[key] = text.split(",") if key in CAPTURE_KEYS else text
        with located("--across" if across else "--objective"):
            more = across_of(typed, Path(), scenario.measured)
            before = scenario.across or Across()
            chosen = before.objective if objective is None else objective
            scenario = scenario.replace({"across": Across(before.vary | more.vary, chosen)})
    return scenario


def _sector(text: str) -> list[float]:
    try:
        low, high = map(float, text.replace("\N{MINUS SIGN}", "-").split(":"))
    except ValueError:
        raise InputError(f"{shown(text)} is no interval; write LOW:HIGH in degrees, such as -30:30") from None
    return [low, high]


def _assignments(flag: str, texts: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        key, equals, values = (part.strip() for part in text.partition("="))
        if not equals or key in found:
            raise InputError(f"{flag} {shown(text)}: give each key once, as in target.angle=0:90:1")
        found[key] = values
    return found


def _figures(plot: str | None, *other_files: str | None) -> Any:
    """The module that draws, if there is a plot to make. A bad file name is refused before any solving."""
    for file in filter(None, other_files):
        check_writable(file)
    if plot is None:
        return None
    figures = import_module("mimoselect.plots.figures")
    figures.check_image_file(plot)
    return figures
