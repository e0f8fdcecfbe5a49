"""Brute force over scenes, sectors and rules, from the dense formulas.

The tests and `make soak` compare with it.
"""

from functools import cache
from itertools import combinations, product

import numpy as np
import patterned
from support import all_masks, allowed, dense, noise

import mimoselect as ms

SLACK_DB = 1e-5  # what the dense formula may lose under an 80 dB jammer
KINDS = (
    "plain",
    "rules",
    "sidelobes",
    "across",
    "sector",
    "sector and rules",
    "mean over a sector",
    "covariance",
    "patterns",
    "patterns over a sector",
    "mean of patterns over a sector",
)
WITHOUT_PATTERNS = dict(
    zip(KINDS[-3:], [("plain", "across", "rules"), ("sector",), (KINDS[6],)], strict=True)
)
COVARIANCES = ("sampled", "rescaled", "ill-conditioned")


@cache
def masks_of(M, N, strategy):
    masks = every_mask(M, N)
    return masks[allowed(masks, strategy)]


every_mask = cache(all_masks)


def vectors(array, angles, target=None, with_patterns=False):
    """(MN, angles), written out from the definition."""
    elevation, departure = (target.elevation, target.departure) if target else (0, None)

    def side(points, azimuths):
        az, el = np.radians(azimuths), np.radians(elevation)
        x, y, z = points.T[:, :, None]
        return np.exp(
            2j * np.pi * (x * np.sin(az) * np.cos(el) + y * np.sin(el) + z * np.cos(az) * np.cos(el))
        )

    tx = side(array.positions[0], angles if departure is None else np.full(len(angles), departure))
    ideal = (tx[:, None] * side(array.positions[1], angles)).reshape(-1, len(angles))
    return ideal * patterned.echo_gains(array, angles, departure) if with_patterns else ideal


def obeys_antenna_rules(scenario, strategy, mask):
    rules, array = scenario.rules or ms.Rules(), scenario.array
    for side, count, axis in (("tx", "k_t", 0), ("rx", "k_r", 1)):
        used, working = set(np.flatnonzero(mask.any(axis=axis))), set(array.working[axis])
        on = used | set(getattr(rules, f"keep_{side}")) if hasattr(strategy, count) else working
        points, least = array.positions[axis], getattr(rules, f"min_{side}_distance") or 0
        if (
            not used <= working
            or len(on) > getattr(strategy, count, len(on))
            or any(
                np.linalg.norm(points[i] - points[j]) < least - 1e-12 for i, j in combinations(on, 2) if least
            )
            or any(len(on & set(getattr(switch, side))) > switch.at_most for switch in rules.switch)
        ):
            return False
    return True


