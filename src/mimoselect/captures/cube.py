"""Reading a capture's snapshots a block at a time, however its axes and antennas were stored."""

import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.captures.recording import CASCADE, FOUR_LANES, TWO_LANES, Decoder, Recording, release
from mimoselect.checks import InputError, distinct_numbers, located

_ANTENNAS, _FAST = ("tx", "rx", "channel"), ("sample", "range")
_KNOWN = (*_ANTENNAS, *_FAST, "iq")  # in the order that is wanted, after the axes that add snapshots
TX_MAJOR, RX_MAJOR = CHANNEL_ORDERS = ("tx-major", "rx-major")  # a_t ⊗ a_r, and a_r ⊗ a_t
_UNNAMED = "?"
_BLOCK = 2**20  # entries
_FEWEST_SAMPLES = 8  # in a chirp, for a guess at their number


class Change(NamedTuple):
    """A key with another value than the one given. Without a value, `key` says it all in words."""

    key: str
    value: Any = None


Changes = tuple[Change, ...]  # how another description of a capture differs from the given one


class Reading(NamedTuple):
    """The keys of [measured] that say how to read a capture."""

    snapshots_in: str | None
    axes: tuple[str, ...] | None
    range_bins: str | tuple[int, ...] | None
    signed_bits: int | None
    conjugate: bool
    swap_iq: bool
    tx_order: tuple[int, ...] | None
    rx_order: tuple[int, ...] | None
    format: str | None
    samples: int | None
    reordered: bool
    channel_order: str

    @property
    def has_channel_axis(self) -> bool:
        """Whether the data list the channels along one axis, to which `channel_order` applies."""
        return not self.format and (self.axes is None or "channel" in self.axes)

    def stored(self, M: int, N: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """An M × N array's transmitters and receivers, in the order stored."""
        fired = range(M)[::-1] if self.format == CASCADE else range(M)
        tx, rx = self.tx_order or tuple(fired), self.rx_order or tuple(range(N))
        for side, order, count in (("tx", tx, M), ("rx", rx, N)):
            if max(order) >= count:
                raise InputError(
                    f"measured.{side}_order has {max(order)}; antennas are counted from 0 to {count - 1}"
                )
        return tx, rx

    def channels(self, M: int, N: int) -> NDArray:
        """The channel of each stored one."""
        tx, rx = self.stored(M, N)
        table = np.add.outer(np.multiply(tx, N), rx)
        return (table.T if self.has_channel_axis and self.channel_order == RX_MAJOR else table).ravel()

    def other_decodings(self, M: int) -> dict[Changes, "Reading"]:
        """What a raw recording's layout is often mistaken for, by the key that differs."""
        if not (self.format and self.samples):
            return {}
        below = 2 ** ((self.samples - 1).bit_length() - 1)  # the power of two next under it
        counts = {self.samples // 4, self.samples // 2, below, 2 * below, 2 * self.samples}
        changes: list[tuple[str, Any]] = [("samples", n) for n in sorted(counts) if n >= _FEWEST_SAMPLES]
        if self.format != CASCADE:
            changes += [("format", TWO_LANES), ("format", FOUR_LANES), ("reordered", not self.reordered)]
        if M == len(self.tx_order or range(M)) == 3:  # such boards often fire only the two in a row
            changes.append(("tx_order", (0, 2)))
        return {
            (Change(f"measured.{key}", value),): self._replace(range_bins=None, **{key: value})
            for key, value in changes
            if value != getattr(self, key)
        }


class Cube:
    """A capture seen as (rounds, stored channels, fast time). A round is one chirp of every transmitter.

    Without a fast axis, its length is 1 and each round is a snapshot.
    """

    def __init__(self, data: NDArray | Recording, reading: Reading, M: int, N: int) -> None:
        """`M` and `N` count the antennas that were stored."""
        self.reading, self.M, self.N, self._source = reading, M, N, data
        self.fast: str | None = "sample"
        self.decoder: Decoder | None = None
        if isinstance(data, Recording):
            assert reading.format and reading.samples
            signed = (reading.signed_bits or 16) < 16
            self.decoder = Decoder(data, reading.format, M, N, reading.samples, signed, reading.reordered)
            self.rounds, self.length = self.decoder.rounds, reading.samples
        else:
            axes = reading.axes or self._plain_axes(data)
            self.fast = next((name for name in axes if name in _FAST), None)
            self._view, self._lead = self._sorted(data, axes)
            self.rounds = math.prod(self._view.shape[: self._lead])
            self.length = data.shape[axes.index(self.fast)] if self.fast else 1
        self.bins = self._bins()

    def blocks(self) -> Iterator[NDArray]:
        """The samples as I + jQ, signed, in blocks (rounds, channels, length)."""
        for block in self.decoder.blocks(_BLOCK) if self.decoder else self._stored_blocks():
            signed = self._signed(block)
            yield 1j * signed.conj() if self.reading.swap_iq else signed

    def _stored_blocks(self) -> Iterator[NDArray]:
        shape, n = self._view.shape, self.M * self.N
        small = (depth for depth in range(self._lead) if math.prod(shape[depth + 1 :]) <= _BLOCK)
        depth = next(small, self._lead - 1)  # the axis along which blocks are cut
        step = max(1, _BLOCK // math.prod(shape[depth + 1 :]), 0 if self.fast else n)
        for outer in np.ndindex(shape[:depth]):
            for start in range(0, shape[depth], step):
                block = self._view[outer][start : start + step]
                if "iq" in (self.reading.axes or ()):
                    block = block[..., 0] + np.complex64(1j) * block[..., 1]
                yield block.reshape(-1, n, self.length)
                release(self._source)

    def spectra(self, block: NDArray) -> NDArray:
        """A block with its fast axis as range bins."""
        if self.fast != "sample":
            return block
        from scipy import fft

        return np.asarray(fft.fft(block * np.hanning(self.length).astype(block.real.dtype), overwrite_x=True))

    def _plain_axes(self, data: NDArray) -> tuple[str, ...]:
        """The axes of a matrix of snapshots. Anything else needs them named."""
        shape, n, layout = data.shape, self.M * self.N, self.reading.snapshots_in
        if len(shape) > 2:
            raise InputError(
                f"measured.snapshots has shape {shape}, so each axis needs a name; "
                + _proposal(shape, self.M, self.N, real=data.dtype.kind != "c")
            )
        if shape == (n, n) and n > 1 and layout is None:
            raise InputError(
                f"measured.snapshots is {n} × {n}, so a snapshot could be a row or a column; set "
                "measured.snapshots_in to 'rows' or 'columns', or give a covariance as measured.covariance"
            )
        in_rows = layout == "rows" or (layout is None and shape[-1:] == (n,))
        if len(shape) != 2 or shape[in_rows] != n or 0 in shape:
            wanted = {"rows": f"(L, {n})", "columns": f"({n}, L)", None: f"(L, {n}) or ({n}, L)"}[layout]
            raise InputError(
                f"measured.snapshots has shape {shape}; {n} channels need {wanted}. If only some antennas "
                "were recorded, list them in measured.tx_order and measured.rx_order"
            )
        return ("snapshot", "channel") if in_rows else ("channel", "snapshot")

    def _sorted(self, data: NDArray, axes: tuple[str, ...]) -> tuple[NDArray, int]:
        """The data with its axes in the order snapshots, antennas, fast time; and how many come first."""
        if len(axes) != data.ndim or not data.size:
            raise InputError(
                f"measured.axes names {len(axes)} axes, but the data has shape {data.shape}; name each"
            )
        sizes = dict(zip(axes, data.shape, strict=True))
        wanted = {"channel": self.M * self.N} if "channel" in axes else {"tx": self.M, "rx": self.N}
        for name, count in wanted.items():
            if sizes.get(name, 1) != count:
                found = f"has length {sizes[name]}" if name in sizes else "is missing from measured.axes"
                raise InputError(
                    f"the axis {name!r} {found}, but the array has {count}; check the order of measured.axes "
                    f"against the shape {data.shape}, or list the antennas stored in measured.tx_order and "
                    "rx_order"
                )
        if "iq" in axes and (sizes["iq"] != 2 or data.dtype.kind == "c"):
            raise InputError(
                f"the axis 'iq' is a pair of real numbers, but it has {sizes['iq']} of {data.dtype}; check "
                "measured.axes"
            )
        lead = [i for i, name in enumerate(axes) if name not in _KNOWN]
        view = data.transpose(lead + [axes.index(name) for name in _KNOWN if name in axes])
        return (view, len(lead)) if lead else (view[None], 1)

    def _signed(self, block: NDArray) -> NDArray:
        """The block as contiguous complex numbers, with words of `signed_bits` in two's complement."""
        bits = self.reading.signed_bits
        block = np.array(block, np.result_type(block.dtype.newbyteorder("="), np.complex64), order="C")
        if bits:
            parts = block.view(block.real.dtype)
            if parts.max() >= 2**bits or parts.min() < -(2 ** (bits - 1)):
                raise InputError(
                    f"the samples run from {parts.min():g} to {parts.max():g}, which {bits} bits cannot "
                    "hold; raise measured.signed_bits, or remove it"
                )
            parts[parts >= 2 ** (bits - 1)] -= 2**bits
        return block

    def _bins(self) -> NDArray:
        if self.reading.range_bins is None:
            return np.arange(self.length)
        if self.fast is None:
            raise InputError(
                "measured.range_bins needs an axis 'sample' or 'range' in measured.axes; add one, or "
                "remove it"
            )
        bins = distinct_numbers(self.reading.range_bins, "measured.range_bins", 2**20)
        with located("measured.range_bins"):
            for value in bins:
                if not isinstance(value, int) or not 0 <= value < self.length:
                    raise InputError(f"{value} is no bin; use whole numbers from 0 to {self.length - 1}")
        return np.array(bins)


def checked_axes(names: list[object]) -> tuple[str, ...]:
    """The names in lower case, if they make sense together."""
    if not all(isinstance(name, str) for name in names):
        raise InputError('measured.axes must be a list of names, such as ["chirp", "channel", "sample"]')
    axes = tuple(str(name).strip().lower() for name in names)
    for name in axes:
        if name == _UNNAMED:
            raise InputError(f'measured.axes has "{_UNNAMED}"; put a name there, such as "sample" or "chirp"')
        if name.removesuffix("s") in _KNOWN and name not in _KNOWN:
            raise InputError(
                f"measured.axes has {name!r}, which would only add snapshots; did you mean {name[:-1]!r}?"
            )
    for rivals in (_FAST, ("tx", "channel"), ("rx", "channel"), ("iq",)):
        if sum(name in rivals for name in axes) > 1:
            raise InputError(
                f"measured.axes may have only one axis {' or '.join(map(repr, rivals))}; rename the other"
            )
    return axes


def _proposal(shape: tuple[int, ...], M: int, N: int, real: bool) -> str:
    """Advice on the axes. It names only those that their lengths, or a radar's own order, give away."""
    names = [_UNNAMED] * len(shape)
    pair = real and shape[-1] == 2 and (2 not in (M, N) or shape.count(2) > 1)
    lengths = shape[:-1] if pair else shape
    if pair:
        names[-1] = "iq"
    by_antenna = M != N and lengths.count(M) == lengths.count(N) == 1
    if by_antenna and M * N not in lengths:
        names[lengths.index(M)], names[lengths.index(N)] = "tx", "rx"
    elif lengths.count(M * N) == 1 and not (M in lengths and N in lengths):
        names[lengths.index(M * N)] = "channel"
    if lengths[-3:-1] == (M, N) and by_antenna:
        names[: len(lengths)] = [*["frame"] * len(lengths), "chirp", "tx", "rx", "sample"][-len(lengths) :]
    meanings = (
        'Antennas are "tx" and "rx", or "channel". Fast time is "sample", or "range" after a range FFT, and '
        'any other name, such as "chirp", adds snapshots'
    )
    if set(names) == {_UNNAMED}:
        return f"give them in measured.axes. {meanings}"
    return f"by their lengths, it may be measured.axes = {json.dumps(names)}. {meanings}"
