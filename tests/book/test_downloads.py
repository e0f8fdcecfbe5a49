"""A published notebook's links lead to the published book."""

import re
import shutil

import nbformat
import pytest
import repository
from docutils.nodes import make_id
from support import ROOT

BOOK = ROOT / "book"


@pytest.mark.parametrize(
    ("address", "expected"),
    [
        ("https://github.com/Some/radar.git", "https://some.github.io/radar/book/reference/api.html"),
        ("https://github.com/some/some.github.io", "https://some.github.io/book/reference/api.html"),
        ("https://example.org/radar", "https://example.org/radar/blob/published/book/reference/api.md"),
    ],
)
def test_where_a_link_leads(address, expected, monkeypatch):
    monkeypatch.setenv("BOOK_REPOSITORY", address)
    published = repository.LINK_TO_A_FILE.sub(repository.published_link, "[API](reference/api.md)")
    assert published == f"[API]({expected})"


@pytest.mark.parametrize("chapter", sorted(path.stem for path in BOOK.glob("*.md")))
def test_every_link_of_a_published_chapter_leads_to_a_page_and_its_heading(chapter, tmp_path, monkeypatch):
    monkeypatch.setenv("BOOK_REPOSITORY", "https://github.com/some/radar")
    file = tmp_path / "chapter.ipynb"
    shutil.copy(BOOK / f"{chapter}.ipynb", file)
    repository.fill_in([file])
    notebook = nbformat.read(file, 4)
    prose = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    prose += [output.get("data", {}).get("text/markdown", "") for output in outputs]
    links = re.findall(r"\]\(([^\s()]+\.[a-z][^\s()]*)\)", "\n".join(prose))
    assert [link for link in links if not link.startswith("https://")] == []
    for page, anchor in re.findall(r"some\.github\.io/radar/(\S+)\.html#?(\S*)", "\n".join(links)):
        text = (ROOT / f"{page}.md").read_text(encoding="utf-8")
        assert not anchor or anchor in map(make_id, re.findall(r"^#+ (.*)", text, re.MULTILINE)), page
