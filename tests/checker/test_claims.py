"""`verify` believes nothing that it has not checked."""

import json
import tracemalloc
import warnings
import zipfile
from dataclasses import fields, replace
from itertools import product

import numpy as np
import pytest
from mutants import KINDS, RELEASED, case_of, try_mutants

import mimoselect as ms
from mimoselect.checker import enumeration, supersets
from mimoselect.cli import main
from mimoselect.files.proofs import load_proof
from mimoselect.files.results import to_json
from mimoselect.results.proof import FIRST_CERTIFICATE, LINEAR, LISTED, SUPERSETS
from mimoselect.results.result import ONE_CUT, Certificate, Coverage


def released(kind):
    """(scenario, results, proofs)"""
    with warnings.catch_warnings(action="ignore"):
        scenario = ms.load_scenario(RELEASED / f"{kind}.toml")
    return scenario, ms.load_results(RELEASED / f"{kind}.json"), load_proof(RELEASED / f"{kind}.proof")


@pytest.mark.slow
def test_mutants_that_are_accepted_are_true(tmp_path):
    counts = try_mutants(range(600), tmp_path)
    assert all(counts[kind, "refused"] for kind in KINDS)
    assert sum(counts[kind, "accepted"] for kind in KINDS) > 30


@pytest.mark.parametrize("kind", KINDS)
def test_the_fuzzer_starts_from_what_verifies_and_can_tell_a_lie(kind, saved):
    case = case_of(kind)
    for text, proofs in case.honest:
        assert ms.verify(case.scenario, saved(text), proofs)
        case.check(json.loads(text))
    for text, proofs in case.lies:
        assert not ms.verify(case.scenario, saved(text), proofs)
        with pytest.raises(AssertionError):
            case.check(json.loads(text))


def documents_of_every_kind():
    """(scenario, results, proofs), as this release writes them. Between them they have every key."""
    scenario = released("tradeoff")[0]
    study = ms.tradeoff(scenario, 2, proof=True)
    yield scenario, study, study.proof
    front = [replace(member, upper_bound_db=None, certificate=None) for member in study.front]
    yield scenario, ms.Tradeoff(front, np.inf, 1, 1, max_loss=50, choice=front[0]), {}
    yield scenario, ms.Tradeoff(front, np.inf, 1, 1, max_loss=1e-3, choice=front[-1]), {}
    yield (
        scenario,
        ms.Results([front[0], ms.Impossible(ms.Joint(1), False, "", front[0].full_array_sinr_db)]),
        {},
    )
    for kind in ("sector", "measured"):
        scenario = released(kind)[0]
        with warnings.catch_warnings(action="ignore"):
            result = ms.select(scenario, "joint", proof=True)
        yield scenario, result, {result.strategy: result.proof}


def leaves(node, above=()):
    """Each (object, key, the keys down to it) of a document, whose value holds no more objects."""
    for key, value in node.items():
        inner = [each for each in (value if isinstance(value, list) else [value]) if isinstance(each, dict)]
        if not inner:
            yield node, key, (*above, key)
        for each in inner[-1:]:
            yield from leaves(each, (*above, key))


