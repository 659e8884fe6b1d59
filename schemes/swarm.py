"""Particle swarm optimisation of the layout, the usual rival in papers on movable antennas."""

from collections.abc import Iterator
from dataclasses import replace

import fluidisac
import numpy as np

PARTICLES, STEPS = 200, 50
INERTIA, PULL, NEIGHBOURS = (0.8, 0.3), 1.5, 8  # inertia falls over the steps; neighbours are on each side of a ring


def repaired(problem: fluidisac.Problem, layouts: np.ndarray) -> np.ndarray:
    """Pushes antennas apart that are too close, and back into the region."""
    half, spacing = np.array(problem.region_wavelengths) / 2, problem.min_spacing_wavelengths * 1.001
    for _ in range(4):
        offsets = layouts[:, :, None] - layouts[:, None]
        distances = np.linalg.norm(offsets, axis=-1, keepdims=True) + 1e-12
        layouts = np.clip(layouts + 0.6 * (offsets * np.maximum(spacing / distances - 1, 0)).sum(axis=2), -half, half)
    return layouts


def fitness(problem: fluidisac.Problem, layouts: np.ndarray) -> np.ndarray:
    """The share. While no layout serves the users, those that would at a lower SINR lead the way."""
    for relief_db in (0, 2, 4, 8):
        easier = replace(problem, sinr_db=np.subtract(problem.sinr_db, relief_db).clip(-100).tolist())
        if (scores := fluidisac.shares(easier, layouts)).any():
            break
    return np.where(scores > 0, scores - relief_db, -np.inf)


def swarm(problem: fluidisac.Problem, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yields the best layout so far: at the start, and after each step."""
    half = np.array(problem.region_wavelengths) / 2
    layouts = repaired(problem, rng.uniform(-half, half, (PARTICLES, problem.antennas, 2)))
    velocities, best, best_scores = np.zeros_like(layouts), layouts.copy(), fitness(problem, layouts)
    ring = (np.arange(PARTICLES)[:, None] + np.arange(-NEIGHBOURS, NEIGHBOURS + 1)) % PARTICLES
    yield best[best_scores.argmax()]
    for inertia in np.linspace(*INERTIA, STEPS):
        leaders = best[ring[np.arange(PARTICLES), best_scores[ring].argmax(axis=1)]]
        own, social = PULL * rng.random((2, *layouts.shape))
        velocities = inertia * velocities + own * (best - layouts) + social * (leaders - layouts)
        layouts = repaired(problem, layouts + velocities)
        better = (scores := fitness(problem, layouts)) > best_scores
        best[better], best_scores[better] = layouts[better], scores[better]
        yield best[best_scores.argmax()]
