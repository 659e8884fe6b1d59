"""The way into the optimiser and the evaluation, for tests of what the public API cannot show.

These functions take public problems and plain arrays, so a change of the internal types ends in this file.
"""

import numpy as np
from fluidisac import pattern_overlap
from fluidisac.channel.coupling import whitening
from fluidisac.evaluate import delivery, stress
from fluidisac.evaluate.settings import Coupling, DropSource, Stress
from fluidisac.optimize import training
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.case_set import CaseSet
from fluidisac.optimize.catalogue.schemes import read_scheme
from fluidisac.optimize.kernels.ascent import climb
from fluidisac.optimize.objectives import radar_beams as beamformer
from fluidisac.optimize.objectives import radar_power
from fluidisac.optimize.objectives.outage import outage
from fluidisac.optimize.objectives.solver import Precoding
from fluidisac.optimize.schedulers import full as scheduler
from fluidisac.optimize.schemes import ao, static
from fluidisac.optimize.schemes import ao_bounds as surrogate
from fluidisac.optimize.search import cells as cell_search
from fluidisac.optimize.search import ports as port_search
from fluidisac.optimize.search import race as search
from fluidisac.optimize.search.survey import Survey, survey
from fluidisac.optimize.settings import Optimiser, Robustness
from fluidisac.optimize.solve import design_case, run_scheme

# The search. Tests only pass its cases on, and never look inside them.


def cases_of(problems, offsets_hz=None, groups=None, unserved_weight=1.0, exponent=1.0):
    """Each problem at the carrier or on each of those subcarriers; and there each of `groups`, if they are given."""
    cases = [design_case(problem, None) for problem in problems]
    if offsets_hz is not None:
        cases = [case.on_subcarrier(offset) for case in cases for offset in offsets_hz]
    found = CaseSet.of(cases) if groups is None else CaseSet.of(cases).in_slots(scheduler.as_slots(groups))
    return found.weighted(infeasible_weight=unserved_weight, exponent=exponent)


def filled_case(problem, places):
    """The problem as `static` is fitted on it beside problems with more users."""
    return cases_of([problem]).in_slots(np.arange(len(problem.users))[None], places)


def random_slots(cell, rng):
    """The cases in which a cell's search first scores its layouts, and the users of each."""
    cases = cell_search.random_slots([[design_case(cell, None)]], rng).weighted(exponent=1.0, infeasible_weight=0.0)
    return cases, [sorted(set(members)) for members in cases.members.tolist()]


def merits(cases, layouts, tolerance=1e-4):
    """Layouts (..., antennas, 2) give their means over the cases (...). An unserved case counts as negative."""
    return cases.merits(layouts.reshape(-1, *layouts.shape[-2:]), tolerance).reshape(layouts.shape[:-2])


def merit_gradient(cases, layout, tolerance):
    """Shape (2 * antennas,)."""
    pinned = cases.packed._replace(half_ranges=np.zeros(2) - 1)  # no step is legal, so the gradient is the start's
    return climb(cases.objective.solver.kernel, pinned, layout.reshape(1, -1).copy(), 1, tolerance)[1]


def group_merits(cases, layout, groups, tolerance):
    """What the scheduler takes each of `groups` (groups, size) to be worth, shape (cases, groups)."""
    return cases.objective.solver.group_merits(cases.channels_at(layout), np.array(groups), tolerance)


def surveyed(problem, effort):
    """The merits of the layouts that a survey over the band finds, best first; and the doubt that it leaves."""
    cases = CaseSet.of(design_case(problem, None).over_band(32))
    found, doubt = survey(problem, cases, effort, np.random.default_rng(0))
    return cases.merits(found), doubt


def static_with_known_layouts(problems, effort, known):
    """As in a sweep, where the search is told the layouts of the other points."""
    return static.fit([design_case(problem, None) for problem in problems], effort, np.random.default_rng(0), known)[0]


def trained_and_solved(scheme, train, problems):
    """What `fluidisac solve --train` does for FILE.py:FUNCTION, but in this process, which has TensorFlow loaded."""
    source = read_scheme(scheme)
    trained = training.fitter(source, None, 1, 0)(train)
    return [run_scheme(problem, source, Optimiser(), fitted=trained) for problem in problems]


