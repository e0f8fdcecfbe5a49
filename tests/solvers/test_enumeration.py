"""The walk over masks, alone and in the tree."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from oracle import Oracle, random_case, random_strategies
from solver_parts import by_enumeration, interrupted
from support import DATA

import mimoselect as ms
from mimoselect.checker import enumeration as checkers
from mimoselect.checker.claims import ROUNDING_DB, Design
from mimoselect.checker.feasibility import Masks
from mimoselect.objectives.task import task_of
from mimoselect.paper.masks import TIE
from mimoselect.paper.problem import vec
from mimoselect.paper.strategies import STRATEGIES
from mimoselect.results.proof import LISTED
from mimoselect.solvers import certified, walk
from mimoselect.solvers.certified import enumeration
from mimoselect.solvers.evaluator import Evaluator
from mimoselect.solvers.interface import Options, WorkLimit
from mimoselect.solvers.selection import result_of

CASCADE = ms.load_scenario("cascade-12x16")
FEW = [case for case in json.loads((DATA / "optima-few-channels.json").read_text()) if case["masks"] < 2e6]


def small_tasks(seed):
    scenario = random_case(seed, ("plain", "rules")[seed % 2], most=12)
    for strategy in random_strategies(scenario, seed):
        task = task_of(scenario, strategy)
        if walk.walking_work(task) < np.inf:
            masks, array = Oracle(scenario).feasible(strategy), scenario.array
            cs = masks.swapaxes(1, 2).reshape(-1, array.M * array.N)[:, array.working_channels] > 0
            yield scenario, task, cs


@pytest.mark.parametrize("seed", range(30))
def test_the_walk_meets_each_feasible_mask_once_and_no_other(seed):
    """Only a kept receiver may be missing from what it yields."""
    for scenario, task, cs in small_tasks(seed):
        met = np.vstack([cs[:0], *(batch for batch, _ in walk.walk(Evaluator(task)))])
        if scenario.rules and scenario.rules.keep_rx and len(met):
            met = met[task.feasible.obey_limits(met)]
        assert sorted(met.tolist()) == sorted(cs.tolist())


@pytest.mark.parametrize("seed", range(30))
def test_an_enumeration_holds_against_brute_force_and_the_checker(seed):
    for scenario, task, cs in small_tasks(seed):
        problem = task.problem
        found = by_enumeration(task)
        proven = Design(scenario, task.strategy).proven_db(found.proof)
        if not len(cs):
            assert found.c is None and found.bound < 0 and proven == -np.inf
            continue
        best, bound = problem.db(problem.h_each(cs).max()), problem.db(found.bound * task.scenes.allowance)
        assert problem.db(problem.h(found.c)) == pytest.approx(best, abs=1e-6)
        assert best - 1e-9 <= proven <= bound + ROUNDING_DB <= best + 1e-6


@pytest.mark.parametrize(
    ("seed", "kind"),
    [*product(range(4), ["across", "sector", "sector and rules"]), (1, "mean over a sector")],
)
def test_an_enumeration_over_many_scenes_holds_and_a_low_cutoff_proves_no_less(seed, kind):
    scenario = random_case(seed, kind)
    for strategy in random_strategies(scenario, seed):
        if not (found := by_enumeration(task := task_of(scenario, strategy))):
            continue
        design, scenes = Design(scenario, strategy), task.scenes
        if found.c is None:
            assert not len(Oracle(scenario).feasible(strategy)) and design.proven_db(found.proof) == -np.inf
            continue
        result = result_of(scenario, task, "certified", found, 0)
        Oracle(scenario).check(strategy, result.mask, result.merit_db, result.merit_bound_db)
        assert result.optimal and ms.verify(scenario, result, True)
        forged = replace(found.proof, vectors=found.proof.vectors * 0.98)
        assert design.proven_db(forged) >= scenes.db(scenes.assess(found.c).value) - 1e-9


@pytest.mark.slow
def test_a_few_antennas_are_proven_over_a_sector():
    scenario = CASCADE.replace({"target.sector": (-30, 30)})
    result = ms.select(scenario, ms.Factored(3, 3), proof=True)
    assert result.optimal and ms.verify(scenario, result, True)


@pytest.mark.parametrize("strategy", [ms.Joint(5), ms.MFC(2, 3), ms.Hybrid(3, 2, 3)])
def test_rounding_under_strong_jammers_hides_no_mask(strategy):
    """Each mask is yielded when it beats the incumbent by far less than the walk's own rounding."""
    jammers = [ms.Jammer(10, 80), ms.Jammer(-30, 80, model="coherent")]
    scenario = ms.Scenario(ms.Array([0, 1.7, 4.1, 5], [0, 0.5, 1.3, 2]), ms.Target(25, 0), jammers)
    evaluator = Evaluator(task := task_of(scenario, strategy))
    cs = vec(np.concatenate(list(task.feasible.feasible_set.masks())))
    for c in cs[np.random.default_rng(0).choice(len(cs), 20)]:
        evaluator.incumbent, evaluator.incumbent_value = c, task.problem.h(c) / (1 + 1.1 * TIE)
        assert any((batch == c).all(axis=1).any() for batch, _ in walk.walk(evaluator))


@pytest.mark.parametrize("case", FEW, ids=lambda case: str(case["masks"]))
def test_few_channels_of_many_are_proven(case):
    strategy = STRATEGIES[case["strategy"]](**case["counts"])
    result = ms.select(CASCADE, strategy, proof=True)
    for found in (result, ms.select(CASCADE, strategy, method="exhaustive")):
        assert found.optimal and found.sinr_db == pytest.approx(case["best"], abs=1e-5)
    assert ms.verify(CASCADE, result, True)


def test_an_enumeration_that_is_cut_short_claims_nothing():
    result = interrupted(
        CASCADE,
        ms.Joint(4),
        when=lambda searcher: searcher.work and type(searcher) is enumeration.Enumeration,
    )
    assert (result.stopped, result.optimal) == ("interrupt", False) and LISTED not in result.proof.kinds
    assert result.upper_bound_db > -11.846442 and ms.verify(CASCADE, result, True)


def test_the_checker_accepts_the_size_of_any_enumeration():
    assert walk.MOST_ENTRIES <= checkers.MOST_ENTRIES
    scenes = {}
    for design in (design for kind in STRATEGIES.values() for design in kind.designs(12, 16)):
        if walk.walking_work(task_of(CASCADE, design, scenes)) <= enumeration.MOST_WORK:
            masks = Masks(CASCADE, design)
            assert checkers._most_masks(masks, masks.start) <= checkers.MOST_MASKS, design


@pytest.mark.parametrize("method", ["exhaustive", "certified"])
def test_masks_that_are_all_worthless_are_not_impossible(method):
    across = ms.Across({"measured.steering": [np.array([1j, 0]), np.array([0, 1j])]}, "worst-sinr")
    measured = ms.Measured(np.eye(2), steering=np.array([1, 1j]))
    scenario = ms.Scenario(ms.Array(1, 2), ms.Target(0, 0), measured=measured, across=across)
    result = ms.select(scenario, ms.Joint(1), method=method)
    assert result.mask.sum() == 1 and result.merit_db < -300


def test_a_short_solve_enumerates_too():
    """A trade-off gives each design little work at first."""
    half = CASCADE.replace({"select": [], "array.exclude_tx": range(6), "array.exclude_rx": range(8, 16)})
    assert certified.solve(task_of(half, ms.MFC(1, 5)), Options(), WorkLimit(0.004)).stopped == "finished"
