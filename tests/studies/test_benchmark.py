"""Scoring methods against the optimum, and the figures of that."""

import time
import traceback
import warnings
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib import rc_context, rcParams
from matplotlib.figure import Figure

import mimoselect as ms
from mimoselect import paper, plots
from mimoselect.studies import benchmark as module

K = 4
SMALL = ms.Scenario(
    ms.Array(2, 4), ms.Target(5, snr_db=10), [ms.Jammer(20, 25), ms.Jammer(-40, 10)], select=[ms.Joint(K)]
)


def evens(problem, strategy, rng):
    return np.arange(len(problem.a)) % 2 == 0


def by_chance(problem, strategy, rng):
    return paper.round_scores(problem, strategy, rng.random(len(problem.a)))


def dense_db(scene, on):
    problem, on = scene.problem(), list(on)
    a, R = problem.a[on], problem.R[np.ix_(on, on)]
    return scene.target.snr_db + 10 * np.log10(np.vdot(a, np.linalg.solve(R, a)).real)


def places(found):
    return [[scene.target.angle, *(jammer.angle for jammer in scene.jammer)] for scene in found.scenes]


@pytest.fixture(scope="module")
def found():
    return ms.benchmark(SMALL, "joint", {"mine": evens, "all": "exhaustive"}, angles=[30, -10, 0], scenes=4)


@pytest.fixture(scope="module")
def unproven():
    scenario = ms.load_scenario("paper-5x5")
    return ms.benchmark(scenario, "joint", {"all": "exhaustive"}, angles=[18, 20], gap=3)


def test_the_shortfall_is_from_the_optimum_of_brute_force(found):
    best = [max(dense_db(scene, on) for on in combinations(range(8), K)) for scene in found.scenes]
    mine = [dense_db(scene, range(0, 8, 2)) for scene in found.scenes]
    assert found.proven.all()
    assert found.shortfall_db["mine"].min() > 0.01
    np.testing.assert_allclose(found.shortfall_db["mine"], np.subtract(best, mine), atol=1e-6)
    np.testing.assert_allclose(found.shortfall_db["all"], 0, atol=1e-6)
    assert [line[:-1] for line in found.summary()[2::2]] == [
        [part, "joint", "all", "optimum", "0.00", "0.00", "0.00", reached]
        for part, reached in (("angles", "3 of 3"), ("scenes", "4 of 4"))
    ]
    assert "bound" not in repr(found)


def test_without_a_proof_the_shortfall_is_from_the_bound_and_says_so(unproven):
    assert not unproven.proven[0]
    assert unproven.best_db[0] == unproven.certified[0].upper_bound_db
    assert unproven.shortfall_db["all"][0] > 0.01
    count = (~unproven.proven).sum()
    assert "bound" in unproven.summary()[1][3]
    ax = plots.draw_benchmark(Figure().add_subplot(), unproven)
    assert "from the bound" in ax.get_title()
    assert (len(ax.lines[1].get_xdata()), ax.lines[1].get_markerfacecolor()) == (count, "none")
    assert "bound" in plots.angle_figure(unproven).axes[0].lines[1].get_label()


def test_the_angles_come_first_and_the_random_scenes_follow_the_seed(found):
    def drawn(**settings):
        return places(ms.benchmark(SMALL, "joint", {"mine": evens}, **settings))

    assert places(found)[:3] == [[30, 20, -40], [-10, 20, -40], [0, 20, -40]]
    random = places(found)[3:]
    assert len(np.unique(random)) == 12
    assert np.abs(random).max() <= 60
    assert drawn(scenes=2) == random[:2] != drawn(scenes=2, seed=1)
    assert drawn(scenes=found.scenes[4:]) == random[1:]
    assert drawn() == [[5, 20, -40]]


def test_each_entry_gives_what_select_gives():
    tuned = {"method": "scp", "samples": 2, "iterations": 1, "spread": 2}
    methods = {"tuned": tuned, "chance": by_chance, "reseeded": {"method": by_chance, "seed": 8}}
    found = ms.benchmark(SMALL, ms.MFC(1, 3), methods, seed=7)
    expected = [{"seed": 7, **tuned}, {"seed": 7, "method": by_chance}, methods["reseeded"]]
    for (result,), options in zip(found.results.values(), expected, strict=True):
        np.testing.assert_array_equal(result.mask, ms.select(SMALL, ms.MFC(1, 3), **options).mask)
    assert len(found.results["tuned"][0].history["sample_sinr_db"]) == 2
    assert tuned["method"] == "scp"


