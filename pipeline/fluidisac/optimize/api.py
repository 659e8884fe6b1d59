"""The optimiser's public functions. They check their arguments, and convert between `Problem` and `Task`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fluidisac import arguments
from fluidisac.channel.model import direction_cosines
from fluidisac.errors import InputError, naming
from fluidisac.model.design import Design, power_towards_w
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.optimize.catalogue.precoders import check_precoder
from fluidisac.optimize.catalogue.schemes import check_scheme, read_scheme, traits
from fluidisac.optimize.plugins.faults import CutShortError
from fluidisac.optimize.plugins.function import (
    PRECODER_ARGUMENTS,
    LiveFunction,
    UserFunction,
    declared,
    kept_as_loaded,
    load_function,
    name_of,
)
from fluidisac.optimize.problem import Problem, Solution
from fluidisac.optimize.schedulers.scheduling import scheduled_merits, values_over_band
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.schemes.user_function import note_shares
from fluidisac.optimize.settings import Optimiser, Robustness
from fluidisac.optimize.solve import finish, run_scheme
from fluidisac.settings import validate

CHUNK = 4096  # layouts whose distances are in memory together


def robustness(
    csi_error_db: float | None, reliability: float | None, objective: Objective, source: str
) -> Robustness | None:
    """Settings from optional arguments: an error level asks for a robust design."""
    if reliability is not None and not objective.has_sinr_targets:
        raise InputError(f"{source}: reliability: is about SINR targets, which the {objective.quantity} does not have")
    if csi_error_db is None:
        if reliability is not None:
            raise InputError(f"{source}: reliability: needs an error level too (csi_error_db)")
        return None
    given = {"csi_error_db": csi_error_db} | ({} if reliability is None else {"reliability": reliability})
    return validate(Robustness, given, source)


def solve(
    problem: Problem,
    scheme: str | Callable[..., Any] = "joint",
    *,
    objective: str | Callable[..., Any] | None = None,
    precoder: str | Callable[..., Any] | None = None,
    effort: float = 1.0,
    seed: int = 0,
    csi_error_db: float | None = None,
    reliability: float | None = None,
) -> Solution:
    """Antenna positions and a precoder, by any scheme that is not fitted on other problems.

    A scheme of your own is a function of (problem, rng), or FILE.py:FUNCTION.

    `objective` replaces the problem's own, which by default is `radar_power`. It may be a function of your own too.
    So does `precoder`, which by default is the best one: `zf`, `mrt`, `mmse`, or a function of your own.

    `csi_error_db` asks for a robust design. With SINR targets, all users then keep their SINR together in at least the
    fraction `reliability` (0.95 by default) of channel errors. Other objectives count the error's mean power as noise.
    The same problem, id and seed give the same solution.
    """
    arguments.instance("problem", problem, Problem)
    seed = arguments.whole_number("seed", seed, 0)
    given: dict[str, Any] = {"objective": objective, "precoder": precoder}
    given = {name: value for name, value in given.items() if value is not None}
    task = (replace(problem, **given) if given else problem).task
    with naming("scheme"):
        chosen = LiveFunction.of(scheme) if callable(scheme) else read_scheme(scheme)
        if isinstance(chosen, str):
            check_scheme(chosen, task.objective)
    if declared(chosen).is_trained if isinstance(chosen, UserFunction) else traits(chosen).fitted:
        raise InputError(f"scheme: {name_of(chosen)!r} is fitted on many problems; use a study or `fluidisac solve`")
    optimiser = validate(Optimiser, {"effort": effort}, "solve")
    robust = robustness(csi_error_db, reliability, task.objective, "solve")
    with naming("precoder"):
        check_precoder(task.objective, robust is not None)
        if isinstance(task.objective.precoder, UserFunction):  # so that a fault of its file is not laid on a scheme
            load_function(task.objective.precoder, PRECODER_ARGUMENTS)
    try:
        design = run_scheme(task, chosen, optimiser, robust, seed)
    except CutShortError as error:  # which would end a study. Here nothing is stored, so it merely fails this problem.
        design = Design.without_layout(task.plain_schedule, "failed", str(error))
    return Solution.of(task, design)


def beams_for(problem: Problem, positions_wavelengths: ArrayLike) -> Solution:
    """The beams of the problem's precoder, for antennas at positions (antennas, 2). An illegal layout is infeasible."""
    task = arguments.instance("problem", problem, Problem).task
    layout = arguments.array("positions_wavelengths", positions_wavelengths, (problem.antennas, 2))
    proposal = Proposal(layout[None], why_none="the layout leaves the region or breaks the spacing")
    with kept_as_loaded():
        return Solution.of(task, finish(task, proposal, "compiled", None))


def shares(problem: Problem, layouts: ArrayLike, band: bool = False) -> np.ndarray:
    """The problem's objective with its precoder at the carrier: layouts (..., antennas, 2) give values (...).

    For `radar_power` it is the share of the ceiling N*P that reaches the target, or 0 if no beams keep every SINR.
    An illegal layout gets 0. In a cell it is the value with the schedule that is best for each layout.

    With `band`, it is the mean over 48 evenly spaced subcarriers, and a cell keeps one schedule on all of them.
    """
    task = arguments.instance("problem", problem, Problem).task
    if arguments.instance("band", band, bool):
        task.links.check_band("band=True; only a scheme that moves fast is shown the delays")
    given = arguments.array("layouts", layouts, (..., problem.antennas, 2), finite=False)
    flat = given.reshape(-1, problem.antennas, 2)
    found = np.zeros(len(flat))
    for start in range(0, len(flat), CHUNK):
        with np.errstate(invalid="ignore", over="ignore"):
            legal = start + np.flatnonzero(task.array.is_legal(flat[start : start + CHUNK]))
        with kept_as_loaded():
            tried = flat[legal]
            found[legal] = values_over_band(task, tried) if band else scheduled_merits([Case(task)], tried, 0.0)
        note_shares(found[legal])
    return np.clip(found, 0, task.objective.ceiling).reshape(given.shape[:-2])[()]


def radar_snr(
    problem: Problem,
    positions_wavelengths: ArrayLike,
    beams: ArrayLike,
    radar_gain: float = 1.0,
    slots: int | None = None,
) -> float:
    """Linear radar SNR, eta * a W W^H a^H, where `radar_gain` is eta = |alpha|^2 * P * Q / noise, in 1/W.

    `beams` must hold any sensing beams too. In a cell, it is the mean over the slots. With the adaptive scheduler,
    give their number: `slots=len(groups)`.
    """
    task = arguments.instance("problem", problem, Problem).task
    positions = arguments.array("positions_wavelengths", positions_wavelengths, ("antennas", 2))
    beams = arguments.array("beams", beams, (len(positions), "users"), (len(positions),), kind=complex)
    if slots is None and len(task.slot_counts) > 1:
        raise InputError("slots: is needed, as the adaptive scheduler chooses their number; give len(solution.groups)")
    slots = task.slot_counts[0] if slots is None else arguments.whole_number("slots", slots, 1)
    cosines = direction_cosines([problem.target_elevation_deg], [problem.target_azimuth_deg])
    power_w = power_towards_w(cosines, positions, beams).item() / slots
    return arguments.number("radar_gain", radar_gain, 0) * power_w
