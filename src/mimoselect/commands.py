"""What each command does. A function takes the command's arguments, and returns what to print."""

import logging
import warnings
from importlib import import_module
from typing import Any

from mimoselect.checks import InputError, InputWarning, located, shown
from mimoselect.files.results import to_json
from mimoselect.files.scenarios import load_scenario
from mimoselect.results.result import Results
from mimoselect.solvers import selection


def select(
    source: str,
    strategy: str | None = None,
    angle: float | None = None,
    json: bool = False,
    plot: str | None = None,
    **options: Any,
) -> str:
    scenario, figures = load_scenario(source), _figures(plot)
    if angle is not None:
        with located("--angle"):
            scenario = scenario.replace({"target.angle": angle})
    with located(source):
        if strategy is None:
            results = selection.compare(scenario, **options)
        else:
            results = Results([selection.select(scenario, strategy, **options)])
    if any(result.stopped == "interrupt" for result in results.values()):
        warnings.warn(
            "interrupted; this is the best found so far, and its bound holds", InputWarning, stacklevel=1
        )
    if figures:
        figures.save(figures.overview(scenario, results), plot)
    return to_json(results) if json else repr(results)


def sweep(source: str, over: list[str], out: str, **options: Any) -> str:
    from mimoselect.studies.sweep import write_sweep

    axes: dict[str, str] = {}
    for text in over:
        key, equals, values = (part.strip() for part in text.partition("="))
        if not equals or key in axes:
            raise InputError(f"--over {shown(text)}: give each key once, as in target.angle=0:90:1")
        axes[key] = values
    if "scheduler" in options:
        logging.disable()  # Dask logs tracebacks for failures that end in our own message
    scenario = load_scenario(source)
    with located(source):
        selection.strategies_of(scenario, options.get("strategy"))
    rows, found = write_sweep(scenario, axes, out, **options)
    return f"{out}: {rows} rows" + (f", of which {found} were there already" if found else "")


def tradeoff(source: str, json: bool = False, plot: str | None = None, **options: Any) -> str:
    from mimoselect.studies.tradeoff import tradeoff as search

    scenario, figures = load_scenario(source), _figures(plot)
    study = search(scenario, **options)
    if figures:
        figures.save(figures.front_figure(study), plot)
    return to_json(study) if json else repr(study)


def report(source: str, out: str) -> str:
    from mimoselect.studies.report import report as write

    write(source, out)
    return f"{out}: written"


def _figures(plot: str | None) -> Any:
    """The module that draws, if there is a plot to make. A bad file name is refused before any solving."""
    if plot is None:
        return None
    figures = import_module("mimoselect.plots.figures")
    figures.check_image_file(plot)
    return figures
