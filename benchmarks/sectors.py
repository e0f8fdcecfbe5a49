"""One mask for many scenes."""

import json
from pathlib import Path
from statistics import median

import numpy as np
import scip_peer
from harness import COMMAND, NAMES, at, duration, gap, goal, process, repeated, selected, table

import mimoselect as ms
from mimoselect.files.scenarios import scenario_of

SCIP_SECONDS = 30
DIPOLES = Path(__file__).parent.parent / "tests" / "data" / "antennas"
MOVING_JAMMERS = {"jammer.0.angle": "16:24:1", "jammer.1.angle": "46:54:1"}


def sectors():
    """Sectors"""
    cases = [  # the scenario, its sector, what else varies, the seconds allowed, and (loss, gap) to reach
        ("paper-5x5", (0, 90), None, 5, dict.fromkeys(NAMES, (np.inf, 0.001))),
        ("paper-5x5", (-40, 25), None, 5, dict.fromkeys(NAMES, (np.inf, 0.001))),
        ("paper-5x5", (0, 90), MOVING_JAMMERS, 30, {}),
        ("paper-10x10", (0, 30), None, 10, {"joint": (0.353, 0.12)}),
        ("cascade-12x16", (-30, 30), None, 20, {"joint": (5.42, 0.72), "factored": (5.73, 0.9)}),
    ]
    rows = []
    for name, sector, vary, seconds, wanted in cases:
        scenario = ms.load_scenario(name).replace({"target.sector": sector, "across": ms.Across(vary)})
        label = f"`{name}`, {sector[0]}° to {sector[1]}°" + ", jammers moving" * bool(vary)
        for strategy in NAMES:
            result, run = selected(scenario, strategy)
            loss, (most, widest) = result.across.value_db, wanted.get(strategy, (np.inf, np.inf))
            rows.append([label, strategy, f"{loss:.3f}", gap(result), duration(result.seconds)])
            rows[-1].append(f"{run.megabytes:.0f}")
            goal(f"{label}, {strategy}: loss", loss, most=most)
            goal(f"{label}, {strategy}: gap", result.gap_db, most=widest)
            goal(f"{label}, {strategy}: seconds", result.seconds, most=seconds)
            goal(f"{label}, {strategy}: MB", run.megabytes, most=1000)
    run = process(*COMMAND, "tradeoff", "paper-5x5", "--sector", "-40:25", "--max-loss", 3, "--json")
    proven = json.loads(run.out)["choice_proven"]
    goal("trade-off in a sector: proven", proven, least=1)
    goal("trade-off in a sector: seconds", run.seconds, most=60)
    return [
        "The least worst loss over a whole sector. Each row is a process of its own. Where the jammers move, "
        "each takes 9 positions, 1° apart.",
        table(["scenes", "strategy", "worst loss (dB)", "gap (dB)", "solve", "peak MB"], rows),
        f"`mimoselect tradeoff paper-5x5 --sector -40:25 --max-loss 3` takes {duration(run.seconds)} as a "
        f"whole process, and its choice is {'' if proven else 'not '}proven cheapest.",
        "The next table has sectors with and without tables of 1° on both sides. Flat tables leave the "
        "problem as it is, and so show what the tables themselves cost. Rippled ones, of ±3 dB, and those of "
        "simulated dipoles make it another problem, which can be harder or easier. Each time is the sum over "
        "the four strategies of the median of three solves.",
        _with_patterns(),
    ]


