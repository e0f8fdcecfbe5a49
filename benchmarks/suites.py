"""The suites' stored values: remaking them, replaying their proofs, and scoring the book's methods on them.

    python benchmarks/suites.py remake [SUITE ...]    # make suites
    python benchmarks/suites.py replay [SUITE ...]    # part of make soak

The scenes in `src/mimoselect/suites/*.json` never change. Their other fields are written here. A remake
does a fixed amount of work, stores only what the checker has accepted, and leaves no mask or bound worse.
"""

import argparse
import json
import math
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import jupytext
import numpy as np
from harness import HERE, goal, table, write_section

import mimoselect as ms
from mimoselect.files.scenarios import scenario_of
from mimoselect.objectives.task import task_of
from mimoselect.paper import vec
from mimoselect.solvers import certified
from mimoselect.solvers.interface import Options, WorkLimit
from mimoselect.solvers.selection import blas_threads, finished, result_of
from mimoselect.studies.scores import against, notes
from mimoselect.studies.suites import CONTROL, FOLDER, NAMES

CHAPTER = HERE.parent / "book" / "own-method.md"
WITH_A_LOCAL_SEARCH = ("Joshi and Boyd", CONTROL, "certified")
CONTROL_RUNS = 5
EFFORT = 2  # of the solve that starts from the best mask; 1 is the default work without overtime
SHORT_SECONDS = 4  # most stored bounds are reached within this
REPLAY_SECONDS = 120  # a replay that takes this long for one scene has failed


def proved(scene, starts, options, limit):
    """The result of a solve from these lists of channels, once the checker has accepted its proof."""
    task = task_of(scene, scene.select[0])
    masks = [np.isin(range(len(task.problem.a)), channels) for channels in starts]
    with blas_threads(len(task.problem.a)):
        solution = certified.solve(task, replace(options, proof=True), limit, masks)
        result = finished(scene, result_of(scene, task, "certified", solution, seconds=0.0))
        established = ms.verify(scene, result, result.proof)
    if not established:
        raise RuntimeError(f"the checker refused a proof:\n{established}")
    return result


def rounded_up(bound, decimals):
    return math.ceil(bound * 10**decimals) / 10**decimals


def improved(entry, result):
    """The entry with this result's mask and bound, each if it is the better one."""
    if result.sinr_db > entry.get("best_known_db", -math.inf) + 1e-8:
        channels = np.flatnonzero(vec(result.mask)).tolist()
        entry = entry | {"channels": channels, "best_known_db": round(result.sinr_db, 9)}
    bound = rounded_up(result.upper_bound_db, 9 if result.optimal else 3)
    bound = min(bound, entry.get("upper_bound_db", math.inf))
    return entry | {"upper_bound_db": bound, "proven": bound - entry["best_known_db"] <= result.tolerance_db}


def remade(entry):
    """The entry after a default solve and, unless that settles it, a second one from the best mask."""
    scene = scenario_of(entry["scenario"], FOLDER)
    entry = improved(entry, proved(scene, [], Options(), WorkLimit()))
    if entry["proven"]:
        return entry
    return improved(entry, proved(scene, [entry["channels"]], Options(seed=1), WorkLimit(EFFORT)))


def remake(name):
    """Rewrite a suite's file, and measure its stored scores from the new values."""
    file = FOLDER / f"{name}.json"
    entries = [remade(entry) for entry in json.loads(file.read_bytes())]
    file.write_text("[\n" + ",\n".join(map(json.dumps, entries)) + "\n]\n", encoding="utf-8")
    suite = ms.suite(name)
    if file.with_suffix(".csv").exists():
        store(name, [rebased(row, suite.best_known[row["scene"]]) for row in suite.baselines.rows])
    print(suite)


def rebased(row, best):
    shortfall = best.sinr_db - row["sinr_db"]
    return row | {
        "best_known_db": best.sinr_db,
        "upper_bound_db": best.upper_bound_db,
        "proven": best.optimal,
        "against": "optimum" if best.optimal else "best known",
        "shortfall_db": shortfall,
        "reached": shortfall <= best.tolerance_db,
    }


def store(name, rows):
    """Save a suite's scores. Without the masks and the last digits, the files stay small."""

    def short(row):
        levels = {key: round(value, 7) + 0.0 for key, value in row.items() if key.endswith("_db")}
        return row | levels | {"seconds": float(f"{row['seconds']:.2g}"), "mask": ""}

    ms.Scores(list(map(short, rows))).save(FOLDER / f"{name}.csv")


def bounds(scene, best):
    """Checked bounds: from a short solve that aims at the stored gap, a remake's two, and a long one."""
    starts, gap = [np.flatnonzero(vec(best.mask))], 0 if best.optimal else best.gap_db
    for attempt in (
        (starts, Options(gap=gap, time_limit=SHORT_SECONDS), WorkLimit()),
        ([], Options(), WorkLimit()),
        (starts, Options(seed=1), WorkLimit(EFFORT)),
        (starts, Options(gap=gap, time_limit=REPLAY_SECONDS), WorkLimit()),
    ):
        yield proved(scene, *attempt).upper_bound_db


