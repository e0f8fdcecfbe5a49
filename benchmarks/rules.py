"""Designs under a hardware's rules."""

import warnings

import numpy as np
from harness import checked, duration, gap, goal, table

import mimoselect as ms

LAYOUTS = 100_000
MILLIMETRE_GRID = ms.Scenario(
    ms.Array(24, 16, tx_spacing=1, rx_spacing=1, unit="mm", frequency_ghz=77),
    ms.Target(snr_db=10, sector=(-45, 45)),
    [ms.Jammer(60, 30)],
    ms.Clutter(20, angles=[-60, 60]),
    across=ms.Across({"jammer.0.angle": [-70, -60, -52, 52, 60, 70]}, "worst-sinr"),
    rules=ms.Rules(min_tx_distance=3.8, min_rx_distance=1.9, sidelobe_db=-9, mainlobe_deg=8, field=(-70, 70)),
)


def sidelobes():
    """Sidelobe limits"""
    cases = [  # the scenario, the limit, the main lobe, and the loss, gap and seconds to reach
        ("paper-5x5", -10, 8, np.inf, 1e-6, 2),
        ("paper-10x10", -16, 2, 0.353, 0.15, 10),
        ("cascade-12x16", -16, 2, 1.704, 0.15, 20),
    ]
    rows = []
    for name, level, width, loss, widest, seconds in cases:
        rules = ms.Rules(sidelobe_db=level, mainlobe_deg=width)
        result = ms.select(ms.load_scenario(name).replace({"rules": rules}), "joint")
        quality = f"{result.sinr_db:.6f}", f"{result.loss_db:.4f}", gap(result)
        rows.append([f"`{name}`", f"−{-level} dB beyond {width}°", *quality, duration(result.seconds)])
        goal(f"{name} with a sidelobe limit: loss", result.loss_db, most=loss)
        goal(f"{name} with a sidelobe limit: gap", result.gap_db, most=widest)
        goal(f"{name} with a sidelobe limit: seconds", result.seconds, most=seconds)
    return [
        "Joint selection with the scenarios' own counts.",
        table(["scenario", "limit", "SINR (dB)", "loss (dB)", "gap (dB)", "solve"], rows),
    ]


def placement():
    """Placing antennas"""
    scenario = ms.load_scenario("placement-16x24")
    result = ms.select(scenario, "factored", proof=True)
    obeying = _random_layouts(scenario, result.strategy)
    best = max((entry.across.value_db for entry in obeying), default=-np.inf)
    goal("placement: verified", bool(ms.verify(scenario, result, True)), least=1)
    goal("placement: lead over random layouts", result.across.value_db - best, least=0)
    goal("placement: proven", result.optimal, least=1)
    goal("placement: seconds", result.seconds, most=10)
    return [
        f"On `placement-16x24`, `certified` takes {duration(result.seconds)}. Its worst SINR in the sector "
        f"is {result.across.value_db:.3f} dB, its bound is {result.across.bound_db:.3f} dB, and its peak "
        f"sidelobe is −{-result.sidelobe_db:.2f} dB. Of {LAYOUTS:,} random layouts that keep the least "
        f"distances, {len(obeying)} also meet the sidelobe limit"
        + (f", and the best of those gives {best:.3f} dB." if obeying else ".")
    ]


def against_exhaustive():
    """Placements, against exhaustive search"""
    gains = 1 + 0.1 * np.random.default_rng(0).normal(size=(24 * 16, 2)) @ [1, 1j]
    cases = [
        ("none", {}, ms.Factored(3, 4)),
        ("a calibration", {"array.calibration": gains}, ms.Factored(3, 4)),
        ("a transmitter is kept", {"rules.keep_tx": [0]}, ms.Factored(3, 4)),
        ("sidelobes to −4 dB", {"rules.sidelobe_db": -4}, ms.Factored(3, 4)),
        ("sidelobes to −4 dB", {"rules.sidelobe_db": -4}, ms.Hybrid(2, 1, 4)),
    ]
    rows = []
    for label, change, strategy in cases:
        what, scenario = f"77 GHz {strategy}, change: {label}", MILLIMETRE_GRID.replace(change)
        result = ms.select(scenario, strategy, proof=True)
        exhaustive = ms.select(scenario, strategy, method="exhaustive")
        checking, _ = checked(what, scenario, result)
        goal(f"{what}: proven", result.optimal, least=1)
        goal(f"{what}: difference", abs(result.merit_db - exhaustive.merit_db), most=1e-3)
        goal(f"{what}: seconds", result.seconds, most=2 * exhaustive.seconds + 2)
        times = map(duration, (exhaustive.seconds, result.seconds, checking))
        rows.append([f"`{strategy}`", label, gap(result), *times])
    return [
        "Antennas from 24 and 16 places on a 1 mm grid at 77 GHz, with least distances and sidelobes under "
        "−9 dB, for the best worst SINR over ±45° and six angles of a jammer.",
        table(["strategy", "change", "gap (dB)", "`exhaustive`", "`certified`", "`verify`"], rows),
    ]


def _random_layouts(scenario, design):
    """The results for those of many well-spaced random layouts that also meet the sidelobe limit."""
    rng, array, rules = np.random.default_rng(0), scenario.array, scenario.rules
    x_t, x_r = (side[:, 0] for side in array.positions)
    tx = _spaced(rng, x_t, design.k_t, rules.min_tx_distance)
    rx = _spaced(rng, x_r, design.k_r, rules.min_rx_distance)
    # The pattern depends only on u = sin θ − sin θ₀. A grid of u weeds out most layouts.
    field, sector = np.sin(np.radians([rules.field, scenario.target.sector]))
    peaks = np.zeros(LAYOUTS)
    for u in np.linspace(np.sin(np.radians(rules.mainlobe_deg)), field[1] - sector[0], 200):
        pattern = np.exp(2j * np.pi * u * x_t)[tx].mean(axis=1) * np.exp(2j * np.pi * u * x_r)[rx].mean(
            axis=1
        )
        peaks = np.maximum(peaks, abs(pattern))
    results = []
    for i in np.flatnonzero(20 * np.log10(peaks) <= rules.sidelobe_db):
        mask = np.zeros((array.N, array.M), int)
        mask[np.ix_(rx[i], tx[i])] = 1
        with warnings.catch_warnings(action="ignore"):  # a few break the limit between the grid's points
            results.append(ms.evaluate(scenario, mask, design))
    return [result for result in results if result.sidelobe_db <= rules.sidelobe_db]


def _spaced(rng, x, count, distance):
    """(LAYOUTS, count): indices into the increasing positions x, uniform among those far enough apart."""
    found = np.zeros((0, count), int)
    while len(found) < LAYOUTS:
        drawn = np.sort(rng.random((LAYOUTS, len(x))).argsort(axis=1)[:, :count], axis=1)
        found = np.vstack([found, drawn[np.diff(x[drawn], axis=1).min(axis=1) >= distance - 1e-9]])
    return found[:LAYOUTS]
