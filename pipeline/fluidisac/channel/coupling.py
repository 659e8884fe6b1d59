"""How much the elements' radiated fields overlap, which makes their powers depend on each other."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fluidisac import arguments, limits
from fluidisac.channel.model import direction_cosines, steering
from fluidisac.channel.patterns import check_pattern, power_gain
from fluidisac.errors import InputError
from fluidisac.shapes import Cosines, Layout, Matrix, Vector

CHUNK = 10_000  # directions
MEAN_GAIN_ORDER = 32  # of the quadrature, which is then good to four digits
SMOOTH_WAVELENGTHS = 0.02  # if no distance changes by more over the band, the parabola errs by under 1e-5
WIDEST = 4 * limits.REGION_WAVELENGTHS


@lru_cache(maxsize=8)
def _directions(pattern: str, order: int) -> tuple[Cosines, Vector]:
    """Cosines and weights for a mean over the sphere, by Gauss's rule in elevation and evenly in azimuth.

    Every pattern is the same up and down and left and right, and a panel's phases are the same ahead and behind.
    So the real part of the mean over the upper front quarter is the whole mean. The weights add up to the mean gain.
    """
    sines, weights = (values[order:] for values in special.roots_legendre(2 * order))
    elevation, azimuth = np.meshgrid(np.degrees(np.arcsin(sines)), (np.arange(2 * order) + 0.5) * 90 / order - 90)
    weights = weights * (power_gain(pattern, elevation, azimuth) + power_gain(pattern, elevation, 180 - abs(azimuth)))
    return direction_cosines(elevation.ravel(), azimuth.ravel()), weights.ravel() / (4 * order)


def radiation_efficiency(pattern: str, most: float) -> float:
    """The efficiency with which an element couples: its mean gain over the sphere, but no more than `most`.

    A pattern whose gain averages less than 1 has a loss, which the channels already include. Coupling that assumed a
    smaller loss would let neighbours win back power that has become heat.
    """
    return min(float(_directions(pattern, MEAN_GAIN_ORDER)[1].sum()), most)


def pattern_overlap(positions_wavelengths: ArrayLike, pattern: str) -> Matrix:
    """C, shape (antennas, antennas), for positions (antennas, 2). Beams w radiate the power w^H C w.

    C[m, n] is the mean of exp(2j*pi * u . (t_m - t_n)) over all directions u, weighted by the element's power pattern.
    It is real, with ones on its diagonal.
    """
    check_pattern(pattern)
    positions = arguments.array("positions_wavelengths", positions_wavelengths, ("antennas", 2))
    if not len(positions) or np.ptp(positions, axis=0).max() > WIDEST:
        raise InputError(f"positions_wavelengths: must be one or more, within {WIDEST:g} wavelengths of each other")
    span = math.hypot(*np.ptp(positions, axis=0))
    cosines, weights = _directions(pattern, 8 * math.ceil(2 + span / 4))
    overlap = np.zeros((len(positions), len(positions)))
    for start in range(0, len(weights), CHUNK):
        fields = steering(cosines[start : start + CHUNK], positions)
        overlap += (fields * weights[start : start + CHUNK] @ fields.conj().T).real
    return (overlap + overlap.T) / (2 * weights.sum())


def overlaps_over_band(layout: Layout, pattern: str, stretches: Sequence[float]) -> Matrix:
    """`pattern_overlap` at each of some frequencies over the carrier, shape (stretches, antennas, antennas).

    It changes smoothly with the frequency, so over a narrow band a parabola through three of them gives the others.
    """
    least, most = min(stretches), max(stretches)
    if not 0 < (most - least) * math.hypot(*np.ptp(layout, axis=0)) < SMOOTH_WAVELENGTHS:
        return np.array([pattern_overlap(layout * stretch, pattern) for stretch in stretches])
    low, middle, high = (pattern_overlap(layout * stretch, pattern) for stretch in np.linspace(least, most, 3))
    x = (2 * (np.array(stretches) - least) / (most - least) - 1)[:, None, None]
    return middle + x * (high - low) / 2 + x**2 * ((high + low) / 2 - middle)


def whitening(overlap: Matrix, efficiency: float) -> Matrix:
    """The matrix that takes beams of unit norm to those that cost unit power, radiated and lost together.

    Each element turns the share 1 - efficiency of what it would take alone into heat. That does not cancel between
    neighbours as their fields do, so no beam gains more than 1 / (1 - efficiency) from a nearly singular overlap.
    It takes the overlaps of many cases at once too.
    """
    costs, modes = np.linalg.eigh(efficiency * overlap + (1 - efficiency) * np.eye(overlap.shape[-1]))
    return modes / np.sqrt(costs)[..., None, :] @ modes.mT
