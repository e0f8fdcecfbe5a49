"""Local search for any objective and rules: swaps of single channels, and exchanges of whole antennas."""

from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.paper.masks import TIE, first_best
from mimoselect.paper.problem import unvec, vec
from mimoselect.solvers.certified.local import annealing
from mimoselect.solvers.certified.local.swaps import SETTINGS, Window, tabu_search
from mimoselect.solvers.certified.searcher import State
from mimoselect.solvers.fit import split_complex
from mimoselect.solvers.greedy import residuals
from mimoselect.solvers.jit import records

WINDOW = 192  # the most channels in one tabu search, whose matrix K then stays in the processor's cache
_EXCHANGES = 128  # the most antenna exchanges scored at once
_INTERFERENCES = 12  # the most that one tabu search follows...
_WORST_SCENES, _MEAN_SCENES = 600, 128  # ...and the most scenes
_TERMS_A_MOVE = 1e5  # the breadth of a move is cut to about this many terms
_LEAST_GAIN = 1e-6  # an exchange must raise the penalised value by this share
# For restarts. These were tuned on scenes with strong clutter.
_RESTART_MOVES, _POLISHING_MOVES = 200, 30
_UNRESTRICTED, _SPARE = 0.03, 1.5  # the fraction that may use every transmitter; the others' mean spare ones
_ANNEALED = 0.9  # the fraction that anneal, where that suits
_STRICTER = 1.3  # the factor on `strictness` after a climb that ends over the sidelobe limit


class Scored(NamedTuple):
    """A mask that obeys the rules on antennas, with its sampled value and sidelobe excess."""

    c: NDArray
    value: float
    excess: float


