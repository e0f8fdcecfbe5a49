"""Seeded random solves, each held against brute force and replayed by the checker.

The count goes into the benchmarks page. A failure prints its seed, and `soak.one_scene(seed)` repeats it.
"""

import sys
import time
import traceback
from collections import Counter
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from harness import table, write_section

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from oracle import KINDS, Oracle, random_case, random_strategies
from solver_parts import by_configurations, by_enumeration, by_supersets

from mimoselect.checker.claims import Design
from mimoselect.objectives.task import task_of
from mimoselect.results.proof import LISTED, PLACEMENTS, SUPERSETS
from mimoselect.solvers import certified
from mimoselect.solvers.interface import Options
from mimoselect.solvers.selection import blas_threads

TITLE = "Soak test"
# Of the KINDS. The dear ones are rare.
SHARES = (0.3, 0.28, 0.065, 0.04, 0.008, 0.0067, 0.0003, 0.25, 0.044, 0.0059, 0.0001)
ROUNDS = 3  # sets of four strategies in each scene
# Of the solves that suit each in turn, the fraction that are left to that part of the solver alone.
BY_CONFIGURATIONS, BY_SUPERSETS, BY_ENUMERATION = 0.15, 0.3, 0.3
CHUNK = 50  # scenes that a process takes at once
HURRIED = (Options(proof=True, time_limit=0), Options(proof=True, gap=0.5))


def one_scene(seed, kind=None):
    """Solve and check one scene's strategies.

    Counts the solves of its kind, those that were "impossible", and those that listed masks.
    """
    rng = np.random.default_rng(seed)
    kind = kind or KINDS[rng.choice(len(KINDS), p=SHARES)]
    scenario = random_case(seed, kind, most=12 if seed % 10 == 0 else 9)
    oracle, scenes, values, counts = Oracle(scenario), {}, {}, Counter()
    strategies = dict.fromkeys(s for i in range(ROUNDS) for s in random_strategies(scenario, [seed, i]))
    for strategy in strategies:
        hurried = rng.random() < 0.1
        task = task_of(scenario, strategy, scenes)
        found = rng.random() < BY_CONFIGURATIONS and by_configurations(task, 3e4 if hurried else np.inf)
        if not found and rng.random() < BY_SUPERSETS:
            found = by_supersets(task, rounds=int(rng.integers(1, 10)) if hurried else 10)
        if not found and rng.random() < BY_ENUMERATION:
            found = by_enumeration(task)
        listed = bool(found) and bool({LISTED, PLACEMENTS} & set(found.proof.kinds.tolist()))
        found = found or certified.solve(task, HURRIED[rng.integers(2)] if hurried else Options(proof=True))
        mask, value, bound = None, -np.inf, found.bound
        if found.c is not None:
            mask, assessed = np.zeros(scenario.array.M * scenario.array.N, int), task.scenes.assess(found.c)
            mask[scenario.array.working_channels] = found.c
            mask = mask.reshape(scenario.array.M, -1).T
            value = task.scenes.db(assessed.value)
            bound = max(bound, assessed.upper)
        bound = task.scenes.db(bound * task.scenes.allowance) if bound >= 0 else -np.inf
        oracle.check(strategy, mask, value, bound)
        assert Design(scenario, strategy, values).proven_db(found.proof) <= bound + 3e-7, (
            "the checker disagrees"
        )
        assert hurried or bound == -np.inf or bound - value <= (1e-3 if scenario.target.sector else 1e-6), (
            "not proven"
        )
        counts.update({kind: 1, (kind, "impossible"): int(bound == -np.inf), "listed": int(listed)})
        counts.update(
            supersets=int(SUPERSETS in found.proof.kinds), diagonal=int(found.proof.diagonals.size > 0)
        )
    return counts


def chunk(first):
    counts = Counter()
    with blas_threads(1):
        for seed in range(first, first + CHUNK):
            try:
                counts.update(one_scene(seed))
            except Exception:
                counts["failures"] += 1
                print(f"seed {seed} failed: {traceback.format_exc(-1)}", flush=True)
    return counts


def main(wanted):
    counts, began = Counter(), time.perf_counter()
    with Pool() as pool:
        for done, found in enumerate(pool.imap(chunk, range(0, wanted, CHUNK)), 1):
            counts += found
            solves = sum(counts[kind] for kind in KINDS)
            if done % 40 == 0:
                print(f"{solves:,} solves, {counts['failures']} failures, {dict(counts)}", flush=True)
            if solves >= wanted:
                break
    rows = [[kind, f"{counts[kind]:,}", f"{counts[kind, 'impossible']:,}"] for kind in KINDS]
    text = (
        f"`make soak` made {solves:,} certified solves of seeded random scenes, on arrays of 5 to 12 "
        "channels with jammers of up to 80 dB. A covariance is sampled, or has unequal gains, or is also "
        "ill-conditioned. Tables of patterns are smooth, rough, sparse, unevenly spaced or notched. "
        "One solve in ten was stopped early, and some were left to one part of the solver. "
        f"Of the proofs, {counts['listed']:,} enumerate masks, {counts['supersets']:,} rest on supersets, "
        f"and {counts['diagonal']:,} have a diagonal. "
        'Each mask, value, bound and "impossible" was held '
        "against brute force on the dense formula, and each proof was replayed by the checker. "
        f"There were {counts['failures']} failures."
    )
    write_section(TITLE, [text, table(["scene", "solves", "proven impossible"], rows)])
    minutes = (time.perf_counter() - began) / 60
    print(f"{solves:,} solves in {minutes:.0f} minutes, {counts['failures']} failures")
    return counts["failures"] > 0


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000))
