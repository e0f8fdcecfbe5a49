"""The compiled code: its cache, its notice, its fallbacks, and the two ways to debug it."""

import ast
import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numba
import numpy as np
import pytest

import mimoselect as ms
from mimoselect.solvers.jit import folders

SOLVERS = Path(folders.__file__).parents[1]
IMPORT = "from mimoselect.solvers.jit import kernel\n"

# Between them these solves call every kernel.
SMALL_SOLVES = """
import numpy as np
import mimoselect as ms
from mimoselect.objectives.task import task_of
from mimoselect.solvers.evaluator import Evaluator
from oracle import Oracle
from solver_parts import by_configurations, by_enumeration, by_local_search, by_supersets

plain = ms.Scenario(ms.Array(3, 3), ms.Target(10, 10), [ms.Jammer(20, 30)], ms.Clutter(20, (-30, 30), 2))
rules = ms.Rules(min_rx_distance=1, sidelobe_db=-1, mainlobe_deg=20)
ruled = plain.replace({"target.sector": (0, 15), "rules": rules})
for scenario in (plain, ruled):
    for method in ("certified", "exhaustive"):
        result = ms.select(scenario, ms.Hybrid(2, 1, 2), method=method)
        assert result.optimal
        Oracle(scenario).check(result.strategy, result.mask, result.merit_db, result.merit_bound_db)
assert ms.verify(ruled, ms.select(ruled, ms.MFC(2, 2), proof=True), True)
assert by_configurations(task_of(plain, ms.Joint(4)), 1e9).c.sum() == 4
assert by_local_search(task_of(plain, ms.Joint(4))).sum() == 4
assert by_local_search(task_of(ruled, ms.MFC(2, 2))).sum() == 4
assert by_supersets(task_of(plain, ms.Joint(4))).c.sum() == 4
assert by_enumeration(task_of(plain, ms.Hybrid(2, 1, 3))).c.sum() == 3
try:  # and a wrong index is caught
    Evaluator(task_of(plain, ms.Joint(4))).sampled_values(np.ones((1, 12)))
except IndexError:
    print("caught")
"""


def keyed_modules():
    paths = SOLVERS.rglob("*.py")
    modules = {".".join(path.relative_to(SOLVERS.parents[1]).with_suffix("").parts): path for path in paths}
    return {module: path for module, path in modules.items() if folders.code_of(module)}


