"""The way into the optimiser and the evaluation, for tests of what the public API cannot show.

These functions take public problems and plain arrays, so a change of the internal types ends in this file.
"""

from dataclasses import replace

import numpy as np
from fluidisac import pattern_overlap
from fluidisac.channel.coupling import whitening
from fluidisac.errors import SolverError
from fluidisac.evaluate import delivery, stress
from fluidisac.evaluate.settings import Coupling, DropSource, Stress
from fluidisac.model.design import Design, Precoder
from fluidisac.model.schedule import Schedule, Slot
from fluidisac.optimize import training
from fluidisac.optimize.cases.case import Case, scattered_over_band
from fluidisac.optimize.cases.case_set import CaseSet
from fluidisac.optimize.cases.subcarriers import Subcarriers
from fluidisac.optimize.catalogue.schemes import read_scheme
from fluidisac.optimize.kernels import ascent
from fluidisac.optimize.objectives import climb, mean_merits, radar_beams, radar_power, solver_of
from fluidisac.optimize.objectives.outage import outage
from fluidisac.optimize.objectives.solver import Precoding
from fluidisac.optimize.problem import Problem, Solution
from fluidisac.optimize.schedulers import fair, grouping
from fluidisac.optimize.schedulers.scheduling import best_schedule
from fluidisac.optimize.schemes import ao, ao_bounds, static
from fluidisac.optimize.search import cells, ports, race
from fluidisac.optimize.search.random_slots import random_slots as slots_at_random
from fluidisac.optimize.search.survey import Survey, survey
from fluidisac.optimize.settings import Optimiser, Robustness
from fluidisac.optimize.solve import run_scheme

# The search. Tests only pass its cases on, and never look inside them.


def cases_of(problems, offsets_hz=None, groups=None, unserved_weight=1.0, exponent=1.0, time_shares=None):
    """Each problem at the carrier or on each of those subcarriers; and there each of `groups`, if they are given."""
    cases = [Case(problem.task) for problem in problems]
    if offsets_hz is not None:
        cases = [Case(case.task, offset_hz=offset) for case in cases for offset in offsets_hz]
    found = CaseSet.of(cases) if groups is None else CaseSet.of(cases).in_slots(_schedule(groups, time_shares))
    return found.weighted(infeasible_weight=unserved_weight, exponent=exponent)


def _schedule(groups, time_shares=None):
    if time_shares is None:
        return Schedule.of_groups(groups)
    return Schedule(tuple(Slot(tuple(group), share) for group, share in zip(groups, time_shares, strict=True)))


def filled_case(problem, places):
    """The problem as `static` is fitted on it beside problems with more users."""
    return cases_of([problem]).in_slots(problem.task.plain_schedule, places)


def random_slots(cell, rng):
    """The cases in which a cell's search first scores its layouts, and the users of each."""
    cases = slots_at_random([cells.packed_cell([Case(cell.task)])], rng).weighted(exponent=1.0, infeasible_weight=0.0)
    cases = replace(cases, uses_estimates=False)
    return cases, [sorted(set(members)) for members in cases.members.tolist()]


def merits(cases, layouts, tolerance=1e-4):
    """Layouts (..., antennas, 2) give their means over the cases (...). An unserved case counts as negative."""
    return mean_merits(cases, layouts.reshape(-1, *layouts.shape[-2:]), tolerance).reshape(layouts.shape[:-2])


def merit_gradient(cases, layout, tolerance):
    """Shape (2 * antennas,)."""
    pinned = cases.packed._replace(half_ranges=np.zeros(2) - 1)  # no step is legal, so the gradient is the start's
    return ascent.climb(
        solver_of(cases.objective).kernel_for(cases), pinned, layout.reshape(1, -1).copy(), 1, tolerance
    )[1]


def kernel_merit(cases, layout):
    """That of which `merit_gradient` is the gradient. A solver may scale it, to give `merits`."""
    return ascent.climb(solver_of(cases.objective).kernel_for(cases), cases.packed, layout.reshape(1, -1), 0, 1e-4)[0][
        0
    ]


def climbed(cases, layout):
    """After a short climb. Any coordinates of an antenna beyond its place lie between -1 and 1."""
    half_ranges = np.append(cases.packed.half_ranges, np.ones(layout.shape[1] - 2))
    return climb(replace(cases, packed=cases.packed._replace(half_ranges=half_ranges)), layout[None], 10, 1e-6)[0][0]


