"""Which antennas and channels a selection keeps."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.markers import MarkerStyle
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike, NDArray

from mimoselect.model.geometry import Array
from mimoselect.model.scenario import Scenario
from mimoselect.paper.problem import vec
from mimoselect.plots.style import GREY, look
from mimoselect.results.antennas import unit_name
from mimoselect.results.result import Result, check_result

# The triangles stand on their bases, so that a transmitter does not hide a receiver in the same place.
_MARKERS = (
    MarkerStyle("^", transform=Affine2D().translate(0, 0.5)),
    MarkerStyle("v", transform=Affine2D().translate(0, -0.5)),
)
_MOST_NUMBERS = 16  # on one side; more would run together


def draw_mask(ax: Axes, result: Result) -> Axes:
    """The mask, with one row a receiver and the kept channels filled.

    Args:
        ax: Where to draw.
        result: The selection.
    """
    N, M = result.mask.shape
    style = look(result.strategy.name)
    colours = ListedColormap(["#e8e8e8", style["color"]])
    lines = min(1.5, 12 / max(M, N))
    edges = np.arange(M + 1) - 0.5, np.arange(N + 1) - 0.5
    ax.pcolormesh(*edges, result.mask, cmap=colours, vmin=0, vmax=1, edgecolor="white", linewidth=lines)
    ax.set(xlabel="transmitter", ylabel="receiver", ylim=(N - 0.5, -0.5), frame_on=False)
    ax.set_title(f"{style['label']}: {result.sinr_db:.2f} dB")
    ax.set_aspect("equal" if M / 4 <= N <= 4 * M else "auto")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    ax.tick_params(length=0)
    ax.grid(False)
    return ax


def draw_physical_array(ax: Axes, scenario: Scenario, result: Result) -> Axes:
    """Transmitters (▲) and receivers (▼) from the front: filled if a kept channel uses them, × if failed.

    When all the antennas are at one height, the two kinds are drawn on rows of their own.

    Args:
        ax: Where to draw.
        scenario: Its array gives the positions.
        result: The selection.
    """
    check_result(scenario, result)
    array = scenario.array
    colour = look(result.strategy.name)["color"]
    for side, points in enumerate(_from_the_front(array)):
        used = result.mask.sum(axis=side) > 0
        _dots(ax, points, used, array.working[side], array.unit, marker=_MARKERS[side], c=colour)
    if _is_flat(array):
        ax.set(yticks=[0, 1], yticklabels=["Rx", "Tx"], ylim=(-0.7, 1.7), ylabel="")
    return ax


def _is_flat(array: Array) -> bool:
    return not np.ptp(np.vstack(array.positions)[:, 1])


def _from_the_front(array: Array) -> tuple[NDArray, NDArray]:
    """Each side's (x, y), in the array's unit. A flat array's are moved to y = 1 and y = 0."""
    tx, rx = (points[:, :2] / array.wavelengths_per_unit for points in array.positions)
    if _is_flat(array):
        tx[:, 1], rx[:, 1] = 1, 0
    return tx, rx


def draw_virtual_array(ax: Axes, scenario: Scenario, result: Result) -> Axes:
    """Each channel at the sum of its two antennas' positions, from the front: filled if it is kept.

    Args:
        ax: Where to draw.
        scenario: Its array gives the positions.
        result: The selection.
    """
    check_result(scenario, result)
    array = scenario.array
    tx, rx = array.positions
    points = (tx[:, None] + rx).reshape(-1, 3)[:, :2] / array.wavelengths_per_unit
    colour = look(result.strategy.name)["color"]
    _dots(ax, points, vec(result.mask) > 0, array.working_channels, array.unit, marker="o", c=colour)
    if not np.ptp(points[:, 1]):
        ax.set(yticks=[], ylabel="")
    return ax


def _dots(ax: Axes, points: NDArray, kept: NDArray, working: ArrayLike, unit: str, **style: Any) -> None:
    """Points that are `kept` in this style, the other `working` ones hollow, and the rest as crosses."""
    works = np.isin(np.arange(len(points)), working)
    size = float(np.clip(30 / np.sqrt(len(points)), 2, 6))
    style = {"linestyle": "", "ms": size, "markeredgewidth": 0.7, "label": "_kept"} | style
    hollow: dict[str, Any] = style | {"c": GREY, "markerfacecolor": "none", "label": "_unused"}
    crossed: dict[str, Any] = style | {"c": "black", "marker": "x", "label": "_failed"}
    for which, appearance in ((works & ~kept, hollow), (~works, crossed), (works & kept, style)):
        ax.plot(*points[which].T, **appearance)
    ax.set(xlabel=f"x ({unit_name(unit)})", ylabel=f"y ({unit_name(unit)})")
    ax.margins(y=0.25)


def draw_board(ax: Axes, array: Array, result: Result | None = None) -> Axes:
    """Every antenna with its number, in the array's unit, and × for one that has failed.

    Where all are at one height, the two kinds get rows of their own.

    Args:
        ax: Where to draw.
        array: The antennas.
        result: If given, only the antennas that it uses are filled and, of very many, numbered.
    """
    width = max(float(np.ptp(np.vstack(array.positions)[:, 0])), 1) / array.wavelengths_per_unit
    for side, (name, colour) in enumerate((("Tx", "#882255"), ("Rx", "#332288"))):
        points = _from_the_front(array)[side]
        used = np.ones(len(points), bool) if result is None else result.mask.sum(axis=side) > 0
        _dots(
            ax,
            points,
            used,
            array.working[side],
            array.unit,
            marker=_MARKERS[side],
            c=colour,
            ms=9,
            label=name,
        )
        x, y = points.T
        text: dict[str, Any] = {"ha": "center", "va": "center", "color": colour, "size": 9}
        crowded, previous = False, (-np.inf, 0.0)
        order = np.lexsort((x, y))
        numbered = order if len(order) <= _MOST_NUMBERS else order[used[order]]
        for i in numbered:  # close neighbours take turns at a second line of numbers
            crowded = not crowded and y[i] == previous[1] and x[i] - previous[0] < width / 22
            previous = (x[i], y[i])
            offset = (1 - 2 * side) * (17 + 11 * crowded)
            ax.annotate(str(i), (x[i], y[i]), (0, offset), textcoords="offset points", **text)
    ax.margins(x=0.04, y=0.45)
    if _is_flat(array):
        ax.set(yticks=[0, 1], yticklabels=["Rx", "Tx"], ylim=(-1.1, 2.1), ylabel="")
    return ax
