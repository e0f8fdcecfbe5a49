"""Interference that was measured rather than modelled."""

import warnings
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimoselect.captures.cube import CHANNEL_ORDERS, RX_MAJOR, TX_MAJOR, Reading, checked_axes
from mimoselect.captures.diagnostics import copied
from mimoselect.captures.recording import CASCADE, FORMATS, Recording
from mimoselect.captures.shrinkage import Estimate, estimate
from mimoselect.captures.statistics import HUGE, Statistics, finite, of_covariance, of_snapshots
from mimoselect.checks import InputError, InputWarning, choice, decibels, integer, items, number, shown, store
from mimoselect.model.geometry import Array
from mimoselect.model.keys import INTERNAL, check_fields, checked, children
from mimoselect.paper.inputs import as_numeric
from mimoselect.paper.low_rank import SINGULAR, Factorisation, check_precision, eigenpairs, factor_covariance

_INDEFINITE = 1e-4  # a negative eigenvalue up to this share of the largest may come from a file's rounding
_FOR_SNAPSHOTS = ("axes", "range_bins", "signed_bits", "format", "samples", "swap_iq")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reduction(Statistics):
    """A capture's statistics, which hold only for the keys and the M × N array with which it was read."""

    reading: Reading
    shape: tuple[int, int]

    def check(self, reading: Reading, M: int, N: int) -> None:
        """Raise InputError if the capture would now be read in another way."""
        again = f"give measured.{'snapshots' if self.snapshots else 'covariance'} again"
        if reading != self.reading:
            raise InputError(f"the capture is reduced already; {again} with the new keys")
        same_order = np.array_equal(reading.channels(M, N), reading.channels(*self.shape))
        same_channels = reading.has_channel_axis and same_order and len(self.mean) == M * N
        if self.shape != (M, N) and not same_channels:
            before = " × ".join(map(str, self.shape))
            raise InputError(f"the capture was read for {before} antennas; {again} with the new array")


def _order(given: Any, key: str) -> tuple[int, ...]:
    order = tuple(integer(i, key, 0, 2**31) for i in items(given, key))
    if not order or len(set(order)) < len(order):
        raise InputError(f"{key} must name each stored antenna once, not {shown(list(order))}")
    return order


def _numeric(value: Any, key: str) -> NDArray | Reduction | Recording:
    if isinstance(value, Reduction | Recording | np.memmap):
        return value
    array = as_numeric(value, key)
    if array.dtype.kind not in "iufc":
        raise InputError(f"{key} must be an array of numbers, not {shown(value)}; read_matrix reads a file")
    return array


