"""Everything that depends on where the project is published, from the one setting BOOK_REPOSITORY.

That is an address such as https://github.com/OWNER/mimoselect. Without it there are no buttons, and the
install line is the one for a checkout. As a Sphinx extension this sets up the pages and their downloads. As a
script it puts the install line into the notebooks themselves, for the branch that Binder and Colab open, with
a cell that runs that line on Colab. In both, a notebook's links to other pages lead to the published book.
"""

import json
import os
import posixpath
import re
import unicodedata
from pathlib import Path

BRANCH = "published"
FROM_A_CHECKOUT = 'pip install ".[notebooks]"'
BOOK = Path(__file__).parent.parent / "book"
LINK_TO_A_FILE = re.compile(r"\]\(([\w./-]+\.(?:ipynb|md|m|toml|png))(?:#([\w-]+))?\)")


def address():
    return os.environ.get("BOOK_REPOSITORY", "").rstrip("/").removesuffix(".git")


def install_line():
    return f'pip install "mimoselect[notebooks] @ git+{address()}"' if address() else FROM_A_CHECKOUT


def site():
    """Where the book is served: by the Pages of GitHub or GitLab, or else None."""
    if not (found := re.fullmatch(r"https://(github|gitlab)\.com/([^/]+)/(.+)", address())):
        return None
    host = f"{found[2].lower()}.{found[1]}.io"
    return f"https://{host}" if found[3].lower() == host else f"https://{host}/{found[3]}"


def section_id(page, anchor):
    """A heading's id in the built page. Markdown's anchor drops punctuation, where the id has a hyphen."""
    text = page.with_suffix(".md").read_text(encoding="utf-8")
    for heading in re.findall(r"^#+ (.*)", text, re.MULTILINE):
        if re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") == anchor:
            plain = unicodedata.normalize("NFKD", heading.lower()).encode("ascii", "ignore").decode()
            return re.sub(r"[^a-z0-9]+", "-", plain).lstrip("-0123456789").rstrip("-")
    return anchor


def published_link(link):
    """The link for a notebook that has left the book: to the published page, or else to the file."""
    file, anchor = link.groups()
    path = posixpath.normpath(f"book/{file}")
    page, suffix = posixpath.splitext(path)
    if site() and path.startswith("book/") and suffix in (".md", ".ipynb"):
        return f"]({site()}/{page}.html" + (f"#{section_id(BOOK / file, anchor)})" if anchor else ")")
    return f"]({address()}/blob/{BRANCH}/{path}" + (f"#{anchor})" if anchor else ")")


def first_cell(line=FROM_A_CHECKOUT):
    """What a notebook says before its title. The book's pages leave it out."""
    needs = "This notebook needs Python 3.11 or later, and the package mimoselect."
    if line == FROM_A_CHECKOUT:
        how = "To install it, run this in a checkout of the project"
    else:
        how = "On Colab, the next cell installs it. Elsewhere, run this in a terminal"
    return f"{needs} {how}:\n\n    {line}"


def colab_cell():
    """The code that lets "Run all" work on Colab. Anywhere else it installs nothing."""
    source = [
        "import importlib.util\n",
        "import sys\n",
        "\n",
        'if "google.colab" in sys.modules and not importlib.util.find_spec("mimoselect"):\n',
        f"    %{install_line()} --quiet",
    ]
    return {
        "cell_type": "code",
        "execution_count": None,
        "id": "install-on-colab",
        "metadata": {"tags": ["remove-cell"]},
        "outputs": [],
        "source": source,
    }


def fill_in(notebooks):
    for path in notebooks:
        notebook = json.loads(path.read_text(encoding="utf-8"))
        if "".join(notebook["cells"][0]["source"]) == first_cell():
            notebook["cells"][0]["source"] = first_cell(install_line()).splitlines(keepends=True)
            notebook["cells"].insert(1, colab_cell())
            text = json.dumps(notebook, indent=1, ensure_ascii=False)  # links are in cells and in outputs
            path.write_text(LINK_TO_A_FILE.sub(published_link, text) + "\n", encoding="utf-8")


def configure(app, config):
    options = {
        "use_repository_button": False,
        "use_source_button": False,
        "launch_buttons": {},
        "repository_url": "",
    }
    if address():
        buttons = {"binderhub_url": "https://mybinder.org", "colab_url": "https://colab.research.google.com"}
        options = dict.fromkeys(options, True) | {"repository_url": address(), "repository_branch": BRANCH}
        options["launch_buttons"] = buttons | {"notebook_interface": "jupyterlab"}
    config.html_theme_options.update(options)


def substitute(app, page, source):
    if page.endswith("reference/running"):
        source[0] = source[0].replace(FROM_A_CHECKOUT, install_line())
    elif (
        page.endswith(("book/index", "book/quick-start")) and address()
    ):  # a notebook, so its text is inside JSON
        old, new = (json.dumps(line)[1:-1] for line in (FROM_A_CHECKOUT, install_line()))
        source[0] = source[0].replace(old, new).replace(", in a checkout of the project", "")


def finish(app, exception):
    if exception is None and address():
        fill_in(Path(app.outdir, "_sources").rglob("*.ipynb"))


def setup(app):
    app.connect("config-inited", configure, priority=100)
    app.connect("source-read", substitute)
    app.connect("build-finished", finish)
    return {"parallel_read_safe": True}


if __name__ == "__main__":
    if not address():
        raise SystemExit("Set BOOK_REPOSITORY to the address that the notebooks should install from.")
    fill_in(BOOK.glob("*.ipynb"))
