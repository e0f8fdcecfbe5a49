"""Results as JSON."""

import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError, choice, integer, number, shown
from mimoselect.files.access import FilePath, read_text, reading, writing
from mimoselect.model.budget import Hardware
from mimoselect.results.front import Tradeoff
from mimoselect.results.result import Certificate, Result, Results
from mimoselect.strategies import STRATEGIES

FORMAT = 1
_MAX_BYTES = 2**28


def save_results(results: Result | Results | Tradeoff, file: FilePath) -> None:
    """Write what `select`, `compare` or `tradeoff` returned, in the JSON format of the command line."""
    text = to_json(results, history=True)
    with writing(file) as draft:
        draft.write_text(text + "\n", encoding="utf-8")


def load_results(file: FilePath) -> Results | Tradeoff:
    """Read a file from `save_results` or from `--json`. A single result comes back inside `Results`."""
    with reading(file, _MAX_BYTES) as path:
        text = read_text(path)
        try:
            return _document(json.loads(text))
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"the key {error} is missing; use a file from save_results or --json") from None
        except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            raise InputError(f"not a whole results file ({error}); save it again") from None


def to_json(results: Result | Results | Tradeoff, history: bool = False) -> str:
    """The JSON text, with each result on a line of its own."""
    results = Results([results]) if isinstance(results, Result) else results
    if not isinstance(results, Results | Tradeoff):
        raise InputError(f"expected what select, compare or tradeoff returns, not {shown(results)}")
    key, listed = (
        ("front", results.front) if isinstance(results, Tradeoff) else ("results", [*results.values()])
    )
    head: dict[str, Any] = {"format": FORMAT, "full_array_sinr_db": listed[0].full_array_sinr_db}
    if isinstance(results, Tradeoff):
        head |= {
            name: getattr(results, name) for name in ("front_proven", "front_gap_db", "designs", "solved")
        }
        if results.max_loss is not None:
            head |= {"max_loss_db": results.max_loss, "choice_proven": results.choice_proven}
            head["choice"] = results.choice and _entry(results.choice, history)
    lines = ",\n  ".join(json.dumps(_entry(result, history), allow_nan=False) for result in listed)
    return f'{json.dumps(head, allow_nan=False)[:-1]},\n "{key}": [\n  {lines}]}}'


def _entry(result: Result, history: bool) -> dict[str, Any]:
    proof = result.certificate
    return {
        "strategy": result.strategy.name,
        "counts": result.strategy.counts,
        **{name: getattr(result, name) for name in ("method", "sinr_db", "upper_bound_db", "optimal")},
        "mask": result.mask.tolist(),
        "weights": np.column_stack([result.weights.real, result.weights.imag]).tolist(),
        "hardware": result.hardware._asdict(),
        **{name: getattr(result, name) for name in ("cost", "seconds", "stopped")},
        "certificate": proof and {"relaxed": proof.relaxed.tolist(), "root_bound_db": proof.root_bound_db},
        **(
            {"history": {name: values.tolist() for name, values in result.history.items()}} if history else {}
        ),
    }


def _document(document: Any) -> Results | Tradeoff:
    if document["format"] != FORMAT:
        raise InputError(
            f"format {shown(document['format'])} is not known to this release; upgrade mimoselect"
        )
    full = _finite(document, "full_array_sinr_db")
    results = [_result(entry, full) for entry in document["front" if "front" in document else "results"]]
    if not results:
        raise InputError("the file holds no results; save it again")
    if "front" not in document:
        return Results(results)
    return Tradeoff(
        front=results,
        front_gap_db=_finite(document, "front_gap_db"),
        designs=integer(document["designs"], "designs", 1),
        solved=integer(document["solved"], "solved", 1),
        max_loss=_finite(document, "max_loss_db") if "choice" in document else None,
        choice=_result(document["choice"], full) if document.get("choice") else None,
        choice_proven=document.get("choice_proven") is True,
    )


def _result(entry: Any, full: float) -> Result:
    mask, proof = np.array(entry["mask"]), entry.get("certificate")
    if mask.ndim != 2 or not mask.size or not np.isin(mask, (0, 1)).all():
        raise InputError("mask must be a matrix of 0 and 1; save the file again")
    return Result(
        strategy=STRATEGIES[choice(entry["strategy"], "strategy", STRATEGIES)](**entry["counts"]),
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
        certificate=Certificate(_array(proof, "relaxed", mask.shape), _finite(proof, "root_bound_db"))
        if proof
        else None,
        history={name: np.array(values, float) for name, values in entry.get("history", {}).items()},
    )


def _finite(entry: Any, key: str) -> float:
    return number(entry[key], key, -1e30, 1e30)


def _array(entry: Any, key: str, shape: tuple[int, ...]) -> NDArray:
    values = np.array(entry[key], float)
    if values.shape != shape or not np.isfinite(values).all():
        raise InputError(f"{key} must be {shape[0]} × {shape[1]} finite numbers; save the file again")
    return values
