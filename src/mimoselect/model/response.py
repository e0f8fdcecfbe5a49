"""What the antennas make of a source in any direction. Every modelled vector comes from here."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mimoselect.paper.signal_model import steering


@dataclass(frozen=True, eq=False)
class Response:
    """The response of ideal elements at the `positions`, times each channel's `calibration` (MN,), if any."""

    positions: tuple[NDArray, NDArray]
    calibration: NDArray | None = None

    def sides(
        self, angles: NDArray, departures: ArrayLike | None = None, elevation: ArrayLike = 0.0
    ) -> tuple[NDArray, NDArray]:
        """a_t (M, angles) and a_r (N, angles). Where all share one departure, a_t has one column."""
        tx, rx = self.positions
        if departures is None:  # sectors call this often, and one call for both sides takes half the time
            both = steering(np.concatenate([tx, rx]), angles, elevation)
            return both[: len(tx)], both[len(tx) :]
        a_t = steering(tx.tolist(), np.atleast_1d(departures), elevation)
        return a_t, steering(rx.tolist(), angles, elevation)

    def echoes(self, angles: NDArray, departures: ArrayLike | None = None, elevation: float = 0.0) -> NDArray:
        """(MN, angles): what each channel gets from a reflector."""
        a_t, a_r = self.sides(angles, departures, elevation)
        both = a_t[:, None] * a_r
        return self.calibrated(both.reshape(len(a_t) * len(a_r), -1))

    def jammers(self, angles: NDArray, elevation: ArrayLike = 0.0) -> NDArray:
        """(1, N, angles): what the channels get from a jammer, before calibration."""
        return steering(self.positions[1].tolist(), angles, elevation)[None]

    def calibrated(self, vectors: NDArray) -> NDArray:
        """These (MN, count) vectors times the calibration."""
        return vectors if self.calibration is None else self.calibration[:, None] * vectors
