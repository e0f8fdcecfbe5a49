"""Whether a capture fits the array as it is described and, if not, which other description of it does.

Decodings of a raw recording are compared by their entropy, and all descriptions by their fit to plane waves.
"""

import json
from collections.abc import Iterator, Mapping
from itertools import permutations, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from mimoselect.captures.cube import CHANNEL_ORDERS, Change, Changes, Reading
from mimoselect.captures.diagnostics import Diagnostic
from mimoselect.captures.excerpts import Excerpt
from mimoselect.captures.plane_waves import Directions, Fit, Patterns, echo_fits, fit_of, thinned
from mimoselect.captures.statistics import Statistics

_TIE, _BETTER = 0.02, 0.1  # differences in fit that mean nothing, and that are clear
_SMALL_GAIN, _MISFIT_LEFT = 0.03, 1 / 3  # a smaller one is clear too, if it leaves only this of the misfit
_BARRAGE_MISFIT, _EXACT = 3, 1e-3  # its misfit may be so many times the plane waves', and this much more
_CHANCE = 0.01  # the level of the one-sided paired t-test over the echoes
_SIMPLER_DB, _MUCH_SIMPLER_DB = 0.3, 1.0  # a clear fall in two entropies at once, and in one alone
_WIDER_DB = 0.5  # a decoding that raises either by this is not tried
_STRAY = 0.05  # the part of the power that a board's own errors may spread over the receivers' dimensions
_CALIBRATED = 0.9  # a fit that no echo reaches on a board that lacks the calibration that it needs
_SHUFFLED = 3  # every firing order is tried for up to so many transmitters
_OFTEN_WRONG = ("measured.tx_order", "measured.channel_order", "measured.samples")
_BOTH_FIRE = Change("both transmitters firing in each chirp")
_MISFIT = "the data do not fit plane waves on the array as it is described"
_UNDECIDED = (
    "the data may not fit the array as it is described. They fit about equally well with {}, which makes one "
    "barrage jammer of several sources. The fit cannot decide, so look up how the data were stored"
)
_ALL = "the antennas' positions, their order and the calibration"
_USUAL_CAUSES = (
    "The usual causes are a missing or wrong array.calibration, wrong positions or antenna order, a wrong "
    "measured.samples, a converter in real mode, transmitters that fire together, a fast mover, and still "
    "clutter in a plain matrix of snapshots"
)
_UNCALIBRATED = (
    "this array.board always needs array.calibration. Give PeakValMat of TI's calibResult or, if the data "
    "are calibrated already, a table of ones"
)


class Verdict(NamedTuple):
    """The `fit` as described, or None; that of each other description, by its keys; and what follows."""

    fit: float | None
    others: dict[str, float]
    summary: str
    warning: Diagnostic | None = None
    unchecked: tuple[str, ...] = ()


class _Score(NamedTuple):
    """How one description fits as a `whole`, how each of the `echoes` does, and the receivers' entropy."""

    whole: Fit | None
    echoes: NDArray
    receivers_db: float
    is_decoding: bool = False  # whether it is another layout of a raw recording's words


def _orders(order: tuple[int, ...], x: NDArray, shuffled: bool) -> list[tuple[int, ...]]:
    """The given order first, then others in which these antennas, at these `x`, are often stored."""
    rising = tuple(sorted(order))
    across = tuple(sorted(order, key=lambda antenna: x[antenna]))
    others = permutations(rising) if shuffled and len(order) <= _SHUFFLED else [rising, rising[::-1], across]
    return list(dict.fromkeys([order, *others]))


