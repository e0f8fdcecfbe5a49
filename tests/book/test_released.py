"""Chapters that readers downloaded keep running, and today's use only names that are promised to stay.

`make released` runs every released chapter as it stands, and some on a small scene too. `make test` checks
all of their imports.
"""

import ast
import inspect
import json
import re
import subprocess
from functools import reduce

import cvxpy
import nbformat
import numpy as np
import papermill
import pytest
from IPython.core.inputtransformer2 import TransformerManager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from public_names import public_names, still_serves
from support import DATA, ROOT, SMALL

import mimoselect as ms

RELEASES = ("45531fd", "0d85fa5", "92addbe", "bce15df")
SCENE = {"scenario": "small.toml"}
ADAPTED = {
    "45531fd:book/appendix-b.ipynb": SCENE | {"k_t": 3, "k_m": 2, "k_r": 3, "step": 90},
    "45531fd:book/beyond.ipynb": SCENE | {"large_scenario": "paper-5x5"},
    "0d85fa5:book/relaxation.ipynb": SCENE | {"iterations": 3, "samples": 20, "step": 90},
}


def git(*arguments):
    return subprocess.run(["git", "-C", ROOT, *arguments], capture_output=True, encoding="utf-8").stdout


RELEASED = [
    f"{commit}:{path}"
    for commit in RELEASES
    for path in git("ls-tree", "--name-only", commit, "book/").split()
    if path.endswith(".ipynb")
]
RUNS = [pytest.param(name, {}, id=name) for name in RELEASED]
RUNS += [pytest.param(name, parameters, id=f"{name}, adapted") for name, parameters in ADAPTED.items()]
needs_history = pytest.mark.skipif(not RELEASED, reason="the released chapters are in git's history")


def nodes(notebook):
    cells = [cell.source for cell in nbformat.reads(notebook, 4).cells if cell.cell_type == "code"]
    return [node for cell in cells for node in ast.walk(ast.parse(TransformerManager().transform_cell(cell)))]


def imports(notebook):
    lines = [ast.unparse(node) for node in nodes(notebook) if isinstance(node, ast.Import | ast.ImportFrom)]
    return [line for line in lines if "mimoselect" in line]


@needs_history
def test_every_import_of_a_released_chapter_resolves():
    assert len(RELEASED) == 57
    for name in RELEASED:
        exec("\n".join(imports(git("show", name))), {})


@needs_history
@pytest.mark.release
@pytest.mark.parametrize(("name", "parameters"), RUNS)
def test_a_released_chapter_runs(name, parameters, saved, tmp_path, monkeypatch):
    monkeypatch.setenv("TQDM_DISABLE", "1")
    saved(SMALL, "small.toml")
    source = saved(git("show", name), "chapter.ipynb")
    run = papermill.execute_notebook(source, None, parameters, cwd=tmp_path, progress_bar=False)
    printed = "".join(output.get("text", "") for cell in run.cells for output in cell.get("outputs", ()))
    assert "Traceback" not in printed  # from a command that a cell ran


@pytest.mark.parametrize("release", RELEASES)
def test_every_public_name_of_a_release_is_there_with_its_parameters(release):
    then, now = json.loads((DATA / "public-names" / f"{release}.json").read_text()), public_names()
    assert [name for name in then if name not in now] == []
    assert {name: (old, now[name]) for name, old in then.items() if not still_serves(old, now[name])} == {}


@pytest.mark.parametrize(
    ("new", "serves"),
    [
        ("a b= d= * c=", True),
        ("a= b= c=", True),
        ("a b= **options", True),
        ("a d= b= * c=", False),
        ("a b * c=", False),
        ("a * b= c=", False),
        ("a b=", False),
        ("a b= * c= d", False),
    ],
)
def test_which_parameters_serve_the_old_calls(new, serves):
    assert still_serves("a b= * c=", new) == serves


def listed_names():
    """What the API page shows: each entry, its listed members, and what the docstrings of these name."""
    page = (ROOT / "book" / "reference" / "api.md").read_text(encoding="utf-8")
    shown = [getattr(ms.plots, name) for name in ms.plots.__all__]
    names = set(ms.plots.__all__)
    for path, members in re.findall(
        r"auto(?:function|class|exception):: ([\w.]+).*(?:\n +:members:(.*))?", page
    ):
        steps = path.removeprefix("mimoselect.").split(".")
        if len(steps) > 1:
            __import__(".".join(["mimoselect", *steps[:-1]]))
        entry = reduce(getattr, steps, ms.paper if steps[0] in ms.paper.__all__ else ms)
        members = re.findall(r"\w+", members)
        names |= {steps[-1], *members}
        shown += [entry, *(getattr(entry, member, None) for member in members)]
    for text in filter(None, map(inspect.getdoc, shown)):
        names |= {*re.findall(r"`(\w+)", text), *re.findall(r"^ +(\w+)(?: \(.*?\))?:", text, re.MULTILINE)}
    return names


def inner_names():
    """The members of the package's classes, but for those that other objects in a chapter have too."""
    names = set()
    for path in (ROOT / "src").rglob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for kind in (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)):
            names |= {node.name for node in kind.body if isinstance(node, ast.FunctionDef)}
            names |= {node.target.id for node in kind.body if isinstance(node, ast.AnnAssign)}
    others = (np, np.linalg, np.ndarray, np.random.Generator, str, dict, list, set, type(ROOT), Axes, Figure)
    return names - {name for other in (*others, cvxpy, cvxpy.Problem) for name in dir(other)}


def test_the_chapters_use_only_names_that_the_api_page_lists():
    listed, inner = listed_names(), inner_names()
    assert {"layout", "blocks"} <= inner - listed
    modules = {"ms": ms.__all__, "paper": ms.paper.__all__, "plots": ms.plots.__all__}
    allowed = r"import mimoselect as ms|from mimoselect import (paper|plots|paper, plots)"
    unlisted = set()
    for path in (ROOT / "book").glob("*.ipynb"):
        notebook = path.read_text(encoding="utf-8")
        unlisted |= {(path.stem, line) for line in imports(notebook) if not re.fullmatch(allowed, line)}
        for node in nodes(notebook):
            if isinstance(node, ast.Attribute):
                public = modules.get(ast.unparse(node.value))
                if node.attr not in public if public else node.attr in inner - listed:
                    unlisted.add((path.stem, node.attr))
    assert not unlisted
