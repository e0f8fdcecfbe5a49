"""What a benchmark found: its rows, their summary, and their CSV file."""

import re
import warnings
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from mimoselect.checks import InputError, InputWarning, choice, shown, store
from mimoselect.display import Block, Displayed, Rows
from mimoselect.files import tables
from mimoselect.files.access import MAX_DATA_BYTES, FilePath, read_text, reading, writing
from mimoselect.files.sweeps import csv_line, named_rows
from mimoselect.results.result import OPTIMAL_DB

Row = dict[str, Any]
COLUMNS: dict[str, type] = {
    "suite": str, "scene": int, "strategy": str, "method": str, "repeat": int, "seed": int, "sinr_db": float,
    "best_known_db": float, "upper_bound_db": float, "proven": bool, "against": str, "shortfall_db": float,
    "reached": bool, "seconds": float, "mask": str, "error": str, "version": str,
}  # fmt: skip
VERSION = version("mimoselect")
_SCATTERED = 36  # the first scenes of `large`, whose clutter is scattered. In the rest it fills a sector
_TUNED = "certified was tuned on the scattered half of large, and found many best known masks itself."
_LIKE_A_FORMULA = re.compile(r"^(?=[-=+@'])")  # a spreadsheet shows such text only after an apostrophe
_SIGNS = {sign: rf"\{sign}" for sign in "&%$#_{}"} | {"±": r"$\pm$", "\\": r"\textbackslash{}"}
_LATEX = str.maketrans(_SIGNS | {"<": "$<$", ">": "$>$", "|": "$|$", "^": r"\^{}", "~": r"\~{}", "[": "{[}"})


@dataclass(frozen=True, eq=False, repr=False)
class Scores(Displayed):
    """How methods did. It prints as a summary by suite and strategy.

    Args:
        rows: A dictionary for each scene, method and repeat. Join or filter those of other scores. A run that
            is there twice counts once.
        baseline: The name of a method to compare the others with, scene by scene. Each strategy then has a
            table of its own, and so has each half of the suite `large`.
    """

    rows: list[Row]
    baseline: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        store(self, rows=_distinct(self.rows))
        if self.baseline is not None:
            store(self, baseline=choice(self.baseline, "baseline", self.shortfall_db))

    @property
    def shortfall_db(self) -> dict[str, NDArray]:
        """Each method's shortfalls (5.1) from what its rows name under `against`, or NaN where it failed."""
        return {name: _column(rows, "shortfall_db") for (name,), rows in _grouped(self.rows, "method")}

    @property
    def seconds(self) -> dict[str, NDArray]:
        """The time of each method's solves, without building the scene, compiling or scoring."""
        return {name: _column(rows, "seconds") for (name,), rows in _grouped(self.rows, "method")}

    def summary(self) -> list[list[str]]:
        """The headings, and the cells for each suite, strategy and method.

        With repeats, ± gives the standard deviation of the mean. Failed runs are counted and left out.
        A `baseline` adds the mean difference from it with a 95% interval, and a cell that marks any winner.
        """
        table = [["suite", "strategy", "method", "dB short of", "median", "mean", "worst", "reached", "time"]]
        table[0] += ["difference", "winner"] if self.baseline else []
        for group, alike in self._groups():
            methods = {name: rows for (name,), rows in _grouped(alike, "method")}
            for name, rows in methods.items():
                compared = _comparison(name, methods, self.baseline) if self.baseline else []
                table.append([*group, name, *_statistics(rows), *compared])
        return table

    def to_latex(self) -> str:
        """The `summary` as a `tabular`, or with a `baseline` as one for each table. It needs no package."""
        if not self.baseline:
            return _tabular(self.summary(), "llllrrrrr")
        text = "{\\footnotesize\\parindent=0pt\\tabcolsep=4pt\n"  # which fits the page of an article
        for block in self._blocks():
            if isinstance(block, str):
                text += block.translate(_LATEX) + "\\par\\nopagebreak\\smallskip\n"
            else:
                text += _tabular(block, "lrrrrrr").replace("& -", "& $-$") + "\\par\\bigskip\n"
        return text + "}\n"

    def save(self, file: FilePath) -> None:
        """Write the rows as CSV, for `load_scores` or a spreadsheet."""
        lines = [COLUMNS, *([_cell(row.get(name)) for name in COLUMNS] for row in self.rows)]
        with writing(file) as draft:
            draft.write_bytes(b"".join(map(csv_line, lines)))

    def _blocks(self) -> list[Block]:
        header, *lines = self.summary()
        if not self.baseline:
            return [[header, *lines], *notes(self.rows)]
        blocks: list[Block] = []
        for (part, strategy), rows in self._groups():
            count = len(_grouped(rows, "scene"))
            table = [header, *(line for line in lines if line[:2] == [part, strategy])]
            blocks.append(f"{part}, {strategy}: dB short of the {against(rows)} in {count} scenes")
            blocks.append([[line[2], *line[4:]] for line in table])
        versions = " and ".join(sorted({row.get("version") or "(version unknown)" for row in self.rows}))
        key = (
            f"The difference is from {self.baseline}, paired by scene, with its 95% interval. A method is "
            "marked as the winner if it leads every other but certified, each with an interval that excludes "
            f"zero. Made by mimoselect {versions}."
        )
        tuned = any(row["method"] == "certified" and row["suite"] == "large" for row in self.rows)
        return [*blocks, key, *([_TUNED] if tuned else []), *notes(self.rows)]

    def _groups(self) -> list[tuple[tuple, list[Row]]]:
        """The rows of each suite and strategy. A comparison takes the halves of `large` apart."""
        rows = [row | {"suite": _half(row)} for row in self.rows] if self.baseline else self.rows
        return _grouped(rows, "suite", "strategy")


