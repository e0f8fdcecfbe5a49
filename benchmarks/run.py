"""Measure the named groups, or all of them, and rewrite each one's section as soon as it is done."""

import argparse
import os
import platform
import re
import sys
import time
import traceback
from importlib.metadata import version
from pathlib import Path

import captures
import commands
import covariances
import large_arrays
import proofs
import rules
import scaling
import sectors
import small_arrays
import suites
import time_limits
from harness import BOOK_PAGE, CHARTED, MISSED, OTHER_PAGE, write_section

import mimoselect as ms
from mimoselect.solvers.selection import METHODS

# A group is a function that returns its section's paragraphs. Its docstring is the section's title.
PAGES = {
    BOOK_PAGE: [
        small_arrays.methods,
        small_arrays.backends,
        small_arrays.six,
        large_arrays.eight,
        large_arrays.ten,
        large_arrays.large,
        large_arrays.few,
        large_arrays.listed,
        large_arrays.clutter,
        covariances.gains,
        covariances.full_rank,
    ],
    OTHER_PAGE: [
        small_arrays.scip,
        sectors.sectors,
        sectors.scenes,
        large_arrays.listed_scenes,
        rules.sidelobes,
        rules.placement,
        rules.against_exhaustive,
        proofs.proofs,
        captures.estimators,
        captures.short,
        captures.fit,
        captures.raw,
        commands.startup,
        commands.files,
        commands.tradeoffs,
        time_limits.limits,
        commands.sweeps,
        suites.suites,
    ],
}
GROUPS = {group.__name__: group for groups in PAGES.values() for group in groups}
OPENINGS = {
    BOOK_PAGE: (
        f"# Benchmarks\n\n{scaling.MARKDOWN}\n\n"
        "`make bench` measures and writes this page. It also writes `benchmarks/README.md` in the "
        "repository, which has the comparison with a general solver, and the figures for sectors, rules, "
        "proofs, captures and whole commands."
    ),
    OTHER_PAGE: (
        "# More benchmarks\n\n"
        "[The book's page](../book/reference/benchmarks.md) compares the methods and the sizes of array. "
        "This one has the rest.\n\n"
        "`make bench` measures and writes both in about 40 minutes, except for the sections that name "
        "`make soak`. It ends by listing any of the project's targets that it missed. `make bench "
        "ONLY=scip` repeats one group, and `make bench ONLY=--help` lists the groups."
    ),
}


def machine():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = named[1] if named else f"{platform.machine()} processor"
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "cvxpy", "clarabel", "pyscipopt")
    )
    return (
        f"The machine has {os.cpu_count()} cores of an {processor}, and runs {platform.system()} with "
        f"Python {platform.python_version()}, {packages}. Times are for the solve alone, once compiled and "
        "with default settings, unless they say otherwise."
    )


def measure(group):
    """Run one group, and save its section and its points in the figure."""
    CHARTED.clear()
    parts = group()
    print(f"## {group.__doc__}", *parts, sep="\n\n", end="\n\n")
    (page,) = (page for page, groups in PAGES.items() if group in groups)
    order = [member.__doc__ for member in PAGES[page]]
    write_section(group.__doc__, parts, page, order, introduction=f"{OPENINGS[page]}\n\n{machine()}")
    if CHARTED:
        scaling.update(group.__name__, CHARTED)


def measure_all(names):
    """Run the groups in turn. One that fails counts as a miss, and leaves its old section in place."""
    for name in names:
        began, known = time.perf_counter(), len(MISSED)
        try:
            measure(GROUPS[name])
        except Exception:
            traceback.print_exc()
            MISSED.append(f"the group {name} failed")
        took = f"{name} took {time.perf_counter() - began:.0f} s"
        print(took, *MISSED[known:], sep="\n- missed: ", end="\n\n", flush=True)


def chosen_names(arguments):
    listing = "\n".join(f"  {name:14} {group.__doc__}" for name, group in GROUPS.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"groups:\n{listing}", formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("group", nargs="*", help="the default is all of them")
    names = parser.parse_args(arguments).group
    if unknown := [name for name in names if name not in GROUPS]:
        parser.error(f"there is no group {unknown[0]!r}; the groups are:\n{listing}")
    return names or list(GROUPS)


def main(arguments):
    names = chosen_names(arguments)
    for method in METHODS:
        ms.compare(ms.load_scenario("paper-5x5"), method=method)
    ms.select(ms.load_scenario("paper-10x10"), "joint")  # these load what only larger problems use
    ms.select(ms.load_scenario("cascade-12x16"), ms.MFC(2, 4))
    measure_all(names)
    return "\n- ".join(["Missed:", *MISSED]) if MISSED else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
