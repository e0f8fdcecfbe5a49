"""Why a search stops, and the two reasons that cannot wait: the deadline and Ctrl-C."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from math import inf

from mimoselect.solvers.clock import clock, ctrl_c
from mimoselect.solvers.interface import Options


class Stop(StrEnum):
    """Why a search ended, as `Result.stopped` gives it."""

    FINISHED = "finished"
    GAP = "gap"
    WORK = "work"
    TIME = "time"
    INTERRUPT = "interrupt"


def deadline_of(options: Options, otherwise: float = inf) -> float:
    return otherwise if options.time_limit is None else clock() + options.time_limit


@contextmanager
def watching(deadline: float) -> Iterator[Callable[[], Stop | None]]:
    """Gives a function that says why the search must stop at once, if it must."""
    with ctrl_c() as pressed:
        yield lambda: Stop.INTERRUPT if pressed() else Stop.TIME if clock() >= deadline else None
