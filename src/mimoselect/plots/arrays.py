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
from mimoselect.results.result import Result, antennas_to_build, check_result

# The triangles stand on their bases, so that a transmitter does not hide a receiver in the same place.
_MARKERS = (
    MarkerStyle("^", transform=Affine2D().translate(0, 0.5)),
    MarkerStyle("v", transform=Affine2D().translate(0, -0.5)),
)
_STYLES: tuple[dict[str, Any], ...] = (  # of transmitters and of receivers, where both are numbered
    {"marker": _MARKERS[0], "c": "#882255"},
    {"marker": _MARKERS[1], "c": "#332288"},
)
_MOST_NUMBERS = 24  # on one side; more would overlap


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
    wavelengths, unit = _length(array)
    for side, points in enumerate(_from_the_front(array, wavelengths)):
        used = result.mask.sum(axis=side) > 0
        _dots(ax, points, used, array.working[side], unit, marker=_MARKERS[side], c=colour)
    if _is_flat(array):
        ax.set(yticks=[0, 1], yticklabels=["Rx", "Tx"], ylim=(-0.7, 1.7), ylabel="")
    return ax


def _length(array: Array) -> tuple[float, str]:
    """The unit of the axes, in wavelengths and by name. It is the array's own if that is m or mm."""
    return (array.wavelengths_per_unit, array.unit) if array.unit in ("m", "mm") else (1, "wavelengths")


def _is_flat(array: Array) -> bool:
    return not np.ptp(np.vstack(array.positions)[:, 1])


def _from_the_front(array: Array, wavelengths: float = 1) -> tuple[NDArray, NDArray]:
    """Each side's (x, y), in units of so many wavelengths. A flat array's are moved to y = 1 and y = 0."""
    tx, rx = (points[:, :2] / wavelengths for points in array.positions)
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
    tx, rx = scenario.array.positions
    wavelengths, unit = _length(scenario.array)
    points = (tx[:, None] + rx).reshape(-1, 3)[:, :2] / wavelengths
    colour = look(result.strategy.name)["color"]
    _dots(ax, points, vec(result.mask) > 0, scenario.array.working_channels, unit, marker="o", c=colour)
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
    ax.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    ax.margins(y=0.25)


def draw_positions(ax: Axes, scenario: Scenario, result: Result) -> Axes:
    """The antennas left on, filled and numbered, among the array's others. The axes are in its own unit."""
    array, antennas = scenario.array, antennas_to_build(scenario, result)
    sides = _from_the_front(array, array.wavelengths_per_unit)
    for side, on in enumerate((antennas.tx, antennas.rx)):
        kept, style = np.isin(np.arange(len(sides[side])), list(on)), _STYLES[side]
        _dots(ax, sides[side], kept, array.working[side], antennas.unit_name, ms=8, **style)
        if len(on) <= _MOST_NUMBERS:
            _number(ax, sides[side], kept, side, width=np.ptp(np.vstack(sides)[:, 0]))
    return _with_room_for_numbers(ax, array)


def draw_board(ax: Axes, array: Array, result: Result | None = None) -> Axes:
    """Every antenna with its number, to scale, and × for one that has failed.

    Where all are at one height, the two kinds get rows of their own.

    Args:
        ax: Where to draw.
        array: The antennas.
        result: If given, only the antennas that it uses are filled.
    """
    width = max(float(np.ptp(np.vstack(array.positions)[:, 0])), 1)
    for side, name in enumerate(("Tx", "Rx")):
        points, style = _from_the_front(array)[side], _STYLES[side]
        used = np.ones(len(points), bool) if result is None else result.mask.sum(axis=side) > 0
        _dots(ax, points, used, array.working[side], "wavelengths", ms=9, label=name, **style)
        _number(ax, points, np.ones_like(used), side, width)
    return _with_room_for_numbers(ax, array)


def _number(ax: Axes, points: NDArray, which: NDArray, side: int, width: float) -> None:
    """Transmitters' numbers go above them, and receivers' below. `width` is that of the whole array."""
    x, y = points.T
    order = np.lexsort((x, y))
    text: dict[str, Any] = {"ha": "center", "va": "center", "color": _STYLES[side]["c"], "size": 9}
    crowded, previous = False, (-np.inf, 0.0)
    for i in order[which[order]]:  # close neighbours take turns at a second line of numbers
        crowded = not crowded and y[i] == previous[1] and x[i] - previous[0] < width / 22
        previous = (x[i], y[i])
        offset = (1 - 2 * side) * (17 + 11 * crowded)
        ax.annotate(str(i), (x[i], y[i]), (0, offset), textcoords="offset points", **text)


def _with_room_for_numbers(ax: Axes, array: Array) -> Axes:
    ax.margins(x=0.04, y=0.45)
    if _is_flat(array):
        ax.set(yticks=[0, 1], yticklabels=["Rx", "Tx"], ylim=(-1.1, 2.1), ylabel="")
    return ax
