"""Every design of an array, cheapest first. There may be a million, so they are held as arrays of counts."""

from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError, store
from mimoselect.model.budget import Cost
from mimoselect.paper.masks import FeasibleSet
from mimoselect.paper.strategies import STRATEGIES, Hardware, Strategy, available

_MOST_HYBRIDS = 10**6  # each is held in memory, and gets a short solve
_KINDS = list(STRATEGIES.values())
_MOST_COUNTS = max(len(fields(kind)) for kind in _KINDS)


class Catalogue:
    """A sequence of strategies with their counts.

    Unless `keep_synonyms`, a hybrid that is a factored or MFC design by another name is left out.

    Attributes:
        feasible_sets: With an array for each field, which has one entry for each design.
        hardware: Likewise.
        costs: The price of each design's hardware.
    """

    def __init__(self, M: int, N: int, cost: Cost, keep_synonyms: bool) -> None:
        if M * (M + 1) // 2 * N > _MOST_HYBRIDS:
            raise InputError(
                f"{M} × {N} antennas have over {_MOST_HYBRIDS:,} designs; sweep the counts of one strategy"
            )
        tables = zip(*(_designs_of(kind, M, N) for kind in _KINDS), strict=True)
        names, feasible_sets, hardware = map(np.hstack, tables)
        kept = np.arange(names.shape[1]) if keep_synonyms else first_of_each([*feasible_sets, *hardware])
        costs = _prices(cost, hardware[:, kept])
        kept = kept[np.argsort(costs, kind="stable")]
        self._names, self.costs = names[:, kept], np.sort(costs)
        self.feasible_sets: Any = FeasibleSet(*feasible_sets[:, kept])
        self.hardware: Any = Hardware(*hardware[:, kept])

    def __len__(self) -> int:
        return len(self.costs)

    def __getitem__(self, i: int) -> Strategy:
        kind, *counts = self._names[:, i].tolist()
        return _KINDS[kind](*filter(None, counts))


def first_of_each(columns: list[NDArray]) -> NDArray:
    """The rising indices of the rows that repeat no earlier one. `np.unique` takes twenty times as long."""
    order = np.lexsort(columns)
    differs = np.any([np.diff(column[order], prepend=-np.inf) != 0 for column in columns], axis=0)
    return np.sort(order[differs])


def _prices(cost: Cost, hardware: NDArray) -> NDArray:
    """`cost.of` for each column, with one call for each distinct price."""
    totals = np.dot([getattr(cost, part) for part in Hardware._fields], hardware)
    _, first, where = np.unique(totals, return_index=True, return_inverse=True)
    return np.array([cost.of(Hardware(*parts)) for parts in hardware[:, first].T.tolist()])[where]


def _designs_of(kind: type[Strategy], M: int, N: int) -> list[NDArray]:
    """Three tables with a column for each design: its kind and counts, its feasible set, and its hardware."""
    keys = [field.name for field in fields(kind)]
    counts = 1 + np.indices([available(M, N)[key][0] for key in keys], np.int32).reshape(len(keys), -1)
    every = object.__new__(kind)  # one strategy, unchecked, whose counts are arrays
    store(every, **dict(zip(keys, counts, strict=True)))
    name = _KINDS.index(kind), *counts, *[0] * (_MOST_COUNTS - len(keys))
    hardware = every.hardware(M, N)
    possible = hardware.output <= hardware.tx * hardware.rx
    tables = name, every.feasible_set(M, N), hardware
    return [np.array(np.broadcast_arrays(*table), np.int32)[:, possible] for table in tables]
