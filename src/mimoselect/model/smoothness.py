"""How large a response is over a sector, and how fast it can change. Every proof over a sector rests on this.

On a panel, let `size` be no less than ‖a‖² of the channels in use. Leave out the phase of the array's middle,
to which no SINR is sensitive. By Leibniz's rule the m-th derivatives per radian are then limited:

    ‖a⁽ᵐ⁾‖ ≤ √size · (rate / 2 + m / 2)ᵐ,    |h⁽ᵐ⁾| ≤ size · (rate + m)ᵐ,

for any h = aᴴ W a with W between 0 and I. For ideal elements, the `rate` is 2π times the aperture in
wavelengths. Between two rows of a table, a pattern is linear. So each table adds twice the steepest slope of
any of its columns, taken as a share of that column's larger end. No panel reaches across a row.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from math import factorial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mimoselect.model.geometry import Array, response_of

NODES = 4  # of Gauss's rule, in each part of a sector over which a mean is taken...
_GAUSS_PHASE = 1.0  # ...and the phase of such a part
_GAUSS_ERROR = factorial(NODES) ** 4 / ((2 * NODES + 1) * factorial(2 * NODES) ** 3)  # times the derivative
_PLACES, _WEIGHTS = np.polynomial.legendre.leggauss(NODES)
GAUSS_WEIGHTS = _WEIGHTS / 2
_MIXING = np.fft.fft(np.eye(NODES), norm="ortho") / np.sqrt(GAUSS_WEIGHTS)  # makes components alike in size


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
        self.sector, tables = sector, response_of(array).tables
        moving = [side for side in tables if side != "tx" or departure is None]
        rows = np.unique(np.concatenate([[], *(tables[side].azimuths for side in moving)]))
        edges = np.r_[sector[0], rows[(rows > sector[0]) & (rows < sector[1])], sector[1]]
        widths = np.diff(edges)
        rates = np.full(len(widths), 2 * np.pi * array.aperture)
        self._channels = array.working_channels
        self._powers = [abs(array.gains.reshape(1, array.M, array.N)) ** 2]  # factors of (spans, M, N)
        for side, table in tables.items():
            fields = table.at(edges if side in moving else np.full(len(edges), departure)).T
            peaks = np.maximum(abs(fields[:-1]), abs(fields[1:]))
            steps = (abs(np.diff(fields, axis=0)) / peaks).max(axis=1)
            rates += 2 * steps / np.radians(np.where(widths > 0, widths, 1))
            columns = array.N if side != "tx" and peaks.shape[1] > 1 else 1
            self._powers.append(peaks.reshape(len(widths), -1, columns) ** 2)
        shares = widths / widths.sum() if widths.any() else np.ones(1)
        self.spans = Panels(edges[:-1], widths, shares, rates, np.arange(len(widths)))

    def sizes(self, c: NDArray | float = 1.0) -> NDArray:
        """The `size` of the mask c on each span."""
        on = np.zeros(self._powers[0].shape)
        on.flat[self._channels] = c
        return np.asarray(np.einsum("smn," * len(self._powers) + "smn->s", on, *self._powers))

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
        edges = np.linspace(*self.sector, parts + 1)
        angles, errors = _nodes(edges), _GAUSS_ERROR * self.sizes()
        if len(errors) == 1:
            phase = self.spans.phases(2 * NODES)[0] / parts
            return angles, vectors(angles), float(errors[0] * phase ** (2 * NODES))
        # Gauss's rule fails across a kink. So it is used between the kinks, and the vectors of a whole part
        # give way to their principal components. What those leave out goes into the slack.
        starts = self.spans.refined(2 * NODES, _GAUSS_PHASE).starts
        found, powers, slacks = [], [], []
        for low, high in pairwise(edges):
            cuts = np.r_[low, starts[(starts > low) & (starts < high)], high]
            shares = np.diff(cuts) / (high - low or 1)
            weighted = vectors(_nodes(cuts)) * np.sqrt(np.outer(shares, GAUSS_WEIGHTS)).ravel()
            U, lengths, _ = np.linalg.svd(weighted, full_matrices=False)
            error = shares @ errors[np.searchsorted(self.spans.starts, cuts[:-1], "right") - 1]
            powers.append(lengths @ lengths)
            slacks.append((lengths[NODES:] @ lengths[NODES:] + error) / powers[-1])
            found.append((U * lengths)[:, :NODES] @ _MIXING[: len(lengths)] / np.sqrt(powers[-1]))
        # With all the parts at one power, the geometric mean stays, and a weak part gets no more slack.
        power = np.exp(np.log(powers).mean())
        return angles, np.hstack(found) * np.sqrt(power), float(max(slacks) * power)


smoothness_of = lru_cache(maxsize=8)(Smoothness)


def _nodes(edges: NDArray) -> NDArray:
    """Gauss's nodes between each edge and the next."""
    return np.ravel(edges[:-1, None] + np.diff(edges)[:, None] * (_PLACES + 1) / 2)
