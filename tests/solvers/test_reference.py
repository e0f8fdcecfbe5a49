"""Optima from an independent brute-force program."""

import numpy as np
import pytest
from support import DATA, NAMES, OPENRADAR

import mimoselect as ms

BY_ANGLE, BY_COUNT = (
    np.genfromtxt(DATA / f"optima-5x5-by-{by}.csv", delimiter=",", names=True) for by in ("angle", "count")
)
exact = pytest.mark.parametrize("method", ["exhaustive", "certified"])


def assert_matches(results, row):
    for name in NAMES:
        assert results[name].optimal
        assert results[name].sinr_db == pytest.approx(row[name], abs=1e-5)
        assert results[name].full_array_sinr_db == pytest.approx(row["full"], abs=1e-5)


@exact
@pytest.mark.parametrize("row", BY_ANGLE)
def test_by_angle(paper, method, row):
    assert_matches(ms.compare(paper.replace({"target.angle": row["angle"]}), method=method), row)


@exact
@pytest.mark.parametrize("row", BY_COUNT)
def test_by_count(paper, method, row):
    k, k_m, k_r, k_t = (int(row[name]) for name in ("k", "k_m", "k_r", "hybrid_k_t"))
    select = [ms.Joint(k), ms.Factored(k_m, k_r), ms.MFC(k_m, k_r), ms.Hybrid(k_t, k_m, k_r)]
    assert_matches(ms.compare(paper.replace({"select": select}), method=method), row)


def test_the_papers_two_printed_losses(paper):
    losses = [
        ms.select(paper, design, method="exhaustive").loss_db for design in (ms.Joint(15), ms.Factored(3, 5))
    ]
    assert losses == pytest.approx([0.325, 2.241], abs=5e-4)


def test_ten_by_ten():
    results = ms.compare(ms.load_scenario("paper-10x10"))
    assert results["factored"].optimal
    assert results["factored"].sinr_db == pytest.approx(15.369032, abs=1e-5)
    assert results["joint"].full_array_sinr_db == pytest.approx(17.597313, abs=1e-5)
    for name, known, gap in (("joint", 17.3943, 0.004), ("mfc", 17.0563, 0.025), ("hybrid", 15.8604, 0.008)):
        assert results[name].sinr_db > known - 1e-4
        assert known < results[name].upper_bound_db < results[name].sinr_db + gap


def test_cascade():
    result = ms.select(ms.load_scenario("cascade-12x16"), "joint")
    assert result.full_array_sinr_db == pytest.approx(8.735583, abs=1e-5)
    assert result.sinr_db > 7.1592
    assert 7.1592 < result.upper_bound_db < result.sinr_db + 0.04


@exact
@pytest.mark.skipif(not OPENRADAR, reason="the OpenRadar capture is not part of the project")
@pytest.mark.filterwarnings("ignore:.*held-out")
def test_a_public_capture(method):
    row = dict.fromkeys(NAMES, 11.306109) | {"factored": 9.248899, "full": 15.335418}
    with pytest.warns(ms.InputWarning, match="a source at 8.7°, in the target's main lobe"):
        results = ms.compare(ms.load_scenario(OPENRADAR / "openradar.toml"), method=method)
    assert_matches(results, row)