def test_the_strategy_needs_no_name_if_there_is_only_one():
    assert ms.benchmark(SMALL, methods={"mine": evens}).rows[0]["strategy"] == "joint"
    with pytest.raises(ms.InputError, match="several strategies"):
        ms.benchmark(ms.load_scenario("paper-5x5"), methods={"mine": evens})


def test_each_run_has_its_own_stream_which_its_row_names():
    draws = []

    def noting(problem, strategy, rng):
        draws.append(rng.random())
        return by_chance(problem, strategy, rng)

    for seed in (0, 1):
        found = ms.benchmark(SMALL, "joint", {"chance": noting}, scenes=3, repeats=4, seed=seed)
    assert len(set(draws)) == 24
    for row in found.rows:
        again = ms.select(found.scenes[row["scene"]], "joint", method=noting, seed=row["seed"])
        assert again.sinr_db == row["sinr_db"]
    means = found.shortfall_db["chance"].reshape(4, 3).mean(axis=1)
    assert found.summary()[1][5] == f"{means.mean():.2f} ± {means.std(ddof=1):.2f}"


def test_an_estimate_is_scored_in_the_true_scene_or_with_a_warning():
    R, a = SMALL.problem().R, SMALL.problem().a
    white = np.random.default_rng(0).standard_normal((20, 8, 2)) @ [1, 1j] / np.sqrt(2)
    measured = ms.Measured(snapshots=white @ np.linalg.cholesky(R).T, noise_power=1)
    estimate = ms.Scenario(SMALL.array, SMALL.target, measured=measured, select=SMALL.select)
    with pytest.warns(ms.InputWarning, match="give the true scene as truth"):
        ms.benchmark(estimate, "joint", {"all": "exhaustive"})
    (row,) = ms.benchmark(estimate, "joint", {"all": "exhaustive"}, truth=SMALL).rows
    with warnings.catch_warnings(action="ignore"):
        w = ms.select(estimate, "joint", method="exhaustive").weights
    assert row["sinr_db"] == pytest.approx(
        10 + 10 * np.log10(abs(np.vdot(w, a)) ** 2 / np.vdot(w, R @ w).real)
    )
    assert row["best_known_db"] == pytest.approx(max(dense_db(SMALL, on) for on in combinations(range(8), K)))
    assert row["shortfall_db"] == pytest.approx(row["best_known_db"] - row["sinr_db"])


def test_with_keep_going_a_failure_costs_one_row_and_is_drawn_as_one():
    def fails_at_zero(problem, strategy, rng):
        return [] if np.allclose(problem.a, 1) else evens(problem, strategy, rng)

    methods = {"once": fails_at_zero, "always": lambda *_: 1 / 0}
    found = ms.benchmark(SMALL, "joint", methods, angles=[-9, 0, 9], keep_going=True)
    assert np.isnan(found.shortfall_db["once"]).tolist() == [False, True, False]
    assert found.rows[1]["error"] == "ZeroDivisionError: division by zero"
    assert found.summary()[1][5] == f"{np.nanmean(found.shortfall_db['once']):.2f}"
    assert "1 failed, such as 'once' in scene 1" in repr(found)
    ax = plots.draw_benchmark(Figure().add_subplot(), found)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["once\n(1 failed)", "always\n(3 failed)"]
    assert np.isfinite(plots.angle_figure(found).axes[1].get_ylim()).all()


def test_over_a_sector_the_shortfall_is_in_the_worst_loss():
    wide = SMALL.replace({"target.sector": [-20, 10]})
    with pytest.warns(ms.InputWarning, match="parameter named scenes"):
        worst, least = (ms.select(wide, "joint", method=m).across.value_db for m in (evens, "exhaustive"))
        short = ms.benchmark(wide, "joint", {"mine": evens}).shortfall_db["mine"]
    assert short == pytest.approx([worst - least], abs=2e-3)
    with pytest.raises(ms.InputError, match="list of scenarios"):
        ms.benchmark(wide, "joint", {"mine": evens}, scenes=1)


