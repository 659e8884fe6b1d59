"""Rooms: telling a ceiling from the ground, and finding the floor and the walls around it."""

import numpy as np
import shapely

from fluidisac.scene.model import Heights, Mask, PlanPoint, PlanPoints, Points, Scene, Triangles, face_areas, plan_area
from fluidisac.scene.places.ground_height import GroundHeights

HEADROOM_M = 2.05  # surfaces closer than this are the two sides of a slab, or furniture
GAPS_M = (0.2, 4.0)  # in walls that still enclose a room: cracks, and failing that, doorways and a corridor's ends
INDOORS = "set the site's key `indoors: true`"
_AROUND = np.mgrid[-8:8:33j, -8:8:33j].reshape(2, -1).T  # metres from the station
_MOST_FACES = 5000
_WIDEST_ROOF_M, _LEAST_PITCH_DEG = 50.0, 15.0
_LOWEST_WALL_M, _HIGHEST_DOOR_M = 1.8, 2.5
_MOST_FURNISHED = 0.05  # of the area around the station; a surface that is no larger is a desk, and not the floor
_NARROWEST_ROOM_M = 1.0  # what is narrower is a lone wall or a pillar


def _floors_m(heights: GroundHeights, xy: PlanPoints) -> Heights:
    """For each point that has one, the lowest surface with headroom up to another."""
    point, height, _ = heights.crossings(xy)
    order = np.lexsort([height, point])
    point, height = point[order], height[order]
    roomy = np.flatnonzero((np.diff(point) == 0) & (np.diff(height) > HEADROOM_M))
    return height[roomy[np.unique(point[roomy], return_index=True)[1]]]


def _areas_over_and_under_the_ground(scene: Scene, heights: GroundHeights, level: float) -> tuple[float, float]:
    """The area of the faces that rise from the ground, and that of those that lie a storey under it.

    Beside the ground, a face rises if it passes the ground's highest point, and is sunken if it is well under `level`.
    """
    faces = scene.triangles(ground=False)
    faces = faces[:: len(faces) // _MOST_FACES + 1]
    probes = np.concatenate([faces, faces.mean(axis=1, keepdims=True)], axis=1)  # the corners and the middle
    z, ground = probes[..., 2], heights.ground_m(probes[..., :2].reshape(-1, 2)).reshape(-1, 4)
    highest = scene.triangles(ground=True)[..., 2].max()
    rising = (z > np.nan_to_num(ground, neginf=highest) + 1).any(axis=1)
    sunken = ~rising & (z < np.nan_to_num(ground, neginf=level) - HEADROOM_M).any(axis=1)
    return face_areas(faces[rising]).sum(), face_areas(faces[sunken]).sum()


def _is_like_a_pitched_roof(ground: Triangles) -> bool:
    """Whether the faces are no wider than a house, and much of them slopes. The rest may be a floor."""
    areas = abs(plan_area(ground))
    slopes = areas < face_areas(ground) * np.cos(np.radians(_LEAST_PITCH_DEG))
    return np.ptp(ground[..., :2], axis=(0, 1)).min() < _WIDEST_ROOF_M and areas[slopes].sum() > areas.sum() / 4


def _is_one_slope(ground: Triangles) -> bool:
    """Whether the faces lie within a metre of one plane, as those of a ramp do."""
    x, y, z = (ground.reshape(-1, 3) - ground[0, 0]).T
    plane = np.column_stack([x, y, np.ones_like(x)])
    return bool(abs(plane @ np.linalg.lstsq(plane, z)[0] - z).max() < 1)


def ground_is_a_ceiling(scene: Scene, heights: GroundHeights, xy: PlanPoint) -> bool:
    """Whether the rest of the scene lies under what passes for its ground at `xy`, and not on it."""
    level = heights.ground_m(xy[None])[0]
    if not heights.has_ground or np.isinf(level):
        return False
    over, under = _areas_over_and_under_the_ground(scene, heights, level)
    has_floor_under = (_floors_m(heights, xy + _AROUND) < heights.ground_m(xy + _AROUND).max() - HEADROOM_M).any()
    is_pitched = _is_like_a_pitched_roof(ground := scene.triangles(ground=True))
    if over > under / 4:  # houses on deep ground, unless it is a chimney or a gable on a roof
        return bool(has_floor_under and is_pitched)
    return bool(under or has_floor_under or (is_pitched and not _is_one_slope(ground)))  # an attic may have no floor


def _enclosure(walls: Triangles, xy: PlanPoint) -> shapely.Geometry | None:
    """All that walls enclose as seen from above, in one room or several; None if `xy` is not in it.

    The walls are thickened until their gaps close, what they surround is filled, and the thickening is taken off again.
    """
    outlines = shapely.convex_hull(shapely.multipoints(np.unique(walls[..., :2].round(2), axis=0)))
    cracks_closed = shapely.union_all(shapely.buffer(outlines, GAPS_M[0] / 2, quad_segs=2))
    for gap_m in GAPS_M:
        closed = shapely.get_parts(cracks_closed.buffer((gap_m - GAPS_M[0]) / 2))
        filled = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(closed)))
        within_walls = filled.buffer(-gap_m / 2)
        rooms = within_walls.buffer(-_NARROWEST_ROOM_M / 2).buffer(_NARROWEST_ROOM_M / 2, join_style="mitre")
        if rooms.dwithin(shapely.Point(xy), GAPS_M[0]):
            return rooms
    return None


