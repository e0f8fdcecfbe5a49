"""Measure the named groups, or all of them, and rewrite their sections of book/reference/benchmarks.md."""

import os
import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

import captures
import commands
import large_arrays
import proofs
import rules
import sectors
import small_arrays
from harness import MISSED, write_section

import mimoselect as ms
from mimoselect.solvers.selection import METHODS

GROUPS = {
    group.__name__: group
    for group in (
        *(small_arrays.methods, small_arrays.scip, small_arrays.six, small_arrays.backends),
        *(large_arrays.eight, large_arrays.ten, large_arrays.large, large_arrays.few),
        *(sectors.sectors, sectors.scenes, rules.sidelobes, rules.placement, proofs.proofs),
        *(captures.estimators, captures.raw),
        *(commands.startup, commands.files, commands.tradeoffs, commands.sweeps),
    )
}


def introduction():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "cvxpy", "clarabel", "pyscipopt")
    )
    return (
        "# Benchmarks\n\n`make bench` measures everything here but the soak test, and writes this page, in "
        "about half an hour. It ends by listing any of the project's targets that it missed. `make bench "
        f"ONLY=scip` repeats one section; the names are {', '.join(f'`{name}`' for name in GROUPS)}.\n\nThe "
        f"machine has {os.cpu_count()} cores of an "
        f"{named[1] if named else platform.machine() + ' processor'}, and runs {platform.system()} with "
        f"Python {platform.python_version()}, {packages}. Times are for the solve alone, once compiled and "
        "with default settings, unless they say otherwise."
    )


def main(names):
    if unknown := set(names) - set(GROUPS):
        sys.exit(f"unknown groups {sorted(unknown)}; the choices are {', '.join(GROUPS)}")
    for method in METHODS:
        ms.compare(ms.load_scenario("paper-5x5"), method=method)
    ms.select(ms.load_scenario("paper-10x10"), "joint")  # loads what only larger problems use
    order = [group.__doc__ for group in GROUPS.values()]
    for name in names or GROUPS:
        title, parts = GROUPS[name].__doc__, GROUPS[name]()
        print(f"## {title}", *parts, sep="\n\n", end="\n\n", flush=True)
        write_section(title, parts, order, introduction())
    return "\n- ".join(["Missed:", *MISSED]) if MISSED else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
