"""Whole commands: start-up, large files, trade-offs and sweeps."""

import compileall
import os
import shutil
import subprocess
import tempfile
from itertools import product
from pathlib import Path
from statistics import median

import hdf5storage
import numpy as np
import scipy.io
from harness import COMMAND, HERE, at, duration, goal, process, table
from scenario_file import write_scenario

import mimoselect as ms
from mimoselect.results.result import rounded_up

RADAR = "[array]\ntx = {}\nrx = {}\n[target]\nangle = 5\nsnr_db = 10\n[select.joint]\nk = 3\n"
BASELINE = "bce15df"  # the commit against which the start-up is timed
CASCADE, OTHER_ANGLE = "cascade-12x16", -5
SAMPLE = {(0.1, 0.5): 8, (0.5, np.inf): 22}  # for each range of the front's gap, how many designs are tried
ISOLATED_OPTIMA = [(2, 1, 6), (5, 2, 6), (4, 2, 8), (5, 2, 9)]  # hybrids that are hard at the cascade's angle


def startup():
    """Start-up"""
    seconds = {"today": [], "baseline": []}
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "baseline.tar")
        subprocess.run(["git", "archive", "--output", archive, BASELINE, "src"], cwd=HERE.parent, check=True)
        shutil.unpack_archive(archive, folder)
        compileall.compile_dir(Path(folder, "src"), quiet=1)
        sources = {"today": HERE.parent / "src", "baseline": Path(folder, "src")}
        for _, name in product(range(10), sources):
            env = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, name)), "PYTHONPATH": str(sources[name])}
            seconds[name].append(process(*COMMAND, "select", "paper-5x5", env=env).seconds)
    (first, *later), (baselines_first, *baselines_later) = seconds.values()
    shares = {"the first run": first / baselines_first, "later runs": median(later) / median(baselines_later)}
    for runs, share in shares.items():
        print(f"{runs}: {share:.2f} of the time of {BASELINE}")
        goal(f"time of {runs} over that of {BASELINE}", share, most=0.6)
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
    runs = {
        (name, angle): _tradeoff(name, angle, jobs=2)
        for name, angle in (
            ("paper-5x5", None),
            ("paper-10x10", None),
            (CASCADE, None),
            (CASCADE, OTHER_ANGLE),
        )
    }
    rows = []
    for (name, angle), (run, study) in runs.items():
        label = f"`{name}`" if angle is None else f"`{name}` at {angle}°"
        goal(f"trade-off of {label}: seconds", run.seconds, most=5 if name == "paper-5x5" else 60)
        if angle is None:
            goal(f"trade-off of {label}: gap of the front", study.front_gap_db, most=3)
        front = "exact" if study.front_proven else f"within {rounded_up(study.front_gap_db)} dB"
        certain = study.certain_from()
        lead = ""
        if name == CASCADE:
            lead_db = _lead_of_select(ms.load_scenario(name) if angle is None else at(name, angle), study)
            goal(f"trade-off of {label}: dB by which select beats the front", lead_db, most=0.1)
            lead = f"{lead_db:z.3f}"
        counts = f"{study.solved} of {study.designs}"
        since = f"{certain.loss_db:.2f} dB" if certain else "nowhere"
        choice = "proven cheapest" if study.choice_proven else "not proven"
        rows.append([label, counts, front, since, lead, choice, duration(run.seconds)])

    (two, shared), (one, alone) = runs[CASCADE, None], _tradeoff(CASCADE, None, jobs=1)
    ratio = one.seconds / two.seconds
    masks = [[result.mask.tolist() for result in study.front] for study in (alone, shared)]
    goal("trade-off: speed of two workers over one", ratio, least=1.4)
    goal("trade-off: both find the same masks", masks[0] == masks[1], least=1)
    header = ["scenario", "designs solved", "front", "within 0.5 dB from a loss of", "`select` leads by (dB)"]
    return [
        "`mimoselect tradeoff --max-loss 1 --jobs 2` as a whole process, with every price 1. The lead is the "
        f"most by which a default `select` beats the front at the same cost, over {sum(SAMPLE.values())} "
        "random designs next to members that are not proven within 0.1 dB, and "
        f"{len(ISOLATED_OPTIMA)} that are known to be hard.",
        table([*header, "choice", "time"], rows),
        f"With `--jobs 1` the cascade takes {duration(one.seconds)}, which is {ratio:.2f} times as long.",
    ]


def _tradeoff(name, angle, jobs):
    """The Run of the command, and its study."""
    with tempfile.TemporaryDirectory() as folder:
        source = name if angle is None else write_scenario(at(name, angle), Path(folder))
        run = process(*COMMAND, "tradeoff", source, "--max-loss", 1, "--jobs", jobs, "--json")
        Path(folder, "study.json").write_text(run.out)
        return run, ms.load_results(Path(folder, "study.json"))


def _lead_of_select(scenario, study):
    """The most by which `select` beats the front, on a sample of the designs that are likeliest to.

    Those are the members with a wide gap, and the designs with one transmitter or receiver more or fewer.
    """
    M, N = scenario.array.M, scenario.array.N
    hardware = {design: design.hardware(M, N) for design in ms.Hybrid.designs(M, N)}  # they include factored
    rng, sample = np.random.default_rng(0), [ms.Hybrid(*counts) for counts in ISOLATED_OPTIMA]
    for (low, high), count in SAMPLE.items():
        gaps = zip(study.front, study.front_gaps_db, strict=True)
        members = [member.hardware for member, gap in gaps if low < gap <= high]
        near = [design for design, own in hardware.items() if any(_adjacent(own, other) for other in members)]
        sample += [near[i] for i in rng.choice(len(near), count, replace=False)]
    leads = []
    for design in sample:
        result = ms.select(scenario, design)
        reached = max(member.sinr_db for member in study.front if member.cost <= result.cost)
        leads.append(result.sinr_db - reached)
    return max(leads)


def _adjacent(one, other):
    same_filters = one.filter * other.rx == other.filter * one.rx  # for each receiver
    return same_filters and abs(one.tx - other.tx) + abs(one.rx - other.rx) <= 1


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
