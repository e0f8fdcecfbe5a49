"""Arrays on which the answer comes with a gap."""

import json
import time
from pathlib import Path
from statistics import median

import numpy as np
from harness import NAMES, at, chart, checked, duration, gap, goal, selected, table

import mimoselect as ms
from mimoselect.objectives.task import task_of
from mimoselect.paper.strategies import STRATEGIES
from mimoselect.solvers.certified.local import annealing
from mimoselect.solvers.certified.local.search import LocalSearch
from mimoselect.solvers.certified.searcher import State
from mimoselect.solvers.evaluator import Evaluator
from mimoselect.solvers.selection import blas_threads

HARD_SCENES = 36
FEW_CHANNELS = Path(__file__).parent.parent / "tests" / "data" / "optima-few-channels.json"


def eight():
    """8 × 8"""
    larger = {"array.tx": 8, "array.rx": 8}
    results = [
        ms.select(at("paper-5x5", angle).replace(larger), ms.Joint(32), time_limit=10)
        for angle in range(0, 91, 3)
    ]
    chart(results)
    proven = [result.seconds for result in results if result.optimal]
    goal("8 × 8: share of the angles proven", len(proven) / len(results), least=0.9)
    return [
        "Joint selection of 32 of 64 channels in the interference of `paper-5x5`, with a time limit of 10 s, "
        f"at every third degree from 0° to 90°. Of those {len(results)} angles, {len(proven)} are proven "
        f"optimal, in a median of {duration(median(proven))} and at most {duration(max(proven))}."
    ]


def ten():
    """10 × 10"""
    rows = []
    for name in NAMES:
        ours, scp, greedy = (
            [ms.select(at("paper-10x10", angle), name, method=method) for angle in range(31)]
            for method in ("certified", "scp", "greedy")
        )
        chart(ours)
        ahead = [[a.sinr_db - b.sinr_db for a, b in zip(ours, peer, strict=True)] for peer in (scp, greedy)]
        widest, longest = max(ours, key=lambda r: r.gap_db), max(r.seconds for r in ours)
        leads = [f"{min(lead):z.3f} to {max(lead):z.3f}" for lead in ahead]
        scp_longest = max(r.seconds for r in scp)
        rows.append(
            [name, f"{ours[18].sinr_db:.4f}", gap(widest), duration(longest), *leads, duration(scp_longest)]
        )
        goal(f"10 × 10 {name}: widest gap", widest.gap_db, most=1e-6 if name == "factored" else 0.010)
        goal(f"10 × 10 {name}: seconds", longest, most=2)
        goal(f"10 × 10 {name}: lead over scp", min(ahead[0]), least=-1e-6)
        goal(f"10 × 10 {name}: seconds of scp", scp_longest, most=1)
    header = ["strategy", "SINR at 18° (dB)", "widest gap (dB)", "longest time", "lead over `scp` (dB)"]
    return [
        "`certified` on `paper-10x10` at the 31 whole angles from 0° to 30°.",
        table([*header, "over `greedy` (dB)", "longest `scp`"], rows),
    ]


def large():
    """Larger arrays"""
    ten = ms.load_scenario("paper-10x10")
    half = [ms.Joint(512), ms.Factored(22, 23), ms.MFC(22, 23), ms.Hybrid(26, 22, 23)]
    cases = [  # each with the seconds that a solve may take
        ("`cascade-12x16`", ms.load_scenario("cascade-12x16"), 3),
        ("32 × 32", ten.replace({"array.tx": 32, "array.rx": 32, "select": half}), 10),
        ("64 × 64", ten.replace({"array.tx": 64, "array.rx": 64, "select": [ms.Joint(2048)]}), 12),
    ]
    rows = []
    for label, scenario, seconds in cases:
        for strategy in scenario.select:
            result, run = selected(scenario, strategy.name)
            chart([result])
            goal(f"{label} {strategy}: verified", bool(ms.verify(scenario, result)), least=1)
            goal(f"{label} {strategy}: seconds of the solve", result.seconds, most=seconds)
            goal(f"{label} {strategy}: seconds of the process", run.seconds, most=12)
            goal(f"{label} {strategy}: MB", run.megabytes, most=1000)
            if strategy.name == "joint":
                goal(f"{label} {strategy}: gap", result.gap_db, most=0.05)
            greedy = ms.select(scenario, strategy, method="greedy")
            quality = [f"{result.sinr_db:.3f}", gap(result), f"{result.sinr_db - greedy.sinr_db:z.3f}"]
            effort = [duration(result.seconds), duration(run.seconds), f"{run.megabytes:.0f}"]
            rows.append([label, f"`{strategy}`", *quality, *effort])
    header = [
        "array",
        "strategy",
        "SINR (dB)",
        "gap (dB)",
        "lead over `greedy` (dB)",
        "solve",
        "process",
        "peak MB",
    ]
    return [
        "The square arrays face the interference of `paper-10x10` at 18°, and keep about half their "
        "channels. Each row is a process of its own, which also builds the clutter model and loads the "
        "compiled code.",
        table(header, rows),
    ]


def few():
    """Few channels of many"""
    cascade, rows = ms.load_scenario("cascade-12x16"), []
    for strategy, widest in ((ms.Joint(8), 2), (ms.MFC(2, 4), 1)):
        result = ms.select(cascade, strategy)
        rows.append([f"`{strategy}`", f"{result.sinr_db:.3f}", gap(result), duration(result.seconds)])
        goal(f"cascade {strategy}: gap", result.gap_db, most=widest)
    return [
        "`cascade-12x16` with fewer channels than its interference has dimensions. The relaxation can then "
        "spread small fractions over many channels, which no mask can, and so its bound is loose.",
        table(["strategy", "SINR (dB)", "gap (dB)", "solve"], rows),
    ]


