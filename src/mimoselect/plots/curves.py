"""Beam patterns and Pareto fronts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from mimoselect.model.geometry import steering
from mimoselect.model.interference import patch_angles
from mimoselect.model.problem import unvec
from mimoselect.model.scenario import Scenario
from mimoselect.plots.style import GREY, legend_above, look
from mimoselect.results.front import Tradeoff
from mimoselect.results.result import Result

_FLOOR_DB = -70


def pattern_db(scenario: Scenario, weights: NDArray, angles: NDArray) -> NDArray:
    """|wᴴa(θ)|² in dB along the azimuth cut through the target, which is 0 dB at the target.

    A bistatic target's departure is held. A calibrated vector's channel gains are taken to hold at any angle.
    """
    array, target = scenario.array, scenario.target
    w = weights.conj()
    if scenario.measured and scenario.calibrated:
        w = w * scenario.measured.steering / array.steering(target.angle, target.departure, target.elevation)
    departures = angles if target.departure is None else np.full(len(angles), target.departure)
    tx, rx = array.positions
    a_t, a_r = steering(tx, departures, target.elevation), steering(rx, angles, target.elevation)
    response = np.sum(a_r * (unvec(w, array.N) @ a_t), axis=0)
    return 10 * np.log10(np.maximum(abs(response) ** 2, 10 ** (_FLOOR_DB / 10)))


def draw_beam_pattern(ax: Axes, scenario: Scenario, result: Result) -> Axes:
    """The adapted pattern in azimuth at the target's elevation, with target, jammers and clutter marked."""
    target, clutter = scenario.target, scenario.clutter
    aperture = sum(np.linalg.norm(np.ptp(side, axis=0)) for side in scenario.array.positions)
    grid = np.linspace(-90, 90, 1 + 720 * int(min(1 + aperture / 12, 10)))
    angles = np.union1d(grid, [target.angle, *(jammer.angle for jammer in scenario.jammer)])
    gain = pattern_db(scenario, result.weights, angles)
    ax.plot(angles, gain, color=look(result.strategy.name)["color"], linewidth=1)
    ax.plot(target.angle, 0, "*", color="black", markersize=9, label="target", zorder=3)
    tall: dict[str, Any] = {"ymin": 0, "ymax": 1, "transform": ax.get_xaxis_transform()}
    for level, label in ((True, "jammer"), (False, "jammer, other elevation")):
        if at := [j.angle for j in scenario.jammer if (j.elevation == target.elevation) == level]:
            ax.vlines(at, color="black", linestyle="--" if level else ":", linewidth=1, label=label, **tall)
    if clutter and clutter.sector and clutter.sector[0] < clutter.sector[1]:
        ax.axvspan(clutter.sector[0], clutter.sector[1], color=GREY, alpha=0.2, linewidth=0, label="clutter")
    elif clutter:
        ax.vlines(patch_angles(clutter), color=GREY, alpha=0.4, linewidth=3, label="clutter", **tall)
    ax.set(xlabel="azimuth (degrees)", ylabel="gain (dB)", xlim=(-90, 90), xticks=range(-90, 91, 30))
    ax.set_ylim(_FLOOR_DB, max(gain.max(), 0) + 6)
    return ax


def draw_front(ax: Axes, study: Tradeoff) -> Axes:
    """SINR against cost along the front, with any unproven gaps, the loss budget and the choice."""
    front, full = study.front, study.front[0].full_array_sinr_db
    ax.step([r.cost for r in front], [r.sinr_db for r in front], where="post", color=GREY, linewidth=1)
    for name in dict.fromkeys(result.strategy.name for result in front):
        own = [result for result in front if result.strategy.name == name]
        ax.plot([r.cost for r in own], [r.sinr_db for r in own], linestyle="", **look(name))
    if unproven := [(r.cost, r.sinr_db, r.upper_bound_db) for r in front if not r.optimal]:
        cost, found, bound = np.array(unproven).T
        ax.vlines(cost, found, bound, colors="black", linewidth=0.8, label="up to the bound")
    ax.axhline(full, linewidth=1, **look("full"))
    if study.max_loss is not None:
        ax.axhline(full - study.max_loss, color="black", linestyle=":", label=f"{study.max_loss:g} dB loss")
    if study.choice:
        ax.plot(
            study.choice.cost, study.choice.sinr_db, "o", color="black", mfc="none", ms=11, label="choice"
        )
    ax.set(xlabel="cost (in the units of the prices)", ylabel="output SINR (dB)")
    legend_above(ax, 4)
    return ax
