"""The method `greedy`: start from the full array and switch off whatever is missed least.

This is backward elimination. Transmitters go first, then receivers, then single channels. Working backward
keeps the sets of channels that null a jammer together, which adding one channel at a time would not find.
With many scenes, "missed least" is judged by the objective on an even sample of them.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mimoselect.objectives.task import Task
from mimoselect.paper.masks import first_best
from mimoselect.paper.problem import Problem, triangle, unvec, vec
from mimoselect.solvers.interface import Options, Solution
from mimoselect.solvers.stopping import Stop, deadline_of, watching

_TIE = 1e-6  # losses this close are tied
_FRAGILE = 1e-4  # an update that divides by less than this is replaced by a new factorisation
_MOST_INTERFERENCES = 32
_MOST_ENTRIES = 2**17  # of the sampled targets


def solve(task: Task, options: Options) -> Solution:
    with watching(deadline_of(options)) as urgent:
        return Solution(eliminate(task, urgent), stopped=(urgent() or Stop.FINISHED).value)


def eliminate(task: Task, hurry: Callable[[], object] = lambda: False) -> NDArray:
    """The greedy selection, whatever the rules.

    Once `hurry()` is true, what is left is rounded in one step.
    """
    feasible_set, views = task.feasible.feasible_set, _views(task)
    c, members = np.ones(feasible_set.M * feasible_set.N, bool), feasible_set.members

    def least_missed(losses: list[NDArray]) -> int:
        """The best of the candidates, whose losses have one row each and one column a scene."""
        if task.scenes.single:
            return first_best(-losses[0][:, 0], _TIE)
        left = np.hstack([(view.h - loss) * view.scale for view, loss in zip(views, losses, strict=True)])
        logs = np.log(np.maximum(left, 1e-300))
        return first_best(np.exp(logs.mean(axis=1) if task.scenes.mean else logs.min(axis=1)), _TIE / 100)

    by_transmitter = np.arange(len(c)).reshape(feasible_set.M, -1)
    for blocks, keep in ((by_transmitter, feasible_set.k_t), (members, feasible_set.k_g)):
        while (count := c[blocks].any(axis=1).sum()) > keep and not hurry():
            live = blocks[c[blocks]].reshape(count, -1)
            c[live[least_missed([view.block_losses(c, live) for view in views])]] = False
    while (overfull := c[members].sum(axis=1) > feasible_set.k_c).any() and not hurry():
        candidates = members[overfull][c[members[overfull]]]
        channel = candidates[least_missed([view.channel_losses(c, candidates) for view in views])]
        c[channel] = False
        for view in views:
            view.drop(channel)
    return vec(feasible_set.round(unvec(c.astype(float), feasible_set.N)))


def residuals(
    problem: Problem, c: NDArray, targets: NDArray, channels: NDArray | slice = slice(None)
) -> tuple[NDArray, NDArray, NDArray]:
    """(V, e, h) for the mask c and the `targets` (MN, count): what adding or dropping a channel starts from.

    With G = I + A_Sᴴ A_S, K = A G⁻¹ Aᴴ = V Vᴴ and the residual e = a − A x, adding channel j gains
    |e_j|² / (1 + K_jj), and dropping channel i loses |e_i|² / (1 − K_ii). Both follow from the formula of
    Sherman and Morrison. V and e cover these `channels`, and all the targets share V.
    """
    on, r = np.flatnonzero(c), problem.A.shape[1]
    rows = np.hstack([problem.A[on], targets[on]])
    T = triangle(np.vstack([rows, np.eye(r, rows.shape[1])]))
    V = problem.whiten(T[:r, :r], channels)
    return V, targets[channels] - V @ T[:r, r:], np.sum(abs(T[r:, r:]) ** 2, axis=0)


def _views(task: Task) -> list["_View"]:
    sample, problems = task.scenes.discretisation, task.scenes.problems
    chosen = range(0, len(problems), 1 + (len(problems) - 1) // _MOST_INTERFERENCES)
    most = max(3, _MOST_ENTRIES // (len(chosen) * sample.targets.shape[1]))
    views = []
    for index in chosen:
        rows = np.flatnonzero(sample.interference == index)
        rows = rows[:: 1 + (len(rows) - 1) // most]
        views.append(_View(problems[index], sample.targets[rows].T, sample.scale[rows]))
    return views


class _View:
    """One interference and its targets, as channels are switched off. K is kept as V H Vᴴ."""

    def __init__(self, problem: Problem, targets: NDArray, scale: NDArray) -> None:
        self.problem, self.targets, self.scale = problem, targets, scale
        self.fresh = False

    def block_losses(self, c: NDArray, blocks: NDArray) -> NDArray:
        """What each block b of channels is worth: e_bᴴ (I − K_bb)⁻¹ e_b."""
        V, e, self.h = residuals(self.problem, c, self.targets)
        P = (1 + 1e-13) * np.eye(blocks.shape[1]) - V[blocks] @ V[blocks].conj().transpose(0, 2, 1)
        return np.asarray(np.sum(e[blocks].conj() * np.linalg.solve(P, e[blocks]), axis=1).real)

    def channel_losses(self, c: NDArray, channels: NDArray) -> NDArray:
        if not self.fresh:
            self.V, self.e, self.h = residuals(self.problem, c, self.targets)
            self.H, self.slack = np.eye(self.V.shape[1], dtype=complex), 1 - np.sum(abs(self.V) ** 2, axis=1)
        return np.asarray(abs(self.e[channels]) ** 2 / np.maximum(self.slack[channels, None], 1e-15))

    def drop(self, channel: int) -> None:
        slack, lead = self.slack[channel], self.e[channel]
        self.fresh = slack > _FRAGILE
        if self.fresh:
            z = self.H @ self.V[channel].conj()
            K = self.V @ z
            self.e, self.h = self.e + K[:, None] * (lead / slack), self.h - abs(lead) ** 2 / slack
            self.H += (z / slack)[:, None] * z.conj()
            self.slack = self.slack - abs(K) ** 2 / slack