def group_merits(cases, layout, groups, tolerance):
    """What the scheduler takes each of `groups` (groups, size) to be worth, shape (cases, groups)."""
    return solver_of(cases.objective).group_merits(cases.at(layout), np.array(groups), tolerance)


def group_bounds(cases, layout, groups):
    """By which the scheduler rules groups out, shape (cases, groups)."""
    return solver_of(cases.objective).group_bounds(cases.at(layout), np.array(groups))


def bundled_channels(problem, layout, neglect):
    """The users' channels as a search sees them, and the number of waves of the first user."""
    case = Case(problem.task)
    cases = CaseSet.of([case], neglect)
    return case.channels(cases.rows_at(layout))[0], cases.path_counts[0, 0]


def surveyed(problem, effort):
    """The merits of the layouts that a survey over the band finds, best first; and the doubt that it leaves."""
    cases = CaseSet.of(scattered_over_band(problem.task, 32))
    found, doubt = survey(cases, effort, np.random.default_rng(0))
    return mean_merits(cases, found), doubt


def static_with_known_layouts(problems, effort, known):
    """As in a sweep, where the search is told the layouts of the other points."""
    return static.fit([problem.task for problem in problems], effort, np.random.default_rng(0), known)[0]


def trained_and_solved(scheme, train, problems):
    """What `fluidisac solve --train` does for FILE.py:FUNCTION, but in this process, which has TensorFlow loaded."""
    source = read_scheme(scheme)
    trained = training.fit_scheme([problem.task for problem in train], source, None, 1, 0)
    return [Solution.of(one.task, run_scheme(one.task, source, Optimiser(), fitted=trained)) for one in problems]


def scored_over_band(problem, layout, coupling=None):
    """A study's score of the layout with its schedule, on subcarriers in the middle of each part of the band."""
    judge, given = delivery.BandJudge(problem.task, 0.5), (layout, best_schedule(problem.task, layout), Precoding())
    return judge.coupled_score(*given, "tr38901", coupling) if coupling else judge.score(*given)


def turn_off(shortcut, monkeypatch):
    """So that the method with a shortcut can be compared with that without it, on the same problem."""
    changes = {
        "listing of schedules": (grouping, "EXACT_UP_TO", 0),
        "rounds of bounds": (grouping, "MOST_ROUNDS", 1),
        "listing of fair groups": (fair, "_all_groups", lambda users, size: None),
        "listing of ports": (ports, "MOST_LISTED", 0),
        "end of stalled hops": (race, "STALLED_ROUNDS", 1),
        "survey": (race, "survey", lambda cases, *_: Survey(cases.array.no_layouts, 1.0)),
    }
    monkeypatch.setattr(*changes[shortcut])


# The paper's Algorithm 1.


def algorithm_1(problem, solver="compiled", **settings):
    """The solution of `ao` with the settings of a study's `optimiser.ao`."""
    optimiser = Optimiser.model_validate({"solver": solver, "ao": settings})
    return Solution.of(problem.task, run_scheme(problem.task, "ao", optimiser))


def paper_bounds(problem, layout, beams, looseness=1):
    """The values, gradients and curvatures that bound `oracles.paper_functions`, for beams in sqrt(W)."""
    task = problem.task
    forms = ao_bounds.forms(task, beams / np.sqrt(problem.power_w), task.plain_schedule.groups)
    return ao_bounds.expand(Case(task), layout, forms, looseness * ao_bounds.printed_factors(task))


def position_step(problem, layout, bounds, solver):
    """The move that solves (P5) for `paper_bounds`, shape (2 * antennas,)."""
    return ao.best_move(problem.task.array, layout, bounds, solver).ravel()


# Faults of our own code.


def tamper_with_precoder(tamper, monkeypatch):
    """The beams of every design for the radar become `tamper(beams, problem, offset_hz)`, which may raise instead."""
    solver = type(radar_power.SOLVER)
    sound = solver.precoders

    def tampered(precoder, problem, offset_hz):
        if precoder.beams is None:
            return precoder
        try:
            return precoder._replace(beams=tamper(precoder.beams, problem, offset_hz))
        except SolverError as error:  # as the solver reports a breakdown in one case
            return Precoder.unsolved("failed", str(error))

    def precoders(self, slots, precoding):
        cases = [(Problem.of(slot.task), offset_hz) for slot in slots for offset_hz in slot.offsets_hz]
        return [tampered(one, *case) for one, case in zip(sound(self, slots, precoding), cases, strict=True)]

    monkeypatch.setattr(solver, "precoders", precoders)


