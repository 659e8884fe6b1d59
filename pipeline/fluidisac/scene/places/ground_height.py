"""Vertical rays through a scene: where the ground is, and what is outdoors."""

import math
from functools import cached_property

import numpy as np
import shapely

from fluidisac.scene.model import Heights, Mask, PlanPoints, Points, Scene, Triangles, plan_area, plane_heights
from fluidisac.scene.places.walls import Walls
from fluidisac.shapes import Indices


class _Layer:
    """Triangles indexed by their outline from above."""

    def __init__(self, triangles: Triangles) -> None:
        self.triangles = triangles[abs(plan_area(triangles)) > 1e-6]
        self.tree = shapely.STRtree(shapely.polygons(self.triangles[:, :, :2]))

    def hits(self, xy: PlanPoints) -> tuple[Indices, Heights, np.ndarray]:
        """For every crossing: which point, its height, and +1 or -1 for a face that looks up or down."""
        nudged = xy + np.array([1.234e-5, 0.789e-5])  # off the edges that round coordinates fall on
        point, face = self.tree.query(shapely.points(nudged), predicate="intersects")
        crossed = self.triangles[face]
        return point, plane_heights(crossed, xy[point]), np.sign(plan_area(crossed))

    def top(self, xy: PlanPoints) -> Heights:
        (point, height, _), top = self.hits(xy), np.full(len(xy), -np.inf)
        np.maximum.at(top, point, height)
        return top


class GroundHeights:
    """What lies under and over the points of a scene. Heights are -inf where there is nothing."""

    OBSTRUCTED = "is inside a building"
    reach_m = math.inf  # from the station, past which nothing is open

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._ground, self._rest = _Layer(scene.triangles(ground=True)), _Layer(scene.triangles(ground=False))
        self.has_ground = len(self._ground.triangles) > 0

    @cached_property
    def walls(self) -> Walls:
        """The steep faces, which vertical rays miss."""
        return Walls(self._scene)

    def crossings(self, xy: PlanPoints) -> tuple[np.ndarray, ...]:
        """The `hits` of the ground and the rest together."""
        return tuple(map(np.concatenate, zip(self._ground.hits(xy), self._rest.hits(xy), strict=True)))

    def ground_m(self, xy: PlanPoints) -> Heights:
        """In a scene with no ground at all, z = 0 stands for it."""
        return self._ground.top(xy) if self.has_ground else np.zeros(len(xy))

    def roof_m(self, xy: PlanPoints) -> Heights:
        return self._rest.top(xy)

    def indoors(self, points: Points) -> Mask:
        """Under more roofs than floors: the space below a bridge or canopy is outdoors."""
        point, height, facing = self._rest.hits(points[:, :2])
        return np.bincount(point, facing * (height > points[point, 2]), len(points)) != 0

    def obstructed(self, points: Points) -> Mask:
        """Where a listed place is refused."""
        return self.indoors(points)

    def blocks_the_way(self, points: Points) -> Mask:
        """Where a user cannot walk. The way under a bridge or canopy is free."""
        return self.indoors(points)

    def is_open(self, points: Points) -> Mask:
        """Where a place may be sampled: under open sky."""
        return self.roof_m(points[:, :2]) < points[:, 2]
