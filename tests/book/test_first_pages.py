"""The pages that a newcomer copies from: each block runs as it stands, in a process of its own."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

PAGES = ["README.md", "book/index.md", "book/quick-start.md"]
# This test runs in what these set up. tests/test_package.py installs the package.
SETS_UP = {("pip", "install", "."), ("pip", "install", ".[notebooks]"), ("make", "book"), ("make", "test")}
MOST_WORDS = {"README.md": 650, "book": 33_000}


def shown_blocks(page):
    """The language and the code of each block that a reader sees."""
    text = (ROOT / page).read_text(encoding="utf-8")
    blocks = re.findall(r"^```(?:\{code-cell\} )?(\w*)\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)
    assert len(blocks) == text.count("```") // 2
    return [(language, code) for language, code in blocks if not re.match(r":tags:.*remove-", code)]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_each_block_runs_as_it_is_copied(page, tmp_path):
    env = os.environ | {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
    commands = []
    for language, code in shown_blocks(page):
        if language == "toml":
            (tmp_path / "radar.toml").write_text(code, encoding="utf-8")
        elif language == "bash":
            commands += [tuple(shlex.split(line, comments=True)) for line in code.splitlines()]
        else:
            assert language in ("python", "ipython3")
            commands.append((sys.executable, "-c", code))
    assert set(commands) - SETS_UP
    for command in (command for command in commands if command not in SETS_UP):
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0 and done.stdout and "warning" not in done.stderr.lower(), done.stderr
        assert all((tmp_path / word).exists() for word in command if word.endswith((".png", ".html")))


def test_the_quick_start_computes_with_the_file_that_it_shows():
    (shown,) = (code for language, code in shown_blocks("book/quick-start.md") if language == "toml")
    assert f'text = """\n{shown}"""' in (ROOT / "book" / "quick-start.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", ["README.md", "CONTRIBUTING.md"])
def test_each_link_leads_to_a_file(page):
    links = re.findall(r"\]\((?!https:)([^)#]+)", (ROOT / page).read_text(encoding="utf-8"))
    assert links and [link for link in links if not (ROOT / link).exists()] == []


@pytest.mark.parametrize("part", MOST_WORDS)
def test_the_manual_stays_short(part):
    """Every word counts but those of a notebook's code cells and its header."""
    not_prose = re.compile(r"\A---\n.*?\n---\n|^(`{3,})\{code-cell\}.*?^\1$", re.MULTILINE | re.DOTALL)
    pages = [ROOT / part] if part.endswith(".md") else (ROOT / part).rglob("*.md")
    words = [len(not_prose.sub("", page.read_text(encoding="utf-8")).split()) for page in pages]
    assert sum(words) <= MOST_WORDS[part]
