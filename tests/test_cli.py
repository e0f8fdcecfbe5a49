import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from oracle import Oracle
from support import COMMAND, NAMES

import mimoselect as ms
from mimoselect.cli import main


def printed(capsys, line):
    assert main(line.split()) == 0
    return capsys.readouterr().out


def test_the_table(capsys):
    lines = [line.split() for line in printed(capsys, "select paper-5x5").splitlines()]
    assert ["joint", "k=12", "16.566", "1.332", "optimal", "-4.7", "5.3", "5", "5", "25", "12"] in lines
    assert sum(line.count("#") for line in lines if line[:1] == ["Rx"]) == 4 * 12


def test_the_json(capsys, paper):
    document = json.loads(printed(capsys, "select paper-5x5 --json --angle 30"))
    assert (document["format"], document["full_array_sinr_db"]) == (1, pytest.approx(24.647462))
    assert tuple(entry["strategy"] for entry in document["results"]) == NAMES
    entry = document["results"][1]
    assert (entry["method"], entry["optimal"], entry["sinr_db"]) == (
        "certified",
        True,
        pytest.approx(22.819434),
    )
    assert entry["hardware"] == {"tx": 3, "rx": 4, "filter": 12, "output": 12}
    w = np.array(entry["weights"]) @ [1, 1j]
    assert np.vdot(w, paper.array.steering(30)) == pytest.approx(1)
    assert (entry["mask"] == (w != 0).reshape(5, 5).T).all()
    (entry,) = json.loads(printed(capsys, "select paper-5x5 --json --method greedy --strategy mfc"))[
        "results"
    ]
    assert (entry["upper_bound_db"], entry["optimal"]) == (None, False)


def test_examples_are_listed_and_load(capsys, saved):
    names = [line.split()[0] for line in printed(capsys, "example").splitlines()]
    assert names == ["cascade-12x16", "paper-10x10", "paper-5x5", "placement-16x24", "starter"]
    for name in names:
        copy, built_in = ms.load_scenario(saved(printed(capsys, f"example {name}"))), ms.load_scenario(name)
        assert repr(copy) == repr(built_in)
        assert copy.replace({"across": None}) == built_in.replace({"across": None})  # Across has no ==


@pytest.mark.parametrize(("M", "N"), [(3, 4), (4, 6), (6, 5)])
def test_the_starter_leaves_a_choice_at_other_sizes_and_with_its_options_on(capsys, saved, M, N):
    text = printed(capsys, "example starter")
    text = text.replace("\ntx = 4", f"\ntx = {M}").replace("\nrx = 6", f"\nrx = {N}")
    for result in ms.compare(ms.load_scenario(saved(text, "radar.toml"))).values():
        assert result.mask.shape == (N, M) and result.mask.sum() < M * N
    with_options = re.sub(r"^# (?=\w+ = |\[)", "", text, flags=re.MULTILINE)
    with_options = with_options.replace(f"\ntx = {M}", "\ntx = [0, 7.8, 15.6]")
    assert {each.name for each in ms.load_scenario(saved(with_options, "radar.toml")).select} == set(NAMES)


def test_help_shows_the_everyday_flags_first(capsys):
    with pytest.raises(SystemExit):
        main(["select", "--help"])
    _, everyday, scp = re.split("options:|for the methods scp", capsys.readouterr().out)
    assert everyday.index("--plot") < everyday.index("--seed") < everyday.index("--sector")
    assert "--penalty" in scp and "--penalty" not in everyday and "--json" not in scp


def test_many_scenes_from_flags_and_from_a_file_agree(capsys, saved):
    flags = "--sector -40:-10 --across jammer.0.angle=-30:-20:5 --objective worst-sinr"
    text = printed(capsys, "example paper-5x5").replace("[target]", "[target]\nsector = [-40, -10]")
    file = saved(
        f"{text}\n[across]\nobjective = 'worst-sinr'\njammer.0.angle = [-30, -25, -20]", "radar.toml"
    )
    first, second = (
        json.loads(printed(capsys, f"select {source} --strategy mfc --json"))["results"][0]
        for source in (f"paper-5x5 {flags}", file)
    )
    assert first["across"] == second["across"] and first["optimal"] and first["upper_bound_db"] is None
    assert set(first["across"]["worst"]) == {"target.angle", "jammer.0.angle"}
    assert "--sector" in printed(capsys, "select paper-5x5") and "--sector" not in printed(
        capsys, f"select {file}"
    )


@pytest.mark.parametrize("kind", ["results", "mask", "matrix"])
def test_evaluate(capsys, paper, saved, tmp_path, kind):
    text = printed(capsys, "select paper-5x5 --strategy joint --json")
    mask = json.loads(text)["results"][0]["mask"]
    file = saved(
        {"results": text, "mask": json.dumps({"mask": mask}), "matrix": json.dumps(mask)}[kind], "mask.json"
    )
    (entry,) = json.loads(
        printed(capsys, f"evaluate paper-5x5 {file} --sector 0:90 --json --plot {tmp_path}/a.png")
    )["results"]
    assert (entry["across"]["value_db"], entry["across"]["bound_db"]) == (
        pytest.approx(
            -Oracle(paper.replace({"target.sector": [0, 90]})).exact(np.array(mask), None), abs=1e-4
        ),
        None,
    )


