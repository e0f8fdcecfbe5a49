import re
from importlib import import_module

import numpy as np
import pytest
from support import DATA, dense_db, noise

import mimoselect as ms
from mimoselect.studies.baseline import baseline, by_scene

RELEASED = DATA / "results-bce15df"
PLACEMENT = ms.load_scenario(RELEASED / "placement.toml")


def row(*cells):
    return "".join(f"<td[^>]*>{re.escape(cell)}</td>" for cell in cells)


@pytest.mark.slow
def test_a_report_is_one_page_in_which_the_users_text_stays_text(saved, tmp_path):
    np.save(tmp_path / "X.npy", noise(np.random.default_rng(0), 9, 6))
    text = "[array]\ntx = 2\nrx = 3\n[target]\nangle = 5\nsnr_db = 9\n"
    text += "[measured]\nsnapshots = 'X.npy'\n[select.joint]\nk = 4\n"
    text += "[[scene]]\nname = '## <script> $\\x$'\nmeasured.snapshots = 'X.npy'\ntarget.angle = 20"
    file = saved(text, "<i>R&D {x} $a$.toml")
    with pytest.warns(ms.InputWarning):
        ms.report(file, tmp_path / "page.html", time_limit=5)
        result = ms.select(ms.load_scenario(file), "joint")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<h1>Antenna selection: &lt;i&gt;R&amp;D {x} $a$.toml</h1>" in page
    assert "worst at scene &quot;## &lt;script&gt; $\\x$&quot;" in page
    assert f"Worst loss: {result.across.value_db:.3f} dB" in page
    assert all(part in page for part in ("fewer than 2MN", "confirms the value and the bound", "held-out"))
    assert re.findall(r'(?:src|href)="([^,"]*)', page) == ["data:image/png;base64"] * 4
    assert "<script" not in page and str(tmp_path) not in page


@pytest.mark.slow
def test_a_report_of_saved_results_says_what_to_build_and_what_it_gains(tmp_path, monkeypatch):
    monkeypatch.delattr(import_module("mimoselect.studies.report"), "compare")
    ms.report(PLACEMENT, tmp_path / "page.html", RELEASED / "placement.json")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    result = ms.load_results(RELEASED / "placement.json")["factored"]
    assert all(re.search(row(f"Tx {i}", str(2 * i)), page) for i in np.flatnonzero(result.mask.any(axis=0)))
    filled = PLACEMENT.replace({"array": ms.Array(2, 3), "rules": None, "select": []})
    plain = ms.evaluate(filled, np.ones((3, 2))).across.value_db
    assert re.search(row("worst SINR dB", f"{result.across.value_db:.3f}", f"{plain:.3f}"), page)
    wanted = (
        "x (mm)",
        "jammer.0.angle = -60",
        "jammer.0.angle = 52",
        "1 for a transmitter",
        "joint: impossible",
    )
    assert all(part in page for part in (*wanted, f"mimoselect {ms.__version__}", "without its proof"))


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"jammer.0.inr_db": 20}, {}, r"placement\.json: they do not hold in this scenario"),
        ({"array.rx": 8}, {}, "not this scenario's"),
        ({}, {"time_limit": 1}, "give only one"),
    ],
)
def test_refusals(changes, options, message, tmp_path):
    with pytest.raises(ms.InputError, match=message):
        ms.report(PLACEMENT.replace(changes), tmp_path / "page.html", RELEASED / "placement.json", **options)


@pytest.mark.parametrize(
    ("changes", "is_filled"),
    [
        ({}, True),
        ({"across.objective": "mean-loss"}, True),
        ({"power.adjustment": "target"}, False),
        ({"array.calibration": np.exp(1j * np.arange(42))}, False),
        ({"clutter": ms.Clutter(10, [30, 60], rank=9)}, False),
    ],
)
def test_the_plain_design_is_filled_only_where_the_scene_is_the_same_for_it(changes, is_filled):
    scenario = PLACEMENT.replace(changes)
    beside = baseline(scenario, ms.evaluate(scenario, RELEASED / "placement.json")["factored"])
    assert beside.is_filled == is_filled and not beside.broken
    assert beside.design.across.objective == beside.plain.across.objective
    first_that_obey = ([0, 1], [0, 1, 2]) if is_filled else ([0, 2], [0, 2, 4])
    assert (list(beside.plain.antennas.tx), list(beside.plain.antennas.rx)) == first_that_obey


@pytest.mark.parametrize("sector", [None, [-20, 20]])
def test_each_scenes_value_is_that_of_the_dense_formula(sector):
    scenario = PLACEMENT.replace({"target.sector": sector})
    result = ms.evaluate(scenario, RELEASED / "placement.json")["factored"]
    own = scenario.replace({"target.sector": None, "across": None, "rules": None})
    angles = np.linspace(*sector, 81) if sector else [0]
    scenes = [[own.replace({"jammer.0.angle": j, "target.angle": t}) for t in angles] for j in (-60, 52)]
    least = [min(dense_db(scene, result.mask[None])[0] for scene in each) for each in scenes]
    assert by_scene(scenario, result) == pytest.approx(least, abs=0.005)