def test_only_a_methods_own_solve_is_timed(monkeypatch):
    now = [0]

    def slow(problem, strategy, rng):
        now[0] += 3
        return evens(problem, strategy, rng)

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    found = ms.benchmark(SMALL, "joint", {"slow": slow, "mine": evens}, scenes=2)
    assert found.seconds["slow"] == pytest.approx([3, 3])
    assert found.seconds["mine"] == pytest.approx([0, 0], abs=1e-9)
    (times,) = plots.draw_benchmark(Figure().add_subplot(), found).child_axes
    assert times.get_yticklabels()[0].get_text() == "3 s"


@pytest.mark.parametrize("kind", [ZeroDivisionError, ms.InputError])
def test_an_exception_keeps_its_traceback_and_names_the_scene(kind):
    def broken(problem, strategy, rng):
        raise kind("my own words")

    with pytest.raises(kind) as caught:
        ms.benchmark(SMALL, "joint", {"fine": evens, "new": broken}, angles=[12])
    assert str(caught.value) == "my own words"
    assert traceback.extract_tb(caught.tb)[-1].name == "broken"
    assert "'new' in scene 0: target at 12.0, jammers at [20.0, -40.0]" in caught.value.__notes__[-1]


@pytest.mark.parametrize("finished", [1, 2, 3, 7])
def test_ctrl_c_keeps_the_finished_rows_which_can_be_drawn(finished):
    calls = []

    def stopped(problem, strategy, rng):
        if len(calls) == finished:
            raise KeyboardInterrupt
        calls.append(1)
        return by_chance(problem, strategy, rng)

    def rows(method):
        found = ms.benchmark(SMALL, "joint", {"a": method, "b": method}, angles=[9, 0, -9], repeats=2)
        plots.angle_figure(found)
        plots.draw_benchmark(Figure().add_subplot(), found)
        assert len(found.scenes) == len(found.best_db) == len(found.angles) == len(found.proven)
        return [row | {"seconds": 0} for row in found.rows]

    with pytest.warns(ms.InputWarning, match=f"interrupted; these are the first {finished} rows"):
        assert rows(stopped) == rows(by_chance)[:finished]


def test_ctrl_c_before_the_solver_has_a_mask_is_no_failure_of_the_method(monkeypatch):
    def stopped(scene, strategy, method, options):
        if scene.target.angle == 9:
            raise ms.Impossible(strategy, False, "none was found", 0.0, "interrupt", None)
        return run(scene, strategy, method, options)

    run = module.run
    monkeypatch.setattr(module, "run", stopped)
    with pytest.warns(ms.InputWarning, match="the first 1 rows"):
        ms.benchmark(SMALL, "joint", {"mine": evens}, angles=[0, 9, 20], keep_going=True)


@pytest.mark.parametrize("truth", [None, SMALL.replace({"jammer.0.angle": 21})])
def test_the_result_for_a_given_mask_can_be_saved(truth, tmp_path):
    found = ms.benchmark(SMALL, "joint", {"theirs": [np.arange(8) < K]}, truth=truth)
    ms.save_results(found.results["theirs"][0], tmp_path / "result.json")
    assert ms.load_results(tmp_path / "result.json")["joint"].sinr_db == found.rows[0]["sinr_db"]


def test_ctrl_c_in_the_certified_solver_ends_the_whole_benchmark(found, monkeypatch):
    monkeypatch.setattr(module, "run", lambda *_: replace(found.certified[0], stopped="interrupt"))
    with pytest.raises(KeyboardInterrupt):
        ms.benchmark(SMALL, "joint", {"mine": evens}, scenes=2)


