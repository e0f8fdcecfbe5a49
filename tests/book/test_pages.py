"""Builds the book from the notebooks' stored outputs, and opens each page in a browser with no network."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import unquote, urldefrag, urlencode, urlparse
from urllib.request import url2pathname

import nbformat
import numpy as np
import pytest
import repository
import yaml
from nbclient import NotebookClient
from playwright.sync_api import expect, sync_playwright
from support import ROOT

import mimoselect as ms
from mimoselect import plots
from mimoselect.cli import _FLAGS
from mimoselect.model.scenario import TABLES

PAGES = re.findall(r"(?:file|root): (\S+)", (ROOT / "_toc.yml").read_text())
BROWSERS = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome", "chrome")
MAC_CHROME = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"
QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking"
QUIET += " --disable-component-update --disable-sync"
PHONE = {"width": 360, "height": 800}
INSPECT = """async () => {
    if (window.MathJax?.startup?.promise) await MathJax.startup.promise;
    const article = document.querySelector("article.bd-article");
    const all = (query) => [...article.querySelectorAll(query)];
    all("details").forEach((fold) => (fold.open = true));
    await document.fonts.ready;
    for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);  // tables are refitted
    const prose = article.cloneNode(true);
    const code = "pre, code, .sig, .field-list li > p > strong:first-child, mjx-container, script, style";
    prose.querySelectorAll(code).forEach((node) => node.remove());
    const scrolls = (node) => node.scrollWidth > node.clientWidth + 2;
    const right = (node) => node?.getBoundingClientRect().right ?? 0;
    return {
        prose: prose.textContent,
        maths: all(".math").length,
        typeset: all(".math:has(mjx-container)").length,
        mathErrors: all("mjx-merror, merror, [mathcolor=red]").map((node) => node.textContent),
        badImages: all("img").filter((img) => !img.naturalWidth || img.alt.length < 30).map((img) => img.src),
        links: [...document.querySelectorAll("a[href]")].map((link) => link.href),
        scrolling: [
            ...all("table, pre, div.math, div.math mjx-container").filter(scrolls),
            ...all("span.math mjx-math").filter((node) => right(node) > right(node.closest("section")) + 2),
        ].map((node) => node.textContent || node.parentNode.textContent),
        overflow: Math.max(
            document.documentElement.scrollWidth,
            right(document.querySelector(".right-next > svg")),
        ) - innerWidth,
    };
}"""


def build(out, address="", toc=ROOT / "_toc.yml"):
    config = (
        (ROOT / "_config.yml").read_text().replace("execute_notebooks: force", "execute_notebooks: 'off'")
    )
    if address:  # the quick build of a few pages
        config = re.sub(r".*explorer_data.*\n", "", config)
    (out / "config.yml").write_text(config.replace(": tools", f": {json.dumps(str(ROOT / 'tools'))}"))
    main = "from jupyter_book.cli.main import main; main()"
    flags = ["--warningiserror"] * (not address) + [
        "--keep-going",
        "--config",
        out / "config.yml",
        "--toc",
        toc,
    ]
    line = [sys.executable, "-c", main, "build", ROOT, *flags, "--path-output", out]
    env = os.environ | {"BOOK_REPOSITORY": address}
    run = subprocess.run(line, capture_output=True, text=True, env=env)
    assert run.returncode == 0, run.stderr
    return out / "_build" / "html"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return build(tmp_path_factory.mktemp("book"))


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, [*BROWSERS, MAC_CHROME])), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "no Chromium or Chrome; set CHROMIUM to its path"
        )
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET.split())


@pytest.fixture(scope="module")
def tab(browser):
    """One tab serves all the tests, since a new one has to compile the theme's scripts and MathJax again."""
    page = browser.new_page(offline=True, has_touch=True)
    page.set_default_timeout(120_000)
    return page


@pytest.fixture
def page(tab):
    """That tab, at the width of a phone."""
    tab.goto("about:blank")
    tab.set_viewport_size(PHONE)
    return tab


