"""Time and memory of `joint` on one core as problems grow."""

import numpy as np
from common import header, isolated, one_core, row, sized, timed
from fluidisac import Problem, solve
from fluidisac.channel.statistical import Statistical, draw_user

SIZES = [
    (4, 2, 12),
    (4, 4, 12),
    (4, 4, 100),
    (4, 4, 1000),
    (8, 6, 12),
    (16, 8, 12),
    (16, 8, 1000),
    (32, 16, 12),
    (32, 16, 100),
]


def measure(antennas: int, users: int, paths: int) -> tuple[float, float]:
    """Mean seconds and distance under the ceiling, in a square of sqrt(N) wavelengths."""
    rng, region = np.random.default_rng(0), (antennas**0.5,) * 2
    solve(Problem(users=[draw_user(Statistical(), rng)]))  # loads the kernels
    pools = ([draw_user(Statistical(paths=paths), rng) for _ in range(users)] for _ in range(max(1, 32 // antennas)))
    runs = [timed(solve, Problem(users=pool, antennas=antennas, region_wavelengths=region)) for pool in pools]
    return np.mean([seconds for _, seconds in runs]), np.mean([one.gap_db for one, _ in runs if one.status == "solved"])


if __name__ == "__main__":
    one_core()
    header("N", "K", "Paths", "Time (s)", "Against the first row", "Peak memory (MB)", "Below the bound N·P (dB)")
    first = None
    for size in sized(SIZES, tiny=SIZES[:2]):
        (seconds, gap_db), peak = isolated(measure, *size)
        first = first or seconds
        row(*size, f"{seconds:.3f}", f"{seconds / first:,.0f}", f"{peak:.0f}", f"{gap_db:.3f}")
