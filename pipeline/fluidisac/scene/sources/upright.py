"""Which way is up in a scene of meshes, and which of them are its ground."""

import re
from dataclasses import replace

import numpy as np

from fluidisac.scene.model import Mask, Mesh, Triangles, area_vectors, plan_area
from fluidisac.scene.weld import components, same_places

Y_UP_TO_Z_UP = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
GROUND_NAME = re.compile(r"(mesh-|elm__)?(ground|terrain|plane|floor)[\d._]*(-.*)?", re.IGNORECASE)


def _has_floor(triangles: Triangles, axis: int) -> bool:
    """Whether faces across `axis`, in the lowest quarter along it, cover half of the scene."""
    extent, lowest = np.ptp(triangles, axis=(0, 1)), triangles[..., axis].min()
    low = triangles[triangles[..., axis].max(axis=1) <= lowest + extent[axis] / 4]
    return abs(area_vectors(low)[:, axis]).sum() >= np.delete(extent, axis).prod() / 2


def looks_y_up(triangles: Triangles) -> bool:
    """Whether the scene is thinnest along y, and would stand better on that side than on its own."""
    x, y, z = np.ptp(triangles, axis=(0, 1))
    if len(triangles) < 12 or not 1 < y < min(x, z):  # a wall or a wedge may stand any way
        return False
    thinness = min(x, z) / y
    return (thinness > 4 and z > 100) or (not _has_floor(triangles, 2) and (thinness > 2 or _has_floor(triangles, 1)))


def _wide_faces(triangles: Triangles, scene_area: float) -> Mask:
    """Which belong to a connected piece that lies under most of the scene."""
    areas = abs(plan_area(triangles))
    if not areas.sum() > scene_area / 2:
        return np.zeros(len(triangles), bool)
    corners = same_places(triangles.reshape(-1, 3)).reshape(-1, 3)
    piece = components(np.vstack([corners[:, :2], corners[:, 1:]]), corners.max() + 1)[corners[:, 0]]
    return np.bincount(piece, areas)[piece] > scene_area / 2


def _is_sheet(mesh: Mesh) -> bool:
    """Mostly level, as a tile of the ground is."""
    areas = area_vectors(mesh.triangles)
    return abs(areas[:, 2]).sum() > 0.8 * np.linalg.norm(areas, axis=1).sum()


def find_ground(meshes: list[Mesh], named: list[bool]) -> list[Mesh]:
    """Marks large meshes that are `named` like ground, and wide pieces, however they are cut up or joined in files."""
    extent = np.ptp(np.concatenate([mesh.vertices for mesh in meshes]), axis=0)
    area, ground = extent[0] * extent[1], []
    for mesh, called in zip(meshes, named, strict=True):
        certain = mesh.ground or (called and abs(plan_area(mesh.triangles)).sum() > area / 20)
        low = mesh.faces.size and np.ptp(mesh.vertices[:, 2]) < max(extent[:2]) / 2
        ground.append(_wide_faces(mesh.triangles, area) if low and not certain else np.full(len(mesh.faces), certain))
    if sheets := [index for index, mesh in enumerate(meshes) if _is_sheet(mesh)]:
        wide = _wide_faces(np.concatenate([meshes[index].triangles for index in sheets]), area)
        for index, own in zip(sheets, np.split(wide, np.cumsum([len(ground[i]) for i in sheets])[:-1]), strict=True):
            ground[index] |= own
    return [
        replace(mesh, faces=mesh.faces[marks == kind], ground=kind)
        for mesh, marks in zip(meshes, ground, strict=True)
        for kind in (True, False)
        if kind in marks
    ]
