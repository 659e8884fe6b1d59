"""Puts the station, users and targets into a scene."""

import math

import numpy as np

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.files.points import Point, read_points
from fluidisac.scene.geography import to_metres
from fluidisac.scene.model import Array, Scene
from fluidisac.scene.settings import Station, Targets, Users
from fluidisac.scene.survey import Survey

CLEARANCE_M = 0.5  # of sampled places from walls
BATCH = 2048
_AROUND = CLEARANCE_M * np.array([[0, 0], *([math.cos(a), math.sin(a)] for a in np.arange(8) * math.pi / 4)])


def _locate(points: list[Point], scene: Scene) -> Array:
    if "x" in points[0].values:
        return np.array([[point.values["x"], point.values["y"]] for point in points])
    if scene.origin is None:
        raise InputError(f"{points[0].label}: latitude and longitude need a map, or the key scene.origin")
    degrees = np.array([[point.values["longitude"], point.values["latitude"]] for point in points])
    _refuse(points, (abs(degrees) > [180, 90]).any(axis=1), "is no latitude and longitude")
    return to_metres(degrees, scene.origin)


def _refuse(points: list[Point], faulty: Array | np.bool_, cause: str) -> None:
    if faulty.any():
        lines = [f"{points[index].label}: {cause}" for index in np.flatnonzero(faulty)]
        raise InputError("\n".join(lines[:10]) + (f"\nand {len(lines) - 10} more" if lines[10:] else ""))


def _stand(points: list[Point], scene: Scene, survey: Survey, height_m: float, advice: str = "") -> Array:
    """Listed places as (points, 3). Refuses by name those that are not outdoors."""
    xy = _locate(points, scene)
    ground = survey.ground_m(xy)
    _refuse(points, np.isinf(ground), "lies outside the scene: there is no ground under it")
    z = [p.values.get("z", level + p.values.get("height", height_m)) for p, level in zip(points, ground, strict=True)]
    positions = np.column_stack([xy, z])
    _refuse(points, positions[:, 2] <= ground, "is not above the ground")
    _refuse(points, survey.indoors(positions), "is inside a building" + advice)
    return positions


def place_station(station: Station, scene: Scene, survey: Survey) -> Array:
    """The panel's centre, shape (3,)."""
    if station.position_m:
        point = Point(
            f"station.position_m {list(station.position_m)}", dict(zip("xy", station.position_m, strict=True))
        )
    else:
        point = Point("station.latitude and longitude", station.model_dump(include={"latitude", "longitude"}))
    roof = survey.roof_m(_locate([point], scene))[0]
    if station.above == "roof":
        _refuse([point], np.isinf([roof]), "has no roof under it; move it, or set station.above to ground")
        point.values["z"] = roof + station.height_m
    advice = f" whose roof is at z = {roof:.1f} m; move the base station, or set station.above to roof"
    return _stand([point], scene, survey, station.height_m, advice)[0]


def _sample(group: Users, station: Station, centre: Array, survey: Survey, rng: np.random.Generator) -> Array:
    """Uniform over what of the sector is under open sky. A larger count keeps the places of a smaller one."""
    found, tried = np.zeros((0, 3)), 0
    while len(found) < group.count:
        distance = np.sqrt(rng.uniform(group.distance_m[0] ** 2, group.distance_m[1] ** 2, BATCH))
        bearing = np.radians(station.bearing_deg + group.sector_deg * rng.uniform(-0.5, 0.5, BATCH))
        xy = centre[:2] + distance[:, None] * np.column_stack([np.sin(bearing), np.cos(bearing)])
        z = survey.ground_m(xy) + group.height_m
        roofs = survey.roof_m((xy[:, None] + _AROUND).reshape(-1, 2)).reshape(BATCH, -1).max(axis=1)
        found, tried = np.vstack([found, np.column_stack([xy, z])[roofs < z]]), tried + BATCH
        if tried >= 10 * BATCH and len(found) < tried / 2000:
            raise InputError(
                f"{'targets' if isinstance(group, Targets) else 'users'}: the sector has almost no open ground; "
                "change distance_m, sector_deg or station.bearing_deg"
            )
    return found[: group.count]


def place_group(group: Users, station: Station, scene: Scene) -> tuple[Array, Array]:
    """The station's position (3,), and those of the users or targets (count, 3)."""
    survey, targets = Survey(scene), isinstance(group, Targets)
    centre = place_station(station, scene, survey)
    if group.file:
        points = read_points(group.file, limits.TARGETS if targets else limits.SITE_USERS)
    elif isinstance(group, Targets) and group.positions_m:
        points = [
            Point(f"targets.positions_m[{index}]", dict(zip(("x", "y", "height"), place, strict=True)))
            for index, place in enumerate(group.positions_m)
        ]
    else:
        return centre, _sample(group, station, centre, survey, np.random.default_rng([group.seed, targets]))
    positions = _stand(points, scene, survey, group.height_m)
    _refuse(points, np.linalg.norm(positions - centre, axis=1) < 0.1, "is where the station is")
    return centre, positions
