import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support import brute_force, random_scenario

import mimoselect as ms
from mimoselect.paper.strategies import STRATEGIES
from mimoselect.studies import workers
from mimoselect.studies.pareto import designs, tradeoff, visits


def every_design(scenario):
    """(cost, best SINR) for every design, by brute force."""
    M, N = map(len, scenario.array.working)
    every = [design for kind in STRATEGIES.values() for design in kind.designs(M, N)]
    prices = list(vars(scenario.cost).values())
    return np.array(
        [(np.dot(prices, design.hardware(M, N)), brute_force(scenario, design)) for design in every]
    ).T


@pytest.mark.filterwarnings("ignore:the data hold a source")  # as a random covariance may
@pytest.mark.parametrize("seed", range(30))
def test_the_front_and_the_choice_equal_brute_force(seed, monkeypatch):
    if seed % 2:  # the first solves would otherwise settle nearly everything, before any warm start
        monkeypatch.setattr(tradeoff, "SHORT", 1e-7)
    if seed % 4 == 1:  # so that all the later work goes to the search for masks
        monkeypatch.setattr(tradeoff, "_BOUNDS_EFFORT", 0)
    rng = np.random.default_rng(seed)
    scenario = random_scenario(seed, most=10).replace({"cost": ms.Cost(*rng.integers(0, 5, 4) / 2)})
    max_loss = rng.choice([0, 0.3, 1, 3])
    study, (costs, best) = ms.tradeoff(scenario, max_loss), every_design(scenario)
    assert study.front_proven and study.choice_proven
    for cost in costs:
        reached = max(result.sinr_db for result in study.front if result.cost <= cost)
        assert reached == pytest.approx(best[costs <= cost].max(), abs=3e-6)
    assert (np.diff([(result.cost, result.sinr_db) for result in study.front], axis=0) > 0).all()
    loss = scenario.sinr_db() - best
    assert (
        costs[loss <= max_loss + 2e-6].min()
        <= study.choice.cost
        <= costs[loss <= max_loss - 2e-6].min(initial=np.inf)
    )
    assert study.choice.loss_db <= max_loss + 1e-8
    for result in study.front:
        assert ms.verify(scenario, result)
        assert result.upper_bound_db >= brute_force(scenario, result.strategy) - 2e-6


def test_bounds_spare_the_solver_some_designs(paper):
    study = ms.tradeoff(paper, 1)
    assert study.solved < study.designs
    assert (study.choice.strategy, study.choice.cost) == (ms.Factored(5, 3), 38)
    assert "proven cheapest" in repr(study) and "proven cheapest" in study._repr_html_()


def test_a_search_cut_short_claims_no_more_than_it_knows():
    scenario = random_scenario(9, most=10)
    study, (_, best) = ms.tradeoff(scenario, 0.5, time_limit=0), every_design(scenario)
    assert not study.front_proven and not study.choice_proven
    assert study.front[-1].sinr_db + study.front_gap_db >= best.max() - 1e-9


def test_no_design_may_be_within_a_negative_loss(paper):
    study = ms.tradeoff(paper, -1)
    assert (study.choice, study.choice_proven) == (None, True)
    assert "No design is within -1 dB" in repr(study)


@pytest.mark.parametrize("seed", [2, 9, 11, 14])
def test_the_gap_at_each_cost_covers_every_design_that_is_no_dearer(seed):
    """Only some designs are solved, so that the rest keep loose bounds."""
    scenario = random_scenario(seed, most=10)
    known, (costs, best) = designs.Designs(visits.Solver(scenario, False), None), every_design(scenario)
    rng = np.random.default_rng(seed)
    for i in [0, *rng.choice(len(known.strategies), 4)]:
        result = ms.select(scenario, known.strategies[i])
        known.update(i, result, result.upper_bound_db, None)
    study = known.study(with_proof=False)
    assert study.front_gap_db == max(study.front_gaps_db) > 0.1
    for cost in costs:
        member = np.searchsorted([result.cost for result in study.front], cost, "right") - 1
        assert best[costs <= cost].max() <= study.front[member].sinr_db + study.front_gaps_db[member] + 1e-9


