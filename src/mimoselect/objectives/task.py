"""One selection to be made."""

from dataclasses import replace
from typing import NamedTuple

from numpy.typing import NDArray

from mimoselect.model.scenario import Scenario, check_counts
from mimoselect.objectives.feasible import Feasible
from mimoselect.objectives.scenes import Scenes
from mimoselect.paper.problem import Problem
from mimoselect.paper.strategies import Strategy

KnownScenes = dict[tuple[float, ...], Scenes]  # by the gain from power adjustment in each environment


class Task(NamedTuple):
    """Maximise the value over `scenes` among the `feasible` masks. `problem` is the scenario's own scene."""

    strategy: Strategy
    problem: Problem
    scenes: Scenes
    feasible: Feasible

    @property
    def simple(self) -> bool:
        """Whether it has one scene and no sidelobe limit, so that one regression settles a mask."""
        return self.scenes.single and self.feasible.sidelobes is None


def task_of(scenario: Scenario, strategy: Strategy, known: KnownScenes | None = None) -> Task:
    """The task of a strategy in a scenario. `known` keeps the scenes from one call to the next."""
    check_counts(scenario.array, strategy)
    M, N = map(len, scenario.array.working)
    k_t = strategy.hardware(M, N).tx
    known = {} if known is None else known
    gains = tuple(environment.power.gain(M, k_t) for environment in scenario.environments)
    if gains not in known:
        known[gains] = Scenes(scenario, k_t)
    scenes = known[gains]
    problem = scenes.problems[0] if scenes.single else scenario.problem(k_t)
    return Task(strategy, problem, scenes, Feasible(scenario, strategy))


def broken_rules(scenario: Scenario, task: Task, c: NDArray) -> list[str]:
    """The keys of the rules that this mask of the task's strategy breaks."""

    def obeys(feasible: Feasible) -> bool:
        too_high = feasible.sidelobes is not None and feasible.sidelobes.breach(c) is not None
        return bool(feasible.obey_limits(c[None])[0]) and not too_high

    rules = scenario.rules
    if rules is None or obeys(task.feasible):
        return []
    with_one_rule = {key: replace(scenario, rules=rules.only([key])) for key in rules.named}
    alone = [key for key, ruled in with_one_rule.items() if not obeys(Feasible(ruled, task.strategy))]
    return [f"rules.{key}" for key in alone or rules.named]
