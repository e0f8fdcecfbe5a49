"""Sweeps with a user's own method: resuming them, and sending the method to workers."""

import importlib
import os
import subprocess
import sys
import threading
from functools import partial

import numpy as np
import pytest
from support import DATA

import mimoselect as ms
from mimoselect.paper import round_scores
from mimoselect.studies import resume
from mimoselect.studies.method_digest import values_digest

ANGLES = {"target.angle": range(0, 60, 3)}
RELEASED = DATA / "format-1" / "sweeps"
CELL = """
import numpy as np
from mimoselect import paper
POWER, CALLS, SHAPE = 2, [], np.sin

def scores(problem, rng):
    return SHAPE(5 * rng.random(25) ** POWER) + scores.bias * problem.a.real
scores.bias = 1

class Rounder:
    def round(self, *arguments):
        return paper.round_scores(*arguments)
rounder = Rounder()

def mine(problem, strategy, rng, tries=2):
    CALLS.append(strategy.name)
    return max((rounder.round(problem, strategy, scores(problem, rng)) for _ in range(tries)), key=problem.h)
"""


def in_a_notebook(cell):
    scope = {"__name__": "__main__"}
    exec(cell, scope)
    return scope["mine"]


@pytest.fixture
def begun(paper, tmp_path):
    """Runs a sweep of 80 rows and cuts its file inside row 60. Returns it, the file and the uncut bytes."""

    def begin(method):
        out = tmp_path / "sweep.csv"
        sweep = partial(ms.sweep, paper, ANGLES, out, jobs=1)
        sweep(method=method)
        whole = out.read_bytes()
        out.write_bytes(b"".join(whole.splitlines(keepends=True)[:62])[:-30])
        return sweep, out, whole

    return begin


def test_an_unedited_method_resumes_after_a_few_rows_of_each_strategy(begun):
    sweep, out, whole = begun(in_a_notebook(CELL))
    mine = in_a_notebook("# moved down\n\n" + CELL)
    for to_do in (20, 0):
        (calls := mine.__globals__["CALLS"]).clear()
        sweep(method=mine)
        assert (out.read_bytes(), len(calls), len(set(calls[:8]))) == (whole, 8 + to_do, 4)
    assert list(out.parent.iterdir()) == [out]


@pytest.mark.parametrize(
    "edit",
    [
        ("= 2,", "= 3,"),
        ("np.sin", "np.sinh"),
        ("bias = 1", "bias = -1"),
        ("tries=2", "tries=5"),
        ("(*arguments)", "(*arguments[:2], -arguments[2])"),
        ("max(", "min("),
    ],
)
def test_an_edited_method_is_refused_and_the_file_is_kept(begun, edit):
    sweep, out, _ = begun(in_a_notebook(CELL))
    before = out.read_bytes()
    with pytest.raises(ms.InputError, match="another version of the method"):
        sweep(method=in_a_notebook(CELL.replace(*edit)))
    assert out.read_bytes() == before


@pytest.mark.parametrize("angle", [3, 21, 39])
def test_an_edit_to_its_code_is_found_though_it_changes_one_point(begun, paper, angle):
    sweep, *_ = begun(in_a_notebook(CELL))
    phase = paper.replace({"target.angle": angle}).problem().a[1]
    edited = CELL.replace("return SHAPE", f"return (-1 if abs(problem.a[1] - {phase}) < 1e-6 else 1) * SHAPE")
    with pytest.raises(ms.InputError, match=f"row ({'|'.join(str(angle // 3 * 4 + i) for i in range(4))}) "):
        sweep(method=in_a_notebook(edited))


