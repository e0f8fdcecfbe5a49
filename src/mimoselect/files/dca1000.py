"""Raw complex ADC samples, as TI's DCA1000 capture card stores them (TI's application report SWRA581).

The file has no header. It is a run of little-endian 16-bit words, one chirp after another.

- Two lanes: a chirp holds one receiver after another, and samples go in pairs: I₀ I₁ Q₀ Q₁ I₂ I₃ Q₂ Q₃ …
- Four lanes: a chirp holds one sample after another, each as the I of four lanes and then their Q. A lane
  carries one receiver, and a lane that is not in use holds zeros.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError, choice, integer
from mimoselect.files.access import MAX_DATA_BYTES, FilePath, reading
from mimoselect.files.formats import SIGNATURE_BYTES, container_of

TWO_LANES, FOUR_LANES = FORMATS = ("dca1000-2lane", "dca1000-4lane")
_LANES = 4  # which a four-lane file holds, whether or not all are in use
_WORD = np.dtype("<i2")
_SAMPLE_BYTES = 2 * _WORD.itemsize


@dataclass(frozen=True)
class RawCapture:
    """A capture on disk that acts as a (chirps, receivers, samples) array. `[a:b]` reads those chirps.

    `lanes` is None for the two-lane layout. For the other, it lists the lanes that carry a receiver.
    """

    path: Path
    shape: tuple[int, int, int]
    lanes: tuple[int, ...] | None = None

    ndim = 3
    dtype = np.dtype(np.complex64)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> NDArray:
        return np.asarray(self[:], dtype)

    def __getitem__(self, chirps: slice) -> NDArray:
        if not isinstance(chirps, slice) or chirps.step not in (None, 1):
            raise TypeError("a raw capture is read in runs of chirps, as capture[first:stop]")
        first, stop, _ = chirps.indices(len(self))
        count, (_, receivers, samples) = max(stop - first, 0), self.shape
        stored = receivers if self.lanes is None else _LANES
        words = _read_words(self.path, first, count, 2 * stored * samples)
        parts = np.empty((count, receivers, samples, 2), np.float32)  # the last axis is I, Q
        if self.lanes is None:
            pairs = words.reshape(count, receivers * samples // 2, 2, 2)  # chirp, pair, I or Q, sample
            parts.reshape(pairs.shape)[:] = pairs.swapaxes(2, 3)
        else:
            parts[:] = words.reshape(count, samples, 2, _LANES).transpose(0, 3, 1, 2)[:, self.lanes]
        return parts.view(self.dtype)[..., 0]


def read_dca1000(file: FilePath, format: str, samples: int, receivers: int) -> RawCapture:
    """Open a DCA1000 `.bin` file of `samples` complex samples a chirp, from each of `receivers`.

    The first axis counts every transmitted chirp, in the order of the file. Nothing is held in memory.
    """
    choice(format, "measured.format", FORMATS)
    samples = integer(samples, "measured.samples", 1, MAX_DATA_BYTES)
    receivers = integer(receivers, "the number of receivers", 1)
    if format == FOUR_LANES and receivers > _LANES:
        raise InputError(
            f"{format} holds at most {_LANES} receivers, not {receivers}; list those that were stored in "
            "measured.rx_order"
        )
    if format == TWO_LANES and receivers * samples % 2:
        raise InputError(f"{format} stores samples in pairs, so measured.samples = {samples} must be even")
    with reading(file, MAX_DATA_BYTES) as path:
        with path.open("rb") as stream:
            if container := container_of(stream.read(SIGNATURE_BYTES)):
                raise InputError(f"this is {container}, not raw samples; remove measured.format")
        stored = receivers if format == TWO_LANES else _LANES
        chirps = _count_chirps(path.stat().st_size, stored, samples)
    lanes = None if format == TWO_LANES else _lanes_in_use(path, samples, receivers)
    return RawCapture(path.resolve(), (chirps, receivers, samples), lanes)


def _count_chirps(size: int, stored: int, samples: int) -> int:
    if not size:
        raise InputError("the file is empty; record or copy it again")
    chirp_bytes = stored * samples * _SAMPLE_BYTES
    chirps, left = divmod(size, chirp_bytes)
    if left:
        cut = f", or if the recording was cut short, keep its first {size - left:,} bytes" if chirps else ""
        raise InputError(
            f"its {size:,} bytes are no whole number of chirps of {stored} receivers × {samples} samples × "
            f"{_SAMPLE_BYTES} bytes; check measured.samples and the number of receivers{cut}"
        )
    return chirps


def _lanes_in_use(path: Path, samples: int, receivers: int) -> tuple[int, ...]:
    """With fewer receivers than lanes, they are the lanes that hold anything in the first chirp."""
    if receivers == _LANES:
        return tuple(range(_LANES))
    first_chirp = _read_words(path, 0, 1, 2 * _LANES * samples).reshape(-1, _LANES)
    live = np.flatnonzero(first_chirp.any(axis=0)).tolist()
    if len(live) != receivers:
        raise InputError(
            f"{path}: {len(live)} of the {_LANES} lanes hold samples, but {receivers} receivers are expected; "
            "check measured.format, and list the receivers that were stored in measured.rx_order"
        )
    return tuple(live)


def _read_words(path: Path, first: int, chirps: int, chirp_words: int) -> NDArray:
    """Read rather than map the file, since mapped pages would count as the process's memory."""
    with reading(path, MAX_DATA_BYTES):
        words = np.fromfile(path, _WORD, chirps * chirp_words, offset=first * chirp_words * _WORD.itemsize)
        if len(words) < chirps * chirp_words:
            raise InputError("the file has become shorter since it was opened; load it again")
    return words
