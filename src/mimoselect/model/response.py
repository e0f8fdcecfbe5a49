"""What the antennas make of a source in any direction. Every modelled vector comes from here."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mimoselect.checks import InputError
from mimoselect.model.patterns import PatternTable
from mimoselect.paper.signal_model import steering


@dataclass(frozen=True, eq=False)
class Response:
    """The response of ideal elements at the `positions`, times any patterns and any `calibration` (MN,).

    `tables` has the patterns of `tx` and `rx`, or of one of them, or else those of each `channel`.
    """

    positions: tuple[NDArray, NDArray]
    tables: dict[str, PatternTable]
    calibration: NDArray | None = None

    @property
    def covered(self) -> tuple[float, float]:
        """The azimuths between which the response is known."""
        lows, highs = zip(
            (-180, 180), *(table.azimuths[[0, -1]] for table in self.tables.values()), strict=True
        )
        return float(max(lows)), float(min(highs))

    def _gains(self, side: str, angles: ArrayLike, vectors: NDArray) -> NDArray:
        return vectors * self.tables[side].at(angles) if side in self.tables else vectors

    def sides(
        self, angles: NDArray, departures: ArrayLike | None = None, elevation: ArrayLike = 0.0
    ) -> tuple[NDArray, NDArray]:
        """a_t (M, angles) and a_r (N, angles). Where all share one departure, a_t has one column."""
        tx, rx = self.positions
        if departures is None:  # sectors call this often, and one call for both sides takes half the time
            both, departures = steering(np.concatenate([tx, rx]), angles, elevation), angles
            a_t, a_r = both[: len(tx)], both[len(tx) :]
        elif "channel" in self.tables:
            raise InputError("array.channel_pattern holds for no other departure; give tx_ and rx_pattern")
        else:
            a_t = steering(tx.tolist(), np.atleast_1d(departures), elevation)
            a_r = steering(rx.tolist(), angles, elevation)
        return self._gains("tx", departures, a_t), self._gains("rx", angles, a_r)

    def echoes(self, angles: NDArray, departures: ArrayLike | None = None, elevation: float = 0.0) -> NDArray:
        """(MN, angles): what each channel gets from a reflector."""
        a_t, a_r = self.sides(angles, departures, elevation)
        both = np.reshape(a_t[:, None] * a_r, (len(a_t) * len(a_r), -1))
        return self.calibrated(self._gains("channel", angles, both))

    def jammers(self, angles: NDArray, elevation: ArrayLike = 0.0) -> NDArray:
        """(1 or M, N, angles): what the channels get from a jammer, before calibration."""
        return self._receiving(angles) * steering(self.positions[1].tolist(), angles, elevation)

    def _receiving(self, angles: NDArray) -> NDArray:
        M, N = map(len, self.positions)
        if "channel" not in self.tables:
            return self._gains("rx", angles, np.ones((1, N, len(angles))))
        rows = self._gains("channel", angles, np.ones((M * N, 1)))
        rows = rows / np.sqrt(np.mean(abs(rows) ** 2, axis=0))  # they cannot tell the receivers' own gain
        return np.asarray(rows.reshape(M, N, len(angles)))

    def patterns(self, angles: NDArray, of_a_jammer: bool) -> NDArray:
        """(MN, angles): what the tables put on a plane wave, up to scale. Beyond their ends, the last row."""
        angles, tx = np.clip(angles, *self.covered), np.ones((len(self.positions[0]), 1))
        tx = tx if of_a_jammer else self._gains("tx", angles, tx)
        return np.reshape(tx[:, None] * self._receiving(angles), (-1, len(angles)))

    def calibrated(self, vectors: NDArray) -> NDArray:
        """These (MN, count) vectors times the calibration."""
        return vectors if self.calibration is None else self.calibration[:, None] * vectors