ONE_ROW = """
import functools, types, numpy as np
from mimoselect import paper

def flipped(problem, strategy, rng, phase=0):
    sign = -1 if abs(problem.a[1] - phase) < 1e-6 else 1
    return paper.round_scores(problem, strategy, sign * rng.random(25))

def factory(phase):
    return lambda problem, strategy, rng: flipped(problem, strategy, rng, phase)

class Method:
    def __init__(self, phase):
        self.phase, self.calls = phase, 0

    def __call__(self, problem, strategy, rng):
        self.calls += 1
        return flipped(problem, strategy, rng, self.phase)
"""
PLACES = {  # where a method may hold a value
    "keyword": "mine = functools.partial(flipped, phase=VALUE)",
    "position": "mine = functools.partial(lambda phase, *a: flipped(*a, phase), VALUE)",
    "default": "mine = lambda p, s, rng, phase=VALUE: flipped(p, s, rng, phase)",
    "closure": "mine = factory(VALUE)",
    "object": "mine = Method(VALUE)",
    "bound": "mine = Method(VALUE).__call__",
    "variable": "PHASE = VALUE\nmine = lambda *a: flipped(*a, PHASE)",
    "table": "SET = {'phases': np.array([VALUE])}\nmine = lambda *a: flipped(*a, SET['phases'][0])",
    "namespace": "SET = types.SimpleNamespace(phase=VALUE)\nmine = lambda *a: flipped(*a, SET.phase)",
    "cached": "phase = functools.cache(lambda: VALUE)\nmine = lambda *a: flipped(*a, phase())",
}


@pytest.mark.parametrize("place", PLACES)
def test_another_value_is_found_though_it_changes_one_point(begun, paper, place, monkeypatch):
    def with_value(value):
        return in_a_notebook(ONE_ROW + PLACES[place].replace("VALUE", repr(complex(value))))

    monkeypatch.setattr(resume, "_spread", lambda *_: [])  # or the sample might meet that point
    sweep, *_ = begun(used := with_value(0))
    assert values_digest(used) == values_digest(with_value(0))
    with pytest.raises(ms.InputError, match=r"row (28|29|30|31) "):
        sweep(method=with_value(paper.replace({"target.angle": 21}).problem().a[1]))


def test_the_values_leave_out_what_the_method_does_not_name_and_disturb_nothing():
    cell = "class Settings(dict):\n    __getattr__ = dict.__getitem__\nSET = Settings(k=1)\nR = 1\n"
    cell += "mine = lambda problem, *_: problem.R * SET.k"
    edits = (("", ""), ("R = 1", "R = 2"), ("k=1", "k=2"))
    same, unnamed, other = (values_digest(in_a_notebook(cell.replace(*edit))) for edit in edits)
    assert same == unnamed != other


def test_a_file_without_the_values_is_compared_in_full_if_the_method_binds_some(begun, paper, monkeypatch):
    flipped = in_a_notebook(ONE_ROW + "mine = flipped")
    monkeypatch.setattr(resume, "_spread", lambda *_: [])
    sweep, out, _ = begun(partial(flipped, phase=0))
    out.write_bytes(out.read_bytes().replace(f"-{values_digest(partial(flipped, phase=0))}".encode(), b""))
    with pytest.raises(ms.InputError, match=r"row (28|29|30|31) "):
        sweep(method=partial(flipped, phase=paper.replace({"target.angle": 21}).problem().a[1]))


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: text.replace(b".", b"").rstrip(),
        lambda text: b"".join(sorted(text.splitlines(keepends=True))),
        lambda text: b"",
    ],
)
def test_saving_over_a_running_sweep_loses_no_row(paper, tmp_path, resave):
    def mine(problem, strategy, rng):
        calls.append(1)
        if len(calls) == 40:
            out.write_bytes(resave(out.read_bytes()))
        return round_scores(problem, strategy, rng.random(25))

    out, calls = tmp_path / "sweep.csv", []
    ms.sweep(paper, ANGLES, out, method=mine, jobs=1)
    ms.sweep(paper, ANGLES, untouched := tmp_path / "other.csv", method=mine, jobs=1)
    assert out.read_bytes() == untouched.read_bytes()


@pytest.mark.parametrize("stray", ["checked on Monday", "mean,,,12.5", "# end", "1," * 30, "HEADER"])
def test_a_stray_line_is_named_and_is_no_row(saved, stray):
    whole = (RELEASED / "certified.csv").read_text()
    file = saved(whole + stray.replace("HEADER", whole.splitlines()[0]) + "\n")
    with pytest.warns(ms.InputWarning, match="line 10 is no row"):
        assert repr(ms.read_sweep(file)) == repr(ms.read_sweep(RELEASED / "certified.csv"))
    with pytest.raises(ms.InputError, match="line 10: this is no row"):
        ms.sweep(ms.load_scenario(RELEASED / "modelled.toml"), {"target.angle": "0:30:10"}, file, jobs=1)


