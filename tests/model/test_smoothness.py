"""The limits that every proof over a sector rests on, held against the response itself."""

from dataclasses import replace

import numpy as np
import patterned
import pytest
from support import noise

import mimoselect as ms
from mimoselect.model.smoothness import GAUSS_WEIGHTS, NODES, Smoothness

SEEDS = range(48)  # the first third have ideal elements


def case(seed):
    """The limits of a random array over a sector, its vectors without the middle's phase, and a mask."""
    rng = np.random.default_rng(seed)
    M, N = rng.integers(1, 4), rng.integers(2, 5)
    tx, rx = (rng.uniform(-3, 5, (count, 3)) * (1, 1, seed % 2) for count in (M, N))
    keys = {"calibration": noise(rng, M * N)} if seed % 3 == 0 else {}
    array = ms.Array(tx.tolist(), rx, exclude_rx=[0] * (seed % 5 == 0), **keys)
    departure = rng.uniform(-60, 60) if seed % 4 == 1 else None
    if seed >= len(SEEDS) // 3:
        array = replace(array, **patterned.random_patterns(rng, array, bistatic=departure is not None))
    middle = sum((side.min(axis=0) + side.max(axis=0)) / 2 for side in (tx, rx)[departure is not None :])

    def vectors(angles):
        a = array.steering(angles, departure)[array.working_channels]
        return a / ms.paper.steering([middle.tolist()], angles)

    c = rng.random(len(array.working_channels)) < 0.6
    c[rng.integers(len(c))] = True
    return Smoothness(array, tuple(np.sort(rng.uniform(-80, 80, 2))), departure), vectors, c


def derivatives(f, panels, order):
    """(rows of f, panels): a derivative per radian somewhere on each panel, by a divided difference."""
    points = panels.starts[:, None] + panels.widths[:, None] * np.linspace(0, 1, order + 1)
    samples = f(points.ravel()).reshape(-1, *points.shape)
    return np.diff(samples, order)[..., 0] / np.radians(panels.widths / max(order, 1)) ** order


@pytest.mark.parametrize("seed", SEEDS)
def test_the_response_and_h_keep_within_the_limits(seed):
    smoothness, vectors, c = case(seed)
    projection = np.linalg.qr(noise(np.random.default_rng(seed), c.sum(), 1))[0].conj().T
    for order in (0, 1, 2, 4, 8):
        panels = smoothness.spans.refined(order, 0.5 * max(order, 1))
        resolved = (
            panels.phases(order) / max(4 * order, 1)
        ) ** order > 1e-11  # else rounding is all there is
        sizes = smoothness.sizes(c)[panels.spans] * (1 + 1e-9)
        of_a = np.linalg.norm(derivatives(lambda at: vectors(at)[c], panels, order), axis=0)
        assert (of_a <= np.sqrt(sizes) * (panels.rates / 2 + order / 2) ** order)[resolved].all()
        of_h = derivatives(lambda at: abs(projection @ vectors(at)[c]) ** 2, panels, order)[0]
        assert (abs(of_h) <= sizes * (panels.rates + order) ** order)[resolved].all()
        assert (order > 2 or resolved.any()) and panels.shares.sum() == pytest.approx(1)


def test_the_limits_are_nearly_reached_by_two_distant_elements():
    array = ms.Array(1, [0, 20])
    smoothness = Smoothness(array, (-5, 5), None)
    panels = smoothness.spans.refined(2, 0.1)
    curvature = derivatives(lambda at: abs(array.steering(at).sum(axis=0)) ** 2 / 2, panels, 2)
    assert abs(curvature).max() > 0.45 * smoothness.sizes(np.ones(2))[0] * (panels.rates[0] + 2) ** 2


@pytest.mark.parametrize("seed", SEEDS)
def test_the_terms_of_a_mean_are_never_too_low_and_seldom_much_too_high(seed):
    smoothness, vectors, c = case(seed)
    parts = smoothness.parts
    _, rows, slack = smoothness.averaged(vectors, parts)
    terms = np.sum(abs(rows[c]) ** 2, axis=0).reshape(parts, NODES) @ GAUSS_WEIGHTS + slack
    low, high = smoothness.sector
    edges = np.union1d(np.linspace(low, high, 40 * parts + 1), smoothness.spans.starts)
    widths, middles = np.diff(edges), (edges[:-1] + edges[1:]) / 2
    left, middle, right = (
        np.sum(abs(vectors(at)[c]) ** 2, axis=0) for at in (edges[:-1], middles, edges[1:])
    )
    part = ((middles - low) / (high - low) * parts).astype(int)
    means = np.bincount(part, widths * (left + 4 * middle + right) / 6) * parts / (high - low)  # by Simpson
    assert -1e-5 <= np.log(terms).mean() - np.log(means).mean() <= 0.01
