"""The steps that no time limit cuts short: setting the problem up, and scoring one mask exactly."""

import warnings

from mimoselect.checks import InputWarning
from mimoselect.model.scenario import Scenario
from mimoselect.solvers.clock import decomposition_seconds

_MOST_MEASURED, _MOST_IN_A_SECTOR, _MOST_IN_A_FRONT = 1024, 2500, 3200  # channels for which a limit holds
# Fitted to the cases of benchmarks/time_limits.py.
_DECOMPOSITIONS = 5  # what a measured covariance costs
_SECONDS_AT_MOST = 4.0  # for the most channels in a sector or a front, from where it grows as their square


def warn_if_too_short(scenario: Scenario, time_limit: float | None, front: bool = False) -> None:
    """On an array so large that these steps outlast the limit, say how long they will take."""
    channels, seconds = len(scenario.array.working_channels), 0.0
    if scenario.measured and channels > _MOST_MEASURED:
        seconds += _DECOMPOSITIONS * decomposition_seconds(channels)
    if scenario.target.sector and channels > _MOST_IN_A_SECTOR:
        seconds += _SECONDS_AT_MOST * (channels / _MOST_IN_A_SECTOR) ** 2
    if front and channels > _MOST_IN_A_FRONT:
        seconds += _SECONDS_AT_MOST * (channels / _MOST_IN_A_FRONT) ** 2
    if time_limit is not None and seconds > time_limit:
        message = (
            f"with {channels:,} channels, setting up and scoring a first mask will take about "
            f"{seconds:.0f} s, which no time limit shortens"
        )
        warnings.warn(message, InputWarning, stacklevel=3)
