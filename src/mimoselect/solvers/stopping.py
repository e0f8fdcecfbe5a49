"""When to stop: after an amount of work, at a deadline, or on Ctrl-C."""

import signal
import threading
from enum import StrEnum
from types import FrameType
from typing import Self

from mimoselect.solvers.clock import clock
from mimoselect.solvers.evaluator import Evaluator

_SLOW_PACE = 5e8  # work in a second


class Stop(StrEnum):
    """Why a search ended, as `Result.stopped` gives it."""

    FINISHED = "finished"
    GAP = "gap"
    WORK = "work"
    TIME = "time"
    INTERRUPT = "interrupt"


class StoppingRule:
    """Watches the work that is spent. Inside `with`, a first Ctrl-C ends the search and a second raises."""

    def __init__(self, evaluator: Evaluator, work: float, deadline: float) -> None:
        self._evaluator, self.work, self._deadline = evaluator, work, deadline
        self._interrupted = self._listening = False

    def __enter__(self) -> Self:
        main = threading.current_thread() is threading.main_thread()
        self._listening = main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if self._listening:
            signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._listening:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        if self._interrupted:
            raise KeyboardInterrupt
        self._interrupted = True

    @property
    def ended(self) -> Stop | None:
        """Why the search must stop, if it must."""
        if self._interrupted:
            return Stop.INTERRUPT
        if clock() >= self._deadline:
            return Stop.TIME
        return Stop.WORK if self._evaluator.work >= self.work else None

    def work_in_time(self) -> float:
        """The work that even a slow machine does before the deadline."""
        return (self._deadline - clock()) * _SLOW_PACE

    def urgent(self) -> bool:
        """Whether even the steps that always run must be cut short."""
        return self.ended in (Stop.INTERRUPT, Stop.TIME)
