"""Run the named chapters, or all of them, as Colab would. `make colab` gives this Colab's versions alone.

Each is the published notebook, alone in an empty folder, in a kernel that says that it is Colab's. So the
first installs the last commit with its own cell, and that must replace none of Colab's packages.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nbformat
import repository
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parent.parent
AS_ON_COLAB = "import sys, types; sys.modules['google.colab'] = types.ModuleType('google.colab')"


def installed():
    listing = [sys.executable, "-m", "pip", "list", "--format=freeze"]
    return set(subprocess.run(listing, capture_output=True, text=True, check=True).stdout.split())


def run(chapter):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(shutil.copy(ROOT / "book" / f"{chapter}.ipynb", folder))
        repository.fill_in([file])
        notebook = nbformat.read(file, 4)
        notebook.cells.insert(0, nbformat.v4.new_code_cell(AS_ON_COLAB))
        NotebookClient(notebook, timeout=1800, resources={"metadata": {"path": folder}}).execute()
    printed = "".join(output.get("text", "") for cell in notebook.cells for output in cell.get("outputs", ()))
    if re.search(r"Traceback|\wWarning: ", printed):  # from a command that a cell ran, or a library
        raise SystemExit(f"{chapter} printed:\n{printed}")


if __name__ == "__main__":
    os.environ["BOOK_REPOSITORY"] = ROOT.as_uri()
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    colabs = installed()
    if any(package.startswith("mimoselect=") for package in colabs):
        raise SystemExit("This needs an environment without mimoselect; run 'make colab'.")
    for name in sys.argv[1:] or sorted(path.stem for path in (ROOT / "book").glob("*.md")):
        began = time.perf_counter()
        run(name)
        print(f"{name} ran in {time.perf_counter() - began:.0f} s", flush=True)
    if replaced := colabs - installed():
        raise SystemExit(f"Installing replaced Colab's {', '.join(sorted(replaced))}.")
