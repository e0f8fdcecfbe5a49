"""Changing a key gives what a new scenario with that key gives, or is refused."""

import dataclasses
import pickle

import numpy as np
import pytest
from support import noise

import mimoselect as ms

X = noise(np.random.default_rng(0), 400, 12) * np.arange(1, 13)
R = X.T @ X.conj() / len(X)
TARGET = ms.Target(10, 0)
PART = {"snapshots": X.reshape(-1, 3, 4)[:, :2], "axes": ["chirp", "tx", "rx"], "tx_order": [0, 1]}


def radar(array=None, across=None, **keys):
    measured = ms.Measured(**keys, noise_power=1)
    return ms.Scenario(array or ms.Array(3, 4), TARGET, measured=measured, across=across)


@pytest.mark.parametrize(
    "keys",
    [
        {"covariance": R, "channel_order": "rx-major"},
        {"snapshots": X, "channel_order": "rx-major"},
        {"covariance": R[:9, :9], "tx_order": [2, 0, 1], "rx_order": [0, 1, 2]},
        {"snapshots": X.reshape(-1, 3, 4), "axes": ["chirp", "tx", "rx"]},
    ],
)
def test_a_capture_is_not_kept_in_the_order_of_another_array(keys):
    scenario = radar(**keys)
    for change in (
        lambda: scenario.replace({"array": ms.Array(4, 3)}),
        lambda: scenario.replace({"array.tx": 4, "array.rx": 3}),
        lambda: ms.Scenario(ms.Array(4, 3), TARGET, measured=scenario.measured),
    ):
        with pytest.raises(ms.InputError, match="read for 3 × 4 antennas; give measured"):
            change()
    wider = ms.Array(3, 4, rx_spacing=0.7)
    assert scenario.replace({"array": wider}).sinr_db() == radar(wider, **keys).sinr_db()


@pytest.mark.parametrize(
    ("changes", "keys"),
    [
        ({}, {"covariance": R}),
        (
            {"measured.covariance": R, "measured.channel_order": "rx-major"},
            {"covariance": R, "channel_order": "rx-major"},
        ),
        ({"measured.snapshots": 2 * X}, {"snapshots": 2 * X}),
    ],
)
def test_another_array_reads_a_capture_as_a_new_scenario_would(changes, keys):
    changed = radar(covariance=R).replace({"array": ms.Array(4, 3)} | changes)
    assert changed.sinr_db() == radar(ms.Array(4, 3), **keys).sinr_db()


def test_captures_under_across_are_not_kept_as_they_were_read():
    keys = {"snapshots": X, "channel_order": "rx-major"}
    scenario = radar(across=ms.Across({"measured.snapshots": {"monday": 2 * X}}), **keys)
    for changes in ({"array": ms.Array(4, 3)}, {"measured.conjugate": True}):
        with pytest.raises(ms.InputError, match=r"monday.*give measured.snapshots again"):
            scenario.replace(changes | {"measured.snapshots": X})


@pytest.mark.parametrize(
    "changes",
    [
        {"measured": ms.Measured(snapshots=X)},
        {"measured.snapshots": X, "measured.axes": None, "measured.tx_order": None},
        {"measured": None},
    ],
)
def test_antennas_that_one_capture_lacks_come_back_with_a_whole_one(changes):
    scenario = radar(ms.Array(3, 4, exclude_tx=[0]), **PART).replace({"array.exclude_rx": [3]})
    assert scenario.array.exclude_tx == (0, 2)
    array = pickle.loads(pickle.dumps(scenario)).replace(changes).array
    assert (array.exclude_tx, array.exclude_rx) == ((0,), (3,))


def test_an_antenna_that_the_user_excludes_too_stays_out():
    scenario = radar(**PART).replace({"array.exclude_tx": [2]})
    assert scenario.replace({"measured": ms.Measured(snapshots=X)}).array.exclude_tx == (2,)


@pytest.mark.parametrize("change", [{"loading_db": 20}, {"covariance": 2 * R}, {"snapshots": 2 * X}])
def test_a_scenarios_measurement_can_be_copied_as_a_dataclass(change):
    copy = dataclasses.replace(radar(covariance=R, channel_order="rx-major").measured, **change)
    keys = {"covariance": None if "snapshots" in change else R, "channel_order": "rx-major"} | change
    assert ms.Scenario(ms.Array(3, 4), TARGET, measured=copy).sinr_db() == radar(**keys).sinr_db()
