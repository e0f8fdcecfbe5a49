"""Captures: what a design from snapshots delivers, and reading a large raw file."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
from harness import COMMAND, duration, goal, process, table

import mimoselect as ms

SEEDS = range(5)
RAW = """
[array]
board = "AWR1843BOOST"
[target]
angle = 5
snr_db = 10
[measured]
snapshots = "{name}"
range_bins = "10:120"
estimator = "auto"
{keys}
[select.joint]
k = 6
"""


def _design(truth, snapshots, estimator):
    """The joint design from these snapshots, at a scale that does not give the noise power away."""
    measured = ms.Measured(snapshots=37 * snapshots, estimator=estimator)
    with warnings.catch_warnings(action="ignore"):
        return ms.select(ms.Scenario(truth.array, truth.target, measured=measured), truth.select[0])


def _span(values):
    return f"{min(values):z.2f} to {max(values):z.2f}".replace("-", "−")


def estimators():
    """Designs from snapshots"""
    truth = ms.load_scenario("cascade-12x16")
    best, rows = ms.select(truth, "joint").sinr_db, []
    for count in (256, 400, 2000):
        for estimator in ("auto", "sample"):
            captures = (ms.simulate(truth, count, seed=seed).interference for seed in SEEDS)
            results = [_design(truth, X, estimator) for X in captures]
            delivered = np.array([truth.sinr_db(weights=result.weights) for result in results])
            errors = [result.held_out_sinr_db for result in results] - delivered
            widest = max(result.gap_db for result in results)
            rows.append([f"{count:,}", f"`{estimator}`", _span(delivered), _span(errors), f"{widest:.2f}"])
            if estimator == "auto":
                goal(f"auto, {count} snapshots: shortfall", best - delivered.min(), most=0.6)
                goal(f"auto, {count} snapshots: error of the held-out figure", abs(errors).max(), most=0.6)
                goal(f"auto, {count} snapshots: gap", widest, most=0.15)
    leads = [_lead_with_unequal_noise(truth, seed) for seed in SEEDS]
    goal("unequal noise: lead of auto over sample", min(leads), least=0)
    header = [
        "snapshots",
        "estimator",
        "delivered (dB)",
        "held-out figure minus that (dB)",
        "widest gap (dB)",
    ]
    return [
        f"Joint selection from simulated snapshots of `cascade-12x16`, with {len(SEEDS)} seeds and the noise "
        f"power unknown. The delivered SINR is that of the weights in the true scene, where the best known "
        f"design gives {best:.2f} dB. `sample` states its figures on its own noise scale, which is too low.",
        table(header, rows),
        f"With 1,000 snapshots and channels whose noise differs by up to ±3 dB, the weights from `auto` do "
        f"{_span(leads)} dB better than those from `sample` on 20,000 further snapshots.",
    ]


def _lead_with_unequal_noise(truth, seed):
    rng, R = np.random.default_rng(seed), truth.problem().R
    R = R + np.diag(10 ** rng.uniform(-0.3, 0.3, len(R)) - 1)
    X = rng.standard_normal((21_000, 2 * len(R))).view(complex) @ np.linalg.cholesky(R / 2).T
    auto, sample = (_design(truth, X[:1000], estimator).weights for estimator in ("auto", "sample"))
    return 20 * np.log10(np.linalg.norm(X[1000:] @ sample.conj()) / np.linalg.norm(X[1000:] @ auto.conj()))


def raw():
    """A large raw capture"""
    words, rows = np.random.default_rng(0).normal(0, 200, 12 * 256 * 2 * 1000).astype("<i2"), []
    with tempfile.TemporaryDirectory() as folder:
        with open(Path(folder, "adc.bin"), "wb") as file:
            for block in range(82):
                np.roll(words, 1001 * block).tofile(file)
        size = Path(folder, "adc.bin").stat().st_size / 1e6
        for layout in ("dca1000-2lane", "dca1000-4lane"):
            keys = f'format = "{layout}"\nsamples = 256'
            Path(folder, "radar.toml").write_text(RAW.format(name="adc.bin", keys=keys))
            run = process(*COMMAND, "select", Path(folder, "radar.toml"))
            rows.append([f"`{layout}`", f"{size:,.0f}", duration(run.seconds), f"{run.megabytes:.0f}"])
            goal(f"1 GB of {layout}: seconds", run.seconds, most=20)
            goal(f"1 GB of {layout}: MB", run.megabytes, most=500)
    return [
        "`mimoselect select` on ADC samples of 12 channels, 256 to a chirp, of which 111 range bins are "
        "used. The file has just been written, so it may come from the system's cache rather than the disk.",
        table(["format", "size (MB)", "process", "peak MB"], rows),
    ]
