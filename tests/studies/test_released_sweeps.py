"""Half-finished sweep files of bce15df. Those of earlier releases are in test_sweep.py."""

import runpy
from functools import partial

import numpy as np
import pytest
from support import DATA

import mimoselect as ms

FOLDER, SCENARIOS = DATA / "sweeps-bce15df", DATA / "format-1" / "sweeps"
loaded = runpy.run_path(FOLDER / "reader.py")["loaded"]


@pytest.mark.filterwarnings("ignore::mimoselect.InputWarning")
@pytest.mark.parametrize(
    ("name", "source", "changes", "settings"),
    [
        ("own-method", "modelled", {}, {"method": loaded}),
        ("partial", "modelled", {}, {"method": partial(loaded, loading=2.0)}),
        ("greedy", "modelled", {}, {"method": "greedy", "seed": 3}),
        ("across", "modelled", {"across": ms.Across({"jammer.0.angle": [14, 16]})}, {"method": "greedy"}),
        ("measured", "measured", {}, {"method": "greedy"}),
    ],
)
def test_it_resumes(name, source, changes, settings, saved):
    whole = (FOLDER / f"{name}.csv").read_bytes()
    scenario = ms.load_scenario(SCENARIOS / f"{source}.toml").replace(changes)
    rows = ms.sweep(
        scenario, {"target.angle": "0:30:10"}, saved(whole[: len(whole) * 2 // 3]), jobs=1, **settings
    )
    before = ms.read_sweep(FOLDER / f"{name}.csv")
    assert rows.dtype.names == before.dtype.names and rows["mask"].tolist() == before["mask"].tolist()
    np.testing.assert_allclose(rows["sinr_db"], before["sinr_db"], atol=1e-6)
