"""Whole figures, and saving them."""

from contextlib import suppress
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure, SubFigure

from mimoselect.checks import InputError
from mimoselect.files.access import FilePath, check_writable, writing
from mimoselect.model.scenario import Scenario
from mimoselect.plots.arrays import draw_mask, draw_physical_array, draw_virtual_array
from mimoselect.plots.curves import draw_beam_pattern
from mimoselect.plots.studies import draw_front, draw_loss
from mimoselect.plots.style import SETTINGS, legend_above
from mimoselect.results.front import Tradeoff
from mimoselect.results.result import Impossible, Result, Results, check_result
from mimoselect.solvers import selection
from mimoselect.solvers.interface import Options

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_SMALL_TEXT: dict[Any, Any] = {"font.size": 9.5, "axes.titlesize": 10}


def overview(scenario: Scenario, results: Result | Results, beside: Result | Results | bool = True) -> Figure:
    """A row for each result: its mask, the physical and virtual arrays, and the beam patterns.

    A result across scenes also gets its loss against angle.

    Args:
        scenario: What the results were made for.
        results: One or several.
        beside: Results for one scene, whose loss is drawn beside that of the same strategy's. With False
            there are none, and with True `select` is run to make them, which may take seconds.
    """
    listed = _listed(results)
    for result in listed:
        check_result(scenario, result)
    if isinstance(beside, bool):
        beside = _for_one_scene(scenario, listed if beside else [])
    others = {result.strategy.name: result for result in _listed(beside)}
    with mpl.rc_context(SETTINGS | _SMALL_TEXT):
        heights = [3.2 + 2.6 * bool(result.across) for result in listed]
        figure = Figure(figsize=(11, sum(heights)))
        parts = figure.subfigures(len(listed), squeeze=False, height_ratios=heights)[:, 0]
        for part, result in zip(parts, listed, strict=True):
            _draw_row(part, scenario, result, others.get(result.strategy.name))
    return figure


def _draw_row(part: SubFigure, scenario: Scenario, result: Result, beside: Result | None) -> None:
    rows = [1, 1, 1.7] if result.across else [1, 1]
    grid = part.add_gridspec(len(rows), 3, width_ratios=(1, 1.6, 2.3), height_ratios=rows)
    draw_mask(part.add_subplot(grid[:2, 0]), result)
    physical = draw_physical_array(part.add_subplot(grid[0, 1]), scenario, result)
    virtual = draw_virtual_array(part.add_subplot(grid[1, 1]), scenario, result)
    physical.set(title="antennas (▲ Tx, ▼ Rx), filled if used", xlabel="")
    virtual.set_title("virtual array, filled if kept")
    for ax in (physical, virtual):
        ax.set_ylabel(ax.get_ylabel().replace("wavelengths", "λ"))
    legend_above(draw_beam_pattern(part.add_subplot(grid[:2, 2]), scenario, result), 3)
    if result.across:
        draw_loss(part.add_subplot(grid[2, :]), scenario, result, beside)


def _listed(results: Result | Results) -> list[Result]:
    return [results] if isinstance(results, Result) else list(results.values())


def _for_one_scene(scenario: Scenario, results: list[Result]) -> Results:
    """For each result across scenes, what its strategy would choose for the scenario's own scene alone."""
    found = []
    for strategy in [result.strategy for result in results if result.across]:
        with suppress(Impossible, InputError):
            alone = scenario.replace({"target.sector": None, "across": None, "scene": None})
            found.append(selection.run(alone, strategy, "certified", Options()))
    return Results(found)


def front_figure(study: Tradeoff, scenario: Scenario | None = None) -> Figure:
    """The front and, for a choice across scenes, its loss against angle."""
    choice = study.choice if scenario and study.choice and study.choice.across else None
    with mpl.rc_context(SETTINGS):
        figure = Figure(figsize=(7.2, 8 if choice else 4.5))
        draw_front(figure.add_subplot(2 if choice else 1, 1, 1), study)
        if scenario and choice:
            beside = _for_one_scene(scenario, [choice]).get(choice.strategy.name)
            draw_loss(figure.add_subplot(2, 1, 2), scenario, choice, beside)
    return figure


def check_image_file(file: FilePath) -> str:
    """The format that this file's name asks for."""
    suffix = check_writable(file).suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(f"{file}: unknown kind of picture; end the name with one of {', '.join(_FORMATS)}")
    return suffix[1:]


def save(figure: Figure, file: FilePath) -> None:
    kind = check_image_file(file)
    with writing(file) as draft, mpl.rc_context(SETTINGS):
        figure.savefig(draft, format=kind, dpi=130)
