"""The quick h of a large array, held against the regression on whole steering vectors."""

import numpy as np
import pytest
from patterned import random_table
from support import noise

import mimoselect as ms
from mimoselect.objectives import scenes
from mimoselect.objectives.scenes import Scenes


def large_scene(seed):
    rng = np.random.default_rng(seed)
    calibration = noise(rng, 9 * 10) if seed % 2 else None
    keys = {"exclude_tx": [2], "exclude_rx": [0], "calibration": calibration}
    if seed % 5 in (2, 3):
        keys |= {"tx_pattern": random_table(rng, 9, "notched"), "rx_pattern": random_table(rng, 10, "uneven")}
    array = ms.Array(9, 10, tx_spacing=1.3, **keys)
    target = ms.Target(sector=(-10, 30), snr_db=0, departure=5 if seed % 3 == 0 else None, elevation=seed)
    inr_db = (10, 60, 110)[seed % 3]
    jammers = [ms.Jammer(12, inr_db, seed), ms.Jammer(-40, 20), ms.Jammer(3, inr_db, model="coherent")]
    clutter = ms.Clutter(30, (-5, 60), 3) if seed % 4 else None
    c = np.isin(np.arange(72), rng.choice(72, (1, 5, 40, 72)[seed % 4], replace=False))
    return ms.Scenario(array, target, jammers, clutter, across=ms.Across(objective="worst-sinr")), 1.0 * c


@pytest.mark.parametrize("seed", range(12))
def test_h_from_the_two_sides_is_that_of_the_whole_vector_even_beside_a_strong_jammer(seed):
    scenario, c = large_scene(seed)
    angles, problem = np.r_[np.linspace(-10, 30, 9), 12, 12.001, 3], scenario.problem()
    vectors = scenario.target_vectors(scenario.target, angles).T
    expected = [ms.paper.Problem(a, problem.private, problem.shared).h(c) for a in vectors]
    np.testing.assert_allclose(Scenes(scenario).profile(c, angles)[0], expected, rtol=1e-8)
    assert max(expected) <= Scenes(scenario)._curves([problem], c)[0].sizes.max() * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_the_worst_case_is_the_same_by_either_route(seed, monkeypatch):
    scenario, c = large_scene(seed)
    quick = Scenes(scenario).assess(c)
    monkeypatch.setattr(scenes, "_LARGE", np.inf)
    assert quick.value == pytest.approx(Scenes(scenario).assess(c).value, rel=2e-6)