def _rereadings(
    X: NDArray, gains: NDArray, reading: Reading, directions: Directions, mirror: bool
) -> Iterator[tuple[Changes, NDArray]]:
    """What other descriptions make of X (..., MN). `mirror` allows the one that reverses the whole array."""
    if gains.imag.any() or directions.patterns:  # conjugating is otherwise the same as mirroring
        if reading.conjugate or not (reading.swap_iq or reading.format):
            yield (Change("measured.conjugate", not reading.conjugate),), X.conj()
        else:
            yield (Change("measured.swap_iq", not reading.swap_iq),), X.conj()
    M, N = len(directions.tx), len(directions.rx)
    tx, rx = reading.stored(M, N)
    others, reversal = {}, (tuple(M - 1 - i for i in tx), tuple(N - 1 - i for i in rx))
    for new in product(_orders(tx, directions.tx[:, 0], True), _orders(rx, directions.rx[:, 0], False)):
        sides = zip(("measured.tx_order", "measured.rx_order"), (tx, rx), new, strict=True)
        changes = tuple(Change(key, order) for key, old, order in sides if order != old)
        if changes and (mirror or new != reversal):
            others[changes] = reading._replace(tx_order=new[0], rx_order=new[1])
    if reading.has_channel_axis and min(len(tx), len(rx)) > 1:
        (major,) = set(CHANNEL_ORDERS) - {reading.channel_order}
        others[(Change("measured.channel_order", major),)] = reading._replace(channel_order=major)
    for changes, other in others.items():
        moved = np.zeros_like(X)
        moved[..., other.channels(M, N)] = X[..., reading.channels(M, N)]
        yield changes, moved
    if len(tx) == 2:  # binary phase modulation: (+, +) in one chirp, and (+, −) in the next
        first, second = np.add.outer(np.multiply(tx, N), rx)
        separated = np.zeros_like(X)
        separated[..., first] = (X[..., first] + X[..., second]) / np.sqrt(2)
        separated[..., second] = (X[..., first] - X[..., second]) / np.sqrt(2)
        yield (_BOTH_FIRE,), separated


def _excerpt(statistics: Statistics) -> Excerpt:
    """Without range bins, one set of snapshots that has the covariance's sources and floor, and no echoes."""
    if statistics.excerpts:
        return statistics.excerpts[()]
    values, vectors = statistics.eigh(np.arange(len(statistics.covariance)))
    recorded = statistics.covariance.diagonal().real > 0
    X = (vectors * np.sqrt(np.maximum(values / (values[-1] or 1), 0))).T * recorded
    rank = min(statistics.snapshots or len(X), int(recorded.sum()))
    return Excerpt(thinned(X[-rank:])[None], X[:0], np.zeros(2))


