"""Random tables of patterns, and the model with patterns written out again from its definition."""

from functools import cache

import numpy as np
from support import noise, response

TABLES = ("smooth", "rough", "sparse", "uneven", "notched", "real")
SIDES = ("tx", "rx", "channel")


def places(array, side):
    tx, rx = array.positions
    return {"tx": tx, "rx": rx, "channel": np.array([t + r for t in tx for r in rx])}[side]


def random_table(rng, count, kind):
    """A table of one of the TABLES from −90° to 90°, with each phase taken from the antenna's own place."""
    inner = {
        "sparse": rng.uniform(-90, 90, rng.integers(0, 4)),
        "uneven": np.ravel(rng.uniform(-80, 80, (6, 1)) + 10 ** rng.uniform(-4, 1, (6, 3))),
    }.get(kind, np.arange(-87, 90, 3.0))
    azimuths = np.unique(np.r_[-90, inner, 90])
    if kind in ("smooth", "notched"):
        ripple = np.exp(1j * np.outer(np.radians(azimuths), rng.uniform(-9, 9, count)))
        fields = np.cos(np.radians(azimuths))[:, None] * (1 + 0.3 * noise(rng, count) * ripple) + 0.02
    else:
        fields = noise(rng, len(azimuths), count) * 10 ** rng.uniform(-1, 0, (len(azimuths), 1))
    if kind == "notched":
        fields[rng.integers(len(azimuths), size=8)] *= 10 ** rng.uniform(-3, 0, (8, count))
    return np.column_stack([azimuths, abs(fields) if kind == "real" else fields])


def random_patterns(rng, array, bistatic=False):
    """The keys that give an array random tables."""
    choices = [["tx"], ["rx"], ["tx", "rx"], ["tx", "rx"], ["channel"]]
    keys = {"pattern_phase": str(rng.choice(["origin", "antenna"]))}
    for side in choices[rng.integers(len(choices) - (bistatic or array.calibration is not None))]:
        at = places(array, side)
        table = random_table(rng, 1 if rng.random() < 0.15 else len(at), rng.choice(TABLES))
        if keys["pattern_phase"] == "origin" and table.shape[1] > 2:
            table = table.astype(complex)
            table[:, 1:] *= [response(at, row[0].real) * np.exp(6j * rng.random()) for row in table]
        keys[f"{side}_pattern"] = rng.permutation(table)
    return keys


def has_patterns(array):
    return any(getattr(array, f"{side}_pattern") is not None for side in SIDES)


def rows_of(array):
    """The azimuths of all the tables."""
    tables = [getattr(array, f"{side}_pattern") for side in SIDES]
    return np.unique(np.concatenate([[], *(table[:, 0].real for table in tables if table is not None)]))


@cache
def _prepared(array, side):
    """Under `auto`, the table must have its phases from the origin."""
    table = getattr(array, f"{side}_pattern")
    table = table[np.argsort(table[:, 0].real)]
    azimuths, rows = table[:, 0].real, table[:, 1:].copy()
    if array.pattern_phase != "antenna" and rows.shape[1] > 1:
        rows /= [response(places(array, side), azimuth) for azimuth in azimuths]
    rows /= max(np.sqrt(np.mean(abs(row) ** 2)) for row in rows)
    for i in range(1, len(rows)):
        rows[i] *= np.exp(1j * np.angle(np.vdot(rows[i], rows[i - 1])))
    return azimuths, rows


def gains(array, side, angles):
    """(antennas or channels, angles)"""
    ones = np.ones((len(places(array, side)), np.size(angles)))
    if getattr(array, f"{side}_pattern") is None:
        return ones
    azimuths, rows = _prepared(array, side)
    return ones * [np.interp(np.atleast_1d(angles), azimuths, column) for column in rows.T]


def echo_gains(array, angles, departure=None):
    """(MN, angles)"""
    tx = gains(array, "tx", angles if departure is None else np.full(np.size(angles), departure))
    return np.reshape(tx[:, None] * gains(array, "rx", angles), (-1, tx.shape[1])) * gains(
        array, "channel", angles
    )


def echo(array, angle, departure=None, elevation=0):
    tx, rx = array.positions
    ideal = np.kron(
        response(tx, angle if departure is None else departure, elevation), response(rx, angle, elevation)
    )
    return ideal * echo_gains(array, angle, departure)[:, 0]


def _clutter(array, clutter):
    n = array.M * array.N
    power = 10 ** (clutter.cnr_db / 10) / (1 if clutter.cnr_per == "channel" else n)
    if clutter.model == "eigen":
        edges = np.union1d(np.linspace(*clutter.sector, 60), np.clip(rows_of(array), *clutter.sector))
        nodes, rule = np.polynomial.legendre.leggauss(6)
        angles = np.ravel(edges[:-1, None] + np.outer(np.diff(edges), (nodes + 1) / 2))
        vectors = np.array([echo(array, angle) for angle in angles])
        C = (vectors.T * np.outer(np.diff(edges), rule).ravel()) @ vectors.conj() / (2 * np.ptp(edges))
        values, U = np.linalg.eigh(C)
        kept = (U * values)[:, -clutter.rank :] @ U[:, -clutter.rank :].conj().T
        return power * kept * values.sum() / values[-clutter.rank :].sum()
    angles = clutter.angles
    if angles is None:
        angles = np.linspace(*clutter.sector, clutter.rank) if clutter.rank > 1 else [np.mean(clutter.sector)]
    vectors = [echo(array, *pair) for pair in zip(angles, clutter.departures or angles, strict=True)]
    return power * np.mean([np.outer(v, v.conj()) for v in vectors], axis=0)


def dense(scenario, k_t=None):
    """(SNR, a, R) over all channels of a modelled scene, with the power adjusted for k_t transmitters."""
    array, target, power = scenario.array, scenario.target, scenario.power
    M, R = array.M, np.zeros((array.M * array.N,) * 2, complex)
    gain = 1 if k_t is None or power.adjustment == "none" else (M - len(array.exclude_tx)) / k_t
    if power.max_gain_db is not None:
        gain = min(gain, 10 ** (power.max_gain_db / 10))
    for jammer in scenario.jammer:
        a_r = (
            response(array.positions[1], jammer.angle, jammer.elevation)
            * gains(array, "rx", jammer.angle)[:, 0]
        )
        row = gains(array, "channel", jammer.angle)[:, 0]
        across = np.eye(M) if jammer.model == "barrage" else np.ones((M, M))
        paths = (
            np.kron(across, np.outer(a_r, a_r.conj())) * np.outer(row, row.conj()) / np.mean(abs(row) ** 2)
        )
        R += 10 ** (jammer.inr_db / 10) * paths
    if scenario.clutter:
        R += _clutter(array, scenario.clutter) * (gain if power.adjustment == "target+clutter" else 1)
    a = echo(array, target.angle, target.departure, target.elevation)
    if array.calibration is not None:
        g = array.calibration / echo(array, array.calibration_angle)
        g /= np.sqrt(np.mean(abs(g[array.working_channels]) ** 2))
        a, R = g * a, R * np.outer(g, g.conj())
    return gain * 10 ** (target.snr_db / 10), a, R + np.eye(len(a))
