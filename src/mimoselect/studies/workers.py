"""Where a study's solves are computed: here, on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from multiprocessing import resource_tracker
from traceback import TracebackException
from typing import Any, NamedTuple

import cloudpickle
import loky
import psutil

from mimoselect.checks import InputError, InputWarning, integer, missing_extra
from mimoselect.solvers.clock import clock, ctrl_c

Work = Callable[[list[Any]], list[bytes]]

_IDLE_SECONDS = 600  # loky's own 10 would retire a worker in the middle of a slow sweep, and warn of it
_BATCH_SECONDS = 0.25  # enough to hide the cost of sending a batch, and little to lose in a crash
_SECONDS_ALONE = 5.0  # workers take a second or two to start, which a shorter study would not win back
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")
_DIED = "a worker died, perhaps for lack of memory; run again with fewer jobs"

_kept: list[Any] = []  # in a local worker, the function that it was started with


class WorkerTraceback(Exception):
    """Where in a worker an exception was raised. Python prints it as that exception's cause."""


class _Raised(NamedTuple):
    """An exception in the work. It travels as a value, so that it is never taken for an executor's own."""

    error: Exception
    traceback: TracebackException


@dataclass(frozen=True)
class Workers:
    """Runs calls on an executor or, without one, at once in this process."""

    executor: Executor | None = None
    wanted: Callable[[], int] = lambda: 1
    explain: Callable[[Exception], str] = str  # the message for a failure of the executor itself

    def capacity(self) -> int:
        """The number of calls that keeps the workers busy."""
        with self._explained():
            return self.wanted()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        if self.executor is None:
            future: Future = Future()
            future.set_result(function(*arguments))
            return future
        call = cloudpickle.dumps(partial(function, *arguments))
        with _ctrl_c_held_back(), self._explained():
            return self.executor.submit(_attempt, call)

    def result(self, future: Future) -> Any:
        with self._explained():
            outcome = future.result()
        if isinstance(outcome, _Raised):
            text = "".join(outcome.traceback.format())  # only this process has the lines of a notebook's cell
            raise outcome.error from WorkerTraceback(f"\n{text.rstrip()}")
        return outcome

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise InputError(self.explain(error)) from None


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """loky would wait for ever on a worker that Ctrl-C catches as it starts. One inherits the signal mask."""
    with ctrl_c() as pressed:
        with ExitStack() as unblocking:
            if sys.platform != "win32":
                resource_tracker.ensure_running()  # or loky would start it, which clears the mask
                before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
                unblocking.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
            yield
        if pressed():
            raise KeyboardInterrupt


def _attempt(call: bytes) -> Any:
    try:
        return cloudpickle.loads(call)()
    except Exception as error:
        return _Raised(_sendable(error), TracebackException.from_exception(error, lookup_lines=False))


def _sendable(error: Exception) -> Exception:
    """The exception or, if pickling cannot rebuild it, one with the same words."""
    try:
        cloudpickle.loads(cloudpickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error


def _serve(parent: int, pickled_function: bytes) -> None:
    """In a local worker: keep the function, leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        with suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    _kept.append(cloudpickle.loads(pickled_function))


def _call_kept(argument: Any) -> Any:
    return _kept[0](argument)


def _count(jobs: int | None) -> int:
    if jobs is not None:
        return integer(jobs, "jobs", 1, 1024)
    childless = multiprocessing.current_process().daemon  # as the workers of a multiprocessing.Pool must be
    return 1 if childless else loky.cpu_count()


@contextmanager
def local(
    jobs: int | None, reuse: bool = False, kept: Callable[[Any], Any] | None = None
) -> Iterator[Workers]:
    """Workers on this machine. With `reuse`, they may be those of the last study, and stay for the next."""
    count = _count(jobs)
    if count == 1:
        yield Workers()
        return
    start = loky.get_reusable_executor if reuse else loky.ProcessPoolExecutor
    given = os.getpid(), cloudpickle.dumps(kept)  # as bytes, or each start would wait for a worker's imports
    executor = start(count, timeout=_IDLE_SECONDS, env=_ONE_THREAD, initializer=_serve, initargs=given)
    with ExitStack() as ending:
        ending.callback(executor.shutdown, kill_workers=True)
        yield Workers(executor, lambda: 2 * count, lambda _: _DIED)
        if reuse:
            ending.pop_all()


@contextmanager
def when_needed(
    function: Callable[[Any], Any], jobs: int | None, deadline: float = float("inf")
) -> Iterator[Callable[[list], Iterator]]:
    """Like `partial(map, function)`, but once the calls have taken a while, local workers take them over.

    Each worker receives the function once, so that whatever it keeps serves its later calls. None start
    shortly before the `deadline`.
    """
    count, began = _count(jobs), clock()
    alone = count == 1 or deadline - began < 3 * _SECONDS_ALONE

    def each(arguments: list) -> Iterator:
        left = deque(arguments)
        while left and (alone or clock() - began < _SECONDS_ALONE):
            yield function(left.popleft())
        for future in [pool().submit(_call_kept, argument) for argument in left]:
            yield pool().result(future)

    with ExitStack() as ending:
        pool = cache(lambda: ending.enter_context(local(count, kept=function)))
        yield each


@contextmanager
def cluster(address: str) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError:
        raise missing_extra("a sweep on a cluster", "cluster") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); start one, or check the address"
        ) from None
    with client:
        if not client.nthreads():
            message = f"{address} has no workers yet; waiting for 'dask worker'"
            warnings.warn(message, InputWarning, stacklevel=5)
        yield Workers(
            client.get_executor(pure=False),
            wanted=lambda: 2 + 2 * sum(client.nthreads().values()),
            explain=lambda error: (
                f"the cluster at {address} failed: {error!r}; check that its scheduler and workers run and "
                "have this release of mimoselect, then run the sweep again to resume"
            ),
        )


def finished(workers: Workers, work: Work, tasks: Iterator[Any]) -> Iterator[list[bytes]]:
    """The outcome of each batch of tasks as it ends. Only a few batches exist at a time."""
    running: set[Future] = set()
    size = 1
    while True:
        for _ in range(workers.capacity() - len(running)):
            if batch := list(islice(tasks, size)):
                running.add(workers.submit(_timed, work, batch))
        if not running:
            return
        done, running = wait(running, return_when=FIRST_COMPLETED)
        for future in done:
            lines, seconds = workers.result(future)
            fitting = int(len(lines) * _BATCH_SECONDS / seconds)
            size = max(1, min(2 * len(lines), fitting))
            yield lines


def _timed(work: Work, batch: list[Any]) -> tuple[list[bytes], float]:
    began = time.perf_counter()
    return work(batch), time.perf_counter() - began + 1e-6
