"""The best beams of an objective that kernels/sensing.py solves, with the duality gap as their certificate."""

from collections.abc import Callable

import numpy as np

from fluidisac.model.design import sinr as delivered_sinr
from fluidisac.optimize.cases.rows import Rows
from fluidisac.optimize.kernels import sensing, sensing_beams
from fluidisac.optimize.kernels.objective import Kernel
from fluidisac.optimize.objectives.batch import FLOOR_SLACK, GAP, OPEN_GAP, SINR_MISSED, Beamformed
from fluidisac.shapes import Beams, Matrix, Vector

TOLERANCES = 3e-4, 1e-3, 1.5e-3  # where rounding spoils the beams at one, the next is tried
SINR_MARGIN = 1 + 1e-7  # on the SINR targets, against rounding
FAINT = 1e-5  # of the power. The method leaves about so little in every direction that the optimum does not use.

# From the steering vectors and what arrives of some beams there, to the kernel's merit of those beams.
MeritsOf = Callable[[Matrix, Matrix], Vector]


def _at_full_power(beams: Beams) -> Beams:
    return beams / np.linalg.norm(beams, axis=(1, 2), keepdims=True)


def _fewest(beams: Beams, users: int) -> Beams:
    """With orthogonal sensing beams, the strongest first, and with the faint ones set to 0."""
    directions, amplitudes, _ = np.linalg.svd(beams[..., users:], full_matrices=False)
    return np.concatenate([beams[..., :users], directions * (amplitudes * (amplitudes**2 > FAINT))[:, None]], axis=-1)


def _are_optimal(rows: Rows, sinr: Matrix, floors: Vector, beams: Beams, merits_of: MeritsOf, merits: Vector) -> Vector:
    arriving = rows.steering @ beams
    covariances = arriving @ arriving.conj().mT
    return (
        (delivered_sinr(rows.channels, beams, 1.0) >= sinr).all(axis=1)
        & (covariances[:, 0, 0].real >= floors * (1 - FLOOR_SLACK))
        & (merits_of(rows.steering, covariances) >= merits * (1 - GAP))
    )


def _causes(merits: Vector, floor: float, sinr_missed: Vector) -> np.ndarray:
    causes = np.where(sinr_missed, SINR_MISSED, OPEN_GAP).astype(object)
    for case in np.flatnonzero(~sinr_missed & (merits <= 0)):
        most_db, floor_db = 10 * np.log10([2 * floor * (merits[case] - sensing.SINR_MISSED), floor]) + 0.0
        causes[case] = (
            f"beams that give every user its SINR reach at most {most_db:.2f} dB on the target, "
            f"under the min_target_gain_db of {floor_db:g}"
        )
    return causes


def _attempt(kernel: Kernel, rows: Rows, sinr: Matrix, merits_of: MeritsOf, tolerance: float) -> Beamformed:
    """The kernel takes steering vectors whose first has the norm 1, which for coupled antennas it does not have."""
    norms = np.linalg.norm(rows.steering[:, 0], axis=-1)
    unit = Rows(np.concatenate([rows.channels, rows.steering / norms[:, None, None]], axis=1), rows.users)
    beams, merits = sensing_beams.best_beams(
        kernel, unit.stacked, sinr * SINR_MARGIN, kernel.floor / norms**2, tolerance
    )
    beams, is_served = beams.mT, np.zeros(len(merits), bool)
    pending = np.flatnonzero((merits > 0) & np.isfinite(beams).all(axis=(1, 2)))
    for tried in _fewest(beams[pending], rows.users), beams[pending]:  # a deep null on the target needs the faint ones
        tried, floors = _at_full_power(tried), kernel.floor / norms[pending] ** 2
        is_new = _are_optimal(unit.of_cases(pending), sinr[pending], floors, tried, merits_of, merits[pending])
        is_new &= ~is_served[pending]
        beams[pending[is_new]], is_served[pending[is_new]] = tried[is_new], True
        if is_served[pending].all():
            break
    causes = _causes(merits, kernel.floor, merits <= sensing.SINR_MISSED)
    return Beamformed(beams, is_served, ~is_served & ~(merits <= 0), causes)


def optimal_beams(kernel: Kernel, rows: Rows, sinr: Matrix, merits_of: MeritsOf) -> Beamformed:
    """For many cases, each with its row of SINR targets."""
    found = _attempt(kernel, rows, sinr, merits_of, TOLERANCES[0])
    for tolerance in TOLERANCES[1:]:
        if len(failed := np.flatnonzero(found.has_failed)):
            again = _attempt(kernel, rows.of_cases(failed), sinr[failed], merits_of, tolerance)
            for all_cases, own in zip(found, again, strict=True):
                all_cases[failed] = own
    return found
