"""Seeds the global generators, `np.random` and `random`, from which a user's function may draw."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


def seed_beside(rng: np.random.Generator) -> int:
    """A seed that follows from the generator's state, and neither advances it nor repeats its numbers."""
    return int(rng.bit_generator.jumped().random_raw())  # type: ignore[attr-defined]


@contextmanager
def seeded_globally(seed: int) -> Iterator[None]:
    """`seed` has up to 64 bits. Afterwards both generators go on where they were, for the program that calls us."""
    of_numpy, of_python = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
    # Both are Mersenne Twisters, which the same seed would make draw the same numbers.
    np.random.seed([*divmod(seed, 1 << 32), 1])  # noqa: NPY002
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(of_numpy)  # noqa: NPY002
        random.setstate(of_python)
