"""Means and shares with 95% confidence intervals."""

import math
from typing import Any

import numpy as np
from scipy import special

Z = special.ndtri(0.975)


def mean_interval(name: str, values: Any) -> dict[str, float]:
    """By Student's t, leaving out NaN."""
    known = np.asarray(values, float)
    known = known[~np.isnan(known)]
    mean, count = known.mean() if len(known) else math.nan, len(known)
    half = special.stdtrit(count - 1, 0.975) * known.std(ddof=1) / math.sqrt(count) if count > 1 else math.nan
    return {name: mean, f"{name}_low": mean - half, f"{name}_high": mean + half}


def share_interval(name: str, hits: int, count: int) -> dict[str, float]:
    """By Wilson's score."""
    middle = (hits + Z**2 / 2) / (count + Z**2)
    half = Z * math.sqrt(hits * (count - hits) / count + Z**2 / 4) / (count + Z**2)
    share = hits / count
    return {
        name: share,
        f"{name}_low": min(max(middle - half, 0), share),
        f"{name}_high": max(min(middle + half, 1), share),
    }
