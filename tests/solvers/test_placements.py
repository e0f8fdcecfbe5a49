"""Enumeration under rules, by pairs of subsets and by the walk."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from oracle import Oracle, random_case, random_strategies
from solver_parts import by_enumeration

import mimoselect as ms
from mimoselect.checker import placements as checkers
from mimoselect.checker.claims import Design
from mimoselect.checker.feasibility import Refusal
from mimoselect.objectives.task import task_of
from mimoselect.results.proof import PLACEMENTS
from mimoselect.solvers import certified
from mimoselect.solvers.certified import placements
from mimoselect.solvers.certified.enumeration import Enumeration
from mimoselect.solvers.certified.placements import Placements
from mimoselect.solvers.interface import Options, Part, WorkLimit
from mimoselect.solvers.selection import result_of

RULES = ms.Rules(min_tx_distance=1, min_rx_distance=0.5, sidelobe_db=-13, mainlobe_deg=14, field=(-70, 70))
GRID = ms.Scenario(
    ms.Array(12, 10, tx_spacing=0.25, rx_spacing=0.25),
    ms.Target(snr_db=10, sector=(-30, 30)),
    [ms.Jammer(50, 30)],
    ms.Clutter(20, angles=[-60, 60]),
    across=ms.Across({"jammer.0.angle": [-50, 50]}, "worst-sinr"),
    rules=RULES,
)


@pytest.mark.parametrize(
    ("seed", "kind"), [*product(range(12), ["rules", "sidelobes"]), *product(range(4), ["sector and rules"])]
)
def test_both_routes_hold_against_brute_force_and_the_checker(seed, kind, monkeypatch):
    for module in (placements, checkers) if seed % 2 else ():
        monkeypatch.setattr(module, "_BLOCK", 4)
    scenario = random_case(seed, kind, most=12)
    oracle = Oracle(scenario)
    for strategy, route in product(random_strategies(scenario, seed), (Placements, Enumeration)):
        if not (found := by_enumeration(task := task_of(scenario, strategy), [route])):
            continue
        design = Design(scenario, strategy)
        if found.c is None:
            oracle.check(strategy, None, -np.inf, -np.inf)
            assert design.proven_db(found.proof) == -np.inf
            continue
        result = result_of(scenario, task, "certified", found, 0)
        oracle.check(strategy, result.mask, result.merit_db, result.merit_bound_db)
        assert result.optimal and ms.verify(scenario, result, True)
        forged = replace(found.proof, vectors=found.proof.vectors * 0.98)
        assert design.proven_db(forged) >= result.merit_db - 1e-6


def test_the_default_proves_a_placement_that_the_sidelobes_decide():
    strategy = ms.Factored(3, 4)
    result, tried = ms.select(GRID, strategy, proof=True), ms.select(GRID, strategy, method="exhaustive")
    assert result.optimal and ms.verify(GRID, result, True)
    assert result.merit_db == pytest.approx(tried.merit_db, abs=1e-3)

    proof = by_enumeration(task_of(GRID, strategy), [Placements]).proof
    assert proof.kinds.tolist() == [PLACEMENTS] and ms.verify(GRID, result, proof)
    blind = replace(proof, directions=proof.directions[:0])
    assert Design(GRID, strategy).proven_db(blind) > result.merit_bound_db + 0.001
    with pytest.raises(Refusal, match="limits sidelobes"):
        Design(GRID.replace({"rules.mainlobe_deg": 20}), strategy).proven_db(proof)
    with pytest.raises(Refusal, match="only whole antennas"):
        Design(GRID, ms.Hybrid(3, 2, 4)).proven_db(proof)


def test_rounding_does_not_choose_among_shifted_placements():
    nudged = (GRID.replace({"jammer.0.inr_db": 30 + nudge}) for nudge in (0, 1e-12, -1e-12))
    first, *others = (by_enumeration(task_of(scenario, ms.Factored(3, 4))).c.tolist() for scenario in nudged)
    assert others == [first, first]


def test_the_checker_accepts_the_size_of_any_side():
    assert placements._MOST_ENTRIES <= checkers.MOST_ENTRIES


def test_an_enumeration_begins_although_no_mask_is_known_to_sift_by():
    """Testing all 3.5 million masks would take long. Once one is found to obey, few need a score."""
    rules = ms.Rules(sidelobe_db=-9, mainlobe_deg=19, field=(-60, 60))
    array = ms.Array(15, 17, tx_spacing=0.4, rx_spacing=0.3)
    clutter = ms.Clutter(20, angles=np.linspace(-80, 80, 10))
    task = task_of(
        ms.Scenario(array, ms.Target(5, 10), [ms.Jammer(50, 30)], clutter, rules=rules), ms.Hybrid(2, 1, 4)
    )
    found = certified.solve(task, Options(), WorkLimit(parts=Part.ENUMERATION))
    assert found.stopped == "finished" and found.c is not None and found.work < 1e9
