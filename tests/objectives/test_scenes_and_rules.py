"""Sectors, [across] and [rules], against reference optima and against brute force."""

import json
from pathlib import Path

import numpy as np
import pytest
from oracle import KINDS, Oracle, random_case, random_strategies, vectors
from solver_parts import interrupted
from support import DATA, NAMES

import mimoselect as ms
from mimoselect.files.scenarios import scenario_of
from mimoselect.solvers.certified.tree import dual_bound

REFERENCE = [
    case for name in ("across", "rules") for case in json.loads((DATA / f"optima-{name}.json").read_text())
]
SEEDS = dict.fromkeys(KINDS[1:6], 25) | {"mean over a sector": 4}


def outcome(scenario, strategy, **options):
    try:
        return ms.select(scenario, strategy, **options)
    except ms.Impossible as impossible:
        return impossible


def hold(oracle, found):
    """Check a result or an "impossible" against brute force."""
    if isinstance(found, ms.Impossible):
        oracle.check(found.strategy, None, None, -np.inf if found.proven else np.inf)
    else:
        oracle.check(
            found.strategy,
            found.mask,
            found.merit_db,
            np.inf if found.gap_db is None else found.merit_bound_db,
        )


@pytest.mark.parametrize("case", REFERENCE)
def test_the_reference_optima_are_met_and_proven(case):
    scenario = scenario_of(case["scenario"], Path())
    results = ms.compare(scenario, proof=True)
    found = {name: r.across.value_db if r.across else r.sinr_db for name, r in results.items() if r.optimal}
    found |= {entry.strategy.name: None for entry in results.impossible if entry.proven}
    assert found == pytest.approx(case["best"], abs=2e-3)
    assert ms.verify(scenario, results, True)


@pytest.mark.parametrize(
    ("sector", "best"), [((0, 90), [3.59259] * 4), ((-40, 25), [4.07625, *[5.34366] * 3])]
)
def test_the_papers_array_over_a_sector(paper, sector, best):
    results = ms.compare(paper.replace({"target.sector": sector}))
    assert [results[name].across.value_db for name in NAMES] == pytest.approx(best, abs=2e-3)
    assert all(r.optimal and r.upper_bound_db is None for r in results.values())


@pytest.mark.parametrize(
    ("kind", "seed"), [(kind, seed) for kind, count in SEEDS.items() for seed in range(count)]
)
def test_against_brute_force(kind, seed, monkeypatch):
    if seed % 3 == 2:  # so that scenes and directions have to give way to each other
        monkeypatch.setattr(dual_bound, "MOST_SCENES", 7)
        monkeypatch.setattr(dual_bound, "MOST_DIRECTIONS", 7)
    scenario = random_case(seed, kind, most=6 if "mean" in kind else 12)
    oracle, ruled = Oracle(scenario), scenario.rules and scenario.rules.named
    for strategy in random_strategies(scenario, seed):
        full, hurried = (
            outcome(scenario, strategy, proof=True, **options) for options in ({}, {"time_limit": 0})
        )
        others = [
            outcome(scenario, strategy, method=method)
            for method in ["exhaustive", "greedy"][: 2 - bool(ruled)]
        ]
        for found in (full, hurried, *others):
            hold(oracle, found)
        assert all(
            found.proven if isinstance(found, ms.Impossible) else found.optimal for found in (full, others[0])
        )
        assert ms.verify(scenario, full, True) and ms.verify(scenario, hurried, True)


def test_a_dip_that_a_fine_grid_misses():
    jammer = ms.Jammer(10.05, 80)
    scenario = ms.Scenario(
        ms.Array(2, 4),
        ms.Target(sector=[0, 20], snr_db=0),
        [jammer],
        across=ms.Across(objective="worst-sinr"),
    )
    result = ms.select(scenario, ms.Joint(5))
    at = [
        scenario.replace({"target.angle": angle}).sinr_db(result.mask)
        for angle in [*np.arange(201) / 10, 10.05]
    ]
    assert min(at[:-1]) > at[-1] + 20
    assert result.across.value_db == pytest.approx(at[-1], abs=1e-3)
    assert result.across.worst["target.angle"] == pytest.approx(10.05, abs=1e-4)


