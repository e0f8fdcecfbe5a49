"""Where compiled kernels are kept.

Numba checks a cached kernel against its own source file alone, although the kernel also holds the code,
constants and types of other files. So each file's kernels are kept in a folder that is named after all that
they may draw on: the code of that file and of those that it imports, without comments or docstrings, the
`SHARED` constants, and the compiler's version. A change then recompiles just the kernels that it can reach.
"""

import hashlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from mimoselect.paper.masks import TIE
from mimoselect.results.proof import EMPTY, FIRST_CERTIFICATE
from mimoselect.solvers.work import WORK_IN_KERNELS

# The constants that kernels take from files without kernels.
SHARED = {"TIE": TIE, "EMPTY": EMPTY, "FIRST_CERTIFICATE": FIRST_CERTIFICATE} | WORK_IN_KERNELS
_SOLVERS = Path(__file__).parents[1]
_BESIDE_THE_SOURCE = _SOLVERS / "__pycache__"
_HOW_COMPILED = ("mimoselect.solvers.jit.__init__", "mimoselect.solvers.jit.shortcuts")
_PROSE_OR_STRING = re.compile(rb'"{3}.*?"{3}|("[^"\n]*")|\x23[^\n]*', re.DOTALL)  # \x23 opens a comment


@cache
def code_of(module: str) -> bytes:
    """A module's source without its comments and docstrings, or nothing if it has no part in any kernel."""
    path = _SOLVERS.parents[1].joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.exists() else b""
    if b"solvers.jit import" not in source and module not in _HOW_COMPILED:
        return b""
    lines = _PROSE_OR_STRING.sub(rb"\1", source).splitlines()
    return b"\n".join(line.rstrip() for line in lines if line.strip())


@cache
def _digest(module: str) -> str:
    versions = [sys.modules[name].__version__ for name in ("numba", "llvmlite", "numpy")]
    imported = re.findall(r"^from (mimoselect\.solvers\S*) import", code_of(module).decode(), re.MULTILINE)
    common = versions, SHARED, [code_of(other) for other in _HOW_COMPILED]
    sources = common, code_of(module), [_digest(other) for other in imported if code_of(other)]
    return hashlib.sha256(repr(sources).encode()).hexdigest()[:16]


def _places() -> Iterator[Path]:
    """In order of preference: the user's NUMBA_CACHE_DIR, the package's folder, and the user's cache."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _BESIDE_THE_SOURCE
    from platformdirs import user_cache_path

    with suppress(RuntimeError):  # the user has no home
        if (users := user_cache_path("mimoselect", appauthor=False)).is_absolute():
            yield users


def _first_usable() -> Path | None:
    for parent in _places():
        with suppress(OSError):
            folder = parent / f"kernels-{sys.implementation.cache_tag}"
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


CACHE = _first_usable()


@cache
def folder_of(module: str) -> Path:
    assert CACHE
    name = module.removeprefix("mimoselect.solvers.")
    folder = CACHE / f"{name}-{_digest(module)}"
    if CACHE.parent == _BESIDE_THE_SOURCE and not os.path.exists(folder):
        for outdated in CACHE.glob(f"{name}-*"):  # other caches may serve several installations
            shutil.rmtree(outdated, ignore_errors=True)
    return folder