def remove_compiled_precoder(monkeypatch):
    """Whatever needs it then meets a TypeError inside the optimiser."""
    monkeypatch.setattr(radar_beams, "_compiled", None)


# The evaluation.


def drop_source(channels, users, targets=((45, -30),), noise_w=1e-11):
    radio = {"power_w": 1, "noise_w": noise_w, "frequency_hz": 3.5e9, "bandwidth_hz": 2e7, "min_snr_db": None}
    return DropSource(channels=channels, targets=targets, users=users, seed=0, **radio)


def _robust(csi_error_db):
    return None if csi_error_db is None else Robustness(csi_error_db=csi_error_db)


def judged_values(problem, layout, shift, csi_error_db=None):
    """The value on each subcarrier that a study judges, `shift` of the way through equal parts of the band."""
    judge, precoding = delivery.BandJudge(problem.task, shift), Precoding(_robust(csi_error_db))
    return np.array(judge.score(layout, problem.task.plain_schedule, precoding).by_subcarrier)


def value_at_carrier(problem, layout, csi_error_db=None):
    """As `judged_values`, for the one case at the carrier."""
    return delivery.best_precoders([Subcarriers.of(problem.task, layout)], Precoding(_robust(csi_error_db)))[0][0].value


def weighted_value(problem, layout, weights):
    """Of one slot at the carrier whose users' rates have these weights."""
    slot = Subcarriers.of(problem.task, layout)
    slot = slot._replace(task=replace(slot.task, demand=replace(slot.task.demand, weights=np.array(weights))))
    return delivery.best_precoders([slot], Precoding())[0][0].value


def judged_coupled_values(problem, layout, pattern, **coupling):
    """As `judged_values`, with the settings of a study's `coupling`."""
    judge, schedule = delivery.BandJudge(problem.task, 0.5), problem.task.plain_schedule
    return np.array(judge.coupled_score(layout, schedule, Precoding(), pattern, Coupling(**coupling)).by_subcarrier)


def coupled_design(problem, layout, pattern, efficiency, csi_error_db=None):
    """The beams and their value at the carrier."""
    precoding = Precoding(
        _robust(csi_error_db), whitening=whitening(pattern_overlap(layout, pattern), efficiency)[None]
    )
    ((design,),) = delivery.best_precoders([Subcarriers.of(problem.task, layout)], precoding)
    return design.beams, design.value


def judged_mean(problem, layout, groups, time_shares):
    """What a study says that the layout delivers with that schedule, on the middles of equal parts of the band."""
    return delivery.BandJudge(problem.task, 0.5).score(layout, _schedule(groups, time_shares), Precoding()).delivered


def design_of(layout, beams):
    """With one slot."""
    return Design.of_beams(layout, Schedule.in_order(beams.shape[1], None), beams)


def exact_outage(problem, channels, beams, csi_error_db):
    """Each user's probability of missing its SINR."""
    task = problem.task
    variances = task.links.error_power(csi_error_db) / task.links.noise_w
    return outage(
        (channels / np.sqrt(task.links.noise_w)[:, None])[None], beams[None], task.sinr[None], variances[None]
    )[0]


def stressed(problem, solution, **levels):
    """The outage, worst SINR and gap for each of the error levels, which are keys of a study's `stress`."""
    none = {"csi_error_db": [], "position_error_wavelengths": [], "angle_error_deg": []}
    design = stress.SolvedSlot(problem.task, solution.positions_wavelengths, solution.beams)
    results = stress.under_errors(design, Stress(draws=10_000, **none | levels), np.random.default_rng(0))
    return [outcome for _, _, outcome in results]


def stressed_across_band(problem, solution, offsets_hz):
    """As `stressed`, for each subcarrier."""
    design = stress.SolvedSlot(problem.task, solution.positions_wavelengths, solution.beams)
    return [outcome for _, _, outcome in stress.across_band(design, Precoding(), offsets_hz)]
