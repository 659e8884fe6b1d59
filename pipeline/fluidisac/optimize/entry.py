"""Solving one problem from the arguments that a user gives."""

from fluidisac.errors import InputError, naming
from fluidisac.optimize.catalogue import traits
from fluidisac.optimize.own.function import name_of
from fluidisac.optimize.own.naming import read_scheme
from fluidisac.optimize.problem import Problem, Solution
from fluidisac.optimize.settings import Optimiser, Robustness
from fluidisac.optimize.solve import run_scheme
from fluidisac.settings import validate


def robustness(csi_error_db: float | None, reliability: float | None, source: str) -> Robustness | None:
    """Settings from optional arguments: an error level asks for a robust design."""
    if csi_error_db is None:
        if reliability is not None:
            raise InputError(f"{source}: reliability: needs an error level too (csi_error_db)")
        return None
    given = {"csi_error_db": csi_error_db} | ({} if reliability is None else {"reliability": reliability})
    return validate(Robustness, given, source)


def solve(
    problem: Problem,
    scheme: str = "joint",
    *,
    effort: float = 1.0,
    seed: int = 0,
    csi_error_db: float | None = None,
    reliability: float | None = None,
) -> Solution:
    """Positions and beams by any scheme that is not fitted on other problems, or by FILE.py:FUNCTION.

    With `csi_error_db`, all users keep their SINR together in at least the share `reliability`
    (0.95 by default) of channel errors. The same problem, id and seed give the same solution.
    """
    with naming("scheme"):
        chosen = read_scheme(scheme)
    if traits(name_of(chosen)).fitted:
        raise InputError(f"scheme: {scheme!r} is fitted on many problems; use a study or `fluidisac solve`")
    optimiser = validate(Optimiser, {"effort": effort}, "solve")
    return run_scheme(problem, chosen, optimiser, robustness(csi_error_db, reliability, "solve"), seed)
