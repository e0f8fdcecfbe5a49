"""Scenes that are listed one by one, against a scenario made by hand for each."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import all_masks, allowed, dense_db, noise

import mimoselect as ms
from mimoselect.cli import main

BASE = ms.Scenario(
    ms.Array([[0, 0], [1.2, 0.7]], [[0, 0], [0.5, 0.4], [1.1, 0], [1.4, 0.9]]),
    ms.Target(0, 5),
    [ms.Jammer(30, 25)],
    ms.Clutter(10, angles=[-40, 15]),
    select=[ms.Joint(4)],
)
LISTS = {
    "targets": [{"target.angle": -12, "target.elevation": 20}, {"target": {"angle": 25, "snr_db": 2}}],
    "mixed": [{"target.angle": 22}, {"jammer[0].angle": -5, "target.elevation": 10}, {}],
}
AWKWARD = '=1+1, "<b>R&D</b>" $\\x$; é'
TEXT = f"""
[array]
tx = 2
rx = 3
[target]
angle = 0
snr_db = 5
[[jammer]]
angle = 50
inr_db = 20
[select.joint]
k = 3
[[scene]]
target.angle = -30
[[scene]]
name = '{AWKWARD}'
target.angle = 20
"jammer.0.angle" = 26
"""


@pytest.mark.parametrize("objective", ["worst-loss", "mean-loss", "worst-sinr"])
@pytest.mark.parametrize("vary", [{}, {"jammer.0.inr_db": [10, 30], "target.departure": [0, 9]}])
@pytest.mark.parametrize("kind", LISTS)
def test_the_optimum_is_that_of_brute_force(kind, vary, objective):
    masks = all_masks(2, 4)
    masks, levels, numbers = masks[allowed(masks, ms.Joint(4))], [], []
    for (number, keys), *values in product(enumerate(LISTS[kind]), *vary.values()):
        keys = {f"target.{key}": value for key, value in keys.get("target", {}).items()} or keys
        alone = BASE.replace(keys | dict(zip(vary, values, strict=True)))
        full = dense_db(alone, np.ones((1, 4, 2))) if "loss" in objective else 0
        levels.append(dense_db(alone, masks) - full)
        numbers.append(number)
    merits = np.mean(levels, axis=0) if objective == "mean-loss" else np.min(levels, axis=0)

    scenario = BASE.replace({"scene": LISTS[kind], "across": ms.Across(vary, objective)})
    result = ms.select(scenario, "joint", proof=True)
    assert len(scenario.scenes) == len(levels)
    assert result.optimal and result.merit_db == pytest.approx(merits.max())
    assert result.across.worst["scene"] == numbers[np.argmin(levels, axis=0)[merits.argmax()]]
    assert ms.verify(scenario, result, True)


def test_each_scene_has_the_whole_sector():
    listed = {"low": {"target.elevation": 5}, "high": {"target.elevation": 40, "jammer.0.angle": 0}}
    sector = BASE.replace({"target.sector": [-20, 20]})
    result = ms.select(scenario := sector.replace({"scene": listed}), "joint", proof=True)
    losses = {
        name: ms.evaluate(sector.replace(keys), result).across.value_db for name, keys in listed.items()
    }
    assert result.across.worst["scene"] == max(losses, key=losses.get)
    assert result.across.value_db == pytest.approx(max(losses.values()), abs=1e-3)
    assert ms.verify(scenario, result, True)


def test_a_name_stays_text_from_the_file_to_every_output(saved, tmp_path, capsys):
    file = saved(TEXT, "radar.toml")
    scenario, proof = ms.load_scenario(file), str(tmp_path / "proof")
    assert main(["select", str(file), "--json", "--proof", proof, "--objective", "worst-sinr"]) == 0
    results = saved(text := capsys.readouterr().out, "results.json")
    worst = {"scene": AWKWARD, "target.angle": 20, "jammer.0.angle": 26}
    assert json.loads(text)["results"][0]["across"]["worst"] == worst
    assert main(["verify", str(file), str(results), "--proof", proof, "--objective", "worst-sinr"]) == 0

    scenario = scenario.replace({"across": ms.Across(objective="worst-sinr")})
    result, words = ms.evaluate(scenario, results)["joint"], f'worst at scene "{AWKWARD}", target.angle = 20'
    assert words in repr(result) and "<b>" not in result._repr_html_() + scenario._repr_html_()
    assert words in repr(ms.tradeoff(scenario, max_loss=3, jobs=1))
    for _ in range(2):  # the second time, it resumes
        rows = ms.sweep(scenario, {"jammer.0.inr_db": [20]}, tmp_path / "rows.csv", jobs=1)
        assert rows["worst"][0].startswith(words)
    renamed = ms.load_scenario(saved(TEXT.replace("26", "27"), "other.toml")).scene
    with pytest.raises(ms.InputError, match="another scenario"):
        ms.sweep(
            scenario.replace({"scene": renamed}), {"jammer.0.inr_db": [20]}, tmp_path / "rows.csv", jobs=1
        )
    ax = ms.plots.draw_loss(Figure().add_subplot(), scenario, result)
    ax.figure.savefig(tmp_path / "loss.png")
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0", AWKWARD[:24]]
    assert min(ax.lines[0].get_ydata()) == pytest.approx(result.across.value_db)

    for other in ({"scene": 0, "target.angle": -30}, worst | {"scene": "evening"}):
        forged = replace(result, across=replace(result.across, worst=other))
        assert "across.worst" in ms.verify(scenario, forged).failed[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "target.angle = -30",
            "target.angle = [1, 2]",
            r"scene 0: target.angle = \[1, 2\] is not one number",
        ),
        ("target.angle = -30", "target.angle = 100", "scene 0: target.angle = 100 is out of range"),
        ("target.angle = -30", "target.angel = 1", "scene 0: .*did you mean 'target.angle'"),
        ("target.angle = -30", "jammer.1.angle = 1", "index from 0 to 0"),
        ("target.angle = -30", "select.joint.k = 2", "one mask cannot follow"),
        ("target.angle = -30", "name = 7", "one line of text"),
        ("target.angle = -30", 'name = "a\\nb"', "one line of text"),
        ("target.angle = -30", f"name = '{AWKWARD}'", "scene 1: an earlier scene is named"),
        ("target.angle = -30", 'target.angle = 1\n"target.angle" = 2', "twice"),
        ("target.angle = -30", "measured.snapshots = 3", "name of one file"),
        ("angle = 0", "sector = [0, 9]", "covers every target.angle"),
        ("[select.joint]", "[across]\ntarget.angle = [1, 2]\n[select.joint]", r"under \[across\] too"),
        ("[select.joint]", "[across]\ntarget.snr_db = '0:60:0.01'\n[select.joint]", "12,002 scenes"),
        ("[[scene]]\ntarget.angle = -30\n[[scene]]", "[scene]", "double brackets"),
    ],
)
def test_refusals(saved, old, new, message):
    with pytest.raises(ms.InputError, match=message):
        ms.load_scenario(saved(TEXT.replace(old, new), "radar.toml"))


@pytest.mark.filterwarnings("ignore::mimoselect.InputWarning")
def test_each_scene_may_have_its_own_capture(saved, tmp_path):
    captures = noise(np.random.default_rng(0), 2, 50, 6) * [[[1]], [[3]]]
    text = TEXT[: TEXT.index("[[jammer]]")] + "[measured]\nsnapshots = '0.npy'\n"
    alone = []
    for i, capture in enumerate(captures):
        np.save(tmp_path / f"{i}.npy", capture)
        text += f"[[scene]]\nname = 'day {i}'\nmeasured.snapshots = '{i}.npy'\ntarget.angle = {10 * i}\n"
        alone.append(
            ms.Scenario(ms.Array(2, 3), ms.Target(10 * i, 5), measured=ms.Measured(snapshots=capture))
        )
    scenario = ms.load_scenario(saved(text, "radar.toml"))
    result = ms.select(scenario, ms.Joint(3), method="exhaustive")
    assert result.across.value_db == pytest.approx(max(ms.evaluate(each, result).loss_db for each in alone))
    assert any(found.message.startswith("in scene day 1: ") for found in scenario.diagnostics)


def steered(angle):
    return np.exp(2j * np.pi * 0.7 * np.arange(12) * np.sin(np.radians(angle)))


def with_a_grating_lobe(angle=0, **scenes):
    return ms.Scenario(
        ms.Array(1, 12, rx_spacing=0.7),
        ms.Target(0, 0),
        measured=ms.Measured(covariance=np.eye(12), steering=steered(angle)),
        rules=ms.Rules(sidelobe_db=-10, mainlobe_deg=10),
        **scenes,
    )


def test_the_sidelobe_rule_needs_the_angle_of_each_steering_vector():
    vectors = [steered(0), steered(50)]
    for scenes in (
        {"across": ms.Across({"measured.steering": vectors})},
        {"scene": [{"measured.steering": a} for a in vectors]},
    ):
        with pytest.raises(ms.InputError, match=r"angle at which each measured\.steering points"):
            with_a_grating_lobe(**scenes)
    assert ms.select(with_a_grating_lobe(), ms.Joint(9)).sidelobe_db <= -10
    paired = [{"measured.steering": steered(angle), "target.angle": angle} for angle in (0, 50)]
    with pytest.raises(ms.Impossible):
        ms.select(with_a_grating_lobe(scene=paired), ms.Joint(9))


def test_a_steering_vector_that_points_away_from_the_rule_is_named():
    with pytest.warns(ms.InputWarning, match="points at about 20°"):
        with_a_grating_lobe(20).warn()


def test_a_key_that_a_scene_sets_is_not_swept():
    with pytest.raises(ms.InputError, match="cannot be swept"):
        ms.sweep(BASE.replace({"scene": LISTS["mixed"]}), {"jammer.0.angle": [1, 2]}, jobs=1)