@contextmanager
def heard(page, event):
    """The list of such events while the block runs."""
    events = []

    def note(happened):
        events.append(happened)

    page.on(event, note)
    yield events
    page.remove_listener(event, note)


def faults(page, file):
    """What is wrong with a page, and its links."""
    with heard(page, "requestfailed") as requests:
        page.goto(file.as_uri())
        seen = page.evaluate(INSPECT)
    found = [f"cannot load {request.url}" for request in requests]
    raw = re.findall(r"\$|\\[a-zA-Z(\[]+|\*\*|`|\| ---|<factory>", seen["prose"])
    found += [f"raw markup {text}" for text in raw]
    found += [f"bad maths {text}" for text in seen["mathErrors"]]
    found += [f"bad image {src}" for src in seen["badImages"]]
    found += [f"scrolls sideways {text}" for text in seen["scrolling"]]
    if seen["maths"] != seen["typeset"]:
        found.append("maths not typeset")
    if seen["overflow"] > 0:
        found.append("too wide")
    for address, anchor in map(urldefrag, set(seen["links"])):
        if address.startswith("file:"):
            target = Path(url2pathname(urlparse(address).path))
            if not target.exists() or (
                anchor and f'id="{unquote(anchor)}"' not in target.read_text(encoding="utf-8")
            ):
                found.append(f"broken link {address}#{anchor}")
    return found, seen["links"]


@pytest.mark.parametrize("name", PAGES)
def test_the_page_is_whole(site, page, name):
    found, links = faults(page, site / f"{name}.html")
    assert found == []
    assert not [link for link in links if re.search("github|mybinder|colab", link)]
    if (ROOT / f"{name}.ipynb").exists():
        assert any(link.endswith(f"_sources/{name}.ipynb") for link in links)


def test_each_kind_of_fault_would_be_seen(site, page):
    damage = r'<p style="width:900px">$x$ <a href="#lost">a</a> <img src="lost.png">'
    damage += r'<span class="math">\(\frac{1\)</span>'
    damage += r'<span class="math">\(x^1^2\)</span></p>'
    damage += f'<table class="table"><tr><td>{"wide" * 50}</td></tr></table></article>'
    file = site / "book" / "damaged.html"
    file.write_text(
        (site / "book" / "appendix-a.html").read_text(encoding="utf-8").replace("</article>", damage),
        encoding="utf-8",
    )
    found = " ".join(faults(page, file)[0])
    for fault in (
        "cannot load",
        "raw markup",
        "bad maths",
        "bad image",
        "not typeset",
        "too wide",
        "scrolls sideways",
        "broken link",
    ):
        assert fault in found


def test_a_wide_table_becomes_labelled_cards_on_a_phone_and_a_table_again(site, page):
    page.goto((site / "book" / "introduction.html").as_uri())
    table = page.locator("table", has_text="sidelobe dB")
    expect(table.locator("thead")).to_be_hidden(timeout=120_000)
    expect(table.locator("td[data-heading='SINR dB']").first).to_have_text("16.566")
    page.set_viewport_size({"width": 1600, "height": 800})
    expect(table.locator("thead")).to_be_visible(timeout=120_000)


def test_printed_columns_stay_columns_on_a_phone(site, page):
    printed = "A note.\n\nstrategy  counts       SINR dB  loss dB  gap dB\n"
    printed += "factored  k_t=3 k_r=4  22.819   1.828    optimal\n"
    cell = (
        f'<div class="cell"><div class="cell_output"><pre id="printed">{printed}</pre></div></div></article>'
    )
    file = site / "book" / "printed.html"
    html = (site / "book" / "appendix-a.html").read_text(encoding="utf-8")
    file.write_text(html.replace("</article>", cell), encoding="utf-8")
    page.set_viewport_size({"width": 300, "height": 800})
    page.goto(file.as_uri())
    expect(page.locator("#printed td")).to_have_text(
        ["factored", "k_t=3 k_r=4", "22.819", "1.828", "optimal"]
    )
    expect(page.locator("#printed")).to_contain_text("A note.")


