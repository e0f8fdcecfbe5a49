"""From a sample covariance to an estimate of the true one, and of the noise floor.

With L snapshots of n channels, the eigenvalues of pure noise of power σ² spread from σ² (1 − √(n/L))² to
σ² (1 + √(n/L))² (the Marchenko–Pastur law). A selection that trusts that spread picks channels whose noise
only happened to be low. So `auto` pulls the eigenvalues under the upper edge toward their mean. Real noise is
neither equal nor white, so how far to pull, and whether to level the channels first, is decided on held-out
snapshots.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.model.captures.digest import Digest

SINGULAR = 1e-13  # an eigenvalue under this share of the largest is rounding error
_EDGE_MARGIN = 1.05  # the largest noise eigenvalue strays a little beyond the law's edge...
_LOW_EDGE_MARGIN = 0.5  # ...and the smallest further, since real snapshots are not independent
_LEVELLING_ROUNDS = 3
_WORTH_IT = 2e-3  # the gain in held-out log-likelihood a channel, for which a later recipe is preferred


class Recipe(NamedTuple):
    """`pull` is how far the noise's eigenvalues move to their mean.

    `levelled` allows each channel its own noise.
    """

    pull: float
    levelled: bool

    def __str__(self) -> str:
        if not self.pull:
            return "the sample covariance as it is"
        how_far = "set to the floor" if self.pull == 1 else f"pulled {self.pull:.0%} of the way to the floor"
        return f"noise eigenvalues {how_far}" + ", with each channel's own noise power" * self.levelled


SAMPLE = Recipe(0.0, False)
_RECIPES = (
    Recipe(1.0, False),
    Recipe(1.0, True),
    Recipe(0.5, False),
    Recipe(0.5, True),
    SAMPLE,
)  # simplest first


def noise_floor(values: NDArray, snapshots: int) -> tuple[float, int]:
    """(σ², sources) for eigenvalues in rising order: the fewest sources that leave a spread like noise's."""
    n, most = len(values), min(len(values), snapshots)
    sources = np.arange(most)
    left, freedom = n - sources, snapshots - sources
    floors = np.cumsum(np.maximum(values, 0))[left - 1] / left * snapshots / freedom
    high, low = ((np.sqrt(freedom) + sign * np.sqrt(left)) ** 2 / snapshots * floors for sign in (1, -1))
    fits = (values[left - 1] <= _EDGE_MARGIN * high) & (values[n - most] >= _LOW_EDGE_MARGIN * low)
    count = int(fits.argmax()) if fits.any() else most - 1
    return float(max(floors[count], SINGULAR * 10 * values[-1])), count


class _Split:
    """A sample covariance as D U diag(values) Uᴴ D, where D levels the channels' noise, if that is wanted."""

    def __init__(self, R: NDArray, snapshots: int, levelled: bool) -> None:
        self.levels = np.ones(len(R))
        for last in [False] * (_LEVELLING_ROUNDS * levelled) + [True]:
            self.values, self.vectors = np.linalg.eigh(R / np.outer(self.levels, self.levels))
            self.floor, sources = noise_floor(self.values, snapshots)
            self.quiet = slice(len(R) - sources)
            if not last:  # each channel's share of the noise, against its share of the noise's directions
                shares = abs(self.vectors[:, self.quiet]) ** 2
                own = (
                    (shares @ self.values[self.quiet] + 1e-3 * self.floor)
                    / (shares.sum(axis=1) + 1e-3)
                    / self.floor
                )
                self.levels = self.levels * np.sqrt(np.clip(own, 0.25, 4))

    def pulled(self, pull: float) -> NDArray:
        values = self.values.copy()
        values[self.quiet] += pull * (self.floor - values[self.quiet])
        return np.asarray(np.maximum(values, self.floor) if pull == 1 else values)

    def covariance(self, pull: float) -> NDArray:
        vectors = self.levels[:, None] * self.vectors
        return np.asarray((vectors * self.pulled(pull)) @ vectors.conj().T)

    def misfit(self, pull: float, held_out: NDArray) -> float:
        """Minus the Gaussian log-likelihood of a held-out snapshot, given the covariance of those."""
        values, vectors = self.pulled(pull), self.vectors / self.levels[:, None]
        if values.min() <= SINGULAR * values.max():
            return np.inf
        powers = np.sum(vectors.conj() * (held_out @ vectors), axis=0).real
        return float(np.sum(np.log(values) + powers / values) + 2 * np.log(self.levels).sum())


class Estimate(NamedTuple):
    """A covariance of the working channels in the data's own units, and the `noise` power that it shows.

    `trials` holds, for each fold, the same estimate from all the other folds, and that fold's own covariance.
    """

    covariance: NDArray
    noise: float | None  # None for the sample covariance, whose smallest eigenvalue is taken instead
    recipe: Recipe
    trials: list[tuple[NDArray, NDArray]]


def estimate(digest: Digest, channels: NDArray, auto: bool) -> Estimate:
    if (key := (channels.tobytes(), auto)) not in digest.estimates:
        digest.estimates[key] = _estimate(digest, channels, auto)
    found: Estimate = digest.estimates[key]
    return found


def _estimate(digest: Digest, channels: NDArray, auto: bool) -> Estimate:
    square, L = np.ix_(channels, channels), digest.snapshots
    R = digest.covariance[square]
    folds = [
        (fold[square], int(count))
        for fold, count in zip(digest.folds, digest.counts, strict=True)
        if 0 < count < L
    ]
    trials = [((R * L - fold) / (L - count), fold / count) for fold, count in folds]
    if not auto or not trials or not R.any():
        return Estimate(R, None, SAMPLE, trials)
    splits = [
        [_Split(rest, L - count, levelled) for levelled in (False, True)]
        for (rest, _), (_, count) in zip(trials, folds, strict=True)
    ]
    best, least = _RECIPES[0], np.inf
    for recipe in _RECIPES:
        misfits = [
            pair[recipe.levelled].misfit(recipe.pull, held)
            for pair, (_, held) in zip(splits, trials, strict=True)
        ]
        if (misfit := float(np.mean(misfits)) / len(R)) < least - _WORTH_IT:
            best, least = recipe, misfit
    trials = [
        (pair[best.levelled].covariance(best.pull), held)
        for pair, (_, held) in zip(splits, trials, strict=True)
    ]
    whole = _Split(R, L, best.levelled)
    return Estimate(whole.covariance(best.pull), whole.floor * float(np.mean(whole.levels**2)), best, trials)
