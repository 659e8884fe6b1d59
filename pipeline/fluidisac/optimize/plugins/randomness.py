"""Seeds the global generators, `np.random` and `random`, from which a user's function may draw."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.random.mtrand import get_bit_generator, set_bit_generator

_spare: list[np.random.MT19937] = []  # making one, or copying its state, takes as long as a call of an objective


def seed_beside(rng: np.random.Generator) -> int:
    """A seed that follows from the generator's state, and neither advances it nor repeats its numbers."""
    return int(rng.bit_generator.jumped().random_raw())  # type: ignore[attr-defined]


@contextmanager
def seeded_globally(seed: int) -> Iterator[None]:
    """`seed` has up to 64 bits. Afterwards both generators go on where they were, for the program that calls us."""
    of_numpy, of_python = get_bit_generator(), random.getstate()
    set_bit_generator(borrowed := _spare.pop() if _spare else np.random.MT19937())
    # Both are Mersenne Twisters, which the same seed would make draw the same numbers.
    np.random.seed([*divmod(seed, 1 << 32), 1])  # noqa: NPY002
    random.seed(seed)
    try:
        yield
    finally:
        set_bit_generator(of_numpy)
        random.setstate(of_python)
        _spare.append(borrowed)
