"""What a user gets back from any method."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError, shown
from mimoselect.display import Block, Displayed, Preformatted
from mimoselect.model.scenario import Scenario, check_scenario
from mimoselect.paper.strategies import Hardware, Strategy
from mimoselect.results.antennas import Antennas, antennas_of
from mimoselect.results.proof import Proof

OPTIMAL_DB = 1e-6  # a bound this close to the value proves it optimal...
OPTIMAL_IN_A_SECTOR_DB = 1e-3  # ...and this close, where the value is over a whole interval of angles
ONE_SCENE = (
    "This holds for one scene alone. To serve a whole field of view, set target.sector "
    "(on the command line, --sector LOW:HIGH)."
)
ONE_CUT = (
    "The sidelobe figure covers one cut only, in azimuth at the target's elevation. "
    "This array is planar, and may have a higher lobe at another elevation."
)
WIDE_GAP = (
    "A wide gap says that the proof is weak, as it is under strong clutter or with few channels. The mask "
    "may still be the best. A longer search (time_limit, or --time-limit 60) can find a better one if there "
    "is one, but seldom closes the gap."
)
_NO_CHOICE = "these counts keep every channel, so there was nothing to choose."
_WIDE_GAP_DB = 1.0
_KEY = "Masks: one row a receiver, one column a transmitter, # where the channel is kept."
_LOSS = " Loss: the SINR given up against the full array."
_COLUMNS = (
    "SINR: the target's power over interference and noise.{loss}\n"
    "Gap: the most that another choice could gain. Sidelobe and beam width: with equal weights.\n"
    "Tx, Rx, filters, outputs: the transmitters, receivers, matched filters and beamformer inputs left on."
)


@dataclass(frozen=True, eq=False)
class Certificate:
    """Channel weights `relaxed` (N × M, from 0 to 1) whose regression proves `root_bound_db`."""

    relaxed: NDArray
    root_bound_db: float


@dataclass(frozen=True)
class Coverage:
    """How a mask does over many scenes: the field `across` of a result.

    Attributes:
        objective: `worst-loss`, `mean-loss` or `worst-sinr`.
        value_db: What the mask achieves by that objective.
        bound_db: No feasible mask does better. It is None for a method without a bound.
        worst: The values of the keys in the scene where the mask does worst. For a listed scene, `scene` is
            its name, or else its number.
        sector: The interval of the target's angles, if there is one.
    """

    objective: str
    value_db: float
    bound_db: float | None
    worst: Mapping[str, Any]
    sector: tuple[float, float] | None = None

    @property
    def sign(self) -> int:
        """1 if a higher value is better, and −1 for a loss."""
        return 1 if self.objective == "worst-sinr" else -1


@dataclass(frozen=True, eq=False, repr=False)
class Result(Displayed):
    """One selection.

    Attributes:
        strategy: The strategy with its counts.
        method: What made it. It is `given` for a mask that `evaluate` scored.
        sinr_db: The output SINR in the scenario's own scene.
        upper_bound_db: No feasible mask exceeds it. None for a method without a bound, and across scenes.
        full_array_sinr_db: The SINR with every working channel on.
        mask: N × M, one row a receiver.
        weights: (MN,) in channel order, with wᴴa = 1.
        hardware: What stays on: `tx`, `rx`, `filter` and `output`.
        cost: The price of that hardware.
        seconds: The time of the solve alone.
        stopped: `finished`, `gap`, `work`, `time` or `interrupt`.
        certificate: From `certified` in one scene without rules: `relaxed` and `root_bound_db`.
        history: From `certified`: `work`, `sinr_db`, `upper_bound_db` and `nodes`, where across scenes the
            two levels are minus the loss. From the SCP methods: each `iterate` (over the working antennas)
            with its `sinr_db` and `objective`, and `sample_sinr_db`.
        held_out_sinr_db: From snapshots: what the weights should deliver on snapshots that did not form them.
        across: With a sector or `[across]`: `objective`, `value_db`, `bound_db` and the `worst` scene.
        sidelobe_db: The peak sidelobe of the unadapted (quiescent) pattern, in azimuth at the target's
            elevation. It is None if the main lobe fills the field.
        beamwidth_deg: The width of that pattern's main lobe at half power.
        proof: With `proof=True`, what `verify` and `save_proof` take.
        planar: Whether the antennas differ in height, so that the lobes cover only one cut of the pattern.
        antennas: Those left on: `tx` and `rx` map their numbers to (x, y, z) in the array's `unit`. It is
            None if the result was loaded from a file that lacks them.
    """

    strategy: Strategy
    method: str
    sinr_db: float
    upper_bound_db: float | None
    full_array_sinr_db: float
    mask: NDArray
    weights: NDArray
    hardware: Hardware
    cost: float
    seconds: float
    stopped: str = "finished"
    certificate: Certificate | None = None
    history: Mapping[str, NDArray] = field(default_factory=dict)
    held_out_sinr_db: float | None = None
    across: Coverage | None = None
    sidelobe_db: float | None = None
    beamwidth_deg: float | None = None
    proof: Proof | None = None
    planar: bool = False
    antennas: Antennas | None = None

    @property
    def loss_db(self) -> float:
        """The SINR given up against the full array in the own scene.

        Power adjustment can make it negative.
        """
        return self.full_array_sinr_db - self.sinr_db

    @property
    def merit_db(self) -> float:
        """What was made large, which is the SINR or, across scenes, the worst SINR or minus the loss."""
        return self.across.sign * self.across.value_db if self.across else self.sinr_db

    @property
    def merit_bound_db(self) -> float | None:
        """The proven bound on `merit_db`."""
        if self.across is None:
            return self.upper_bound_db
        return None if self.across.bound_db is None else self.across.sign * self.across.bound_db

    @property
    def gap_db(self) -> float | None:
        """The most that any other feasible mask could gain."""
        return None if self.merit_bound_db is None else self.merit_bound_db - self.merit_db

    @property
    def tolerance_db(self) -> float:
        """The gap under which the result counts as optimal."""
        return OPTIMAL_IN_A_SECTOR_DB if self.across and self.across.sector else OPTIMAL_DB

    @property
    def optimal(self) -> bool:
        """Whether it is proven that no feasible mask is better by over 1e-6 dB, or 0.001 dB with a sector."""
        return self.gap_db is not None and self.gap_db <= self.tolerance_db

    def _blocks(self) -> list[Block]:
        return Results([self])._blocks()


def check_result(scenario: Scenario, result: Result) -> None:
    """Raise InputError unless these are a scenario, and one result whose mask fits its array."""
    check_scenario(scenario)
    if not isinstance(result, Result):
        raise InputError(f"expected one result, such as results['joint'], not {shown(result)}")
    (N, M), array = result.mask.shape, scenario.array
    if (M, N) != (array.M, array.N):
        raise InputError(
            f"the result is for {M} × {N} antennas, but the array has {array.M} × {array.N}; "
            "give the scenario that it was made for"
        )


def antennas_to_build(scenario: Scenario, result: Result) -> Antennas:
    """The antennas that a result leaves on, if it was made for the scenario's array."""
    check_result(scenario, result)
    if result.mask[np.ix_(*scenario.array.working[::-1])].sum() < result.mask.sum():
        raise InputError("the result uses an antenna that the array excludes; select again")
    antennas = antennas_of(scenario, result.strategy, result.mask)
    if result.antennas and not antennas.stand_like(result.antennas):
        raise InputError("the result is for antennas at other positions; evaluate it in this scenario first")
    return antennas


