from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from solver_parts import by_configurations, interrupted
from support import NAMES, allowed, brute_force, dense_db, random_scenario

import mimoselect as ms
from mimoselect.checker.claims import Design
from mimoselect.objectives.task import task_of
from mimoselect.paper.problem import vec
from mimoselect.solvers import certified, enumeration, greedy
from mimoselect.solvers.certified import schedule
from mimoselect.solvers.certified.local import swaps
from mimoselect.solvers.certified.local.search import LocalSearch
from mimoselect.solvers.certified.searcher import Searcher, State
from mimoselect.solvers.certified.tree import frontier
from mimoselect.solvers.evaluator import Evaluator
from mimoselect.solvers.interface import Options, Part, WorkLimit
from mimoselect.solvers.selection import result_of

pytestmark = pytest.mark.filterwarnings("ignore:the data hold a source")  # as a random covariance may


def dense_error_db(scenario):
    """What the dense formula itself may lose to rounding."""
    return 1e-9 + 2e-14 * np.linalg.norm(scenario.problem().R, 2)


def cluttered(seed):
    """Sixteen channels among more reflectors than a mask can null, so that the root's bound is loose."""
    rng = np.random.default_rng(seed)
    array = ms.Array(*(np.sort(rng.uniform(0, length, 4)) for length in (6, 2)))
    jammer = ms.Jammer(rng.uniform(-60, 60), rng.uniform(20, 50))
    clutter = ms.Clutter(25, angles=rng.uniform(-70, 70, 9))
    select = [ms.Joint(5), ms.Factored(2, 2), ms.MFC(2, 3), ms.Hybrid(3, 2, 3)]
    return ms.Scenario(array, ms.Target(rng.uniform(-30, 30), 0), [jammer], clutter, select=select)


@pytest.mark.parametrize("seed", range(9))
def test_trees_that_branch_hold_against_brute_force_even_when_the_pool_is_full(seed, monkeypatch):
    if seed % 3 == 0:
        monkeypatch.setattr(frontier, "POOL_BYTES", 500)
    scenario = cluttered(seed)
    for strategy in scenario.select:
        best, task = brute_force(scenario, strategy), task_of(scenario, strategy)
        limits = WorkLimit(parts=Part(0)), WorkLimit(1e-4, parts=Part(0)), WorkLimit(floor_db=best + 0.1)
        found = [certified.solve(task, Options(proof=True), limit) for limit in limits]
        assert found[0].history["nodes"][-1] > (3 if strategy.name == "factored" else 30)
        whole, early, floored = (result_of(scenario, task, "certified", each, 0) for each in found)
        for result in (whole, early, floored):
            assert allowed(result.mask, strategy) and ms.verify(scenario, result, True)
            assert result.sinr_db - 1e-8 <= best <= result.upper_bound_db + 1e-8
        assert whole.optimal and whole.sinr_db == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("seed", range(24))
def test_proofs_hold_against_brute_force(seed):
    """The problems are easy, but vary in shape, power and kind of covariance."""
    scenario = random_scenario(seed)
    slack = dense_error_db(scenario)
    for strategy in scenario.select:
        best, full = brute_force(scenario, strategy), ms.select(scenario, strategy, proof=True)
        assert full.optimal
        hurried = [
            ms.select(scenario, strategy, proof=True, **option)
            for option in ({"time_limit": 0}, {"gap": 0.5})
        ]
        for result in (full, *hurried, ms.select(scenario, strategy, method="exhaustive")):
            assert allowed(result.mask, strategy)
            direct = dense_db(scenario, result.mask[None], getattr(strategy, "k_t", None))[0]
            assert result.sinr_db == pytest.approx(direct, abs=slack)
            assert result.sinr_db - slack <= best <= result.upper_bound_db + slack
            assert not result.optimal or result.sinr_db >= best - 1e-6 - slack
            assert ms.verify(scenario, result, result.proof)
        assert hurried[1].gap_db <= 0.5


@pytest.mark.parametrize("seed", range(24))
def test_the_configuration_tree_finds_the_optimum_and_its_bound_holds_at_every_stage(seed):
    scenario = random_scenario(seed, most=16) if seed % 4 else cluttered(seed)
    scenario = scenario.replace({"measured": None, "jammer": [*scenario.jammer, ms.Jammer(seed, seed)]})
    for strategy in scenario.select:
        task = task_of(scenario, strategy)
        problem = task.problem
        best = max(problem.h_each(vec(masks)).max() for masks in task.feasible.feasible_set.masks())
        for work in (0, 1e5, np.inf):
            found = by_configurations(task, work)
            replayed = Design(scenario, strategy).proven_db(found.proof)
            assert best <= found.bound * task.scenes.allowance
            assert (
                problem.db(best) - 1e-7 <= replayed <= problem.db(found.bound * task.scenes.allowance) + 1e-7
            )
        assert problem.db(found.bound) == pytest.approx(problem.db(problem.h(found.c)), abs=1e-6)


@pytest.mark.parametrize("name", ["joint", "mfc"])
@pytest.mark.parametrize("angle", [7, 18, 55])
def test_the_root_bound_is_the_cone_program(paper, name, angle):
    """max Σ 2 Re(u_i* a_i) − |u_i|²/c_i − ‖Aᴴu‖², which is h(c) in the space of the weights."""
    scenario = paper.replace({"target.angle": angle})
    problem, result = scenario.problem(), ms.select(scenario, name)
    u, c, t, r = cp.Variable(25, complex=True), cp.Variable(25), cp.Variable(25), cp.Variable(5)
    limits = [cp.SOC(t + c, cp.vstack([2 * cp.real(u), 2 * cp.imag(u), t - c])), c <= 1, cp.sum(c) == 12]
    if name == "mfc":
        limits += [
            r <= 1,
            *(c[i::5] <= r[i] for i in range(5)),
            *(cp.sum(c[i::5]) == 3 * r[i] for i in range(5)),
        ]
    gain = 2 * cp.real(problem.a.conj() @ u) - cp.sum(t) - cp.sum_squares(problem.A.conj().T @ u)
    h = cp.Problem(cp.Maximize(gain), limits).solve(solver="CLARABEL")
    assert -1e-6 < result.certificate.root_bound_db - problem.db(h) < 1e-3


