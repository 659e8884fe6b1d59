"""The beams of `radar_power` from its dual optimum, with the duality gap as their certificate."""

import math

import numpy as np

from fluidisac.jit import allocating, inner, kernel
from fluidisac.optimize.kernels.linear import abs2, copy, factor, solve
from fluidisac.optimize.kernels.objective import SlotInputs, empty_inputs
from fluidisac.optimize.kernels.radar_power import Workspace, minimise, optimum, workspace
from fluidisac.shapes import Matrix, PerUser, Vector


@inner
def _directions(slot: SlotInputs, b: Matrix, point: Vector, covariance: Matrix, beams: Matrix) -> None:
    """beams[k] = (I + sum_j lam_j h_j^H h_j)^-1 (h_k + theta B_ka a)^H, at unit norm."""
    a, antennas = beams.shape
    for m in range(antennas):
        for n in range(antennas):
            covariance[m, n] = 1.0 if m == n else 0.0
            for k in range(a):
                covariance[m, n] += point[k] * slot.channels[k, m].conjugate() * slot.channels[k, n]
    factor(covariance, antennas)
    for k in range(a):
        for m in range(antennas):
            beams[k, m] = (slot.channels[k, m] + point[a] * b[k, a] * slot.steering[0, m]).conjugate()
        solve(covariance, beams[k], antennas)
        norm = 0.0
        for m in range(antennas):
            norm += abs2(beams[k, m])
        for m in range(antennas):
            beams[k, m] *= 1.0 / math.sqrt(norm)


@allocating
def _allocate(rows: Matrix, sinr: PerUser, beams: Matrix) -> float:
    """Give unit directions their best powers. Returns the power on the target, 0 if infeasible.

    A linear programme: meet every SINR, then spend the rest on raising the one that helps most.
    """
    a, antennas = beams.shape
    coupling, on_target = np.zeros((a + 1, a)), np.zeros(a)
    powers, extra, best_powers = np.zeros(a), np.zeros(a), np.zeros(a)
    for k in range(a):
        for j in range(a + 1):
            received = 0j
            for m in range(antennas):
                received += rows[j, m] * beams[k, m]
            coupling[j, k] = abs2(received) / sinr[k] if j == k else -abs2(received)
        powers[k], on_target[k] = 1.0, -coupling[a, k]
    factor(coupling, a)
    solve(coupling, powers, a)
    rest = 1.0 - powers.sum()
    for k in range(a):
        if not (powers[k] > 0.0 and rest >= 0.0):
            return 0.0
    best = 0.0
    for k in range(a):
        for j in range(a):
            extra[j] = 1.0 if j == k else 0.0
        solve(coupling, extra, a)
        scale, value = rest / extra.sum(), 1e-300
        for j in range(a):
            extra[j] = powers[j] + scale * extra[j]
            value += extra[j] * on_target[j]
        if value > best:
            best = value
            copy(extra, best_powers)
    for k in range(a):
        for m in range(antennas):
            beams[k, m] *= math.sqrt(best_powers[k])
    return best


@allocating
def _fill_beams(w: Workspace, slot: SlotInputs, beams: Matrix) -> tuple[float, float]:
    """Fills `beams` (users, antennas). Returns their value, and the result of `optimum`.

    At the dual optimum the directions need exactly all the power, so rounding can leave them
    infeasible. A slightly smaller theta always needs less.
    """
    (a, antennas), sinr = beams.shape, slot.sinr
    point, bound, covariance = np.zeros(a + 1), np.nan, np.zeros((antennas, antennas), np.complex128)
    for tolerance in (1e-8, 1e-6, 1e-4):  # nearly parallel users cannot reach the finest
        bound = optimum(w, slot, point, tolerance)
        if not math.isnan(bound):
            break
    if not bound > 0.0:
        return 0.0, bound
    value, retreat, theta = 0.0, 1e-8, point[a]
    while value == 0.0 and retreat < 1e4:
        point[a] = theta / (1.0 + retreat)
        minimise(w.newton, w.start.uplink, sinr, point, 0.01 * min(retreat, 1e-6), 6, True, True)
        _directions(slot, w.start.uplink.b, point, covariance, beams)
        value = _allocate(slot.rows, sinr, beams)
        retreat *= 4.0
    return value, bound


@kernel
def best_beams(rows: np.ndarray, sinr: Matrix) -> tuple[np.ndarray, Vector, Vector]:
    """For each case's V in `rows`: the beams (users, antennas), their value, and the result of `optimum`."""
    (cases, a), antennas = sinr.shape, rows.shape[2]
    slot = empty_inputs(a, 1, antennas, np.inf, 0.0)
    w, beams = workspace(slot), np.zeros((cases, a, antennas), np.complex128)
    values, bounds = np.zeros(cases), np.zeros(cases)
    for case in range(cases):
        for k in range(a + 1):
            copy(rows[case, k], slot.rows[k])
        for k in range(a):
            slot.sinr[k], slot.weights[k] = sinr[case, k], 1.0
        values[case], bounds[case] = _fill_beams(w, slot, beams[case])
    return beams, values, bounds