class Oracle:
    """Levels in dB, higher being better: the SINR, or minus the loss."""

    def __init__(self, scenario):
        self.scenario, self.objective, self.sector = scenario, scenario.objective, scenario.target.sector
        vary = scenario.across.vary if scenario.across else {}
        base = scenario.replace({"across": None, "rules": None}) if vary else scenario
        points = [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]
        self.scenes = [base.replace(point) if point else base for point in points]
        self.patterns = patterned.has_patterns(scenario.array)
        formula = patterned.dense if self.patterns else dense
        self.dense = cache(lambda scene, k_t: formula(self.scenes[scene], k_t))
        self.terms = (
            self._pattern_terms() if scenario.rules and scenario.rules.sidelobe_db is not None else None
        )

    def _pattern_terms(self):
        """(MN, directions) on a grid so fine that it misses no peak by 0.002 dB."""
        rules, array = self.scenario.rules, self.scenario.array
        (low, high), edge = np.sin(np.radians(rules.field)), np.sin(np.radians(rules.mainlobe_deg))
        looks = np.sin(np.radians(self.sector or [scene.target.angle for scene in self.scenes]))
        level, columns = ms.Target(0, 0, self.scenario.target.elevation), []
        for look, below in product(looks, (True, False)):  # a sector's ends see every difference of sines
            ends = (low, min(high, look - edge)) if below else (max(low, look + edge), high)
            if ends[0] <= ends[1]:
                angles = np.linspace(*np.degrees(np.arcsin(ends)), 60 + int(300 * array.aperture))
                columns.append(
                    vectors(array, angles, level).conj()
                    * vectors(array, [np.degrees(np.arcsin(look))], level)
                )
        return np.hstack(columns)

    def sidelobes_db(self, masks):
        cs = np.swapaxes(masks, 1, 2).reshape(len(masks), -1)
        return 20 * np.log10(abs(cs @ self.terms).max(axis=1) / cs.sum(axis=1) + 1e-300)

    def feasible(self, strategy):
        """The masks that surely obey."""
        scenario, array = self.scenario, self.scenario.array
        masks = masks_of(array.M, array.N, strategy)
        if scenario.rules or array.exclude_rx or array.exclude_tx:
            used = np.hstack([masks.any(axis=1), masks.any(axis=2)]) @ 2 ** np.arange(array.M + array.N)
            _, firsts, alike = np.unique(used, return_index=True, return_inverse=True)
            masks = masks[
                np.array([obeys_antenna_rules(scenario, strategy, masks[i]) for i in firsts], bool)[alike]
            ]
        if self.terms is not None and len(masks):
            masks = masks[self.sidelobes_db(masks) <= scenario.rules.sidelobe_db - 0.003]
        return masks

    def _levels(self, masks, k_t, scene, angles):
        """(masks, angles)"""
        (snr, a, R), own = self.dense(scene, k_t), self.scenes[scene]
        a = a[:, None] if angles is None else vectors(own.array, angles, own.target, self.patterns)

        def h(R, on):
            whitened = np.linalg.inv(np.linalg.cholesky(R[on[:, :, None], on[:, None, :]])) @ a[on]
            return np.sum(abs(whitened) ** 2, axis=1)

        sinr = snr * h(
            R, np.nonzero(np.swapaxes(masks, 1, 2).reshape(len(masks), -1))[1].reshape(len(masks), -1)
        )
        if self.objective in ("worst-loss", "mean-loss"):
            snr, _, R = self.dense(scene, None)
            sinr = sinr / (snr * h(R, own.array.working_channels[None]))
        return 10 * np.log10(sinr)

    def rough(self, masks, k_t):
        """Exact without a sector. With one it is on a grid, which can only flatter a worst case."""
        mean = self.objective == "mean-loss"
        angles = self.sector and np.interp(
            (np.arange(300) + 0.5) / 300 if mean else np.linspace(0, 1, 80), (0, 1), self.sector
        )
        levels = np.hstack([self._levels(masks, k_t, scene, angles) for scene in range(len(self.scenes))])
        return levels.mean(axis=1) if mean else levels.min(axis=1)

    def exact(self, mask, k_t):
        """Over a sector: from a fine grid, made finer and finer around each of its dips."""
        if not self.sector:
            return self.rough(mask[None], k_t)[0]
        found, mean = [], self.objective == "mean-loss"
        for scene, own in enumerate(self.scenes):
            angles = np.union1d(
                np.linspace(*self.sector, 3001 if mean else 601),
                np.clip([j.angle for j in own.jammer], *self.sector),
            )
            if self.patterns:
                rows = np.unique(np.clip(patterned.rows_of(own.array), *self.sector))
                angles = np.union1d(angles, np.linspace(rows[:-1], rows[1:], 200 if mean else 30))
            levels = self._levels(mask[None], k_t, scene, angles)[0]
            for _ in range(5 if mean else 7):  # at 80 dB, missing a dip by 1e-6° costs 1e-5 dB
                padded = np.r_[np.inf, levels, np.inf]
                dips = np.flatnonzero((levels < padded[:-2]) & (levels <= padded[2:]))
                dips = dips[np.argsort(levels[dips])[:12]]
                if mean:
                    dips = np.argsort(-abs(np.diff(levels, 2)) * (angles[2:] - angles[:-2]))[:200] + 1
                around = np.linspace(
                    angles[np.maximum(dips - 1, 0)], angles[np.minimum(dips + 1, len(angles) - 1)], 18
                )
                more = np.setdiff1d(around, angles)
                if len(more):
                    order = np.argsort(np.r_[angles, more])
                    angles = np.r_[angles, more][order]
                    levels = np.r_[levels, self._levels(mask[None], k_t, scene, more)[0]][order]
            found.append(np.trapezoid(levels, angles) / np.ptp(angles) if mean else levels.min())
        return np.mean(found) if mean else min(found)

    def check(self, strategy, mask, value_db, bound_db):
        """Assert that the mask (None for "impossible") has this value, and that none beats the bound."""
        masks, k_t = self.feasible(strategy), getattr(strategy, "k_t", None)
        if mask is not None:
            assert allowed(mask, strategy) and obeys_antenna_rules(self.scenario, strategy, mask), (
                "a rule is broken"
            )
            assert (
                self.terms is None
                or self.sidelobes_db(mask[None])[0] <= self.scenario.rules.sidelobe_db + 0.01
            )
            assert abs(self.exact(mask, k_t) - value_db) <= (1e-3 if self.sector else SLACK_DB), (
                "a false value"
            )
        if len(masks):
            assert bound_db > -np.inf, 'a false "impossible"'
            rough = self.rough(masks, k_t)
            mean = bool(self.sector) and self.objective == "mean-loss"
            for i in np.flatnonzero(rough > bound_db + SLACK_DB - 0.2 * mean):
                if mask is None or not np.array_equal(masks[i], mask):
                    assert self.exact(masks[i], k_t) <= bound_db + (3e-4 if mean else SLACK_DB), (
                        "a false bound"
                    )
        assert mask is None or value_db <= bound_db


