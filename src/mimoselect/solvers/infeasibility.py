"""When no mask obeys: which rules are in the way.

They are an irreducible infeasible subset, found by the deletion filter of Chinneck and Dravnieks (1991).
"""

from mimoselect.model.across import Across
from mimoselect.model.rules import Rules
from mimoselect.model.scenario import Scenario
from mimoselect.objectives.task import task_of
from mimoselect.paper.strategies import Strategy
from mimoselect.solvers import certified
from mimoselect.solvers.interface import Options, Solution, WorkLimit

_EFFORT = 0.02  # of each trial, as a share of a default solve


def why_infeasible(scenario: Scenario, strategy: Strategy, proven: bool, stopped: str) -> str:
    """The cause in words. If there is time, short trials narrow it down to the rules that conflict."""
    counts = ", ".join(f"{key} = {k}" for key, k in strategy.counts.items())
    if stopped == "time" and not proven:
        return f"Time ran out before the search met a mask of {counts}; raise the time limit."
    if stopped == "interrupt" and not proven:
        return f"The search was interrupted before it met a mask of {counts}."
    rules = scenario.rules or Rules()
    named = rules.named
    if stopped not in ("time", "interrupt") and len(named) > 1:
        named = _conflicting(scenario, strategy, named, proven)
    stated = " together with ".join(_stated(rules, key) for key in named)
    if not proven:
        return f"The search met no mask of {counts} that obeys {stated}; ease that, or search for longer."
    return f"No mask of {counts} obeys {stated}.{_left_on(rules, named, strategy)}"


def _left_on(rules: Rules, named: list[str], strategy: Strategy) -> str:
    """A hint, if the `named` rules would switch off antennas that the strategy leaves on."""
    kinds = []
    for side, kind in (("rx", "receiver"), ("tx", "transmitter")):
        on_a_switch = "switch" in named and any(getattr(switch, side) for switch in rules.switch)
        if side not in strategy.switches_off and (on_a_switch or f"min_{side}_distance" in named):
            kinds.append(kind)
    advice = "To switch antennas off, use Factored(k_t, k_r), which is [select.factored] in a file."
    return f" This strategy leaves every {' and '.join(kinds)} on. {advice}" if kinds else ""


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
    angles = {} if scenario.target.sector else {"target.angle": [angle for angle, _ in scenario.looks]}
    across = Across(angles, "worst-sinr") if scenario.objective else None
    quiet = Scenario(scenario.array, scenario.target, rules=fewer, across=across)
    return certified.solve(task_of(quiet, strategy), Options(), WorkLimit(effort=_EFFORT, any_mask=True))