class Room(GroundHeights):
    """Its ground is the level floor around the station, and its open space is like the station's: under a ceiling
    if the station is, and within walls if the station is."""

    OBSTRUCTED = "is above the ceiling"

    def __init__(self, scene: Scene, xy: PlanPoint, station_height_m: float) -> None:
        super().__init__(scene)
        corners, floors = scene.vertices, _floors_m(self, xy + _AROUND)
        covered = len(np.unique(self.crossings(xy + _AROUND)[0]))
        self._floor_m = None
        if len(floors) <= _MOST_FURNISHED * covered and ground_is_a_ceiling(scene, GroundHeights(scene), xy):
            self._floor_m = corners[:, 2].min()  # it has walls and a ceiling, but no floor
        elif len(floors):
            _, first, votes = np.unique(floors.round(2), return_index=True, return_counts=True)
            self._floor_m = floors[first[votes.argmax()]]
        self._probe_m = float(np.clip(station_height_m, 1, HEADROOM_M - 0.1))  # over furniture, but under the eaves
        self._usual = np.median(self._cover(self._standing(xy + _AROUND / 8)), axis=0).round()
        self._inside = _enclosure(self._walls_around(xy), xy)
        if self._inside or self._floor_m is not None:
            outline = shapely.get_coordinates(self._inside) if self._inside else corners[:, :2]
            self.reach_m = np.linalg.norm(outline - xy, axis=1).max()

    def _walls_around(self, xy: PlanPoint) -> Triangles:
        """The faces of the walls on the floor at `xy`, with the lintels over their doors but without low furniture."""
        floor_m, surfaces_m = self.ground_m(xy[None])[0], self.crossings(xy[None])[1]
        ceiling_m = surfaces_m[surfaces_m > floor_m + HEADROOM_M].min(initial=np.inf)
        z = self.walls.triangles[..., 2]
        is_tall, is_under_the_ceiling = z.max(axis=1) > floor_m + _LOWEST_WALL_M, z.min(axis=1) < ceiling_m - 0.05
        return self.walls.triangles[is_tall & is_under_the_ceiling & (z.min(axis=1) < floor_m + _HIGHEST_DOOR_M)]

    def _standing(self, xy: PlanPoints) -> Points:
        return np.column_stack([xy, self.ground_m(xy) + self._probe_m])

    def _cover(self, points: Points) -> np.ndarray:
        """Shape (points, 2): whether anything is overhead, and how many solids each point is in."""
        point, height, facing = self.crossings(points[:, :2])
        over = height > points[point, 2]
        count, depth = (np.bincount(point, weights, len(points)) for weights in (over, over * facing))
        return np.column_stack([count > 0, abs(depth)])

    def ground_m(self, xy: PlanPoints) -> Heights:
        if self._floor_m is None:
            return super().ground_m(xy)
        return np.where(np.isin(np.arange(len(xy)), self.crossings(xy)[0]), self._floor_m, -np.inf)

    def obstructed(self, points: Points) -> Mask:
        return self._cover(self._standing(points[:, :2]))[:, 0] > self._cover(points)[:, 0]

    def blocks_the_way(self, points: Points) -> Mask:
        return ~self.is_open(points)

    def is_open(self, points: Points) -> Mask:
        is_open = (self._cover(points) == self._usual).all(axis=1) & np.isfinite(self.ground_m(points[:, :2]))
        return is_open & shapely.intersects_xy(self._inside, points[:, :2]) if self._inside else is_open
