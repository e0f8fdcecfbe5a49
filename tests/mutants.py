"""Mutants of valid results and proofs, and brute force to judge those that `verify` accepts.

The tests try a few, and `benchmarks/fuzz.py` many. The originals are the released files and some results
made here, each also with a lie told consistently, which only a broken proof could get past the checker.
"""

import json
import warnings
from collections import Counter
from dataclasses import fields, replace
from functools import cache
from itertools import product

import numpy as np
import patterned
from oracle import SLACK_DB, Oracle, obeys_antenna_rules
from solver_parts import by_enumeration
from support import DATA, allowed

import mimoselect as ms
from mimoselect.files.proofs import load_proof
from mimoselect.files.results import strategy_entry, strategy_in, to_json
from mimoselect.objectives.task import task_of
from mimoselect.paper.strategies import STRATEGIES
from mimoselect.results.proof import LISTED, PLACEMENTS, Proof
from mimoselect.solvers.certified.placements import Placements
from mimoselect.solvers.selection import result_of

RELEASED = DATA / "format-1" / "proofs"
SECOND_FORMAT, NEWER = DATA / "proof-format-2", ("supersets", "diagonal", "listed-scenes")
# Each kind's share of the mutants. Those that take long to verify are rarer.
KINDS = {
    "plain": 14,
    "listed": 12,
    "configurations": 8,
    "rules": 14,
    "sidelobes": 12,
    "impossible": 12,
    "scenes": 8,
    "measured": 8,
    "supersets": 8,
    "diagonal": 8,
    "listed-scenes": 4,
    "sector": 4,
    "mean": 2,
    "tradeoff": 6,
    "patterns": 4,
    "patterns-mean": 2,
    "placements": 4,
}
FACTORS = (
    0,
    -1,
    0.5,
    0.999,
    1.001,
    2,
    1e-320,
    1e-150,
    1e12,
    1e99,
    -1e99,
    1e154,
    1e307,
    -1e307,
    np.inf,
    np.nan,
)
INTEGERS = (-3, -2, -1, 0, 1, 2, 3, 4, 5, 2**31, -(2**63), 2**63 - 1)
ODD_VALUES = (
    None,
    True,
    False,
    0,
    1,
    -1,
    99,
    10**400,
    1e-9,
    "",
    "joint",
    "false",
    [],
    {},
    [[]],
    [0],
    {"k": 1},
)
ARRAYS = [field.name for field in fields(Proof)]


def pick(rng, options):
    return options[rng.integers(len(options))]


