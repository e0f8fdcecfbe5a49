"""Methods against the optimum."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from mimoselect.checks import InputError
from mimoselect.plots.style import look, method_look
from mimoselect.studies.benchmark import Benchmark
from mimoselect.studies.scores import Scores, against, median_time

_LEAST_RANGE_DB = 0.1  # an axis of shortfalls spans this much, so that rounding error is not magnified
_STRIP = 0.22  # half the height, in rows, over which one method's dots are spread
_LEGEND = {"fontsize": 7.5, "handlelength": 1.2, "columnspacing": 0.8, "labelspacing": 0.2}  # fits 3.5 inches


def draw_benchmark(ax: Axes, benchmark: Scores) -> Axes:
    """One row a method: its shortfall in each scene, a box on their median and quartiles, and its time.

    A dot is open where the optimum is unproven, and the shortfall is from something else.

    Args:
        ax: Where to draw.
        benchmark: What `benchmark` or `load_scores` returned.
    """
    shortfalls = benchmark.shortfall_db
    for row, (name, short) in enumerate(shortfalls.items()):
        proven = np.array([each["proven"] for each in benchmark.rows if each["method"] == name])
        offsets = np.linspace(-_STRIP, _STRIP, len(proven) + 2)[1:-1]
        dots: dict[str, Any] = method_look(row) | {"linestyle": "", "markersize": 3.5, "alpha": 0.7}
        ax.plot(short[proven], row + offsets[proven], **dots)
        ax.plot(short[~proven], row + offsets[~proven], **dots, markerfacecolor="none")
        finite = short[np.isfinite(short)]
        low, median, high = np.percentile(finite, [25, 50, 75]) if len(finite) else [np.nan] * 3
        ax.barh(row, high - low, left=low, height=3 * _STRIP, fill=False, linewidth=0.8, zorder=3)
        ax.vlines(median, row - 1.5 * _STRIP, row + 1.5 * _STRIP, color="black", linewidth=2, zorder=3)
    rows = range(len(shortfalls))
    failures = [np.isnan(short).sum() for short in shortfalls.values()]
    labels = [f"{name}\n({n} failed)" if n else name for name, n in zip(shortfalls, failures, strict=True)]
    ax.set_yticks(rows, labels)
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlim=_limits(np.concatenate(list(shortfalls.values()))))
    ax.set_xlabel(f"dB short of the {against(benchmark.rows)}")
    if unproven := [each for each in benchmark.rows if not each["proven"]]:
        ax.set_title(f"open dots: from the {against(unproven)}", size="small")
    ax.grid(False, axis="y")
    times = ax.secondary_yaxis("right")
    times.set_yticks(rows, list(map(median_time, benchmark.seconds.values())))
    times.set_ylabel("median time")
    return ax


def angle_figure(*benchmarks: Benchmark, axes: Sequence[Axes] | None = None) -> Figure:
    """Each method's SINR against the target's angle, above its shortfall.

    Args:
        *benchmarks: What `benchmark` returned for some `angles`. Each gets a pair of panels, such as one a
            strategy, and they should have the same methods.
        axes: Your own, two for each benchmark: the SINR's and then the shortfall's. The legend goes above
            their figure or subfigure, which needs the constrained layout to make room for it.
    """
    if not benchmarks or not all(len(getattr(benchmark, "angles", ())) for benchmark in benchmarks):
        raise InputError("there is nothing to draw against the angle; give benchmark some angles")
    count = len(benchmarks)
    if axes is None:
        blank = Figure(figsize=(5.2, 3 + 2.3 * count), layout="constrained")
        axes = blank.subplots(2 * count, sharex=True, height_ratios=(4, 3) * count)
    if len(axes) != 2 * count:
        raise InputError(f"axes must list {2 * count} Axes, two for each benchmark, not {len(axes)}")
    figure: Any = axes[0].figure
    names = list(dict.fromkeys(name for benchmark in benchmarks for name in benchmark.results))
    for i, benchmark in enumerate(benchmarks):
        top, bottom = axes[2 * i : 2 * i + 2]
        _draw_by_angle(top, bottom, benchmark, names)
        letter = f"({chr(ord('a') + i)}) " if count > 1 else ""
        top.set_title(letter + look(benchmark.certified[0].strategy.name)["label"])
    limits = _limits(np.concatenate([line.get_ydata() for bottom in axes[1::2] for line in bottom.lines]))
    for bottom in axes[1::2]:
        bottom.set_ylim(limits)
        bottom.tick_params(labelbottom=True)
    axes[-1].set_xlabel("target angle (degrees)")
    entries = {line.get_label(): line for ax in axes[::2] for line in ax.lines}
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=3, **_LEGEND)
    figure.align_ylabels()
    return cast(Figure, figure)


def _draw_by_angle(top: Axes, bottom: Axes, benchmark: Benchmark, names: list[str]) -> None:
    order = np.argsort(benchmark.angles)  # their scenes come first
    angles, best = benchmark.angles[order], benchmark.best_db[order]
    top.plot(angles, [benchmark.certified[i].full_array_sinr_db for i in order], **look("full", linewidth=1))
    top.plot(angles, best, color="0.6", linewidth=2.5, label=against(benchmark.rows))
    step = 1 + len(names) // 3  # many methods take turns to show their markers, which would hide one another
    for name, short in benchmark.shortfall_db.items():
        place = names.index(name)
        style: dict[str, Any] = method_look(place) | {"markersize": 3, "linewidth": 0.7}
        style["markevery"] = (place % step, step) if len(angles) > 2 * step else 1
        by_angle = np.append(short, np.nan)[order]  # Ctrl-C may have come before this method's last scene
        top.plot(angles, best - by_angle, label=name, **style)
        bottom.plot(angles, by_angle, **style)
    top.set_ylabel("SINR (dB)")
    bottom.set_ylabel("shortfall\n(dB)")


def _limits(shortfalls: NDArray) -> tuple[float, float]:
    """The ends of an axis for these shortfalls. One is negative if it beats the best known mask."""
    low, high = np.nanmin([0, *shortfalls]), np.nanmax([_LEAST_RANGE_DB, *shortfalls])
    return low - 0.05 * (high - low), high + 0.08 * (high - low)