def _half(row: Row) -> str:
    clutter = "scattered" if row["scene"] < _SCATTERED else "sector"
    return f"large ({clutter})" if row["suite"] == "large" else str(row["suite"])


def _distinct(rows: list[Row]) -> list[Row]:
    """Each run once. Stored baselines have seven decimals."""
    keyed: dict[tuple, Row] = {}
    for row in rows:
        run = tuple(map(row.get, ("suite", "scene", "strategy", "method", "repeat", "seed")))
        keyed.setdefault((run, round(row.get("sinr_db") or 0, 7)), row)
    of_suites = [run for run, _ in keyed if run[0] not in ("angles", "scenes")]
    if len(set(of_suites)) < len(of_suites):
        message = "rows of one method, scene and seed differ, and are pooled; give each method its own name"
        warnings.warn(message, InputWarning, stacklevel=4)
    return list(keyed.values())


def mean_with_margin(values: NDArray) -> tuple[float, float]:
    """The mean, and half the width of its 95% interval by Student's t. Too few values give NaN."""
    n = len(values)
    margin = stdtrit(n - 1, 0.975) * values.std(ddof=1) / np.sqrt(n) if n > 1 else np.nan
    return values.mean() if n else np.nan, margin


def _paired(rows: list[Row], others: list[Row]) -> tuple[float, float]:
    """How much further short one method falls than another, in the scenes that both solved."""

    def level(runs: list[Row]) -> float:  # the same even if the best known mask has improved since
        return float(np.mean(_column(runs, "best_known_db") - _column(runs, "shortfall_db")))

    other = dict(_grouped(others, "scene"))
    gaps = np.array([level(other[at]) - level(own) for at, own in _grouped(rows, "scene") if at in other])
    return mean_with_margin(gaps[np.isfinite(gaps)])


def _comparison(name: str, methods: dict[str, list[Row]], baseline: str) -> list[str]:
    """A method's difference from the baseline, and whether it wins. One that failed anywhere cannot."""
    own = methods[name]
    leads = [_paired(rows, own) for rival, rows in methods.items() if rival not in (name, "certified")]
    competes = name != "certified" and leads and not any(row["error"] for row in own)
    wins = competes and all(lead - margin > OPTIMAL_DB for lead, margin in leads)
    mean, margin = _paired(own, methods.get(baseline, []))
    shows = name != baseline and np.isfinite(margin)
    return [f"{mean:+z.2f} ± {margin:.2f}" if shows else "", "yes" if wins else ""]


