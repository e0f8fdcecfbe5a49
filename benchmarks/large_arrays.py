"""Arrays on which the answer comes with a gap."""

import tempfile
from pathlib import Path

from harness import COMMAND, NAMES, at, duration, goal, process, table

import mimoselect as ms
from mimoselect.files.scenarios import write_scenario
from mimoselect.results.result import rounded_up

BEST_KNOWN = {
    "joint": 17.3943,
    "factored": 15.369032,
    "mfc": 17.0563,
    "hybrid": 15.8604,
}  # by tabu search, at 18°


def gap(result):
    return "optimal" if result.optimal else rounded_up(result.gap_db)


def ten():
    """10 × 10"""
    rows, goals, slowest = [], [], 0
    for name, most in zip(NAMES, (0.1, 1e-6, 0.4, 0.15), strict=True):
        ours, scp, greedy = (
            [ms.select(at("paper-10x10", angle), name, method=method) for angle in range(31)]
            for method in ("certified", "scp", "greedy")
        )
        ahead = [[a.sinr_db - b.sinr_db for a, b in zip(ours, peer, strict=True)] for peer in (scp, greedy)]
        widest, longest = max(ours, key=lambda r: r.gap_db), max(r.seconds for r in ours)
        leads = [f"{min(lead):z.3f} to {max(lead):z.3f}" for lead in ahead]
        scp_longest = max(r.seconds for r in scp)
        rows.append(
            [name, f"{ours[18].sinr_db:.4f}", gap(widest), duration(longest), *leads, duration(scp_longest)]
        )
        good = min(ahead[0]) > -1e-6 and ours[18].sinr_db > BEST_KNOWN[name] - 0.01 and widest.gap_db <= most
        quality = "proven" if name == "factored" else f"gap at most {most} dB"
        text = f"{name}, {quality}, within 2 s, never behind `scp`, "
        text += f"and at most 0.01 dB under a plain tabu search's {BEST_KNOWN[name]:.4f} dB at 18°"
        goals.append("- " + goal(text, good and longest <= 2))
        slowest = max(slowest, scp_longest)
    header = ["strategy", "SINR at 18° (dB)", "widest gap (dB)", "longest time", "lead over `scp` (dB)"]
    return [
        "`certified` on `paper-10x10` at the 31 whole angles from 0° to 30°.",
        table([*header, "over `greedy` (dB)", "longest `scp`"], rows),
        *goals,
        "- " + goal("`scp` within 3 s", slowest <= 3),
    ]


def large():
    """Larger arrays"""
    ten = ms.load_scenario("paper-10x10")
    half = [ms.Joint(512), ms.Factored(22, 23), ms.MFC(22, 23), ms.Hybrid(26, 22, 23)]
    cases = [
        ("`cascade-12x16`", ms.load_scenario("cascade-12x16"), 3, None, 0.05),
        ("32 × 32", ten.replace({"array.tx": 32, "array.rx": 32, "select": half}), 10, 1000, 0.05),
        (
            "64 × 64",
            ten.replace({"array.tx": 64, "array.rx": 64, "select": [ms.Joint(2048)]}),
            120,
            2000,
            None,
        ),
    ]
    rows, goals = [], []
    for label, scenario, seconds, megabytes, joint_gap in cases:
        met = True
        for strategy in scenario.select:
            with tempfile.TemporaryDirectory() as folder:
                file, saved = write_scenario(scenario, Path(folder)), Path(folder, "result.json")
                run = process(*COMMAND, "select", file, "--strategy", strategy.name, "--json")
                saved.write_text(run.out)
                result = ms.load_results(saved)[strategy.name]
            met &= bool(ms.verify(scenario, result)) and result.seconds <= seconds
            met &= run.megabytes <= (megabytes or run.megabytes)
            met &= strategy.name != "joint" or joint_gap is None or result.gap_db <= joint_gap
            greedy = ms.select(scenario, strategy, method="greedy")
            quality = [f"{result.sinr_db:.3f}", gap(result), f"{result.sinr_db - greedy.sinr_db:z.3f}"]
            effort = [duration(result.seconds), duration(run.seconds), f"{run.megabytes:.0f}"]
            rows.append([label, f"`{strategy}`", *quality, *effort])
        limits = f"{seconds} s each" + (f" and {megabytes // 1000} GB" if megabytes else "")
        quality = f", joint gap at most {joint_gap} dB" if joint_gap else ""
        goals.append("- " + goal(f"{label}, verified bounds within {limits}{quality}", met))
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
        *goals,
    ]
