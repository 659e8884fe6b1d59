"""The optimiser's speed and quality on one core.

usage: python benchmarks/optimiser.py [PROBLEMS.jsonl ...]
Without files it draws the paper's problems, and traced ones from the results of the default study.
"""

import contextlib
import functools
import time
from pathlib import Path

import numpy as np
from common import ARGUMENTS, covered_users, header, one_core, row, sized, timed
from fluidisac import Problem, shares, solve
from fluidisac.channel.statistical import Statistical, draw_user
from fluidisac.commands.problems import read_problems
from fluidisac.errors import SolverError
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.case_set import CaseSet
from fluidisac.optimize.cases.subcarriers import Subcarriers
from fluidisac.optimize.objectives import convex, mean_merits
from fluidisac.optimize.objectives.radar_beams import optimal_beams
from fluidisac.optimize.schemes.ao_bounds import expand, forms, printed_factors
from fluidisac.optimize.schemes.ao_convex import position_step
from fluidisac.optimize.search import layouts
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.solve import run_scheme
from fluidisac.shapes import Layout, Matrix, Vector
from scipy.optimize import differential_evolution

COUNT, ITERATIONS, BASELINE_PROBLEMS = sized((30, 150, 2), tiny=(1, 2, 1))
AO = Optimiser.model_validate({"ao": {"start": "fpa", "iterations": ITERATIONS, "tolerance": 0}})


def drawn() -> dict[str, list[Problem]]:
    rng, pools = np.random.default_rng(2024), [covered_users(site) for site in ("munich", "etoile")]
    problem = functools.partial(Problem, frequency_hz=3.5e9, bandwidth_hz=20e6)
    return {
        "statistical": [problem(users=[draw_user(Statistical(), rng) for _ in range(4)], id=n) for n in range(COUNT)],
        "traced": [
            problem(users=list(rng.choice(pools[n % 2], 4, replace=False)), noise_w=4e-13, id=n) for n in range(COUNT)
        ],
    }


def scripted(case: Case, positions: Layout) -> tuple[int, float]:
    """Algorithm 1 in CVXPY with Clarabel, both problems rebuilt each time. Its iterations, and the time in (P3)."""
    factors, in_beams = printed_factors(case.task), 0.0
    for iteration in range(ITERATIONS):
        try:
            covariances, seconds = timed(convex.relaxation, case.rows(positions), case.task.sinr)
            values, vectors = np.linalg.eigh(covariances)
            beams = (vectors[..., -1] * np.sqrt(values[:, -1:])).T
            model = expand(case, positions, forms(case.task, beams, case.task.plain_schedule.groups), factors)
            model = model._replace(values=np.minimum(model.values, 0))
            positions, in_beams = positions + position_step(case.task.array, positions, model), in_beams + seconds
        except SolverError:
            return iteration, in_beams
    return ITERATIONS, in_beams


def evolved(case: Case, seconds: float) -> float:
    """The best merit that differential evolution finds in that time, scoring whole populations in one call."""
    array, best, deadline = case.task.array, [-1.0], time.process_time() + seconds

    def cost(population: Matrix) -> Vector:
        layouts = population.T.reshape(-1, array.antennas, 2)
        distances = np.linalg.norm(layouts[:, None] - layouts[:, :, None], axis=-1)
        costs = 1 + np.maximum(array.min_spacing_wavelengths - distances, 0).sum(axis=(1, 2))
        legal = array.is_legal(layouts)
        costs[legal] = -mean_merits(CaseSet.of([case]), layouts[legal], 1e-3)
        best[0] = max(best[0], -costs.min())
        if time.process_time() > deadline:
            raise TimeoutError
        return costs

    bounds = [(-half, half) for half in array.half_region] * array.antennas
    with contextlib.suppress(TimeoutError):
        differential_evolution(cost, bounds, maxiter=10**9, tol=0, rng=0, vectorized=True, updating="deferred")
    return best[0]