def test_greedy_drops_the_channel_that_the_worst_scene_misses_least():
    scenario = random_case(3, "across", most=12).replace({"rules": None, "across.objective": "worst-loss"})
    array = ms.Array(np.arange(scenario.array.M) ** 1.3, np.arange(scenario.array.N) ** 0.7)
    oracle, n = Oracle(scenario := scenario.replace({"array": array})), array.M * array.N
    masks = (1 - np.eye(n, dtype=int)).reshape(n, array.M, array.N).swapaxes(1, 2)
    assert ms.select(scenario, ms.Joint(n - 1), method="greedy").merit_db == pytest.approx(
        oracle.rough(masks, None).max()
    )


def test_ctrl_c_across_scenes_returns_a_valid_answer():
    scenario = ms.load_scenario("paper-10x10").replace({"target.sector": [0, 30]})
    result = interrupted(scenario, scenario.select[0])
    assert result.stopped == "interrupt" and result.across.bound_db < 0.34 < result.across.value_db
    assert ms.verify(scenario, result, True)


@pytest.mark.parametrize("seed", range(12))
def test_the_lobes_that_are_reported(seed):
    scenario = random_case(seed, "plain", most=12)
    result, target = ms.select(scenario, random_strategies(scenario, seed)[0]), scenario.target
    angles = np.union1d(np.linspace(-90, 90, 36001), [target.angle])
    c, middle = result.mask.T.ravel(), np.searchsorted(angles, target.angle)
    pattern = (
        abs(
            (c * vectors(scenario.array, [target.angle], target)[:, 0])
            @ vectors(scenario.array, angles, target).conj()
        )
        / c.sum()
    )
    sides, edges, lobes = (pattern[middle::-1], pattern[middle:]), [], []
    for side, along in zip(sides, (angles[middle::-1], angles[middle:]), strict=True):
        faint, rising = np.flatnonzero(side < np.sqrt(0.5)), np.flatnonzero(np.diff(side) > 1e-13)
        edges.append(along[faint[0] if len(faint) else -1])
        lobes += [side[rising[0] :].max()] if len(rising) else [1] * int(side.min() > 1 - 1e-9)
    assert result.beamwidth_deg == pytest.approx(edges[1] - edges[0], abs=0.1)
    assert result.sidelobe_db == (pytest.approx(20 * np.log10(max(lobes)), abs=0.01) if lobes else None)


def test_an_impossible_strategy_names_the_rule_in_the_way(paper):
    results = ms.compare(
        paper.replace(
            {
                "rules": ms.Rules(
                    keep_rx=[0], min_tx_distance=5, sidelobe_db=-1, mainlobe_deg=60, field=[-90, 0]
                )
            }
        )
    )
    reasons = {entry.strategy.name: (entry.proven, entry.reason) for entry in results.impossible}
    assert reasons["joint"] == (
        True,
        "No mask of k = 12 obeys rules.min_tx_distance = 5. This strategy leaves every transmitter on. "
        "To switch antennas off, use Factored(k_t, k_r), which is [select.factored] in a file.",
    )
    assert "mfc" in reasons and "joint: impossible, proven" in repr(results)


def test_a_switch_on_receivers_is_not_blamed_on_transmitters(paper):
    ruled = paper.replace({"rules": ms.Rules(switch=[{"rx": [0, 1, 2]}])})
    with pytest.raises(ms.Impossible) as caught:
        ms.select(ruled, ms.MFC(3, 4))
    assert caught.value.reason == "No mask of k_m = 3, k_r = 4 obeys rules.switch."


