"""The clock by which solves are timed and limited, and Ctrl-C."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

pauses: list[Callable[[], float]] = []  # each gives seconds that do not count; `jit` adds its own on import
_presses: list[int] = []  # of Ctrl-C, inside `ctrl_c`


def clock() -> float:
    """Seconds on a clock that stands still while kernels are compiled or loaded."""
    return time.perf_counter() - sum(pause() for pause in pauses)


def decomposition_seconds(channels: int) -> float:
    """About how long one core takes for the eigenvectors of a covariance."""
    return 1e-9 * channels**3


@contextmanager
def ctrl_c() -> Iterator[Callable[[], bool]]:
    """Gives a function that says whether Ctrl-C was pressed inside. Only a second one raises.

    It can be nested. A program with a handler of its own is left alone.
    """

    def note(number: int, _: object) -> None:
        if _presses:
            raise KeyboardInterrupt
        _presses.append(number)

    main = threading.current_thread() is threading.main_thread()
    if outermost := main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, note)
    try:
        yield lambda: bool(_presses)
    finally:
        if outermost:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            _presses.clear()