@dataclass(frozen=True, eq=False)
class Measured:
    """Interference from a capture. A scenario keeps its statistics, and lets the snapshots go.

    Args:
        covariance (array_like): MN × MN. Give either this or `snapshots`.
        snapshots (array_like): L × MN or its transpose, a cube with `axes`, or the 16-bit words of a raw
            `format`; the cascade's have a row for each chip.
        noise_power: What the covariance is divided by. The default is the smallest eigenvalue on the working
            channels or, with `estimator="auto"`, the estimated noise floor.
        loading_db: Diagonal loading, relative to the noise.
        steering (array_like): A calibrated target vector with an entry for each channel, used at its scale.
        snapshots_in: `rows` or `columns`. It is needed only when L = MN.
        axes: A name for each axis. `tx`, `rx` and `channel` are antennas. `sample` is fast time, which gets a
            Hann window and an FFT, and `range` has had that. `iq` is a pair of I and Q. Any other name adds
            snapshots.
        range_bins (list[int] | str): Those to use, as a list or a text such as `"4:55,65:100"`.
        signed_bits: The length of words that were stored unsigned.
        conjugate: Whether to conjugate the snapshots, though not their calibration. To turn the angles round,
            prefer the array's `mirror`.
        tx_order: The transmitters in the order stored. Any that are left out are excluded.
        rx_order: The same for receivers.
        format: `dca1000-2lane`, `dca1000-4lane` or `cascade`, for which the last transmitter fires first
            unless `tx_order` says otherwise.
        samples: With `format`, the complex samples in one chirp.
        estimator: `sample` for R = Σ x xᴴ / L, or `auto` to regularise it as held-out snapshots advise.
        swap_iq: Whether Q is stored before I. It acts before the FFT.
        reordered: Whether a DCA1000's recorder put each I beside its Q (`reorderEnable = 1`).
        channel_order: `tx-major` for a_t ⊗ a_r, or `rx-major` for a_r ⊗ a_t. It applies to `covariance`,
            `steering` and an axis of channels. Masks and weights stay in the usual order.

    Example:
        >>> model = ms.load_scenario("paper-5x5").replace({"target.angle": -30})
        >>> measured = ms.Measured(snapshots=ms.simulate(model, 500).interference, estimator="auto")
        >>> result = ms.select(ms.Scenario(model.array, model.target, measured=measured), ms.Joint(12))
        >>> abs(result.held_out_sinr_db - model.sinr_db(weights=result.weights)) < 0.6
        True
    """

    covariance: Any = checked(_numeric, default=None)  # noqa: RUF009
    snapshots: Any = checked(_numeric, default=None)  # noqa: RUF009
    noise_power: float | None = checked(number, 1 / HUGE, HUGE, default=None)
    loading_db: float | None = checked(decibels, default=None)
    steering: Any = checked(_numeric, default=None)  # noqa: RUF009
    snapshots_in: str | None = checked(choice, ("rows", "columns"), default=None)
    axes: tuple[str, ...] | None = None
    range_bins: Any = None
    signed_bits: int | None = checked(integer, 2, 32, default=None)
    conjugate: bool = False
    tx_order: tuple[int, ...] | None = checked(_order, default=None)
    rx_order: tuple[int, ...] | None = checked(_order, default=None)
    format: str | None = checked(choice, FORMATS, default=None)
    samples: int | None = checked(integer, 2, 2**20, default=None)
    estimator: str = checked(choice, ("sample", "auto"), default="sample")
    swap_iq: bool = False
    reordered: bool = False
    channel_order: str = checked(choice, CHANNEL_ORDERS, default=TX_MAJOR)

    def __post_init__(self) -> None:
        if (self.covariance is None) == (self.snapshots is None):
            raise InputError("measured needs either covariance or snapshots, and not both")
        check_fields(self, "measured")
        self._check_reading()

    def _check_reading(self) -> None:
        if self.axes is not None:
            store(self, axes=checked_axes(items(self.axes, "measured.axes")))
        if not isinstance(self.range_bins, str | None):
            listed = [self.range_bins] if isinstance(self.range_bins, Integral) else self.range_bins
            store(self, range_bins=tuple(items(listed, "measured.range_bins")))
        for key in ("conjugate", "swap_iq", "reordered"):
            if not isinstance(getattr(self, key), bool | np.bool_):
                raise InputError(f"measured.{key} must be true or false, not {shown(getattr(self, key))}")
        if (self.format is None) != (self.samples is None) or (self.format and self.axes):
            raise InputError("a raw capture needs measured.format and measured.samples, and no measured.axes")
        if self.reordered and self.format in (None, CASCADE):
            raise InputError("measured.reordered applies only to a DCA1000's measured.format; remove it")
        if self.channel_order == RX_MAJOR and self.steering is None and not self.reading.has_channel_axis:
            raise InputError("measured.channel_order needs an axis 'channel', and there is none; remove it")

    @property
    def reading(self) -> Reading:
        return Reading(*(getattr(self, key) for key in Reading._fields))

    @property
    def statistics(self) -> Statistics | None:
        """What a scenario keeps of the capture. It is None outside a scenario."""
        return None

    digest = property(lambda self: self.statistics)  # its other name

    def estimate(self, array: Array) -> Estimate:
        assert self.statistics
        channels, receivers = array.working_channels, len(array.working[1])
        return estimate(self.statistics, channels, receivers, self.estimator == "auto")


@dataclass(frozen=True, eq=False, kw_only=True)
class Reduced(Measured):
    """A scenario's `measured`: the given keys, with the `covariance` that was derived from the capture."""

    _reduction: Reduction = field(repr=False, metadata=INTERNAL)

    def __post_init__(self) -> None:
        """A copy is checked by `reduced`, as the `given` that it stands for."""

    @property
    def statistics(self) -> Reduction:
        return self._reduction

    def given(self) -> Measured:
        """The keys as they were given. The reduction stands in for the capture, unless a copy got another."""
        keys = children(self)
        if self.covariance is self._reduction.covariance:
            keys["covariance"] = self._reduction if self.snapshots is None else None
        return Measured(**keys)