def test_an_edit_that_changes_no_row_resumes_and_is_compared_in_full_only_once(begun):
    sweep, out, whole = begun(in_a_notebook(CELL))
    mine = in_a_notebook(CELL.replace("range(tries)", "[0] * tries"))
    for calls in (80, 88):
        sweep(method=mine)
        assert len(mine.__globals__["CALLS"]) == calls
    before, after = ([line.rsplit(b"-", 2)[0] for line in t.splitlines()] for t in (whole, out.read_bytes()))
    assert before == after


@pytest.mark.filterwarnings("ignore:.*rows are impossible")
def test_a_fix_that_changes_only_a_row_with_an_error_is_found(begun, paper):
    broken = [paper.replace({"target.angle": 21}).problem().a[1]]

    def mine(problem, strategy, rng):
        return None if problem.a[1] in broken else round_scores(problem, strategy, rng.random(25))

    sweep, out, whole = begun(mine)
    assert sweep(method=mine)["error"].astype(bool).sum() == 4 and out.read_bytes() == whole
    broken.clear()
    with pytest.raises(ms.InputError, match="row 28 "):
        sweep(method=mine)


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_method_with_its_own_randomness_resumes_with_a_warning_unless_its_code_changed(begun, jobs):
    cell = CELL.replace("rng.random", "OWN.random") + "OWN = np.random.default_rng()"
    sweep, out, _ = begun(in_a_notebook(cell))
    kept = out.read_bytes()[:-200]
    with pytest.raises(ms.InputError, match="another version"):
        sweep(method=in_a_notebook(cell.replace("max(", "min(")))
    with pytest.warns(ms.InputWarning, match="kept unchecked"):
        assert len(sweep(method=in_a_notebook(cell), jobs=jobs)) == 80
    assert out.read_bytes().startswith(kept)


@pytest.mark.parametrize("change", ["method", "name", "scenario", "grid", "built-in"])
def test_a_released_file_whose_fingerprint_says_nothing_is_refused_for_another_sweep(
    saved, monkeypatch, change
):
    monkeypatch.syspath_prepend(RELEASED)
    from reader import strongest_weights

    def other(problem, strategy, rng):
        return round_scores(problem, strategy, rng.random(9))

    scenario, before = (
        ms.load_scenario(RELEASED / "modelled.toml"),
        (RELEASED / "own-method.csv").read_bytes(),
    )
    settings = {"scenario": scenario, "over": {"target.angle": "0:30:10"}, "method": strongest_weights}
    if change == "method":
        other.__name__ = "strongest_weights"
    settings |= {
        "scenario": {"scenario": scenario.replace({"target.snr_db": scenario.target.snr_db + 0.01})},
        "grid": {"over": {"target.angle": [0, 10, 20.001, 30]}},
        "built-in": {"method": "greedy"},
    }.get(change, {"method": other})
    out = saved(before)
    with pytest.raises(ms.InputError, match="another"):
        ms.sweep(**settings, out=out, jobs=1)
    assert out.read_bytes() == before


def test_a_released_file_of_another_scenario_is_refused_under_a_random_method_too(saved):
    def strongest_weights(problem, strategy, rng):
        return round_scores(problem, strategy, np.random.default_rng().random(9))

    scenario = ms.load_scenario(RELEASED / "modelled.toml").replace({"target.snr_db": 1.5})
    out = saved((RELEASED / "own-method.csv").read_bytes())
    with pytest.raises(ms.InputError, match="another scenario"):
        ms.sweep(scenario, {"target.angle": "0:30:10"}, out, method=strongest_weights, jobs=1)


HELPERS = {
    "kit/__init__.py": "",
    "kit/order.py": "import kit\nSIGN = {sign}\ndef get():\n    from .deep import ramp\n"
    "    return SIGN * ramp()",
    "kit/deep.py": "import functools, numpy\n@functools.cache\ndef ramp():\n"
    "    return {step} * numpy.arange(25)",
}
USES = {
    "import kit.order\ndef get(): return kit.order.get()": 1,
    "def get():\n    from kit import order\n    return order.get()": 1,
    "def get():\n    import kit.order\n    kit.order.SIGN *= -1\n    scores = kit.order.get()\n"
    "    kit.order.SIGN *= -1\n    return scores": -1,
}