def falsified(value):
    """Other values of the same type."""
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, str):
        return ["mean-loss", "mm"]
    if isinstance(value, list):
        return [
            np.roll(value, 1).tolist(),
            value[:-1],
            (np.array(value) // 2).tolist(),
            np.add(value, 1).tolist(),
        ]
    return [] if value is None else [value - 1, value + 1, value * 0, type(value)(value / 2)]


def test_every_key_is_checked_or_listed_as_not_checked(saved):
    seen, settled = set(), {("format",), ("strategy",)}  # these two only say how the rest is read
    for scenario, results, proofs in documents_of_every_kind():
        document = json.loads(to_json(results, history=True))
        for entry in document.get("results", ()):
            entry.setdefault("planar", False)
        found = ms.verify(scenario, saved(json.dumps(document)), proofs)
        assert found, found
        for node, key, path in list(leaves(document)):
            name = tuple(part for part in path if part not in ("results", "front", "choice", "impossible"))
            name = name or path
            seen.add(name)
            if name[0] in [words.split()[0] for words in found.ignored]:
                settled.add(name)
            true = node[key]
            for node[key] in falsified(true) if name not in settled else ():
                try:
                    if not ms.verify(scenario, saved(json.dumps(document)), proofs):
                        settled.add(name)
                except ms.InputError:
                    continue
            node[key] = true
    nulls = {("certificate",), ("choice",)}  # the keys inside them are settled
    assert seen - nulls <= settled
    records = (ms.Result, ms.Tradeoff, Coverage, Certificate)
    stored = {part for name in seen for part in name} | {"front", "choice", "max_loss", "proof"}
    assert {field.name for record in records for field in fields(record)} <= stored


def edited(kind, saved, edit):
    document = json.loads((RELEASED / f"{kind}.json").read_text())
    edit(document)
    return saved(json.dumps(document), "edited.json")


@pytest.mark.parametrize(
    ("kind", "edit", "named"),
    [
        ("tradeoff", lambda d: d.pop("choice"), "choice: Factored"),
        ("tradeoff", lambda d: d.pop("max_loss_db"), "choice: there is none"),
        ("tradeoff", lambda d: d.update(reference_db=50), "reference_db"),
        ("tradeoff", lambda d: d.update(front_gap_db=1), "front_proven: its own bound"),
        ("tradeoff", lambda d: d["front"].reverse(), "front: each design"),
        ("tradeoff", lambda d: d.update(front_gaps_db=[1]), "front_gaps_db"),
        ("sector", lambda d: d["results"][0]["across"].update(worst={"target.angle": 77}), "no such scene"),
        ("sector", lambda d: d["results"][0]["across"].update(worst={"target.angle": -10}), "another scene"),
        ("plain", lambda d: d["results"][0].update(sidelobe_db=None), "sidelobe_db"),
        ("plain", lambda d: d["results"][0].update(upper_bound_db=0, certificate=None), "itself beats it"),
        ("plain", lambda d: d["results"][0].update(upper_bound_db=13.2), "optimal: its own bound"),
        ("impossible", lambda d: d.update(full_array_sinr_db=99), "full_array_sinr_db"),
        ("impossible", lambda d: [entry.update(proven=False) for entry in d["impossible"]], "claim nothing"),
    ],
)
def test_the_command_and_the_function_refuse_alike(kind, edit, named, saved, capsys):
    file, (scenario, _, proofs) = edited(kind, saved, edit), released(kind)
    line = ["verify", RELEASED / f"{kind}.toml", file, "--proof", RELEASED / f"{kind}.proof"]
    assert main(list(map(str, line))) == 1
    found = ms.verify(scenario, ms.load_results(file), proofs)
    assert not found and named in found.failed[0] and repr(found) in capsys.readouterr().out
    assert not ms.verify(scenario, file)  # none of these needs a proof to be seen through


def test_a_file_that_mixes_kinds_or_repeats_a_key_is_refused(saved):
    mixed = edited("plain", saved, lambda d: d.update(front=[], front_gap_db=None, designs=1, solved=1))
    with pytest.raises(ms.InputError, match="'results' from select and 'front' from tradeoff"):
        ms.load_results(mixed)
    text = (RELEASED / "plain.json").read_text().replace('"sinr_db"', '"sinr_db": 99, "sinr_db"')
    with pytest.raises(ms.InputError, match="'sinr_db' occurs twice"):
        ms.load_results(saved(text))


def test_an_unknown_key_is_listed_on_one_line(saved):
    scenario, _, proofs = released("rules")
    found = ms.verify(scenario, edited("rules", saved, lambda d: d["results"][0].update({"a\nb": 9})), proofs)
    assert found and repr(found).splitlines()[-1] == r"not checked: method, seconds, stopped, reason, 'a\nb'"


def test_false_trade_offs_are_refused():
    scenario, study, proofs = released("tradeoff")
    for lie in (
        replace(study, max_loss=None, choice=study.front[-1]),
        replace(study, max_loss=np.nan, choice=None),
        ms.Tradeoff([], np.inf, 1, 1),
    ):
        assert not ms.verify(scenario, lie, proofs) and not ms.verify(scenario, lie)
    inflated = replace(study.front[0], sinr_db=99.0, upper_bound_db=99.0)
    found = ms.verify(scenario, ms.Tradeoff([inflated], 0.0, 1, 1), proofs)
    assert not found and not found.established


def test_no_overflow_proves_a_feasible_problem_impossible():
    """Each mask gets a leaf, with the cut that makes its sum least. For the four that obey, it overflows."""
    scenario, results, proofs = released("sidelobes")
    proof, repeats, size = proofs[ms.Joint(5)], 8, 1.7e307
    masks = np.array(list(product((0, 1), repeat=8)))
    steps = proof.directions[:, 0] - proof.directions[:, 1]
    terms = np.exp(1j * np.pi * np.outer(steps, np.arange(8)))
    mus = size * np.exp(2j * np.pi * np.arange(16) / 16)
    scores = -repeats * (mus[:, None, None].conj() * terms).real.reshape(-1, 8)
    with np.errstate(all="ignore"):
        sums = np.nan_to_num((masks[:, None] * scores).sum(axis=2), nan=np.inf)
    phases, rows = np.divmod(sums.argmin(axis=1), len(steps))
    nodes = np.arange(len(masks) - 1)
    links = np.append(nodes, FIRST_CERTIFICATE - np.arange(len(masks)))  # of a full tree, level by level
    forged = replace(
        proof,
        root=np.array(0),
        branches=np.column_stack([np.log2(nodes + 1).astype(int), links[1:].reshape(-1, 2)]),
        kinds=np.full(len(masks), LINEAR),
        cuts=np.column_stack([np.arange(len(masks)), rows]).repeat(repeats, axis=0),
        multipliers=mus[phases].repeat(repeats),
        **{name: getattr(proof, name)[:0] for name in ("terms", "shares", "coefficients")},
    )
    lie = ms.Impossible(ms.Joint(5), True, "", results.full_array_sinr_db)
    assert "too large" in ms.verify(scenario, lie, forged).failed[0]
    smaller = replace(forged, multipliers=forged.multipliers / 1e210)
    assert "no proof rules out" in ms.verify(scenario, lie, smaller).failed[0]


def test_absurd_sizes_are_refused_in_little_memory(tmp_path):
    scenario, results, proofs = released("plain")
    result = results["joint"]
    many = replace(proofs[result.strategy], kinds=np.broadcast_to(np.int64(LINEAR), 2**24))
    with zipfile.ZipFile(tmp_path / "packed", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("index.npy", bytes(2**25))
    tracemalloc.start()
    try:
        assert "too large to check" in ms.verify(scenario, result, many).failed[0]
        with pytest.raises(ms.InputError, match="it unpacks to 32"):
            ms.verify(scenario, result, tmp_path / "packed")
        assert tracemalloc.get_traced_memory()[1] < 2**21
    finally:
        tracemalloc.stop()


def test_listed_leaves_take_limited_work(monkeypatch):
    def verdict(kind):
        scenario, results, proofs = released(kind)
        proof = proofs[ms.Joint(4)]
        listed = replace(proof, root=np.array(FIRST_CERTIFICATE), kinds=np.full_like(proof.kinds, LISTED))
        return ms.verify(scenario, results["joint"], listed)

    assert verdict("plain") and verdict("scenes")
    monkeypatch.setattr(enumeration, "_MOST_WORK", 100)
    assert "too much work" in verdict("plain").failed[0]


def test_supersets_serve_one_scene_and_take_limited_work(monkeypatch):
    def verdict(kind):
        scenario, results, proofs = released(kind)
        cutoff = 10 ** (results["joint"].merit_db / 10)
        return ms.verify(scenario, results["joint"], proofs[ms.Joint(4)].with_one_leaf(SUPERSETS, cutoff))

    assert verdict("plain") and "one scene only" in verdict("scenes").failed[0]
    monkeypatch.setattr(supersets, "_MOST_WORK", 100)
    assert "too much work" in verdict("plain").failed[0]


def test_a_result_of_the_users_own_method_loads_and_verifies(paper, tmp_path):
    def first_channels(problem, strategy, rng):
        return np.arange(len(problem.a)) < strategy.k

    ms.save_results(ms.select(paper, "joint", method=first_channels), tmp_path / "own.json")
    loaded = ms.load_results(tmp_path / "own.json")["joint"]
    assert (loaded.method, loaded.upper_bound_db, loaded.optimal) == ("first_channels", None, False)
    assert main(["verify", "paper-5x5", str(tmp_path / "own.json")]) == 0


def test_a_planar_arrays_sidelobe_figure_is_said_to_cover_one_cut(tmp_path):
    for tx, excluded, planar in (
        ([[0, 0], [2, 0.5]], [], True),
        ([[0, 0], [2, 0.5]], [1], False),
        (2, [], False),
    ):
        scenario = ms.Scenario(ms.Array(tx, 4, exclude_tx=excluded), ms.Target(0, 0))
        ms.save_results(ms.evaluate(scenario, [[1, 0]] * 4), tmp_path / "saved.json")
        loaded = ms.load_results(tmp_path / "saved.json")
        assert (ONE_CUT in repr(loaded)) == ("one cut" in loaded._repr_html_()) == planar
        assert ms.verify(scenario, loaded)
