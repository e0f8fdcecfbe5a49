import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import traceback
from functools import partial
from operator import call
from pathlib import Path

import cloudpickle
import pytest
from loky.backend.process import LokyProcess

import mimoselect as ms
from mimoselect.studies import workers
from mimoselect.studies.method_code import packed


@pytest.fixture(scope="module")
def dask_cluster():
    import distributed

    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **settings) as cluster:
        yield cluster


def run(place, work):
    with place as pool:
        return list(workers.finished(pool, work, iter([0])))


@pytest.mark.parametrize("where", ["here", "local", "cluster"])
def test_an_exception_in_the_work_arrives_with_its_own_traceback(where, dask_cluster):
    def mine(batch):
        raise ConnectionError("as a cluster might say")

    address = dask_cluster.scheduler_address
    place = workers.cluster(address) if where == "cluster" else workers.local(1 if where == "here" else 2)
    with pytest.raises(ConnectionError, match="as a cluster might say") as caught:
        run(place, mine if where == "here" else partial(call, packed(mine)))
    assert 'in mine\n    raise ConnectionError("as a' in "".join(traceback.format_exception(caught.value))


def test_an_exception_that_pickling_cannot_rebuild_keeps_its_words(dask_cluster):
    class Stuck(Exception):
        def __init__(self, step, reason):
            super().__init__(f"step {step}: {reason}")

    def mine(batch):
        raise Stuck(3, "singular")

    with pytest.raises(RuntimeError, match="Stuck: step 3: singular") as caught:
        run(workers.cluster(dask_cluster.scheduler_address), mine)
    assert "in mine" in str(caught.value.__cause__)


def test_only_a_clusters_own_failure_is_blamed_on_it(dask_cluster):
    with pytest.raises(OSError, match="disk full"), workers.cluster(dask_cluster.scheduler_address):
        raise OSError("disk full")
    with workers.cluster(dask_cluster.scheduler_address) as pool:
        pool.executor._client.close()
        with pytest.raises(ms.InputError, match=r"the cluster at .* failed"):
            list(workers.finished(pool, list, iter([0])))


def test_a_worker_that_dies_is_explained():
    with pytest.raises(ms.InputError, match="a worker died"):
        run(workers.local(2), lambda batch: os._exit(1))


CACHES = """
import functools, math, pickle, sys, warnings
import helper
from mimoselect.studies.method_code import packed

@functools.lru_cache(maxsize=None)
def fibonacci(n):
    return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

class Table:
    @functools.cached_property
    def size(self):
        return self.doubled(2)

    @functools.cache
    def doubled(self, n):
        return 2 * n

def make():
    inner, comb = functools.cache(lambda: 7), functools.cache(math.comb)
    return functools.cache(lambda: (fibonacci(50), Table().size, inner(), comb(4, 2), helper.get()))

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    sys.stdout.buffer.write(pickle.dumps((packed(make()), [str(each.message) for each in caught])))
assert pickle.loads(pickle.dumps(fibonacci)) is fibonacci
"""


@pytest.mark.parametrize(
    "change",
    [
        None,
        ("globals_ref", "known_globals"),
        ("self.globals_ref.setdefault(id(func.__globals__), {})", "{}"),
    ],
)
def test_cached_helpers_reach_a_worker_even_if_cloudpickle_has_changed(change, tmp_path, monkeypatch):
    """A script packs its method, with an edited copy of cloudpickle, and this process is the worker."""
    if change:
        source = (
            shutil.copytree(Path(cloudpickle.__file__).parent, tmp_path / "cloudpickle") / "cloudpickle.py"
        )
        assert change[0] in source.read_text()
        source.write_text(source.read_text().replace(*change))
    (tmp_path / "helper.py").write_text("import functools\n@functools.cache\ndef get():\n    return 9")
    (tmp_path / "script.py").write_text(CACHES)
    sent = subprocess.run([sys.executable, tmp_path / "script.py"], stdout=subprocess.PIPE, check=True).stdout
    monkeypatch.syspath_prepend(tmp_path)
    method, warned = cloudpickle.loads(sent)
    del sys.modules["helper"]
    assert method() == (12586269025, 4, 7, 6, 9)
    assert ["imports its own copy" in message for message in warned] == [True] * bool(change)


def test_a_method_that_a_worker_cannot_rebuild_names_the_fix():
    class Unfit:
        def __reduce__(self):
            return int, ("no number",)

    with pytest.raises(ms.InputError, match=r"cannot rebuild the method .* use jobs=1"):
        cloudpickle.loads(cloudpickle.dumps(packed(Unfit())))


def test_ctrl_c_while_a_worker_starts_leaves_none_behind(monkeypatch, request):
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(partial(signal.signal, signal.SIGINT, handler))
    start, before = LokyProcess.start, set(multiprocessing.active_children())

    def interrupted(process):
        start(process)
        monkeypatch.undo()  # it is pressed once
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(LokyProcess, "start", interrupted)
    with pytest.raises(KeyboardInterrupt), workers.local(2) as pool:
        pool.submit(abs, -1)
    assert set(multiprocessing.active_children()) <= before
