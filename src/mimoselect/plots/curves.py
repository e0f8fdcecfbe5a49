"""Beam patterns."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from mimoselect.model.geometry import response_of
from mimoselect.model.interference import patch_angles
from mimoselect.model.scenario import Scenario
from mimoselect.objectives.sidelobes import Pattern
from mimoselect.paper.problem import vec
from mimoselect.plots.style import GREY, RED, look
from mimoselect.results.result import Result, check_result

_FLOOR_DB = -70
_BLOCK = 2**20  # entries of steering vectors at one time


def pattern_db(scenario: Scenario, weights: NDArray, angles: NDArray) -> NDArray:
    """|wᴴa(θ)|² in dB along the azimuth cut through the target, which is 0 dB at the target.

    A bistatic target's departure is held. A calibrated vector's channel gains are taken to hold at any angle.
    """
    blocks = np.array_split(angles, 1 + len(angles) * len(weights) // _BLOCK)
    responses = np.concatenate([weights.conj() @ scenario.scanned(block) for block in blocks])
    return _floored_db(abs(responses) ** 2)


def barrage_db(scenario: Scenario, weights: NDArray, angles: NDArray) -> NDArray:
    """Σ_m |w_mᴴ a_r(θ)|² in dB: what a barrage jammer meets, as each matched filter gets its own noise."""
    array = scenario.array
    by_transmitter = (weights.conj() * array.gains).reshape(array.M, 1, -1)
    blocks = np.array_split(angles, 1 + len(angles) * len(weights) // _BLOCK)
    met = [by_transmitter @ response_of(array).jammers(block, scenario.target.elevation) for block in blocks]
    return _floored_db(np.sum(abs(np.dstack(met)) ** 2, axis=(0, 1)))


def unadapted_db(scenario: Scenario, mask: NDArray, angles: NDArray) -> NDArray:
    """The pattern of equal weights on the mask, steered at the target, in dB."""
    sines = np.sin(np.radians([angles, np.full(len(angles), scenario.target.angle)])).T
    c = vec(mask)[scenario.array.working_channels]
    return _floored_db(Pattern(scenario.array, scenario.target.elevation).amplitudes(c, sines) ** 2)


def _floored_db(powers: NDArray) -> NDArray:
    return np.asarray(10 * np.log10(np.maximum(powers, 10 ** (_FLOOR_DB / 10))))


def _reach(scenario: Scenario) -> int:
    """How far from broadside a pattern is drawn: all round if a jammer or clutter lies behind the array."""
    clutter = (scenario.clutter.sector or scenario.clutter.angles or ()) if scenario.clutter else ()
    angles = [*clutter, *(jammer.angle for jammer in scenario.jammer)]
    return 180 if any(abs(angle) > 90 for angle in angles) else 90


def _angles(scenario: Scenario) -> NDArray:
    """Enough azimuths to show every lobe, with those of the sources and of any table's rows among them."""
    reach = _reach(scenario)
    grid = np.linspace(-reach, reach, 1 + 8 * reach * int(min(1 + scenario.array.aperture / 12, 10)))
    response = response_of(scenario.array)
    rows = [row for table in response.tables.values() for row in table.azimuths if abs(row) <= reach]
    angles = np.union1d(grid, [scenario.target.angle, *(jammer.angle for jammer in scenario.jammer), *rows])
    return np.unique(np.clip(angles, *response.covered))


def draw_unadapted_pattern(ax: Axes, scenario: Scenario, result: Result) -> Axes:
    """The pattern of equal weights on the kept channels, with the limit on its sidelobes if there is one.

    Args:
        ax: Where to draw.
        scenario: Its target says where the beam points, and its rules give the limit.
        result: The selection.
    """
    check_result(scenario, result)
    angles, rules, reach = _angles(scenario), scenario.rules, _reach(scenario)
    angles = angles[abs(angles) <= 90]  # this pattern is one of sin θ, which cannot tell back from front
    gain = unadapted_db(scenario, result.mask, angles)
    if response_of(scenario.array).tables:
        if rules and rules.sidelobe_db is not None:  # the limit is one on ideal elements
            ax.plot(angles, gain, ":", label="unadapted, ideal elements", color=GREY, linewidth=0.9)
        weights = vec(result.mask) * scenario.scanned(np.array([scenario.target.angle]))[:, 0]
        gain = pattern_db(scenario, weights / np.vdot(weights, weights), angles)
    ax.plot(angles, gain, label="unadapted", color=GREY, linewidth=0.9)
    if rules and rules.sidelobe_db is not None and rules.mainlobe_deg is not None:
        away = abs(np.sin(np.radians(angles)) - np.sin(np.radians(scenario.target.angle)))
        outside_main_lobe = away >= np.sin(np.radians(rules.mainlobe_deg))
        in_field = (angles >= rules.field[0]) & (angles <= rules.field[1])
        limit = np.where(outside_main_lobe & in_field, rules.sidelobe_db, np.nan)
        ax.plot(angles, limit, color=RED, label="sidelobe limit", zorder=4)
    ax.set(xlabel="azimuth (degrees)", xlim=(-reach, reach), xticks=range(-reach, reach + 1, reach // 3))
    ax.set(ylabel="gain (dB)", ylim=(-40, max(gain.max(), 0) + 3))
    return ax


def draw_beam_pattern(ax: Axes, scenario: Scenario, result: Result) -> Axes:
    """The patterns in azimuth at the target's elevation, with target, jammers and clutter marked.

    They are the adapted pattern, the unadapted one with any limit, and what a barrage jammer meets.

    Args:
        ax: Where to draw.
        scenario: The scene.
        result: The selection, with its weights.
    """
    check_result(scenario, result)
    target, clutter, angles = scenario.target, scenario.clutter, _angles(scenario)
    gain = pattern_db(scenario, result.weights, angles)
    ax.plot(angles, gain, color=look(result.strategy.name)["color"], linewidth=1, label="adapted", zorder=3)
    draw_unadapted_pattern(ax, scenario, result)
    if any(jammer.model == "barrage" for jammer in scenario.jammer):
        met = barrage_db(scenario, result.weights, angles)
        ax.plot(angles, met, color="black", linewidth=1, label="met by a barrage jammer", zorder=3)
    ax.plot(target.angle, 0, "*", color="black", markersize=9, label="target", zorder=3)
    tall: dict[str, Any] = {"ymin": 0, "ymax": 1, "transform": ax.get_xaxis_transform()}
    for level, label in ((True, "jammer"), (False, "jammer, other elevation")):
        if at := [j.angle for j in scenario.jammer if (j.elevation == target.elevation) == level]:
            ax.vlines(at, color="black", linestyle="--" if level else ":", linewidth=1, label=label, **tall)
    if clutter and clutter.sector and clutter.sector[0] < clutter.sector[1]:
        ax.axvspan(clutter.sector[0], clutter.sector[1], color=GREY, alpha=0.2, linewidth=0, label="clutter")
    elif clutter:
        ax.vlines(patch_angles(clutter), color=GREY, alpha=0.4, linewidth=3, label="clutter", **tall)
    ax.set_ylim(_FLOOR_DB, max(gain.max(), 0) + 6)
    return ax
