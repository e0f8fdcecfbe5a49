"""Checks for the mistakes that would otherwise give a confident, wrong design.

Each names the key that fixes it. `working` is the working transmitters' indices, and the receivers'.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.captures.statistics import Statistics
from mimoselect.paper.low_rank import SINGULAR
from mimoselect.paper.problem import to_db

_DEAD_ANTENNA_DB, _DEAD_CHANNEL_DB = 7.0, 15.0  # under the upper quartile of its kind
_CLIPPED = 0.002  # the share of raw samples on a rail
_OFFSET = 0.5  # the share of the power that is a constant
_MAIN_LOBE = 0.1  # it ends where the unadapted pattern falls to this power, shortly before its null
_CANCELS_DB = 4.0  # a source is strong if it would cost the full array this much, were it the target
_PROMINENCE = 1.5  # by which its peak in Capon's spectrum stands over both sides
_FLOOR_DB, _STATED_FLOOR_DB = 1.0, 6.0  # by which the default noise power, and a given one, may be off
_CRAMPED, _VAST = 0.02, 100.0  # wavelengths between neighbours, on average
_NO_EXTENT = 1e-3  # wavelengths
_TINY, _MOST_DB = 1e-300, 300  # stand in for a power of zero, and for a ratio to it


class Diagnostic(NamedTuple):
    """The name of a check that failed, and what to tell the user."""

    check: str
    message: str


def spacing(positions: tuple[NDArray, NDArray]) -> Iterator[Diagnostic]:
    """Positions in the wrong unit."""
    extents = [(np.linalg.norm(np.ptp(side, axis=0)), len(side)) for side in positions]
    steps = [extent / (count - 1) for extent, count in extents if extent]
    if steps and not _CRAMPED <= min(steps) <= _VAST:
        yield Diagnostic(
            "aperture",
            f"neighbouring antennas are {min(steps):.3g} wavelengths apart, where about 0.5 is usual; check "
            "array.unit and array.frequency_ghz",
        )


def no_width(positions: tuple[NDArray, NDArray]) -> Iterator[Diagnostic]:
    """An array with no extent across, as when its coordinates follow another program's axes."""
    x, y, z = np.ptp(positions[0], axis=0) + np.ptp(positions[1], axis=0)
    if x < _NO_EXTENT < max(y, z):
        alike = "an azimuth and its negative" if z > _NO_EXTENT else "all azimuths"
        yield Diagnostic(
            "width",
            f"the antennas of each kind have the same x, so {alike} look alike. Here x is across, y is "
            "vertical and z is along broadside; if the array lies across, give that coordinate as x",
        )


def real_steering(a: NDArray) -> Iterator[Diagnostic]:
    """A real vector that is too uneven for the gains, or the signs, toward a target at broadside."""
    if not a.imag.any() and np.ptp(abs(a)) > abs(a).max() / 2:
        yield Diagnostic(
            "steering",
            "measured.steering is real. If it holds phases in degrees or radians, or dB, give the complex "
            "vector instead, or a table whose header says so, such as phase (deg)",
        )


def real_calibration(table: NDArray) -> Iterator[Diagnostic]:
    """A calibration without phases. One of signs alone is right for boards that feed receivers inverted."""
    if not table.imag.any() and np.ptp(abs(table)):
        yield Diagnostic(
            "calibration",
            "array.calibration is real, so it holds no phases. If it is angles or magnitudes, give the "
            "complex response instead; in TI's calibResult, that is PeakValMat",
        )


def incomplete(statistics: Statistics) -> Iterator[Diagnostic]:
    """Rounds of a raw recording that were left out."""
    if statistics.lost_rounds:
        rounds = statistics.lost_rounds + statistics.snapshots // len(statistics.bins)
        yield Diagnostic(
            "lost packets",
            f"lost or zero-filled packets spoil {statistics.lost_rounds:,} of the {rounds:,} rounds of "
            "chirps, which are left out",
        )
    if statistics.ends_early:
        yield Diagnostic(
            "early end",
            "the recording ends in the middle of a round of chirps, which is left out. If it was not cut "
            "short, check measured.samples, and list the transmitters that fired in measured.tx_order",
        )


