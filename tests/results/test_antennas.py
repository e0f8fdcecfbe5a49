"""A result says what there is to build."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import DATA

import mimoselect as ms
from mimoselect.cli import main

FILE = DATA / "results-bce15df" / "placement.toml"
PLACEMENT = ms.load_scenario(FILE)


def mask_of(tx, rx, shape=(7, 6)):
    mask = np.zeros(shape, int)
    mask[np.ix_(rx, tx)] = 1
    return mask


def test_a_placement_leads_with_its_positions_and_its_figure(tmp_path):
    result = ms.evaluate(PLACEMENT, mask_of([1, 4], [0, 2, 5]), "factored")
    assert repr(result).splitlines()[:3] == [
        "Transmitters at x = 2, 8 mm (numbers 1, 4)",
        "Receivers at x = 0, 2, 5 mm (numbers 0, 2, 5)",
        f"Worst SINR: {result.across.value_db:.3f} dB. Another choice may do better. Method: given.",
    ]
    assert not any(text in repr(result) for text in ("Full array", "#", f"{result.sinr_db:.3f}"))
    ms.save_results(result, tmp_path / "saved.json")
    assert repr(ms.load_results(tmp_path / "saved.json")) == repr(result)


def test_a_placement_that_leaves_channels_out_shows_those_of_its_antennas():
    mask = mask_of([1], [0, 2]) + mask_of([4], [5])
    assert "Tx    1 4\nRx 0  # .\nRx 2  # .\nRx 5  . #" in repr(ms.evaluate(PLACEMENT, mask, "hybrid"))


def test_a_board_in_millimetres_keeps_its_mask_and_gains_its_positions():
    array = ms.Array([[0, 0], [7.8, 1.9], [15.6, 0]], [0, 1.95, 3.9], unit="mm", frequency_ghz=77)
    scenario = ms.Scenario(array, ms.Target(0, 0), rules=ms.Rules(keep_tx=[0]))
    text = repr(ms.evaluate(scenario, mask_of([1], [0, 2], (3, 3)), ms.Hybrid(2, 1, 2)))
    assert text.startswith("Full array") and "Rx 2  . # ." in text
    assert "Transmitters at (x, y) = (0, 0), (7.8, 1.9) mm (numbers 0, 1)" in text


def test_verify_refuses_other_positions():
    result = ms.evaluate(PLACEMENT, mask_of([1, 4], [0, 2, 5]), "factored")
    assert ms.verify(PLACEMENT, result)
    for change in ({"unit": "m"}, {"tx": {1: (2, 0, 0), 4: (9, 0, 0)}}, {"tx": {1: (2, 0, 0)}}):
        forged = replace(result, antennas=replace(result.antennas, **change))
        assert "antennas" in ms.verify(PLACEMENT, forged).failed[0]


@pytest.mark.parametrize("scenario", [str(FILE), "paper-5x5"])
def test_evaluate_prints_the_cost(scenario, saved, capsys):
    mask = mask_of([1, 4], [0, 2, 4], (5, 5) if scenario == "paper-5x5" else (7, 6))
    file = saved(json.dumps(mask.tolist()), "mask.json")
    assert main(["evaluate", scenario, str(file), "--strategy", "factored"]) == 0
    header, row = (line.split() for line in capsys.readouterr().out.split("\n\n")[1].splitlines())
    assert (header[-1], row[-1]) == ("cost", str(2 + 3 + 6 + 6))


def test_counts_that_leave_no_choice_are_pointed_out():
    scenario = ms.Scenario(ms.Array(2, 3), ms.Target(0, 0))
    for k_r in (2, 3):
        text = repr(ms.select(scenario, ms.Factored(2, k_r), method="exhaustive"))
        assert ("nothing to choose" in text) == (k_r == 3)


def test_pictures_are_in_millimetres_too():
    figure = ms.plots.overview(
        PLACEMENT, ms.evaluate(PLACEMENT, mask_of([1, 4], [0, 2, 5]), "factored"), beside=False
    )
    physical, virtual = figure.axes[1:3]
    assert physical.lines[2].get_xdata() == pytest.approx([2, 8]) and virtual.get_xlabel() == "x (mm)"
    assert sorted(virtual.lines[2].get_xdata()) == pytest.approx([2, 4, 7, 8, 10, 13])
