import numpy as np
import pytest

import mimoselect as ms
from mimoselect.files.access import EXAMPLES, writing

PAPER = EXAMPLES["paper-5x5"].read_text()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_saved_by_a_windows_editor(saved, paper, encoding):
    content = f"# 18° für\n{PAPER}".replace("\n", "\r\n").encode(encoding)
    assert ms.load_scenario(saved(content, "radar.toml")) == paper


def test_paths_are_relative_to_the_file(saved, tmp_path):
    saved("x\n0\n2\n", "tx.csv")
    np.savez(tmp_path / "data.npz", R=np.diag([1, 1, 2, 4]), a=[1, 1j, 2, 2])
    text = "[array]\ntx = 'tx.csv'\nrx = 2\n[target]\nangle = 0\nsnr_db = 0\n"
    text += "[measured]\ncovariance = '.\\data.npz:R'\nsteering = 'data.npz:a'\n"
    assert ms.load_scenario(saved(text, "radar.toml")).sinr_db() == pytest.approx(10 * np.log10(5))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("snr_db", "snr_bd", "did you mean 'snr_db'"),
        ("[clutter]", "[cluter]", "did you mean 'clutter'"),
        ("select.mfc", "select.mcf", "did you mean 'mfc'"),
        ("snr_db = 20", "", "target.snr_db is missing"),
        ("angle = 18", "angle = '18'", "target.angle must be a number"),
        ("angle = 18", "angle = nan", "finite"),
        ("angle = 18", "angle = 18,5", "line 8.*decimals with a point"),
        ("angle = 50", "angle = 181", "jammer.1.*-180 to 180"),
        ("cnr_db = 13", "cnr_db = inf", "finite"),
        ("rank = 5", "rank = 26", "above the 25 channels"),
        ("k = 12", "k = 26", "select.joint.k = 26 is impossible"),
        ("k = 12", "k = 0", "1 or more"),
        ("k = 12", "k = true", "whole number"),
        ("k_t = 4", "k_t = 2", "k_m = 3 is impossible"),
        ("tx = 5", "tx = 5\nunit = 'm'", "frequency_ghz"),
        ("tx = 5", "tx = 5\nexclude_rx = [0, 1]", "excluded antennas leave 3"),
        ("tx = 5", "tx = 5\nexclude_tx = [5]", "0 to 4"),
        ("tx = 5", "tx = 1000000000000", "limit is 4096"),
        ("tx = 5", "tx = 'lost.csv'", "array.tx: .*lost.csv: no such file"),
        ("tx = 5", 'tx = "data\\tx.csv"', "forward slashes"),
        ("tx = 5", "board = 'AWR1843'", "AWR1843BOOST"),
    ],
)
def test_refusals_name_the_file_and_the_cause(saved, old, new, message):
    with pytest.raises(ms.InputError, match=f"radar.toml: .*{message}"):
        ms.load_scenario(saved(PAPER.replace(old, new), "radar.toml"))


def test_a_failed_write_leaves_the_old_file(saved, tmp_path):
    path = saved("old")
    with pytest.raises(ms.InputError, match="No space"), writing(path) as draft:
        draft.write_text("half")
        raise OSError(28, "No space left on device")
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")
