"""Looking at a capture before anything is chosen."""

import numpy as np
from numpy.typing import NDArray

from mimoselect.captures.shrinkage import noise_floor
from mimoselect.checks import InputError
from mimoselect.model.geometry import response_of
from mimoselect.model.scenario import Scenario, check_scenario
from mimoselect.paper.low_rank import SINGULAR
from mimoselect.paper.problem import unvec
from mimoselect.results.inspection import Inspection

_PEAKS = 6  # the most that are listed...
_PEAK_DEPTH_DB = 10.0  # ...none this far under the highest, since the array's own sidelobes reach near there
_FINEST = 7201  # angles


def inspect(scenario: Scenario) -> Inspection:
    """Show what a capture holds, and what looks wrong with it. A modelled scene can be inspected too.

    The fit shows most ways of misreading the data, but not a mirror image. For that, look for a source of
    known angle in the angle spectrum.

    Args:
        scenario: The radar with its capture.

    Returns:
        Each channel's power, the eigenvalues, the range profile, the angle spectrum, the fit, any
        patterns and the warnings.

    Example:
        >>> radar = ms.Scenario(ms.Array(2, 4), ms.Target(0, snr_db=0), [ms.Jammer(25, 30, model="barrage")])
        >>> round(ms.inspect(radar).peaks[0][0])
        25
    """
    check_scenario(scenario)
    array, measured = scenario.array, scenario.measured
    channels, statistics = array.working_channels, measured.statistics if measured else None
    R = statistics.covariance[np.ix_(channels, channels)] if statistics else scenario.problem().R
    values, vectors = np.linalg.eigh(R)
    if not values[-1] > 0:
        raise InputError(
            "the capture holds only zeros on the working channels; check the file and measured.range_bins"
        )
    snapshots = statistics.snapshots if statistics else 0
    floor, sources = 1.0, int((values > 2).sum())  # a model's noise is known
    if statistics:
        floor, sources = noise_floor(values, snapshots, statistics.redundancy)

    def db(powers: NDArray) -> NDArray:
        return np.asarray(10 * np.log10(np.maximum(powers / floor, SINGULAR)))

    powers = np.full(array.M * array.N, np.nan)
    powers[channels] = db(R.diagonal().real)
    widest = 90 if array.flat else 180
    response = response_of(array)
    low, high = response.covered if response.tables else (-widest, widest)
    angles = np.linspace(low, high, min(1 + 1800 * int(1 + array.aperture / 100), _FINEST))
    a = scenario.scanned(angles)[channels]
    sizes = np.sum(abs(a) ** 2, axis=0)
    size = sizes.max()  # for all, or noise would peak where the patterns are weak
    parts = abs(vectors.conj().T @ a) ** 2 * (size / sizes)
    spectrum = db(values @ parts / size**2)
    verdict, estimator = scenario.verdict, "none"
    if measured and snapshots:
        estimator = f"{measured.estimator} ({measured.estimate(array).shrinkage})"
    return Inspection(
        snapshots=snapshots,
        noise_power=floor,
        sources=sources,
        estimator=estimator,
        channel_power_db=unvec(powers, array.N),
        eigenvalues_db=db(values[::-1]),
        range_profile_db=db(statistics.profile) if statistics else np.zeros(0),
        range_bins=statistics.bins if statistics else np.zeros(0, int),
        angles=angles,
        spectrum_db=spectrum,
        capon_db=db(1 / (1 / np.maximum(values, floor) @ parts)),
        peaks=_peaks(angles, spectrum),
        target_angle=scenario.target.angle,
        warnings=scenario.diagnostics,
        fit=verdict.fit if verdict else None,
        fit_verdict=verdict.summary if verdict else "no verdict, as the scene is modelled",
        other_fits=dict(sorted(verdict.others.items(), key=lambda item: -item[1])) if verdict else {},
        unchecked=verdict.unchecked if verdict else (),
        pattern_phase={f"{side}_pattern": table.phase for side, table in response.tables.items()},
        patterns={
            f"{side}_pattern": (table.azimuths, table.fields) for side, table in response.tables.items()
        },
    )


def _peaks(angles: NDArray, spectrum: NDArray) -> list[tuple[float, float]]:
    inner = spectrum[1:-1]
    is_peak = (inner > spectrum[:-2] + 1e-12) & (inner >= spectrum[2:])
    peaks = 1 + np.flatnonzero(is_peak & (inner > spectrum.max() - _PEAK_DEPTH_DB))
    highest = peaks[np.argsort(-spectrum[peaks])][:_PEAKS]
    return [(round(float(angles[i]), 3), float(spectrum[i])) for i in highest]
