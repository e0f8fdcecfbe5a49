"""The named suites: their stored values, scoring on them, and the way to MATLAB and back."""

import hashlib
import json
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.io import loadmat, savemat
from support import dense_db

import mimoselect as ms
from mimoselect import paper
from mimoselect.studies.suites import FOLDER, NAMES

# Papers cite these scenes. If one of these fails, restore the file: other scenes need a suite of a new name.
RELEASED = {
    "mild": ("2e8b0520f50f2ec1", 28.1600756),
    "strong": ("e65dc2faf4b597c8", 24.9165111),
    "line": ("5326f6dcb45dd7bc", 15.3496013),
    "planar": ("9a82832720a75bc2", 13.0629347),
    "large": ("e32db92b73fa10b7", 14.8263630),
}
suite = cache(ms.suite)


def entries(name):
    return json.loads((FOLDER / f"{name}.json").read_bytes())


def best_masks(name):
    return [paper.vec(best.mask) for best in suite(name).best_known]


@pytest.mark.parametrize("name", NAMES)
def test_the_scenes_never_change(name):
    text = json.dumps([entry["scenario"] for entry in entries(name)], sort_keys=True)
    full_array = np.mean([scene.sinr_db() for scene in suite(name).scenes])  # nor does what the keys mean
    assert (hashlib.sha256(text.encode()).hexdigest()[:16], full_array) == pytest.approx(RELEASED[name])


@pytest.mark.parametrize("name", NAMES)
def test_every_stored_value_is_that_of_the_dense_formula(name):
    for scene, best, entry in zip(suite(name).scenes, suite(name).best_known, entries(name), strict=True):
        (strategy,) = scene.select
        assert strategy.feasible_set(scene.array.M, scene.array.N).allows(best.mask)
        assert dense_db(scene, best.mask[None])[0] == pytest.approx(entry["best_known_db"], abs=1e-7)
        assert entry["best_known_db"] <= entry["upper_bound_db"] <= scene.sinr_db() + 2e-3
        assert entry["proven"] == best.optimal
        assert best.optimal or name not in ("mild", "strong")


@pytest.mark.parametrize("name", ["mild", "strong"])
def test_the_stored_factored_optima_are_those_of_brute_force(name):
    masks = np.concatenate(list(ms.Factored(3, 4).feasible_set(5, 5).masks()))
    for scene, best in list(zip(suite(name).scenes, suite(name).best_known, strict=True))[1::4]:
        assert dense_db(scene, masks).max() == pytest.approx(best.sinr_db, abs=1e-6)


