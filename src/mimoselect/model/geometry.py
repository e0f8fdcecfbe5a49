"""Where the antennas are, and how they respond to a direction."""

import hashlib
import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mimoselect import checks
from mimoselect.checks import InputError, InputWarning, choice, degrees, integer, items, number, shown, store
from mimoselect.model.boards import BOARDS, LIGHT
from mimoselect.model.keys import INTERNAL, check_fields, checked
from mimoselect.model.patterns import PHASES, PatternTable, checked_table
from mimoselect.model.response import Response
from mimoselect.paper.inputs import as_array, as_vector
from mimoselect.paper.signal_model import aperture

MAX_CHANNELS = 4096
UNITS = ("wavelength", "half-wavelength", "m", "mm")
CALIBRATIONS = ("response", "correction")
_FAR = 1e9  # no coordinate or spacing is larger, in any unit
_SILENT = 1e-6  # a calibration under this share of the typical one is a dead channel's


@dataclass(frozen=True)
class Array:
    """The transmit and receive antennas.

    Args:
        tx (int | array_like): A count, for a uniform line, or positions `x`, `[x, y]` or `[x, y, z]`: `x`
            across, `y` up, `z` along broadside.
        rx (int | array_like): The same for the receivers.
        tx_spacing: For a count. The default is N times `rx_spacing`.
        rx_spacing: For a count. The default is half a wavelength.
        unit: Of positions and spacings: `wavelength`, `half-wavelength`, `m` or `mm`.
        frequency_ghz: The carrier. `m` and `mm` need it, and it scales a `board` from its design frequency.
        board: The name of a built-in layout, instead of `tx` and `rx`.
        exclude_tx: Failed transmitters, counted from 0.
        exclude_rx: Failed receivers.
        calibration (array_like): Each channel's response to one reflector, M × N or MN in channel order.
            Divided by the modelled response and scaled to a mean power of 1, it multiplies every modelled
            vector.
        calibration_angle: Where that reflector stood, in degrees.
        calibration_is: `response`, or `correction` for factors that hold 1 / response.
        mirror: `["x"]`, `["y"]` or both: coordinates to negate in every antenna's position. This turns the
            angles round, and leaves a capture and its calibration as they were recorded.
        tx_pattern (array_like): The transmitters' fields, with a row for each azimuth: that azimuth in
            degrees, then one complex column for each antenna, or one for all. Without it they are ideal.
        rx_pattern (array_like): The same for the receivers.
        channel_pattern (array_like): Instead of those two, the same with a column for each channel.
        pattern_phase: Whether a table's phases are taken from the `origin`, or from each `antenna`'s own
            place. `auto` takes the one under which the rows change least.

    Example:
        >>> array = ms.Array(board="IWR6843ISK", frequency_ghz=62)
        >>> array.M, array.N, array.steering(20).shape
        (3, 4, (12,))
    """

    tx: Any = None
    rx: Any = None
    tx_spacing: float | None = checked(number, 1 / _FAR, _FAR, default=None)
    rx_spacing: float | None = checked(number, 1 / _FAR, _FAR, default=None)
    unit: str = checked(choice, UNITS, default="wavelength")
    frequency_ghz: float | None = checked(number, 1e-6, 1e4, default=None)
    board: str | None = checked(choice, BOARDS, default=None)
    exclude_tx: tuple[int, ...] = ()
    exclude_rx: tuple[int, ...] = ()
    calibration: Any = None
    calibration_angle: float = checked(degrees, default=0.0)
    calibration_is: str = checked(choice, CALIBRATIONS, default="response")
    mirror: tuple[str, ...] = ()
    tx_pattern: Any = field(default=None, compare=False)
    rx_pattern: Any = field(default=None, compare=False)
    channel_pattern: Any = field(default=None, compare=False)
    pattern_phase: str = checked(choice, PHASES, default="auto")
    _digests: tuple = field(default=(), init=False, repr=False, metadata=INTERNAL)  # compared for the tables

    def __post_init__(self) -> None:
        check_fields(self, "array")
        self._check_units()
        if self.board is None:
            if not (_has_coordinates(self.tx) or _has_coordinates(self.rx)):
                checks.warn_of_a_row(self.tx, "array.tx")
                checks.warn_of_a_row(self.rx, "array.rx")
            store(self, tx=_elements(self.tx, "array.tx"), rx=_elements(self.rx, "array.rx"))
        else:
            for key in ("tx", "rx", "tx_spacing", "rx_spacing"):
                if getattr(self, key) is not None:
                    raise InputError(f"array.board fixes the layout; remove array.{key} or array.board")
        if self.M * self.N > MAX_CHANNELS:
            raise InputError(
                f"array.tx × array.rx = {self.M} × {self.N} makes {self.M * self.N} channels; "
                f"the limit is {MAX_CHANNELS}, so use a smaller array"
            )
        for side, count in (("tx", self.M), ("rx", self.N)):
            self._check_side(side, count)
        mirrored = {choice(axis, "array.mirror", ("x", "y")) for axis in items(self.mirror, "array.mirror")}
        store(self, mirror=tuple(sorted(mirrored)))
        if self.calibration is not None:
            self._check_calibration()
        elif self.calibration_angle:
            raise InputError("array.calibration_angle needs array.calibration; add it, or remove the angle")
        elif self.calibration_is != "response":
            raise InputError("array.calibration_is needs array.calibration; add it, or remove the key")
        self._check_patterns()

    def _check_patterns(self) -> None:
        counts = {"tx": (self.M, "transmitters"), "rx": (self.N, "receivers")}
        for side, (count, noun) in (counts | {"channel": (self.M * self.N, "channels")}).items():
            if (given := getattr(self, key := f"{side}_pattern")) is not None:
                table = checked_table(given, f"array.{key}", count, noun)
                digest = key, table.shape, hashlib.sha256(table.tobytes()).digest()
                store(self, **{key: table}, _digests=(*self._digests, digest))
        for key in ("tx_pattern", "rx_pattern", "calibration"):
            if self.channel_pattern is not None and getattr(self, key) is not None:
                raise InputError(f"array.channel_pattern is the whole response; remove it, or array.{key}")
        if not self._uncalibrated.tables and self.pattern_phase != "auto":
            raise InputError("array.pattern_phase needs a table of patterns; add one, or remove the key")

    def _check_calibration(self) -> None:
        M, N = self.M, self.N
        given = as_array(self.calibration, "array.calibration", complex).squeeze()
        if given.shape == (N, M) != (M, N):
            given = given.T
        if given.size != M * N or (given.ndim > 1 and given.shape != (M, N)) or not (abs(given) < 1e60).all():
            raise InputError(
                f"array.calibration has shape {given.shape}; give {M} × {N} finite responses, one row a "
                "transmitter"
            )
        sizes = abs(given.ravel()[self.working_channels])
        if sizes.min() <= _SILENT * np.median(sizes):
            tx, rx = divmod(int(self.working_channels[sizes.argmin()]), N)
            raise InputError(
                f"array.calibration is zero from transmitter {tx} to receiver {rx}; measure it again, or set "
                "array.exclude_tx or array.exclude_rx"
            )
        store(self, calibration=tuple(given.ravel().tolist()))  # which keeps an array hashable

    def _check_units(self) -> None:
        metric, board = self.unit in ("m", "mm"), BOARDS.get(self.board or "")
        if metric and self.frequency_ghz is None:
            raise InputError(f"array.unit = {self.unit!r} needs the carrier; add array.frequency_ghz")
        if self.frequency_ghz and not metric and not (board and board.design_ghz):
            cause = f"array.unit is {self.unit!r}"
            if board:
                cause = f"TI states no design frequency for {self.board}"
            warnings.warn(f"array.frequency_ghz has no effect, because {cause}", InputWarning, stacklevel=4)

    def _check_side(self, side: str, count: int) -> None:
        key = f"{side}_spacing"
        sets_tx_spacing = side == "rx" and isinstance(self.tx, int) and self.tx_spacing is None
        if getattr(self, key) and not isinstance(getattr(self, side), int) and not sets_tx_spacing:
            raise InputError(f"array.{key} applies to a count, but array.{side} lists positions; remove it")
        key = f"exclude_{side}"
        failed = checks.indices(getattr(self, key), f"array.{key}", count - 1)
        if len(failed) == count:
            raise InputError(f"array.{key} excludes every antenna; leave at least one")
        store(self, **{key: failed})

    @property
    def M(self) -> int:
        """The number of transmitters, failed ones included."""
        return len(BOARDS[self.board][0]) if self.board else _count(self.tx)

    @property
    def N(self) -> int:
        """The number of receivers, failed ones included."""
        return len(BOARDS[self.board][1]) if self.board else _count(self.rx)

    @property
    def wavelengths_per_unit(self) -> float:
        per_metre = (self.frequency_ghz or 0) / LIGHT
        return {"wavelength": 1, "half-wavelength": 0.5, "m": per_metre, "mm": per_metre / 1000}[self.unit]

    @cached_property
    def aperture(self) -> float:
        """In wavelengths. Seen from above, no two virtual elements are further apart."""
        return aperture(*points(self))

    @cached_property
    def flat(self) -> bool:
        """Whether all the transmitters have one z, and all the receivers too."""
        return not any(np.ptp(side[:, 2]) for side in self.positions)

    @cached_property
    def positions(self) -> tuple[NDArray, NDArray]:
        """Transmitter (M, 3) and receiver (N, 3) positions in wavelengths, after any `mirror`."""
        mirrored = [axis in self.mirror for axis in "xyz"]
        tx, rx = (np.where(mirrored, 0 - side, side) for side in self._given_positions())
        return tx, rx

    def _given_positions(self) -> tuple[NDArray, NDArray]:
        if self.board:
            board = BOARDS[self.board]
            step = 0.5
            if self.frequency_ghz and board.design_ghz:
                step *= self.frequency_ghz / board.design_ghz
            tx, rx = (step * np.array([(x, y, 0.0) for x, y in side]) for side in (board.tx, board.rx))
            return tx, rx
        scale = self.wavelengths_per_unit
        d_r = self.rx_spacing or 0.5 / scale
        d_t = self.tx_spacing or self.N * d_r
        tx, rx = (
            scale * (np.outer(np.arange(side), (d, 0, 0)) if isinstance(side, int) else np.array(side))
            for side, d in ((self.tx, d_t), (self.rx, d_r))
        )
        return tx, rx

    @cached_property
    def working(self) -> tuple[NDArray, NDArray]:
        """The indices of the transmitters and of the receivers that have not failed."""
        return np.delete(np.arange(self.M), self.exclude_tx), np.delete(np.arange(self.N), self.exclude_rx)

    @cached_property
    def working_channels(self) -> NDArray:
        """The index `tx * N + rx` of each channel between working antennas."""
        tx, rx = self.working
        return (tx[:, None] * self.N + rx).ravel()

    @cached_property
    def gains(self) -> NDArray:
        """What calibration multiplies each of the MN channels by. Without it, they are all 1."""
        if self.calibration is None:
            return np.ones(self.M * self.N)
        return self.gains_as(self.calibration_is)

    def gains_as(self, kind: str) -> NDArray:
        """The `gains`, were the calibration of this kind."""
        response = np.array(self.calibration)
        if kind == "correction":  # an excluded channel's may be 0
            response = np.divide(1, response, out=np.zeros_like(response), where=response != 0)
        gains = response / self._uncalibrated.echoes(np.array([self.calibration_angle]))[:, 0]
        return np.asarray(gains / np.sqrt(np.mean(abs(gains[self.working_channels]) ** 2)))

    def steering(self, angle: ArrayLike, departure: ArrayLike | None = None, elevation: float = 0) -> NDArray:
        """The virtual steering vector a_t(departure) ⊗ a_r(angle), with any patterns and `gains`.

        Args:
            angle: Degrees from broadside, or an array of them.
            departure: The angle at the transmitters, if that is another.
            elevation: Degrees above the horizontal.

        Returns:
            (MN,), or a column for each angle.
        """
        angles = as_vector(angle, "angle")
        departures = None if departure is None else as_vector(departure, "departure")
        if departures is not None and len({len(angles), len(departures)} - {1}) > 1:
            raise InputError("angle and departure differ in length; give one value, or one for each source")
        a = self._response.echoes(angles, departures, elevation)
        return (
            a
            if any(np.ndim(value) for value in (angle, departure, elevation) if value is not None)
            else a[:, 0]
        )

    @cached_property
    def _uncalibrated(self) -> Response:
        (tx, rx), tables = self.positions, {}
        for side, places in (("tx", tx), ("rx", rx), ("channel", (tx[:, None] + rx).reshape(-1, 3))):
            if (table := getattr(self, f"{side}_pattern")) is not None:
                tables[side] = PatternTable(f"array.{side}_pattern", table, places, self.pattern_phase)
        return Response(self.positions, tables)

    @cached_property
    def _response(self) -> Response:
        return replace(self._uncalibrated, calibration=None if self.calibration is None else self.gains)


