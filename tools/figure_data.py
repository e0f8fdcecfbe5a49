"""Compares the numbers behind each figure with stored ones, because nbval does not compare images.

The tests and `make refresh` have each kernel run this file first. It wraps `mimoselect.plots.show`, so a
notebook run in any other way, or with other parameters, neither checks nor stores anything.
"""

import json
import os
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent
STORE = Path(os.environ.get("FIGURE_STORE", ROOT / "tests" / "data" / "figures"))
TOLERANCE = 2e-3  # in the units of the axis, plus 1e-5 of the value
# These draw searches that were stopped early, and another BLAS may send those down another path.
LOOSER = {"fig7": 0.03, "gap-closing": 0.03}


def kernel_environment(mode):
    """Variables under which a new kernel will `check` or `store` its figures."""
    return {"PYTHONSTARTUP": __file__, "FIGURE_DATA": mode, "TQDM_DISABLE": "1"}


def plotted(figure):
    """Every array that the figure draws, flattened."""
    arrays = []
    for ax in figure.axes:
        arrays += [line.get_xydata() for line in ax.lines]
        arrays += [image.get_array() for image in ax.images]
        arrays += [patch.get_patch_transform().transform(patch.get_path().vertices) for patch in ax.patches]
        for collection in ax.collections:
            if collection.get_array() is not None:
                arrays.append(collection.get_array())
            else:
                arrays += [collection.get_offsets(), *(path.vertices for path in collection.get_paths())]
    return [np.asarray(array, float).ravel() for array in arrays]


def store(figure, name):
    lines = (json.dumps(array.round(4).tolist(), separators=(",", ":")) for array in plotted(figure))
    (STORE / f"{name}.json").write_text("[" + ",\n".join(lines) + "]\n")


def check(figure, name):
    stored, drawn = json.loads((STORE / f"{name}.json").read_text()), plotted(figure)
    hint = f"the figure {name!r} has changed; if that was meant, run 'make refresh'"
    assert list(map(len, drawn)) == list(map(len, stored)), hint
    for new, old in zip(drawn, stored, strict=True):
        np.testing.assert_allclose(new, old, rtol=1e-5, atol=LOOSER.get(name, TOLERANCE), err_msg=hint)


def watch(action):
    import logging

    from mimoselect import plots

    def show(figure, name, caption, alt, original=plots.show):
        action(figure, name)
        original(figure, name, caption, alt)

    plots.show = show
    logging.getLogger("mimoselect").disabled = True  # whether the solver is compiled yet is no output


if __name__ == "__main__":
    del os.environ["PYTHONSTARTUP"]  # a report that a notebook makes is not one of the book's figures
    watch({"check": check, "store": store}[os.environ["FIGURE_DATA"]])
