"""Which checks an array and its capture get, and in which order."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from mimoselect.captures import diagnostics
from mimoselect.captures.diagnostics import Diagnostic
from mimoselect.captures.plane_waves import Patterns
from mimoselect.captures.recording import CASCADE
from mimoselect.captures.shrinkage import noise_floor
from mimoselect.captures.verdict import Verdict, judge
from mimoselect.model.boards import BOARDS
from mimoselect.model.geometry import CALIBRATIONS, Array, response_of
from mimoselect.model.measured import Measured, steering_of
from mimoselect.model.sources import Jammer, Target
from mimoselect.paper.low_rank import SINGULAR

_HALF_POWER = 0.5
_HALF_CIRCLE = 180  # degrees


def diagnose(
    array: Array,
    measured: Measured | None,
    target: Target,
    scanned: Callable[[NDArray], NDArray],
    verdict: Callable[[], Verdict | None],
) -> Iterator[Diagnostic]:
    """The checks of one scene. Misread data fail later ones too, so those are left out."""
    yield from diagnostics.spacing(array.positions)
    if target.sector or target.angle or not target.elevation:  # else a vertical array may well be meant
        yield from diagnostics.no_width(array.positions)
    if array.calibration is not None:
        yield from diagnostics.real_calibration(np.array(array.calibration)[array.working_channels])
    if measured is None or (statistics := measured.statistics) is None:
        return
    if measured.steering is not None:
        yield from diagnostics.real_steering(steering_of(measured, array)[array.working_channels])
    yield from diagnostics.incomplete(statistics)
    board_format = BOARDS[array.board].format if array.board else None
    if misread := list(diagnostics.misread(statistics, measured.format, board_format)):
        yield from misread
        return
    R, channels = statistics.covariance, array.working_channels
    yield from diagnostics.dead(R.diagonal().real.reshape(array.M, array.N), array.working)
    yield from diagnostics.copied(R, statistics.snapshots, channels)
    yield from diagnostics.clipped(statistics.clipped.reshape(array.M, array.N), array.working)
    yield from diagnostics.offset(statistics, channels)
    values, vectors = statistics.eigh(channels)
    if not values[-1] > 0:
        return
    if (fit := verdict()) and fit.warning:
        yield fit.warning
    floor, _ = noise_floor(values, statistics.snapshots, statistics.redundancy)
    if measured.noise_power is not None:
        yield from diagnostics.stated_noise(values, floor, measured.noise_power)
    elif measured.estimator == "sample":
        yield from diagnostics.default_noise(values, floor, statistics.snapshots)
    if not statistics.snapshots and values[0] <= SINGULAR * values[-1]:  # it shows no noise floor
        floor = measured.noise_power or np.inf
    if not target.sector:
        yield from diagnostics.on_target(
            values / floor,
            vectors,
            steering=lambda angles: scanned(np.clip(angles, *response_of(array).covered))[channels],
            angle=target.angle,
            widest=90 if array.flat else 180,
            has_ranges=len(statistics.bins) > 0,
            knows_angles=measured.steering is None,
        )


def of_patterns(array: Array, sources: Iterable[Target | Jammer]) -> Iterator[Diagnostic]:
    """What looks wrong with the tables of patterns, which hold one cut."""
    for table in response_of(array).tables.values():
        yield from (Diagnostic("pattern", doubt) for doubt in table.doubts)
    if elevation := max((source.elevation for source in sources), key=abs):
        yield Diagnostic(
            "elevation",
            f"the patterns are a horizontal cut, which a source at an elevation of {elevation:g}° gets too",
        )


def misdirected(array: Array, target: Target, a: NDArray) -> Iterator[Diagnostic]:
    """The sidelobe rule is held at target.angle, so the measured steering vector `a` should point there."""
    angles = np.append(target.angle, np.clip(np.linspace(-90, 90, 721), *response_of(array).covered))
    waves = array.steering(angles, target.departure, target.elevation)[array.working_channels]
    match = abs(a.conj() @ waves) ** 2 / np.sum(abs(waves) ** 2, axis=0) / np.sum(abs(a) ** 2)
    if match[0] < _HALF_POWER < match.max():
        yield Diagnostic(
            "steering",
            f"measured.steering points at about {angles[match.argmax()]:z.0f}°, but rules.sidelobe_db is "
            f"held for a beam at target.angle = {target.angle:g}; set that to the vector's angle",
        )


def verdict_on(array: Array, measured: Measured | None, steering_gains: NDArray | None) -> Verdict | None:
    """How well the capture fits plane waves. `steering_gains` are those of a measured steering vector."""
    if measured is None or measured.statistics is None:
        return None
    working = np.isin(np.arange(array.M * array.N), array.working_channels)
    gains, others = array.gains, {}
    if steering_gains is not None:
        gains = gains * steering_gains
    elif array.calibration is not None:
        (kind,) = set(CALIBRATIONS) - {array.calibration_is}
        others[f'array.calibration_is = "{kind}"'] = working * array.gains_as(kind)
        others["no array.calibration"] = working
    own = steering_gains is not None
    is_cascade = bool(array.board and BOARDS[array.board].format == CASCADE)
    lacks = is_cascade and array.calibration is None and array.channel_pattern is None and not own
    response, gains = response_of(array), working * gains
    all_round = response.covered[1] - response.covered[0] > _HALF_CIRCLE
    patterns = Patterns(response.patterns, all_round) if response.tables else None
    return judge(measured.statistics, measured.reading, array.positions, gains, others, own, lacks, patterns)
