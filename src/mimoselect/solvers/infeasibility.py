"""When no mask obeys: which rules are in the way.

They are an irreducible infeasible subset, found by the deletion filter of Chinneck and Dravnieks (1991).
"""

from dataclasses import replace

from mimoselect.model.rules import Rules
from mimoselect.model.scenario import Scenario
from mimoselect.objectives.task import task_of
from mimoselect.paper.strategies import Strategy
from mimoselect.solvers import certified
from mimoselect.solvers.interface import Options, Solution, WorkLimit

_EFFORT = 0.02  # of each trial, as a share of a default solve


def why_infeasible(scenario: Scenario, strategy: Strategy, proven: bool, trials: bool = True) -> str:
    """One sentence on the cause.

    Short `trials` narrow it down to rules that cannot be obeyed by themselves.
    """
    rules = scenario.rules or Rules()
    named = rules.named
    if trials and len(named) > 1:
        named = _conflicting(scenario, strategy, named, proven)
    stated = " together with ".join(_stated(rules, key) for key in named)
    counts = ", ".join(f"{key} = {k}" for key, k in strategy.counts.items())
    if not proven:
        return f"The search met no mask of {counts} that obeys {stated}; ease that, or search for longer."
    stay_on = [side for side in ("rx", "tx") if side not in strategy.switches_off]
    switched = [side for side in stay_on if "switch" in named and any(getattr(s, side) for s in rules.switch)]
    about = [side for side in stay_on if f"min_{side}_distance" in named or side in switched]
    why = {"rx": "receiver", "tx": "transmitter"}
    hint = f" This strategy leaves every {' and '.join(why[side] for side in about)} on." if about else ""
    return f"No mask of {counts} obeys {stated}.{hint}"


def _conflicting(scenario: Scenario, strategy: Strategy, named: list[str], proven: bool) -> list[str]:
    """Of the `named` rules, those that are to blame."""

    def without(key: str) -> list[str]:
        return [other for other in named if other != key]

    for key in named[::-1]:  # drop each rule without which the rest are still proven infeasible
        if without(key) and (_trial(scenario, strategy, without(key)).bound or 0) < 0:
            named = without(key)
    if proven:
        return named
    decisive = [key for key in named if _trial(scenario, strategy, without(key)).c is not None]
    return decisive or named


def _stated(rules: Rules, key: str) -> str:
    value = getattr(rules, key)
    if key == "switch":
        return f"rules.{key}"
    return f"rules.{key} = {list(value)}" if isinstance(value, tuple) else f"rules.{key} = {value:g}"


def _trial(scenario: Scenario, strategy: Strategy, kept: list[str]) -> Solution:
    """Look for any mask that obeys only these rules. The interference plays no part in that."""
    fewer = (scenario.rules or Rules()).only(kept)
    looks = scenario.across and {key: at for key, at in scenario.across.vary.items() if key == "target.angle"}
    across = replace(scenario.across, vary=looks, objective="worst-sinr") if scenario.across else None
    quiet = Scenario(scenario.array, scenario.target, rules=fewer, across=across)
    return certified.solve(task_of(quiet, strategy), Options(), WorkLimit(effort=_EFFORT, any_mask=True))