def judge(
    statistics: Statistics,
    reading: Reading,
    positions: tuple[NDArray, NDArray],
    gains: NDArray,
    other_gains: Mapping[str, NDArray],
    own_steering: bool = False,
    lacks_calibration: bool = False,
    patterns: Patterns | None = None,
) -> Verdict:
    """Whether the data fit the array, and which other description they fit if they do not.

    Args:
        statistics: Of the capture.
        reading: How it was read.
        positions: The transmitters' and the receivers', in wavelengths.
        gains: (MN,): what calibration multiplies a plane wave by, and 0 for an excluded channel.
        other_gains: The same for other meanings of the calibration, each named in words.
        own_steering: Whether the gains are a measured steering vector's, and need not hold at other angles.
            The mirror image is then not tried: it turns a source opposite the target into that very vector.
        lacks_calibration: Whether the board is known to need one, and none is given.
        patterns: The antennas', if they are not ideal.
    """
    directions, given = Directions(positions, patterns), _excerpt(statistics)
    if directions.too_many:
        return Verdict(None, {}, "no verdict, as the array has too many beams to search", None, (_ALL,))
    bins = given.snapshots
    echoes = given.echoes * (gains != 0)  # no order may gain by excluding other channels

    def score(bins: NDArray, echoes: NDArray, gains: NDArray) -> _Score:
        X = bins.reshape(-1, len(directions.rx)) / (np.linalg.norm(bins) or 1)
        receivers_db = 10 * np.log10(np.linalg.eigvalsh(X.T @ X.conj()) + _STRAY).mean()
        return _Score(fit_of(bins, gains, directions), echo_fits(echoes, gains, directions), receivers_db)

    with threadpool_limits(1, user_api="blas"):  # on so many small matrices, threads only get in the way
        own = score(bins, echoes, gains)
        moved = (_rereadings(X, gains, reading, directions, not own_steering) for X in (bins, echoes))
        tried = {changes: score(X, Y, gains) for (changes, X), (_, Y) in zip(*moved, strict=True)}
        tried |= {(Change(words),): score(bins, echoes, other) for words, other in other_gains.items()}
        for changes, other in statistics.excerpts.items():
            # Chance fits smeared sources, or fewer channels, more easily.
            close = (other.saving_db - given.saving_db).min() > -_WIDER_DB
            comparable = own.whole and not _changes_only(changes, "measured.tx_order")
            if changes and (close if comparable else other.saving_db.min() > 0):
                tried[changes] = score(other.snapshots, echoes[:0], gains)._replace(is_decoding=True)
    fit, cause = own.whole, _simpler_decodings(statistics.excerpts, reading)
    if not (cause or (own_steering and (fit is None or fit.passes))):
        cause = _better_descriptions(own, tried, reading)
    if not cause and fit and not fit.passes and not own_steering:
        cause = f"the fit is {fit.value:.2f}, and no other description that was tried fits. {_USUAL_CAUSES}"
    value = fit.value if fit else None
    others = {_worded(changes): each.whole.value for changes, each in tried.items() if each.whole}
    best = max([*own.echoes, *others.values(), *([fit.value] if fit else [])], default=1)
    if lacks_calibration and best < _CALIBRATED:
        cause = f"{_UNCALIBRATED}. Besides, {cause}" if cause else _UNCALIBRATED
    if cause:
        return Verdict(value, others, "the data do not fit", Diagnostic("fit", f"{_MISFIT}; {cause}"))
    if not own_steering and (ties := [changes for changes in tried if _ties_as_barrage(tried[changes], own)]):
        warning = Diagnostic("fit", _UNDECIDED.format(_worded(*ties)))
        return Verdict(value, others, "the data may not fit", warning)
    if fit and fit.passes:
        return Verdict(value, others, "the data fit", None, tuple(_unchecked(fit, own, tried)))
    reason = (
        "measured.steering stands in for the positions" if fit else "no strong source stands out by itself"
    )
    return Verdict(value, others, f"no verdict, as {reason}", None, (_ALL,))


def _simpler_decodings(decodings: Mapping[Changes, Excerpt], reading: Reading) -> str:
    """Advice that names those in which the data are simplest, if they are clearly simpler."""
    clear = {}
    for changes, other in decodings.items():
        by_cell, by_range = other.saving_db
        # Longer chirps look simpler by range alone, since they take in what repeats from chirp to chirp.
        saving = max(by_cell, by_range) if _changes_only(changes, "measured.reordered") else by_cell
        if min(by_cell, by_range) > _SIMPLER_DB or saving > _MUCH_SIMPLER_DB:
            clear[changes] = saving
    ranked = sorted(clear, key=lambda changes: -clear[changes])
    simplest = [changes for changes in ranked if clear[changes] > clear[ranked[0]] - _SIMPLER_DB]
    return _advice(simplest, "fewer and sharper sources explain them", reading)


def _better_descriptions(own: _Score, tried: Mapping[Changes, _Score], reading: Reading) -> str:
    """Advice that names those that beat the given one, and that no other beats, best first."""
    better = {changes: score for changes, score in tried.items() if _beats(score, own)}
    unbeaten = [one for one in better if not any(_beats(other, better[one]) for other in better.values())]
    fits = {changes: fit.value if (fit := better[changes].whole) else 0 for changes in unbeaten or better}
    gain = "they fit better"
    if fits and own.whole and max(fits.values()) > own.whole.value + _SMALL_GAIN:
        gain = f"the fit rises from {own.whole.value:.2f} to {max(fits.values()):.2f}"
    return _advice(sorted(fits, key=lambda changes: -round(fits[changes], 2)), gain, reading)


