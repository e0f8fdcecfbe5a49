"""The baselines' code in Chapter 8, what Chapter 9 says of their scores, and its example for MATLAB."""

import os
import shutil
import subprocess
import sys
from functools import cache
from itertools import product
from pathlib import Path

import jupytext
import numpy as np
import pytest
from scipy.io import loadmat, savemat
from support import ROOT, dense_db

import mimoselect as ms
from mimoselect import paper
from mimoselect.studies.suites import CONTROL, NAMES

MATLAB = ROOT / "book" / "matlab"
ALONE = ["random masks", "relax and round", "sparse Capon", "elimination", "forward selection"]
ALONE += ["scp-printed", "scp (repaired)"]
SCENE = ms.Scenario(
    ms.Array(4, 4), ms.Target(8, 0), [ms.Jammer(25, 30)], ms.Clutter(cnr_db=25, angles=[-31, 3, 44])
)
suite = cache(ms.suite)
needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")


@pytest.fixture(scope="module")
def chapter():
    scope = {}
    for cell in jupytext.read(ROOT / "book" / "own-method.md").cells:
        if "baselines" in cell.metadata.get("tags", ()):
            exec(cell.source, scope)
    return scope


def neighbours(mask, antennas):
    """Every mask that is one swap away, whether feasible or not."""
    for i, j in product(np.argwhere(mask), np.argwhere(~mask)):
        other = mask.copy()
        other[tuple(i)], other[tuple(j)] = False, True
        yield other
    for turned in (False, True) * antennas:
        rows = mask.T if turned else mask
        for i, j in product(np.flatnonzero(rows.any(axis=1)), np.flatnonzero(~rows.any(axis=1))):
            other = rows.copy()
            other[[i, j]] = rows[[j, i]]
            yield other.T if turned else other


@pytest.mark.parametrize(
    "strategy", [ms.Joint(6), ms.Factored(2, 3), ms.MFC(2, 3), ms.MFC(1, 3), ms.Hybrid(3, 2, 3)], ids=str
)
def test_the_swaps_end_where_the_dense_formula_finds_no_better_neighbour(chapter, strategy):
    problem, allows, rng = SCENE.problem(), strategy.feasible_set(4, 4).allows, np.random.default_rng(0)
    starts = paper.round_scores(problem, strategy, rng.random((4, 16)))
    for start in [*starts, chapter["forward_selection"](problem, strategy, rng)]:
        end = paper.unvec(chapter["swaps"](problem, strategy, start), 4)
        assert allows(start) and allows(end)
        rivals = [paper.unvec(start, 4), *filter(allows, neighbours(end, strategy.name != "joint"))]
        assert dense_db(SCENE, np.array(rivals)).max() <= dense_db(SCENE, end[None])[0] + 1e-6


@pytest.mark.parametrize("method", ["Joshi and Boyd", "forward selection", CONTROL])
def test_the_chapters_code_gives_the_stored_rows_from_their_seeds(chapter, method):
    for row in [row for row in suite("strong").baselines.rows if row["method"] == method][:12]:
        scene = suite("strong").scenes[row["scene"]]
        result = ms.select(scene, row["strategy"], method=chapter["methods"][method], seed=row["seed"])
        assert result.sinr_db == pytest.approx(row["sinr_db"], abs=1e-6)