def turn_off(shortcut, monkeypatch):
    """So that the method with a shortcut can be compared with that without it, on the same problem."""
    changes = {
        "listing of schedules": (scheduler, "EXACT_UP_TO", 0),
        "listing of ports": (port_search, "MOST_LISTED", 0),
        "end of stalled hops": (search, "STALLED_ROUNDS", 1),
        "survey": (search, "survey", lambda problem, *_: Survey(np.zeros((0, problem.antennas, 2)), 1.0)),
    }
    monkeypatch.setattr(*changes[shortcut])


# The paper's Algorithm 1.


def algorithm_1(problem, solver="compiled", **settings):
    """The solution of `ao` with the settings of a study's `optimiser.ao`."""
    return run_scheme(problem, "ao", Optimiser.model_validate({"solver": solver, "ao": settings}))


def paper_bounds(problem, layout, beams, looseness=1):
    """The values, gradients and curvatures that bound `oracles.paper_functions`, for beams in sqrt(W)."""
    case = Case.nominal(problem)
    forms = surrogate.forms(case, beams / np.sqrt(problem.power_w))
    return surrogate.expand(case, layout, forms, looseness * surrogate.printed_factors(case))


def position_step(problem, layout, bounds, solver):
    """The move that solves (P5) for `paper_bounds`, shape (2 * antennas,)."""
    return ao.best_move(problem, layout, bounds, solver).ravel()


# Faults of our own code.


def tamper_with_precoder(tamper, monkeypatch):
    """The beams of every design for the radar become `tamper(beams, problem, offset_hz)`, which may raise instead."""
    solver = type(radar_power.SOLVER)
    sound = solver.designs

    def designs(self, case, *arguments):
        offset_hz = (case.stretch - 1) * case.problem.frequency_hz
        for design in sound(self, case, *arguments):
            yield design._replace(beams=tamper(design.beams, case.problem, offset_hz))

    monkeypatch.setattr(solver, "designs", designs)


def remove_compiled_precoder(monkeypatch):
    """Whatever needs it then meets a TypeError inside the optimiser."""
    monkeypatch.setattr(beamformer, "_compiled", None)


# The evaluation.


def drop_source(channels, users, targets=(45, -30), noise_w=1e-11):
    radio = {"power_w": 1, "noise_w": noise_w, "frequency_hz": 3.5e9, "bandwidth_hz": 2e7, "min_snr_db": None}
    return DropSource(channels=channels, targets=targets, users=users, seed=0, **radio)


def _robust(csi_error_db):
    return None if csi_error_db is None else Robustness(csi_error_db=csi_error_db)


def judged_values(problem, layout, shift, csi_error_db=None):
    """The value on each subcarrier that a study judges, `shift` of the way through equal parts of the band."""
    return delivery.case_values(delivery.band_cases(problem, shift), layout, Precoding(_robust(csi_error_db)))


def judged_coupled_values(problem, layout, pattern, **coupling):
    """As `judged_values`, with the settings of a study's `coupling`."""
    cases = delivery.band_cases(problem, 0.5)
    return delivery.coupled_values(cases, layout, Precoding(), pattern, Coupling(**coupling))


def coupled_design(problem, layout, pattern, efficiency, csi_error_db=None):
    """The beams and their value at the carrier."""
    precoding = Precoding(_robust(csi_error_db), whitening=whitening(pattern_overlap(layout, pattern), efficiency))
    design = delivery.design_for_layout(Case.nominal(problem), layout, precoding)
    return design.beams, design.value


def exact_outage(problem, channels, beams, csi_error_db):
    """Each user's probability of missing its SINR."""
    return outage(problem, channels, beams, csi_error_db)


def stressed(problem, solution, **levels):
    """The outage, worst SINR and gap for each of the error levels, which are keys of a study's `stress`."""
    none = {"csi_error_db": [], "position_error_wavelengths": [], "angle_error_deg": []}
    design = stress.Design(problem, solution.positions_wavelengths, solution.beams)
    results = stress.under_errors(design, Stress(draws=10_000, **none | levels), np.random.default_rng(0))
    return [outcome for _, _, outcome in results]


def stressed_across_band(problem, solution, offsets_hz):
    """As `stressed`, for each subcarrier."""
    design = stress.Design(problem, solution.positions_wavelengths, solution.beams)
    return [outcome for _, _, outcome in stress.across_band(design, Precoding(), offsets_hz)]
