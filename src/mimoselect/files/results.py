"""Results as JSON."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError, choice, integer, interval, number, shown
from mimoselect.files.access import FilePath, read_text, reading, writing
from mimoselect.model.across import OBJECTIVES
from mimoselect.model.geometry import UNITS
from mimoselect.paper.strategies import STRATEGIES, Hardware, Strategy
from mimoselect.results.antennas import Antennas, Positions
from mimoselect.results.front import Tradeoff
from mimoselect.results.result import Certificate, Coverage, Impossible, Result, Results
from mimoselect.results.verification import FileNotes

FORMAT = 1
_MAX_BYTES = 2**28
_LARGEST = 1e30  # of any one figure
_TRADEOFF_KEYS = (
    *("front", "front_proven", "front_gap_db", "front_gaps_db", "designs", "solved", "reference_db"),
    *("max_loss_db", "choice", "choice_proven"),
)


def save_results(results: Result | Results | Tradeoff, file: FilePath) -> None:
    """Write results in the JSON format of the command line. A proof goes into its own file, by `save_proof`.

    Args:
        results: What `select`, `compare`, `evaluate` or `tradeoff` returned.
        file: Where to write.
    """
    text = to_json(results, history=True)
    with writing(file) as draft:
        draft.write_text(text + "\n", encoding="utf-8")


def load_results(file: FilePath) -> Results | Tradeoff:
    """Read results back.

    Args:
        file: A file from `save_results` or from `--json`.

    Returns:
        A trade-off, or results by strategy. A single result comes back inside `Results`.
    """
    with json_document(file) as document:
        results = _document(document)
        notes = FileNotes(unknown_keys=[], contradictions=[])
        _compare(document, json.loads(to_json(results, history=True)), "the file", notes)
    notes.attach(results)
    return results


def _compare(stated: dict[str, Any], loaded: dict[str, Any], subject: object, notes: FileNotes) -> None:
    """Note each key of a file that would not be written again as it stands, from what was loaded."""
    subject = strategy_in(loaded) if {"strategy", "counts"} <= loaded.keys() else subject
    for key, value in stated.items():
        if key not in loaded:
            notes.unknown_keys.append(shown(key))
        elif key == "history":  # it is not checked, and its keys are free
            continue
        elif isinstance(value, dict) and isinstance(loaded[key], dict):
            _compare(value, loaded[key], subject, notes)
        elif key in ("results", "impossible", "front") and isinstance(value, list):
            for pair in zip(value, loaded[key], strict=True):
                _compare(*pair, subject, notes)
        elif key in ("optimal", "front_proven"):  # these are derived anew, and a false one claims nothing
            if value and not loaded[key]:
                notes.contradictions.append(f"{subject}: {key}: its own bound does not say so")
        elif value != loaded[key]:
            notes.contradictions.append(f"{subject}: {key}: {shown(value)} is read as {shown(loaded[key])}")


@contextmanager
def json_document(file: FilePath) -> Iterator[Any]:
    """A JSON file's content. Whatever goes wrong while it is taken apart becomes an InputError."""
    with reading(file, _MAX_BYTES) as path:
        text = read_text(path)
        try:
            yield json.loads(text, object_pairs_hook=_without_repeats)
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"the key {error} is missing; use a file from save_results or --json") from None
        except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            raise InputError(f"not a whole results file ({error}); save it again") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object. Programs disagree on which of two equal keys counts, so it may have none."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"the key {shown(key)} occurs twice in one object; keep one")
        found[key] = value
    return found


def is_tradeoff(document: Any) -> bool:
    """Whether a results file is from `tradeoff`. One that mixes the two kinds is refused."""
    of_tradeoff = [key for key in _TRADEOFF_KEYS if key in document]
    of_select = [key for key in ("results", "impossible") if key in document]
    if of_tradeoff and of_select:
        raise InputError(
            f"it has {of_select[0]!r} from select and {of_tradeoff[0]!r} from tradeoff; "
            "keep each in a file of its own"
        )
    return bool(of_tradeoff)