@pytest.mark.parametrize("seed", range(10))
def test_the_fit_and_its_rank_one_updates_match_the_plain_regression(seed):
    task = task_of(random_scenario(seed), ms.Joint(2))
    problem, evaluator, n = task.problem, Evaluator(task), len(task.problem.a)
    fractions = np.random.default_rng(seed).random((5, n)) * (np.arange(n) != 2)
    np.testing.assert_allclose(evaluator.sampled_values(fractions), problem.h_each(fractions), rtol=1e-6)
    search = LocalSearch(State(evaluator, 1))
    window, best = search._window(np.arange(n) > 1, np.arange(n)), np.arange(n) > 1
    swaps.tabu_search(window, np.ones((3, 2), int), np.empty((1, n)), best)
    direct = search._window(window.on.copy(), np.arange(n))
    assert window.on.sum() == n - 2 and window.tabu_until.any()
    for name in ("K", "e", "h"):
        np.testing.assert_allclose(getattr(window, name), getattr(direct, name), atol=1e-5)


def test_answers_repeat():
    task = task_of(ms.load_scenario("paper-10x10"), ms.MFC(7, 8))
    first, second = (certified.solve(task, Options(), WorkLimit(effort=0.2)) for _ in range(2))
    assert (first.c.tolist(), first.bound, first.work) == (second.c.tolist(), second.bound, second.work)
    assert (np.diff(first.history["upper_bound_db"]) <= 0).all()


@pytest.mark.parametrize("name", NAMES)
def test_rounding_does_not_decide_ties(paper, name):
    masks = [
        ms.select(paper.replace({"target.angle": 30 + nudge}), name).mask for nudge in (0, 1e-13, -1e-13)
    ]
    assert masks[0].tolist() == masks[1].tolist() == masks[2].tolist()


def test_ctrl_c_returns_the_best_so_far():
    scenario = ms.load_scenario("paper-10x10")
    result = interrupted(scenario, scenario.select[0], when=lambda searcher: searcher.work > 0)
    assert (result.stopped, result.optimal) == ("interrupt", False)
    assert result.upper_bound_db > 17.3943
    assert ms.verify(scenario, result, result.proof)


def test_verify_notices_a_changed_result(paper):
    result = ms.select(paper, "hybrid")
    lowered = replace(result.certificate, root_bound_db=result.certificate.root_bound_db - 0.01)
    for change in (
        {"sinr_db": result.sinr_db + 0.01},
        {"upper_bound_db": result.sinr_db - 0.01},
        {"certificate": lowered},
        {"strategy": ms.Hybrid(3, 3, 4)},
    ):
        assert not ms.verify(paper, replace(result, **change))


@pytest.mark.parametrize("name", NAMES)
def test_a_warm_start_is_never_lost(paper, name):
    best = ms.select(paper, name)
    task, starts = task_of(paper, best.strategy), [np.arange(25) < 3, vec(best.mask)]
    solution = certified.solve(task, Options(time_limit=0), starts=starts)
    assert task.problem.db(task.problem.h(solution.c)) == pytest.approx(best.sinr_db)


def test_ctrl_c_skips_the_strategies_not_yet_begun(paper, monkeypatch):
    monkeypatch.setattr(
        certified, "solve", lambda *given: replace(schedule.solve(*given), stopped="interrupt")
    )
    assert list(ms.compare(paper)) == ["joint"]


def test_the_progress_bar_shows_a_loss_as_positive(paper):
    shown, task = [], task_of(paper.replace({"target.sector": (-40, 25)}), ms.Joint(12))
    certified.solve(task, Options(), on_turn=lambda _, text: shown.append(text))
    assert shown[-1].startswith("loss 4.") and "-" not in shown[-1]


@pytest.mark.parametrize("parts", [~Part(0), ~Part.CONFIGURATIONS, Part(0)])
def test_an_open_gap_earns_overtime_whatever_part_is_left_out(parts, monkeypatch):
    monkeypatch.setattr(schedule, "usual_work", lambda task: 1e7)
    task = task_of(ms.load_scenario("cascade-12x16"), ms.Joint(10))
    assert certified.solve(task, Options(), WorkLimit(parts=parts)).work >= 4e7
    assert certified.solve(task, Options(), WorkLimit(effort=0.99, parts=parts)).work < 2e7


def test_a_new_searcher_needs_one_line_and_goes_first_if_it_is_about_to_finish(paper, monkeypatch):
    class Oracle(Searcher):
        def work_left(self):
            return 0

        def advance(self, work):
            self.evaluator.offer(vec(best.mask) > 0)
            self.bound = self.evaluator.incumbent_value

    best = ms.select(paper, "mfc")
    monkeypatch.setattr(schedule, "SEARCHERS", (*schedule.SEARCHERS, (Oracle, Part(0))))
    result = ms.select(paper, "mfc")
    assert result.optimal and result.history["nodes"][-1] == 0 < best.history["nodes"][-1]


@pytest.mark.parametrize("method", [enumeration, greedy])
def test_the_other_methods_keep_what_they_have_when_time_is_up(paper, method):
    found = method.solve(task_of(paper, ms.Joint(12)), Options(time_limit=0))
    assert (found.stopped, found.bound, found.c.sum()) == ("time", None, 12)
