"""The one score of all layouts: the objective's mean value over a drop's slots and the whole band."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fluidisac.channel.coupling import pattern_overlap, radiation_efficiency, whitening
from fluidisac.channel.model import Array
from fluidisac.errors import SolverError
from fluidisac.evaluate.settings import Coupling, DesignSetting
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.objectives.solver import Design, Precoding
from fluidisac.optimize.problem import Problem

SCORED_SUBCARRIERS = 16  # on which a drop is judged


class Score(NamedTuple):
    """What a layout is worth over some cases. Those in which the solver broke down are left out of both means."""

    delivered: float  # the objective's mean value
    served_share: float  # the fraction of the cases that deliver anything
    failed_cases: int
    all_failed: bool  # both means are then 0, as nothing is known to be delivered
    fault: str  # the message of the first breakdown, if any
    values: Array  # of each case; NaN where the solver broke down

    @property
    def by_subcarrier(self) -> list[float]:
        """For the `JudgedCases` of a drop: the mean over the slots, or NaN if the solver broke down in any.

        Each layout has its own groups, so the subcarriers are what two layouts can be compared on.
        """
        return self.values.reshape(-1, SCORED_SUBCARRIERS).mean(axis=0).tolist()

    def as_row(self) -> dict[str, Any]:
        """Its columns in a table. Those that start with an underscore are not published."""
        shown = {"delivered": self.delivered, "served_share": self.served_share, "failed_cases": self.failed_cases}
        return shown | {"_all_failed": self.all_failed, "_fault": self.fault, "_delivered_cases": self.by_subcarrier}


def score(values: Array, faults: Sequence[str] = ()) -> Score:
    """Sums up a layout's values in some cases, which are NaN where the solver broke down with one of `faults`."""
    known, fault = values[~np.isnan(values)], faults[0] if faults else ""
    if not len(known):
        return Score(0.0, 0.0, len(values), all_failed=True, fault=fault, values=values)
    failed_cases = len(values) - len(known)
    return Score(
        float(known.mean()), float(np.mean(known > 0)), failed_cases, all_failed=False, fault=fault, values=values
    )


def precoding_of(setting: DesignSetting, design: str) -> Precoding:
    """How a stored design got its beams. `design` is nominal or robust."""
    return Precoding(setting.robust if design == "robust" else None, setting.solver)


def design_for_layout(case: Case, layout: Array, precoding: Precoding, faults: list[str] | None = None) -> Design:
    """The best design in one case, with the antennas held.

    It has no beams if the case is infeasible, and its value is then 0; or if the solver breaks down, and it is NaN.
    The message of such a breakdown, which for a user's objective names the file and the line, is appended to `faults`.
    """
    objective, found = case.problem.goal, list[Design]()
    try:
        nominal = objective.solver.designs(case, layout, precoding._replace(robust=None))
        if not (precoding.robust and objective.has_sinr_targets) or any(nominal):  # margins never make a case feasible
            found.extend(objective.solver.designs(case, layout, precoding))
    except SolverError as error:
        if not found:
            if faults is not None:
                faults.append(str(error))
            return Design(layout, None, math.nan)
    best = max(found, key=lambda design: design.value, default=Design(layout, None, 0.0))
    return best._replace(value=min(best.value, objective.ceiling)) if precoding.whitening is None else best


def band_cases(problem: Problem, shift: float) -> list[Case]:
    """One subcarrier in each equal part of the band, `shift` (0 to 1) of the way through it.

    With a random shift for each drop, the mean is that of the whole band, and no scheme knows where it is judged.
    """
    return [
        Case.nominal(problem).across_band((part + shift) / SCORED_SUBCARRIERS) for part in range(SCORED_SUBCARRIERS)
    ]


class JudgedCases:
    """The cases on which a drop is judged. Those of each group of users are built once, for all designs."""

    def __init__(self, problem: Problem, shift: float) -> None:
        self.problem = problem
        self._of_group = cache(lambda *group: band_cases(problem.slot(group), shift))

    def of(self, groups: Sequence[Sequence[int]]) -> list[Case]:
        """The `band_cases` of each slot."""
        return [case for group in groups for case in self._of_group(*group)]


def case_values(
    cases: Sequence[Case], layout: Array | None, precoding: Precoding, faults: list[str] | None = None
) -> Array:
    """The value of `design_for_layout` in each case; 0 in all if there is no layout."""
    return np.array(
        [0.0 if layout is None else design_for_layout(case, layout, precoding, faults).value for case in cases]
    )


def band_score(cases: Sequence[Case], layout: Array | None, precoding: Precoding) -> Score:
    """The `Score` of a layout over a drop's cases, each with its own best beams."""
    faults: list[str] = []
    return score(case_values(cases, layout, precoding, faults), faults)


def coupled_values(
    cases: Sequence[Case],
    layout: Array,
    precoding: Precoding,
    pattern: str,
    coupling: Coupling,
    faults: list[str] | None = None,
) -> Array:
    """The value in each case for antennas that couple. It may exceed the ceiling, which is that without coupling."""
    efficiency = radiation_efficiency(pattern, coupling.efficiency)

    @cache
    def coupled(stretch: float) -> Precoding:
        """All slots on one subcarrier share it."""
        return precoding._replace(whitening=whitening(pattern_overlap(layout * stretch, pattern), efficiency))

    return np.array([design_for_layout(case, layout, coupled(case.stretch), faults).value for case in cases])
