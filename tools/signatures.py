"""A Sphinx extension that leaves a dataclass's private fields out of its signature."""

import re


def tidy(app, what, name, thing, options, signature, returned):
    return signature and re.sub(r", _\w+(: [^=]*)?\s?=\s?None", "", signature), returned


def setup(app):
    app.connect("autodoc-process-signature", tidy, priority=900)
    return {"parallel_read_safe": True}
