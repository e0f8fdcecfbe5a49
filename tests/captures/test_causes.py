"""A fault is named by its cause, and sound data get no advice."""

from array import array as typed_array
from collections import deque

import numpy as np
import pytest
from recordings import gaussian

import mimoselect as ms

LINE, TARGET, SEEDS = ms.Array(1, 8), ms.Target(12, 0), range(3)


def capture(array=LINE, **keys):
    return ms.Scenario(array, TARGET, measured=ms.Measured(**keys))


def checks(scenario):
    return {each.check: each.message for each in scenario.diagnostics}


def snapshots(seed, array=LINE, angles=(-30, 50), count=400):
    rng, a = np.random.default_rng(seed), array.steering(np.array(angles))
    return 20 * gaussian(rng, count, len(angles)) @ a.T + gaussian(rng, count, len(a))


def covariance(seed, inr_db):
    a = LINE.steering(np.array([-30, 50]) + np.random.default_rng(seed).uniform(-3, 3, 2))
    return np.eye(8) + 10 ** (inr_db / 10) * a @ a.conj().T


def as_written(R, form):
    return np.vectorize(lambda z: complex(float(form % z.real), float(form % z.imag)))(R)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("form", "scale", "inr_db"), [("%.5g", 1, 40), ("%.3e", 1e-9, 30), ("%.4f", 3e-4, 30), ("%.0f", 1, 40)]
)
def test_too_few_digits_are_named(seed, form, scale, inr_db):
    R, a = as_written(scale * covariance(seed, inr_db), form), LINE.steering(12)
    for build in (lambda: capture(covariance=R).problem(), lambda: ms.paper.Problem.from_covariance(a, R, 8)):
        with pytest.raises((ms.InputError, ms.InputWarning), match="digits"):
            build()
    capture(covariance=R, noise_power=scale, loading_db=20).problem()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("form", "inr_db"), [("%.5g", 20), ("%.8g", 40), ("%.4f", 60), ("%.17g", 100)])
def test_enough_digits_give_the_true_sinr(seed, form, inr_db):
    R = covariance(seed, inr_db)
    found = capture(covariance=as_written(R, form)).sinr_db()
    assert found == pytest.approx(capture(covariance=R).sinr_db(), abs=0.15)


@pytest.mark.parametrize("count", [6, 400])
@pytest.mark.parametrize("factor", [1, -0.5j])
def test_a_copied_channel_is_named(count, factor):
    X = snapshots(0, count=count)
    assert "copied" not in checks(capture(snapshots=X, estimator="auto"))
    X[:, 5] = factor * X[:, 2]
    assert "channels 2, 5 are copies" in checks(capture(snapshots=X, estimator="auto"))["copied"]
    assert "copied" not in checks(capture(ms.Array(1, 8, exclude_rx=[5]), snapshots=X, estimator="auto"))


def test_a_sum_of_channels_is_named_but_a_model_without_noise_is_not():
    X = snapshots(0)
    X[:, 3] = (X[:, 2] + X[:, 4]) / 2
    with pytest.raises(ms.InputError, match="channels 2, 3, 4 are copies or sums"):
        capture(snapshots=X).problem()
    a = ms.Array(1, 4).steering(-30)
    R = 1e3 * np.kron(np.eye(3), np.outer(a, a.conj()))
    assert "copied" not in checks(capture(ms.Array(3, 4), covariance=R, noise_power=1, loading_db=0))


def test_masked_samples_and_fill_values_are_named():
    X = snapshots(0)
    X[7, 3] = 9.969209968386869e36
    masked = np.ma.masked_array(X, X.real > 1e30)
    for given, cause in ((masked, "masked"), (list(masked), "masked"), (X, "fill value")):
        with pytest.raises(ms.InputError, match=cause):
            capture(snapshots=given)
    assert not checks(capture(snapshots=np.ma.masked_array(X[8:], False), estimator="auto"))


def test_bare_phases_as_a_steering_vector_are_named():
    R, a = covariance(0, 30), LINE.steering(12)
    for phases in (np.angle(a), np.angle(a, deg=True) % 360):
        assert "degrees" in checks(capture(covariance=R, steering=phases))["steering"]
    assert "steering" not in checks(capture(covariance=R, steering=np.linspace(0.8, 1.2, 8)))


@pytest.mark.parametrize("axes", [[[0, 1, 0]], [[0, 0, 1]], [[0, 1, 0], [0, 0, 1]]])
def test_an_array_without_width_is_named(axes):
    array = ms.Array(1, np.random.default_rng(0).uniform(0, 3, (6, len(axes))) @ axes + [2, 0, 0])
    assert "same x" in checks(ms.Scenario(array, TARGET))["width"]
    assert not checks(ms.Scenario(array, ms.Target(0, 0, elevation=20)))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("angles", [(0.5, -41), (-20, 19), (-1, 42.5)])
def test_sources_that_fit_either_channel_order_get_no_advice(seed, angles):
    array = ms.Array(3, 4)
    verdict = capture(array, snapshots=snapshots(seed, array, angles), estimator="auto").verdict
    assert verdict.warning is None


def test_a_tie_with_a_barrage_jammer_is_called_one():
    array, swap = ms.Array(3, 4), np.arange(12).reshape(3, 4).T.ravel()
    R = ms.Scenario(array, TARGET, [ms.Jammer(-40, 30)]).problem().R
    assert "about equally well" in checks(capture(array, covariance=R[np.ix_(swap, swap)]))["fit"]


@pytest.mark.parametrize("error", [1e-12, 1e-6])
def test_a_solvers_mask_is_the_one_that_it_rounds_to(error):
    scenario, mask = ms.Scenario(LINE, TARGET, [ms.Jammer(-30, 30)]), np.array([0, 1, 1, 0, 1, 0, 1, 0])
    nearly = mask + error * np.array([-1, -1, 1, 1, -1, 0, 1, -1])
    own = ms.select(scenario, ms.Joint(4), method=lambda problem, strategy, rng: nearly)
    found = [own.sinr_db, ms.evaluate(scenario, nearly).sinr_db, scenario.sinr_db(nearly)]
    assert found == pytest.approx([scenario.sinr_db(mask)] * 3, abs=1e-12)
    with pytest.raises(ms.InputError, match="only 0 and 1"):
        ms.evaluate(scenario, mask + 0.01)


class Convertible:
    def __init__(self, values):
        self.values = values

    def __array__(self, dtype=None, copy=None):
        return np.array(self.values, dtype)


@pytest.mark.parametrize(
    "form",
    [Convertible, deque, lambda x: np.array(x, object), lambda x: memoryview(typed_array("d", x))],
)
def test_whatever_numpy_converts_serves_as_an_array(form):
    def sinr_db(form):
        array = ms.Array(1, form([0, 0.5, 1.25, 2]), exclude_rx=form([1]), calibration=form([1, -1, 1, 1]))
        scenario = ms.Scenario(array, TARGET, clutter=ms.Clutter(20, angles=form([-30, 40])))
        return ms.evaluate(scenario, form([1, 0, 1, 1])).sinr_db

    assert sinr_db(form) == sinr_db(list)
