"""Loss against angle, and Pareto fronts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from mimoselect.checks import InputError
from mimoselect.model.scenario import Scenario
from mimoselect.objectives.scenes import Scenes
from mimoselect.paper.problem import vec
from mimoselect.plots.style import GREY, legend_above, look
from mimoselect.results.front import Tradeoff
from mimoselect.results.result import Result, check_result, objective_in_words

_ANGLES_A_LOBE = 16
_MOST_POINTS = 200_000  # over all the scenes
_MOST_NAMES, _LONGEST_NAME = 16, 24  # of listed scenes along an axis, and its characters
_LABELS = 8  # about the most designs of a front that carry their counts
_CROWDED = 40  # a front of more designs gets small markers
_LEADER = {"arrowstyle": "-", "color": "0.3", "linewidth": 0.6, "relpos": (0, 0.5), "shrinkA": 0}
_LABEL_STYLE: dict[str, Any] = {"size": "small", "bbox": {"color": "white", "pad": 0}, "arrowprops": _LEADER}


def draw_loss(ax: Axes, scenario: Scenario, result: Result, beside: Result | None = None) -> Axes:
    """A mask's loss against the target's angle, in each angle's worst scene, with the worst point marked.

    Without a sector it is drawn against the scenes. For the objective `worst-sinr` it is the SINR.

    Args:
        ax: Where to draw.
        scenario: It has a sector, `across` or listed scenes.
        result: The mask to show.
        beside: A mask that was chosen for one scene, to compare with.
    """
    check_result(scenario, result)
    if scenario.objective is None:
        raise InputError("draw_loss needs more than one scene; give the scenario a target.sector or across")
    sign = 1 if scenario.objective == "worst-sinr" else -1
    purpose = "the given mask" if result.method == "given" else "for all the scenes"
    curves = [(result, look(result.strategy.name)["color"], purpose)]
    if beside:
        curves.append((beside, GREY, "for one scene"))
    marker = "" if scenario.target.sector else "."
    for entry, colour, name in curves:
        x, merits = _merits(scenario, entry)
        y, worst = sign * merits, merits.argmin()
        label = f"{name}, worst {y[worst]:.2f} dB"
        ax.plot(x, y, color=colour, marker=marker, label=label, zorder=3 if entry is result else 2)
        ax.plot(x[worst], y[worst], "o", c=colour, mfc="white", ms=8, zorder=4, clip_on=False, label="_worst")
    ax.set_xlabel("target angle (degrees)" if scenario.target.sector else _varied_key(scenario) or "scene")
    if scenario.scene:
        _name_scenes(ax, scenario, result)
    ax.set_ylabel("output SINR (dB)" if sign > 0 else "loss (dB)")
    legend_above(ax, 2)
    return ax


def _name_scenes(ax: Axes, scenario: Scenario, result: Result) -> None:
    """Each listed scene's name along the axis or, with a sector or very many, the worst one's below it."""
    if not scenario.target.sector and len(scenario.scene) <= _MOST_NAMES:
        names = [str(label)[:_LONGEST_NAME] for label in scenario.scene]
        ax.set_xticks(range(len(names)), names, rotation=30, ha="right", parse_math=False)
    elif result.across and "scene" in result.across.worst:
        name = str(result.across.worst["scene"])[:_LONGEST_NAME]
        ax.set_xlabel(f"{ax.get_xlabel()}; worst scene: {name}", parse_math=False)


def _varied_key(scenario: Scenario) -> str | None:
    """The key in which the scenes differ, if there is only one and it is a number."""
    point = scenario.scenes[0].point
    numbers = [key for key, value in point.items() if not isinstance(value, str)]
    return numbers[0] if len(numbers) == len(point) == 1 and not scenario.scene else None


def _merits(scenario: Scenario, result: Result) -> tuple[NDArray, NDArray]:
    """Points along the axis, and at each the SINR or minus the loss, in dB."""
    scenes = Scenes(scenario, result.hardware.tx)
    c = vec(result.mask)[scenario.array.working_channels]
    if (sector := scenario.target.sector) is None:
        key, levels = _varied_key(scenario), 10 * np.log10(scenes.listed(c))
        if scenario.scene:  # each in the worst of its combinations with `across`
            least = dict.fromkeys(scenario.scene, np.inf)
            for scene, level in zip(scenario.scenes, levels, strict=True):
                least[scene.point["scene"]] = min(least[scene.point["scene"]], level)
            return np.arange(len(least)), np.array(list(least.values()))
        x = np.array([scene.point[key] if key else i for i, scene in enumerate(scenario.scenes)])
        order = np.argsort(x)
        return x[order], levels[order]
    lobes = (1 + scenario.array.aperture) * np.radians(sector[1] - sector[0])
    count = int(min(200 + _ANGLES_A_LOBE * lobes, _MOST_POINTS / len(scenario.scenes)))
    angles = np.union1d(np.linspace(*sector, count), [scenes.worst(c).angle])
    return angles, 10 * np.log10(scenes.profile(c, angles).min(axis=0))


def draw_front(ax: Axes, study: Tradeoff) -> Axes:
    """The front against cost, with some designs' counts, the loss budget and the choice.

    Where the front is not proven exact, a band shows how much better any design could be.

    Args:
        ax: Where to draw.
        study: What `tradeoff` returned.
    """
    if not study.front:
        raise InputError(f"there is no front to draw. {study!r}")
    front, across = study.front, study.front[0].across
    sign = across.sign if across else 1
    costs = np.array([result.cost for result in front])
    levels = sign * np.array([result.merit_db for result in front])
    names = np.array([result.strategy.name for result in front])
    ax.step(costs, levels, where="post", color=GREY, linewidth=1, label="_front")
    size = {"markersize": 3} if len(front) > _CROWDED else {}
    for name in dict.fromkeys(names):
        ax.plot(costs[names == name], levels[names == name], **look(name, linestyle="", **size))
    if study.front_gaps_db is None:  # an older file has each member's own bound alone
        if unproven := [(r.cost, r.merit_db, r.merit_bound_db) for r in front if not r.optimal]:
            cost, found, bound = np.array(unproven).T
            ax.vlines(cost, sign * found, sign * bound, colors="black", lw=0.8, label="up to the bound")
    elif not study.front_proven:
        bounds = levels + sign * np.array(study.front_gaps_db)
        ax.fill_between(costs, levels, bounds, step="post", color="0.8", linewidth=0, label="not ruled out")

    full = front[0].full_array_sinr_db if study.reference_db is None else study.reference_db
    ax.axhline(sign * full, linewidth=1, **look("full"))
    if study.max_loss is not None:
        budget = sign * (full - study.max_loss)
        ax.axhline(budget, color="black", linestyle=":", label=f"{study.max_loss:g} dB loss")
    if choice := study.choice:
        ax.plot(choice.cost, sign * choice.merit_db, "o", color="black", mfc="none", ms=11, label="choice")
    _label_counts(ax, study, sign)
    level = "output SINR" if across is None else objective_in_words(across)
    ax.set(xlabel="cost (in the units of the prices)", ylabel=f"{level} (dB)")
    legend_above(ax, 4)
    return ax


def _label_counts(ax: Axes, study: Tradeoff, sign: int) -> None:
    """Label the choice, and then each design that is far enough from those already labelled."""
    points = np.array([(result.cost, result.merit_db) for result in study.front])
    spans = np.maximum(np.ptp(points, axis=0), 1e-9)
    labelled: list[NDArray] = []
    for result in [study.choice, *study.front] if study.choice else study.front:
        point = np.array([result.cost, result.merit_db]) / spans
        if all(abs(point - other).max() > 1 / _LABELS for other in labelled):
            labelled.append(point)
            counts = ", ".join(map(str, result.strategy.counts.values()))
            at = (result.cost, sign * result.merit_db)
            ax.annotate(counts, at, (16, -sign * 20), textcoords="offset points", **_LABEL_STYLE)
    ax.margins(x=0.1, y=0.16)
