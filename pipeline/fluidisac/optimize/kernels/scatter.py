"""Random legal layouts."""

import numpy as np

from fluidisac.jit import kernel
from fluidisac.shapes import Indices, Layouts, Vector


@kernel
def relocate(layouts: Layouts, movers: Indices, half_region: Vector, spacing: float, seed: int) -> None:
    """In layouts[i], shape (antennas, 2), move each antenna of movers[i] in turn to a uniform free place.

    An antenna that finds no room stays, so legal layouts stay legal however tight the region.
    """
    np.random.seed(seed)  # noqa: NPY002 (numba's own generator, not NumPy's global one)
    for i in range(len(layouts)):
        for m in movers[i]:
            for _ in range(30):
                x = half_region[0] * (2.0 * np.random.random() - 1.0)  # noqa: NPY002
                y = half_region[1] * (2.0 * np.random.random() - 1.0)  # noqa: NPY002
                free = True
                for n in range(layouts.shape[1]):
                    free = free and (n == m or (x - layouts[i, n, 0]) ** 2 + (y - layouts[i, n, 1]) ** 2 >= spacing**2)
                if free:
                    layouts[i, m, 0], layouts[i, m, 1] = x, y
                    break
