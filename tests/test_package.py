"""The package as a whole: how it installs, and which way its imports point."""

import ast
import os
import shutil
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest
from support import ROOT

LAYERS = [
    "checks display progress",
    "paper strategies",
    "captures",
    "model",
    "objectives",
    "results",
    "checker",
    "solvers",
    "files",
    "plots studies",
    "__init__",
    "cli commands",
    "__main__",
]


def imports():
    """For each module, those of the package that it imports, in functions and for type checking too."""
    paths = {
        ".".join(path.relative_to(ROOT / "src").with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "src" / "mimoselect").rglob("*.py")
    }
    graph = {}
    for module, path in paths.items():
        graph[module] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                parent = getattr(node, "module", None)
                candidates = [f"{parent}.{alias.name}", parent] if parent else [alias.name]
                graph[module] |= set([name for name in candidates if name in paths][:1])
    return graph


def test_imports_point_one_way_with_no_circle():
    layer = {name: i for i, names in enumerate(LAYERS) for name in names.split()}

    def height(module):
        return layer[f"{module}.__init__".split(".")[1]]

    graph = imports()
    assert [(m, other) for m in graph for other in graph[m] if height(other) > height(m)] == []
    TopologicalSorter(graph).prepare()


@pytest.mark.parametrize("route", [pytest.param("wheel", marks=pytest.mark.release), "git"])
def test_it_installs_and_runs_outside_the_checkout(tmp_path, route):
    def run(*line, **settings):
        return subprocess.run(
            line, cwd=tmp_path, check=True, stdout=subprocess.PIPE, text=True, **settings
        ).stdout

    source = tmp_path / "source"
    shutil.copytree(ROOT / "src", source / "src", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    if route == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", source)
        (origin,) = source.glob("dist/*.whl")
    else:
        git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost"]
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "test"]):
            run(*git, *step)
        origin = f"git+{source.as_uri()}"
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--target",
        "site",
        origin,
    )
    shutil.rmtree(source)
    env = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    assert str(tmp_path) in run(
        sys.executable, "-c", "import mimoselect; print(mimoselect.__file__)", env=env
    )
    method = "certified" if route == "wheel" else "scp"  # once is enough to compile from nothing
    command = tmp_path / "site" / "bin" / "mimoselect"
    assert "16.566" in run(command, "select", "paper-5x5", "--method", method, env=env)
    assert (tmp_path / "site" / "mimoselect" / "studies" / "report.ipynb").exists()
