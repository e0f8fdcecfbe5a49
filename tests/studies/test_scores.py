"""A benchmark's rows as a file and as a table."""

import csv
import json

import pytest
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
            if cell[-1:].isdigit()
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
