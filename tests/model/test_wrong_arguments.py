"""What takes a scenario, or a result beside one, says so when it is given something else."""

import inspect

import numpy as np
import pytest
from matplotlib.figure import Figure

import mimoselect as ms

RADAR = ms.Scenario(ms.Array(3, 4), ms.Target(sector=[0, 9], snr_db=0), [ms.Jammer(25, 30)])
FUNCTIONS = [getattr(module, name) for module in (ms, ms.plots) for name in module.__all__]
PARAMETERS = {f: inspect.signature(f).parameters for f in FUNCTIONS if inspect.isfunction(f)}
OF_A_SCENARIO = [f for f, names in PARAMETERS.items() if "scenario" in names and f is not ms.report]
OF_A_RESULT = [f for f in OF_A_SCENARIO if {"result", "results"} & set(PARAMETERS[f])]


@pytest.fixture(scope="module")
def result():
    return ms.select(RADAR, ms.Factored(2, 2), method="exhaustive")


def call(function, scenario, result, folder):
    given = dict.fromkeys(("result", "results", "mask"), result) | {
        "scenario": scenario,
        "ax": Figure().add_subplot(),
        "strategy": "joint",
        "methods": {"greedy": "greedy"},
        "pulses": 10,
        "over": {"target.angle": [0]},
        "file": folder / "board.csv",
    }
    needed = [name for name, each in PARAMETERS[function].items() if each.default is each.empty]
    return function(**{name: given[name] for name in needed if name in given})


@pytest.mark.parametrize("function", OF_A_SCENARIO)
def test_a_name_in_the_place_of_a_scenario(function, result, tmp_path):
    with pytest.raises(ms.InputError, match="load_scenario"):
        call(function, "paper-5x5", result, tmp_path)


@pytest.mark.parametrize("function", OF_A_RESULT)
def test_a_result_of_another_array(function, result, tmp_path):
    with pytest.raises(ms.InputError, match=r"3 × 4|\(4, 3\)"):
        call(function, RADAR.replace({"array": ms.Array(4, 3)}), result, tmp_path)


def test_positions_are_saved_only_for_the_array_of_the_design(result, tmp_path):
    for changes, message in (
        ({"array.rx_spacing": 0.7}, "other positions"),
        ({"array.exclude_tx": [min(result.antennas.tx)]}, "excludes"),
    ):
        with pytest.raises(ms.InputError, match=message):
            ms.save_positions(RADAR.replace(changes), result, tmp_path / "board.csv")
    assert not list(tmp_path.iterdir())
    same = RADAR.replace({"array": ms.Array(3, 4, unit="half-wavelength", mirror=["x"])})
    _, rx = ms.save_positions(same, result, tmp_path / "board.csv")
    assert ms.read_positions(rx)[:, 0] == pytest.approx(-np.flatnonzero(result.mask.any(axis=1)))