@pytest.mark.parametrize(("width", "height"), [(1280, 720), (390, 720)])
def test_the_first_screen_has_the_picture_and_the_install_line(site, page, width, height):
    page.set_viewport_size({"width": width, "height": height})
    page.goto((site / "book" / "index.html").as_uri())
    for part in (page.locator("article img").first, page.locator("article pre", has_text="pip install")):
        expect(part).to_be_in_viewport(ratio=1, timeout=20_000)


def test_the_api_page_opens_with_every_public_name(site, page):
    page.goto((site / "book" / "reference" / "api.html").as_uri())
    listed = page.locator("#what-there-is li > p > a:first-child").all_inner_texts()
    assert {*ms.__all__, *ms.paper.__all__, *plots.__all__} <= set(listed)


def test_equation_numbers_are_links(site):
    links = re.findall(r'href="(.*?)"', (site / "book" / "beyond.html").read_text(encoding="utf-8"))
    assert {"formulation.html#equation-2-6", "#equation-7-1"} <= set(links)


def test_one_setting_gives_the_buttons_and_the_install_line(tmp_path):
    address, toc = "https://github.com/someone/mimoselect", tmp_path / "toc.yml"
    toc.write_text("format: jb-book\nroot: book/index\nchapters:\n- file: book/reference/running")
    pages = build(tmp_path, address, toc)
    landing = (pages / "book" / "index.html").read_text(encoding="utf-8")
    for link in (
        "mybinder.org/v2/gh/someone/mimoselect/published",
        "github/someone/mimoselect/blob/published/book/index.ipynb",
    ):
        assert link in landing
    assert "checkout" not in landing
    for file in ("book/index.html", "book/reference/running.html", "_sources/book/index.ipynb"):
        assert f"git+{address}" in (pages / file).read_text(encoding="utf-8")


def test_a_published_notebook_installs_the_package_on_colab_alone(tmp_path, monkeypatch):
    address, file = "https://example.org/mimoselect", Path(shutil.copy(ROOT / "book/index.ipynb", tmp_path))
    monkeypatch.setenv("BOOK_REPOSITORY", address)
    for _ in range(2):  # a second build finds the cell there already
        repository.fill_in([file])
    notebook = nbformat.read(file, 4)
    nbformat.validate(notebook)
    code = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    assert ["%pip" in source for source in code[:2]] == [True, False]

    (tmp_path / "pip.py").write_text("import sys; print(sys.argv[1:])")  # `python -m pip` finds this first
    situations = [
        "import sys; sys.modules['mimoselect'] = None",  # elsewhere, without the package
        "sys.modules['google.colab'] = sys",  # on Colab, without it
        "del sys.modules['mimoselect']",  # on Colab, with it
    ]
    notebook.cells = [nbformat.v4.new_code_cell(f"{situation}\n{code[0]}") for situation in situations]
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    elsewhere, colab, again = ("".join(output.text for output in cell.outputs) for cell in notebook.cells)
    assert str(["install", f"mimoselect[notebooks] @ git+{address}", "--quiet"]) in colab
    assert elsewhere == again == ""


def test_a_page_that_moved_leads_to_its_new_place(site, page):
    moved = yaml.safe_load((ROOT / "_config.yml").read_text())["sphinx"]["config"]["redirects"]
    assert "book/design-studies" in moved
    for old, new in moved.items():
        page.goto(f"{(site / old).as_uri()}.html#exercises", wait_until="commit")
        page.wait_for_url(f"{(site / new).as_uri()}.html#exercises", wait_until="commit")


def test_the_contents_close_when_a_heading_is_chosen(site, page):
    page.goto((site / "book" / "reference" / "boards.html").as_uri())
    page.locator(".secondary-toggle").first.click()
    page.locator("dialog[open]").get_by_role("link", name="Built-in boards").click()
    expect(page.locator("dialog[open]")).to_have_count(0)
    expect(page.locator("#built-in-boards > h2")).to_be_in_viewport()


