"""The method `certified`: a local search finds the selection, and branch and bound proves it.

h(c) is a minimum over x of functions that are linear in the mask c, so any x bounds every mask at once. The
book's Chapter 7 derives this. A solve goes as follows, with the file that does each step.

1. Take each channel's own noise out of a measured covariance (`solvers.diagonal`).
2. Solve the continuous relaxation at the root, and round it to a first incumbent (`tree.search`).
3. Let the searchers take turns (`schedule`), until the bound meets the incumbent, or the work or the time is
   spent. To add one, subclass `searcher.Searcher` in a file of its own, and name it in `schedule.SEARCHERS`.

   - `local` improves the incumbent. Iterated local search (`iterated`) exchanges whole antennas (`search`),
     swaps single channels (`swaps`), and restarts from random or annealed masks (`annealing`).
   - `tree` is branch and bound (`kernels`). It takes the open node of highest bound (`frontier`), decides
     what the rules force (`propagation`), and steps the weights (`node`) and the dual bound (`dual_bound`).
   - `configurations` is a second tree, whose nodes cost more but treat barrage jammers exactly.
   - `supersets` drops channels from the full array, which suits a covariance of full rank.
   - `enumeration` tries every mask, and `placements` every pair of subsets of the two sides.

4. If a proof is wanted, the searcher with the lowest bound writes it.

Every mask is scored by `solvers.evaluator`, which keeps the incumbent, through the regression in
`solvers.fit`. Every step is charged by `solvers.work`, so that the answer does not depend on the machine's
speed. The sources that these files cite are in the book's bibliography.
"""

from mimoselect.solvers.certified.schedule import solve
from mimoselect.solvers.work import usual_work_for_one_scene as usual_work  # as downloaded chapters call it

__all__ = ["solve", "usual_work"]
