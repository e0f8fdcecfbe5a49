import numpy as np
import pytest

import mimoselect as ms

ARRAY = ms.Array(2, 4)
X = sum(ms.simulate(ms.Scenario(ARRAY, ms.Target(32, 25)), 800))
CUBE = {"snapshots": X.reshape(-1, 4, 8), "axes": ["chirp", "range", "channel"]}


def warning(angle=30, **keys):
    scenario = ms.Scenario(ARRAY, ms.Target(angle, 0), measured=ms.Measured(**keys))
    return dict(scenario.diagnostics)["target"]


@pytest.mark.parametrize("keys", [{"covariance": X.T @ X.conj()}, {"snapshots": X}, CUBE])
def test_range_bins_are_advised_only_where_there_are_some(keys):
    assert "a source at 32." in warning(**keys)
    assert ("range_bins" in warning(**keys)) == (keys is CUBE)


def test_a_measured_steering_vector_gives_no_angle():
    assert "°" not in warning(0, snapshots=X, steering=np.asarray(ARRAY.steering(30)))