def python(code, *paths, **variables):
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env |= variables | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
    done = subprocess.run([sys.executable, "-B", "-c", code], env=env, text=True, capture_output=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
@pytest.mark.parametrize(
    "switch", ["NUMBA_DISABLE_JIT", pytest.param("NUMBA_BOUNDSCHECK", marks=pytest.mark.release)]
)
def test_small_solves_can_be_debugged(switch):
    """Without optimisation the checked kernels compile sooner, and they are cached apart from the others."""
    done = python(SMALL_SOLVES, SOLVERS.parents[1], Path(__file__).parents[1], NUMBA_OPT="0", **{switch: "1"})
    assert done.stdout == "caught\n"


@pytest.fixture
def solvers(tmp_path):
    """The folder `solvers` in a copy of the package."""
    shutil.copytree(SOLVERS.parent, tmp_path / "mimoselect", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path / "mimoselect" / "solvers"


@pytest.mark.slow
def test_an_upgrade_never_keeps_a_stale_kernel(solvers, tmp_path):
    """A kernel holds the code of those that it calls, so changing their file must rebuild it."""
    caller = "from mimoselect.solvers.callee import f\n@kernel\ndef g():\n    return f()"
    (solvers / "caller.py").write_text(IMPORT + caller)
    probe = "from mimoselect.solvers import caller, jit\n"
    probe += "print(caller.g(), sum(caller.g.stats.cache_hits.values()), bool(jit.CACHE))"

    def run(returned, opening="", **variables):
        (solvers / "callee.py").write_text(f"{opening}{IMPORT}@kernel\ndef f():\n    return {returned}")
        return python(probe, tmp_path, **variables).stdout.split()

    assert run(1) == ["1", "0", "True"]
    (solvers / "walk.py").write_text(IMPORT)  # which these kernels do not draw on
    assert run("1  # a comment", opening='"""A docstring."""\n\n# And a comment.\n') == ["1", "1", "True"]
    assert run(1, NUMBA_BOUNDSCHECK="1") == ["1", "0", "True"]
    assert run(2) == ["2", "0", "True"]
    assert len(list(solvers.glob("__pycache__/*/*"))) == 2
    too_deep = tmp_path.joinpath(*["x" * 10] * ((4_040 - len(str(tmp_path))) // 11))  # for a kernel's file
    assert run(2, NUMBA_CACHE_DIR=str(too_deep))[0] == "2"
    shutil.rmtree(solvers / "__pycache__")
    (solvers / "__pycache__").touch()  # a file in the folder's place stops even the superuser
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(solvers / "__pycache__"))
    assert run(3, **nowhere) == ["3", "0", "False"]
    probe = f"import os; os.path.expanduser = str; os.environ.pop('XDG_CACHE_HOME', 0)\n{probe}"  # no home
    assert run(3) == ["3", "0", "False"]


TOY = """
from mimoselect.solvers.jit import inline, inner, kernel
@inline
def twice(x):
    return 2 * x
@inner
def first(values):
    return twice(values[0])
@kernel
def g(values):
    return first(values) + 1
"""
USE_THE_TOY = """
import numpy as np
from mimoselect.solvers.toy import g
print(g(np.arange(3, 5)), sum(g.stats.cache_hits.values()))
"""
NUMBA = "import numba, sys\nfrom numba.core import caching, codegen, cpu\n"
CHANGES_IN_NUMBA = {
    "a class has gone": "del caching.CompileResultCacheImpl",
    "an option has gone": "del cpu._options_mixin.no_cfunc_wrapper",
    "the events have gone": "numba.core.event = None",
    "a method has another name": (
        "load = caching.Cache._load_overload; del caching.Cache._load_overload\n"
        "caching.Cache.load_overload = lambda self, s, c: c.refresh() or load(self, s, c)"
    ),
    "our locator is passed over": (
        "make = caching.CacheImpl.__init__\n"
        "def init(self, f): self._locator_classes = caching.CacheImpl._locator_classes; make(self, f)\n"
        "caching.CacheImpl.__init__ = init"
    ),
    "a library must be built": (
        "link = codegen.JITCodeLibrary.add_linking_library\n"
        "def strict(self, other): other.codegen.magic_tuple(); link(self, other)\n"
        "codegen.JITCodeLibrary.add_linking_library = strict"
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES_IN_NUMBA)
def test_a_change_inside_numba_costs_one_warning_and_not_the_answer(change, solvers, tmp_path):
    (solvers / "toy.py").write_text(TOY)
    first, second = (python(NUMBA + CHANGES_IN_NUMBA[change] + USE_THE_TOY, tmp_path) for _ in range(2))
    assert (first.stdout, second.stdout) == ("7 0\n", "7 1\n")  # so it is still cached
    assert first.stderr.count("Warning: a shortcut does not work") == first.stderr.count("Warning:") == 1


@pytest.mark.slow
def test_a_damaged_cache_is_made_again(solvers, tmp_path):
    (solvers / "toy.py").write_text(TOY)
    python(USE_THE_TOY, tmp_path)
    (index,) = solvers.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:-20])
    runs = [python(USE_THE_TOY, tmp_path) for _ in range(2)]
    assert [(run.stdout, "Warning" in run.stderr) for run in runs] == [("7 0\n", False), ("7 1\n", False)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("taken_away", "warning"),
    [
        ("import sys; sys.modules['llvmlite'] = None", "numba cannot be imported"),
        pytest.param(NUMBA + CHANGES_IN_NUMBA["a class has gone"], "a shortcut", marks=pytest.mark.release),
    ],
    ids=["numba", "its internals"],
)
def test_the_paper_is_proven_without(taken_away, warning, paper, tmp_path):
    proof = tmp_path / "proof"
    command = ["select", "paper-5x5", "--json", "--proof", str(proof)]
    code = f"{taken_away}\nfrom mimoselect.cli import main\nmain({command})"
    done = python(code, SOLVERS.parents[1], NUMBA_CACHE_DIR=str(tmp_path))
    assert done.stderr.count(f"warning: {warning}") == done.stderr.count("warning:") == 1
    (tmp_path / "results.json").write_text(done.stdout)
    results = ms.load_results(tmp_path / "results.json")
    for name, compiled in ms.compare(paper).items():
        assert results[name].optimal and np.array_equal(results[name].mask, compiled.mask)
    assert ms.verify(paper, results, proof)


def test_no_field_of_a_record_is_hidden_by_numpys_attributes():
    """Without the compiler, `record.size` would be NumPy's."""
    for module in keyed_modules():
        for value in vars(import_module(module)).values():
            if isinstance(value, np.dtype):
                assert not set(value.names) & set(dir(np.record)), module


def test_a_users_own_kernel_needs_no_module():
    namespace = {}
    exec("def f(): return 1", namespace)
    assert numba.njit(namespace["f"])() == 1


def test_the_key_leaves_out_only_comments_and_docstrings():
    def statements(source):
        return [ast.dump(node) for node in ast.parse(source).body]

    for module, path in keyed_modules().items():
        tree = ast.parse(path.read_bytes())
        for node in ast.walk(tree):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
                del node.body[0]
        assert statements(folders.code_of(module)) == statements(ast.unparse(tree)), module


@pytest.mark.slow
def test_the_notice_comes_once_for_a_process_and_its_workers(solvers, tmp_path):
    kernels = "@kernel\ndef f():\n    return 1\n@kernel\ndef g():\n    return 2\n"
    (solvers / "two.py").write_text(f"{IMPORT}{kernels}def call(name):\n    return globals()[name]()")
    probe = "import loky\nfrom mimoselect.solvers.two import call\n"
    probe += "print(loky.get_reusable_executor(1).submit(call, 'f').result(), call('g'))"
    done = python(probe, tmp_path)
    assert (done.stdout.split(), done.stderr.count("compiling the solver")) == (["1", "2"], 1)


def test_kernels_draw_only_on_what_the_cache_is_keyed_on():
    keyed = keyed_modules()
    keyed["mimoselect.solvers.jit"] = keyed["mimoselect.solvers.jit.__init__"]
    assert "mimoselect.solvers.jit.shortcuts" in keyed
    for path in SOLVERS.rglob("*.py"):
        nodes = ast.parse(path.read_text(encoding="utf-8")).body
        imports = [n for n in nodes if isinstance(n, ast.ImportFrom) and n.module.startswith("mimoselect")]
        outside = {alias.name for node in imports if node.module not in keyed for alias in node.names}
        for node in nodes:
            decorators = {getattr(d, "id", "") for d in getattr(node, "decorator_list", ())}
            if decorators & {"kernel", "inner", "inline"}:
                used = {n.id for line in node.body for n in ast.walk(line) if isinstance(n, ast.Name)}
                assert path in keyed.values() and used & outside <= set(folders.SHARED), (path, node.name)