def _beats(one: _Score, other: _Score) -> bool:
    """Whether one description fits echo after echo better, or is convincing and clearly the better whole."""
    fit, rival = one.whole, other.whole
    if fit and not fit.passes:
        return False
    if _echoes_favour(one.echoes, other.echoes):
        return not (fit and rival) or fit.value > rival.value
    if fit is None or fit.value < fit.convincing:
        return False
    if rival is None:
        return True
    fewer_dimensions = one.receivers_db < other.receivers_db - _MUCH_SIMPLER_DB
    if fewer_dimensions and (one.is_decoding or other.is_decoding):  # a wrong one mixes the receivers
        return fit.value > rival.value - _TIE
    decisive = 1 - fit.value < _MISFIT_LEFT * (1 - rival.value)
    return fit.value > rival.value + (_SMALL_GAIN if decisive or fewer_dimensions else _BETTER)


def _ties_as_barrage(one: _Score, other: _Score) -> bool:
    """Whether one description fits as well, and makes a barrage jammer of what the other takes for sources.

    Such a jammer fits a wrong layout too. Separate sources seldom lie where they pass for one so exactly.
    """
    fit, rival = one.whole, other.whole
    if not (fit and rival and fit.passes and fit.value >= max(fit.convincing, rival.value - _TIE)):
        return False
    is_barrage = 1 - fit.barrage < _BARRAGE_MISFIT * (1 - rival.value) + _EXACT
    return is_barrage and one.receivers_db < other.receivers_db - _MUCH_SIMPLER_DB


def _echoes_favour(fits: NDArray, others: NDArray) -> bool:
    """Whether the same echoes fit better, by more than a tie and by more than chance."""
    from scipy.special import stdtrit

    if not 1 < len(fits) == len(others):
        return False
    rises = fits - others
    margin = stdtrit(len(rises) - 1, 1 - _CHANCE) * rises.std(ddof=1) / np.sqrt(len(rises))
    return bool(rises.mean() > max(margin, _TIE))


def _unchecked(fit: Fit, own: _Score, tried: Mapping[Changes, _Score]) -> Iterator[str]:
    """What data that fit still leave open."""
    if fit.value < fit.convincing:
        yield f"the positions and the calibration, since a fit of {fit.value:.2f} is weak evidence"
    usual = [changes for changes in tried if _changes_only(changes, *_OFTEN_WRONG)]
    usual = [changes for changes in usual if not _ties_as_barrage(own, tried[changes])]
    if rivals := [changes for changes in usual if not _beats(own, tried[changes])]:
        yield f"the layout, since the data fit about as well with {_worded(*rivals)}"


def _changes_only(changes: Changes, *keys: str) -> bool:
    """Whether just one key changes, and it is among these."""
    return len(changes) == 1 and changes[0].key in keys


def _advice(descriptions: list[Changes], gain: str, reading: Reading) -> str:
    """What is gained with these descriptions, or with those that change one key if there are any."""
    named = [changes for changes in descriptions if len(changes) == 1] or descriptions
    notes = {
        Change("measured.conjugate", False): "To turn the angles round and keep the calibration, set "
        "array.mirror",
        Change("measured.samples", (reading.samples or 0) // 2): "Check too that the converter was not in "
        "real mode, which also halves the words, and cannot be read",
        _BOTH_FIRE: "If both fire, give the sum and the difference of each pair of chirps instead",
    }
    noted = [note for change, note in notes.items() if (change,) in named]
    return ". ".join([f"with {_worded(*named)}, {gain}", *noted]) if named else ""


def _worded(*descriptions: Changes) -> str:
    return ", or with ".join(
        " and ".join(key if value is None else f"{key} = {json.dumps(value)}" for key, value in changes)
        for changes in descriptions
    )
