"""The method `certified`: a local search finds the selection, and branch and bound proves it.

h(c) is a minimum over x of functions that are linear in the mask c, so any x bounds every mask at once. The
book's Chapter 7 derives this. A solve goes as follows, with the file that does each step.

1. Take each channel's own noise out of a measured covariance (`solvers.diagonal`).
2. Solve the continuous relaxation at the root, and round it to a first incumbent (`tree.search`).
3. Take turns (`schedule`) at the jobs below, until the bound meets the incumbent, or the work or the time is
   spent (`stopping`).

   a. Improve the incumbent (`local`). Iterated local search starts from the greedy mask, and exchanges whole
      antennas (`search`). Between exchanges, a tabu search swaps single channels (`swaps`). While the gap
      stays open, it also restarts from random masks, or from annealed ones (`annealing`).
   b. Lower the bound by branch and bound (`tree.kernels`). Take the open node of highest bound (`frontier`).
      Decide what the counts and rules force (`propagation`). Take a few steps on the node's fractional
      weights (`node`) and on its dual bound (`dual_bound`). Then prune it, fix variables by their reduced
      costs, or branch. Scenes and sidelobe directions enter the bound as they prove to matter.
   c. For one scene with barrage jammers, lower the bound by a second tree (`configurations`). Its nodes cost
      more, but treat those jammers exactly.
   d. For joint selection in one scene, lower the bound by dropping channels from the full array
      (`supersets`). That suits a covariance of full rank, and the smallest arrays.

4. Once it is cheaper to try the masks than to bound them, try them all (`enumeration`), as the method
   `exhaustive` does.
5. If a proof is wanted, the part with the lowest bound writes it (`tree.proof_log`, `configurations.search`).

Every mask is scored by `solvers.evaluator`, which keeps the incumbent, through the regression in
`solvers.fit`. Every step is charged by `solvers.work`, so that the answer does not depend on the machine's
speed. The sources that these files cite are in the book's bibliography.
"""

from mimoselect.solvers.certified.schedule import solve
from mimoselect.solvers.work import usual_work_for_one_scene as usual_work  # as downloaded chapters call it

__all__ = ["solve", "usual_work"]
