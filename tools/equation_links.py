"""A Sphinx extension that links each "(2.5)" to the equation with that tag.

The chapters number their equations with `\\tag`, which Jupyter shows too, and cite them in plain text, which
a computed caption can do too.
"""

import re

from docutils import nodes
from sphinx.util.nodes import make_refnode

TAG = re.compile(r"\\tag\{(.*?)\}")
CITED = re.compile(r"(?<!\w)\((\d{1,2}\.\d|[A-C]\.\d{1,2})\)")
LEFT_ALONE = (nodes.reference, nodes.literal, nodes.FixedTextElement, nodes.math, nodes.title, nodes.raw)


def anchor(tag):
    return f"equation-{tag.lower().replace('.', '-')}"


def note_equations(app, doctree):
    pages = vars(app.env).setdefault("equation_pages", {})
    for block in list(doctree.findall(nodes.math_block)):
        if tag := TAG.search(block.astext()):
            pages[tag[1]] = app.env.docname
            block.parent.insert(block.parent.index(block), nodes.target(ids=[anchor(tag[1])]))


def is_prose(node):
    return node is None or (not isinstance(node, LEFT_ALONE) and is_prose(node.parent))


def link_citations(app, doctree, page):
    pages = vars(app.env).get("equation_pages", {})
    for text in [text for text in doctree.findall(nodes.Text) if CITED.search(text) and is_prose(text)]:
        parts = []
        for i, piece in enumerate(CITED.split(text.astext())):
            words = nodes.Text(f"({piece})" if i % 2 else piece)
            linked = i % 2 and piece in pages
            parts.append(
                make_refnode(app.builder, page, pages[piece], anchor(piece), words) if linked else words
            )
        place = next(i for i, child in enumerate(text.parent.children) if child is text)
        text.parent[place : place + 1] = parts


def setup(app):
    app.connect("doctree-read", note_equations)
    app.connect("doctree-resolved", link_citations)
    return {"parallel_read_safe": False}
