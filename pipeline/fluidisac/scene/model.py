"""A scene in memory: metres, x east, y north, z up."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fluidisac.files.notes import Counts
from fluidisac.scene.materials import Material
from fluidisac.scene.weld import weld

Point = NDArray[np.floating]  # (3,): x, y and z in metres
Points = NDArray[np.floating]  # (points, 3), in metres
PlanPoint = NDArray[np.floating]  # (2,): x and y in metres, as seen from above
PlanPoints = NDArray[np.floating]  # (points, 2), in metres
Directions = NDArray[np.floating]  # (directions, 3): unit vectors
Triangles = NDArray[np.floating]  # (triangles, 3 corners, 3), in metres
Faces = NDArray[np.integer]  # (triangles, 3 corners): the index of each corner among a mesh's vertices
Heights = NDArray[np.floating]  # (items,), in metres
Mask = NDArray[np.bool_]  # (items,): yes or no for each
Geometries = NDArray[np.object_]  # (items,): shapely's points, lines or polygons
Ring = list[list[float]]  # the x and y of a polygon's corners
OSM_CREDIT = "© OpenStreetMap contributors, ODbL"


@dataclass(frozen=True, eq=False)
class Mesh:
    vertices: Points
    faces: Faces
    material: Material
    ground: bool = False

    @property
    def triangles(self) -> Triangles:
        return self.vertices[self.faces]


@dataclass(frozen=True, eq=False)
class Scene:
    meshes: list[Mesh]
    origin: tuple[float, float] | None = None  # latitude and longitude
    credit: str = ""
    counts: dict[str, int] = field(default_factory=dict)  # what was built
    warnings: Counts = field(default_factory=dict)  # what was passed over, mended or assumed

    crop: Ring | None = None  # past it, the map's buildings were left out
    built_up: Ring | None = None  # around the buildings of a town's map, which may simply end there
    crs: str | None = None  # a projection that x and y follow, such as a UTM zone; they count from `origin`, if any
    ground_is_named: bool = False  # by the user, with the key scene.ground

    @property
    def vertices(self) -> Points:
        return np.vstack([mesh.vertices for mesh in self.meshes])

    def triangles(self, ground: bool) -> Triangles:
        return np.concatenate([np.zeros((0, 3, 3)), *(mesh.triangles for mesh in self.meshes if mesh.ground == ground)])


def area_vectors(triangles: Triangles) -> np.ndarray:
    """Each triangle's normal, as long as its area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2


def face_areas(triangles: Triangles) -> np.ndarray:
    return np.linalg.norm(area_vectors(triangles), axis=1)


def plan_area(triangles: Triangles) -> np.ndarray:
    """Area seen from above; negative for triangles that face down."""
    first, second = triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]
    return (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2


def plane_heights(triangles: Triangles, xy: PlanPoints) -> Heights:
    """The z at points of the planes of as many triangles, none of which is upright."""
    corners, normals = triangles[:, 0], area_vectors(triangles)
    return corners[:, 2] - np.sum(normals[:, :2] * (xy - corners[:, :2]), axis=1) / normals[:, 2]


def merge(meshes: Iterable[Mesh]) -> list[Mesh]:
    """One welded mesh for each material of the ground and of the rest."""
    groups = defaultdict(list)
    for mesh in meshes:
        if len(mesh.faces):
            groups[mesh.material, mesh.ground].append(mesh.triangles)
    welded = (Mesh(*weld(np.concatenate(groups[key])), *key) for key in sorted(groups))
    return [mesh for mesh in welded if len(mesh.faces)]
