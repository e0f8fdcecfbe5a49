"""Antennas with patterns. The tables in tests/data/antennas are of coupled dipoles, simulated with nec2c."""

import json
import warnings
from dataclasses import replace

import numpy as np
import patterned
import pytest
from oracle import Oracle, random_case, random_strategies
from support import DATA, noise, random_scenario

import mimoselect as ms
from mimoselect import plots
from mimoselect.files.scenarios import scenario_of
from mimoselect.model import interference

FOLDER = DATA / "antennas"
OPTIMA = {case["name"]: case for case in json.loads((FOLDER / "optima.json").read_text())}
RX = ms.read_matrix(FOLDER / "rx.csv")
AZIMUTHS = RX[:, 0].real
FLAT = np.column_stack([np.arange(-90, 91), np.ones(181)])


def scenario(name="one target", **array):
    found = scenario_of(OPTIMA[name]["scenario"], FOLDER)
    return found.replace({f"array.{key}": value for key, value in array.items()})


def doubts(radar):
    return " ".join(diagnostic.message for diagnostic in radar.diagnostics)


@pytest.mark.parametrize("name", OPTIMA)
def test_the_optima_of_an_independent_program_are_proven_and_verified(name):
    radar = scenario(name)
    assert not radar.diagnostics
    for strategy in radar.select:
        result = ms.select(radar, strategy, proof=True)
        value_db = result.across.value_db if result.across else result.sinr_db
        assert value_db == pytest.approx(OPTIMA[name]["best"][strategy.name], abs=1e-3)
        assert result.optimal and ms.verify(radar, result, result.proof)


@pytest.mark.parametrize("seed", [seed for seed in range(30) if seed % 10 != 8])
def test_the_model_is_the_dense_one(seed):
    rng, radar = np.random.default_rng(seed), random_scenario(seed)
    changes = {"array.calibration": noise(rng, radar.array.M * radar.array.N)} if seed % 4 == 0 else {}
    radar = radar.replace(changes | ({"clutter.model": "eigen"} if radar.clutter and seed % 3 == 0 else {}))
    keys = patterned.random_patterns(rng, radar.array, bistatic=radar.target.departure is not None)
    radar = radar.replace({f"array.{key}": value for key, value in keys.items()})
    (_, a, R), problem, on = patterned.dense(radar), radar.problem(), radar.array.working_channels
    np.testing.assert_allclose(problem.a, a[on], atol=1e-9)
    np.testing.assert_allclose(problem.R, R[np.ix_(on, on)], atol=1e-8 * abs(R).max())