@pytest.fixture
def kit(tmp_path, monkeypatch):
    """Writes a package of the user's, and forgets the version that was loaded."""

    def forget():
        for name in ("kit", "kit.order", "kit.deep"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()

    def write(reload=True, **settings):
        for name, text in HELPERS.items():
            (tmp_path / name).write_text(text.format(**settings))
        if reload:
            forget()

    (tmp_path / "kit").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield write
    forget()


def first_or_last(paper, use, **place):
    """1 if the workers keep the last channel, and −1 if the first."""
    mine = in_a_notebook(
        f"import mimoselect as ms\n{use}\nmine = lambda p, s, _: ms.paper.round_scores(p, s, get())"
    )
    rows = ms.sweep(paper, {"target.angle": [0, 9]}, strategy=ms.Joint(1), method=mine, **place)
    (mask,) = set(rows["mask"])
    return int(mask[-2]) - int(mask[1])


@pytest.mark.slow
def test_a_cluster_that_lacks_the_users_modules_runs_them_as_they_are_loaded_now(paper, kit, tmp_path):
    import distributed

    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    sys.path.remove(str(tmp_path))
    with distributed.LocalCluster(n_workers=1, **settings) as cluster:
        sys.path.insert(0, str(tmp_path))
        for use, turn in USES.items():
            for sign, step in ((1, 1), (-1, 1), (-1, -1)):
                kit(sign=sign, step=step)
                assert first_or_last(paper, use, scheduler=cluster.scheduler_address) == sign * step * turn
            kit(sign=1, step=-1, reload=False)
            assert first_or_last(paper, use, scheduler=cluster.scheduler_address) == turn


@pytest.mark.slow
def test_local_workers_read_a_module_afresh_that_cannot_be_sent(paper, kit, tmp_path):
    for sign in (1, -1):
        kit(sign=sign, step=1)
        (tmp_path / "kit" / "__init__.py").write_text("import threading\nLOCK = threading.Lock()")
        with pytest.warns(ms.InputWarning, match="imports its own copy"):
            assert first_or_last(paper, list(USES)[1], jobs=2) == sign


def test_a_library_on_the_path_is_not_taken_for_the_users_code(tmp_path):
    (tmp_path / "vendor").mkdir()
    (tmp_path / "vendor" / "__init__.py").write_text("import threading\nLOCK = threading.Lock()")
    (tmp_path / "vendor-1.dist-info").mkdir()
    (tmp_path / "vendor-1.dist-info" / "RECORD").write_text("vendor/__init__.py,,\n")
    (tmp_path / "helper.py").write_text("SIGN = 1")
    script = (
        "import pickle, vendor, helper\nfrom mimoselect.studies.method_code import packed\n"
        "sent = pickle.loads(pickle.dumps(packed(lambda: (vendor, helper))))()\n"
        "assert sent[0] is vendor and sent[1] is not helper and sent[1].SIGN == 1"
    )
    path = os.pathsep.join([str(tmp_path), *sys.path])
    subprocess.run(
        [sys.executable, "-W", "error", "-c", script], env=os.environ | {"PYTHONPATH": path}, check=True
    )


def test_a_method_that_cannot_go_to_workers_names_the_fix(paper):
    lock = threading.Lock()

    def locked(problem, strategy, rng):
        with lock:
            return round_scores(problem, strategy, rng.random(25))

    with pytest.raises(ms.InputError, match="jobs=1"):
        ms.sweep(paper, ANGLES, method=locked, jobs=2)
    assert len(ms.sweep(paper, {"target.angle": [0]}, method=locked, jobs=1)) == 4


def test_a_running_sweep_holds_no_lock_on_its_own_file(paper, tmp_path):
    """On Windows, that would keep `read_sweep` out."""
    import portalocker

    def reading(problem, strategy, rng):
        with out.open("rb") as stream:
            portalocker.lock(stream, portalocker.LOCK_EX | portalocker.LOCK_NB)
        with pytest.raises(ms.InputError, match="another sweep is writing"):
            ms.sweep(paper, ANGLES, out, jobs=1)
        seen.append(len(ms.read_sweep(out)))
        return round_scores(problem, strategy, rng.random(25))

    out, seen = tmp_path / "sweep.csv", []
    ms.sweep(paper, {"target.angle": [0]}, out, method=reading, jobs=1)
    assert seen[:2] == [0, 1]
