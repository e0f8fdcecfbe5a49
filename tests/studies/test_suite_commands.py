"""The commands `suite` and `score`."""

import json

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import mimoselect as ms
from mimoselect.cli import main

MFC = ["--strategy", "mfc"]


@pytest.fixture
def masks(tmp_path, monkeypatch, capsys):
    """The best known masks, as a user takes them from the exported scenes."""
    monkeypatch.chdir(tmp_path)
    assert main(["suite", "planar", "--out", "scenes.mat", *MFC]) == 0
    capsys.readouterr()
    return np.array([scene["best_known"] for scene in loadmat("scenes.mat", simplify_cells=True)["scenes"]])


def test_masks_may_be_a_matrix_of_objects(masks):
    """NumPy makes one of a DataFrame whose columns are nullable, or of mixed types."""
    scores = ms.benchmark(ms.suite("planar"), "mfc", {"mine": masks.astype(object)})
    assert [row["reached"] for row in scores.rows] == [True] * 4


def test_runs_and_times_come_out_beside_the_baselines_in_every_form(masks, capsys, tmp_path):
    savemat("my_idea.mat", {"masks": np.tile(masks, (2, 1)), "seconds": np.arange(8.0)})
    assert main(["score", "planar", "my_idea.mat", *MFC, "--json", "--out", "a.csv", "--latex", "a.tex"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed == {"format": 1, "rows": ms.load_scores("a.csv").rows}
    stored, own = printed["rows"][:-8], printed["rows"][-8:]
    assert stored == [row for row in ms.suite("planar").baselines.rows if row["strategy"] == "mfc"]
    assert [(row["method"], row["repeat"], row["seconds"], row["reached"]) for row in own] == [
        ("my_idea", i // 4, i, True) for i in range(8)
    ]
    latex = (tmp_path / "a.tex").read_text()
    assert all(words in latex for words in (r"my\_idea", "in 4 scenes", ms.__version__))


@pytest.mark.parametrize(
    ("file", "name", "write"),
    [
        ("m.csv", "m", lambda file, masks: np.savetxt(file, masks, "%d", delimiter=",")),
        ("m.npy", "m", np.save),
        ("m.npz", "m", lambda file, masks: np.savez(file, masks=masks, other=np.ones(3))),
        ("elimination.npy", "elimination.npy", np.save),
    ],
)
def test_the_method_is_named_after_its_file_and_can_be_the_baseline(masks, capsys, file, name, write):
    write(file, masks)
    assert main(["score", "planar", file, *MFC, "--baseline", name]) == 0
    printed = capsys.readouterr().out
    (line,) = (line for line in printed.splitlines() if line.startswith(f"{name} "))
    assert line.split()[1:] == ["0.00", "0.00", "0.00", "4", "of", "4"]
    assert f"The difference is from {name}," in printed


@pytest.mark.parametrize("beside", [{"seconds": "1 s"}, {"seconds": np.ones(4, object)}, {"Seconds": 1}, {}])
@pytest.mark.filterwarnings("default")
def test_times_that_cannot_be_read_are_named(masks, capsys, beside):
    savemat("m.mat", {"masks": masks, **beside})
    assert main(["score", "planar", "m.mat", *MFC]) == 0
    assert ("seconds is not used" in capsys.readouterr().err) == bool(beside)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["planar", "m.npy"], "4 masks for 28 scenes"),
        (["mild", "m.npy", *MFC], "4 masks for 20 scenes"),
        (["planar", "m.npy", "--strategy", "factored"], "row 1 of the masks"),
        (["line", "m.npy", *MFC], "choices are joint"),
        (["planar", "scenes.mat", *MFC], "unknown numeric variable 'masks'"),
        (["planar", "lost.mat", *MFC], "no such file"),
        (["planar", "m.npy", *MFC, "--baseline", "luck"], "unknown baseline"),
        (["planar", "m.npy", *MFC, "--out", "./m.npy"], "would be lost"),
    ],
)
def test_bad_input_is_named(masks, capsys, arguments, words):
    np.save("m.npy", np.roll(masks, 1, axis=1) if "factored" in arguments else masks)
    assert main(["score", *arguments]) == 2
    assert words in capsys.readouterr().err
