"""What a time limit and Ctrl-C leave. The clock is a counter, so that nothing here is timed."""

import itertools
import signal
import time

import numpy as np
import pytest
from support import brute_force, noise

import mimoselect as ms
from mimoselect.paper.strategies import STRATEGIES
from mimoselect.solvers import diagonal, overhead, selection, selection_bias
from mimoselect.solvers.clock import ctrl_c
from mimoselect.studies.pareto import visits
from mimoselect.studies.pareto.catalogue import Catalogue


@pytest.fixture
def now(monkeypatch):
    """A list that holds the time, which passes only when a test says so."""
    seconds = [0.0]
    monkeypatch.setattr("mimoselect.solvers.clock.pauses", [])
    for name in ("perf_counter", "time"):
        monkeypatch.setattr(time, name, lambda: seconds[0])
    return seconds


@pytest.fixture
def keyboard():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


def before_each(monkeypatch, owner, name, action):
    original = getattr(owner, name)

    def wrapped(*arguments):
        action(*arguments)
        return original(*arguments)

    monkeypatch.setattr(owner, name, wrapped)


def test_the_strategies_share_what_setting_up_leaves_of_the_limit(paper, now, monkeypatch):
    def spend(seconds):
        now[0] += seconds

    given, spent = [], iter([5, 1, 9, 0])
    monkeypatch.setattr(ms.Scenario, "warn", lambda _: spend(2))
    before_each(monkeypatch, selection, "run", lambda *arguments: given.append(arguments[3].time_limit))
    before_each(monkeypatch, selection, "finished", lambda *_: spend(next(spent)))
    assert len(ms.compare(paper, time_limit=14)) == 4
    assert given == pytest.approx([12 / 4, 7 / 3, 6 / 2, 0])


def test_a_short_limit_gives_a_front_over_the_whole_range(paper, now, monkeypatch):
    before_each(monkeypatch, visits.Solver, "solve", lambda *_: now.append(now.pop() + 1))
    study = ms.tradeoff(paper.replace({"array": ms.Array(6, 6)}), 3, time_limit=12, jobs=1)
    costs = [result.cost for result in study.front]
    assert study.solved == 13 and len(costs) >= 10 and study.choice.cost < 84
    assert (costs[0], costs[-1]) == (4, 84) and np.diff(costs).max() <= 20
    assert all(result.beamwidth_deg for result in study.front)


def test_running_out_of_time_is_not_blamed_on_the_rules():
    scenario = ms.load_scenario("placement-16x24")
    with pytest.raises(ms.Impossible, match="Time ran out") as caught:
        ms.select(scenario, "factored", time_limit=0)
    with pytest.warns(ms.InputWarning, match="time ran out"):
        study = ms.tradeoff(scenario, time_limit=0)
    assert not study.front and "obey" not in repr(study) + str(caught.value)


@pytest.mark.parametrize(
    ("shape", "sector", "front", "limit", "warns"),
    [
        ((64, 64), (-40, 25), False, 2, True),
        ((64, 64), None, True, 2, True),
        ((64, 64), None, False, 2, False),
        ((64, 64), (-40, 25), True, 600, False),
        ((64, 64), (-40, 25), True, None, False),
        ((50, 50), (-40, 25), True, 0, False),
    ],
)
def test_a_limit_that_cannot_hold_is_announced(shape, sector, front, limit, warns, recwarn):
    overhead.warn_if_too_short(ms.Scenario(ms.Array(*shape), ms.Target(0, 0, sector=sector)), limit, front)
    assert ["will take about" in str(each.message) for each in recwarn] == [True] * warns


def test_ctrl_c_is_held_once_also_when_nested(keyboard):
    with ctrl_c() as outer:
        with ctrl_c() as inner:
            assert not inner()
            keyboard()
        assert outer() and inner()
        with pytest.raises(KeyboardInterrupt):
            keyboard()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler and not outer()


def test_ctrl_c_after_the_search_keeps_its_mask(paper, keyboard, monkeypatch):
    before_each(monkeypatch, selection, "finished", lambda *_: keyboard())
    (result,) = ms.compare(paper).values()
    assert result.optimal and result.stopped == "interrupt"


def test_ctrl_c_between_two_strategies_keeps_the_first(paper, keyboard, monkeypatch):
    before_each(
        monkeypatch, selection, "task_of", lambda _, strategy, __: strategy.name == "mfc" and keyboard()
    )
    with pytest.warns(ms.InputWarning, match="end before mfc"):
        assert list(ms.compare(paper)) == ["joint", "factored"]