def test_the_status_is_1_only_if_no_strategy_has_an_answer(capsys, saved):
    file = saved(printed(capsys, "example paper-5x5") + "\n[rules]\nswitch = [{tx = [0, 1]}]", "radar.toml")
    document = json.loads(printed(capsys, f"select {file} --json"))
    assert [(entry["strategy"], entry["proven"]) for entry in document["impossible"]] == [
        ("joint", True),
        ("mfc", True),
    ]
    assert main(["select", str(file), "--strategy", "mfc", "--json"]) == 1
    assert ms.load_results(saved(capsys.readouterr().out)).impossible[0].strategy == ms.MFC(3, 4)


@pytest.mark.parametrize("unit", ["wavelength", "half-wavelength", "mm"])
def test_the_chosen_positions_make_the_same_radar(capsys, saved, tmp_path, unit):
    units = f"unit = '{unit}'" + "\nfrequency_ghz = 77" * (unit == "mm")
    scene = "\n[target]\nangle = 5\nsnr_db = 0\n[[jammer]]\nangle = 15\ninr_db = 20\n"
    file = saved(f"[array]\ntx = 5\nrx = 6\n{units}{scene}[select.factored]\nk_t = 2\nk_r = 3", "all.toml")
    (entry,) = json.loads(printed(capsys, f"select {file} --json --positions {tmp_path}/board.csv"))[
        "results"
    ]
    built = ms.load_scenario(
        saved(f"[array]\ntx = 'board-tx.csv'\nrx = 'board-rx.csv'\n{units}{scene}", "built.toml")
    )
    assert (built.array.M, built.array.N, built.sinr_db()) == (2, 3, pytest.approx(entry["sinr_db"]))


def test_plots_and_the_tradeoff(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed(capsys, "select paper-5x5 --strategy mfc --plot a.png")
    document = json.loads(printed(capsys, "tradeoff paper-5x5 --max-loss 1 --json --plot b.pdf"))
    assert document["choice"] in document["front"]
    assert (document["choice"]["counts"], document["choice"]["cost"]) == ({"k_t": 5, "k_r": 3}, 38)
    assert [path.read_bytes()[1:4] for path in sorted(tmp_path.iterdir())] == [b"PNG", b"PDF"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "COMMAND"),
        ("select lost.toml", "lost.toml: no such file"),
        ("select paper5x5", "did you mean 'paper-5x5'"),
        ("select paper-5x5 --angle 100", "--angle"),
        ("select paper-5x5 --gap nan", "finite"),
        ("select paper-5x5 --method best", "unknown method"),
        ("select paper-5x5 --plot lost/a.png", "does not exist"),
        ("select paper-5x5 --plot a.doc", ".png"),
        ("select paper-10x10 --method exhaustive", "candidates"),
        ("sweep paper-5x5 --over target.angle --out a.csv", "target.angle=0:90:1"),
        ("sweep paper-5x5 --over target.angle=1 --out a.csv --jobs 0", "jobs"),
        (
            "sweep paper-5x5 --over target.angle=1 --out a.csv --scheduler odd://127.0.0.1",
            "no Dask scheduler",
        ),
        ("select paper-5x5 --sector 30", "LOW:HIGH"),
        ("select paper-5x5 --sector -95:0", "--sector: target.sector = -95"),
        ("select paper-5x5 --across jammer.7.angle=1,2", "index from 0 to 1"),
        ("select paper-5x5 --objective best", "unknown across.objective"),
        ("select paper-5x5 --method greedy --proof a.proof", "applies to the method 'certified'"),
        ("select paper-5x5 --positions a.csv", "--strategy"),
        ("evaluate paper-5x5 lost.json", "lost.json: no such file"),
        ("report paper-5x5", "--out"),
        ("example none", "built-in"),
    ],
)
def test_bad_input_exits_2_with_one_line(capsys, tmp_path, monkeypatch, line, message):
    monkeypatch.chdir(tmp_path)
    assert main(line.split()) == 2
    out, error = capsys.readouterr()
    assert (out, error.count("\n"), list(tmp_path.iterdir())) == ("", 1, [])
    assert message in error


@pytest.mark.parametrize(
    ("line", "absent"),
    [("--help", "numpy numba cvxpy matplotlib"), ("select paper-5x5", "cvxpy matplotlib h5py")],
)
def test_only_what_is_needed_is_imported(line, absent):
    run = [sys.executable, "-X", "importtime", "-m", "mimoselect", *line.split()]
    loaded = {
        row.split("|")[-1].strip()
        for row in subprocess.run(run, capture_output=True, text=True).stderr.splitlines()
    }
    assert "mimoselect.cli" in loaded
    assert not loaded & set(absent.split())


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_behind_the_output_gets_one_message():
    with open("/dev/full", "w") as full:
        run = subprocess.run([*COMMAND, "example"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert run.returncode == 2 and run.stderr.count("\n") == 1 and "cannot be written" in run.stderr