def _with_patterns():
    rng, azimuths, rows = np.random.default_rng(0), np.arange(-90, 91), []

    def rippled(count):
        """A table of 1°, in which each antenna ripples by ±3 dB with a period of 15° to 40°."""
        turns = azimuths[:, None] / rng.uniform(15, 40, count) + rng.random(count)
        return np.column_stack([azimuths, 1 + np.exp(2j * np.pi * turns) / 3])

    tables = {
        "array.tx_pattern": rippled(5),
        "array.rx_pattern": rippled(5),
        "array.pattern_phase": "antenna",
    }
    flat = dict.fromkeys(("array.tx_pattern", "array.rx_pattern"), np.c_[azimuths, np.ones(len(azimuths))])
    paper, cases = ms.load_scenario("paper-5x5"), {}
    for objective, sector in (("worst-loss", (0, 90)), ("worst-loss", (-40, 25)), ("mean-loss", (0, 90))):
        ideal = paper.replace({"target.sector": sector, "across": ms.Across(objective=objective)})
        for name, changes in (("flat", flat), ("rippled", tables)):
            cases[f"`paper-5x5`, {objective}, {sector[0]}° to {sector[1]}°, {name}"] = ideal.replace(changes)
    for case in json.loads((DIPOLES / "optima.json").read_text()):
        if "sector" in case["scenario"]["target"] and "tx_pattern" in case["scenario"]["array"]:
            cases[f"dipoles, {case['name']}"] = scenario_of(case["scenario"], DIPOLES)
    for label, real in cases.items():
        ideal = real.replace({"array": ms.Array(real.array.tx, real.array.rx)})
        runs = [[repeated(each, name, 3) for name in NAMES] for each in (ideal, real)]
        without, seconds = (sum(seconds for _, seconds in run) for run in runs)
        goal(f"patterns, {label}: proven", all(result.optimal for result, _ in runs[1]), least=1)
        goal(f"patterns, {label}: ratio to ideal elements", seconds / without, most=3)
        rows.append([label, duration(without), duration(seconds), f"{seconds / without:.1f}"])
    return table(["scene and tables", "ideal elements", "with patterns", "ratio"], rows)


def scenes():
    """A list of scenes"""
    rows, ratios = [], []
    for angles in ([0, 45], [10, 40, 70], [0, 20, 40, 60, 80], list(range(0, 91, 10))):
        scenario = ms.load_scenario("paper-5x5").replace({"across": ms.Across({"target.angle": angles})})
        ours, seconds = repeated(scenario, "joint", 11)
        problems = [at("paper-5x5", angle).problem() for angle in angles]
        mask, theirs, proven = scip_peer.solve(problems, 12, SCIP_SECONDS)
        behind = ms.evaluate(scenario, mask).across.value_db - ours.across.value_db
        goal(f"{len(angles)} scenes: proven, and SCIP no better", ours.optimal and behind > -1e-6, least=1)
        ratios.append(theirs / seconds)
        rows.append([len(angles), *scip_peer.cells(seconds, theirs, proven, behind)])
    goal("many scenes: median ratio to SCIP", median(ratios), least=1000)
    return [
        "Joint selection in `paper-5x5` for the least worst loss over a few target angles between 0° and "
        "90°. SCIP has the same cone form as above, once for each scene. Our time is the median of 11 "
        "solves.",
        table(["scenes", "`certified`", "SCIP", "SCIP's shortfall (dB)", "ratio of times"], rows),
        "The next table divides the same range more and more finely, again for joint selection.",
        _growth(),
    ]


def _growth():
    rows = []
    for key, low, high in (("target.angle", 0, 90), ("jammer.0.angle", 10, 30)):
        runs = []
        for count in (200, 2000):
            vary = ms.Across({key: np.linspace(low, high, count).tolist()})
            result, run = selected(ms.load_scenario("paper-5x5").replace({"across": vary}), "joint")
            times = duration(result.seconds), duration(run.seconds)
            rows.append([f"`{key}`", f"{count:,}", gap(result), *times, f"{run.megabytes:.0f}"])
            runs.append((result.seconds, run.megabytes))
        for what, few, many in zip(("time", "memory"), *runs, strict=True):
            goal(f"ten times the values of {key}: ratio of {what}", many / few, most=10)
    return table(["what varies", "scenes", "gap (dB)", "solve", "process", "peak MB"], rows)