def test_rules_tighten_the_root_bound(paper):
    rules = ms.Rules(switch=[{"rx": [0, 4]}, {"rx": [1, 3]}])
    plain, ruled = (
        ms.select(s, ms.MFC(5, 2), time_limit=0).upper_bound_db
        for s in (paper, paper.replace({"rules": rules}))
    )
    assert ruled < plain - 0.3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (lambda: {"target.sector": [30, 0]}, r"\[low, high\]"),
        (lambda: {"across": ms.Across({"select.joint.k": [3, 4]})}, "changes the channels"),
        (lambda: {"across": ms.Across({"array.rx": [3, 4]})}, "changes the channels"),
        (lambda: {"across": ms.Across({"cost.tx": [3, 4]})}, "prices"),
        (lambda: {"across": ms.Across({"jammer.0.model": [3]})}, "not a number"),
        (lambda: {"across": ms.Across({"jammer.0.angle": "0:99:0.001"})}, "more than 10,000"),
        (
            lambda: {"across": ms.Across({"jammer.0.angle": "0:90", "jammer.1.angle": "0:90:0.5"})},
            "limit of 10,000",
        ),
        (lambda: {"across": ms.Across({"jammer.0.angle": [195]})}, "jammer.0.angle = 195"),
        (lambda: {"across": ms.Across({"target.angle": [1]}), "target.sector": [0, 9]}, "remove one"),
        (lambda: {"across": ms.Across(objective="best")}, "unknown across.objective"),
        (lambda: {"rules": ms.Rules(keep_tx=[5])}, "from 0 to 4"),
        (lambda: {"rules": ms.Rules(keep_rx=[1]), "array.exclude_rx": [1]}, "excluded"),
        (lambda: {"rules": ms.Rules(keep_rx=[0, 1], min_rx_distance=1)}, "closer than"),
        (lambda: {"rules": ms.Rules(keep_rx=[0, 1], switch=[{"rx": [0, 1]}])}, "at most 1"),
        (lambda: {"rules": ms.Rules(switch=[{"rx": [0], "tx": [0]}])}, "either tx or rx"),
        (lambda: {"rules": ms.Rules(sidelobe_db=3, mainlobe_deg=5)}, "out of range"),
        (lambda: {"rules": ms.Rules(sidelobe_db=-3)}, "needs rules.mainlobe_deg"),
        (lambda: {"rules": ms.Rules(sidelobe_db=-3, mainlobe_deg=30, field=[10, 20])}, "would limit nothing"),
    ],
)
def test_refusals(paper, changes, message):
    with pytest.raises(ms.InputError, match=message):
        ms.select(paper.replace(changes()), "joint")


@pytest.mark.parametrize(
    ("method", "changes"),
    [
        ("scp", {"target.sector": [0, 9]}),
        ("scp-printed", {"rules": ms.Rules(keep_tx=[0])}),
        ("greedy", {"rules": ms.Rules(keep_tx=[0])}),
    ],
)
def test_no_method_ignores_a_part_of_the_scenario(paper, method, changes):
    with pytest.raises(ms.InputError, match=f"the method '{method}'"):
        ms.select(paper.replace(changes), "mfc", method=method)


@pytest.mark.parametrize("kind", KINDS[1:6])
@pytest.mark.parametrize("seed", range(4))
def test_the_tradeoff_against_brute_force(kind, seed):
    scenario = random_case(seed, kind, most=8)
    study, oracle = ms.tradeoff(scenario, 3, proof=bool(seed % 2)), Oracle(scenario)
    assert study.front_proven and study.choice_proven
    assert ms.verify(scenario, study, study.proof)
    M, N = map(len, scenario.array.working)
    for design in (
        design for kind in (ms.Joint, ms.Factored, ms.MFC, ms.Hybrid) for design in kind.designs(M, N)
    ):
        cost = scenario.cost.of(design.hardware(M, N))
        bound = max((r.merit_db + r.tolerance_db for r in study.front if r.cost <= cost), default=-np.inf)
        if study.choice is None or cost < study.choice.cost:
            bound = min(bound, study.reference_db - 3)
        oracle.check(design, None, None, bound)
    for result in study.front:
        hold(oracle, result)


def test_the_bottom_of_a_dip_on_a_grating_lobe():
    """A coherent jammer at 80 dB hides the target wherever the transmitters are in phase, here at 43.6°."""
    jammers = [ms.Jammer(-54, 80, 15, "coherent")]
    target = ms.Target(snr_db=10, elevation=15, sector=(20.1, 52.8))
    scenario = ms.Scenario(ms.Array(3, 3), target, jammers, across=ms.Across(objective="worst-sinr"))
    result, bottom = ms.select(scenario, ms.Factored(3, 1)), 10 * np.log10(10 * 3 / (1 + 3e8))
    assert result.across.value_db <= bottom <= result.across.bound_db < bottom + 0.001
    assert Oracle(scenario).exact(result.mask, 3) == pytest.approx(bottom, abs=1e-6)
