import sys
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pytest
from support import NAMES, allowed

import mimoselect as ms
from mimoselect.cli import main
from mimoselect.model import keys
from mimoselect.paper import conic, relax, subproblem
from mimoselect.paper.mvdr import bordered_gram


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_scp_averages_within_a_fifth_of_a_decibel_of_the_optimum(paper, name):
    short = []
    for angle in range(0, 91, 5):
        scenario = paper.replace({"target.angle": angle})
        result = ms.select(scenario, name, method="scp")
        assert allowed(result.mask, result.strategy)
        short.append(ms.select(scenario, name).sinr_db - result.sinr_db)
    assert min(short) > -1e-6
    assert np.mean(short) < 0.2


@pytest.mark.parametrize("name", NAMES)
def test_the_iterations_climb_and_no_local_search_follows(paper, name):
    result = ms.select(paper, name, method="scp")
    assert result.history["iterate"].shape == (11, 5, 5)
    assert (np.diff(result.history["objective"]) > -1e-7).all()
    assert len(result.history["sample_sinr_db"]) == 1000
    assert result.sinr_db == pytest.approx(result.history["sample_sinr_db"].max())


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_the_back_ends_agree(name):
    select = [ms.Joint(4), ms.Factored(2, 2), ms.MFC(2, 2), ms.Hybrid(3, 2, 2)]
    scenario = ms.Scenario(
        ms.Array(4, 3), ms.Target(12, 20), [ms.Jammer(20, 13)], ms.Clutter(5, (0, 60), 2), select=select
    )
    ours, theirs = (
        ms.select(scenario, name, method="scp", samples=30, backend=b) for b in ("native", "clarabel")
    )
    np.testing.assert_allclose(ours.history["iterate"], theirs.history["iterate"], atol=5e-3)
    assert ours.sinr_db == pytest.approx(theirs.sinr_db, abs=1e-6)
    Z, strategy = np.random.default_rng(0).normal(0.5, 1, (10, 12)), keys.lookup(scenario, f"select.{name}")
    projected = [relax(scenario.problem(), strategy, b).backend.project(Z) for b in ("native", "clarabel")]
    np.testing.assert_allclose(*projected, atol=5e-4)


def test_a_stall_in_clarabel_is_tried_again_with_looser_tolerances(paper, monkeypatch):
    ours, theirs = (relax(paper.problem(), ms.Joint(12), name).backend for name in ("native", "clarabel"))
    solve, z = theirs.nearest.solve, np.random.default_rng(0).normal(0.5, 1, 25)

    def stalling(solver, **tolerances):
        if not tolerances:
            raise conic.cp.SolverError
        return solve(solver=solver, **tolerances)

    monkeypatch.setattr(theirs.nearest, "solve", stalling)
    np.testing.assert_allclose(theirs.project(z), ours.project(z), atol=2e-3)


def test_the_gradients_match_finite_differences(paper):
    problem, c = paper.problem(), np.random.default_rng(0).uniform(0.2, 0.8, 25)

    def slope(first):
        def log_det(c):
            return np.linalg.slogdet(bordered_gram(problem, c)[first:, first:])[1]

        return [(log_det(c + step) - log_det(c - step)) / 2e-5 for step in 1e-5 * np.eye(25)]

    gradient, curvature = subproblem.log_det_derivatives(problem, c)
    np.testing.assert_allclose(gradient, slope(0), atol=1e-6)
    nudged = [subproblem.log_det_derivatives(problem, c + step)[0] for step in 1e-6 * np.eye(25)]
    np.testing.assert_allclose(curvature, (gradient - nudged) / 1e-6, atol=1e-4)
    linear = subproblem.PENALTY * subproblem.violation([], c)[1] - subproblem.linearise(problem, [], c).slope
    np.testing.assert_allclose(linear, slope(1), atol=1e-6)


def test_as_printed_a_negative_objective_discards_every_sample(paper):
    """On top of a jammer h < 1, so no sample beats f* = 0 and the zero vector is rounded."""
    result = ms.select(paper.replace({"target.angle": 20}), "joint", method="scp-printed")
    assert result.history["sample_sinr_db"].max() < paper.target.snr_db
    assert result.mask.T.ravel().tolist() == [1] * 12 + [0] * 13


def test_mosek_is_used_only_with_a_licence(monkeypatch):
    env = MagicMock()
    mosek = SimpleNamespace(Env=lambda: env, Error=OSError, feature=MagicMock())
    monkeypatch.setitem(sys.modules, "mosek", mosek)
    assert conic.solver_name("cvxpy") == "MOSEK"
    env.__enter__().checkoutlicense.side_effect = OSError
    assert conic.solver_name("cvxpy") == "CLARABEL"
    with pytest.raises(ms.InputError, match="no valid licence"):
        conic.solver_name("mosek")


@pytest.mark.slow
@pytest.mark.parametrize("tuning", [{"penalty": 50}, {"trust": 0.05}, {"spread": 0}])
def test_tuning_reaches_the_papers_code_from_select_the_command_line_and_a_sweeps_workers(
    paper, tuning, capsys
):
    problem, options = paper.problem(), {"samples": 2, **tuning}
    tuned = problem.db(ms.paper.scp(problem, ms.Joint(12), **options).sample_h.max())
    assert tuned != pytest.approx(ms.select(paper, "joint", method="scp", samples=2).sinr_db)
    assert ms.select(paper, "joint", method="scp", **options).sinr_db == pytest.approx(tuned)
    rows = ms.sweep(paper, {"target.angle": [18]}, strategy="joint", method="scp", jobs=2, **options)
    assert rows["sinr_db"] == pytest.approx([tuned])
    flags = [f"--{name}={value}" for name, value in options.items()]
    assert main(["select", "paper-5x5", "--strategy=joint", "--method=scp", *flags]) == 0
    assert f"{tuned:.3f}" in capsys.readouterr().out
    with pytest.raises(ms.InputError, match="applies to the method 'scp'"):
        ms.select(paper, "joint", **tuning)