@pytest.mark.parametrize(
    ("query", "entry"),
    [("millimeters", "unit"), ("--gap", "--gap"), ("ms.select", "mimoselect.select(")],
)
def test_a_search_opens_the_reference_at_the_entry(site, page, query, entry):
    page.goto(f"{(site / 'search.html').as_uri()}?{urlencode({'q': query})}")
    page.locator("#search-results li > a").first.click()
    page.wait_for_url("**/reference/*")
    page.evaluate("window.MathJax?.startup?.promise")
    expect(page.locator(":target")).to_contain_text(entry)
    expect(page.locator(":target")).to_be_in_viewport()


def test_every_flag_key_and_public_name_is_among_the_first_three_results(site, page):
    def anchor(*words):
        return re.sub(r"[\W_]+", "-", " ".join(words))

    keys = [(table, key) for table, kind in TABLES.items() for key in kind.__dataclass_fields__]
    keys = [(table, key) for table, key in keys if key[0] != "_" and key != "vary"]  # that one is Python's
    wanted = {f"{table}.{key}": anchor(table, key) for table, key in keys}
    wanted |= {key: anchor(table, key) for table, key in keys if "_" in key}
    wanted |= {flag: anchor("flags", flag) for flag in _FLAGS}
    for prefix, module in (("", ms), ("paper.", ms.paper), ("plots.", plots)):
        names = set(module.__all__) - ({"paper", "plots"} if module is ms else set(ms.__all__))
        wanted |= {f"ms.{prefix}{name}": f"mimoselect.{prefix}{name}" for name in names}
    wanted |= {
        "millimetres": "array-unit",
        "time limit": "flags-time-limit",
        "--sector -30:30": "flags-sector",
        "jammer.0.inr_db = 20": "jammer-inr-db",
        "ms.load_scenario('radar.toml')": "mimoselect.load_scenario",
        "result.weights": "mimoselect-result-weights",
        "mimoselect sweep": "commands-mimoselect-sweep",
        "decimal commas": "other-files",
        "branch and bound": "branch-and-bound",
    }
    page.goto((site / "search.html").as_uri())
    first_three = """(queries) => queries.map((query) =>
        Search._performSearch(query).slice(-3).map(([page, title, anchor]) => anchor.slice(1)))"""
    found = dict(zip(wanted, page.evaluate(first_three, list(wanted)), strict=True))
    assert {query: found[query] for query in wanted if wanted[query] not in found[query]} == {}


@pytest.fixture
def explorer(site, page):
    with heard(page, "pageerror") as errors:
        page.goto((site / "book" / "explorer" / "index.html").as_uri())
        yield page
    assert not [error for error in errors if "explorer" in (error.stack or "")]


def shown(page, folder):
    """The explorer's scene, and its mask evaluated there, from the two files that it saves."""
    for link, name in (("#save-scene", "explorer.toml"), ("#save-mask", "mask.json")):
        with page.expect_download() as download:
            page.click(link)
        assert download.value.suggested_filename == name
        download.value.save_as(folder / name)
    scenario = ms.load_scenario(folder / "explorer.toml")
    (result,) = ms.evaluate(scenario, folder / "mask.json").values()
    assert result.mask.tolist() == squares(page, "[aria-pressed=true]").tolist()
    assert float(page.get_attribute("#sinr", "data-value")) == pytest.approx(result.sinr_db, abs=1e-6)
    assert page.inner_text("#loss") == f"{result.loss_db:.2f} dB"
    assert float(page.inner_text("#cost")) == result.cost
    return scenario, result


def squares(page, selector):
    """Which of the mask's squares match, one row a receiver."""
    script = "(all, selector) => all.map((square) => square.matches(selector))"
    return np.reshape(page.eval_on_selector_all("#mask button", script, selector), (5, 5))


def choose(page, mask):
    wrong = np.flatnonzero(squares(page, "[aria-pressed=true]") != mask).tolist()
    page.eval_on_selector_all("#mask button", "(all, wrong) => wrong.forEach((i) => all[i].click())", wrong)