def replay(name):
    """Prove each stored bound again and have the checker replay that proof. Returns the suite's table row."""
    suite, began = ms.suite(name), time.process_time()
    for number, (scene, best) in enumerate(zip(suite.scenes, suite.best_known, strict=True)):
        if not any(bound <= best.upper_bound_db + best.tolerance_db for bound in bounds(scene, best)):
            raise RuntimeError(f"scene {number} of {name}: no proof reached the stored bound")
    gaps = [best.gap_db for best in suite.best_known]
    proven = sum(best.optimal for best in suite.best_known)
    seconds = time.process_time() - began
    return [f"`{name}`", len(gaps), proven, f"{np.median(gaps):.3f}", f"{max(gaps):.3f}", f"{seconds:.0f}"]


def soak(names):
    rows = list(map(replay, names))
    header = ["suite", "scenes", "proven", "median gap, dB", "widest gap, dB", "seconds to prove and check"]
    parts = [
        "`make soak` proves every stored bound again, and the checker accepted each proof.",
        table(header, rows),
    ]
    print(*parts, sep="\n\n")
    if names == NAMES:
        write_section("The suites' proofs", parts)


def chapter():
    """The names that the chapter defines, from running its cells that are tagged `baselines`."""
    scope = {}
    for cell in jupytext.read(CHAPTER).cells:
        if "baselines" in cell.metadata.get("tags", ()):
            exec(cell.source, scope)
    return scope


def swapped(suite, rows, masks):
    """The rows of a method whose masks go on to the chapter's swaps. Their times include the method's."""
    swaps, ends, seconds = chapter()["swaps"], [], []
    for scene, row, mask in zip(suite.scenes, rows, masks, strict=True):
        problem, began = scene.problem(), time.process_time()
        with blas_threads(len(problem.a)):
            ends.append(swaps(problem, scene.select[0], mask))
        seconds.append(row["seconds"] + time.process_time() - began)
    name = f"{rows[0]['method']} + swaps"
    return ms.benchmark(suite, methods={name: {"masks": ends, "seconds": seconds}}, progress=False).rows


def median_runs(rows):
    """For each strategy, the run whose mean is the median. A lucky one would be unfair to every method."""
    kept = []
    for strategy in {row["strategy"] for row in rows}:
        alike = [row for row in rows if row["strategy"] == strategy]
        runs = [[row for row in alike if row["repeat"] == repeat] for repeat in range(CONTROL_RUNS)]
        runs.sort(key=lambda run: round(sum(row["shortfall_db"] for row in run), 6))
        kept += [row | {"repeat": 0} for row in runs[CONTROL_RUNS // 2]]
    return sorted(kept, key=lambda row: row["scene"])


def rows_of(name, method):
    """One of the chapter's methods on one suite, and then the same with swaps if it has none of its own."""
    warnings.filterwarnings("error", "interrupted")  # a part of the rows must not be stored
    suite, methods = ms.suite(name), {method: chapter()["methods"][method]}
    if method == CONTROL:
        return median_runs(ms.benchmark(suite, methods=methods, progress=False, repeats=CONTROL_RUNS).rows)
    found = ms.benchmark(suite, methods=methods, progress=False)
    if method in WITH_A_LOCAL_SEARCH or not all(found.results[method]):
        return found.rows
    return found.rows + swapped(suite, found.rows, [vec(result.mask) for result in found.results[method]])


def suites():
    """Methods on the suites"""
    methods, rows = list(chapter()["methods"]), []
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        jobs = {name: [pool.submit(rows_of, name, method) for method in methods] for name in NAMES[::-1]}
    for name in NAMES:
        found = [row for job in jobs[name] for row in job.result()]
        goal(f"{name}: failures, and masks that beat the best known", len(notes(found)), most=0)
        store(name, [row for row in found if not row["error"]])
        rows.append([f"`{name}`", against(found), f"{sum(row['seconds'] or 0 for row in found):.0f}"])
    return [
        'The methods of the chapter "Your own method" ran on every scene, two at a time, with and without '
        "swaps. Their rows ship with the package. `make refresh ONLY=suites` puts them into the book.",
        table(["suite", "shortfalls are from the", "seconds for all methods"], rows),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("job", choices=["remake", "replay"])
    parser.add_argument("suite", nargs="*", help=f"of {', '.join(NAMES)}; the default is all of them")
    arguments = parser.parse_args()
    if unknown := set(arguments.suite) - set(NAMES):
        parser.error(f"there is no suite {min(unknown)!r}")
    if arguments.job == "replay":
        soak(tuple(arguments.suite) or NAMES)
    else:
        for suite_name in arguments.suite or NAMES:
            remake(suite_name)
