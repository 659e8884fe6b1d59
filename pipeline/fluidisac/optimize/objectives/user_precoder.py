"""A user's precoder: `function(problem, channels, steering)` gives the beams for one slot on one subcarrier."""

import zlib
from copy import deepcopy
from dataclasses import replace
from functools import cache, lru_cache, partial

import numpy as np

from fluidisac.errors import SolverError
from fluidisac.model.design import Precoder
from fluidisac.optimize.cases.case_set import NOBODY, CaseSet, ChannelTable
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.objectives.finite_differences import MeanMerit
from fluidisac.optimize.objectives.other_precoder import OtherPrecoderSolver, Refusals
from fluidisac.optimize.objectives.solver import GroupRates
from fluidisac.optimize.plugins.call import call, ready_to_call
from fluidisac.optimize.plugins.function import PRECODER_ARGUMENTS, UserFunction, load_function
from fluidisac.optimize.problem import Problem
from fluidisac.optimize.task import Task
from fluidisac.shapes import Beams, Indices, Layouts, Matrix, Merits, PerUser

BOUND_TOLERANCE = 0.01  # of the best precoder's merits, where they bound those of the function
BOUND_MARGIN = 1.05  # on those, as the quick search for the best sum rate can end 4% short


@lru_cache(maxsize=4096)  # the groups of a few cells
def _slot(task: Task, users: tuple[int, ...], sinr: tuple[float, ...]) -> Task:
    slot = task.of_users(users)
    return replace(slot, demand=replace(slot.demand, sinr=np.array(sinr)))


def _slot_in(cases: CaseSet, case: int, places: Indices) -> Task:
    """Of the users at some places of one case, with the SINR targets that they have there."""
    users, sinr = cases.members[case, places].tolist(), cases.packed.sinr[case, places].tolist()
    return _slot(cases.tasks[case], tuple(users), tuple(sinr))


@lru_cache(maxsize=4096)
def _posed(slot: Task) -> Problem:
    """The problem that the function is given. It shares no memory with the task. Equal targets are one number."""
    demand = replace(slot.demand, sinr=slot.sinr if np.ptp(slot.sinr) else slot.sinr[:1])
    return deepcopy(Problem.of(replace(slot.with_best_precoder, demand=demand)))


def _checked(shape: tuple[int, int], returned: object) -> Beams | None:
    if returned is None:
        return None
    try:
        beams = np.asarray(returned).astype(complex, casting="same_kind")
    except Exception:  # such as lists of unequal lengths, or a tensor that will not convert
        raise SolverError(f"{type(returned).__name__}, not an array of complex numbers") from None
    if beams.shape != shape:
        raise SolverError(f"the shape {beams.shape}, not {shape}: a row for each antenna and a column for each user")
    if not np.isfinite(beams).all():
        raise SolverError("NaN or infinity")
    return beams


class UserPrecoderSolver(OtherPrecoderSolver):
    """Each call is dear, so our schemes search with the best precoder; see `Task.for_search`."""

    def unit_beams(self, slot: Task, rows: Rows) -> tuple[Beams, Refusals]:
        """The function is called for each case, so that an error in one leaves the others."""
        source, problem = self.objective.precoder, _posed(slot)
        assert isinstance(source, UserFunction)
        function, check = load_function(source, PRECODER_ARGUMENTS), partial(_checked, (problem.antennas, slot.users))
        channels = rows.channels * np.sqrt(slot.links.receiver_noise_w / problem.power_w)
        steering = rows.steering[:, 0] * np.sqrt(problem.antennas)
        beams, refusals = np.zeros(channels.mT.shape, complex), Refusals()
        with ready_to_call(source, seed=zlib.crc32(rows.stacked.tobytes())):
            for case, given in enumerate(zip(channels, steering, strict=True)):
                try:
                    if (returned := call(source, function, check, problem, *given)) is None:
                        refusals[case] = Precoder.unsolved("infeasible", "the precoder returned None")
                    else:
                        beams[case] = returned
                except SolverError as error:
                    refusals[case] = Precoder.unsolved("failed", f"precoder: {error}")
        return beams / np.sqrt(problem.power_w), refusals

    def _precoders(self, cases: CaseSet, case: int, rows: Rows, places: Indices) -> list[Precoder]:
        """For the users at some places of that case, with each of many `rows`."""
        slot, rows = _slot_in(cases, case, places), rows.of_users(places.tolist())
        return self.judged(slot, rows, *self.unit_beams(slot, rows))

    def climb(self, cases: CaseSet, layouts: Layouts, steps: int, tolerance: float) -> Merits:
        def merits_of(tried: Layouts, rows: Rows) -> np.ndarray:
            flat = rows.stacked.reshape(len(cases), -1, *rows.stacked.shape[-2:])
            found = (
                self._precoders(cases, case, Rows(flat[case], rows.users), np.flatnonzero(weights))
                for case, weights in enumerate(cases.packed.weights)
            )
            return np.reshape([[one.value for one in own] for own in found], rows.stacked.shape[:-2])

        return MeanMerit(cases, merits_of).climb(layouts, steps, tolerance)

    def group_merits(self, table: ChannelTable, members: Indices, tolerance: float) -> Matrix:
        found = (self._precoders(table.cases, 0, table.rows, group) for group in members)
        return np.transpose([[one.value for one in own] for own in found])

    def group_bounds(self, table: ChannelTable, members: Indices) -> Matrix:
        return BOUND_MARGIN * self.best.group_merits(table, members, BOUND_TOLERANCE).clip(0)

    def group_rates(self, table: ChannelTable) -> GroupRates:
        """The function is told no weights, so a group has one set of rates, and only its share of the time is fair."""

        @cache
        def of_group(members: tuple[int, ...]) -> PerUser:
            rates, found = np.zeros(table.rows.users), self._precoders(table.cases, 0, table.rows, np.array(members))
            rates[list(members)] = np.mean([one.rates for one in found if one.rates is not None], axis=0)
            return rates

        return lambda groups, weights, tolerance: np.array(
            [of_group(tuple(sorted(set(group) - {NOBODY}))) for group in groups.tolist()]
        )