@pytest.mark.parametrize("seed", [0, 3, *(pytest.param(seed, marks=pytest.mark.release) for seed in (1, 2))])
def test_the_explorer_agrees_with_the_package(explorer, tmp_path, seed):
    rng, expected = np.random.default_rng(seed), (np.arange(25) < 12).reshape(5, 5).T.copy()
    for channel in rng.choice(25, 6, replace=False):
        square = explorer.locator("#mask button").nth(int(channel))
        (square.click, square.tap, lambda square=square: square.press("Space"))[channel % 3]()
        expected.flat[channel] ^= True
    explorer.locator("#pattern").scroll_into_view_if_needed()
    for handle, pixels in zip(
        explorer.locator("[role=slider] circle").all(), rng.integers(-150, -20, 3), strict=True
    ):
        box = handle.bounding_box()
        explorer.mouse.move(box["x"] + 16, box["y"] + 16)
        explorer.mouse.down()
        explorer.mouse.move(box["x"] + 16 + int(pixels), box["y"] + 30, steps=3)
        explorer.mouse.up()
    explorer.fill("#power", str(10 + 10 * seed))
    scenario, result = shown(explorer, tmp_path)
    assert result.mask.tolist() == expected.tolist() and scenario.jammer[0].inr_db == 10 + 10 * seed
    assert scenario.target.angle < 10 and scenario.jammer[0].angle < 12
    angles = re.findall(r"(-?\d+)°", explorer.text_content("#sources").replace("−", "-"))
    assert list(map(int, angles)) == [source.angle for source in (scenario.target, *scenario.jammer)]


def test_the_explorer_costs_a_mask_as_the_cheapest_strategy_that_builds_it(explorer, tmp_path):
    masks = {
        "joint": np.tri(5, k=-1),
        "factored": np.outer([1, 0, 1, 1, 0], [0, 1, 1, 0, 0]),
        "mfc": np.eye(5),
        "hybrid": np.eye(5, k=2),
    }
    for name, mask in masks.items():
        choose(explorer, mask)
        scenario, result = shown(explorer, tmp_path)
        assert result.strategy.name == name and name in explorer.inner_text("#hardware").lower()
        for other in masks:
            with suppress(ms.InputError):  # that strategy cannot build it
                assert ms.evaluate(scenario, mask, other).cost >= result.cost
    choose(explorer, np.zeros((5, 5)))
    assert explorer.get_attribute("#save-mask", "href") is None
    assert explorer.inner_text("#optimum-title") == "optimum"
    assert not re.search("NaN|Infinity|undefined", explorer.inner_text("#playground"))


def test_the_explorer_improves_a_mask_and_says_when_it_stops(explorer, tmp_path):
    before = shown(explorer, tmp_path)[1]
    explorer.click("#improve")
    expect(explorer.locator("#improve")).to_have_attribute("aria-busy", "false", timeout=120_000)
    after = shown(explorer, tmp_path)[1]
    assert after.mask.sum() == 12 and after.sinr_db > before.sinr_db
    assert f"{after.sinr_db - before.sinr_db:.2f} dB higher" in explorer.inner_text("#status")
    explorer.click("#improve")
    assert explorer.inner_text("#status") == "No single swap improves this mask."
    explorer.locator("#mask button").first.click()
    assert explorer.inner_text("#status") == ""


def test_the_explorer_hides_the_optimum_until_it_is_asked_for(explorer, tmp_path):
    explorer.get_by_role("slider", name="target").press("PageUp")
    scenario = shown(explorer, tmp_path)[0]
    best = ms.select(scenario, "joint")
    assert scenario.target.angle == 28
    assert explorer.inner_text("#optimum") == "hidden" and not squares(explorer, ".best").any()
    explorer.get_by_role("button", name="Show the optimum").click()
    marked = squares(explorer, ".best")
    assert explorer.inner_text("#optimum") == f"{best.sinr_db:.2f} dB"
    assert marked.sum() == 12 and scenario.sinr_db(marked) == pytest.approx(best.sinr_db, abs=1e-6)
    explorer.get_by_role("button", name="Hide the optimum").click()
    choose(explorer, marked)
    assert explorer.inner_text("#optimum") == "matched!"
    assert explorer.inner_text("#optimum-title") == "optimum for 12"


