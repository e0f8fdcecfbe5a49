"""The picture of what a capture holds."""

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mimoselect.plots.style import GREY, RED, SETTINGS, legend_above
from mimoselect.results.inspection import Inspection

_LEAST_SPAN_DB = 12.0  # of the colour scale, so that equal powers look equal
_OTHERS = 3  # the most other descriptions whose fit is drawn
_MOST_PATTERNS, _LOWEST_GAIN_DB = 64, -40  # that are drawn of one table


def inspection_figure(found: Inspection) -> Figure:
    """Each channel's power, the eigenvalues, the angle spectrum, and any range profile, patterns and fit.

    Args:
        found: What `inspect` returned.
    """
    fits = {} if found.fit is None else {"as described": found.fit}
    fits |= dict(list(found.other_fits.items())[:_OTHERS])
    rows, heights = [["power", "eigenvalues"], ["angle", "angle"]], [2.6, 2.6]
    if len(found.range_bins):
        rows.append(["range", "range"])
        heights.append(2.6)
    for key in found.patterns:
        rows.append([f"{key} gain", f"{key} phase"])
        heights.append(2.4)
    if fits:
        rows.append(["fit", "fit"])
        heights.append(0.3 + 0.3 * len(fits))
    with mpl.rc_context(SETTINGS):
        figure = Figure(figsize=(7, sum(heights)))
        axes = figure.subplot_mosaic(rows, height_ratios=heights)  # type: ignore[arg-type]
        _powers(axes["power"], found)
        axes["eigenvalues"].plot(1 + np.arange(len(found.eigenvalues_db)), found.eigenvalues_db, "o")
        axes["eigenvalues"].axhline(0, color=RED, linewidth=1, label="noise floor")
        axes["eigenvalues"].set(xlabel="eigenvalue", ylabel="dB over the noise")
        axes["eigenvalues"].xaxis.set_major_locator(MaxNLocator(6, integer=True))
        legend_above(axes["eigenvalues"], 1)
        _spectra(axes["angle"], found)
        if "range" in axes:
            axes["range"].plot(found.range_profile_db, color=GREY, label="all bins")
            in_use = found.range_profile_db[found.range_bins]
            axes["range"].plot(found.range_bins, in_use, "o", ms=3, label="in use")
            axes["range"].set(xlabel="range bin", ylabel="dB over the noise")
            legend_above(axes["range"], 2)
        for key in found.patterns:
            _patterns(axes[f"{key} gain"], axes[f"{key} phase"], found, key)
        if fits:
            _fits(axes["fit"], fits, found.fit_verdict)
    return figure


def _powers(ax: Axes, found: Inspection) -> None:
    powers = found.channel_power_db
    highest = float(np.nanmax(powers))
    lowest = min(np.nanmin(powers), highest - _LEAST_SPAN_DB)
    image = ax.imshow(powers, vmin=lowest, vmax=highest, aspect="auto")
    ax.figure.colorbar(image, ax=ax)
    ax.set(xlabel="transmitter", ylabel="receiver", title="channel power (dB over the noise)")
    ax.grid(False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))


def _patterns(left: Axes, right: Axes, found: Inspection, key: str) -> None:
    azimuths, fields = found.patterns[key]
    fields = fields[:, :: 1 + (fields.shape[1] - 1) // _MOST_PATTERNS]
    gains_db = 20 * np.log10(abs(fields))
    left.plot(azimuths, gains_db, linewidth=0.8)
    left.set(
        title=key, ylabel="gain (dB)", ylim=(max(gains_db.min(), _LOWEST_GAIN_DB) - 1, gains_db.max() + 1)
    )
    right.plot(azimuths, np.angle(fields, deg=True), ".", markersize=1.5)
    right.set(title=f'read as "{found.pattern_phase[key]}"', ylabel="own phase (degrees)")
    for ax in (left, right):
        ax.set(xlabel="azimuth (degrees)", xlim=azimuths[[0, -1]])


def _fits(ax: Axes, fits: dict[str, float], verdict: str) -> None:
    colours = ["C0" if keys == "as described" else GREY for keys in fits]
    ax.barh(range(len(fits)), list(fits.values()), color=colours, alpha=0.35)
    for row, (keys, fit) in enumerate(fits.items()):
        ax.text(0.01, row, f"{fit:.2f}   {keys.replace('measured.', '')}", va="center", clip_on=True)
    ax.set(xlabel=f"fit to plane waves ({verdict})", xlim=(0, 1), yticks=[])
    ax.invert_yaxis()
    ax.grid(False)


def _spectra(ax: Axes, found: Inspection) -> None:
    ax.plot(found.angles, found.spectrum_db, label="conventional")
    ax.plot(found.angles, found.capon_db, linewidth=1, label="Capon")
    ax.axvline(found.target_angle, color="black", linestyle=":", label="target")
    for angle, power in found.peaks[:3]:
        ax.annotate(f"{angle:+.1f}°", (angle, power), (0, 4), textcoords="offset points", ha="center")
    ends = found.angles[0], found.angles[-1]
    ax.set(xlabel="azimuth (degrees)", ylabel="dB over the noise", xlim=ends)
    ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 3, 6]))
    ax.margins(y=0.15)
    legend_above(ax, 3)
