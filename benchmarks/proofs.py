"""Writing and checking proofs."""

import tempfile
import time
from pathlib import Path

import numpy as np
from harness import NAMES, at, duration, goal, table

import mimoselect as ms


def _timed(function, *arguments, **options):
    began = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - began


def _costs(scenario, strategy, file):
    """The seconds to solve, to solve and write the proof, and to check it; and the file's megabytes."""
    _, plain = _timed(ms.select, scenario, strategy)
    result, proving = _timed(ms.select, scenario, strategy, proof=True)
    _, writing = _timed(ms.save_proof, result, file)
    established, checking = _timed(ms.verify, scenario, result, file)
    assert established, established
    return plain, proving + writing, checking, file.stat().st_size / 1e6


def proofs():
    """Proofs"""
    small, limit = ms.load_scenario("paper-5x5"), ms.Rules(sidelobe_db=-10, mainlobe_deg=8)
    cases = [
        ("5 × 5, 91 angles", [at("paper-5x5", angle) for angle in range(91)], 5),
        ("5 × 5, two sectors", [small.replace({"target.sector": s}) for s in ((0, 90), (-40, 25))], 5),
        ("5 × 5, sidelobe limit", [small.replace({"rules": limit})], 5),
        ("10 × 10, 4 angles", [at("paper-10x10", angle) for angle in (0, 10, 18, 30)], 60),
    ]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for label, scenarios, seconds in cases:
            names = NAMES[:1] if scenarios[0].rules else NAMES
            costs = np.array([_costs(s, name, Path(folder, "proof")) for s in scenarios for name in names])
            plain, proving, checking, megabytes = costs.T
            ratio = proving.sum() / plain.sum()
            times = map(duration, (plain.sum(), proving.sum(), checking.max()))
            rows.append([label, len(costs), *times, f"{megabytes.max():.1f}"])
            goal(f"{label}: time with a proof over time without", ratio, most=2)
            goal(f"{label}: seconds to check", checking.max(), most=seconds)
            goal(f"{label}: MB of proof", megabytes.max(), most=200)
    header = [
        "scenes",
        "solves",
        "all, without proofs",
        "all, with proofs saved",
        "longest check",
        "largest MB",
    ]
    return [
        "The built-in scenarios with each strategy, except that the limit of −10 dB beyond 8° is for joint "
        "selection. The times are for whole calls of `select`, `save_proof` and `verify`.",
        table(header, rows),
    ]
