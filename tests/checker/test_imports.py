"""What the checker may import. The book's page on proofs says the same in words."""

import ast

from support import ROOT

PACKAGE = ROOT / "src" / "mimoselect"
LIBRARIES = {"collections", "collections.abc", "contextlib", "functools", "itertools", "math", "typing"}
ALLOWED = {
    "numpy.typing": {"NDArray"},
    "mimoselect.checks": {"InputError"},
    # The model, which is trusted.
    "mimoselect.model.geometry": {"Array"},
    "mimoselect.model.rules": {"Rules"},
    "mimoselect.model.scenario": {"Scenario"},
    "mimoselect.model.smoothness": {"GAUSS_WEIGHTS", "Panels", "Smoothness", "smoothness_of"},
    "mimoselect.paper.problem": {"Problem", "to_db"},
    "mimoselect.paper.strategies": {"STRATEGIES", "Joint", "Strategy"},
    # The records that it reads and writes.
    "mimoselect.results.front": {"Tradeoff"},
    "mimoselect.results.proof": {
        *("Proof", "EMPTY", "FIRST_CERTIFICATE"),
        *("LINEAR", "MEAN", "MASK", "CONFIGURATION", "LISTED", "SUPERSETS", "PLACEMENTS"),
    },
    "mimoselect.results.result": {"Coverage", "Impossible", "Result", "Results"},
    "mimoselect.results.verification": {"FileNotes", "Verification"},
    # The lobes and the held-out figure, on which no bound rests.
    "mimoselect.results.build": {"described"},
}


def imports(folder):
    """Each (module, name) that the files of a folder import. The name is None for a whole module."""
    for path in (PACKAGE / folder).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((alias.name, None) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((node.module, alias.name) for alias in node.names)


def test_the_checker_imports_only_what_is_listed():
    outside = {
        (module, name)
        for module, name in imports("checker")
        if module not in LIBRARIES and not module.startswith("mimoselect.checker.")
    }
    assert outside == {("numpy", None)} | {(module, name) for module in ALLOWED for name in ALLOWED[module]}


def test_results_import_nothing_from_the_checker():
    assert not [pair for pair in imports("results") if "checker" in f"{pair[0]}.{pair[1]}".split(".")]
