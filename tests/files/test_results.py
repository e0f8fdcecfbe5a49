import json

import numpy as np
import pytest
from support import DATA

import mimoselect as ms
from mimoselect.files.results import to_json

LATER_KEYS = ("sidelobe_db", "beamwidth_deg", "reference_db")  # which are null for a file without them
RELEASED = DATA / "format-1"


@pytest.mark.parametrize("method", ["certified", "scp"])
def test_results_load_again_whole(paper, tmp_path, method):
    results = ms.compare(paper, method=method)
    ms.save_results(results, tmp_path / "saved.json")
    loaded = ms.load_results(tmp_path / "saved.json")
    assert repr(loaded) == repr(results)
    for name, result in results.items():
        assert ms.verify(paper, loaded[name])
        np.testing.assert_equal(vars(loaded[name]) | {"certificate": 0}, vars(result) | {"certificate": 0})


@pytest.mark.parametrize("name", ["select.json", "tradeoff.json"])
def test_files_of_format_1_open_whole(name):
    def without_later_keys(entry):
        return {key: value for key, value in entry.items() if value is not None or key not in LATER_KEYS}

    again = json.loads(to_json(ms.load_results(RELEASED / name)), object_hook=without_later_keys)
    assert again == json.loads((RELEASED / name).read_text())


def test_a_sweep_file_of_format_1_resumes(saved):
    whole = (RELEASED / "sweep.csv").read_bytes()
    scenario, path = ms.load_scenario(RELEASED / "radar.toml"), saved(whole[:-150])
    rows = ms.sweep(scenario, {"target.angle": "0:20:10"}, path, jobs=1)
    assert rows["sinr_db"] == pytest.approx(ms.read_sweep(RELEASED / "sweep.csv")["sinr_db"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "upgrade"),
        ('"mask"', '"m"', "'mask' is missing"),
        ("]}", "", "not a whole"),
    ],
)
def test_refusals(saved, old, new, message):
    with pytest.raises(ms.InputError, match=message):
        ms.load_results(saved((RELEASED / "select.json").read_text().replace(old, new)))