def _tabular(table: Rows, columns: str) -> str:
    """A cell beyond the `columns` marks a winner, whose line is bold."""
    lines = []
    for row in table:
        form = "\\textbf{{{}}}" if row[len(columns) :] == ["yes"] else "{}"
        cells = [form.format(cell.translate(_LATEX)) for cell in row[: len(columns)]]
        lines.append(" & ".join(cells) + " \\\\\n")
    parts = [f"\\begin{{tabular}}{{{columns}}}\n", lines[0], "".join(lines[1:]), "\\end{tabular}"]
    return "\\hline\n".join(parts)


def against(rows: list[Row]) -> str:
    """What these rows' shortfalls are measured from. It is the optimum only if that is so in all of them."""
    kinds = {row["against"] for row in rows}
    return "best known" if kinds == {"optimum", "best known"} else " or ".join(sorted(kinds, reverse=True))


def median_time(seconds: NDArray) -> str:
    """The median of the times that are known, to two digits."""
    if np.isnan(seconds).all():
        return ""
    rounded = float(f"{np.nanmedian(seconds):.2g}")
    return f"{rounded:g} s" if rounded >= 1 else f"{1000 * rounded:g} ms"


def notes(rows: list[Row]) -> list[str]:
    """Each method's first failure, and every mask that beats a best known one."""
    where = "{method!r} in scene {scene} of {suite!r}".format_map
    failures = _grouped([row for row in rows if row["error"]], "method")
    found = [f"{len(bad)} failed, such as {where(bad[0])}: {bad[0]['error']}" for _, bad in failures]
    for row in rows:
        if row["against"] == "best known" and (gain := -(row["shortfall_db"] or 0)) > OPTIMAL_DB:
            found.append(f"{where(row)} beats the best known mask by {gain:.3g} dB, with {row['mask']}")
    return found


def _grouped(rows: list[Row], *keys: str) -> list[tuple[tuple, list[Row]]]:
    groups: dict[tuple, list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return list(groups.items())


def _column(rows: list[Row], name: str) -> NDArray:
    return np.array([row[name] for row in rows], float)


def _statistics(rows: list[Row]) -> list[str]:
    done = [row for row in rows if not row["error"]]
    short = _column(done or rows, "shortfall_db")  # all NaN if every run failed
    median, mean, worst = (f"{value:z.2f}" for value in (np.median(short), short.mean(), short.max()))
    means = [_column(repeat, "shortfall_db").mean() for _, repeat in _grouped(done, "repeat")]
    mean += f" ± {np.std(means, ddof=1):.2f}" if len(means) > 1 else ""
    reached = f"{sum(row['reached'] for row in rows)} of {len(rows)}"
    reached += f", {len(rows) - len(done)} failed" if len(done) < len(rows) else ""
    return [against(rows), median, mean, worst, reached, median_time(_column(rows, "seconds"))]


def load_scores(file: FilePath) -> Scores:
    """Read the rows of a benchmark.

    Args:
        file: What `Scores.save` wrote, even after a spreadsheet has saved it again.
    """
    with reading(file, MAX_DATA_BYTES) as path:
        needed = [name for name in COLUMNS if name != "version"]  # which older files lack
        names, body = named_rows(read_text(path).splitlines(keepends=True), needed, "a file of scores")
        present = {name: names.index(name) for name in COLUMNS if name in names}
        rows = [{name: _value(row, column, name) for name, column in present.items()} for row in body]
        return Scores(rows)


def _cell(value: Any) -> Any:
    return _LIKE_A_FORMULA.sub("'", value) if isinstance(value, str) else value


def _value(row: tables.Row, column: int, name: str) -> Any:
    cell, kind = "".join(row.cells[column : column + 1]), COLUMNS[name]
    if kind is str:
        return cell.removeprefix("'")
    if kind is bool:
        if cell.lower() not in ("true", "false", "1", "0"):
            raise InputError(f"line {row.line}: {name} holds {shown(cell)}; write true or false there")
        return cell.lower() in ("true", "1")
    return None if kind is float and not cell else kind(tables.required(row, column, name).real)