class Case:
    """A scenario, its `originals` as (JSON text, proofs), and the truth about it."""

    def __init__(self, kind):
        name = (SECOND_FORMAT if kind in NEWER else RELEASED) / ("rules" if kind == "listed" else kind)
        with warnings.catch_warnings(action="ignore"):
            if kind.startswith("patterns"):
                self.scenario, results, proofs = solved_with_patterns(mean=kind == "patterns-mean")
            elif kind == "placements":
                self.scenario, results, proofs = solved_by_placements()
            else:
                self.scenario = ms.load_scenario(name.with_suffix(".toml"))
                results = ms.load_results(name.with_suffix(".json"))
                proofs = load_proof(name.with_suffix(".proof"))
        self.oracle = Oracle(self.scenario)
        self.own_scene = self.oracle
        if self.scenario.objective:
            self.own_scene = Oracle(self.scenario.replace({"across": None, "target.sector": None}))
        self.slack = 3e-4 if self.scenario.target.sector else 2 * SLACK_DB
        self.tolerance = 1e-3 if self.scenario.target.sector else 1e-6
        self.ranking, self.scored = cache(self._ranking), cache(self._scored)
        if kind == "listed":
            proofs = {strategy: with_listed_leaves(proof) for strategy, proof in proofs.items()}
        if kind == "tradeoff":
            self.honest = [(to_json(replace(results, front_gaps_db=[1e-6] * len(results.front))), proofs)]
            self.lies = [(to_json(lie), proofs) for lie in lies_about_a_front(results)]
        else:
            alone = [(entry, {entry.strategy: proofs[entry.strategy]}) for entry in results.entries]
            self.honest = [(to_json(ms.Results([entry]), history=True), own) for entry, own in alone]
            self.lies = [(lie, own) for entry, own in alone for lie in self._lies_about(entry)]

    def _lies_about(self, entry):
        """That no mask obeys, and that the runner-up is optimal."""
        if isinstance(entry, ms.Result):
            yield to_json(ms.Results([ms.Impossible(entry.strategy, True, "", entry.full_array_sinr_db)]))
            masks, levels = self.ranking(entry.strategy)
            for mask in masks[levels < entry.merit_db - 0.002][:1]:
                worse = self.scored(entry.strategy, mask.tobytes())[0]
                if worse.across:
                    yield to_json(
                        replace(worse, across=replace(worse.across, bound_db=worse.across.value_db))
                    )
                else:
                    yield to_json(replace(worse, upper_bound_db=worse.sinr_db))

    def _ranking(self, strategy):
        """The feasible masks and their levels, best first."""
        masks = self.oracle.feasible(strategy)
        levels = self.oracle.rough(masks, getattr(strategy, "k_t", None)) if len(masks) else np.zeros(0)
        order = np.argsort(-levels)
        return masks[order], levels[order]

    def _scored(self, strategy, mask_bytes):
        """What `evaluate` says of a mask, and its level by the dense formula."""
        mask = np.frombuffer(mask_bytes, int).reshape(self.scenario.array.N, -1)
        with warnings.catch_warnings(action="ignore"):
            result = ms.evaluate(self.scenario, mask, strategy)
        return result, self.oracle.exact(mask, getattr(strategy, "k_t", None))

    def best(self, strategy):
        leaders = self.ranking(strategy)[0][:4]  # a sector's grid may misjudge which of them is first
        return max((self.scored(strategy, mask.tobytes())[1] for mask in leaders), default=-np.inf)

    def check(self, document):
        """Assert that all that a document says is true, reading it without the package's loader."""
        entries = [*document.get("results", ()), *document.get("front", ())]
        entries += filter(None, [document.get("choice")])
        proven = [entry for entry in document.get("impossible") or () if entry["proven"]]
        assert entries or proven or document["front_gap_db"] is not None, "it claims nothing"
        if entries or proven:
            everything = np.ones((1, self.scenario.array.N, self.scenario.array.M), int)
            assert (
                abs(document["full_array_sinr_db"] - self.own_scene.rough(everything, None)[0]) <= self.slack
            )
        for entry in entries:
            self._check_result(entry)
        for entry in proven:
            assert self.best(strategy_in(entry)) == -np.inf, 'a false "impossible"'
        if document.keys() & {"front", "front_proven", "choice_proven", "reference_db"}:
            self._check_tradeoff(document)

    def _check_result(self, entry):
        strategy, mask, scenario = strategy_in(entry), np.array(entry["mask"], int), self.scenario
        k_t = getattr(strategy, "k_t", None)
        assert allowed(mask, strategy) and obeys_antenna_rules(scenario, strategy, mask)
        if self.oracle.terms is not None:
            assert self.oracle.sidelobes_db(mask[None])[0] <= scenario.rules.sidelobe_db + 0.01
        true, level = self.scored(strategy, mask.tobytes())
        assert abs(entry["sinr_db"] - self.own_scene.rough(mask[None], k_t)[0]) <= 2 * SLACK_DB
        assert (entry["hardware"], entry["cost"]) == (true.hardware._asdict(), true.cost)

        (snr, a, R), w = self.own_scene.dense(0, k_t), np.array(entry["weights"], float) @ [1, 1j]
        assert abs(np.vdot(w, a) - 1) < 2e-4 and not w[mask.T.ravel() == 0].any()
        assert 10 * np.log10(snr / np.vdot(w, R @ w).real) >= entry["sinr_db"] - 0.012
        if entry.get("beamwidth_deg") is not None:
            assert abs(entry["beamwidth_deg"] - true.beamwidth_deg) <= 0.01
            assert (entry.get("sidelobe_db") is None) == (true.sidelobe_db is None)
        if entry.get("sidelobe_db") is not None:
            assert abs(entry["sidelobe_db"] - true.sidelobe_db) <= 0.01
        if entry.get("held_out_sinr_db") is not None:
            assert entry["held_out_sinr_db"] <= true.held_out_sinr_db + 0.01
        assert not entry.get("planar")

        bound = entry["upper_bound_db"]
        if scenario.objective:
            across, sign = entry["across"], true.across.sign
            assert bound is None and across["objective"] == scenario.objective
            assert abs(sign * across["value_db"] - level) <= self.slack
            named, worst = (
                self._level_at(point, mask, k_t) for point in (across["worst"], true.across.worst)
            )
            assert named <= worst + self.slack, "a false worst scene"
            bound = None if across.get("bound_db") is None else sign * across["bound_db"]
        if entry.get("certificate"):
            assert self.best(strategy) <= entry["certificate"]["root_bound_db"] + self.slack
        assert bound is None or self.best(strategy) <= bound + self.slack, "a false bound"
        assert not entry.get("optimal") or self.best(strategy) <= level + self.tolerance + self.slack

    def _level_at(self, point, mask, k_t):
        vary = self.scenario.across.vary if self.scenario.across else {}
        scene = list(product(*vary.values())).index(tuple(point[key] for key in vary))
        angles = [point["target.angle"]] if self.scenario.target.sector else None
        return self.oracle._levels(mask[None], k_t, scene, angles)[0, 0]

    def _check_tradeoff(self, document):
        """For a scenario of one scene."""
        M, N, front = self.scenario.array.M, self.scenario.array.N, document["front"]
        designs = [design for kind in STRATEGIES.values() for design in kind.designs(M, N)]
        costs = np.array([self.scenario.cost.of(design.hardware(M, N)) for design in designs])
        best = np.array([self.best(design) for design in designs])
        steps = [entry["cost"] for entry in front]
        levels = [entry["sinr_db"] for entry in front]
        assert steps == sorted(set(steps)) and levels == sorted(set(levels)), "the front is out of order"
        gap = (best - np.array([-np.inf, *levels])[np.searchsorted(steps, costs, "right")]).max()
        assert document["front_gap_db"] is None or gap <= document["front_gap_db"] + self.slack
        assert not document.get("front_proven") or gap <= self.slack
        for i, stated in enumerate(document.get("front_gaps_db") or ()):
            assert best[costs < [*steps, np.inf][i + 1]].max() <= levels[i] + stated + self.slack
        if document.get("reference_db") is not None:
            assert abs(document["reference_db"] - best.max()) <= self.slack
        choice = document.get("choice")
        if choice or document.get("choice_proven"):
            goal = best.max() - document["max_loss_db"]
            assert not choice or choice["sinr_db"] >= goal - self.slack
            rivals = best[costs < (choice["cost"] if choice else np.inf)]
            assert not document.get("choice_proven") or (rivals < goal + self.slack).all(), "a false choice"