def test_what_the_chapter_says_of_the_baselines():
    means, winners = {}, []
    for name in NAMES:
        for line in ms.Scores(suite(name).baselines.rows, baseline=CONTROL).summary()[1:]:
            means.setdefault(tuple(line[:2]), {})[line[2]] = float(line[5])
            winners += [line[2]] if line[-1] else []
    assert set(winners) <= {CONTROL} and len(winners) < len(means) / 2
    for (part, strategy), mean in means.items():
        assert mean[CONTROL] == min(value for method, value in mean.items() if method != "certified")
        assert all(mean[f"{method} + swaps"] <= mean[method] for method in ALONE)
        assert mean["scp-printed"] > mean["random masks"]
        if part in ("mild", "line"):
            assert mean["random masks"] < 1
        if part.startswith("large"):
            assert min(ALONE, key=mean.get) == "forward selection"
            assert mean["scp (repaired)"] == pytest.approx(mean["random masks"], rel=0.15)
            assert (round(mean[CONTROL]) in (1, 2)) == ("scattered" in part)
        elif strategy != "joint":
            assert mean[CONTROL] < 0.05
    assert min(ALONE, key=means["mild", "joint"].get) == "elimination"
    assert means["strong", "joint"]["elimination"] > means["strong", "joint"]["random masks"]
    assert sum(best.mask.any(axis=0).sum() == 3 for best in suite("strong").best_known[::4]) == 18


def test_the_page_shows_the_example_that_it_offers():
    page = (ROOT / "book" / "suites.md").read_text(encoding="utf-8")
    assert f"```matlab\n{(MATLAB / 'my_benchmark.m').read_text()}```" in page


def octave(code, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    line = ["octave", "--no-gui", "--norc", "--quiet", "--path", MATLAB, "--eval", code]
    run = subprocess.run(line, cwd=folder, capture_output=True, text=True, env=os.environ | {"PATH": path})
    assert run.returncode == 0, run.stderr


@pytest.mark.slow
@needs_octave
def test_algorithm_1_in_octave_is_the_packages(tmp_path):
    rng, scenes, expected = np.random.default_rng(0), [], []
    problem = SCENE.replace({"array.tx": 5}).problem()
    for kind in (ms.Joint, ms.Factored, ms.MFC, ms.Hybrid):
        for strategy in kind.designs(5, 4):
            for scores in (rng.normal(size=20), rng.integers(1, 4, 20) + 1e-13 * rng.random(20)):  # with ties
                counts = {"k_t": [], "k": strategy.feasible_set(5, 4).k, "M": 5, "N": 4} | strategy.counts
                doubles = {key: np.array(count, float) for key, count in counts.items()}
                scenes.append(doubles | {"strategy": strategy.name, "scores": scores})
                expected.append(paper.round_scores(problem, strategy, scores))
    savemat(tmp_path / "in.mat", {"scenes": np.array(scenes)})
    code = (
        "load in.mat; c = cellfun(@(s) {round_scores(s, s.scores)}, scenes); c = [c{:}]; save -v7 out.mat c"
    )
    octave(code, tmp_path)
    np.testing.assert_array_equal(loadmat(tmp_path / "out.mat")["c"].T, expected)


@pytest.mark.slow
@needs_octave
def test_the_example_goes_from_the_export_to_a_table_that_compiles(tmp_path):
    own_levels = """
        for i = 1:numel(scenes)
            s = scenes(i); S = find(masks(i, :));
            levels(i) = 10 * log10(s.snr * real(s.a(S)' * (s.R(S,S) \\ s.a(S))));
        end
        save -v7 levels.mat levels"""
    octave("my_benchmark;" + own_levels, tmp_path)
    scores = ms.benchmark(suite("strong"), methods={"mine": ms.read_matrix(f"{tmp_path}/mine.mat:masks")})
    levels = loadmat(tmp_path / "levels.mat")["levels"][0]
    np.testing.assert_allclose([row["sinr_db"] for row in scores.rows], levels, atol=1e-6)
    tables = (tmp_path / "tables.tex").read_text()
    assert tables.count("\nmine & ") == tables.count(f"\n{CONTROL} & ") == 4
    if shutil.which("pdflatex"):
        (tmp_path / "paper.tex").write_text(
            r"\documentclass{article}\begin{document}\input{tables}\end{document}"
        )
        line = ["pdflatex", "-interaction=nonstopmode", "paper.tex"]
        assert b"Overfull" not in subprocess.run(line, cwd=tmp_path, capture_output=True, check=True).stdout
