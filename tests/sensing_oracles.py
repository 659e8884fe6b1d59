"""What `direction_crb` and `min_target_power` are checked against, from their definitions alone."""

import warnings

import cvxpy as cp
import numpy as np
from helpers import response
from oracles import sinr, sinr_targets, steering, unit_channels


def floor_of(problem):
    given = problem.min_target_gain_db
    return 0 if given is None else 10 ** ((-10 if given == "auto" else given) / 10)


def echo_slopes(problem, layout, step=1e-6):
    """The echo's matrix (receive, transmit) by the two direction cosines, and by the two parts of its gain.

    They are central differences; shape (4, receive, transmit).
    """
    places = layout if problem.receive_wavelengths == "same" else np.array(problem.receive_wavelengths)
    elevation, azimuth = np.radians([problem.target_elevation_deg, problem.target_azimuth_deg])
    true = np.array([np.cos(elevation) * np.sin(azimuth), np.sin(elevation), 1, 0])

    def echo(across, up, real, imaginary):
        return complex(real, imaginary) * np.exp(2j * np.pi * (places[:, None] + layout) @ [across, up])

    return np.array([(echo(*true + move) - echo(*true - move)) / (2 * step) for move in step * np.eye(4)])


def informations(problem, layout, beams):
    """Each beam's Fisher information on the four parameters of `echo_slopes`, shape (beams, 4, 4)."""
    slopes = echo_slopes(problem, layout) @ beams
    return 2 * np.einsum("aqk,bqk->kab", slopes.conj(), slopes).real


def accuracy(problem, layout, beams):
    """1 / the trace of the bound on the direction cosines, for beams of power 1."""
    return 1 / np.trace(np.linalg.inv(informations(problem, layout, beams).sum(axis=0))[:2, :2])


def _towards_targets(problem, layout):
    return response(*np.transpose(problem.targets), layout) / np.sqrt(len(layout))


def delivered(problem, layout, beams):
    """The objective's value for the users' beams and any sensing beams, in sqrt(W). They must keep every constraint."""
    beams, users = beams / np.sqrt(problem.power_w), len(problem.users)
    channels = unit_channels(problem, layout)
    noise = 1 + np.sum(abs(channels @ beams[:, users:]) ** 2, axis=1)
    assert np.all(sinr(channels, beams[:, :users], noise) >= sinr_targets(problem) * (1 - 1e-7))
    assert np.sum(abs(beams) ** 2) <= 1 + 1e-9
    if problem.objective == "min_target_power":
        return np.sum(abs(_towards_targets(problem, layout) @ beams) ** 2, axis=1).min()
    assert np.sum(abs(steering(problem, layout) @ beams) ** 2) >= floor_of(problem) * (1 - 1e-5)
    return accuracy(problem, layout, beams)


def _power(row, covariance):
    return cp.real(row @ covariance @ row.conj())


def _accuracy_and_constraints(problem, layout, total):
    """The trace as a matrix inequality. Clarabel needs the phase referred to the arrays' centres, and a scale."""
    slopes = echo_slopes(problem, layout)
    slopes[:2] -= np.einsum("aqm,qm->a", slopes[:2], slopes[2].conj())[:, None, None] * slopes[2] / slopes[2].size
    sizes = np.linalg.norm(slopes, axis=(1, 2)) * np.sqrt(2 / len(layout))
    slopes, weights = slopes / sizes[:, None, None], np.eye(4, 2) * sizes[:2].min() / sizes[:2]
    information = cp.bmat([[2 * cp.real(cp.trace((a.conj().T @ b).round(8) @ total)) for b in slopes] for a in slopes])
    bound = cp.Variable((2, 2), symmetric=True)
    constraints = [cp.bmat([[information, weights], [weights.T, bound]]) >> 0]
    constraints.append(_power(steering(problem, layout), total) >= floor_of(problem))
    return -cp.trace(bound), constraints, lambda least: -(sizes[:2].min() ** 2) / least


def semidefinite_optimum(problem, layout):
    """The objective's highest value, with a covariance for each user's beam and one for sensing; 0 if infeasible."""
    channels = unit_channels(problem, layout)
    covariances = [cp.Variable((len(layout),) * 2, hermitian=True) for _ in range(len(channels) + 1)]
    total = sum(covariances)
    constraints = [one >> 0 for one in covariances] + [cp.real(cp.trace(total)) <= 1]
    for channel, own, target in zip(channels, covariances, sinr_targets(problem), strict=False):
        norm = np.linalg.norm(channel)
        constraints.append(_power(channel / norm, (1 + 1 / target) * own - total) >= norm**-2)
    if problem.objective == "min_target_power":
        goal, more, as_value = (
            cp.min(cp.hstack([_power(a, total) for a in _towards_targets(problem, layout)])),
            [],
            float,
        )
    else:
        goal, more, as_value = _accuracy_and_constraints(problem, layout, total)
    programme = cp.Problem(cp.Maximize(goal), constraints + more)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that Clarabel missed its own tolerance, which is far below ours
        programme.solve(solver=cp.CLARABEL)
    return 0.0 if "infeasible" in programme.status else as_value(programme.value)
