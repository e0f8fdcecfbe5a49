"""The checker accepts honest results, and refuses forged ones and damaged proofs."""

import json
import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest
from solver_parts import solved

import mimoselect as ms
from mimoselect.cli import main
from mimoselect.files.proofs import load_proof
from mimoselect.results import proof as format_
from mimoselect.solvers.interface import Part

PAPER = ms.load_scenario("paper-5x5")
SCENES = {
    "one scene": PAPER,
    "sector": PAPER.replace({"target.sector": [-40, 25]}),
    "mean": PAPER.replace({"across": ms.Across({"target.angle": [0, 30, 60]}, "mean-loss")}),
    "sidelobes": PAPER.replace(
        {"rules": ms.Rules(sidelobe_db=-10, mainlobe_deg=8, switch=[{"rx": [0, 1, 2], "at_most": 2}])}
    ),
}


@pytest.fixture(scope="module", params=SCENES)
def honest(request):
    scenario = SCENES[request.param]
    result = solved(scenario, ms.MFC(3, 4), ~Part.ENUMERATION)
    assert result.optimal and ms.verify(scenario, result, result.proof)
    return scenario, result


def claiming(result, merit_db):
    """The result with this as its bound."""
    if result.across is None:
        return replace(result, upper_bound_db=merit_db)
    return replace(result, across=replace(result.across, bound_db=result.across.sign * merit_db))


def test_a_worse_mask_called_optimal_is_refused(honest):
    scenario, result = honest
    for shift in range(1, 5):
        with warnings.catch_warnings(action="ignore"):
            worse = ms.evaluate(
                scenario,
                np.roll(result.mask, shift, axis=1)
                if shift < 3
                else result.mask[:, [1, 0, 2, shift, 7 - shift]],
                result.strategy,
            )
        if worse.merit_db < result.merit_db - 0.002:
            found = ms.verify(scenario, claiming(worse, worse.merit_db), result.proof)
            assert not found and ("optimal" in found.failed[0] or not found.feasible)
            return
    pytest.fail("no worse mask was made")


def test_without_a_proof_the_claim_is_left_open(paper):
    result = ms.select(paper, "joint")
    ok, feasible, *_ = found = ms.verify(paper, result)
    assert (ok, feasible, found.unchecked) == (True, True, ["Joint(k=12): optimal"])


def test_each_misstatement_is_named(honest):
    scenario, result = honest
    for key, value in {
        "sinr_db": result.sinr_db + 0.001,
        "full_array_sinr_db": result.full_array_sinr_db - 0.1,
        "weights": np.where(result.weights, 1, 0) / np.vdot(result.weights != 0, scenario.problem().a).conj(),
        "hardware": result.hardware._replace(tx=1),
        "sidelobe_db": result.sidelobe_db - 1,
        "mask": np.ones_like(result.mask),
    }.items():
        (failure,) = ms.verify(scenario, replace(result, **{key: value}), result.proof).failed
        assert f": {key}:" in failure


def damages(proof):
    branches, leaves = proof.branches, np.argwhere(proof.branches[:, 1:] <= format_.FIRST_CERTIFICATE)

    def relinked(row, side, link):
        changed = branches.copy()
        changed[row, side] = link
        return {"branches": changed}

    yield relinked(leaves[0, 0], 1 + leaves[0, 1], format_.EMPTY)  # a leaf dropped
    yield relinked(leaves[0, 0], 1 + leaves[0, 1], format_.FIRST_CERTIFICATE - len(proof.kinds))
    yield relinked(len(branches) - 1, 1, 0)  # a loop
    yield relinked(0, 0, 99)
    yield {"branches": branches[:-1]}
    yield {"root": np.array(format_.FIRST_CERTIFICATE)}
    yield {"root": np.array(format_.EMPTY)}
    yield {"kinds": np.full_like(proof.kinds, format_.MASK)}
    yield {"groups": np.zeros(10, int), "room": np.array([1])}
    if len(proof.terms):
        yield {"coefficients": proof.coefficients * 1.05}
        yield {"coefficients": proof.coefficients * np.nan}
        yield {"shares": proof.shares * 1e-320}
        yield {"shares": -proof.shares}
        yield {"terms": proof.terms[::-1]}
    else:
        yield {"vectors": np.ones_like(proof.vectors)}
    if len(proof.cuts):
        yield {"multipliers": -proof.multipliers}
        yield {"directions": proof.directions[:, [1, 1]]}  # the main lobe itself
    if len(proof.scenes) > 1:
        yield {"angles": proof.angles + 70}


def test_each_damage_to_a_proof_is_refused(honest):
    scenario, result = honest
    for damage in damages(result.proof):
        assert not ms.verify(scenario, result, replace(result.proof, **damage)), list(damage)


