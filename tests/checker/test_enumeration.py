import numpy as np
import pytest
from oracle import Oracle, random_case, random_strategies

import mimoselect as ms
from mimoselect.checker import enumeration
from mimoselect.checker.feasibility import FREE, OFF, ON, Masks, Refusal


@pytest.mark.parametrize("seed", range(18))
def test_an_enumerated_leaf_is_bounded_by_its_best_mask(seed, monkeypatch):
    """The leaves come from branching on random variables, so together they hold every mask."""
    monkeypatch.setattr(enumeration, "_BLOCK", 8 if seed % 3 == 0 else 2**16)
    scenario, rng = random_case(seed, ("plain", "rules")[seed % 2], most=12), np.random.default_rng(seed)
    for strategy in random_strategies(scenario, seed):
        masks = Masks(scenario, strategy)
        problem = scenario.problem(masks.k_t)
        array, allowed = scenario.array, Oracle(scenario).feasible(strategy)
        cs = allowed.swapaxes(1, 2).reshape(-1, array.M * array.N)[:, array.working_channels] > 0
        hs = np.array([problem.h(c) for c in cs])
        grids = cs.reshape(-1, masks.M, masks.N)
        variables = np.hstack([cs, grids.any(axis=1), grids.any(axis=2)]) | (masks.start == ON)
        leaves = masks.start[None]
        for variable in rng.permutation(np.flatnonzero(masks.start == FREE))[:3]:
            leaves = np.vstack([leaves, leaves])
            leaves[:, variable] = np.repeat([OFF, ON], len(leaves) // 2)
        best = hs.max(initial=-np.inf)
        for states in (masks.start[None], leaves):
            assert enumeration.enumerated_bound(problem.A, problem.a, masks, states) == pytest.approx(
                best, rel=2e-8
            )
        for leaf in leaves:
            inside = ((variables == leaf) | (leaf == FREE)).all(axis=1)
            bound = enumeration.enumerated_bound(problem.A, problem.a, masks, leaf[None])
            assert bound >= hs[inside].max(initial=-np.inf) * (1 - 1e-11)
            assert enumeration._most_masks(masks, leaf) >= inside.sum()


@pytest.mark.parametrize("strategy", [ms.Joint(64), ms.MFC(2, 8), ms.Hybrid(10, 8, 8)])
def test_too_many_masks_are_refused_at_once(strategy):
    scenario = ms.load_scenario("cascade-12x16")
    masks, problem = Masks(scenario, strategy), scenario.problem()
    with pytest.raises(Refusal, match="too many masks"):
        enumeration.enumerated_bound(problem.A, problem.a, masks, masks.start[None])
