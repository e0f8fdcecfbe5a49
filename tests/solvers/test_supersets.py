"""The superset bound and the diagonal, which serve a user's own covariance, in the solver and the checker."""

from dataclasses import replace
from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
from oracle import Oracle, random_case, random_covariance, random_strategies
from solver_parts import by_supersets, solved
from support import noise

import mimoselect as ms
from mimoselect.checker.claims import ROUNDING_DB, Design
from mimoselect.checker.supersets import superset_bound
from mimoselect.objectives.task import task_of
from mimoselect.results.proof import LINEAR, SUPERSETS
from mimoselect.solvers.diagonal import rescaled
from mimoselect.solvers.interface import Part

pytestmark = pytest.mark.filterwarnings("ignore::mimoselect.InputWarning")  # about the random data


def measured(R, a, N=None):
    array = ms.Array(len(a) // (N or len(a)), N or len(a))
    return ms.Scenario(array, ms.Target(0, 0), measured=ms.Measured(R, steering=a, noise_power=1))


def with_gains(problem, spread_db, seed=0):
    gains = 10 ** (np.random.default_rng(seed).uniform(-spread_db, spread_db, len(problem.a)) / 20)
    return measured(problem.R * np.outer(gains, gains), problem.a * gains, problem.N), gains


def every_h(problem, k):
    n = len(problem.a)
    return np.array([problem.h(np.isin(np.arange(n), on)) for on in combinations(range(n), k)])


@pytest.mark.parametrize("seed", range(40))
def test_each_round_and_each_cutoff_proves_a_true_bound(seed):
    scenario = random_case(seed, ("plain", "covariance")[seed % 2], most=12)
    problem = scenario.problem()
    strategy = ms.Joint(1 + seed % (len(problem.a) - 1))
    task = task_of(scenario, strategy)
    best = every_h(task.problem, strategy.k).max()
    for rounds in (3, 8, 10):
        found = by_supersets(task, rounds)
        proven = Design(scenario, strategy).proven_db(found.proof)
        stated = task.problem.db(found.bound * task.scenes.allowance)
        assert task.problem.db(best) - 1e-9 <= proven <= stated + ROUNDING_DB
    assert task.problem.h(found.c) == pytest.approx(best, rel=1e-7) == found.bound
    for cutoff in (-1, 0.9 * best, best * (1 - 1e-7)):  # a false one proves nothing false
        assert superset_bound(task.problem.A, task.problem.a, strategy.k, cutoff) >= best * (1 - 1e-10)


@pytest.mark.parametrize("inr_db", [80, 110])
def test_rounding_under_strong_jammers_hides_no_mask(inr_db):
    """The jammers are so close that masks differ by little, and the full array's G has lost many digits."""
    jammers = [ms.Jammer(10, inr_db), ms.Jammer(10.01, inr_db), ms.Jammer(-30, inr_db, model="coherent")]
    scenario = ms.Scenario(ms.Array([0, 1.7, 4.1], [0, 0.5, 1.3, 2]), ms.Target(25, 0), jammers)
    for k in (1, 2, 4, 7, 10):
        task = task_of(scenario, ms.Joint(k))
        best = every_h(task.problem, k).max()
        assert task.problem.h(by_supersets(task).c) == pytest.approx(best, rel=1e-6)
        assert superset_bound(task.problem.A, task.problem.a, k, best * (1 - 1e-6)) > best * (1 - 1e-8)


@pytest.mark.parametrize(("n", "k"), [(36, 20), (64, 52)])
def test_a_sample_covariance_is_proven(n, k):
    rng = np.random.default_rng(n)
    X = noise(rng, 3 * n, n) + 2 * noise(rng, 3 * n, 3) @ noise(rng, 3, n)
    scenario = measured(X.T @ X.conj() / len(X), np.exp(1j * np.arange(n)))
    result = ms.select(scenario, ms.Joint(k), proof=True)
    assert result.optimal and ms.verify(scenario, result, True)


def test_a_toy_keeps_the_tree_that_a_released_chapter_draws():
    toy = ms.Scenario(ms.Array(2, 3), ms.Target(8, 0), clutter=ms.Clutter(10, angles=[20, -35]))
    assert set(ms.select(toy, ms.Joint(3), proof=True).proof.kinds) == {LINEAR}


def test_the_checker_refuses_a_cutoff_under_the_optimum(paper):
    found = by_supersets(task := task_of(paper, paper.select[0]))
    assert found.proof.kinds.tolist() == [SUPERSETS]
    worse = ms.select(paper, "joint", method="scp-printed", seed=1, samples=1)
    lie = replace(found.proof, vectors=found.proof.vectors * 10 ** (-0.01))
    assert Design(paper, task.strategy).proven_db(lie) == pytest.approx(
        task.problem.db(found.bound), abs=1e-6
    )
    assert not ms.verify(paper, replace(worse, upper_bound_db=worse.sinr_db), lie)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")  # by far less than is asked here
@pytest.mark.parametrize("seed", range(3))
def test_the_diagonal_is_the_semidefinite_programs(seed):
    R = random_covariance(np.random.default_rng(seed), 6, "sampled").real
    problem = measured(R, np.ones(6)).problem()
    d = cp.Variable(6)
    best = cp.Problem(cp.Maximize(cp.sum(cp.log(d))), [problem.R.real - cp.diag(d) >> 0]).solve("CLARABEL")
    assert np.log(rescaled(problem)[0]).sum() == pytest.approx(best, abs=1e-4)


def test_unequal_gains_are_taken_out_exactly():
    problem = ms.load_scenario("cascade-12x16").problem()
    scenario, gains = with_gains(problem, 3)
    d, equalised = rescaled(scenario.problem())
    np.testing.assert_allclose(d / gains**2, np.mean(d / gains**2), rtol=1e-7)
    assert equalised.A.shape[1] <= problem.A.shape[1] < scenario.problem().A.shape[1]
    c = np.arange(192) % 3 == 0
    assert equalised.h(c) == pytest.approx(scenario.problem().h(c), rel=2e-8)


@pytest.mark.parametrize("trials", [1, 4, 8])
def test_a_diagonal_that_is_cut_short_changes_no_masks_value(monkeypatch, trials):
    monkeypatch.setattr("mimoselect.solvers.diagonal._MOST_TRIALS", trials * 25)
    problem = with_gains(ms.load_scenario("paper-5x5").problem(), 3)[0].problem()
    d, equalised = rescaled(problem)
    assert equalised.A.shape[1] > 15  # the rank that the best diagonal leaves
    assert np.linalg.eigvalsh(problem.R - np.diag(d))[0] > -1e-9
    c = np.arange(25) % 2 == 0
    assert equalised.h(c) == pytest.approx(problem.h(c), rel=2e-8)


@pytest.mark.parametrize("seed", range(20))
def test_the_tree_holds_with_a_diagonal_and_the_checker_does_not_trust_it(seed):
    scenario = random_case(seed, "covariance", most=12)
    oracle = Oracle(scenario)
    for strategy in random_strategies(scenario, seed):
        result = solved(scenario, strategy, Part.DIAGONAL)
        assert result.optimal and ms.verify(scenario, result, True) and LINEAR in result.proof.kinds
        oracle.check(strategy, result.mask, result.merit_db, result.merit_bound_db)
        for name, factor in (("diagonals", 1.5), ("bases", 1.5), ("bases", 0)):
            forged = replace(result.proof, **{name: factor * getattr(result.proof, name)})
            assert Design(scenario, strategy).proven_db(forged) >= result.merit_db - 1e-6


@pytest.mark.parametrize("objective", ["worst-loss", "worst-sinr", "mean-loss"])
def test_a_diagonal_serves_a_sector_too(objective):
    rng = np.random.default_rng(0)
    captures = {"measured.covariance": [random_covariance(rng, 6, kind) for kind in ("sampled", "rescaled")]}
    data = ms.Measured(captures["measured.covariance"][0], noise_power=1)
    across = ms.Across(captures, objective)
    scenario = ms.Scenario(ms.Array(2, 3), ms.Target(0, 0, sector=(-10, 20)), measured=data, across=across)
    result = solved(scenario, ms.Joint(3), Part.DIAGONAL)
    assert result.proof.diagonals.shape == (2, 6) and result.optimal and ms.verify(scenario, result, True)
    assert result.merit_db == pytest.approx(
        ms.select(scenario, ms.Joint(3), method="exhaustive").merit_db, abs=1e-3
    )
