"""A report on one scenario: the packaged notebook, run by papermill and laid out as one HTML page."""

import os
import pickle
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mimoselect.checks import InputError, InputWarning, located, missing_extra
from mimoselect.files.access import FilePath, check_writable, writing
from mimoselect.files.results import load_results
from mimoselect.files.scenarios import load_scenario
from mimoselect.model.scenario import Scenario
from mimoselect.results.front import Tradeoff
from mimoselect.results.result import Result, Results
from mimoselect.solvers.selection import compare
from mimoselect.studies.verify import verify

_NOTEBOOK = Path(__file__).with_name("report.ipynb")
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
:root {{ color-scheme: light dark }}
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 46em; margin: 2em auto; padding: 0 1em }}
h1 {{ font-size: 1.7em; line-height: 1.2 }}
h1, p {{ overflow-wrap: anywhere }}
h2 {{ margin-top: 2em }}
img {{ display: block; width: 100%; max-width: 34em; margin-top: 1.5em }}
table {{ border-collapse: collapse; font-size: 90%; margin: 1em 0 }}
pre {{ font-size: min(1em, 3.4vw) }}
tr {{ border-bottom: 1px solid #8886 }}
td {{ max-width: 55vw; overflow-wrap: break-word }}
.warning {{ border-left: 4px solid #d55e00; padding-left: 1em }}
</style>
<h1>{title}</h1>
{body}
</html>
"""


def report(
    scenario: Scenario | FilePath,
    out: FilePath,
    results: Result | Results | Tradeoff | FilePath | None = None,
    *,
    time_limit: float | None = None,
) -> None:
    """Write one self-contained HTML page: what to build, and what it gains. It needs the extra `report`.

    Args:
        scenario: A scenario, its file, or the name of a built-in one.
        out: The HTML file to write.
        results: Designs to show instead of solving, or their file. Of a trade-off, its choice is shown. They
            are refused unless they hold in this scenario.
        time_limit: Search for up to this many seconds in all.
    """
    check_writable(out)
    if results is not None and time_limit is not None:
        raise InputError("a time limit is for a search, and results take its place; give only one")
    if not (find_spec("ipykernel") and find_spec("papermill")):
        raise missing_extra("a report", "report")
    title, notes, source = "Antenna selection", [], "the scenario"
    if not isinstance(scenario, Scenario):
        title, source = f"{title}: {Path(scenario).name}", str(scenario)
        with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
            scenario = load_scenario(scenario)
        notes = [str(warning.message) for warning in caught or ()]
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=2)
    scenario.warn()
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        designs = _solved(scenario, source, time_limit) if results is None else _saved(scenario, results)
    notes += [*(found.message for found in scenario.diagnostics), *(str(w.message) for w in caught or ())]
    parts = [f'<p class="warning">Warning: {escape(note)}</p>' for note in dict.fromkeys(notes)]
    page = _PAGE.format(title=escape(title), body="\n".join([*parts, *_html(_execute(scenario, designs))]))
    with writing(out) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _solved(scenario: Scenario, source: str, time_limit: float | None) -> Results:
    with located(source):
        results = compare(scenario, proof=True, time_limit=time_limit)
    if len(results.entries) < len(scenario.select) or results.entries[-1].stopped == "interrupt":
        raise KeyboardInterrupt
    return results


def _saved(scenario: Scenario, given: Result | Results | Tradeoff | FilePath) -> Results:
    is_file = isinstance(given, str | os.PathLike)
    results = load_results(given) if isinstance(given, str | os.PathLike) else given
    with located(given if is_file else "results"):
        if failed := verify(scenario, results).failed:
            raise InputError(
                f"they do not hold in this scenario ({failed[0]}); give the one that they were made for, or "
                "report what evaluate makes of them in this one"
            )
        designs = results.choice if isinstance(results, Tradeoff) else results
        if designs is None:
            raise InputError("this trade-off has no choice to report; run it with --max-loss")
    return designs if isinstance(designs, Results) else Results([designs])


def _execute(scenario: Scenario, results: Results) -> Any:
    import nbformat
    import papermill
    from jupyter_client.kernelspec import KernelSpecManager
    from jupyter_client.manager import AsyncKernelManager

    class ThisPython(AsyncKernelManager):
        """Passes over the user's registered kernels, which may not have mimoselect."""

        def _kernel_spec_manager_default(self) -> KernelSpecManager:
            return KernelSpecManager(kernel_dirs=[])

        async def start_kernel(self, **settings: Any) -> None:  # type: ignore[override]
            """A cell's error comes back anyway. The kernel's own complaints, as at Ctrl-C, are of no use."""
            await super().start_kernel(**settings, stderr=subprocess.DEVNULL)

    notebook = nbformat.read(_NOTEBOOK, 4)
    with tempfile.TemporaryDirectory() as folder:  # the kernel gets the objects themselves, as a worker does
        file = Path(folder, "scenario.pickle")
        file.write_bytes(pickle.dumps((scenario, results)))
        loading = f"with open({str(file)!r}, 'rb') as f: scenario, results = pickle.load(f)"
        notebook.cells[0].source = f"import pickle\n{loading}"
        return papermill.execute_notebook(notebook, None, kernel_manager_class=ThisPython, progress_bar=False)


def _html(notebook: Any) -> Iterator[str]:
    """The notebook's headings, paragraphs, tables and figures, without its code."""
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            yield from _prose(cell.source)
        for output in cell.get("outputs", ()):
            data = output.get("data", {})
            if "image/png" in data:
                alt = escape(output.metadata["image/png"]["alt"])
                yield f'<img alt="{alt}" src="data:image/png;base64,{data["image/png"].strip()}">'
            elif "text/html" in data:
                yield data["text/html"]
            elif "text/markdown" in data:
                yield from _prose(data["text/markdown"])


def _prose(markdown: str) -> Iterator[str]:
    """Headings and paragraphs. Nothing else is markup."""
    for block in markdown.split("\n\n"):
        marks, _, heading = block.partition(" ")
        tag = {"##": "h2", "###": "h3"}.get(marks)
        yield f"<{tag}>{escape(heading)}</{tag}>" if tag else f"<p>{escape(block)}</p>"