def to_json(results: Result | Results | Tradeoff, history: bool = False) -> str:
    """The JSON text, with each result on a line of its own."""
    results = Results([results]) if isinstance(results, Result) else results
    if isinstance(results, Tradeoff):
        key, listed = "front", results.front
        head = _tradeoff_head(results, history)
    elif isinstance(results, Results):
        key, listed = "results", list(results.values())
        head = {"full_array_sinr_db": results.full_array_sinr_db}
        if results.impossible:
            head["impossible"] = [
                strategy_entry(e.strategy) | _fields(e, "proven", "reason") for e in results.impossible
            ]
    else:
        raise unexpected(results)
    opening = json.dumps({"format": FORMAT} | head, allow_nan=False).removesuffix("}")
    lines = ",\n  ".join(json.dumps(_entry(result, history), allow_nan=False) for result in listed)
    return f'{opening},\n "{key}": [\n  {lines}]}}'


def unexpected(results: object) -> InputError:
    """The error for something that was given in the place of results."""
    return InputError(f"expected what select, compare or tradeoff returns, not {shown(results)}")


def _fields(record: object, *names: str) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names}


def _tradeoff_head(study: Tradeoff, history: bool) -> dict[str, Any]:
    head: dict[str, Any] = {
        "full_array_sinr_db": study.front[0].full_array_sinr_db if study.front else None,
        "front_proven": study.front_proven,
        "front_gap_db": study.front_gap_db if math.isfinite(study.front_gap_db) else None,
        **_fields(study, "designs", "solved", "reference_db"),
    }
    if study.front_gaps_db is not None:
        head["front_gaps_db"] = study.front_gaps_db
    if study.max_loss is not None:
        head["max_loss_db"] = study.max_loss
        head["choice_proven"] = study.choice_proven
        head["choice"] = study.choice and _entry(study.choice, history)
    return head


def strategy_entry(strategy: Strategy) -> dict[str, Any]:
    """A strategy as JSON. `strategy_in` reads it back."""
    return {"strategy": strategy.name, "counts": strategy.counts}


def _entry(result: Result, history: bool) -> dict[str, Any]:
    root = result.certificate
    entry = {
        **strategy_entry(result.strategy),
        **_fields(result, "method", "sinr_db", "upper_bound_db", "optimal"),
        "mask": result.mask.tolist(),
        "weights": np.column_stack([result.weights.real, result.weights.imag]).tolist(),
        "hardware": result.hardware._asdict(),
        **_fields(result, "cost", "seconds", "stopped", "sidelobe_db", "beamwidth_deg"),
        "certificate": root and {"relaxed": root.relaxed.tolist(), "root_bound_db": root.root_bound_db},
    }
    if result.planar:
        entry["planar"] = True
    if result.held_out_sinr_db is not None:
        entry["held_out_sinr_db"] = result.held_out_sinr_db
    if result.across:
        entry["across"] = asdict(result.across)
    if result.antennas:
        entry["antennas"] = asdict(result.antennas)
    if history:
        entry["history"] = {name: values.tolist() for name, values in result.history.items()}
    return entry


def check_format(stated: object, known: int, what: str) -> None:
    if stated != known:
        raise InputError(f"{what} {shown(stated)} is not known to this release; upgrade mimoselect")


def _document(document: Any) -> Results | Tradeoff:
    check_format(document["format"], FORMAT, "format")
    if is_tradeoff(document):
        return _tradeoff(document)
    full = _finite(document, "full_array_sinr_db")
    entries: list[Result | Impossible] = [_result(entry, full) for entry in document["results"]]
    for entry in document.get("impossible", ()):
        entries.append(Impossible(strategy_in(entry), bool(entry["proven"]), str(entry["reason"]), full))
    if not entries or len({entry.strategy.name for entry in entries}) < len(entries):
        raise InputError("the file holds no results, or two for one strategy; save it again")
    return Results(entries)