def listed():
    """Enumerating the masks"""
    cascade, rows = ms.load_scenario("cascade-12x16"), []
    for case in json.loads(FEW_CHANNELS.read_text()):
        strategy = STRATEGIES[case["strategy"]](**case["counts"])
        result = ms.select(cascade, strategy, proof=True)
        results = [result, *(ms.select(at("cascade-12x16", angle), strategy) for angle in (-40, 25))]
        exhaustive = ms.select(cascade, strategy, method="exhaustive")
        checking, megabytes = checked(f"cascade {strategy}", cascade, result)
        longest = max(r.seconds for r in results)
        error = max(abs(r.sinr_db - case["best"]) for r in (result, exhaustive))
        goal(f"cascade {strategy}: proven", all(r.optimal for r in results), least=1)
        goal(f"cascade {strategy}: difference from the known optimum", error, most=1e-5)
        goal(f"cascade {strategy}: seconds", longest, most=10)
        if strategy == ms.Hybrid(3, 1, 4):
            goal(f"cascade {strategy}: seconds of exhaustive", exhaustive.seconds, most=2)
        times = map(duration, (exhaustive.seconds, longest, checking))
        rows.append([f"`{strategy}`", f"{case['masks']:,}", gap(result), *times, f"{megabytes:.2f}"])
    return [
        "Designs of 3 to 9 channels in `cascade-12x16`, which `certified` proves by enumeration. Its "
        "time is the longest with the target at 10°, −40° and 25°, and the other figures are for 10°.",
        table(
            ["strategy", "masks", "gap (dB)", "`exhaustive`", "`certified`", "`verify`", "proof (MB)"], rows
        ),
    ]


def listed_scenes():
    """Enumerating the masks, over many scenes"""
    cascade, rows = ms.load_scenario("cascade-12x16"), []
    sector = cascade.replace({"target.sector": (-30, 30)})
    moving = cascade.replace(
        {"across": ms.Across({"jammer.0.angle": "0:27:3", "target.angle": [-20, 0, 20]})}
    )
    cases = [("±30°", sector, s) for s in (ms.Factored(3, 4), ms.Factored(4, 4), ms.Joint(3))]
    for label, scenario, strategy in [
        *cases,
        *(("30 scenes", moving, s) for s in (ms.Factored(4, 4), ms.Joint(3))),
    ]:
        what, result = f"cascade {strategy} over {label}", ms.select(scenario, strategy, proof=True)
        exhaustive = ms.select(scenario, strategy, method="exhaustive")
        checking, _ = checked(what, scenario, result)
        goal(f"{what}: proven", result.optimal, least=1)
        goal(f"{what}: difference", abs(result.merit_db - exhaustive.merit_db), most=1e-3)
        goal(f"{what}: seconds", result.seconds, most=2 * exhaustive.seconds + 2)
        rows.append(
            [
                label,
                f"`{strategy}`",
                gap(result),
                *map(duration, (exhaustive.seconds, result.seconds, checking)),
            ]
        )
    return [
        "The least worst loss of a few channels of `cascade-12x16`, over a sector, or over 10 angles of a "
        "jammer at each of 3 of the target.",
        table(["scenes", "strategy", "gap (dB)", "`exhaustive`", "`certified`", "`verify`"], rows),
    ]


def plain_restarts(scenario, seconds):
    """The best SINR of independent runs: the tabu search from a random mask or, where it suits, annealing."""
    task, until, seed = task_of(scenario, scenario.select[0]), time.perf_counter() + seconds, 0
    evaluator = Evaluator(task)
    search = LocalSearch(State(evaluator, evaluator.proven))
    with blas_threads(1):
        while time.perf_counter() < until:
            if annealing.suits(task):
                evaluator.offer(annealing.anneal(task, 0, seed := seed + 1, starts=[])[0])
            else:
                search.climb(task.feasible.round(search.rng.random(len(task.problem.a))), moves=300)
    return task.problem.db(evaluator.incumbent_value)


def clutter():
    """Strong clutter"""
    suite = ms.suite("large")
    scenes = suite.scenes[:HARD_SCENES]
    results = [ms.select(scene, scene.select[0]) for scene in scenes]
    best = np.array([known.sinr_db for known in suite.best_known[:HARD_SCENES]])
    ours = np.maximum(best - [result.sinr_db for result in results], 0)
    theirs = np.maximum(best - [plain_restarts(scene, 2) for scene in scenes], 0)
    seconds, gaps = median(r.seconds for r in results), [r.gap_db for r in results]
    goal("strong clutter: scenes within 0.1 dB", (ours <= 0.1).sum(), least=31)
    goal("strong clutter: mean shortfall", ours.mean(), most=0.06)
    goal("strong clutter: median seconds", seconds, most=5)
    rows = [
        [label, (short <= 0.1).sum(), f"{short.mean():.3f}", f"{short.max():.2f}", duration(spent)]
        for label, short, spent in (("`certified`", ours, seconds), ("plain restarts", theirs, 2))
    ]
    return [
        f"The first {HARD_SCENES} scenes of the suite `large`: 14 to 24 of 64 to 192 channels, against three "
        "barrage jammers and 16 to 24 strong reflectors. The shortfall is against the best known mask, which "
        "a longer search found. The baseline is independent runs of the same tabu search or annealer, on all "
        "transmitters. The restarts of `certified` were tuned on these scenes.",
        table(["method", "within 0.1 dB", "mean shortfall (dB)", "worst (dB)", "median time"], rows),
        f"The proof stays weak: the median gap is {median(gaps):.1f} dB, and the widest {max(gaps):.1f} dB.",
    ]