def test_eigen_clutter_by_iteration_has_the_patterns_too(monkeypatch):
    radar = scenario().replace({"clutter": ms.Clutter(20, (-70, 10), 3, "eigen")})
    monkeypatch.setattr(interference, "_DENSE_UP_TO", 0)
    monkeypatch.setattr(interference, "eigh", None)
    np.testing.assert_allclose(radar.problem().R, patterned.dense(radar)[2], atol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_a_sector_with_rough_sparse_or_uneven_tables_is_as_brute_force_has_it(seed):
    radar = random_case(seed, "patterns over a sector").replace({"rules": None})
    oracle = Oracle(radar)
    for strategy in random_strategies(radar, seed)[::3]:
        with warnings.catch_warnings(action="ignore"):
            result = ms.select(radar, strategy, proof=True)
        oracle.check(strategy, result.mask, result.merit_db, result.merit_bound_db)
        assert result.optimal and ms.verify(radar, result, result.proof)


@pytest.mark.parametrize("objective", ["worst-sinr", "mean-loss"])
@pytest.mark.parametrize("width", [1, 1e-2])
def test_a_notch_is_found_and_a_result_that_passes_over_it_is_refused(objective, width):
    def radar(depth):
        rows = [[-90, 1, 1, 1], [7.3 - width, 1, 1, 1], [7.3, 1, depth, depth], [7.3 + width, 1, 1, 1]]
        array = ms.Array(1, 3, rx_pattern=[*rows, [90, 1, 1, 1]], pattern_phase="antenna")
        target, across = ms.Target(0, 0, sector=(-10, 12)), ms.Across(objective=objective)
        return ms.Scenario(array, target, [ms.Jammer(40, 20)], across=across)

    smooth, notched = (ms.select(radar(depth), ms.Joint(2), proof=True) for depth in (1, 0.03))
    Oracle(radar(0.03)).check(ms.Joint(2), notched.mask, notched.merit_db, notched.merit_bound_db)
    assert ms.verify(radar(0.03), notched, notched.proof)
    assert objective == "mean-loss" or notched.across.worst["target.angle"] == pytest.approx(7.3, abs=width)
    assert "across.value_db" in repr(refusal := ms.verify(radar(0.03), smooth, smooth.proof)) and not refusal


@pytest.mark.parametrize("objective", ["worst-sinr", "worst-loss", "mean-loss"])
def test_exact_nulls_leave_every_figure_finite(objective):
    table = [[-90, 0, 0, 0], [-20, 0, 0, 0], [0, 1, 0, 1], [10, 1, 0, 1], [20, 2, 1, -1], [90, 0, 0, 0]]
    array = ms.Array(1, 3, rx_pattern=table, pattern_phase="antenna")
    radar = ms.Scenario(array, ms.Target(-25, 0, sector=(-30, 30)), across=ms.Across(objective=objective))
    with warnings.catch_warnings(action="ignore", category=ms.InputWarning):
        result = ms.select(radar, ms.Joint(1), proof=True)
    assert np.isfinite([result.sinr_db, result.merit_db]).all() and result.sinr_db < -130
    assert result.optimal and ms.verify(radar, result, result.proof)


def forms():
    rng = np.random.default_rng(0)
    at_antennas = RX[:, 1:] / ms.paper.steering(scenario().array.positions[1], AZIMUTHS).T
    yield from (RX[::-1], rng.permutation(RX), RX.tolist(), np.asmatrix(RX), np.ma.array(RX))
    for fields in (RX[:, 1:] * 1e-160, RX[:, 1:] * 1e160, RX[:, 1:] * np.exp(6j * rng.random((171, 1)))):
        yield np.column_stack([AZIMUTHS, fields])
    yield np.column_stack([AZIMUTHS, at_antennas])
    yield np.column_stack([AZIMUTHS % 360, RX[:, 1:]])


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_any_order_scale_and_phase_reference_gives_the_same_answer():
    expected = scenario().sinr_db()
    for table in forms():
        radar = scenario(rx_pattern=table)
        assert radar.sinr_db() == pytest.approx(expected, abs=1e-9) and not radar.diagnostics


def test_a_flat_table_is_an_ideal_element():
    ideal = ms.load_scenario("paper-5x5")
    for key in ("tx_pattern", "rx_pattern", "channel_pattern"):
        flat = ideal.replace({f"array.{key}": FLAT, "array.pattern_phase": "origin"})
        np.testing.assert_allclose(flat.problem().R, ideal.problem().R, atol=1e-9)


@pytest.mark.parametrize(
    "azimuths", [range(0, 360, 5), range(0, 361, 5), range(-180, 181, 5), range(-180, 180, 5)]
)
def test_a_table_that_goes_all_round_has_no_ends(azimuths):
    def field(angles):
        return (2 + np.sin(np.radians(angles))) / 3

    array = ms.Array(1, 1, rx_pattern=np.column_stack([azimuths, field(azimuths)]))
    angles = np.array([-180, -177.5, -2.5, 177.5, 180])
    np.testing.assert_allclose(abs(array.steering(angles)[0]), field(angles), atol=1e-3)
    assert not ms.Scenario(array, ms.Target(0, 0), [ms.Jammer(179, 0)]).diagnostics


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"array.rx_pattern": RX[:, :-1]}, "6 receivers.*1 \\+ 6 columns"),
        ({"array.rx_pattern": RX.T}, "a row for each azimuth"),
        ({"array.rx_pattern": np.ones((9, 13))}, "pairs"),
        ({"array.rx_pattern": RX[:, 1:3]}, "first column"),
        ({"array.rx_pattern": RX[:1]}, "two or more"),
        ({"array.rx_pattern": FLAT * (1, 0)}, "not all zeros"),
        ({"array.rx_pattern": "rx.csv"}, "read_matrix"),
        ({"array.rx_pattern": np.zeros((100_001, 2))}, "limit of 100,000"),
        ({"array.rx_pattern": FLAT * (np.pi / 180, 1)}, "radians"),
        ({"array.rx_pattern": RX[40:-40]}, "jammer.0: the azimuth 60.9° .* -45° to 45°"),
        ({"array.rx_pattern": np.c_[np.arange(271), np.ones(271)]}, "jammer.1: .* -53.1° .* 0° to 270°"),
        ({"array.tx_pattern": FLAT[40:-40]}, "clutter: .* array.tx_pattern"),
        ({"target.sector": (0, 88)}, "target: the azimuth 88°"),
        ({"target.departure": -88}, "target: .* array.tx_pattern"),
        ({"array.channel_pattern": FLAT}, "whole response"),
        ({"array": ms.Array(3, 6, channel_pattern=FLAT), "target.departure": 3}, "departure"),
        (
            {"array.tx_pattern": None, "array.rx_pattern": None, "array.pattern_phase": "origin"},
            "needs a table",
        ),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(changes, cause):
    with pytest.raises(ms.InputError, match=cause):
        scenario().replace(changes)


