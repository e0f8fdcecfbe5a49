"""A Sphinx extension that keeps the API page readable: no private fields, and short names for types."""

import re

from docutils import nodes
from sphinx import addnodes

SHORTER = {
    r"(~?[\w.]*_Buffer \| )?~?[\w.]*_SupportsArray.*?\[complex \| bytes \| str\]": "array_like",
    r"~?[\w.]*ndarray\[tuple\[[\w.~]*Any, \.\.\.\], ~?[\w.]*dtype\[[\w.~]*\]\]": "ndarray",
    r"(?<![~\w.])(?=mimoselect\.|collections\.)": "~",  # Sphinx then shows the last name alone
}


def shortened(annotation):
    for pattern, name in SHORTER.items():
        annotation = re.sub(pattern, name, annotation)
    return annotation


def tidy_signature(app, what, name, thing, options, signature, returned):
    recorded = app.env.temp_data.get("annotations", {}).get(name, {})
    recorded.update({key: shortened(annotation) for key, annotation in recorded.items()})
    return signature and re.sub(r", _\w+(: [^=]*)?\s?=\s?None", "", signature), returned


def tidy_attributes(app, what, name, thing, options, lines):
    lines[:] = [shortened(line) if line.startswith(":vartype") else line for line in lines]


def tidy_properties(app, doctree):
    for annotation in doctree.findall(addnodes.desc_annotation):
        if "ndarray[" in annotation.astext():
            annotation[:] = [nodes.Text(shortened(annotation.astext()))]


def setup(app):
    app.connect("autodoc-process-signature", tidy_signature, priority=900)
    app.connect("autodoc-process-docstring", tidy_attributes, priority=900)
    app.connect("doctree-read", tidy_properties)
    return {"parallel_read_safe": True}