class Impossible(Exception):
    """Raised by `select` when it has no mask that obeys the rules. `compare` lists these in `impossible`.

    Attributes:
        strategy (Strategy): The strategy with its counts.
        proven (bool): True if no mask obeys. False if the search ended without finding one.
        reason (str): Which rule is in the way.
        proof (Proof | None): With `proof=True`, what `verify` and `save_proof` take.
    """

    def __init__(
        self,
        strategy: Strategy,
        proven: bool,
        reason: str,
        full_array_sinr_db: float,
        stopped: str = "finished",
        proof: Proof | None = None,
    ) -> None:
        super().__init__(strategy, proven, reason, full_array_sinr_db, stopped)
        self.strategy, self.proven, self.reason = strategy, proven, reason
        self.full_array_sinr_db, self.stopped, self.proof = full_array_sinr_db, stopped, proof

    def __str__(self) -> str:
        finding = "impossible, proven" if self.proven else "no mask found"
        return f"{self.strategy.name}: {finding}. {self.reason}"


class Results(Mapping[str, Result], Displayed):
    """One scenario's results by strategy name. It prints as a table.

    Attributes:
        impossible (list[Impossible]): The strategies for which no mask obeys the rules.
    """

    def __init__(self, results: Sequence[Result | Impossible]) -> None:
        self.entries = list(results)
        self._results = {result.strategy.name: result for result in results if isinstance(result, Result)}
        self.impossible = [result for result in results if isinstance(result, Impossible)]

    def __getitem__(self, name: str) -> Result:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def full_array_sinr_db(self) -> float:
        """The SINR with every working channel on."""
        return next(iter(self.values())).full_array_sinr_db if self else self.impossible[0].full_array_sinr_db

    def _title(self) -> str:
        method = "".join(f" Method: {result.method}." for result in list(self.values())[:1])
        return f"Full array: {self.full_array_sinr_db:.3f} dB.{method}"

    def _notes(self) -> list[str]:
        scope = [f"{name}: {worst_scene(result)}" for name, result in self.items() if result.across]
        if self and not scope:
            scope = [ONE_SCENE]
        wide = any(r.stopped != "gap" and (r.gap_db or 0) > _WIDE_GAP_DB for r in self.values())
        on_gaps = [WIDE_GAP] if wide else []
        whole = [f"{name}: {_NO_CHOICE}" for name, r in self.items() if r.mask.all() and r.method != "given"]
        return [*map(str, self.impossible), *whole, *on_gaps, *cut_notes(list(self.values())), *scope]

    def _blocks(self) -> list[Block]:
        if not self:
            return [self._title(), *self._notes()]
        results, notes = list(self.values()), "\n".join(self._notes())
        if all(result.antennas and result.antennas.placement for result in results):
            leads = [block for result in results for block in _placement(result)]
            of_no_use = "SINR dB" if results[0].across else "loss dB"
            return [*leads, *self._table(without=of_no_use), notes]
        masks = Preformatted([f"{name}\n{labelled_mask(result)}" for name, result in self.items()])
        positions = [f"{name} leaves on:\n{r.antennas}" for name, r in self.items() if _shows_positions(r)]
        return [self._title(), *self._table(), notes, _KEY, masks, *positions]

    def _table(self, without: str = "") -> list[Block]:
        """With its key. The cost is shown for a given mask, or if it is more than a count of parts."""
        rows = [summary(result) | {"cost": f"{result.cost:.12g}"} for result in self.values()]
        priced = any(r.method == "given" or r.cost != sum(r.hardware) for r in self.values())
        headings = [heading for heading in rows[0] if heading != without and (priced or heading != "cost")]
        key = _COLUMNS.format(loss=_LOSS if any("loss" in heading for heading in headings) else "")
        return [[headings, *([row.get(heading, "") for heading in headings] for row in rows)], key]