def test_a_doubtful_table_gets_a_warning_with_its_cause():
    mirrored = np.column_stack([-AZIMUTHS, RX[:, 1:]])
    assert "mirror" in doubts(scenario("receive patterns only", rx_pattern=mirrored))
    assert not doubts(scenario("receive patterns only", rx_pattern=mirrored, mirror=["x"]))
    stretched = RX * np.c_[np.ones(171), ms.paper.steering(np.arange(6) / 2, AZIMUTHS).T]
    assert "from their places" in doubts(scenario(rx=np.arange(6) * 3, rx_pattern=stretched))
    assert "in dB" in doubts(scenario(rx_pattern=FLAT * (1, -3)))
    assert "pattern_phase" in doubts(
        scenario(rx_pattern=np.c_[AZIMUTHS, noise(np.random.default_rng(0), 171, 6)])
    )
    assert "elevation of 5°" in doubts(
        scenario().replace({"across": ms.Across({"jammer.1.elevation": [0, 5]})})
    )
    narrow = ms.Array(1, 2, rx_pattern=FLAT * (np.pi / 180, 1))
    assert "radians" in doubts(ms.Scenario(narrow, ms.Target(0, 0)))

    flawed = scenario(rx_pattern=np.vstack([RX, RX[3] * (1, *[9] * 6), [0.5, np.nan, *[9] * 5]]))
    assert "missing values in 1 " in doubts(flawed) and "repeats an azimuth in 1 " in doubts(flawed)
    assert flawed.sinr_db() == scenario().sinr_db()


def test_arrays_are_equal_only_if_their_tables_are_and_keep_their_own_copy():
    table = RX.copy()
    array = scenario(rx_pattern=table).array
    table[100, 1] *= 2
    assert array == scenario().array and hash(array) == hash(scenario().array)
    assert array != replace(array, rx_pattern=table)


@pytest.mark.parametrize("name", ["one target", "turntable"])
def test_simulated_snapshots_have_the_covariance_and_fit_only_with_the_patterns(name):
    radar = scenario(name)
    X = ms.simulate(radar, 4000).interference
    ratios = np.linalg.eigvals(np.linalg.solve(patterned.dense(radar)[2], X.T @ X.conj() / len(X))).real
    assert 0.8 < ratios.min() < ratios.max() < 1.2

    source = radar.replace({"jammer": [], "clutter": ms.Clutter(30, angles=[50])})
    captured = ms.Scenario(radar.array, radar.target, measured=ms.Measured(source.problem().R))
    assert captured.sinr_db() == pytest.approx(source.sinr_db()) and not captured.diagnostics
    found = ms.inspect(captured)
    assert found.fit > 0.995 and found.peaks[0][0] == pytest.approx(50, abs=0.1)
    ideal = ms.inspect(captured.replace({"array": ms.Array(radar.array.tx, radar.array.rx)}))
    assert ideal.fit is None or ideal.fit < 0.95


def test_a_tradeoff_and_a_sweep_use_the_patterns():
    radar = scenario()
    small = scenario(exclude_rx=[0, 3], exclude_tx=[1])
    study = ms.tradeoff(small, max_loss=3, proof=True)
    assert study.choice_proven and ms.verify(small, study, True)
    Oracle(small).check(
        study.choice.strategy, study.choice.mask, study.choice.sinr_db, study.choice.upper_bound_db
    )
    rows = ms.sweep(radar, {"target.angle": [7.7]}, strategy="joint")
    assert rows[0]["sinr_db"] == pytest.approx(OPTIMA["one target"]["best"]["joint"], abs=1e-5)


def test_the_plots_show_the_patterns_where_they_are_known():
    from matplotlib.figure import Figure

    radar = scenario()
    found = ms.inspect(radar)
    assert json.loads(found.to_json())["pattern_phase"] == {"tx_pattern": "origin", "rx_pattern": "origin"}
    (gains,) = (ax for ax in plots.inspection_figure(found).axes if ax.get_title() == "rx_pattern")
    drawn = np.array([line.get_ydata() for line in gains.lines])
    assert np.ptp(drawn - 20 * np.log10(abs(RX[:, 1:].T))) < 1e-9

    result = ms.select(radar, "joint")
    angles, gain_db = plots.draw_beam_pattern(Figure().subplots(), radar, result).lines[0].get_data()
    expected = [abs(np.vdot(result.weights, patterned.echo(radar.array, a))) for a in angles[::40]]
    assert (angles[0], angles[-1]) == (-85, 85)
    np.testing.assert_allclose(gain_db[::40], np.maximum(20 * np.log10(expected), -70), atol=1e-6)


def test_a_sweep_does_not_resume_under_another_table_that_has_a_gap(tmp_path):
    def sweep(fields):
        table = np.vstack([np.c_[AZIMUTHS, fields], [0.5, *[np.nan] * 6]])
        with pytest.warns(ms.InputWarning, match="missing"):
            ms.sweep(
                scenario(rx_pattern=table), {"target.angle": [7]}, strategy="joint", out=tmp_path / "a.csv"
            )

    sweep(RX[:, 1:])
    with pytest.raises(ms.InputError, match="another"):
        sweep(RX[:, 1:] * np.arange(1, 7))


def test_a_scene_whose_target_leaves_the_table_is_named():
    radar = scenario().replace({"scene": [{}, {"name": "low pass", "target.angle": 88}]})
    with pytest.raises(ms.InputError, match=r"low pass.*target: the azimuth 88°"):
        ms.select(radar, "joint")