def _tradeoff(document: Any) -> Tradeoff:
    full = _finite(document, "full_array_sinr_db") if document["front"] else 0.0
    gaps = document.get("front_gaps_db")
    return Tradeoff(
        front=[_result(entry, full) for entry in document["front"]],
        front_gap_db=math.inf if document["front_gap_db"] is None else _finite(document, "front_gap_db"),
        designs=integer(document["designs"], "designs", 1),
        solved=integer(document["solved"], "solved", 1),
        max_loss=_optional(document, "max_loss_db"),
        choice=_result(document["choice"], full) if document.get("choice") else None,
        choice_proven=bool(document.get("choice_proven")),
        reference_db=_optional(document, "reference_db"),
        front_gaps_db=None if gaps is None else [number(gap, "front_gaps_db", 0, _LARGEST) for gap in gaps],
    )


def strategy_in(entry: Any) -> Strategy:
    """The strategy that a JSON entry gives by its `strategy` and `counts`."""
    return STRATEGIES[choice(entry["strategy"], "strategy", STRATEGIES)](**entry["counts"])


def _coverage(across: Any) -> Coverage:
    return Coverage(
        objective=choice(across["objective"], "objective", OBJECTIVES),
        value_db=_finite(across, "value_db"),
        bound_db=_optional(across, "bound_db"),
        worst=dict(across["worst"]),
        sector=interval(across["sector"], "sector") if across.get("sector") else None,
    )


def _antennas(stated: Any, mask: NDArray) -> Antennas:
    def positions(side: str, count: int) -> Positions:
        found = {
            integer(int(i), f"antennas.{side}", 0, count - 1): tuple(_array(stated[side], i, (3,)).tolist())
            for i in stated[side]
        }
        if not found:
            raise InputError(f"antennas.{side} is empty; save the file again")
        return found

    unit, (N, M) = choice(stated["unit"], "unit", UNITS), mask.shape
    return Antennas(unit, positions("tx", M), positions("rx", N), bool(stated["placement"]))


def _optional(entry: Any, key: str) -> float | None:
    return None if entry.get(key) is None else _finite(entry, key)


def _result(entry: Any, full: float) -> Result:
    mask = np.array(entry["mask"])
    if mask.ndim != 2 or not mask.size or not np.isin(mask, (0, 1)).all():
        raise InputError("mask must be a matrix of 0 and 1; save the file again")
    certificate = None
    if root := entry.get("certificate"):
        certificate = Certificate(_array(root, "relaxed", mask.shape), _finite(root, "root_bound_db"))
    return Result(
        strategy=strategy_in(entry),
        method=str(entry["method"]),
        sinr_db=_finite(entry, "sinr_db"),
        upper_bound_db=None if entry["upper_bound_db"] is None else _finite(entry, "upper_bound_db"),
        full_array_sinr_db=full,
        mask=mask.astype(int),
        weights=_array(entry, "weights", (mask.size, 2)).view(complex).ravel(),
        hardware=Hardware(**{part: integer(k, part, 1) for part, k in entry["hardware"].items()}),
        cost=_finite(entry, "cost"),
        seconds=_finite(entry, "seconds"),
        stopped=str(entry["stopped"]),
        certificate=certificate,
        history={name: np.array(values, float) for name, values in entry.get("history", {}).items()},
        held_out_sinr_db=_optional(entry, "held_out_sinr_db"),
        across=_coverage(entry["across"]) if entry.get("across") else None,
        sidelobe_db=_optional(entry, "sidelobe_db"),
        beamwidth_deg=_optional(entry, "beamwidth_deg"),
        planar=bool(entry.get("planar")),
        antennas=_antennas(entry["antennas"], mask) if entry.get("antennas") else None,
    )


def _finite(entry: Any, key: str) -> float:
    return number(entry[key], key, -_LARGEST, _LARGEST)


def _array(entry: Any, key: str, shape: tuple[int, ...]) -> NDArray:
    values = np.array(entry[key], float)
    if values.shape != shape or not np.isfinite(values).all():
        raise InputError(f"{key} must be {' × '.join(map(str, shape))} finite numbers; save the file again")
    return values
