"""The package with the lowest versions that it allows, in the second environment that `make test` makes."""

import json
import os
import subprocess
import sys
import tomllib

import h5py
import hdf5storage
import numpy as np
import openpyxl
import pytest
import scipy.io
from packaging.requirements import Requirement
from packaging.version import Version
from support import DATA, ROOT

import mimoselect as ms

LOWEST = ROOT / ".venv" / "lowest"
pytestmark = pytest.mark.skipif(not (LOWEST / "ready").exists(), reason="`make test` makes this environment")
RADAR = "[array]\ntx = 2\nrx = 3\n[target]\nangle = 5\nsnr_db = 10\n[measured]\nsnapshots = '{}'\n"
FULL_SINRS = """
import json, sys
import mimoselect as ms
print(json.dumps([ms.load_scenario(file).sinr_db() for file in sys.argv[1:]]))
"""
OWN_SWEEP = """
import mimoselect as ms
def first(problem, strategy, rng):
    return [channel < strategy.k for channel in range(25)]
radar, angles = ms.load_scenario("paper-5x5"), {"target.angle": "0:40:10"}
ms.sweep(radar, angles, "sweep.csv", strategy="joint", method=first, jobs=2)
"""


@pytest.fixture
def lowest(tmp_path):
    """Runs that environment's Python on the checkout, and returns what it printed. No warning may come."""
    env = os.environ | {"PYTHONPATH": str(ROOT / "src"), "NUMBA_CACHE_DIR": str(LOWEST / "kernels")}

    def run(*arguments):
        line = [LOWEST / "bin" / "python", *arguments]
        done = subprocess.run(line, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0 and "mimoselect: warning" not in done.stderr, done.stderr
        return done.stdout

    return run


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="the lowest versions lack wheels for later Pythons")
def test_the_versions_are_the_lowest_allowed(lowest):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    needs = [need for need in map(Requirement, project["dependencies"]) if not need.marker]
    code = "import sys; from importlib.metadata import version; print(*map(version, sys.argv[1:]))"
    for need, found in zip(needs, lowest("-c", code, *(need.name for need in needs)).split(), strict=True):
        (floor,) = need.specifier
        assert floor.operator == ">=" and Version(found).release[:2] == Version(floor.version).release, need


def test_they_prove_the_paper_and_draw_it(lowest, paper, tmp_path):
    printed = lowest("-m", "mimoselect", "select", "paper-5x5", "--json", "--proof", "p", "--plot", "p.png")
    (tmp_path / "results.json").write_text(printed)
    results = ms.load_results(tmp_path / "results.json")
    for name, newest in ms.compare(paper).items():
        assert results[name].optimal and np.array_equal(results[name].mask, newest.mask)
    assert "established" in lowest("-m", "mimoselect", "verify", "paper-5x5", "results.json", "--proof", "p")
    assert ms.verify(paper, results, tmp_path / "p")
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_they_sweep_a_users_method_on_two_workers(lowest, paper, tmp_path):
    lowest("-c", OWN_SWEEP)
    table = np.genfromtxt(tmp_path / "sweep.csv", delimiter=",", skip_header=1, usecols=(0, 3))
    mask = (np.arange(25) < 12).reshape(5, 5).T
    expected = [[angle, paper.replace({"target.angle": angle}).sinr_db(mask)] for angle in range(0, 50, 10)]
    np.testing.assert_allclose(table, expected, atol=1e-5)


def test_they_read_one_file_of_each_format(lowest, saved, tmp_path):
    X = np.random.default_rng(0).standard_normal((200, 12)).view(complex)
    np.save(tmp_path / "x.npy", X)
    np.savez_compressed(tmp_path / "x.npz", X)
    scipy.io.savemat(tmp_path / "v7.mat", {"X": X}, do_compression=True)
    hdf5storage.savemat(str(tmp_path / "v73.mat"), {"X": X})
    np.savetxt(tmp_path / "x.csv", X, ["%.17g%+.17gi"] * 6, ",")
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["X"] = X
    workbook = openpyxl.Workbook()
    for row in X:
        workbook.active.append([f"{value.real:.17g}{value.imag:+.17g}i" for value in row])
    workbook.save(tmp_path / "x.xlsx")
    files = [saved(RADAR.format(path.name), f"{path.name}.toml") for path in list(tmp_path.iterdir())]
    same = [ms.load_scenario(files[0]).sinr_db()] * 7
    others = [DATA / "captures" / case / "scenario.toml" for case in ("dca1000", "workbook")]
    expected = same + [ms.load_scenario(file).sinr_db() for file in others]
    assert json.loads(lowest("-c", FULL_SINRS, *files, *others)) == pytest.approx(expected, abs=1e-6)