case_of = cache(Case)


def solved_with_patterns(mean):
    """A sector seen through a sparse and a rough table, or an uneven and a notched one, with its results."""
    rng, kinds = np.random.default_rng(2), ("uneven", "notched") if mean else ("sparse", "rough")
    tx, rx = (patterned.random_table(rng, count, kind) for count, kind in zip((2, 4), kinds, strict=True))
    scenario = ms.Scenario(
        ms.Array(2, 4, tx_pattern=tx, rx_pattern=rx, pattern_phase="antenna"),
        ms.Target(sector=(-20, 25), snr_db=10),
        [ms.Jammer(35, 25), ms.Jammer(-40, 15, model="coherent")],
        across=ms.Across(objective="mean-loss" if mean else "worst-sinr"),
    )
    found = [ms.select(scenario, strategy, proof=True) for strategy in (ms.Joint(4), ms.Factored(1, 3))]
    return scenario, ms.Results(found), {result.strategy: result.proof for result in found}


def solved_by_placements():
    """Whole antennas under a least distance and a sidelobe limit, proven by trying every placement."""
    rules = ms.Rules(min_rx_distance=0.5, sidelobe_db=-4, mainlobe_deg=20)
    array = ms.Array(3, 6, tx_spacing=0.75, rx_spacing=0.4)
    scenario = ms.Scenario(array, ms.Target(10, 10), [ms.Jammer(25, 25)], rules=rules)
    task = task_of(scenario, ms.Factored(2, 2))
    result = result_of(scenario, task, "certified", by_enumeration(task, [Placements]), 0)
    assert PLACEMENTS in result.proof.kinds
    return scenario, ms.Results([result]), {result.strategy: result.proof}


