import numpy as np
import pytest
from support import brute_force, random_scenario

import mimoselect as ms
from mimoselect.objectives.task import task_of
from mimoselect.paper.problem import unvec
from mimoselect.solvers.certified.local import annealing


@pytest.mark.parametrize("name", ["factored", "mfc", "hybrid"])
@pytest.mark.parametrize("seed", range(8))
def test_it_finds_the_optimum_of_a_small_array(seed, name):
    scenario = random_scenario(seed, most=12)
    (strategy,) = (chosen for chosen in scenario.select if chosen.name == name)
    task = task_of(scenario, strategy)
    c, _ = annealing.anneal(task, 1e7, seed, starts=[np.ones(len(task.problem.a), bool)])
    assert task.feasible.feasible_set.allows(unvec(c, task.problem.N))
    assert task.problem.db(task.problem.h(c)) == pytest.approx(brute_force(scenario, strategy), abs=1e-4)


def test_it_finds_an_isolated_optimum_of_the_cascade():
    """The best of all 33 million masks has −6.990349 dB; a climb from the relaxation ends at −8.61 dB."""
    task = task_of(ms.load_scenario("cascade-12x16"), ms.Hybrid(k_t=2, k_m=1, k_r=6))
    found = (annealing.anneal(task, 3e8, seed, starts=[]) for seed in range(10))  # most seeds reach it
    assert any(abs(task.problem.db(task.problem.h(c)) + 6.990349) < 1e-6 and work <= 3e8 for c, work in found)
