"""How much of a town's height is known, from the counts that its scene stores."""

from collections.abc import Mapping

GIVEN, MEASURED, FROM_LEVELS, ASSUMED = SOURCES = "given", "from the raster", "derived from levels", "assumed"


def assumed_share(counts: Mapping[str, int]) -> float | None:
    """The fraction of a map's buildings and parts whose height is assumed; None for a scene that is no map."""
    total = sum(counts.get(f"heights {source}", 0) for source in SOURCES)
    return counts.get(f"heights {ASSUMED}", 0) / total if total else None