@pytest.mark.parametrize(("source", "key", "power"), [("target", "PageDown", 13), ("jammer 1", "PageUp", 45)])
def test_the_explorer_offers_a_best_known_mask_where_it_has_no_proof(explorer, tmp_path, source, key, power):
    for _ in range(3):
        explorer.get_by_role("slider", name=source).press(key)
    explorer.fill("#power", str(power))
    explorer.get_by_role("button", name="Show the best known").click()
    expect(explorer.locator("#optimum")).to_contain_text("dB", timeout=120_000)
    scenario, marked = shown(explorer, tmp_path)[0], squares(explorer, ".best")
    assert explorer.inner_text("#optimum-title") == "best 12, unproven"
    assert explorer.inner_text("#optimum") == f"{scenario.sinr_db(marked):.2f} dB"
    assert marked.sum() == 12 and scenario.sinr_db(marked) > ms.select(scenario, "joint").sinr_db - 0.1


def open_with(explorer, query):
    explorer.goto(f"{explorer.url.partition('?')[0]}?{query}")


def test_the_explorer_keeps_its_state_in_its_address(explorer):
    def state():
        return explorer.inner_text("#playground"), squares(explorer, "[aria-pressed=true]").tolist()

    plain = explorer.url
    explorer.locator("#what-you-see .headerlink").dispatch_event("click")
    explorer.locator("#mask button").nth(3).click()
    explorer.click("#reveal")
    explorer.get_by_role("slider", name="target").press("PageUp")
    explorer.go_back()  # only as far as the top of this page
    before = state()
    explorer.reload()
    assert state() == before and squares(explorer, ".best").sum() == 13
    assert explorer.url == (
        f"{plain}?target=28&jammer1=20&jammer2=50&power=13&mask=11110-11100-11000-11000-11000&best=shown"
    )
    explorer.fill("#power", "40")
    explorer.get_by_role("slider", name="jammer 2").locator("text").drag_to(explorer.locator("#virtual"))
    assert re.search("jammer2=-?[0-9]&power=40", explorer.url)
    explorer.click("#reset")
    assert explorer.url == plain


def test_the_explorer_ignores_what_is_damaged_in_its_address_and_says_so(explorer, tmp_path):
    open_with(explorer, "target=91&jammer1=-40&jammer2=<b>%E0&power=&mask=11111-11111-111&best=1&other=1")
    scenario, result = shown(explorer, tmp_path)
    assert [source.angle for source in (scenario.target, *scenario.jammer)] == [18, -40, 50]
    assert result.mask.sum() == 12
    assert explorer.inner_text("#status").endswith(": target, jammer2, power, mask, best.")


def test_the_explorer_tells_its_jammers_apart_only_on_the_screen(explorer):
    open_with(explorer, "jammer1=50&jammer2=20")
    assert explorer.inner_text("#optimum-title") == "optimum for 12"
    for _ in range(3):
        explorer.get_by_role("slider", name="jammer 2").press("PageUp")
    first, second = (handle.bounding_box() for handle in explorer.locator(".jammer circle").all())
    assert second["x"] - first["x"] == pytest.approx(first["width"], abs=0.1)


def test_the_explorer_fits_one_screen(explorer):
    def extent(selector):
        boxes = [part.bounding_box() for part in explorer.locator(selector).all()]
        return min(box["y"] for box in boxes), max(box["y"] + box["height"] for box in boxes)

    everything = "#playground :is(#mask, dl, svg, input, .buttons > *)"
    top, foot = extent(everything)
    assert foot - top <= 660  # what a browser's bars and the book's leave of a phone's screen
    explorer.set_viewport_size({"width": 1280, "height": 800})
    explorer.reload()
    top, foot = extent(everything)
    assert explorer.evaluate("scrollY") == 0 and top >= 0 and foot <= 800
