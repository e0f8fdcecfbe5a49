"""Whole commands under a short time limit, and under Ctrl-C."""

import json
import signal
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import COMMAND, duration, goal, table
from scenario_file import write_scenario

import mimoselect as ms

SECTOR = ("--sector", "-40:25")
FRONT = ("--max-loss", 3)
LATE, DEAF, AT_ONCE = 5, 3, 3  # the most seconds past the limit, after Ctrl-C, and before a warning
PRESSED_AT = 8


class Ending(NamedTuple):
    seconds: float  # from the start, or from Ctrl-C
    output: dict
    errors: str


def limits():
    """Time limits"""
    with tempfile.TemporaryDirectory() as folder:
        files = {f"{M} × {N}": _modelled(M, N, folder) for M, N in ((16, 16), (50, 50), (50, 64), (64, 64))}
        files |= {kind: _measured(kind, folder) for kind in ("covariance", "snapshots")}
        timed, stopped, warned = _timed(files), _stopped(files), _warned(files)
    return [
        "Whole commands, once compiled. An array that is named by its size faces the interference of "
        "`paper-5x5`, and `select` solves all four strategies for half of the antennas. The covariance and "
        "the snapshots are those of 32 × 32, with gains of ±3 dB.",
        table(["command", "limit", "took", "answer"], timed),
        f"With no limit, and Ctrl-C after {PRESSED_AT} s:",
        table(["command", "ended after", "answer"], stopped),
        "On larger arrays, with a limit of 2 s:",
        table(["command", "warned after", "it announced", "took"], warned),
    ]


def _timed(files):
    rows = []
    for seconds, *words in (
        (10, "tradeoff", "cascade-12x16", *SECTOR, *FRONT),
        (2, "tradeoff", "placement-16x24", *SECTOR),
        (2, "tradeoff", "16 × 16", *SECTOR, *FRONT),
        (2, "tradeoff", "50 × 50", *SECTOR, *FRONT),
        (2, "tradeoff", "50 × 64", *FRONT),
        (2, "tradeoff", "covariance", *FRONT),
        (2, "select", "50 × 50", *SECTOR),
        (2, "select", "covariance"),
        (2, "select", "snapshots"),
    ):
        began = time.perf_counter()
        ending, label = _ending(_start(files, *words, "--time-limit", seconds), began), _label(words)
        goal(f"{label}: seconds", ending.seconds, most=seconds + LATE)
        if "--max-loss" in words:
            goal(f"{label}: has a choice", bool(ending.output["choice"]), least=1)
        if "cascade-12x16" in words:
            goal(f"{label}: designs on the front", len(ending.output["front"]), least=10)
        rows.append([label, duration(seconds), duration(ending.seconds), _answer(ending.output)])
    return rows


def _stopped(files):
    rows = []
    for words in (
        ("tradeoff", "16 × 16", *SECTOR),
        ("tradeoff", "50 × 64"),
        ("select", "50 × 50", *SECTOR),
    ):
        child = _start(files, *words)
        time.sleep(PRESSED_AT)
        child.send_signal(signal.SIGINT)
        ending, label = _ending(child, time.perf_counter()), _label(words)
        goal(f"{label}: seconds after Ctrl-C", ending.seconds, most=DEAF)
        goal(f"{label}: kept after Ctrl-C", len(_found(ending.output)), least=1)
        goal(f"{label}: says that it was interrupted", "interrupted" in ending.errors, least=1)
        rows.append([label, duration(ending.seconds), _answer(ending.output)])
    return rows


def _warned(files):
    rows = []
    for words in (("select", "64 × 64", *SECTOR), ("tradeoff", "64 × 64")):
        began, child = time.perf_counter(), _start(files, *words, "--time-limit", 2)
        warning, waited = child.stderr.readline(), time.perf_counter() - began
        ending, label = _ending(child, began), _label(words)
        announced = float(warning.partition("about ")[2].split()[0])
        goal(f"{label}: seconds before the warning", waited, most=AT_ONCE)
        goal(f"{label}: time over that announced", ending.seconds / announced, least=1 / 3, most=3)
        rows.append([label, duration(waited), duration(announced), duration(ending.seconds)])
    return rows


def _start(files, command, name, *flags):
    line = map(str, [*COMMAND, command, files.get(name, name), *flags, "--json"])
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a child would inherit "ignore"
    try:
        return subprocess.Popen(list(line), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    finally:
        signal.signal(signal.SIGINT, before)


def _ending(child, began):
    out, errors = child.communicate()
    return Ending(time.perf_counter() - began, json.loads(out or "{}"), errors)


def _label(words):
    return f"`{' '.join(map(str, words))}`"


def _found(output):
    return output.get("front", output.get("results", []))


def _answer(output):
    return f"{'designs' if 'front' in output else 'strategies'}: {len(_found(output))}"


def _scenario(M, N):
    k_t, k_r = M // 2, N // 2
    halves = [ms.Joint(M * N // 2), ms.Factored(k_t, k_r), ms.MFC(k_t, k_r), ms.Hybrid(3 * M // 4, k_t, k_r)]
    return ms.load_scenario("paper-5x5").replace({"array": ms.Array(M, N), "select": halves})


def _modelled(M, N, folder):
    return write_scenario(_scenario(M, N), Path(tempfile.mkdtemp(dir=folder)))


def _measured(kind, folder):
    scenario, rng = _scenario(32, 32), np.random.default_rng(0)
    gains = 10 ** (rng.uniform(-3, 3, 1024) / 20)
    data = scenario.problem().R * np.outer(gains, gains)
    if kind == "snapshots":
        data = rng.normal(size=(4096, 1024, 2)) @ [1, 1j] / np.sqrt(2) @ np.linalg.cholesky(data).T
    file = write_scenario(
        scenario.replace({"jammer": [], "clutter": None}), Path(tempfile.mkdtemp(dir=folder))
    )
    np.save(file.with_name("data.npy"), data)
    file.write_text(f'{file.read_text()}\n[measured]\n{kind} = "data.npy"\n')
    return file
