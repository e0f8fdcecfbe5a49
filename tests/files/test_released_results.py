"""Scenarios, results, a trade-off and a sweep that the release bce15df saved."""

import json

import pytest
from support import DATA

import mimoselect as ms
from mimoselect.files.results import to_json

RELEASED = DATA / "results-bce15df"
pytestmark = pytest.mark.filterwarnings("ignore:.*under the noise floor:mimoselect.InputWarning")


@pytest.mark.parametrize("name", ["placement", "captures", "captures-tradeoff"])
def test_results_open_whole_and_hold_in_their_scenario(name):
    file = RELEASED / f"{name}.json"
    results = ms.load_results(file)
    assert json.loads(to_json(results)) == json.loads(file.read_text())
    assert "worst at" in repr(results)
    assert ms.verify(ms.load_scenario(RELEASED / f"{name.split('-')[0]}.toml"), results)


def test_a_sweep_over_captures_resumes(saved):
    whole = (RELEASED / "captures.csv").read_bytes()
    scenario, path = ms.load_scenario(RELEASED / "captures.toml"), saved(whole[:-100])
    rows = ms.sweep(scenario, {"target.snr_db": [0, 5]}, path, method="exhaustive", jobs=1)
    assert rows["value_db"] == pytest.approx(ms.read_sweep(RELEASED / "captures.csv")["value_db"])
