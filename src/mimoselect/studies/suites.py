"""The fixed scenes that ship with the package, each with its best known mask and a proven bound."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import choice
from mimoselect.files.access import FilePath, writing
from mimoselect.files.scenarios import scenario_of
from mimoselect.model.scenario import Scenario
from mimoselect.objectives.task import task_of
from mimoselect.paper.problem import vec
from mimoselect.results.build import scored
from mimoselect.results.result import Result
from mimoselect.studies.scores import VERSION, Scores, load_scores

NAMES = ("mild", "strong", "line", "planar", "large")
CONTROL = "random starts + swaps"  # the baseline to beat
FOLDER = Path(__file__).parent.parent / "suites"


@dataclass(frozen=True, eq=False, repr=False)
class Suite:
    """Scenes that never change, for `benchmark`.

    Attributes:
        name: What to cite it by.
        scenes: Each as a `Scenario`, with one strategy in its `select`. A scene that has several designs is
            here once for each.
        best_known: For each, a `Result` with the best `mask` known, its bound, and whether it is `optimal`.
    """

    name: str
    scenes: list[Scenario]
    best_known: list[Result]

    @property
    def baselines(self) -> Scores:
        """The stored scores of the methods in the book's chapter "Benchmark suites"."""
        return load_scores(FOLDER / f"{self.name}.csv")

    def save(self, file: FilePath, strategy: str | None = None) -> None:
        """Write a `.mat` file for MATLAB or Octave, with the struct array `scenes`, or one strategy's."""
        from scipy.io import savemat

        structs = [self._struct(number) for number in numbers_of(self, strategy)]
        with writing(file) as draft:
            savemat(
                draft, {"scenes": _array(structs)}, appendmat=False, do_compression=True, oned_as="column"
            )

    def _struct(self, number: int) -> dict[str, Any]:
        scene, best = self.scenes[number], self.best_known[number]
        problem, (tx, rx) = scene.problem(), scene.array.positions
        sizes = {"M": problem.M, "N": problem.N, "k": best.hardware.output, **best.strategy.counts}
        return {
            "a": problem.a,
            "R": (problem.R + problem.R.conj().T) / 2,  # MATLAB tests for exact symmetry
            "snr": problem.snr,
            "strategy": best.strategy.name,
            **{key: sizes.get(key) for key in ("M", "N", "k", "k_t", "k_m", "k_r")},
            "best_known": vec(best.mask).astype(float),
            "best_known_db": best.sinr_db,
            "upper_bound_db": best.upper_bound_db,
            "proven": best.optimal,
            "tx": tx,
            "rx": rx,
            "angle": scene.target.angle,
            "elevation": scene.target.elevation,
            "jammer": _array([asdict(jammer) for jammer in scene.jammer]),
            "clutter": scene.clutter and _array([asdict(scene.clutter)]),
            "suite": self.name,
            "number": number,
            "version": VERSION,
        }

    def __repr__(self) -> str:
        scenes = len({(scene.target, scene.jammer, scene.clutter) for scene in self.scenes})
        proven = sum(best.optimal for best in self.best_known)
        return (
            f"The suite {self.name!r}: {scenes} scenes, {len(self.scenes)} designs in all, {proven} proven."
        )


def numbers_of(suite: Suite, strategy: object) -> list[int]:
    """The places in a suite of the scenes with this strategy, or of all if it is None."""
    names = [best.strategy.name for best in suite.best_known]
    chosen = strategy and choice(strategy, "strategy", dict.fromkeys(names))
    return [number for number, name in enumerate(names) if not chosen or name == chosen]


def suite(name: str) -> Suite:
    """One of the named suites of scenes, on which papers can compare their methods.

    Args:
        name: `mild`, `strong`, `line`, `planar` or `large`.

    Example:
        >>> ms.suite("strong")
        The suite 'strong': 20 scenes, 80 designs in all, 80 proven.
    """
    name = choice(name, "suite", NAMES)
    entries = json.loads((FOLDER / f"{name}.json").read_bytes())
    scenes = [scenario_of(entry["scenario"], FOLDER) for entry in entries]
    return Suite(name, scenes, list(map(_best_known, scenes, entries)))


def _best_known(scene: Scenario, entry: dict[str, Any]) -> Result:
    task = task_of(scene, scene.select[0])
    result = scored(scene, task, np.isin(range(len(task.problem.a)), entry["channels"]), "best known")
    return replace(result, sinr_db=entry["best_known_db"], upper_bound_db=entry["upper_bound_db"])


def _array(structs: list[dict[str, Any]]) -> NDArray:
    """A struct array. None becomes [], and counts doubles, since MATLAB rounds sums with an integer."""
    fields = [tuple(np.array([]) if value is None else value for value in each.values()) for each in structs]
    doubles = [tuple(float(value) if type(value) is int else value for value in each) for each in fields]
    return np.array(doubles, [(key, object) for key in structs[0]])
