"""Honest proofs verify, however badly the covariance is conditioned."""

import numpy as np
import pytest

import mimoselect as ms


@pytest.mark.filterwarnings("ignore::mimoselect.checks.InputWarning")
@pytest.mark.parametrize("difference", [1e-9, 1e-10, 1e-12])
@pytest.mark.parametrize("stop", [{"gap": 3}, {"time_limit": 0}, {}], ids=str)
def test_a_channel_that_nearly_copies_another(difference, stop):
    order = [0, 0, *range(2, 14)]
    X = np.random.default_rng(1).normal(size=(14, 40, 2)) @ [1, 1j]
    R = (X @ X.conj().T / 80)[np.ix_(order, order)] + difference * np.eye(14)
    measured = ms.Measured(covariance=R, steering=np.exp(1j * np.arange(14))[order])
    scenario = ms.Scenario(ms.Array(2, 7), ms.Target(0, 0), measured=measured)
    for strategy in (ms.Joint(6), ms.MFC(1, 4)):
        assert ms.verify(scenario, ms.select(scenario, strategy, proof=True, **stop), True)