def measure(problems: list[Problem]) -> dict[str, str]:
    fixed = [(problem, one) for problem in problems if (one := solve(problem, "fpa")).status == "solved"]
    solve(problems[0])
    run_scheme(fixed[0][0].task, "ao", AO)  # all kernels are loaded now
    joint, robust = ([timed(solve, problem, csi_error_db=error) for problem in problems] for error in (None, -30))
    joint_s, robust_s = (np.mean([seconds for _, seconds in runs]) for runs in (joint, robust))
    schemes = ["slow", "band"] if problems[0].bandwidth_hz else ["slow"]
    many_s = {scheme: np.mean([timed(solve, problem, scheme)[1] for problem in problems]) for scheme in schemes}
    ao = [timed(run_scheme, problem.task, "ao", AO) for problem, _ in fixed]
    ao_s = np.mean([seconds for solution, seconds in ao if len(solution.history) == ITERATIONS + 1])
    starts = [(Case(problem.task), solution.positions_wavelengths) for problem, solution in fixed]
    inputs = [(Subcarriers.of(case.task, positions).rows, case.task.sinr) for case, positions in starts] * 100
    beams_s = timed(lambda: [optimal_beams(*pair) for pair in inputs])[1] / len(inputs)
    drawn_layouts = layouts.random(problems[0].task.array, 10_000, np.random.default_rng(0))
    shares_s = np.mean([timed(shares, problem, drawn_layouts)[1] for problem, _ in fixed]) / len(drawn_layouts)
    runs = np.array(
        [[*counts, seconds] for counts, seconds in (timed(scripted, *s) for s in starts[:BASELINE_PROBLEMS])]
    )
    cvxpy_s, baseline_s = runs[:, 1:].sum(axis=0) / runs[:, 0].sum() * [1, ITERATIONS]
    solved = [
        (problem, one.gap_db, seconds)
        for problem, (one, seconds) in zip(problems, joint, strict=True)
        if one.status == "solved"
    ]
    rival = np.array([evolved(Case(problem.task), 10 * max(seconds, joint_s)) for problem, _, seconds in solved])
    ours = np.array([gap for _, gap, _ in solved])
    ahead = -10 * np.log10(rival[rival > 0]) - ours[rival > 0]
    wins = np.sum(ahead > 0) + np.sum(rival <= 0)
    longer = np.array([solve(problem, effort=10, seed=1).gap_db for problem, _, _ in solved])
    return {
        "Baseline, 150 iterations": f"{baseline_s:.1f} s",
        "`joint`": f"{1e3 * joint_s:.0f} ms, {baseline_s / joint_s:,.0f} times faster",
        "`ao`, 150 iterations": f"{1e3 * ao_s:.0f} ms, {baseline_s / ao_s:,.0f} times faster",
        "One beamforming solve": f"{1e6 * beams_s:.0f} µs, {cvxpy_s / beams_s:,.0f} times faster than CVXPY's",
        "`shares`, a layout": f"{1e6 * shares_s:.0f} µs, {cvxpy_s / shares_s:,.0f} times faster than CVXPY's",
        "Robust `joint`": f"{robust_s / joint_s:.1f} times the nominal time",
        **{f"`{scheme}`": f"{seconds / joint_s:.1f} times `joint`'s time" for scheme, seconds in many_s.items()},
        "`joint` below the bound N·P": f"{ours.mean():.3f} dB, {len(solved)} of {len(problems)} solved",
        "`joint` below its own result at effort 10": f"{np.mean(ours - longer):.3f} dB",
        "`joint` over differential evolution": f"{ahead.mean():.3f} dB, ahead on {wins} of {len(solved)}",
    }


if __name__ == "__main__":
    one_core()
    sets = {Path(file).stem: read_problems(Path(file)) for file in ARGUMENTS} or drawn()
    results = [measure(problems) for problems in sets.values()]
    header("", *sets)
    for name in results[0]:
        row(name, *(result[name] for result in results))