def misread(statistics: Statistics, format: str | None, board_format: str | None) -> Iterator[Diagnostic]:
    """Numbers that cannot be what they are given as. `board_format` is what the board records, if known."""
    if format and board_format and format != board_format:
        yield Diagnostic(
            "format",
            f'this array.board cannot record measured.format = "{format}", so the data will not fit it; set '
            f'measured.format = "{board_format}"',
        )
    elif statistics.hermitian:
        yield Diagnostic(
            "covariance",
            "measured.snapshots is a Hermitian matrix, so it is a covariance; give it as measured.covariance",
        )
    elif statistics.unsigned:
        yield Diagnostic(
            "unsigned",
            "no sample is negative, so they look like unsigned words; set measured.signed_bits to the word's "
            "length, such as 16, or subtract mid-scale from offset binary",
        )
    elif statistics.real and not len(statistics.bins):
        key = "measured.snapshots" if statistics.snapshots else "measured.covariance"
        yield Diagnostic(
            "real",
            f"{key} is real, so a source cannot be told from its mirror image; give complex (I and Q) data, "
            "or name the fast-time axis 'sample' in measured.axes",
        )
    elif statistics.real and statistics.bins.max() > len(statistics.profile) / 2:
        yield Diagnostic(
            "real",
            "the samples are real, so the upper range bins mirror the lower ones; give complex (I and Q) "
            f"data, or keep measured.range_bins under {len(statistics.profile) // 2}",
        )


def _listed(antennas: NDArray) -> str:
    return ", ".join(map(str, antennas))


