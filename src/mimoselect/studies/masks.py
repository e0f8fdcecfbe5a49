"""Masks that another program made, which stand in for a method: one a scene, with several runs stacked."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError, InputWarning, located
from mimoselect.files.matrices import read_matrix
from mimoselect.model.scenario import Scenario
from mimoselect.objectives.task import Task
from mimoselect.paper.inputs import as_vector
from mimoselect.solvers.own_method import checked_selection
from mimoselect.studies.scores import mean_with_margin

_FAR_BETTER = 0.2  # of the mean loss from the full array; random masks seldom regain so much by chance


class Given(NamedTuple):
    """A `mask` as it came, its `row` from 1, and the `seconds` that it took, or None."""

    row: int
    mask: Any
    seconds: float | None

    def selection(self, scene: Scenario, task: Task) -> NDArray:
        """The checked vector. The rows of smaller arrays may end in zeros, as MATLAB fills a matrix."""
        mask, n = self.mask, len(task.problem.a)
        if isinstance(mask, np.ndarray) and mask.ndim == 1 and not mask[n:].any():
            mask = mask[:n]
        with located(f"row {self.row} of the masks"):
            return checked_selection(mask, scene, task, "it has", "rows must be in the order of the scenes")


def read_masks(file: str) -> dict[str, Any]:
    """A file's `masks` and any `seconds`, as an entry of `benchmark`'s methods."""
    if Path(file).suffix.lower() not in (".mat", ".npz", ".h5", ".hdf5"):
        return {"masks": read_matrix(file)}
    masks = read_matrix(f"{file}:masks")
    try:
        return {"masks": masks, "seconds": read_matrix(f"{file}:seconds")}
    except InputError as error:
        if "unknown numeric variable 'seconds'; the choices" not in str(error):  # it is there, or misspelt
            warnings.warn(f"seconds is not used: {error}", InputWarning, stacklevel=2)
        return {"masks": masks}


def given_masks(masks: Any, seconds: Any, scenes: int, repeats: int) -> list[Given]:
    """Each mask with its time, once their numbers are known to suit this many scenes and repeats."""
    if not isinstance(masks, list | tuple):
        masks = np.asarray(masks)
        is_cell_array = masks.dtype == object and any(map(np.ndim, masks.flat))
        masks = masks.ravel() if is_cell_array or not masks.ndim else masks
    runs, spare = divmod(len(masks), scenes)
    if spare or not runs:
        raise InputError(
            f"there are {len(masks)} masks for {scenes} scenes; give one row for each scene, in their order, "
            "with any further runs below. For a suite's scenes of one strategy, name that strategy"
        )
    if repeats not in (1, runs):
        raise InputError(f"repeats = {repeats} needs that many runs of masks, stacked, and there are {runs}")
    times = [None] * len(masks) if seconds is None else as_vector(seconds, "seconds").tolist()
    if len(times) != len(masks) or any(time and time < 0 for time in times):
        raise InputError(f"seconds must hold one time for each of the {len(masks)} masks, and none negative")
    return [Given(i + 1, mask, times[i]) for i, mask in enumerate(masks)]


def warn_if_misread(name: str, masks: list[Given], scenes: list[tuple], numbers: list[int]) -> None:
    """Warn if the masks do far better in another order, in these scenes with their tasks and numbers."""
    runs = len(masks) // len(scenes)

    def losses(rows: list[Given], transposed: bool = False) -> NDArray:
        each = [_loss_db(row, transposed, *scene) for row, scene in zip(rows, scenes * runs, strict=True)]
        return np.asarray(np.reshape(each, (runs, -1)).mean(axis=0))

    as_given, others = losses(masks), {"transposed": losses(masks, True), "reversed": losses(masks[::-1])}
    if len(scenes) <= numbers[-1] < len(masks):
        others["as one run of every strategy"] = losses([masks[number] for number in numbers] * runs)
    for how, other in others.items():
        gain, margin = mean_with_margin((as_given - other)[other != as_given])
        if gain > margin and gain > _FAR_BETTER * as_given.mean():
            message = (
                f"the masks of {name!r} would score far better {how}; give one row for each scene, in their "
                "order, with the receiver changing fastest"
            )
            warnings.warn(message, InputWarning, stacklevel=4)


def _loss_db(given: Given, transposed: bool, scene: Scenario, task: Task) -> float:
    problem = task.problem
    try:
        c = given.selection(scene, task)
    except InputError:
        c = np.zeros(len(problem.a))
    return problem.full_array_db - problem.db(problem.h(c.reshape(problem.N, -1) if transposed else c))