def with_listed_leaves(proof):
    """The same tree, with the masks of every second certificate's leaves listed instead."""
    return replace(proof, kinds=np.where(np.arange(len(proof.kinds)) % 2, LISTED, proof.kinds))


def lies_about_a_front(study):
    """Without its true choice: that the front is exact, that each gap is 0, and that the next is cheapest."""
    front = [member for member in study.front if member.cost != study.choice.cost]
    dearer = next(member for member in front if member.cost > study.choice.cost)
    silent = ms.Tradeoff(front, np.inf, study.designs, study.solved)
    yield replace(silent, front_gap_db=0.0)
    yield replace(silent, front_gaps_db=[0.0] * len(front))
    yield replace(silent, max_loss=study.max_loss, choice=dearer, choice_proven=True)


def places(node):
    """Each (container, key) in a JSON document. Of a list of numbers or rows, only the ends count."""
    keys = list(node) if isinstance(node, dict) else list(range(len(node)))
    if isinstance(node, list) and keys and not isinstance(node[0], dict):
        keys = sorted({keys[0], keys[-1]})
    for key in keys:
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


@cache
def spare_keys():
    """Each key of any kind of results file, with a value as JSON text."""
    documents = [json.loads(path.read_text()) for path in sorted(RELEASED.glob("*.json"))]
    found = {
        key: json.dumps(node[key]) for each in documents for node, key in places(each) if key == str(key)
    }
    return list((found | {"planar": "true", "front_gaps_db": "[0]", "remark": "1"}).items())


def mutate_document(rng, document):
    """Drop, add, swap, null, scale or replace one entry, in place."""
    spots = list(places(document))
    action = pick(rng, ("drop", "add", "add", "swap", "null", "scale", "scale", "scale", "scale", "replace"))
    numbers = [(node, key) for node, key in spots if isinstance(node[key], int | float)]
    candidates = numbers if action == "scale" and numbers else spots
    name = pick(rng, sorted({str(key) for _, key in candidates}))  # so that a key that is rare gets its turn
    node, key = pick(rng, [(node, key) for node, key in candidates if str(key) == name])
    value = node[key]
    if action == "drop":
        del node[key]
    elif action == "add" and isinstance(node, dict):
        name, text = pick(rng, spare_keys())
        node[name] = json.loads(text)
    elif action == "add":
        node.insert(key, json.loads(json.dumps(value)))
    elif action == "swap":
        other_node, other_key = pick(rng, [(n, k) for n, k in spots if type(n[k]) is type(value)])
        node[key], other_node[other_key] = json.loads(json.dumps([other_node[other_key], value]))
    elif action == "null":
        node[key] = None
    elif action == "scale" and isinstance(value, float):
        shifted = value + pick(rng, (-1, 1)) * 10.0 ** rng.integers(-7, 2)
        node[key] = shifted if rng.random() < 0.6 else value * pick(rng, FACTORS)
    elif action == "scale" and isinstance(value, int):
        node[key] = not value if isinstance(value, bool) else value + pick(rng, (-1, 1))
    else:
        node[key] = json.loads(json.dumps(pick(rng, ODD_VALUES)))


