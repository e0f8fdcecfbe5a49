"""A Sphinx extension that leaves a redirect where a page used to be, from the setting `redirects`."""

from pathlib import Path
from string import Template

from sphinx.util.logging import getLogger

# The script keeps the link's heading. Without scripts, the refresh leads to the top of the page.
PAGE = Template("""<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<title>This page has moved</title>
<link rel="canonical" href="$address">
<script>location.replace("$address" + location.hash);</script>
<noscript><meta http-equiv="refresh" content="0; url=$address"></noscript>
<p>This page has moved <a href="$address">here</a>.</p>
</html>
""")


def write(app, exception):
    if exception is not None or app.builder.format != "html":
        return
    for old, new in app.config.redirects.items():
        if old in app.env.found_docs or new not in app.env.found_docs:
            getLogger(__name__).warning(f"the redirect from {old} to {new} must lead from no page to a page")
            continue
        page = PAGE.substitute(address=app.builder.get_relative_uri(old, new))
        Path(app.builder.get_outfilename(old)).write_text(page, encoding="utf-8")


def setup(app):
    app.add_config_value("redirects", {}, "html")
    app.connect("build-finished", write)
    return {"parallel_read_safe": True}
