"""A benchmark's rows as a file, as a table, and against a baseline."""

import csv
import json

import numpy as np
import pytest
from scipy.stats import ttest_rel
from support import DATA

import mimoselect as ms

AWKWARD = '=1+1 "R&D", 50% a_b'


@pytest.fixture(scope="module")
def scores():
    methods = {AWKWARD: "greedy", "'007 A–B": lambda *_: [][0]}
    return ms.benchmark(ms.suite("planar"), "mfc", methods, repeats=2)


@pytest.fixture
def table(scores, tmp_path):
    scores.save(tmp_path / "scores.csv")
    return list(csv.reader((tmp_path / "scores.csv").read_text(encoding="utf-8").splitlines()))


def loaded(table, folder, encoding="utf-8", **dialect):
    with (folder / "again.csv").open("w", encoding=encoding, newline="") as file:
        csv.writer(file, **dialect).writerows(table)
    return ms.load_scores(folder / "again.csv")


def test_the_file_gives_the_same_rows_and_holds_no_formula(scores, table, tmp_path):
    again = ms.load_scores(tmp_path / "scores.csv")
    assert again.rows == scores.rows
    assert repr(again) == repr(scores)
    assert table[1][3] == "'" + AWKWARD


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_spreadsheet_may_save_it_again(scores, table, tmp_path, encoding):
    def german(cell):
        return (
            cell.upper()
            if cell in ("True", "False")
            else cell.replace(".", ",")
            if cell[-1:].isdigit() and cell.count(".") == 1
            else cell
        )

    edited = [["my results"], [], *(["a note", *map(german, row[::-1])] for row in table)]
    assert loaded(edited, tmp_path, encoding, delimiter=";").rows == scores.rows


@pytest.mark.parametrize(
    ("line", "column", "cell", "words"),
    [
        (0, 1, "case", "header must name"),
        (1, 6, "#REF!", "line 2: sinr_db"),
        (1, 9, "WAHR", "line 2: proven"),
        (1, 1, "", "line 2: scene"),
    ],
)
def test_a_damaged_cell_is_named(table, tmp_path, line, column, cell, words):
    table[line][column] = cell
    with pytest.raises(ms.InputError, match=words):
        loaded(table, tmp_path)


def test_latex_has_the_summary_with_the_users_text_escaped(scores):
    lines = scores.to_latex().splitlines()
    mean = scores.shortfall_db[AWKWARD].mean()
    assert lines[4].split(" & ")[2] == r'=1+1 "R\&D", 50\% a\_b'
    assert lines[4].split(" & ")[5] == rf"{mean:.2f} $\pm$ 0.00"
    assert "0 of 8, 8 failed" in lines[5]
    assert len(lines[0].removeprefix(r"\begin{tabular}").strip("{}")) == lines[2].count("&") + 1


@pytest.mark.parametrize("name", ["suite", "own-scenes"])
def test_a_released_file_opens_whole(name, tmp_path):
    folder = DATA / "format-1" / "scores"
    scores = ms.load_scores(folder / f"{name}.csv")
    assert scores.summary() == json.loads((folder / "summaries.json").read_bytes())[name]
    scores.save(tmp_path / "again.csv")
    old, new = (
        list(csv.DictReader(file.read_text(encoding="utf-8").splitlines()))
        for file in (folder / f"{name}.csv", tmp_path / "again.csv")
    )
    assert [{key: row[key] for key in old[0]} for row in new] == old


def test_a_run_that_is_there_twice_counts_once(scores, table, tmp_path):
    assert ms.Scores(scores.rows * 2).summary() == scores.summary()
    assert loaded(table + table[1:], tmp_path).rows == scores.rows
    stored = ms.suite("planar").baselines
    again = ms.benchmark(ms.suite("planar"), "mfc", {"elimination": "greedy"})
    assert ms.Scores(stored.rows + again.rows).rows == stored.rows
    other = ms.benchmark(ms.suite("planar"), "mfc", {"forward selection": "greedy"})
    with pytest.warns(ms.InputWarning, match="give each method its own name"):
        ms.Scores(stored.rows + other.rows)


def made_up(method, shortfalls, best_db=10.0):
    """Rows for a method's shortfalls, given as runs × scenes. NaN is a failure."""
    row = ms.suite("line").baselines.rows[0] | {"method": method, "best_known_db": best_db}
    return [
        row | {"repeat": run, "scene": scene, "shortfall_db": short, "error": "no" if np.isnan(short) else ""}
        for (run, scene), short in np.ndenumerate(np.atleast_2d(shortfalls))
    ]


def compared(rows):
    return {line[2]: line[-2:] for line in ms.Scores(rows, baseline="old").summary()[1:]}


@pytest.mark.parametrize("seed", range(8))
def test_the_interval_is_that_of_the_paired_t_test_and_decides_the_winner(seed):
    rng = np.random.default_rng(seed)
    old = rng.uniform(2, 9, 6)
    new = old + rng.normal(0.25 * (seed - 4), 0.7, (3, 6))
    low, high = ttest_rel(new.mean(axis=0), old).confidence_interval()
    rows = made_up("old", old) + made_up("new", new)[::-1] + made_up("certified", np.zeros(6))
    cells = compared(rows)
    assert cells["new"] == [f"{(low + high) / 2:+.2f} ± {(high - low) / 2:.2f}", "yes" * int(high < 0)]
    assert (cells["old"], cells["certified"][1]) == (["", "yes" * int(low > 0)], "")
    latex = ms.Scores(rows, baseline="old").to_latex()
    assert [name for name in cells if rf"\textbf{{{name}}}" in latex] == [n for n in cells if cells[n][1]]


def test_neither_rounding_nor_failing_nor_an_older_best_known_mask_makes_a_winner():
    old = np.array([3.0, 4, 5, 6])
    assert compared(made_up("old", old) + made_up("new", old - 5e-8))["new"] == ["+0.00 ± 0.00", ""]
    assert compared(made_up("old", old) + made_up("new", [2, 3, 4, np.nan]))["new"] == ["-1.00 ± 0.00", ""]
    assert compared(made_up("old", old) + made_up("new", old - 1, best_db=9))["new"] == ["+0.00 ± 0.00", ""]
    assert compared(made_up("old", old[:1]) + made_up("new", [0]))["new"][1] == ""
    with pytest.raises(ms.InputError, match="unknown baseline 'old'"):
        compared(made_up("new", old))
