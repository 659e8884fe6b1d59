"""A layout for a region that is too tight for any regular grid."""

from functools import cache

import numpy as np

from fluidisac.shapes import Layouts, Vector

STARTS = 200  # for up to 30 antennas, and fewer for more, as each then takes longer
SHAKE = 0.3  # of the spacing, by which three in four starts differ from the best layout so far
CLOSE_ENOUGH = 1e-8  # of the largest shortfall in spacing, in wavelengths


def _crowding(coordinates: Vector, spacing: float) -> tuple[float, Vector]:
    """The sum of squares of what each pair of antennas lacks of the spacing, and its gradient."""
    positions = coordinates.reshape(-1, 2)
    offsets = positions[:, None] - positions
    distances = np.linalg.norm(offsets, axis=-1) + spacing * np.eye(len(positions))
    shortfall = np.maximum(spacing - distances, 0)
    pushes = (shortfall / np.maximum(distances, 1e-12))[..., None] * offsets
    return float(np.sum(shortfall**2) / 2), -2 * pushes.sum(axis=1).ravel()


@cache
def tight_packing(antennas: int, width: float, height: float, spacing: float) -> Layouts:
    """One layout, or none if none is found. Crowded antennas push apart, from many starts."""
    from scipy.optimize import minimize  # which takes a third of a second to import

    rng, half = np.random.default_rng(0), np.tile([width / 2, height / 2], antennas)
    options = {"ftol": 0, "gtol": 1e-11, "maxiter": 1000}
    bounds, best, least = np.column_stack([-half, half]), rng.uniform(-half, half), np.inf
    for attempt in range(max(STARTS * 30 // max(antennas, 30), 1)):
        start = best + SHAKE * spacing * rng.normal(size=len(half)) if attempt % 4 else rng.uniform(-half, half)
        found = minimize(
            _crowding, start.clip(-half, half), (spacing,), "L-BFGS-B", jac=True, bounds=bounds, options=options
        )
        if found.fun < CLOSE_ENOUGH**2:
            return found.x.reshape(1, antennas, 2)
        if found.fun < least:
            best, least = found.x, found.fun
    return np.zeros((0, antennas, 2))