def _shows_positions(result: Result) -> bool:
    """Whether some antennas are switched off, and the user gave their positions as lengths."""
    antennas = result.antennas
    if antennas is None or len(antennas.tx) * len(antennas.rx) == result.mask.size:
        return False
    return antennas.placement or antennas.unit in ("m", "mm")


def design(result: Result) -> list[Block]:
    """What there is to build, for one result that is shown by itself."""
    if result.antennas and result.antennas.placement:
        return _placement(result)
    return [Preformatted([labelled_mask(result)]), *[str(result.antennas)] * _shows_positions(result)]


def _placement(result: Result) -> list[Block]:
    """Where to put the antennas, the figure that was optimised, and the channels unless all are kept."""
    antennas = result.antennas
    assert antennas
    lead = f"{antennas}\n{verdict(result)} Method: {result.method}."
    if result.mask.sum() == len(antennas.tx) * len(antennas.rx):
        return [lead]
    return [lead, _KEY, Preformatted([labelled_mask(result, list(antennas.tx), list(antennas.rx))])]


def verdict(result: Result) -> str:
    """The figure that was optimised, and how close to the best it is."""
    name, level = figure_of_merit(result)
    if result.gap_db is None:
        proof = "Another choice may do better"
    elif result.optimal:
        proof = "No choice with these counts does better"
    else:
        proof = f"No choice with these counts does better by more than {rounded_up(result.gap_db)} dB"
    return f"{name[0].upper()}{name[1:]}: {level:z.3f} dB. {proof}."


