"""Whole commands: start-up, large files, trade-offs and sweeps."""

import json
import os
import tempfile
from pathlib import Path
from statistics import median

import hdf5storage
import numpy as np
import scipy.io
from harness import COMMAND, duration, goal, process, table

from mimoselect.results.result import rounded_up

RADAR = "[array]\ntx = {}\nrx = {}\n[target]\nangle = 5\nsnr_db = 10\n[select.joint]\nk = 3\n"


def startup():
    """Start-up"""
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        first, *later = (process(*COMMAND, "select", "paper-5x5", env=env).seconds for _ in range(10))
    helped = median(process(*COMMAND, "--help").seconds for _ in range(9))
    goal("seconds of the first run", first, most=30)
    goal("seconds of later runs", median(later), most=1.5)
    return [
        f"`mimoselect select paper-5x5` takes {duration(first)} the first time, when it compiles, and "
        f"then {duration(median(later))} as a whole process. `--help` takes {duration(helped)}. Both are "
        "medians of 9.",
    ]


def files():
    """A million snapshots"""
    X = np.random.default_rng(0).standard_normal((10**6, 24)).view(complex)
    writers = {
        "a.npy": lambda path: np.save(path, X),
        "compressed.npz": lambda path: np.savez_compressed(path, X),
        "v7.mat": lambda path: scipy.io.savemat(path, {"X": X}, do_compression=True),
        "v7.3.mat": lambda path: hdf5storage.savemat(path, {"X": X}),
        "matlab.csv": lambda path: np.savetxt(path, X, ["%.5g%+.5gi"] * 12, ","),
    }
    idle, rows = process(*COMMAND, "select", "paper-5x5").megabytes, []
    for name, write in writers.items():
        with tempfile.TemporaryDirectory() as folder:
            write(str(Path(folder, name)))
            Path(folder, "radar.toml").write_text(RADAR.format(3, 4) + f"[measured]\nsnapshots = '{name}'")
            run = process(*COMMAND, "select", Path(folder, "radar.toml"))
            size = Path(folder, name).stat().st_size / 1e6
        rows.append([f"`{name}`", f"{size:.0f}", duration(run.seconds), f"{run.megabytes:.0f}"])
        goal(f"{name}: seconds", run.seconds, most=10)
        goal(f"{name}: added memory over the file's size", (run.megabytes - idle) / size, most=1.25)
    return [
        "`mimoselect select` on 1,000,000 complex snapshots of 12 channels, one in each row. Without data, "
        f"the command peaks at {idle:.0f} MB.",
        table(["file", "size (MB)", "process", "peak MB"], rows),
    ]


def tradeoffs():
    """Trade-offs"""
    rows = []
    for name, seconds in (("paper-5x5", 5), ("paper-10x10", 60), ("cascade-12x16", 120)):
        run = process(*COMMAND, "tradeoff", name, "--max-loss", 1, "--json")
        study = json.loads(run.out)
        front = "exact" if study["front_proven"] else f"within {rounded_up(study['front_gap_db'])} dB"
        choice = "proven cheapest" if study["choice_proven"] else "not proven"
        counts = f"{study['solved']} of {study['designs']}"
        rows.append([f"`{name}`", counts, front, choice, duration(run.seconds)])
        goal(f"trade-off of {name}: seconds", run.seconds, most=seconds)
        goal(f"trade-off of {name}: gap of the front", study["front_gap_db"], most=3)
    return [
        "`mimoselect tradeoff --max-loss 1` as a whole process, with every price 1.",
        table(["scenario", "designs solved", "front", "choice", "time"], rows),
    ]


def sweeps():
    """Sweeps"""

    def sweep(scenario, *flags):
        with tempfile.TemporaryDirectory() as folder:
            run = process(*COMMAND, "sweep", scenario, *flags, "--out", Path(folder, "out.csv"))
            return run, Path(folder, "out.csv").read_bytes()

    (one, alone), (two, shared) = (
        sweep("paper-10x10", "--over", "target.angle=0:30:1", "--jobs", n) for n in (1, 2)
    )
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "radar.toml")
        file.write_text(RADAR.format(2, 3) + "[[jammer]]\nangle = 20\ninr_db = 20")
        angles = ("--over", "target.angle=0:49.95:0.05")
        few, many = (sweep(file, *angles, "--over", f"jammer.0.inr_db=1:{last}:1")[0] for last in (10, 100))
    ratio = one.seconds / two.seconds
    goal("sweep: speed of two workers over one", ratio, least=1.7)
    goal("sweep: both write the same file", alone == shared, least=1)
    goal("sweep of ten times the points: ratio of time", many.seconds / few.seconds, most=11)
    goal("sweep of ten times the points: ratio of memory", many.megabytes / few.megabytes, most=1.05)
    sizes = [
        [points, duration(run.seconds), f"{run.megabytes:.0f}"]
        for points, run in (("10,000", few), ("100,000", many))
    ]
    return [
        f"`paper-10x10` at 31 angles takes {duration(one.seconds)} on one worker and "
        f"{duration(two.seconds)} on two, which is {ratio:.2f} times as fast. The table is for a 2 × 3 "
        "array on two workers.",
        table(["points", "time", "peak MB of the largest process"], sizes),
    ]