def mutated_array(rng, array):
    """A copy with a row dropped, added or swapped, some entries changed, or another shape or type."""
    array, action = (
        array.copy(),
        pick(rng, ("drop", "add", "swap", "one", "one", "row", "all", "all", "form")),
    )
    if action == "form" or not array.size:
        if rng.random() < 0.5:
            return array.real.astype(pick(rng, (np.int8, np.uint8, np.int32, np.float32, float, complex)))
        return np.zeros(pick(rng, [(), (0,), (1,), (0, 2**31), (1, *array.shape[1:]), array.shape[::-1]]))
    spot = tuple(rng.integers(array.shape)) if array.ndim else ()
    if array.ndim and action == "drop":
        return np.delete(array, spot[0], axis=0)
    if array.ndim and action == "add":
        return np.concatenate([array, array[spot[0], None]])
    if array.ndim and action == "swap":
        rows = [spot[0], rng.integers(len(array))]
        array[rows] = array[rows[::-1]]
        return array
    where = {"row": spot[:1], "all": ...}.get(action, spot)
    if array.dtype.kind in "iu":
        array[where] = np.array(pick(rng, INTEGERS) if rng.random() < 0.5 else rng.choice(array.ravel()))
    else:
        array[where] *= pick(rng, FACTORS) * (
            np.exp(2j * np.pi * rng.random()) if array.dtype == complex else 1
        )
    return array


def mutate_proofs(rng, proofs):
    """Change one array of one proof or, rarely, drop a proof or give it to other counts. In place."""
    strategy, draw = pick(rng, list(proofs)), rng.random()
    if draw < 0.02:
        del proofs[strategy]
    elif draw < 0.04:
        counts = {key: int(rng.integers(1, k + 2)) for key, k in strategy.counts.items()}
        proofs[type(strategy)(**counts)] = proofs[strategy]
    else:
        proof = proofs[strategy]
        name = pick(rng, [name for name in ARRAYS if getattr(proof, name).size or draw < 0.2])
        with np.errstate(all="ignore"):
            proofs[strategy] = replace(proof, **{name: mutated_array(rng, getattr(proof, name))})


def damaged_file(rng, proofs, file):
    """The proofs in a file, perhaps with an array missing, its index mutated, or some bytes changed."""
    index = {"format": 2, "proofs": list(map(strategy_entry, proofs))}
    arrays = {f"{i}/{name}": getattr(each, name) for i, each in enumerate(proofs.values()) for name in ARRAYS}
    damage = pick(rng, ("none", "array", "index", "bytes"))
    if damage == "index":
        mutate_document(rng, index)
    arrays["index"] = np.frombuffer(json.dumps(index).encode(), np.uint8)
    if damage == "array":
        del arrays[pick(rng, list(arrays))]
    with file.open("wb") as stream:
        np.savez(stream, **arrays)
    if damage == "bytes":
        content = np.fromfile(file, np.uint8)
        content[rng.integers(len(content), size=2)] = rng.integers(256, size=2)
        content.tofile(file)
    return file


def try_mutant(seed, folder):
    """Make one mutant and verify it. Returns its kind, and `accepted`, `refused` or `unreadable`.

    It raises if `verify` accepts something false, or ends in any error but an InputError.
    """
    rng = np.random.default_rng(seed)
    kind = pick(rng, [kind for kind, share in KINDS.items() for _ in range(share)])
    case, of_proof = case_of(kind), rng.random() < 0.5
    lying = case.lies and rng.random() < (0.8 if of_proof else 0.2)
    text, proofs = pick(rng, case.lies if lying else case.honest)
    document, proofs = json.loads(text), dict(proofs)
    try:
        for _ in range(pick(rng, (1, 1, 1, 2, 3))):
            if of_proof and proofs:
                mutate_proofs(rng, proofs)
            else:
                mutate_document(rng, document)
            of_proof ^= rng.random() < 0.2
        (folder / "mutant.json").write_text(json.dumps(document))
        proof = damaged_file(rng, proofs, folder / "mutant.proof") if rng.random() < 0.04 else proofs
        with warnings.catch_warnings(action="error"):
            found = ms.verify(case.scenario, folder / "mutant.json", proof)
    except ms.InputError:
        return kind, "unreadable"
    if found:
        case.check(document)
    return kind, "accepted" if found else "refused"


def try_mutants(seeds, folder):
    """How many there were of each (kind, outcome)."""
    counts = Counter()
    for seed in seeds:
        try:
            counts[try_mutant(seed, folder)] += 1
        except Exception as error:
            error.add_note(f"the mutant's seed is {seed}")
            raise
    return counts