def figure_of_merit(result: Result) -> tuple[str, float]:
    """The name of what was optimised, and its value in dB."""
    across = result.across
    return (objective_in_words(across), across.value_db) if across else ("SINR", result.sinr_db)


def cut_notes(results: Sequence[Result]) -> list[str]:
    """What a table of these results needs to say about its sidelobe figures."""
    return [ONE_CUT] if any(result.planar for result in results) else []


def rounded_up(bound: float) -> str:
    """A bound to three decimals, such that the printed figure is still a bound."""
    return f"{ceil(bound * 1000) / 1000:.3f}"


def objective_in_words(across: Coverage) -> str:
    return across.objective.replace("-", " ").replace("sinr", "SINR")


def scene_in_words(point: Mapping[str, Any]) -> str:
    """A scene, from its values by key. A listed one's name, which is the user's text, stands in quotes."""

    def worded(key: str, value: Any) -> str:
        if key == "scene":
            return f'scene "{value}"' if isinstance(value, str) else f"scene {value}"
        return f"{key} = {value:.6g}" if isinstance(value, float) else f"{key} = {value}"

    return ", ".join(worded(key, value) for key, value in point.items()) or "the only scene"


def worst_scene(result: Result) -> str:
    """Where a result across scenes does worst, in words."""
    return f"worst at {scene_in_words(result.across.worst if result.across else {})}"


def summary(result: Result) -> dict[str, str]:
    """A result's cells in a table, by heading."""
    gap, across = result.gap_db, result.across
    cells = {
        "strategy": result.strategy.name,
        "counts": " ".join(f"{key}={k}" for key, k in result.strategy.counts.items()),
        "SINR dB": f"{result.sinr_db:.3f}",
    }
    if result.held_out_sinr_db is not None:
        cells["held out"] = f"{result.held_out_sinr_db:.3f}"
    if across:
        cells[f"{objective_in_words(across)} dB"] = f"{across.value_db:z.3f}"
    else:
        cells["loss dB"] = f"{result.loss_db:z.3f}"
    cells["gap dB"] = "unknown" if gap is None else "optimal" if result.optimal else f"<= {rounded_up(gap)}"
    no_sidelobe = "unknown" if result.beamwidth_deg is None else "none"
    cells["sidelobe dB"] = no_sidelobe if result.sidelobe_db is None else f"{result.sidelobe_db:z.1f}"
    cells["beam deg"] = "unknown" if result.beamwidth_deg is None else f"{result.beamwidth_deg:.3g}"
    return cells | dict(zip(("Tx", "Rx", "filters", "outputs"), map(str, result.hardware), strict=True))


def summaries(results: Sequence[Result]) -> list[list[str]]:
    """The headings, and a row for each result."""
    rows = list(map(summary, results))
    return [list(rows[0]), *([row.get(heading, "") for heading in rows[0]] for row in rows)]


def labelled_mask(result: Result, tx: Sequence[int] = (), rx: Sequence[int] = ()) -> str:
    """The mask as text, over these antennas or else over all."""
    N, M = result.mask.shape
    tx, rx = tx or range(M), rx or range(N)
    width = len(str(tx[-1]))
    labels = ["Tx", *(f"Rx {i}" for i in rx)]
    rows = [map(str, tx), *(("#" if on else "." for on in row) for row in result.mask[np.ix_(rx, tx)])]
    lines = (" ".join(cell.rjust(width) for cell in row) for row in rows)
    return "\n".join(f"{label:<{len(labels[-1])}}  {line}" for label, line in zip(labels, lines, strict=True))