def _typical(powers: NDArray) -> float:
    """A healthy antenna's power, even if half are dead or one is unusually loud."""
    louder = 0 if len(powers) < 3 else max(1, len(powers) // 4)
    return float(np.sort(powers)[-1 - louder])


def dead(powers: NDArray, working: tuple[NDArray, NDArray]) -> Iterator[Diagnostic]:
    """Antennas, or else one channel, with far less than their share of these M × N `powers`."""
    alive, flagged = np.maximum(powers[np.ix_(*working)], _TINY), False
    for axis, (side, kind) in enumerate([("tx", "transmitter"), ("rx", "receiver")]):
        own = alive.mean(axis=1 - axis)
        under = 10 * np.log10(_typical(own)) - 10 * np.log10(own)
        weak = under > _DEAD_ANTENNA_DB
        if weak.any():
            flagged = True
            excluded = np.delete(np.arange(powers.shape[axis]), working[axis][~weak])
            yield Diagnostic(
                "dead",
                f"{kind} {_listed(working[axis][weak])} has at least {min(under[weak].min(), _MOST_DB):.0f} "
                "dB less power than the others, so it looks dead, and would be preferred for its quiet; set "
                f"array.exclude_{side} = {excluded.tolist()}",
            )
    channels = np.argwhere(alive < np.median(alive) / 10 ** (_DEAD_CHANNEL_DB / 10))
    if len(channels) and not flagged:
        tx, rx = working[0][channels[0, 0]], working[1][channels[0, 1]]
        yield Diagnostic(
            "dead",
            f"the channel from transmitter {tx} to receiver {rx} has over {_DEAD_CHANNEL_DB:g} dB less "
            "power than the others, so it looks dead; leave it out with array.exclude_tx or "
            "array.exclude_rx",
        )


def copied(R: NDArray, snapshots: int, channels: NDArray) -> Iterator[Diagnostic]:
    """Channels that share even their noise. Data with no noise, or few snapshots, are singular anyway."""
    live = channels[R.diagonal().real[channels] > 0]
    sizes = np.sqrt(R.diagonal().real[live])
    correlations = R[np.ix_(live, live)] / np.outer(sizes, sizes)
    involved = np.count_nonzero(abs(correlations) > 1 - SINGULAR / 2, axis=0) > 1
    if not involved.any() and snapshots <= 2 * len(live):
        return
    with suppress(np.linalg.LinAlgError):  # a tenth of the eigenvectors' time shows that none is silent
        np.linalg.cholesky(correlations - SINGULAR * len(live) * np.eye(len(live)))
        if not involved.any():
            return
    values, vectors = np.linalg.eigh(correlations)
    silent = values < SINGULAR * values.max(initial=0)
    if snapshots > 2 * len(live):  # a sum of other channels shows too
        involved = np.linalg.norm(vectors[:, silent], axis=1) > np.sqrt(SINGULAR)
    if involved.any() and np.sum(~silent) >= max(min(len(live) / 2, snapshots or np.inf), 2):
        yield Diagnostic(
            "copied",
            f"channels {_listed(live[involved])} are copies or sums of each other, noise included, so the "
            "covariance is singular and no SINR from it holds; mend the capture, or leave the copies out "
            "with array.exclude_rx or array.exclude_tx",
        )


def clipped(on_rail: NDArray, working: tuple[NDArray, NDArray]) -> Iterator[Diagnostic]:
    """Saturated receivers. `on_rail` is M × N: the share of each channel's samples that sit on a rail."""
    shares = on_rail[np.ix_(*working)].max(axis=0)
    if (shares > _CLIPPED).any():
        yield Diagnostic(
            "clipped",
            f"receiver {_listed(working[1][shares > _CLIPPED])} is clipped in up to {shares.max():.1%} of "
            "its samples; capture again with less gain, or set array.exclude_rx",
        )


def offset(statistics: Statistics, channels: NDArray) -> Iterator[Diagnostic]:
    """A constant that holds most of the power, where there are enough bins or snapshots to tell."""
    if len(statistics.bins):  # a constant lands in bin 0 and, through the window, in its two neighbours
        powers = statistics.profile[statistics.bins]
        near_zero = np.isin(statistics.bins, (0, 1, len(statistics.profile) - 1))
        constant, telling = powers[near_zero].sum(), bool(near_zero.mean() < 0.25)
        remedy = "leave out the range bins around 0 with measured.range_bins"
    else:
        powers = statistics.covariance.diagonal().real[channels]
        constant, telling = np.sum(abs(statistics.mean[channels]) ** 2), statistics.snapshots > 16
        remedy = "subtract each channel's mean from measured.snapshots"
    share = constant / max(powers.sum(), _TINY)
    if telling and share > _OFFSET:
        yield Diagnostic(
            "offset",
            f"a constant offset holds {share:.0%} of the power, and would be nulled as a source; {remedy}",
        )


def stated_noise(values: NDArray, floor: float, stated: float) -> Iterator[Diagnostic]:
    """A given noise power that is far from the `floor` of these eigenvalues, which rise."""
    if values[0] > SINGULAR * values[-1] and abs(to_db(stated / floor)) > _STATED_FLOOR_DB:
        yield Diagnostic(
            "noise floor",
            f"measured.noise_power = {stated:.4g}, but the data show a noise floor of {floor:.4g}, which "
            f"moves every SINR by {to_db(stated / floor):+.1f} dB; check its units, or remove it",
        )


def default_noise(values: NDArray, floor: float, snapshots: int) -> Iterator[Diagnostic]:
    """A smallest eigenvalue that is too far under the `floor` to stand for the noise power."""
    under = min(to_db(floor / max(values[0], _TINY)), _MOST_DB)
    if snapshots and under > _FLOOR_DB:
        yield Diagnostic(
            "noise floor",
            f"with {snapshots} snapshots the smallest eigenvalue, which is taken as the noise power, is "
            f'{under:.1f} dB under the noise floor; set measured.estimator = "auto"',
        )


def on_target(
    values: NDArray,
    vectors: NDArray,
    steering: Callable[[NDArray], NDArray],
    angle: float,
    widest: float,
    has_ranges: bool = True,
    knows_angles: bool = True,
) -> Iterator[Diagnostic]:
    """Signal self-nulling: MVDR cancels a source in the main lobe that is not exactly the modelled target.

    `values` and `vectors` are the covariance's, over the noise. `steering` gives a column for each angle, and
    `widest` is the largest angle that the array tells from others. Only a capture that `has_ranges` can
    leave one out. A measured steering vector may point anywhere, so then nobody `knows_angles`.
    """
    offsets = np.geomspace(0.01, 90, 200)  # fine enough for a main lobe of any width
    angles = np.clip(angle + np.concatenate([-offsets[::-1], [0], offsets]), -widest, widest)
    a, middle = steering(angles), len(offsets)
    a = a / np.linalg.norm(a, axis=0)
    lobes = np.cumsum(abs(a[:, middle].conj() @ a) ** 2 < _MAIN_LOBE)
    kept = 1 / np.maximum(values, 1) @ abs(vectors.conj().T @ a) ** 2  # the inverse of Capon's spectrum
    inside = np.flatnonzero(lobes == lobes[middle])
    inner = kept[inside]
    rim = np.minimum(np.maximum.accumulate(inner), np.maximum.accumulate(inner[::-1])[::-1])
    sources = inside[(inner < rim / _PROMINENCE) & (inner < 10 ** (-_CANCELS_DB / 10))]
    if len(sources):
        found = angles[sources[kept[sources].argmin()]]
        where = f" at {found:z.1f}°," if knows_angles else ""
        by_range = "leave its range out with measured.range_bins, or " if has_ranges else ""
        yield Diagnostic(
            "target",
            f"the data hold a source{where} in the target's main lobe. If it is the target, the weights will "
            f"cancel it; {by_range}capture without it",
        )