@pytest.mark.parametrize(
    ("methods", "settings", "words"),
    [
        ([evens], {}, "must map names to methods"),
        ({}, {}, "must map names to methods"),
        ({"a": evens, "b": "scq"}, {}, r"methods\['b'\]: unknown method 'scq'"),
        ({"a": {"method": "scp", "sample": 5}}, {}, "did you mean 'samples'"),
        ({"a": {"method": evens, "steps": 5}}, {}, "functools.partial"),
        ({"a": {"method": "greedy", "trust": 0.5}}, {}, "trust applies to the method 'scp'"),
        ({"a": [np.ones(8)] * 3}, {"scenes": 2}, "3 masks for 2 scenes"),
        ({"a": [np.ones(8)]}, {"repeats": 3}, "repeats = 3 needs that many runs"),
        ({"a": [np.ones(8)] * 2}, {"repeats": 3}, "repeats = 3 needs that many runs"),
        ({"a": {0: np.ones(8)}}, {}, "give masks as a list"),
        ({"a": {"first": np.ones(8)}}, {}, "unknown option 'first'"),
        ({"a": {"method": {0: np.ones(8)}}}, {}, "unknown method"),
        ({"a": (mask for mask in [np.ones(8)])}, {}, "unknown method"),
        ({"a": {"masks": [np.ones(8)], "trust": 1}}, {}, "masks take only the option seconds"),
        ({"a": {"masks": [np.ones(8)], "seconds": [1, 2]}}, {}, "one time for each"),
        ({"a": {"masks": [np.ones(8)], "seconds": [-1]}}, {}, "none negative"),
        ({"a": evens}, {"repeats": 0}, "repeats"),
        ({"a": evens}, {"truth": SMALL, "angles": [9]}, "target angles of truth"),
        ({"a": evens}, {"angles": [0, 120]}, "angles"),
        ({"a": evens}, {"scenes": -1}, "scenes"),
        ({"a": evens}, {"scenes": [SMALL, "paper-5x5"]}, "expected a Scenario"),
        ({"a": "scp"}, {"scenes": [SMALL, SMALL.replace({"target.sector": [0, 9]})]}, "serves one scene"),
    ],
)
def test_bad_input_is_refused_before_anything_is_solved(methods, settings, words, monkeypatch):
    monkeypatch.delattr(module, "run")
    with pytest.raises(ms.InputError, match=words):
        ms.benchmark(SMALL, "joint", methods, **settings)


def test_the_figure_shows_every_shortfall_and_their_quartiles(found):
    ax, short = plots.draw_benchmark(Figure().add_subplot(), found), found.shortfall_db["mine"]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["mine", "all"]
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), short)
    assert ax.patches[0].get_bbox().intervalx == pytest.approx(np.percentile(short, [25, 75]))
    assert ax.get_xlim()[0] < 0 < short.max() < ax.get_xlim()[1]


def test_the_figure_against_angle_has_the_angles_in_order_and_cuts_nothing_off(found):
    figure = plots.angle_figure(found)
    top, bottom = figure.axes
    mine = [
        [angle, dense_db(SMALL.replace({"target.angle": angle}), range(0, 8, 2))] for angle in (-10, 0, 30)
    ]
    np.testing.assert_allclose(top.lines[2].get_xydata(), mine)
    np.testing.assert_array_equal(bottom.lines[0].get_ydata(), found.shortfall_db["mine"][[1, 2, 0]])
    assert [text.get_text() for text in figure.legends[0].texts] == ["full array", "optimum", "mine", "all"]
    for ax in (top, bottom):
        low, high = ax.get_ylim()
        assert all(low < y < high for line in ax.lines for y in line.get_ydata())
    with pytest.raises(ms.InputError, match="give benchmark some angles"):
        plots.angle_figure(ms.benchmark(SMALL, "joint", {"mine": evens}))


def test_eight_methods_fit_a_column_on_the_readers_axes_with_truetype_fonts(tmp_path):
    methods = {f"method no. {i}": by_chance for i in range(8)}
    found = ms.benchmark(SMALL, "joint", methods, angles=[0, 9])
    with rc_context():
        plots.use_style()
        rcParams["font.size"] = 8
        figure = Figure(figsize=(3.5, 3.5))
        assert plots.angle_figure(found, axes=figure.subplots(2)) is figure
        figure.savefig(tmp_path / "column.pdf")
    legend = figure.legends[0].get_window_extent()
    assert legend.width < figure.bbox.width
    assert legend.height < 0.2 * figure.bbox.height
    assert len({line.get_color() for line in figure.axes[1].lines}) == 8
    pdf = (tmp_path / "column.pdf").read_bytes()
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    with pytest.raises(ms.InputError, match="2 Axes"):
        plots.angle_figure(found, axes=figure.axes[:1])
