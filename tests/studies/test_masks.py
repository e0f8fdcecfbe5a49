"""Masks from another program: their runs and times, and the mistakes that are easily made with them."""

import re
from functools import cache

import numpy as np
import pytest

import mimoselect as ms
from mimoselect import paper

suite = cache(ms.suite)


def best(name, strategy=None):
    return [each.mask for each in suite(name).best_known if strategy in (None, each.strategy.name)]


def matrix(masks):
    width = max(mask.size for mask in masks)
    return np.array([np.pad(paper.vec(mask), (0, width - mask.size)) for mask in masks])


def rows(name, strategy, masks):
    return ms.benchmark(suite(name), strategy, {"theirs": masks}).rows


@pytest.mark.parametrize("repeats", [1, 3])
def test_stacked_runs_are_scored_as_the_function_that_made_them(repeats):
    def by_chance(problem, strategy, rng):
        return paper.round_scores(problem, strategy, rng.random(len(problem.a)))

    made = ms.benchmark(suite("planar"), "joint", {"mine": by_chance}, repeats=3)
    theirs = {"masks": matrix([each.mask for each in made.results["mine"]]), "seconds": made.seconds["mine"]}
    found = ms.benchmark(suite("planar"), "joint", {"mine": theirs, "greedy": "greedy"}, repeats=repeats)
    assert [row for row in found.rows if row["method"] == "mine"] == made.rows
    assert len(found.results["greedy"]) == 16 * repeats


def test_a_bad_mask_is_named_by_its_row_and_costs_only_that():
    masks = matrix(best("mild", "joint") * 2)
    masks[25, masks[25].argmax()] = 0
    (error,) = (row["error"] for row in rows("mild", "joint", masks) if row["error"])
    assert error.startswith("row 26 of the masks: its mask keeps 11 channels")
    assert not re.search("given|round_scores|Error|return", error)


@pytest.mark.filterwarnings("ignore:.*far better")
def test_each_mistake_is_named():
    masks = best("planar", "mfc")
    for words, wrong in {
        "indices, counted from 0 or from 1": [np.flatnonzero(paper.vec(mask)) + 1 for mask in masks],
        "the receiver changes fastest": [mask.ravel() for mask in masks],
        r"shape \(4, 9\).* 9 × 4": [mask.T for mask in masks],
        r"shape \(37,\)": np.array([[*paper.vec(mask), 1] for mask in masks]),
        "other values than 0 and 1": matrix(masks) * np.nan,
    }.items():
        assert all(re.search(words, row["error"]) for row in rows("planar", "mfc", wrong)), words
    assert any("order of the scenes" in row["error"] for row in rows("mild", None, best("mild")[::-1]))


@pytest.mark.parametrize("name", ["mild", "strong", "line", "planar", "large"])
def test_masks_that_do_far_better_in_another_order_get_a_warning(name):
    masks = best(name, "joint")
    with pytest.warns(ms.InputWarning, match="far better reversed"):
        rows(name, "joint", matrix(masks)[::-1])
    if name in ("mild", "strong", "large"):
        with pytest.warns(ms.InputWarning, match="far better transposed"):
            rows(name, "joint", matrix([mask.T for mask in masks]))


def test_a_whole_suite_is_not_taken_for_four_runs_in_silence():
    with pytest.warns(ms.InputWarning, match="as one run of every strategy"):
        rows("strong", "joint", best("strong"))
    assert len(rows("strong", "joint", best("strong", "joint") * 4)) == 80


def test_random_masks_are_not_suspected():
    rng = np.random.default_rng(0)
    for _ in range(10):  # a warning fails the test
        masks = rng.permuted(matrix(best("strong", "joint")), axis=1)
        assert not any(row["error"] for row in rows("strong", "joint", masks))


def test_a_table_of_another_library_is_a_matrix():
    class Table:
        def __array__(self, dtype=None, copy=None):
            return matrix(best("planar", "mfc")) == 1

    assert all(row["reached"] for row in rows("planar", "mfc", Table()))
