import mpmath
import numpy as np
import pytest
from pyargus import beamform
from support import dense, dense_db, random_scenario

import mimoselect as ms
from mimoselect.model import interference
from mimoselect.paper import mvdr
from mimoselect.paper.problem import vec


@pytest.mark.parametrize("seed", range(30))
def test_every_route_gives_the_dense_formula(seed):
    scenario = random_scenario(seed)
    mask = ms.select(scenario, "joint", method="greedy").mask
    problem, c = scenario.problem(1), vec(mask)[scenario.array.working_channels]
    routes = [
        route(problem, c) for route in (mvdr.sinr_direct, mvdr.sinr_woodbury, mvdr.sinr_determinant_ratio)
    ]
    routes += [mvdr.sinr_of_weights(problem, mvdr.mvdr_weights(problem, c)), problem.snr * problem.h(c)]
    np.testing.assert_allclose(10 * np.log10(routes), dense_db(scenario, mask[None], 1)[0], atol=1e-5)


@pytest.mark.parametrize(
    "clutter",
    [
        ms.Clutter(13, (0, 90), 5, "eigen", "array"),
        ms.Clutter(13, (-30, 10), 3, "eigen"),
        ms.Clutter(20, (-30, 10), 1),
        ms.Clutter(20, angles=(5, 40), departures=(-20, 3), cnr_per="array"),
    ],
)
def test_clutter_models(paper, clutter):
    scenario = paper.replace({"clutter": clutter})
    np.testing.assert_allclose(scenario.problem().R, dense(scenario)[2], atol=1e-6)


@pytest.mark.filterwarnings("ignore:the matrix subclass")
def test_weights_agree_with_pyargus(paper):
    result, (_, a, R) = ms.select(paper, "mfc"), dense(paper)
    on = np.flatnonzero(vec(result.mask))
    w = np.asarray(beamform.optimal_Wiener_beamform(R[np.ix_(on, on)], a[on, None])).ravel()
    np.testing.assert_allclose(result.weights[on], w / np.vdot(a[on], w), atol=1e-8)
    assert np.count_nonzero(result.weights) == 12
    assert np.vdot(result.weights, a) == pytest.approx(1)


@pytest.mark.parametrize("inr_db", [80, 120])
@pytest.mark.parametrize("target", [18, 20, 20.001])
def test_strong_jammers_against_mpmath(inr_db, target):
    jammers = [ms.Jammer(20, inr_db), ms.Jammer(-35, inr_db, model="coherent")]
    result = ms.select(ms.Scenario(ms.Array(3, 4), ms.Target(target, 0), jammers), ms.Joint(7))
    on = [divmod(int(i), 4) for i in np.flatnonzero(vec(result.mask))]

    def phase(steps, angle):
        return mpmath.expjpi(steps * mpmath.sin(mpmath.radians(angle)))

    with mpmath.workdps(60):
        inr = mpmath.mpf(10) ** (inr_db // 10)
        jamming = [[inr * ((m == p) * phase(n - q, 20) + phase(n - q, -35)) for p, q in on] for m, n in on]
        a = mpmath.matrix([phase(4 * m + n, target) for m, n in on])
        exact = float(
            10 * mpmath.log10((a.H * mpmath.lu_solve(mpmath.matrix(jamming) + mpmath.eye(7), a))[0].real)
        )
    assert result.sinr_db == pytest.approx(exact, abs=1e-7)
    assert result.upper_bound_db >= exact


@pytest.mark.parametrize("sector", [(0, 90), (-50, 20)])
def test_eigen_clutter_by_iteration_is_the_dense_one(sector):
    positions = ms.Array(12, 12).positions
    angles, weights = ms.paper.signal_model.quadrature(*positions, sector)
    sides = (ms.paper.steering(side, angles) for side in positions)
    iterated = interference._eigen_by_iteration(*sides, weights, 4)
    dense = ms.paper.eigen_clutter(*positions, sector, 4, cnr_db=0)
    np.testing.assert_allclose(iterated / np.linalg.norm(iterated), dense, atol=1e-8)
