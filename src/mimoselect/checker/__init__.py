"""The checker of results and proofs, in plain NumPy.

It imports no solver, and works out feasibility, values and bounds again in its own way. It does share with
the search the scenario's model (`model`, with `captures` and `paper` beneath it), the strategies' counts and
hardware, and `results.build.described`, for the lobes and the held-out figure, on which no bound rests.

Read it in this order:

- `feasibility`: which masks are feasible;
- `ridge`, `values` and `covariance`: what a mask achieves;
- `certificates`, `configurations`, `enumeration`, `enumerated_scenes`, `placements` and `supersets`: the
  bound on one leaf;
- `replay`: the leaves cover every mask;
- `claims`: what a result says, and what a trade-off says;
- `audit`: the list of findings.
"""
