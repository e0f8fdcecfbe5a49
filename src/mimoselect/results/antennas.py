"""What there is to build: the antennas that a design leaves on, and where they stand."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mimoselect.model.scenario import Scenario
from mimoselect.objectives.feasible import Feasible
from mimoselect.paper.problem import vec
from mimoselect.paper.strategies import Strategy

# A uniform grid of at least so many channels, of whose antennas so small a share is used, holds candidates.
_GRID_CHANNELS, _GRID_SHARE = 64, 0.2

Positions = dict[int, tuple[float, ...]]  # x, y and z, by the antenna's number


@dataclass(frozen=True)
class Antennas:
    """The antennas left on: the field `antennas` of a result.

    Attributes:
        unit: The array's own.
        tx: Each transmitter's (x, y, z) in that unit, by its number. Any `mirror` has been applied.
        rx: The same for the receivers.
        placement: Whether the array only holds candidate positions, so that nobody would build all of it.
    """

    unit: str
    tx: Positions
    rx: Positions
    placement: bool

    @property
    def axes(self) -> str:
        """The coordinates that are worth stating: `x`, `xy` or `xyz`."""
        _, y, z = np.any([*self.tx.values(), *self.rx.values()], axis=0)
        return "xyz" if z else "xy" if y else "x"

    def stand_like(self, other: "Antennas") -> bool:
        """Whether the antennas that both have on are at the same places, but for a mirror and the unit."""
        sides = ((self.tx, other.tx), (self.rx, other.rx))
        pairs = np.abs([(ours[i], theirs[i]) for ours, theirs in sides for i in ours.keys() & theirs.keys()])
        pairs = pairs.reshape(-1, 2, 3)
        if self.unit != other.unit:
            pairs /= pairs.max(axis=(0, 2), keepdims=True, initial=1e-300)
        return np.allclose(pairs[:, 0], pairs[:, 1], rtol=1e-4)

    def __str__(self) -> str:
        def worded(values: list[str]) -> str:
            return f"({', '.join(values)})" if len(values) > 1 else values[0]

        lines = []
        for name, side in (("Transmitters", self.tx), ("Receivers", self.rx)):
            points = (worded([f"{x:.6g}" for x in point[: len(self.axes)]]) for point in side.values())
            numbers = ", ".join(map(str, side))
            where = f"{worded([*self.axes])} = {', '.join(points)} {unit_name(self.unit)}"
            lines.append(f"{name} at {where} (numbers {numbers})")
        return "\n".join(lines)


def unit_name(unit: str) -> str:
    return f"{unit}s" if unit.endswith("wavelength") else unit


def antennas_of(scenario: Scenario, strategy: Strategy, mask: NDArray) -> Antennas:
    """The antennas that this N × M mask of the strategy leaves on."""
    array, rules = scenario.array, scenario.rules
    on = Feasible(scenario, strategy).antennas_on(vec(mask)[None, array.working_channels])[0]
    rx_on, tx_on = np.split(on, [len(array.working[1])])

    def positions(side: int, on: NDArray) -> Positions:
        points = array.positions[side] / array.wavelengths_per_unit
        return {int(i): tuple(float(f"{x:z.12g}") for x in points[i]) for i in array.working[side][on]}

    channels, is_grid = array.M * array.N, isinstance(array.tx, int) and isinstance(array.rx, int)
    sparse = is_grid and channels >= _GRID_CHANNELS and tx_on.sum() * rx_on.sum() <= _GRID_SHARE * channels
    kept_apart = rules is not None and (rules.min_tx_distance or rules.min_rx_distance) and not on.all()
    return Antennas(array.unit, positions(0, tx_on), positions(1, rx_on), bool(sparse or kept_apart))
