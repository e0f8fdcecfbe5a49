"""How large a response is over a sector, and how fast it can change. Every proof over a sector rests on this.

On a panel, let `size` be no less than ‖a‖² of the channels in use. Leave out the phase of the array's middle,
to which no SINR is sensitive. By Leibniz's rule the m-th derivatives per radian are then limited:

    ‖a⁽ᵐ⁾‖ ≤ √size · (rate / 2 + m / 2)ᵐ,    |h⁽ᵐ⁾| ≤ size · (rate + m)ᵐ,

for any h = aᴴ W a with W between 0 and I. The `rate` is 2π times the aperture in wavelengths.
"""

from collections.abc import Callable
from functools import lru_cache
from math import factorial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mimoselect.model.geometry import Array

NODES = 4  # of Gauss's rule, in each part of a sector over which a mean is taken...
_GAUSS_PHASE = 1.0  # ...and the phase of such a part
_GAUSS_ERROR = factorial(NODES) ** 4 / ((2 * NODES + 1) * factorial(2 * NODES) ** 3)  # times the derivative
_PLACES, _WEIGHTS = np.polynomial.legendre.leggauss(NODES)
GAUSS_WEIGHTS = _WEIGHTS / 2


class Panels(NamedTuple):
    """Intervals of azimuth, in degrees, on each of which the response is smooth."""

    starts: NDArray
    widths: NDArray
    shares: NDArray  # of the sector
    rates: NDArray
    spans: NDArray  # the index in `Smoothness.spans` of the one that holds each

    def phases(self, order: int) -> NDArray:
        """Each width in radians, times rate + m for the derivative of the order m."""
        return np.asarray(np.radians(self.widths) * (self.rates + order))

    def pieces(self, panel: NDArray, piece: NDArray, count: NDArray | int) -> Self:
        """Piece number `piece` of each of the panels with the indices `panel`, when cut into `count`."""
        widths = self.widths[panel] / count
        starts, shares = self.starts[panel] + piece * widths, self.shares[panel] / count
        return type(self)(starts, widths, shares, self.rates[panel], self.spans[panel])

    def refined(self, order: int, phase: float) -> Self:
        """Each panel in equal pieces, whose `phases` of this order are under `phase`."""
        counts = 1 + (self.phases(order) / phase).astype(int)
        panel = np.repeat(np.arange(len(counts)), counts)
        firsts = np.cumsum(counts) - counts
        return self.pieces(panel, np.arange(len(panel)) - firsts[panel], counts[panel])


class Smoothness:
    """The limits for an array's working channels. `spans` cuts the sector at the response's kinks."""

    def __init__(self, array: Array, sector: tuple[float, float], departure: float | None) -> None:
        self.sector = sector
        rates = np.array([2 * np.pi * array.aperture])
        self.spans = Panels(np.array(sector[:1]), np.diff(sector), np.ones(1), rates, np.arange(1))
        self._powers = abs(array.gains[array.working_channels]) ** 2

    def sizes(self, c: NDArray) -> NDArray:
        """The `size` of the mask c on each span."""
        return np.atleast_1d(self._powers @ c)

    @property
    def parts(self) -> int:
        """Into how many equal parts `averaged` needs the sector cut."""
        return 1 + int(self.spans.phases(2 * NODES).sum() / _GAUSS_PHASE)

    def averaged(self, vectors: Callable[[NDArray], NDArray], parts: int) -> tuple[NDArray, NDArray, float]:
        """Angles and vectors, NODES for each equal part of the sector, and a slack.

        Weigh h of a part's vectors by GAUSS_WEIGHTS, and add the slack. For any mask, the geometric mean of
        those sums is at least that of h over the sector, since the mean of log h is at most the log of the
        mean. `vectors` gives the steering vectors at some angles.
        """
        angles = _nodes(np.linspace(*self.sector, parts + 1))
        a = vectors(angles)
        errors = _GAUSS_ERROR * self.sizes(np.ones(len(a)))
        return angles, a, float(errors[0] * (self.spans.phases(2 * NODES)[0] / parts) ** (2 * NODES))


smoothness_of = lru_cache(maxsize=8)(Smoothness)


def _nodes(edges: NDArray) -> NDArray:
    """Gauss's nodes between each edge and the next."""
    return np.ravel(edges[:-1, None] + np.diff(edges)[:, None] * (_PLACES + 1) / 2)
