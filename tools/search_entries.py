"""A Sphinx extension that gives each key, flag, term and Python name an anchor and a search entry.

Sphinx's own search finds whole pages. These entries come from the reference's sections, tables and API, and
are written as a script for `book/_static/search.js`, which ranks them.
"""

import json
import re
from pathlib import Path

from api_list import LIST_SECTION
from docutils import nodes
from sphinx import addnodes

REFERENCE = "book/reference/"
NOT_FOR_LOOKING_UP = ("benchmarks", "paper-map")  # their rows are measurements and equations
SCENARIO_TABLE = re.compile(r"\[+(\w+)\]+")  # a heading such as [array] or [[jammer]]
COMMAND_ARGUMENTS = re.compile(r" \[?[A-Z].*")  # the end of "mimoselect select SCENARIO"


def entry(name, kind, anchor, place, description):
    """`kind` is "code" for what a user types, "term", "section", or "argument" of a Python name."""
    text = " ".join(description.split())
    return {"name": name, "kind": kind, "anchor": anchor, "place": place, "text": text}


def anchored(node, words, doctree):
    """Give the node an id that is made of these words, and return that."""
    anchor = nodes.make_id(words)
    while anchor in doctree.ids:
        anchor += "-again"
    node["ids"].append(anchor)
    doctree.ids[anchor] = node
    return anchor


def section_of(node):
    return node if isinstance(node, nodes.section) else section_of(node.parent)


def row_entries(row, doctree):
    """An entry for each name in code in the row's first cell, or else one for that cell's words."""
    first, heading = row[0], section_of(row)[0].astext()
    if not first.astext() or first.next_node(nodes.math):
        return
    description = " · ".join(cell.astext() for cell in row[1:] if cell.astext())
    table = SCENARIO_TABLE.fullmatch(heading)
    has_keys = table and row.parent.parent.next_node(nodes.entry).astext() == "key"
    literals = list(first.findall(nodes.literal))
    for literal in literals:
        typed = COMMAND_ARGUMENTS.sub("", literal.astext())
        name = f"{table[1]}.{typed}" if has_keys else typed
        anchor = anchored(literal, name if has_keys else f"{heading} {name}", doctree)
        yield entry(name, "code", anchor, heading, description)
    if not literals:
        anchor = anchored(first, f"{heading} {first.astext()}", doctree)
        yield entry(first.astext(), "term", anchor, heading, description)


def python_entries(definition, doctree):
    """The entry of a function, class or member, and one for each argument or attribute that it describes."""
    signature, content = definition[0], definition[-1]
    name, summary = signature["ids"][0], content.next_node(nodes.paragraph)
    yield entry(name, "code", name, f"Python {definition['objtype']}", summary.astext() if summary else "")
    for fields in (child for child in content if isinstance(child, nodes.field_list)):
        for argument in fields.findall(addnodes.literal_strong):
            full_name = f"{name}.{argument.astext()}"
            description = argument.parent.astext().partition(" – ")[2]
            yield entry(full_name, "argument", anchored(argument, full_name, doctree), "Python", description)


def section_entry(section, title):
    heading = section[0].astext()
    kind = "code" if SCENARIO_TABLE.fullmatch(heading) else "section"
    prose = [child.astext() for child in section if isinstance(child, nodes.paragraph | nodes.Sequential)]
    return entry(heading, kind, section["ids"][0], title, " ".join(prose))


def collect(app, doctree):
    page = app.env.docname
    if not page.startswith(REFERENCE) or page.endswith(NOT_FOR_LOOKING_UP):
        return
    title, entries = doctree.next_node(nodes.title).astext(), []
    for body in doctree.findall(nodes.tbody):
        for row in body:
            entries += row_entries(row, doctree)
    for definition in doctree.findall(addnodes.desc):
        entries += python_entries(definition, doctree)
    for section in doctree.findall(nodes.section):
        if LIST_SECTION not in section["ids"]:
            entries.append(section_entry(section, title))
    vars(app.env).setdefault("search_entries", {})[page] = [each | {"page": page} for each in entries]


def write(app, exception):
    if exception is None and app.builder.format == "html":
        pages = vars(app.env).get("search_entries", {})
        in_order = app.env.collect_relations()
        entries = [each for page in in_order for each in pages.get(page, [])]
        file = Path(app.outdir, "_static", "search-entries.js")
        file.write_text(f"const SEARCH_ENTRIES = {json.dumps(entries)};\n", encoding="utf-8")


def add_scripts(app, page, template, context, doctree):
    if page == "search":
        app.add_js_file("search-entries.js")
        app.add_js_file("search.js")


def setup(app):
    app.connect("doctree-read", collect)
    app.connect("html-page-context", add_scripts)
    app.connect("build-finished", write)
    return {"parallel_read_safe": False}
