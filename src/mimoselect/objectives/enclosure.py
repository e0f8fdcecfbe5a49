"""The worst case and the mean of h over a whole interval of angles, with proven error bounds.

A grid can step over the narrow dip beside a strong jammer, so nothing here trusts samples alone. Every
derivative of h(θ) is limited (`model.smoothness`). On a short panel h is therefore within a known distance of
the polynomial through a few samples, and a polynomial lies between the least and the greatest of its
Bernstein coefficients (Farouki 2012). Panels are split until those enclosures settle the question.
"""

from collections.abc import Callable
from math import comb, factorial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.model.smoothness import Panels

_DEGREE = 10
_PIECES = 16  # a panel is enclosed piece by piece, and each piece that stays in doubt becomes a panel
_FIRST_PHASE = 4.0  # radians by which the fastest term of h turns over a first panel
_SAMPLE_ERROR = 1e-9  # rounding in a panel's samples, as a share of the largest
_NARROWEST = 1e-11  # degrees; rounding, and not h, decides what happens on a narrower panel
WORST_TOLERANCE = 1e-6  # the ratio of the two ends of a worst case's enclosure, less one
MEAN_TOLERANCE = 1e-5  # the width of the enclosure of a mean of log h

_NODES = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2  # Chebyshev points on [0, 1]


def _to_pieces() -> NDArray:
    """The matrix from a panel's samples to the Bernstein coefficients of each of its pieces."""
    chebyshev = np.polynomial.chebyshev.chebvander
    points = (np.arange(_PIECES)[:, None] + _NODES) / _PIECES
    resampled = chebyshev(2 * points - 1, _DEGREE) @ np.linalg.inv(chebyshev(2 * _NODES - 1, _DEGREE))
    basis = [comb(_DEGREE, j) * _NODES**j * (1 - _NODES) ** (_DEGREE - j) for j in range(_DEGREE + 1)]
    return np.linalg.solve(np.transpose(basis), resampled).reshape(-1, _DEGREE + 1).T


_TO_PIECES = _to_pieces()


class Curve(NamedTuple):
    """A function h(θ) = a(θ)ᴴ W a(θ) of an angle in degrees, with its size on each span of a sector."""

    at: Callable[[NDArray], NDArray]
    sizes: NDArray
    known: tuple[Panels, NDArray] | None = None  # the samples on some panels

    def remembering(self, panels: Panels) -> "Curve":
        """The same curve, which samples these panels now and never again."""
        return self._replace(known=(panels, self._samples(panels)))

    def _samples(self, panels: Panels) -> NDArray:
        if self.known and self.known[0] is panels:
            return self.known[1]
        angles = panels.starts[:, None] + panels.widths[:, None] * _NODES
        return self.at(angles.ravel()).reshape(angles.shape)

    def enclose(self, panels: Panels) -> tuple[NDArray, NDArray, NDArray]:
        """Samples on these panels, and the coefficients of polynomials under and over h on each piece."""
        samples, order = self._samples(panels), _DEGREE + 1
        remainder = self.sizes[panels.spans] * (panels.phases(order) / 4) ** order * (4 / factorial(order))
        error = (remainder + _SAMPLE_ERROR * samples.max(axis=1))[:, None]
        middle = samples @ _TO_PIECES
        return samples, (middle - error).reshape(-1, order), (middle + error).reshape(-1, order)


def first_panels(spans: Panels) -> Panels:
    """The panels that `least_ratio` and `mean_log` start from, for a sector with these spans."""
    return spans.refined(_DEGREE + 1, _FIRST_PHASE)


def _divisible(panels: Panels) -> NDArray:
    """For each piece, whether it may become a panel."""
    return np.repeat(panels.widths > _NARROWEST, _PIECES)


def _split(panels: Panels, doubtful: NDArray) -> Panels:
    return panels.pieces(*np.divmod(np.flatnonzero(doubtful), _PIECES), _PIECES)


def least_ratio(
    top: Curve, bottom: Curve | None, panels: Panels, known: float = np.inf
) -> tuple[float, float]:
    """The least top / bottom met on these panels, and where. `bottom` is 1 if None.

    No angle has a ratio lower, by more than WORST_TOLERANCE, than the lesser of that and `known`.
    """
    least, where = np.inf, float(panels.starts[0])
    while len(panels.starts):
        ratios, under, _ = top.enclose(panels)
        over: NDArray | float = 1.0
        if bottom is not None:
            samples, _, over = bottom.enclose(panels)
            ratios = ratios / samples
        panel, node = divmod(int(ratios.argmin()), _DEGREE + 1)
        if ratios[panel, node] < least:
            least = float(ratios[panel, node])
            where = float(panels.starts[panel] + panels.widths[panel] * _NODES[node])
        doubtful = np.asarray((under < min(least, known) * (1 - WORST_TOLERANCE) * over).any(axis=1))
        panels = _split(panels, doubtful & _divisible(panels))
    return least, where


def mean_log(curve: Curve, panels: Panels) -> tuple[float, float]:
    """Two numbers, about MEAN_TOLERANCE apart, between which the mean of log h over the panels lies.

    Over a piece, a polynomial's mean is the mean of its coefficients. Since log is concave, the mean of log h
    lies between the mean of the coefficients' logarithms and the logarithm of their mean.
    """
    totals, allowed = np.zeros(2), MEAN_TOLERANCE
    while len(panels.starts):
        _, under, over = curve.enclose(panels)
        shares = np.repeat(panels.shares / _PIECES, _PIECES)
        ends = shares * np.array([np.log(np.maximum(under, 1e-300)).mean(axis=1), np.log(over.mean(axis=1))])
        errors = ends[1] - ends[0]
        order = np.argsort(errors)
        doubtful = np.zeros(len(errors), bool)
        if errors.sum() > allowed:  # keep the surest pieces, for half of what is left
            doubtful[order] = np.cumsum(errors[order]) > allowed / 2
        doubtful &= _divisible(panels)
        totals += ends[:, ~doubtful].sum(axis=1)
        allowed -= errors[~doubtful].sum()
        panels = _split(panels, doubtful)
    return float(totals[0]), float(totals[1])
