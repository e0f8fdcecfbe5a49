"""The notebooks' two halves, their parameters, and the check on their figures."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from functools import reduce
from importlib import import_module
from numbers import Real

import figure_data
import nbformat
import papermill
import pytest
import refresh
from matplotlib.figure import Figure
from nbclient.exceptions import CellExecutionError
from support import ROOT, SMALL

import mimoselect as ms
from mimoselect import plots

BOOK = ROOT / "book"
CHAPTERS = sorted(path.stem for path in BOOK.glob("*.md"))
NOTEBOOKS = sorted([*CHAPTERS, "design-studies"])  # that one is code alone, for scripts that name it
OTHER_PARAMETERS = {
    "index": {"scenario": "small.toml"},
    "quick-start": {"scenario": "small.toml"},
    "introduction": {"scenario": "small.toml", "trials": 200, "seed": 1},
    "formulation": {"scenario": "small.toml", "angle": -12, "span": [0, 40], "pulses": 500, "trials": 50},
    "strategies": {"scenario": "small.toml", "angle": 30, "k_t": 3, "k_m": 2, "k_r": 3},
    "conclusion": {"large_scenario": "small.toml", "angle": 40, "span": (0, 40), "method_step": 40},
    "appendix-a": {"M": 3, "N": 5, "k_t": 2, "k_r": 2},
    "appendix-b": {"scenario": "small.toml", "k_t": 3, "k_m": 2, "k_r": 3, "span": [9, 51], "step": 30},
    "appendix-c": {"scenario": "small.toml", "sector": [-10, 10]},
    "beyond": {"scenario": "small.toml", "large_scenario": "paper-5x5", "angle": 30, "seed": 1},
    "own-radar": {"pulses": 1000, "captures": 1, "seed": 1},
    "design-studies": {"scenario": "small.toml", "prices": {"tx": 2}, "max_loss": 2, "jammer": 1, "reach": 5},
    "one-scene": {"scenario": "small.toml", "sector": [-10, 10], "max_loss": 4, "prices": {"tx": 2}},
    "buildable": {"scenario": "small.toml", "mainlobe_deg": 15, "limits_db": [-3, -5], "gap": 4},
    "own-method": {
        "scenario": "small.toml",
        "strategy": "hybrid",
        "span": [-30, 30],
        "step": 60,
        "scenes": 1,
        "suites": ["planar"],
    },
    "suites": {"suites": ["line"], "baseline": "Joshi and Boyd", "seed": 1},
    "antennas": {"sector": [-10, 10], "k_r": 2, "coupling": 0.1},
}


def stored(chapter):
    return nbformat.read(BOOK / f"{chapter}.ipynb", 4)


def contents(notebook):
    return [(cell.cell_type, cell.source, cell.metadata.get("tags", [])) for cell in notebook.cells]


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def texts(notebook):
    return [output.get("text") or output.data.get("text/markdown") for output in outputs(notebook)]


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_the_pair_is_in_step(chapter):
    assert contents(stored(chapter)) == contents(refresh.from_text(BOOK / f"{chapter}.md")), (
        "run 'make refresh'"
    )


# A directive, a role, a target, a comment or a substitution. Jupyter shows each as it is typed.
MYST = re.compile(r"^\s*(?:```+|:::+)\{|\{[\w:-]+\}`|^\([\w:-]+\)=|^% |\{\{ ?\w+ ?\}\}", re.MULTILINE)


@pytest.mark.parametrize(
    "text", ["```{note}", ":::{tip}", "by {eq}`h`", "(label)=", "% hidden", "{{ name }}"]
)
def test_myst_would_be_seen(text):
    assert MYST.search(f"A line.\n{text}\n")


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_a_downloaded_notebook_has_no_myst_and_folds_its_solutions(chapter):
    notebook = stored(chapter)
    prose = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    prose += [output.get("data", {}).get("text/markdown", "") for output in outputs(notebook)]
    assert [found[0] for text in prose if (found := MYST.search(text))] == []
    # Jupyter shows each cell by itself, and Markdown inside a fold needs a blank line on each side.
    assert all(
        text.count("<details") == text.count("</summary>\n\n") == text.count("\n\n</details>")
        for text in prose
    )
    for cell in notebook.cells:
        if "hide-cell" in cell.metadata.get("tags", ()):  # its first line shows while it is folded
            assert cell.source.startswith("# Solution") and cell.metadata.jupyter.outputs_hidden
    assert "pip install" in notebook.cells[0].source and "jupyter" not in notebook.cells[0].metadata


def test_every_notebook_has_a_pair_and_every_figure_its_stored_data():
    assert sorted(path.stem for path in BOOK.glob("*.ipynb")) == NOTEBOOKS
    images = [
        output
        for name in CHAPTERS
        for output in outputs(stored(name))
        if "image/png" in output.get("data", {})
    ]
    assert sorted(image.metadata["name"] for image in images) == sorted(
        path.stem for path in figure_data.STORE.iterdir()
    )


def test_every_notebook_with_parameters_is_run_with_others():
    with_parameters = {name for name in NOTEBOOKS if papermill.inspect_notebook(BOOK / f"{name}.ipynb")}
    assert with_parameters - {*OTHER_PARAMETERS} == {"relaxation", "simulation"}  # in test_own_scenario.py


def test_the_chapter_on_cost_takes_the_parameters_of_the_notebook_on_cost():
    assert set(papermill.inspect_notebook(BOOK / "design-studies.ipynb")) <= set(
        papermill.inspect_notebook(BOOK / "one-scene.ipynb")
    )


@pytest.mark.release
@pytest.mark.parametrize("chapter", OTHER_PARAMETERS)
def test_other_parameters_change_the_results_and_nothing_else(chapter, tmp_path, saved, monkeypatch):
    def files():
        return {path: path.read_bytes() for path in [*BOOK.glob("[a-z]*.*"), *figure_data.STORE.iterdir()]}

    monkeypatch.setenv("TQDM_DISABLE", "1")
    saved(SMALL, "small.toml")
    source, before, parameters = BOOK / f"{chapter}.ipynb", files(), OTHER_PARAMETERS[chapter]
    assert set(parameters) <= set(papermill.inspect_notebook(source))
    # As `papermill -p` does, pass what is no number as text.
    typed = {name: value if isinstance(value, Real) else str(value) for name, value in parameters.items()}
    run = papermill.execute_notebook(source, tmp_path / "out.ipynb", typed, cwd=tmp_path, progress_bar=False)
    assert set(texts(run)) - set(texts(stored(chapter)))
    assert files() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.ipynb", "small.toml"]


@pytest.mark.parametrize("chapter", NOTEBOOKS)
def test_every_list_parameter_may_come_as_text(chapter):
    cells = [cell for cell in stored(chapter).cells if cell.cell_type == "code"]
    defaults = {}
    for cell in cells:
        if "parameters" in cell.metadata.get("tags", ()):
            exec(cell.source, {}, defaults)
    for name, default in defaults.items():
        if isinstance(default, list | tuple | dict) or name.endswith(("span", "sector", "prices")):
            assert any(f"isinstance({name}, str)" in cell.source for cell in cells), name


def test_a_list_as_text_shows_what_the_list_shows():
    def shown(span):
        parameters = {"k_t": 2, "k_m": 1, "k_r": 2, "span": span, "step": 10}
        return texts(papermill.execute_notebook(BOOK / "appendix-b.ipynb", None, parameters))

    as_text = shown("[9,51]")
    assert as_text == shown([9, 51])
    assert any("of 5 target angles" in text for text in as_text if text)


def test_nbval_fails_when_only_a_figures_data_has_changed(tmp_path):
    notebook = stored("appendix-a")
    (cell,) = (cell for cell in notebook.cells if "ax.bar(" in cell.source)
    cell.source = cell.source.replace(
        "np.unique(cQc[candidates & chosen]", "np.unique(0.01 + cQc[candidates & chosen]"
    )
    nbformat.write(notebook, tmp_path / "changed.ipynb")
    (tmp_path / "conftest.py").write_bytes((BOOK / "conftest.py").read_bytes())
    nbval = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "changed.ipynb"]
    env = os.environ | {"PYTHONPATH": str(ROOT / "tools")}
    run = subprocess.run(nbval, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert "the figure 'theorem-1' has changed" in run.stdout
    assert "1 failed" in run.stdout


@pytest.mark.parametrize("kind", ["plot", "imshow", "pcolormesh", "hist", "scatter", "vlines"])
def test_the_figure_check_sees_every_kind_of_plot(kind, tmp_path, monkeypatch):
    def figure(value):
        ax = Figure().add_subplot()
        arguments = {"scatter": ([0], [value]), "vlines": ([0], 0, value)}.get(kind, ([[0, 5], [value, 1]],))
        getattr(ax, kind)(*arguments)
        return ax.figure

    monkeypatch.setattr(figure_data, "STORE", tmp_path)
    figure_data.store(figure(7), "one")
    figure_data.check(figure(7 + 1e-6), "one")
    with pytest.raises(AssertionError, match="has changed"):
        figure_data.check(figure(7.02), "one")


def test_every_equation_that_is_cited_has_one_label():
    text = "".join(
        path.read_text(encoding="utf-8") for path in BOOK.rglob("*.md") if path.stem != "benchmarks"
    )
    labels = re.findall(r"\\tag\{(.*?)\}", text)
    assert len(labels) == len(set(labels)) == text.count("$$") // 2
    assert set(re.findall(r"(?<![\w])\(((?:1[0-3]|[1-9])\.\d|[A-C]\.\d+)\)", text)) <= set(labels)


def test_a_link_to_a_chapter_gives_its_number():
    def title(path):
        return re.search(r"^# (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)[1]

    numbers = {name: re.match(r"(?:Appendix )?(\w+)", title(BOOK / f"{name}.md"))[1] for name in CHAPTERS}
    link = r"\[(?:Chapter |Appendix |(?=\d+\. ))(\d+|[A-D])\b[^]]*\]\((?:\.\./|book/)?([\w-]+)\.(?:ipynb|md)"
    for path in [*BOOK.rglob("*.md"), ROOT / "README.md"]:
        text = path.read_text(encoding="utf-8")
        assert [(n, name) for n, name in re.findall(link, text) if numbers[name] != n] == [], path.name
        if path.stem in numbers:
            assert set(re.findall(r"\\tag\{(\w+)\.", text)) <= {numbers[path.stem]}, path.name


def test_the_map_of_the_paper_names_real_code():
    names = re.findall(
        r"`(\w+(?:\.\w+)+)`", (BOOK / "reference" / "paper-map.md").read_text(encoding="utf-8")
    )
    assert len(names) > 30
    assert all(
        name.startswith("paper.") for name in names[: names.index("paper.exhaustive_search.exhaustive")]
    )
    for name in names:
        parts = name.split(".")
        depth = max(
            i
            for i in range(1, len(parts))
            if ROOT.joinpath("src", "mimoselect", *parts[:i]).with_suffix(".py").exists()
        )
        assert reduce(getattr, parts[depth:], import_module(".".join(["mimoselect", *parts[:depth]])))


def test_the_reference_covers_every_public_name_key_and_flag():
    from mimoselect.cli import _FLAGS
    from mimoselect.model.scenario import TABLES

    api = (BOOK / "reference" / "api.md").read_text(encoding="utf-8")
    keys = "".join(path.read_text(encoding="utf-8") for path in (BOOK / "reference").glob("*.md"))
    listed = re.findall(r"auto(?:function|class|exception):: (?:mimoselect\.paper\.)?(\w+)\b(?!\.)", api)
    assert sorted(listed) == sorted({*ms.__all__, *ms.paper.__all__})
    assert all(getattr(plots, name).__doc__ for name in plots.__all__)
    names = [
        *_FLAGS,
        *(key for kind in TABLES.values() for key in kind.__dataclass_fields__ if key[0] != "_"),
    ]
    assert [name for name in names if f"`{name}`" not in keys] == []


def test_no_output_holds_a_path_or_an_error():
    for chapter in CHAPTERS:
        text = "\n".join("".join(output.get("text", "")) for output in outputs(stored(chapter)))
        assert not re.search(r"/(tmp|home|root|Users)/|\.py:\d|error:|\wWarning", text), chapter


@pytest.mark.parametrize("name", ms.__all__)
def test_the_examples_in_the_api_reference(name):
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(getattr(ms, name), name, globs={"ms": ms}):
        assert not runner.run(example).failed


def test_a_chapter_that_fails_to_refresh_loses_nothing(tmp_path, monkeypatch):
    for suffix in (".md", ".ipynb"):
        shutil.copy(BOOK / f"appendix-a{suffix}", tmp_path)
    chapter = tmp_path / "appendix-a.md"
    chapter.write_text(
        chapter.read_text(encoding="utf-8").replace("wrong == 0", "wrong == 1"), encoding="utf-8"
    )
    (tmp_path / "figures").mkdir()
    monkeypatch.setattr(figure_data, "STORE", tmp_path / "figures")
    monkeypatch.setattr(refresh, "BOOK", tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(CellExecutionError):
        refresh.refresh(chapter)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before
