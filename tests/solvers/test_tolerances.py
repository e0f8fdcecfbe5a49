"""The tolerances of the search, of the checker and of `optimal` fit together, as `evaluator` states."""

import mimoselect as ms
from mimoselect.checker import claims, enumeration, values
from mimoselect.objectives import enclosure
from mimoselect.objectives.scenes import Scenes
from mimoselect.paper.masks import TIE
from mimoselect.paper.problem import to_db
from mimoselect.results.result import OPTIMAL_DB, OPTIMAL_IN_A_SECTOR_DB
from mimoselect.solvers import evaluator

LOUD = ms.Scenario(ms.Array(4, 4), ms.Target(10, 0), [ms.Jammer(20, 80)])


def test_in_one_scene():
    assert (1 + TIE) ** 2 < 1 + evaluator._PROVEN  # so that an enumeration ends the search
    assert to_db(1 + enumeration._CLOSE) < claims.ROUNDING_DB
    assert to_db((1 + evaluator._PROVEN) * Scenes(LOUD).allowance) + claims.ROUNDING_DB <= OPTIMAL_DB


def test_over_a_sector():
    mean = LOUD.replace({"target.sector": (0, 15), "across": ms.Across(objective="mean-loss")})
    allowance = Scenes(mean).allowance
    # A mean loss is the ratio of two integrals, and the search and the checker each enclose both.
    enclosures = 1 + 2 * (enclosure.MEAN_TOLERANCE + values.TOLERANCE)
    assert enclosure.WORST_TOLERANCE <= enclosure.MEAN_TOLERANCE and enclosures <= allowance
    # An enumeration's bound must cover the upper end of each enclosure that did not beat the incumbent.
    assert (1 + enclosure.MEAN_TOLERANCE) ** 2 * (1 + TIE) < 1 + evaluator._PROVEN_IN_A_SECTOR
    total = (1 + evaluator._PROVEN_IN_A_SECTOR) * allowance * enclosures
    assert to_db(total) + claims.ROUNDING_DB <= OPTIMAL_IN_A_SECTOR_DB