def random_case(seed, kind, most=9):
    """A small scenario of one of the KINDS, with jammers to 80 dB, inside the sector if it has one."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    if kind in WITHOUT_PATTERNS:
        ideal = random_case(seed, rng.choice(WITHOUT_PATTERNS[kind]), most)
        changes = {
            f"array.{key}": value for key, value in patterned.random_patterns(rng, ideal.array).items()
        }
        return ideal.replace(changes)
    sizes = [(M, N) for M in range(1, 5) for N in range(1, 7) if most // 2 < M * N <= most]
    M, N = sizes[rng.integers(len(sizes))]
    in_depth = "sector" not in kind and rng.random() < 0.15
    tx, rx = (
        np.column_stack(
            [
                0.5 * np.sort(rng.choice(2 * count + 2, count, replace=False)),
                rng.random((count, 2)) * (1, in_depth),
            ]
        )
        for count in (M, N)
    )
    array = (
        ms.Array(M, N)
        if rng.random() < 0.4
        else ms.Array(tx, rx, exclude_rx=[1] * (N > 3 and rng.random() < 0.3))
    )
    low, high = np.sort(rng.uniform(-90, 90, 2))
    target = ms.Target(
        rng.uniform(low, high), 10, rng.choice([0, 0, 15.0]), sector=(low, high) if "sector" in kind else None
    )
    if kind == "covariance":
        R = random_covariance(rng, M * N, COVARIANCES[seed % 3])
        steering = noise(rng, M * N) if rng.random() < 0.5 else None
        return ms.Scenario(array, target, measured=ms.Measured(R, steering=steering))
    jammers = [
        ms.Jammer(
            rng.uniform(low, high),
            rng.choice([rng.uniform(0, 50), 80]),
            target.elevation,
            rng.choice(["barrage", "coherent"]),
        )
        for _ in range(rng.integers(1, 3))
    ]
    clutter = (
        ms.Clutter(rng.uniform(0, 30), np.sort(rng.uniform(-90, 90, 2)), rng.integers(1, 4))
        if rng.random() < 0.6
        else None
    )
    power = ms.Power(rng.choice(["none", "none", "target", "target+clutter"]), rng.choice([None, 2]))
    across = None
    if kind in ("across", "sector", "sector and rules", "mean over a sector"):
        keys = {
            "jammer.0.angle": rng.uniform(low, high, 2),
            "target.snr_db": [5, 10],
            "jammer.0.inr_db": [20, 60],
        }
        keys |= {"target.angle": rng.uniform(low, high, 3)} if kind == "across" else {}
        vary = {
            key: values for key, values in keys.items() if rng.random() < (0.5 if kind == "across" else 0.12)
        }
        objectives = (
            ["mean-loss"]
            if "mean" in kind
            else ["worst-loss", "worst-sinr", "mean-loss"][: 2 + (kind == "across")]
        )
        across = ms.Across(vary, rng.choice(objectives))
    with_rules = "rules" in kind or kind == "sidelobes" or (across and rng.random() < 0.25)
    for _ in range(20):  # some draws contradict themselves
        try:
            rules = _random_rules(rng, array, kind) if with_rules else None
            return ms.Scenario(array, target, jammers, clutter, power=power, across=across, rules=rules)
        except ms.InputError:
            continue
    return ms.Scenario(array, target, jammers, clutter, power=power, across=across)


def random_covariance(rng, n, kind):
    """One of the COVARIANCES. The channels' gains differ by up to ±10 dB in all but the first."""
    sources = noise(rng, n, rng.integers(1, 1 + max(1, n // 3))) * 10 ** rng.uniform(0, 1.5)
    if kind == "sampled":
        snapshots = noise(rng, rng.integers(n + 1, 5 * n), n + sources.shape[1])
        X = snapshots @ np.hstack([np.eye(n), sources]).T
        return X.T @ X.conj() / len(X)
    if kind == "ill-conditioned":  # of full rank, with eigenvalues over up to 70 dB
        sources = np.linalg.qr(noise(rng, n, n))[0] * np.geomspace(0.1, 10 ** rng.uniform(2, 3.5), n)
    gains = 10 ** rng.uniform(-0.5, 0.5, n)
    return (np.eye(n) + sources @ sources.conj().T) * np.outer(gains, gains)


def _random_rules(rng, array, kind):
    rules = {}
    if kind == "sidelobes" or (kind != "rules" and rng.random() < 0.5):
        field = (-90, 90) if rng.random() < 0.5 else (rng.uniform(-90, -20), rng.uniform(20, 90))
        rules = {"sidelobe_db": rng.uniform(-12, -1), "mainlobe_deg": rng.uniform(5, 35), "field": field}
    chance = 0.1 if rules else 0.4
    for side, count in (("tx", array.M), ("rx", array.N)):
        if rng.random() < chance:
            rules[f"keep_{side}"] = rng.choice(count, rng.integers(1, 3))
        if rng.random() < chance:
            rules[f"min_{side}_distance"] = rng.choice([0.5, 1, 1.5, 2.5])
        while rng.random() < chance:
            switch = {
                side: rng.choice(count, rng.integers(1, count + 2)),
                "at_most": rng.choice([0, 1, 1, 1, 2]),
            }
            rules["switch"] = [*rules.get("switch", []), switch]
    return ms.Rules(**rules)


def random_strategies(scenario, seed):
    """One of each strategy, with random counts."""
    rng, (M, N) = np.random.default_rng(seed), map(len, scenario.array.working)

    def count(most):
        return int(rng.integers(1, most + 1))

    k_t = count(M)
    return [
        ms.Joint(count(M * N)),
        ms.Factored(count(M), count(N)),
        ms.MFC(count(M), count(N)),
        ms.Hybrid(k_t, count(k_t), count(N)),
    ]
