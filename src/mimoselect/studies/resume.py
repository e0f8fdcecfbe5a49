"""Whether a sweep file's finished rows are what the user's method gives now.

No fingerprint can cover all that a function reaches, so some of the rows are solved again and compared.
The method's digests only decide how many: every row that was made under other digests is among them.
"""

import warnings
from collections.abc import Callable, Iterator
from itertools import chain
from types import FunctionType

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError, InputWarning
from mimoselect.files import tables
from mimoselect.files.sweeps import ANOTHER_SWEEP, Journal, csv_line
from mimoselect.progress import progress_bar
from mimoselect.solvers.own_method import OwnMethod, name_of
from mimoselect.studies import workers

Row = tuple[int, dict[str, float], str]  # a row's number, its point and its strategy

_SAMPLE = 8  # rows with a mask to solve again, and as many with an error
_REPEATS = 3  # of the sample, to tell a method that does not repeat itself from one that was edited
_FIGURES = ("sinr_db", "full_array_sinr_db", "value_db", "cost")
_TOLERANCE = 1e-4  # on those figures, which another processor rounds differently


def check_rows(
    saved: Journal,
    method: OwnMethod,
    pool: workers.Workers,
    work: workers.Work,
    row_at: Callable[[int], Row],
    strategies: int,
    progress: bool,
) -> None:
    """Raise InputError if `work` makes a finished row differently now."""
    finished = np.flatnonzero(saved.starts)
    if not saved.study.code:  # an old fingerprint, which cannot be checked, so it does not vouch for the grid
        for row, point, strategy in map(row_at, finished.tolist()):
            beginning = csv_line([*point.values(), strategy, name_of(method), ""]).rstrip()
            if not saved.line(row).startswith(beginning):
                raise InputError(f"{saved.name}: {ANOTHER_SWEEP}")
    failed = saved.failed[finished]
    sample = [*_spread(finished[~failed], strategies), *_spread(finished[failed], strategies)]
    binds_values = not isinstance(method, FunctionType) or method.__closure__ is not None
    doubtful = saved.from_other_method | (saved.from_unknown_values & binds_values)
    rows = dict.fromkeys([*sample, *np.flatnonzero(doubtful)])
    with progress_bar(progress, desc="comparing", total=len(rows), unit=" rows") as bar:
        for line in chain.from_iterable(workers.finished(pool, work, map(row_at, rows))):
            now = saved.cells(line)
            row = int(now["row"])
            before = saved.cells(saved.line(row))
            if before["mask"] != now["mask"] or any(_differ(before, now, key) for key in _FIGURES):
                break
            bar.update()
        else:
            return
    if _differ(before, now, "full_array_sinr_db"):  # which no method changes
        raise InputError(f"{saved.name}: {ANOTHER_SWEEP}")
    found = f"{saved.name}: the method {name_of(method)!r} does not give row {row} as it is saved"
    repeats = (pool.submit(work, [row_at(each)] * _REPEATS) for each in dict.fromkeys([row, *sample]))
    if saved.from_other_method.any() or all(len(set(pool.result(future))) == 1 for future in list(repeats)):
        raise InputError(
            f"{found}, so the file is from another version of the method, or of what it uses; "
            "choose another file name, or delete the file to start again"
        )
    message = (
        f"{found}, and answers differently from call to call, so the finished rows are kept unchecked; "
        "draw its random numbers from its argument rng"
    )
    warnings.warn(message, InputWarning, stacklevel=4)


def _spread(rows: NDArray, strategies: int) -> Iterator[int]:
    """One row from each of _SAMPLE equal parts of these, with the strategies taking turns."""
    for turn, part in enumerate(np.array_split(rows, _SAMPLE)):
        if len(part):
            in_turn = part[part % strategies == turn % strategies]
            choices = in_turn if len(in_turn) else part
            yield int(choices[turn * len(choices) // _SAMPLE])  # not always the first, as the grid is regular


def _differ(before: dict[str, str], now: dict[str, str], key: str) -> bool:
    """Whether both rows have this figure, and disagree on it. A row with an error has none."""
    old, new = (tables.number(cells.get(key, "")) for cells in (before, now))
    return old is not None and new is not None and abs(old - new) > _TOLERANCE
