"""How well a design locates its target: the Cramér-Rao bound, and the errors of the maximum-likelihood estimator.

The SNR is samples * |alpha|^2 * P / noise. Angles are along the great circle. A planar array cannot tell its front from
its back, so a target behind the panel stands for its mirror image in front.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fluidisac.evaluate.estimator import Estimator, chunks
from fluidisac.shapes import Beams, Cosines, Layout, Matrix, Places, Vector

SINGULAR = 1e-12  # the ratio of two eigenvalues below which the smaller is rounding error
IN_PLANE = 1e-12  # the squared cosine to the panel's normal below which a target is in its plane


class Sighting(NamedTuple):
    """A design and its target."""

    transmit: Layout
    receive: Places
    beams: Beams  # over the root of the power limit P
    target: Vector  # (2,): its direction cosines


def crb_of_cosines(sighting: Sighting) -> Matrix:
    """The 2 x 2 bound at an SNR of 0 dB. It is infinite if the echo says nothing about some way to turn."""
    transmit, receive, beams, target = sighting
    phases = np.exp(2j * np.pi * transmit @ target)
    sent, slopes = phases @ beams, (transmit.T * phases) @ beams
    if not (power := np.vdot(sent, sent).real):
        return np.full((2, 2), np.inf)
    slopes -= np.outer(slopes @ sent.conj(), sent) / power  # the unknown alpha absorbs that part
    spread = power * np.cov(receive.T, bias=True) + (slopes @ slopes.conj().T).real
    least, most = np.linalg.eigvalsh(spread)
    if least <= SINGULAR * max(most, power):
        return np.full((2, 2), np.inf)
    return np.linalg.inv(8 * np.pi**2 * len(receive) * spread)


def crb_deg(sighting: Sighting) -> float:
    """The bound on the root-mean-square angle at an SNR of 0 dB; infinite for a target in the plane of the panel.

    A change d of the cosines u turns the direction by an angle whose square is |d|^2 + (u . d)^2 / (1 - |u|^2).
    """
    bound, target = crb_of_cosines(sighting), sighting.target
    if (squared_depth := 1 - target @ target) < IN_PLANE or np.isinf(bound).any():
        return math.inf
    return math.degrees(math.sqrt(np.trace(bound) + target @ bound @ target / squared_depth))


def angles_deg(estimates: Cosines, target: Vector) -> Vector:
    """Between the target and each estimate, of which there may be many sets."""
    depth, own_depth = (np.sqrt(np.maximum(1 - (one**2).sum(axis=-1), 0)) for one in (estimates, target))
    chords = np.hypot(np.linalg.norm(estimates - target, axis=-1), depth - own_depth)
    return np.degrees(2 * np.arcsin(np.minimum(chords / 2, 1)))


def is_wrong_lobe(estimates: Cosines, target: Vector, region_wavelengths: Sequence[float]) -> Vector:
    """Whether each error in direction cosines is above 1 / (2 * the region's longer side)."""
    return 2 * max(region_wavelengths) * np.linalg.norm(estimates - target, axis=-1) > 1


def simulated_estimates(sighting: Sighting, snrs_db: Sequence[float], trials: int, rng: np.random.Generator) -> Cosines:
    """The estimate in each trial, shape (SNRs, trials, 2).

    Only the beams' covariance counts, so they give way to its eigenvectors. Each trial has the same noise at all SNRs;
    and so has, from a generator in the same state, any other design with as many antennas.
    """
    transmit, receive, beams, target = sighting
    vectors, strengths, _ = np.linalg.svd(beams, full_matrices=False)
    rank = max(np.count_nonzero(strengths > SINGULAR * strengths[0]), 1)
    vectors, strengths = vectors[:, :rank], strengths[:rank]
    estimator = Estimator(transmit - transmit.mean(axis=0), receive - receive.mean(axis=0), vectors * strengths)
    signal, (lots,) = estimator.responses(target[None]), rng.spawn(1)
    of_signal, estimates = estimator.matched(signal), np.empty((len(snrs_db), trials, 2))
    amplitudes, shape = 10 ** (np.array(snrs_db, np.float32) / 20), (len(receive), len(transmit))
    numbers_each = max(of_signal.size, math.prod(shape))
    for part in chunks(trials, numbers_each):
        count = part.stop - part.start
        noise = rng.normal(0, math.sqrt(0.5), (count, *shape, 2)) @ [1, 1j] @ vectors
        of_noise = estimator.matched(noise)
        for levels in chunks(len(amplitudes), count * numbers_each):
            echoes = (np.multiply.outer(amplitudes[levels], signal) + noise).reshape(-1, *signal.shape[1:])
            matched = (np.multiply.outer(amplitudes[levels], of_signal) + of_noise).reshape(len(echoes), -1)
            estimates[levels, part] = estimator.estimates(echoes, matched, lots).reshape(-1, count, 2)
    return estimates
