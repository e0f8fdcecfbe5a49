"""What the user is told while the solver compiles, or when it has to do without a part of numba."""

import atexit
import gc
import logging
import multiprocessing
import tempfile
import threading
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mimoselect.progress import progress_bar
from mimoselect.solvers.jit.folders import CACHE

_LOG = logging.getLogger("mimoselect")
_said: set[str] = set()


def _first_to_say(topic: str) -> bool:
    """Whether no process of this command has spoken of this yet. A worker's command is its parent."""
    if topic in _said:
        return False
    _said.add(topic)
    command = multiprocessing.parent_process() or multiprocessing.current_process()
    marker = Path(CACHE or tempfile.gettempdir(), f"mimoselect-{topic}-{command.pid}")
    try:
        marker.touch(exist_ok=False)
    except OSError as error:
        return not isinstance(error, FileExistsError)
    atexit.register(marker.unlink, missing_ok=True)
    return True


def warn_of_no_compiler(error: Exception) -> None:
    if _first_to_say("fallback"):
        warnings.warn(
            f"numba cannot be imported ({error}), so the solver runs as plain Python. Its answers and proofs "
            "hold, but it is about a thousand times slower: seconds for 5 × 5, and minutes for 10 × 10. "
            "To mend it, run 'pip install --upgrade numba'",
            stacklevel=1,
        )


def warn_of_no_shortcut(error: Exception) -> None:
    if _first_to_say("fallback"):
        warnings.warn(
            f"a shortcut does not work with this numba ({error!r}), so the solver uses numba's public "
            "interface in its place. That takes longer, and its answers and proofs hold",
            stacklevel=1,
        )


def _show_time(name: str, done: threading.Event) -> None:
    shown = _LOG.isEnabledFor(logging.WARNING)
    with progress_bar(shown, bar_format=f"compiling {name} [{{elapsed}}]", position=0) as bar:
        while not done.wait(1):
            bar.update()


class Compiling:
    """Listens to numba: tells the user once, and shows the time going by.

    It also pauses garbage collection, to save time.
    """

    def __init__(self) -> None:
        self.depth = 0  # a kernel's callees are compiled in the middle of it
        self.tells = False
        self.undo = ExitStack()

    def on_start(self, function: Any) -> None:
        self.depth += 1
        if self.depth > 1 or not str(function.__module__).startswith("mimoselect."):
            return
        if gc.isenabled():
            gc.disable()
            self.undo.callback(gc.enable)
        if _first_to_say("compiling"):
            self.tells = True
            later = "later runs reuse it" if CACHE else "set NUMBA_CACHE_DIR to a writable folder to keep it"
            _LOG.warning(f"mimoselect: compiling the solver, which takes up to about 30 seconds; {later}")
        if self.tells:
            done = threading.Event()
            shower = threading.Thread(target=_show_time, args=(function.__name__, done), daemon=True)
            shower.start()
            self.undo.callback(shower.join)
            self.undo.callback(done.set)

    def on_end(self) -> None:
        self.depth -= 1
        if not self.depth:
            self.undo.close()