def test_a_hurried_diagonal_is_valid_and_is_not_kept_for_a_solve_with_time(paper, monkeypatch):
    gains = np.linspace(0.5, 2, 25)
    R, a = paper.problem().R * np.outer(gains, gains), paper.problem().a
    problem, fresh = (ms.paper.Problem.from_covariance(a, R, 5) for _ in range(2))
    monkeypatch.setattr(diagonal, "clock", itertools.count().__next__)
    rough, rescaled = diagonal.rescaled(problem, seconds=8)
    assert np.linalg.eigvalsh(problem.R - np.diag(rough))[0] > -1e-9
    assert rescaled.h(np.ones(25)) == pytest.approx(problem.h(np.ones(25)))
    assert np.log(rough).sum() < np.log(diagonal.rescaled(fresh)[0]).sum() - 0.01
    assert diagonal.rescaled(problem)[0].tolist() == diagonal.rescaled(fresh)[0].tolist()


@pytest.mark.parametrize("strategy", [ms.Joint(5), ms.Factored(2, 2), ms.MFC(2, 2), ms.Hybrid(2, 1, 3)])
@pytest.mark.filterwarnings("ignore::mimoselect.InputWarning")
def test_an_answer_without_a_search_has_its_stated_value_and_a_true_bound(strategy, monkeypatch):
    monkeypatch.setattr(overhead, "_SLOW_ROOT_FROM", 1)
    monkeypatch.setattr("mimoselect.results.build._HIGH_RANK", 1)
    X = noise(np.random.default_rng(0), 12, 30)
    data = ms.Measured(X @ X.conj().T)
    scenario = ms.Scenario(ms.Array(3, 4), ms.Target(10, 0), measured=data, power=ms.Power("target"))
    result = ms.select(scenario, strategy, time_limit=0)
    assert result.certificate is None and ms.verify(scenario, result)
    assert result.sinr_db - 1e-9 <= brute_force(scenario, strategy) <= result.upper_bound_db
    assert ms.verify(scenario, ms.select(scenario, strategy, time_limit=0, proof=True), True)


def test_a_held_out_figure_that_time_left_uncorrected_is_named():
    data = ms.Measured(snapshots=noise(np.random.default_rng(0), 120, 12))
    scenario = ms.Scenario(ms.Array(3, 4), ms.Target(10, 0), measured=data)
    assert selection_bias.optimism_db(scenario, ms.Joint(4)) > 0
    with pytest.warns(ms.InputWarning, match="may be too high"):
        assert selection_bias.optimism_db(scenario, ms.Joint(4), seconds=0) == 0


@pytest.mark.parametrize("keep_synonyms", [False, True])
@pytest.mark.parametrize(("M", "N"), [(1, 1), (1, 6), (5, 1), (4, 5), (7, 3)])
def test_the_catalogue_equals_the_strategies_taken_one_by_one(M, N, keep_synonyms):
    cost, distinct = ms.Cost(0.1, 0.2, 0.3, 0), {}
    for design in itertools.chain(*(kind.designs(M, N) for kind in STRATEGIES.values())):
        distinct.setdefault(
            design if keep_synonyms else (design.feasible_set(M, N), design.hardware(M, N)), design
        )
    expected = sorted(distinct.values(), key=lambda design: cost.of(design.hardware(M, N)))
    found = Catalogue(M, N, cost, keep_synonyms)
    assert list(found) == expected
    assert found.costs.tolist() == [cost.of(design.hardware(M, N)) for design in expected]
    assert list(zip(*found.feasible_sets, strict=True)) == [design.feasible_set(M, N) for design in expected]
    assert list(zip(*found.hardware, strict=True)) == [design.hardware(M, N) for design in expected]


@pytest.mark.parametrize("strategy", [ms.Joint(3), ms.Factored(2, 2), ms.MFC(2, 2), ms.Hybrid(3, 2, 2)])
def test_a_strategy_switches_off_the_antennas_that_it_says(strategy):
    hardware = strategy.hardware(4, 4)
    assert strategy.switches_off == tuple(side for side in ("tx", "rx") if getattr(hardware, side) < 4)


def test_without_a_proof_verify_says_first_that_nothing_was_proven(paper):
    result = ms.select(paper, "joint", proof=True)
    assert repr(ms.verify(paper, result)).startswith("Nothing was proven")
    assert repr(ms.verify(paper, result, True)).startswith("established")
