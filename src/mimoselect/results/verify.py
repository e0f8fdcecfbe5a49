"""An independent check of a result, in plain NumPy. It calls no solver and no compiled code."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoselect.checks import InputError
from mimoselect.model.scenario import Scenario
from mimoselect.results.result import Result

_AGREE_DB = 1e-5


class Verification(NamedTuple):
    """What `verify` derived, and whether the result agrees with it. It is true only if `ok`."""

    ok: bool
    feasible: bool
    sinr_db: float
    root_bound_db: float | None

    def __bool__(self) -> bool:
        return self.ok


def verify(scenario: Scenario, result: Result) -> Verification:
    """Derive a result's SINR and root bound again, from the scenario, the mask and the certificate.

    Any x proves `h ≤ ‖x‖² + max Σ c_i |a_i − A_i x|²` over the feasible c. The certificate's weights name an
    x, so the bound found here holds however they were made. It does not replay the search that lowered the
    root bound to `upper_bound_db`. The answer is true if all agrees, and has the fields `ok`, `feasible`,
    `sinr_db` and `root_bound_db`.
    """
    array = scenario.array
    if result.mask.shape != (array.N, array.M):
        raise InputError(f"the result's mask is {result.mask.shape}, not this scenario's {array.N, array.M}")
    tx, rx = array.working
    problem = scenario.problem(result.strategy.hardware(len(tx), len(rx)).tx)
    layout = result.strategy.layout(len(tx), len(rx))
    A, a = problem.A, problem.a

    def ridge(c: NDArray) -> tuple[float, NDArray]:
        """‖x‖² and |a − A x|² for the x that minimises ‖x‖² + Σ c_i |a_i − A_i x|²."""
        root, r = np.sqrt(c.T.ravel()), A.shape[1]
        x = np.linalg.lstsq(np.vstack([root[:, None] * A, np.eye(r)]), np.append(root * a, np.zeros(r)))[0]
        return float(np.sum(abs(x) ** 2)), abs(a - A @ x) ** 2

    mask = result.mask[np.ix_(rx, tx)]
    feasible = layout.allows(mask) and bool(mask.sum() == result.mask.sum())
    norm, g = ridge(mask)
    sinr_db = problem.db(norm + mask.T.ravel() @ g)
    ok = feasible and abs(sinr_db - result.sinr_db) <= _AGREE_DB
    if result.certificate is None:
        return Verification(ok, feasible, sinr_db, None)
    norm, g = ridge(np.clip(result.certificate.relaxed[np.ix_(rx, tx)], 0, 1))
    bound_db = problem.db(norm + layout.best_sum(g))
    ok &= abs(bound_db - result.certificate.root_bound_db) <= _AGREE_DB
    ok &= (
        result.upper_bound_db is not None
        and abs(np.clip(result.upper_bound_db, sinr_db, bound_db) - result.upper_bound_db) <= _AGREE_DB
    )
    return Verification(bool(ok), feasible, sinr_db, bound_db)
