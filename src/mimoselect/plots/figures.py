"""Whole figures, and saving them."""

import matplotlib as mpl
from matplotlib.figure import Figure

from mimoselect.checks import InputError
from mimoselect.files.access import FilePath, check_writable, writing
from mimoselect.model.scenario import Scenario
from mimoselect.plots.arrays import draw_mask, draw_physical_array, draw_virtual_array
from mimoselect.plots.curves import draw_beam_pattern, draw_front
from mimoselect.plots.style import SETTINGS, legend_above
from mimoselect.results.front import Tradeoff
from mimoselect.results.result import Result, Results

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def overview(scenario: Scenario, results: Result | Results) -> Figure:
    """A row for each result: its mask, the physical and virtual arrays, and the adapted beam pattern."""
    listed = [results] if isinstance(results, Result) else list(results.values())
    with mpl.rc_context(SETTINGS):
        figure = Figure(figsize=(10.5, 0.3 + 2.9 * len(listed)))
        grid = figure.add_gridspec(2 * len(listed), 3, width_ratios=(1, 1.6, 2))
        for row, result in enumerate(listed):
            both = slice(2 * row, 2 * row + 2)
            draw_mask(figure.add_subplot(grid[both, 0]), result)
            physical = draw_physical_array(figure.add_subplot(grid[2 * row, 1]), scenario, result)
            virtual = draw_virtual_array(figure.add_subplot(grid[2 * row + 1, 1]), scenario, result)
            physical.set(title="antennas (▲ Tx, ▼ Rx), filled if used", xlabel="")
            virtual.set_title("virtual array, filled if kept")
            for ax in (physical, virtual):
                ax.set_ylabel(ax.get_ylabel().replace("wavelengths", "λ"))
            legend_above(draw_beam_pattern(figure.add_subplot(grid[both, 2]), scenario, result), 3)
    return figure


def front_figure(study: Tradeoff, scenario: Scenario | None = None) -> Figure:
    with mpl.rc_context(SETTINGS):
        figure = Figure(figsize=(7.2, 4.5))
        draw_front(figure.add_subplot(), study)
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
