"""A local search that moves one antenna at a time. It is the algorithm of docs/example.md, and a template for yours."""

from collections.abc import Iterator

import fluidisac
import numpy as np


def greedy(
    problem: fluidisac.Problem, rng: np.random.Generator, trials: int = 60, iterations: int = 10
) -> Iterator[np.ndarray]:
    """In each iteration, every antenna tries `trials` random places, which lie ever nearer to where it is."""
    half = np.array(problem.region_wavelengths) / 2
    starts = rng.uniform(-half, half, (trials, problem.antennas, 2))
    layout = starts[fluidisac.shares(problem, starts).argmax()]
    yield layout
    for reach in np.geomspace(half.max(), 0.02, iterations):
        for antenna in range(problem.antennas):
            tried = np.repeat(layout[None], 1 + trials, axis=0)  # the first stays as it is
            tried[1:, antenna] = np.clip(layout[antenna] + rng.normal(0, reach, (trials, 2)), -half, half)
            layout = tried[fluidisac.shares(problem, tried).argmax()]
        yield layout
