"""A waveform-level simulation of the radar, from the transmitted pulses to the matched filters."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError, integer
from mimoselect.model.interference import clutter_factor, on_channels
from mimoselect.model.scenario import Scenario, check_scenario
from mimoselect.paper.problem import unvec
from mimoselect.paper.signal_model import matched_filter, orthogonal_waveforms


class Snapshots(NamedTuple):
    """Matched-filter outputs, (pulses, MN) each. The radar sees their sum when the target is present."""

    target: NDArray
    interference: NDArray


def simulate(scenario: Scenario, pulses: int, *, seed: int = 0) -> Snapshots:
    """Transmit `pulses` pulses into a modelled scenario at unadjusted power, and filter what comes back.

    The target (Swerling II), the clutter and the coherent jammers draw a new complex Gaussian amplitude for
    each pulse. A barrage jammer and the receiver noise draw one for each sample.

    Args:
        scenario: A radar with modelled jammers and clutter.
        pulses: How many snapshots to make.
        seed: For the random draws.

    Returns:
        The pair `target`, `interference`, each (pulses, MN). The interference includes the noise.

    Example:
        >>> ms.simulate(ms.load_scenario("paper-5x5"), 100).interference.shape
        (100, 25)
    """
    check_scenario(scenario)
    if scenario.measured:
        raise InputError("simulate needs modelled jammers and clutter, but this scenario has measured data")
    pulses = integer(pulses, "pulses", 1)
    rng = np.random.default_rng(integer(seed, "seed", 0))
    array, target = scenario.array, scenario.target
    N, samples = array.N, 4 * array.M
    phi = orthogonal_waveforms(array.M, samples)
    a = 10 ** (target.snr_db / 20) * array.steering(target.angle, target.departure, target.elevation)
    clutter = clutter_factor(array, scenario.clutter)
    barrage, coherent = (on_channels(array, scenario.jammer, model) for model in ("barrage", "coherent"))

    def gaussian(*shape: int) -> NDArray:
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)

    def echo(reflectors: NDArray, count: int) -> NDArray:
        """Receiver n hears each waveform m, weighted by the path from m through the reflectors to n."""
        return unvec(gaussian(count, reflectors.shape[1]) @ reflectors.T, N) @ phi

    def jamming(amplitudes: NDArray, signals: NDArray) -> NDArray:
        """Each jammer's signal passes each matched filter, and reaches each channel with its amplitude."""
        filtered, paths = signals @ phi.conj().T, amplitudes.reshape(array.M, N, amplitudes.shape[1])
        return np.asarray(np.einsum("pjm,mnj->pmn", filtered, paths).reshape(len(signals), -1))

    out = Snapshots(*np.empty((2, pulses, array.M * N), complex))
    step = 1 + 2**18 // (N * samples)
    for start in range(0, pulses, step):
        count = min(step, pulses - start)
        received = matched_filter(echo(clutter, count) + gaussian(count, N, samples), phi)
        received += jamming(barrage, gaussian(count, barrage.shape[1], samples))
        received += jamming(coherent, gaussian(count, coherent.shape[1], 1) * phi.sum(axis=0))
        out.interference[start : start + count] = received
        out.target[start : start + count] = matched_filter(echo(a[:, None], count), phi)
    return out