class LocalSearch:
    """Walks from mask to mask, and offers the evaluator what it finds. It may pass through high sidelobes."""

    def __init__(self, state: State) -> None:
        evaluator = state.evaluator
        self.evaluator, self.state, self.rng = evaluator, state, np.random.default_rng(state.seed)
        self.feasible, self.feasible_set = evaluator.task.feasible, evaluator.task.feasible.feasible_set
        self.group = np.empty(evaluator.rates.channels, np.int64)
        self.group[self.feasible_set.members] = np.arange(len(self.feasible_set.members))[:, None]
        self.strictness = 1.0  # how many per cent of value one per cent of sidelobe excess is worth
        self._penalty = 0.1  # the tabu search's own weight on sidelobes

    def penalised_value(self, scored: Scored) -> float:
        return float(scored.value * np.exp(-self.strictness * scored.excess))

    def score(self, c: NDArray) -> Scored:
        """Score the mask c, and offer it to the evaluator."""
        evaluator = self.evaluator
        if len(evaluator.sample.scale) == 1 or evaluator.sample.mean:
            value = evaluator.sampled_values(c[None])[0]
        else:
            value = evaluator.rows(c).min()
        evaluator.offer(c, float(value))
        return Scored(c, float(value), float(evaluator.excess(c[None])[0]))

    def restart(self) -> None:
        """Search from a random or an annealed mask, which owes nothing to the earlier ones.

        Under strong interference the best masks are isolated. Most use few transmitters, since each one meets
        the barrage jammers anew, and a search among few is quick. So most restarts keep to a few.
        """
        masks, evaluator, rng = self.feasible_set, self.evaluator, self.rng
        fewest = masks.k_c if masks.by_receiver else ceil(masks.k / masks.N)
        k_t = masks.k_t if rng.random() < _UNRESTRICTED else min(fewest + rng.poisson(_SPARE), masks.k_t)
        annealed = annealing.suits(evaluator.task) and rng.random() < _ANNEALED
        c: NDArray | None
        if annealed:
            c, work = annealing.anneal(evaluator.task, 0, int(rng.integers(2**32)), [], annealing.QUICK, k_t)
        else:
            preferred = np.repeat(rng.permutation(masks.M) < k_t, masks.N)
            c = self.feasible.round(preferred + rng.random(len(preferred)))
            work = evaluator.rates.exchanges(1)
        evaluator.work += work
        if c is None:
            return
        if not masks.by_receiver:
            c = self._swap_channels(c, _RESTART_MOVES, k_t)
        to_beat, needs_exchanges = evaluator.to_beat, masks.by_receiver and not annealed
        if self.score(c).value > to_beat or needs_exchanges:
            self.climb(c, _POLISHING_MOVES)

    def climb(self, c: NDArray, moves: int) -> Scored:
        """The mask after a tabu search from c, and then exchanges of antennas for as long as they gain."""
        scored = self.score(self._swap_channels(c, moves, self.feasible_set.k_t))
        most = min(_EXCHANGES, self.evaluator.batch)
        while not self.state.ended() and len(cs := self._exchanges(scored.c, most)):
            discounts = np.exp(-np.minimum(self.strictness * self.evaluator.excess(cs), 200))
            enough = self.penalised_value(scored) * (1 + _LEAST_GAIN)
            penalised = self.evaluator.sampled_values(cs, enough / discounts) * discounts
            best = first_best(penalised, TIE)
            if penalised[best] <= enough:
                break
            scored = self.score(cs[best])
        if self.feasible.sidelobes:
            factor = _STRICTER ** (1 if scored.excess else -1)
            self.strictness = float(np.clip(self.strictness * factor, 0.01, 100))
        return scored

    def kick(self, c: NDArray) -> NDArray:
        """c after up to two random antenna exchanges."""
        for _ in range(self.rng.integers(3)):
            c = next(iter(self._exchanges(c, 1 if self.feasible.limits is None else 16)), c)
        return c

    def _exchanges(self, c: NDArray, most: int) -> NDArray:
        """Selections with two rows or two columns of the mask exchanged, which every strategy allows.

        Exchanging a used antenna with an unused one hands its channels over.
        """
        mask = unvec(c, self.feasible_set.N)
        found = []
        for axis, lines in enumerate((mask, mask.T)):
            ones = lines.astype(np.float32)
            i, j = np.nonzero(np.triu(ones @ (1 - ones).T + (1 - ones) @ ones.T))
            found.append(np.column_stack([np.full(len(i), axis), i, j]))
        pairs = np.concatenate(found)
        if len(pairs) > most:
            pairs = pairs[self.rng.choice(len(pairs), most, replace=False)]
        masks = np.repeat(mask[None], len(pairs), axis=0)
        for axis, view in enumerate((masks, masks.transpose(0, 2, 1))):
            at = np.flatnonzero(pairs[:, 0] == axis)
            i, j = pairs[at, 1], pairs[at, 2]
            view[at, i], view[at, j] = view[at, j], view[at, i]
        self.evaluator.work += self.evaluator.rates.exchanges(len(pairs))
        return vec(masks)[self.feasible.obey_limits(vec(masks))] if len(masks) else masks

    def _swap_channels(self, c: NDArray, moves: int, k_t: int) -> NDArray:
        """The best selection that a tabu search meets within the receivers in use and `k_t` transmitters."""
        if self.feasible_set.by_receiver and self.feasible_set.k_c == k_t:
            return c
        channels = self._channels(c, k_t)
        window = self._window(c, channels)
        best, tenures = c[channels], self.rng.integers(1, 4 + int(np.sqrt(len(channels))), (moves, 2))
        tabu_search(window, tenures, np.empty((len(window.K), len(channels))), best)
        settings, width = window.settings[0], len(channels) / len(np.unique(self.group[channels]))
        self._penalty = float(settings["penalty"])
        self.evaluator.work += self.evaluator.rates.swaps(
            moves=moves,
            width=len(channels),
            interferences=len(window.K),
            scenes=len(window.h),
            directions=len(window.terms),
            terms=settings["terms"] * (20 + width),
        )
        found = c.copy()
        found[channels] = best
        return found

    def _channels(self, c: NDArray, k_t: int) -> NDArray:
        """Channels to swap among, by group: those of the receivers in use and the allowed transmitters."""
        feasible_set, on = self.feasible_set, self.feasible.antennas_on(c[None])[0]
        if k_t < feasible_set.k_t:  # then even a strategy that leaves all on is held to those in use
            on[feasible_set.N :] = unvec(c, feasible_set.N).any(axis=0)
        on = self.feasible.fill(on, feasible_set.N + self.rng.permutation(feasible_set.M), k_t)
        columns = self.rng.permutation(np.flatnonzero(on[feasible_set.N :]))
        channels = (columns[:, None] * feasible_set.N + self.rng.permutation(feasible_set.N)).ravel()
        channels = channels[np.isin(self.group[channels], self.group[c])][:WINDOW]
        return np.asarray(channels[np.lexsort((channels, self.group[channels]))])

    def _scenes(self, c: NDArray) -> NDArray:
        """The rows of the sample to follow, in order: the worst ones for c, or for a mean a random few."""
        sampled, mean = self.evaluator.discretisation, self.evaluator.sample.mean
        if len(sampled.scale) == 1:
            return np.zeros(1, np.int64)
        ranking = self.rng.random(len(sampled.scale)) if mean else self.evaluator.rows(c)
        rows = np.argsort(ranking, kind="stable")
        leading = list(dict.fromkeys(sampled.interference[rows].tolist()))[:_INTERFERENCES]
        rows = rows[np.isin(sampled.interference[rows], leading)]
        rows = rows[: _MEAN_SCENES if mean else _WORST_SCENES]
        order = np.lexsort((sampled.angle[rows], sampled.scene[rows], sampled.interference[rows]))
        return np.asarray(rows[order])

    def _window(self, c: NDArray, channels: NDArray) -> Window:
        evaluator, rows, w = self.evaluator, self._scenes(c), len(channels)
        interferences, owner = np.unique(evaluator.discretisation.interference[rows], return_inverse=True)
        Ks, es, hs = [], [], []
        for own, index in enumerate(interferences):
            mine = rows[owner == own]
            targets = evaluator.discretisation.targets[mine].T * np.sqrt(evaluator.discretisation.scale[mine])
            V, e, h = residuals(evaluator.problems[index], c, targets, channels)
            K = V @ V.conj().T
            Ks.append([K.real, K.imag])
            es.append(split_complex(e.T))
            hs.append(h)
            evaluator.work += evaluator.rates.dense_factorisation(self.feasible_set.k, len(mine))
        beams, groups = evaluator.sample.beams, self.group[channels]
        worst_case = len(rows) > 1 and not evaluator.sample.mean
        headroom = self.rng.uniform(0.5, 4) / self.feasible_set.k if worst_case else 0
        terms = (min(len(rows), 40) + len(evaluator.directions) // 40) * np.bincount(groups).max()
        breadth = max(8, int(_TERMS_A_MOVE / terms))
        settings = records(
            SETTINGS,
            headroom=headroom,
            dense=evaluator.task.scenes.sector is not None,
            breadth=breadth,
            limit=evaluator.sample.limit,
            penalty=self._penalty,
        )
        return Window(
            settings=settings,
            K=np.array(Ks),
            e=np.concatenate(es),
            h=np.concatenate(hs),
            owner=owner,
            beams=beams[channels],
            terms=np.ascontiguousarray(beams[channels].T),
            sums=beams[c].sum(axis=0),
            group=np.column_stack([np.searchsorted(groups, groups, side) for side in ("left", "right")]),
            on=c[channels],
            tabu_until=np.zeros(w, np.int64),
            chosen=np.empty(len(rows) + len(evaluator.directions) + 1, np.int64),
            goals=np.empty((2, len(rows))),
            scratch=np.empty((4, w)),
        )