def test_the_summary_says_where_the_front_is_certain(paper):
    exact = ms.tradeoff(paper)
    gaps = [0.0, 3.0, 0.2, 0.6] + [0.4] * (len(exact.front) - 4)
    study = replace(exact, front_gap_db=3.0, front_gaps_db=gaps)
    fifth = study.front[4]
    for text in (repr(study), study._repr_html_().replace("&lt;", "<")):
        assert f"From cost {fifth.cost:g} (loss {fifth.loss_db:.3f} dB) on, it is within 0.5 dB" in text
        assert "front gap dB" in text and "<= 0.600" in text
    assert "From cost" not in repr(replace(study, front_gaps_db=[*gaps[:-1], 0.51]))
    assert "front gap" not in repr(exact) + repr(replace(study, front_gaps_db=None))


def test_the_answer_does_not_depend_on_the_jobs(monkeypatch):
    """The work is cut short, so that the masks depend on every warm start and seed."""
    monkeypatch.setattr(workers, "_SECONDS_ALONE", 0)
    monkeypatch.setattr(tradeoff, "SHORT", 2e-4)
    monkeypatch.setattr(tradeoff, "_ROUND_EFFORT", 0.01)
    scenario = ms.load_scenario("paper-10x10").replace({"array": ms.Array(4, 9)})
    one, two = (ms.tradeoff(scenario, effort=0.004, jobs=jobs) for jobs in (1, 2))
    assert not one.front_proven and one.solved == two.solved
    assert [(r.strategy, r.mask.tolist()) for r in one.front] == [
        (r.strategy, r.mask.tolist()) for r in two.front
    ]
    # Kernels that were just compiled round differently from those that a worker reads from the cache.
    assert one.front_gaps_db == pytest.approx(two.front_gaps_db, abs=1e-9)


def test_a_short_study_starts_no_workers(monkeypatch):
    monkeypatch.setattr(workers, "clock", lambda: 0.0)
    monkeypatch.setattr(workers.loky, "ProcessPoolExecutor", None)
    assert ms.tradeoff(random_scenario(9, most=10), jobs=2).front_proven


def test_workers_serve_a_script_without_a_main_guard(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        "from mimoselect.studies import workers\n"
        "workers._SECONDS_ALONE = 0\n"
        "print('began')\n"
        "with workers.when_needed(abs, 2) as each:\n"
        "    print(*each([-1, -2, -3]))\n"
    )
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (run.stdout, run.stderr) == ("began\n1 2 3\n", "")


def test_ctrl_c_returns_what_is_known(paper, monkeypatch):
    solve, solved = visits.Solver.solve, []

    def interrupted_at_the_tenth(self, visit):
        solved.append(visit)
        if len(solved) == 10:
            raise KeyboardInterrupt
        return solve(self, visit)

    monkeypatch.setattr(visits.Solver, "solve", interrupted_at_the_tenth)
    with pytest.warns(ms.InputWarning, match="interrupted"):
        study = ms.tradeoff(paper, jobs=1)
    assert study.solved == 9 and study.front and not study.front_proven


@pytest.mark.parametrize(
    "options", [{"jobs": 0}, {"jobs": 1.5}, {"jobs": "two"}, {"effort": -1}, {"effort": 2, "time_limit": 9}]
)
def test_a_bad_option_is_named(paper, options):
    with pytest.raises(ms.InputError, match=next(iter(options))):
        ms.tradeoff(paper, **options)


@pytest.mark.slow
def test_a_design_with_more_masks_than_a_float_holds_gets_its_visit():
    side, strategy = 33, ms.Joint(544)
    assert strategy.feasible_set(side, side).size() > 10**309
    scenario = ms.Scenario(ms.Array(side, side), ms.Target(10, 0), [ms.Jammer(30, 20)])
    found = visits.Solver(scenario, False).solve(
        visits.Visit(strategy, visits.SHORT, -np.inf, [], True, 0, np.inf)
    )
    assert (
        found.result.sinr_db <= found.bound_db <= scenario.sinr_db() + 1e-6 and found.enumeration_effort > 1e6
    )


@pytest.mark.parametrize("strategy", [ms.Joint(2048), ms.MFC(32, 64), ms.Hybrid(60, 30, 60)])
def test_the_effort_of_listing_is_a_number_on_the_largest_array(strategy):
    task = visits.Solver(ms.Scenario(ms.Array(64, 64), ms.Target(10, 0)), False).task(strategy)
    assert visits.enumeration.enumeration_work(task) / visits.usual_work(task) > 1e6


def test_an_array_with_millions_of_designs_is_refused_at_once():
    with pytest.raises(ms.InputError, match="over 1,000,000 designs"):
        ms.tradeoff(ms.Scenario(ms.Array(4096, 1), ms.Target(10, 0)))