def reduced(measured: Measured, array: Array) -> Reduced:
    """The same measurement, checked against the array and reduced to a covariance in channel order."""
    measured = measured.given() if isinstance(measured, Reduced) else measured
    n, statistics = array.M * array.N, _reduction(measured, array)
    if not statistics.snapshots:
        misplaced = [key for key in _FOR_SNAPSHOTS if getattr(measured, key)]
        if measured.estimator == "auto":
            misplaced.append("estimator")
        if misplaced:
            raise InputError(
                f"measured.{misplaced[0]} applies to snapshots, not to a covariance; give those, or remove it"
            )
    a = measured.steering
    if a is not None:
        if a.shape not in ((n,), (n, 1), (1, n)):
            raise InputError(
                f"measured.steering has shape {a.shape}; give one entry for each of {n} channels"
            )
        a = finite(a.flatten(), "measured.steering")  # a copy, which the caller cannot change
    derived = {"covariance": statistics.covariance, "snapshots": None, "steering": a}
    return Reduced(**children(measured) | derived, _reduction=statistics)


def _reduction(measured: Measured, array: Array) -> Reduction:
    capture = measured.covariance if measured.snapshots is None else measured.snapshots
    reading, shape = measured.reading, (array.M, array.N)
    if isinstance(capture, Reduction):
        capture.check(reading, *shape)
        return capture
    read = of_covariance if measured.snapshots is None else of_snapshots
    statistics = Reduction(**children(read(capture, reading, *shape)), reading=reading, shape=shape)
    stored = len(reading.channels(*shape))
    if 0 < statistics.snapshots < 2 * stored and measured.estimator == "sample":
        message = (
            f"measured.snapshots holds {statistics.snapshots} snapshots, fewer than 2MN = {2 * stored}, "
            "so the covariance is poorly estimated and the SINR optimistic; capture more, or set "
            'measured.estimator = "auto"'
        )
        warnings.warn(message, InputWarning, stacklevel=5)
    return statistics


def steering_of(measured: Measured, array: Array) -> NDArray:
    """The measured steering vector in channel order."""
    a: NDArray = measured.steering
    return a.reshape(array.N, array.M).T.ravel() if measured.channel_order == RX_MAJOR else a


def recorded(array: Array, measured: Measured) -> Array:
    """The array with the antennas that the capture leaves out excluded."""
    changes: dict[str, Any] = {}
    for side, count, order in (("tx", array.M, measured.tx_order), ("rx", array.N, measured.rx_order)):
        excluded = set(getattr(array, f"exclude_{side}"))
        if missing := set(range(count)) - set(order or range(count)) - excluded:
            changes[f"exclude_{side}"] = sorted(excluded | missing)
    return replace(array, **changes) if changes else array


def loading(measured: Measured) -> float:
    """What is added to the covariance's diagonal, as a share of the noise power."""
    return 0.0 if measured.loading_db is None else 10 ** (measured.loading_db / 10)


def factorise(measured: Measured, array: Array) -> tuple[float, Factorisation]:
    """The noise power, and the working channels' loaded covariance in the form (2.4)."""
    found = measured.estimate(array)
    assert measured.statistics
    plain = measured.statistics.eigh(array.working_channels) if found.noise is None else None  # unshrunk
    values, vectors = eigenpairs(found.covariance, plain)
    floor = SINGULAR * abs(values[-1])
    noise = measured.noise_power or found.noise or values[0]
    if values[0] < -_INDEFINITE * abs(values[-1]):
        raise InputError(
            f"measured.covariance is not positive definite: it has the eigenvalue {values[0]:.4g}; "
            "check how it was formed and that it was saved with enough digits, or give the snapshots instead"
        )
    known = loading(measured) * (measured.noise_power or 0)  # a default noise power is itself rounded
    loaded = found.covariance + known * np.eye(len(values))
    check_precision(loaded, measured.statistics.dtype, "measured.covariance")
    if values[0] + loading(measured) * noise <= floor:
        for copy in copied(
            measured.statistics.covariance, measured.statistics.snapshots, array.working_channels
        ):
            raise InputError(copy.message)
    if measured.noise_power is None and noise <= floor:
        auto = 'measured.estimator = "auto", or ' if measured.statistics.snapshots else ""
        raise InputError(
            "the measured covariance is singular, not positive definite, so it shows no noise floor. For a "
            f"dead channel set array.exclude_rx or exclude_tx; for too few snapshots set {auto}"
            "measured.noise_power and measured.loading_db"
        )
    values = values + loading(measured) * noise
    if values[0] <= floor:
        raise InputError(
            "the measured covariance is singular, not positive definite; add diagonal loading by setting or "
            "raising measured.loading_db or, for a dead channel, set array.exclude_rx or exclude_tx"
        )
    return float(noise), factor_covariance(values, vectors)