@pytest.mark.slow
def test_scoring_runs_no_certified_solve_and_loads_no_compiler():
    program = """
import sys, mimoselect as ms
mine = lambda problem, strategy, rng: ms.paper.round_scores(problem, strategy, abs(problem.a))
scores = ms.benchmark(ms.suite("planar"), "mfc", {"mine": mine, "greedy": "greedy", "scp": "scp"})
assert len(scores.rows) == 12 and not any(row["error"] for row in scores.rows)
assert not [name for name in sys.modules if "numba" in name or "certified" in name]
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_failure_costs_one_row_which_holds_the_reason(caplog):
    def joint_only(problem, strategy, rng):
        return np.arange(len(problem.a)) < strategy.k

    scores = ms.benchmark(suite("planar"), methods={"mine": joint_only})
    for row, scene in zip(scores.rows, suite("planar").scenes, strict=True):
        assert row["strategy"] == scene.select[0].name
        assert (
            ("no attribute 'k'" in row["error"]) == (row["strategy"] != "joint") == (row["sinr_db"] is None)
        )
    assert "12 failed" in caplog.text


def test_a_best_known_mask_is_never_called_the_optimum_and_a_better_one_is_announced(caplog):
    line = suite("line")
    lowered = [replace(best, sinr_db=best.sinr_db - 0.5 * (i == 3)) for i, best in enumerate(line.best_known)]
    scores = ms.benchmark(replace(line, best_known=lowered), methods={"mine": best_masks("line")})
    assert [row["against"] for row in scores.rows] == [
        "optimum" if best.optimal else "best known" for best in lowered
    ]
    np.testing.assert_allclose(scores.shortfall_db["mine"], -0.5 * (np.arange(28) == 3), atol=1e-7)
    assert "optimum" not in repr(scores) + scores.to_latex()
    for text in (repr(scores), scores._repr_html_(), caplog.text):
        assert text.count("beats the best known mask by 0.5 dB") == text.count("beats") == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"strategy": "mfc"}, "choices are joint"),
        ({"strategy": {"greedy": "greedy"}, "methods": None}, "write methods="),
        ({"angles": [0]}, "fixed"),
        ({"methods": {"theirs": np.zeros((128, 28))}}, "128 masks for 28 scenes"),
    ],
)
def test_what_does_not_suit_a_suite_is_refused(arguments, words):
    with pytest.raises(ms.InputError, match=words):
        ms.benchmark(suite("line"), **{"methods": {"greedy": "greedy"}} | arguments)


def test_the_matlab_file_holds_the_problems_and_its_masks_come_back(tmp_path):
    suite("planar").save(tmp_path / "planar.mat")
    scenes = loadmat(tmp_path / "planar.mat", simplify_cells=True)["scenes"]
    for scene, best in zip(scenes, suite("planar").best_known, strict=True):
        on = scene["best_known"] == 1
        h = np.vdot(scene["a"][on], np.linalg.solve(scene["R"][np.ix_(on, on)], scene["a"][on])).real
        assert 10 * np.log10(scene["snr"] * h) == pytest.approx(scene["best_known_db"], abs=1e-6)
        assert (scene["N"], scene["M"], scene["k"]) == (*best.mask.shape, on.sum())
        assert {key: scene[key] for key in best.strategy.counts} == best.strategy.counts
        assert (scene["strategy"], scene["upper_bound_db"]) == (best.strategy.name, best.upper_bound_db)

    columns = [scene["best_known"][:, None] for scene in scenes]
    savemat(tmp_path / "cells.mat", {"masks": np.array(columns, object)})
    methods = {
        "columns": columns,
        "cells": loadmat(tmp_path / "cells.mat")["masks"],
        "padded": np.array([np.pad(c[:, 0], (0, 64 - len(c))) for c in columns]),
        "matrices": [best.mask for best in suite("planar").best_known],
    }
    rows = ms.benchmark(suite("planar"), methods=methods).rows
    assert {(row["reached"], row["seconds"], row["error"]) for row in rows} == {(True, None, "")}


@pytest.mark.parametrize("name", NAMES)
def test_an_exported_scene_can_be_rebuilt_from_its_positions_and_sources(name, tmp_path):
    suite(name).save(tmp_path / "joint.mat", "joint")
    for s in loadmat(tmp_path / "joint.mat", simplify_cells=True)["scenes"][::7]:
        tx, rx = np.atleast_2d(s["tx"]), s["rx"]
        given = {key: value for key, value in dict(s["clutter"]).items() if np.size(value)}
        given |= {"rank": int(given["rank"])} if "rank" in given else {}
        rebuilt = ms.Scenario(
            ms.Array(tx, rx),
            ms.Target(s["angle"], 10 * np.log10(s["snr"]), s["elevation"]),
            [ms.Jammer(**jammer) for jammer in s["jammer"]],
            ms.Clutter(**given) if given else None,
        )
        np.testing.assert_allclose(rebuilt.problem().a, s["a"], atol=1e-9)
        np.testing.assert_allclose(rebuilt.problem().R, s["R"], atol=1e-6)
        assert (s["suite"], s["version"], s["strategy"]) == (name, ms.__version__, "joint")
        assert s["best_known_db"] == suite(name).best_known[int(s["number"])].sinr_db


@pytest.mark.parametrize(("name", "scenes"), list(zip(NAMES, (20, 20, 28, 16, 24), strict=True)))
def test_scenes_are_counted_apart_from_designs_and_no_table_has_one_twice(name, scenes):
    assert f"{scenes} scenes, {len(suite(name).scenes)} designs" in repr(suite(name))
    pairs = {(scene.target, scene.jammer, scene.select[0].name) for scene in suite(name).scenes}
    assert len(pairs) == len(suite(name).scenes)


def test_the_halves_of_large_have_tables_of_their_own():
    rows = [row for row in suite("large").baselines.rows if row["method"] == "certified"]
    assert repr(ms.Scores(rows, baseline="certified")).count("in 12 scenes") == 6
    for row in rows:
        half = "sector" if suite("large").scenes[row["scene"]].clutter.sector else "scattered"
        assert ms.Scores([row], baseline="certified").summary()[1][0] == f"large ({half})"
    assert "certified was tuned" in ms.Scores(rows, baseline="certified").to_latex()


@pytest.mark.parametrize("name", NAMES)
def test_the_baselines_cover_every_scene_and_are_measured_from_todays_values(name):
    baselines = suite(name).baselines
    assert {len(short) for short in baselines.shortfall_db.values()} == {len(suite(name).scenes)}
    for row in baselines.rows:
        best = suite(name).best_known[row["scene"]]
        assert (row["proven"], row["strategy"], row["error"]) == (best.optimal, best.strategy.name, "")
        assert row["sinr_db"] + row["shortfall_db"] == pytest.approx(best.sinr_db, abs=1e-6)
        assert row["shortfall_db"] > -1e-6, "run 'make suites'"
    again = ms.benchmark(suite(name), "joint", {"elimination": "greedy"}).rows
    stored = [row for row in baselines.rows if (row["method"], row["strategy"]) == ("elimination", "joint")]
    assert [row["sinr_db"] for row in again] == pytest.approx([row["sinr_db"] for row in stored], abs=1e-6)