def test_a_proof_for_another_scenario_or_other_counts_is_refused(honest):
    scenario, result = honest
    for other, counts in ((scenario.replace({"jammer.0.angle": 23}), "mfc"), (scenario, ms.MFC(5, 4))):
        assert not ms.verify(scenario, result, ms.select(other, counts, proof=True).proof)
    assert not ms.verify(scenario.replace({"target.sector": [0, 18], "across": None}), result, result.proof)


def test_a_proof_holds_in_another_basis_of_the_clutter(paper):
    """As when another machine's LAPACK turns the eigenvectors."""
    result = ms.select(paper, "joint", proof=True)
    turn = np.linalg.qr(np.random.default_rng(0).random((5, 5)) + 1j)[0]
    x = result.proof.coefficients.copy()
    x[:, -5:] = x[:, -5:] @ turn.conj()
    assert ms.verify(paper, result, replace(result.proof, bases=result.proof.bases @ turn, coefficients=x))


@pytest.mark.parametrize("name", ["joint", "mfc"])
def test_a_search_that_stops_early_proves_its_gap_and_no_more(name):
    scenario = ms.load_scenario("paper-10x10")
    result, plain = (ms.select(scenario, name, gap=0.05, proof=wanted) for wanted in (True, False))
    assert format_.CONFIGURATION in result.proof.kinds and ms.verify(scenario, result, True)
    assert not ms.verify(scenario, claiming(result, result.upper_bound_db - 1e-4), result.proof)
    assert (plain.mask.tolist(), plain.upper_bound_db) == (result.mask.tolist(), result.upper_bound_db)


def test_a_false_impossible_and_a_false_choice_are_refused(paper):
    result = ms.select(paper, "mfc", proof=True)
    assert not ms.verify(paper, ms.Impossible(result.strategy, True, "", 0), result.proof)
    study = ms.tradeoff(paper, 1, proof=True)
    assert ms.verify(paper, study, True)
    place = study.front.index(study.choice)
    for forged in (
        replace(study, choice=study.front[place + 1]),
        replace(study, choice=study.front[place - 1]),
        replace(study, front=study.front[:place] + study.front[place + 1 :], max_loss=None, choice=None),
    ):
        assert not ms.verify(paper, forged, True)
    assert not ms.verify(paper, study, {})


def test_the_commands(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scene = ["paper-5x5", "--sector", "-10:10"]
    assert main(["select", *scene, "--json", "--proof", "a.proof"]) == 0
    (tmp_path / "a.json").write_text(text := capsys.readouterr().out)
    check = ["verify", *scene, "a.json", "--proof", "a.proof"]
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "mimoselect", *check], capture_output=True, text=True
    )
    assert (run.returncode, run.stdout.count(": optimal")) == (0, 4)
    assert "numba" not in run.stderr and "mimoselect.solvers" not in run.stderr
    assert main(check[:-2]) == 1 and main(["verify", "paper-5x5", *check[4:]]) == 1
    document = json.loads(text)
    document["results"][0]["across"]["bound_db"] -= 1
    (tmp_path / "a.json").write_text(json.dumps(document))
    assert main(check) == 1 and "optimal: its own bound" in capsys.readouterr().out
    whole = (tmp_path / "a.proof").read_bytes()
    for damaged in (whole[: len(whole) // 2], b"", whole[:900] + b"\0\1" + whole[902:], text.encode()):
        (tmp_path / "a.proof").write_bytes(damaged)
        with pytest.raises(ms.InputError, match=r"a\.proof: not a whole proof"):
            load_proof("a.proof")


def test_a_configuration_certificate_holds_only_for_its_own_leaf(paper):
    result = solved(paper, paper.select[0], Part.CONFIGURATIONS)
    proof = result.proof
    assert format_.CONFIGURATION in proof.kinds and ms.verify(paper, result, proof)
    assert not ms.verify(paper, result, replace(proof, branches=proof.branches[:, [0, 2, 1]]))
    assert not ms.verify(paper, result, replace(proof, root=np.array(format_.FIRST_CERTIFICATE)))
    assert not ms.verify(paper, result, replace(proof, vectors=proof.vectors * 0))


def test_the_configuration_tree_proves_a_gap_under_a_sidelobe_limit():
    scenario = ms.load_scenario("paper-10x10").replace({"rules": ms.Rules(sidelobe_db=-16, mainlobe_deg=2)})
    result = ms.select(scenario, "joint", gap=0.16, proof=True)
    assert result.sidelobe_db < -15.99 and format_.CONFIGURATION in result.proof.kinds
    assert ms.verify(scenario, result, True)
