"""What a user gets back from `inspect`."""

import json
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mimoselect.captures.diagnostics import Diagnostic
from mimoselect.display import Block, Displayed

_LISTED = 12  # the most eigenvalues that are printed


@dataclass(frozen=True, eq=False, repr=False)
class Inspection(Displayed):
    """What a capture holds. Powers are in dB over the noise floor.

    Attributes:
        snapshots: How many there are, or 0 for a covariance or a model.
        noise_power: The estimated noise floor, in the data's own units.
        sources: How many eigenvalues stand above the noise.
        estimator: What is done to the covariance before selecting.
        channel_power_db: N × M, one row a receiver, with NaN for excluded antennas.
        eigenvalues_db: Those of the working channels, largest first.
        range_profile_db: The mean power in every range bin. It is empty without a range axis.
        range_bins: Those in use.
        angles: Degrees from broadside, at the target's elevation; all round, unless the array is flat
            or its patterns end sooner.
        spectrum_db: The conventional spectrum at those angles, as a source's power in one channel.
        capon_db: Capon's spectrum, which is sharper but needs a calibrated array.
        peaks: The conventional spectrum's peaks, highest first, each an angle and a power.
        target_angle: Where the scenario puts the target.
        warnings: What looks wrong, each with its `check` and its `message`.
        fit: How well the strong sources fit plane waves on the array as described, from 0 to 1, or None.
        fit_verdict: Whether that is good enough, or why there is no verdict.
        other_fits: The fit of other descriptions that were tried, by their keys, best first.
        unchecked: What the data could not confirm, beyond left against right, which they never can.
        pattern_phase: For each table of patterns, by its key, where its phases were taken to be from.
        patterns: For each, the azimuths and the fields (azimuths, columns) that multiply the ideal response.
    """

    snapshots: int
    noise_power: float
    sources: int
    estimator: str
    channel_power_db: NDArray
    eigenvalues_db: NDArray
    range_profile_db: NDArray
    range_bins: NDArray
    angles: NDArray
    spectrum_db: NDArray
    capon_db: NDArray
    peaks: list[tuple[float, float]]
    target_angle: float
    warnings: list[Diagnostic]
    fit: float | None
    fit_verdict: str
    other_fits: dict[str, float]
    unchecked: tuple[str, ...] = ()
    pattern_phase: dict[str, str] = field(default_factory=dict)
    patterns: dict[str, tuple[NDArray, NDArray]] = field(default_factory=dict)

    def to_json(self) -> str:
        """The same as JSON, with null for NaN, and without the `patterns`."""
        document = {"format": 1} | vars(self)
        del document["patterns"]
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                document[name] = np.ma.masked_invalid(value.round(4)).tolist()
        document["peaks"] = [{"angle": angle, "power_db": power} for angle, power in self.peaks]
        document["warnings"] = [warning._asdict() for warning in self.warnings]
        return json.dumps(document, allow_nan=False)

    def _lines(self) -> list[str]:
        more = ", ..." * (len(self.eigenvalues_db) > _LISTED)
        count = f"{self.snapshots:,} snapshots" if self.snapshots else "A covariance"
        lines = [
            f"{count} of {len(self.eigenvalues_db)} channels. Noise floor: {self.noise_power:.4g}. "
            f"Estimator: {self.estimator}.",
            f"Eigenvalues, {self.sources} of them above the noise (dB): "
            + ", ".join(f"{value:z.1f}" for value in self.eigenvalues_db[:_LISTED])
            + more,
            "Angle spectrum peaks: "
            + (", ".join(f"{angle:+z.1f} deg ({power:z.1f} dB)" for angle, power in self.peaks) or "none"),
        ]
        if len(self.range_bins):
            strongest = np.argsort(-self.range_profile_db, kind="stable")[:5]
            listed = ", ".join(
                f"{i} ({self.range_profile_db[i]:z.1f} dB{', in use' * (i in self.range_bins)})"
                for i in strongest
            )
            lines.append(f"Strongest of {len(self.range_profile_db)} range bins: {listed}")
        for key, (azimuths, _) in self.patterns.items():
            low, high = np.clip(azimuths[[0, -1]], -180, 180)
            lines.append(
                f'{key}: {low:g} to {high:g} deg, read as pattern_phase = "{self.pattern_phase[key]}".'
            )
        return [*lines, self.fit_line]

    @property
    def fit_line(self) -> str:
        """The fit and its verdict, as a sentence."""
        value = "" if self.fit is None else f"{self.fit:.2f} of 1; "
        return f"Fit to plane waves: {value}{self.fit_verdict}."

    def _powers(self) -> list[list[str]]:
        rows = (
            [f"Rx {i}", *("off" if np.isnan(p) else f"{p:z.1f}" for p in row)]
            for i, row in enumerate(self.channel_power_db)
        )
        return [["power dB", *(f"Tx {i}" for i in range(self.channel_power_db.shape[1]))], *rows]

    def _warnings(self) -> list[str]:
        lines = [f"Warning: {warning.message}." for warning in self.warnings]
        lines += [f"Not checked: {each}." for each in self.unchecked]
        return lines or ["No check found anything wrong."]

    def _blocks(self) -> list[Block]:
        return ["\n".join(self._lines()), self._powers(), "\n".join(self._warnings())]