def response_of(array: Array) -> Response:
    """The array's response, which is no part of its public interface."""
    return array._response


def points(array: Array) -> tuple[ArrayLike, ArrayLike]:
    """The `positions` for `paper`, with a lone antenna in a list, which cannot be taken for a row."""
    tx, rx = (side if len(side) > 1 else side.tolist() for side in array.positions)
    return tx, rx


def _has_coordinates(side: Any) -> bool:
    """Whether this is a matrix of several antennas' coordinates, beside which a row is plainly one's."""
    return isinstance(side, np.ndarray) and side.squeeze().ndim == 2


def _count(side: Any) -> int:
    return side if isinstance(side, int) else len(side)


def _elements(value: Any, key: str) -> int | tuple[tuple[float, ...], ...]:
    """A count as it is, or positions as (x, y, z) tuples."""
    if value is None:
        hint = "for a receive-only array, give tx = 1, as in Array(tx=1, rx=16)"
        raise InputError(f"{key} is missing; give a count or positions, or name an array.board; {hint}")
    if isinstance(value, Real):
        return integer(value, key, 1)
    if isinstance(value, str):
        raise InputError(
            f"{key} must be a count or positions; read a file with read_positions({shown(value)})"
        )
    names = [name for name in getattr(value, "columns", ()) if isinstance(name, str)]  # of a data frame
    if len(names) > 1 and [name[:1].lower() for name in names] != list("xyz")[: len(names)]:
        raise InputError(f"{key} has the columns {shown(names)}; give only x, y and z, in that order")
    value = checks.plain(value)
    entries, positions = items(value, key), []
    if len(value) == 1 < len(entries) <= 3:  # one antenna's coordinates, and not a row of antennas
        entries = [entries]
    for i, entry in enumerate(entries):
        point = [entry] if isinstance(entry, Real | str) else items(entry, f"{key}.{i}")
        if not 1 <= len(point) <= 3:
            raise InputError(f"{key}.{i} has {len(point)} coordinates; give x, [x, y] or [x, y, z]")
        positions.append(tuple(number(x, f"{key}.{i}", -_FAR, _FAR) for x in [*point, 0, 0][:3]))
    if not positions:
        raise InputError(f"{key} is empty; give at least one position")
    return tuple(positions)
