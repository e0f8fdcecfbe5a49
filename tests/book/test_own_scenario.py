"""Chapters 4 and 5 on a reader's own scenario and tuning: what they say, and what they draw."""

import json
import re

import figure_data
import nbformat
import numpy as np
import papermill
import pytest
from support import ROOT

import mimoselect as ms

OWN = """
array = {tx = 4, rx = 6}
target = {angle = -10, snr_db = 10}
jammer = [{angle = -25, inr_db = 30}]
clutter = {sector = [10, 50], rank = 3, cnr_db = 10}
[select]
joint = {k = 8}
factored = {k_t = 2, k_r = 4}
mfc = {k_m = 2, k_r = 4}
hybrid = {k_t = 3, k_m = 2, k_r = 4}
"""
TUNING = {"iterations": 3, "samples": 5, "penalty": 2.0, "trust": 0.35, "seed": 1}
SPREAD = 0.6
ABOUT_THE_PAPER = (
    r"18°|paper's scene|our interpretation|paper prints|Fig\. 4\(a\)|dips|cancelling|Five jammers|Watch the"
)


@pytest.fixture
def radar(saved):
    return ms.load_scenario(saved(OWN, "own.toml"))


@pytest.fixture
def run(tmp_path, monkeypatch, radar):
    """Runs a chapter, after an edit if one is given. Returns its words, and each figure's arrays."""

    def execute(chapter, edit=("", ""), **parameters):
        source, store = ROOT / "book" / f"{chapter}.ipynb", tmp_path / "figures"
        store.mkdir()
        for name, value in (figure_data.kernel_environment("store") | {"FIGURE_STORE": str(store)}).items():
            monkeypatch.setenv(name, value)
        parameters |= {"scenario": "own.toml", "spread": SPREAD, **TUNING}
        assert set(parameters) <= set(papermill.inspect_notebook(source))
        notebook = nbformat.read(source, 4)
        for cell in notebook.cells:
            cell.source = cell.source.replace(*edit)
        done = papermill.execute_notebook(notebook, None, parameters, cwd=tmp_path, progress_bar=False)
        outputs = [output for cell in done.cells for output in cell.get("outputs", ())]
        words = "\n".join(output.get("text") or output.data.get("text/markdown", "") for output in outputs)
        return words, {path.stem: json.loads(path.read_text()) for path in store.iterdir()}

    return execute


def draws(figure, x, y):
    """Whether one of the figure's curves is this one."""
    curve = np.column_stack([x, y]).ravel()
    return any(len(drawn) == len(curve) and np.allclose(drawn, curve, atol=1e-3) for drawn in figure)


def levels(scenario, angles, strategy, **options):
    scenes = [scenario.replace({"target.angle": angle}) for angle in angles]
    return np.array([ms.select(scene, strategy, **options).sinr_db for scene in scenes])


@pytest.mark.release
def test_chapter_4_follows_the_scenario_and_the_tuning(run, radar):
    words, figures = run("relaxation", step=60)
    assert "with the target at -10°" in words
    assert r"\psi = 2$, $\delta = 0.35$" in words
    assert words.count("equals paper.scp: True") == 4
    assert "finds the same point, to 0.005: True" in words
    assert not re.search(ABOUT_THE_PAPER, words)

    history = ms.select(radar, "mfc", method="scp", spread=SPREAD, **TUNING).history
    assert draws(figures["convergence"], range(4), history["objective"])
    last = history["iterate"][-1].ravel()
    assert any(np.allclose(image, last, atol=1e-3) for image in figures["iterates"] if len(image) == 24)
    np.testing.assert_allclose(figures["one-sample"][0], last, atol=1e-3)
    angles = [-90, -30, 30, 90]
    best = levels(radar, angles, "joint")
    for row, options in {
        "as printed": {"method": "scp-printed"},
        "that, with the floor: repaired": {"method": "scp", "spread": SPREAD},
    }.items():
        short = best - levels(radar, angles, "joint", **options, **TUNING)
        assert draws(figures["printed-and-repaired"], angles, short)
        assert f"| {row} | {short.mean():.2f} |" in words


@pytest.mark.release
def test_chapter_5_follows_the_scenario_and_draws_an_added_method(run, radar):
    added = ('methods = {"scp": scp}', 'methods = {"scp": scp, "greedy": "greedy"}')
    words, figures = run("simulation", added, span=[-40, -10], step=15, large_scenario=None)
    assert "The masks with the target at -10°" in words
    assert "exhaustive agrees in 12 of 12 cases" in words
    assert "For `greedy` the mean shortfall" in words
    assert f"| 24 | 4 | 6 | 4 | {radar.sinr_db():.1f} |" in words
    assert not re.search(ABOUT_THE_PAPER, words)
    assert sorted(figures) == ["fig3", "fig4", "fig5", "fig6", "fig8"]

    angles, scp = [-40, -25, -10], {"method": "scp", "spread": SPREAD, **TUNING}
    full = np.array([radar.replace({"target.angle": angle}).sinr_db() for angle in angles])
    boosted = radar.replace({"power.adjustment": "target"})
    for options in ({}, scp, {"method": "greedy"}):
        assert draws(figures["fig3"], angles, levels(radar, angles, "joint", **options))
    for figure, name, options in (("fig5", "factored", {}), ("fig6", "hybrid", scp)):
        sinr = levels(boosted, angles, name, **options)
        assert draws(figures["fig3"], angles, sinr)
        assert draws(figures[figure], angles, sinr) and draws(figures[figure], angles, full - sinr)
    first_eight = (np.arange(24) < 8).reshape(4, 6).T
    plain = [radar.replace({"target.angle": angle}).sinr_db(first_eight) for angle in angles]
    assert draws(figures["fig5"], angles, full - plain)
    assert figures["fig8"][1][-2:] == pytest.approx([24, radar.sinr_db()], abs=1e-3)


def test_the_stored_chapters_do_speak_of_the_paper():
    notebooks = [nbformat.read(ROOT / "book" / f"{name}.ipynb", 4) for name in ("relaxation", "simulation")]
    outputs = [output for book in notebooks for cell in book.cells for output in cell.get("outputs", ())]
    words = "".join(output.get("data", {}).get("text/markdown", "") for output in outputs)
    assert [remark for remark in ABOUT_THE_PAPER.split("|") if not re.search(remark, words)] == []
