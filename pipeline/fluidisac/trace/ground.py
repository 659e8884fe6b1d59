"""The ground as a half-space.

Sionna takes every surface for a slab with air behind it, whose far side reflects too. So the ground is given a
thickness through which no wave returns, and then reflects by Fresnel's formulas with either solver.
"""

import cmath
import math
from dataclasses import replace

from scipy.constants import epsilon_0, speed_of_light

from fluidisac.scene.materials import THICKNESS_M, Material
from fluidisac.scene.model import Mask, Mesh, Point, Scene, Triangles, face_areas, plan_area
from fluidisac.scene.places.ground_height import GroundHeights

OPAQUE_NEPERS = 110  # after this attenuation, a field is 0 in single precision
LEAST_LOSS_TANGENT = 1e-3  # less is lost in single precision. This much moves a reflection coefficient by under 5e-4.
UPRIGHT_COSINE = 0.02  # a face whose normal is this close to level is a wall
STOREY_M = 2.05  # the least height of a storey


def _half_space(material: Material, frequency_hz: float) -> Material:
    constants = {"relative_permittivity": 1.0, "conductivity": 0.0} | dict(material.at(frequency_hz).parameters)
    permittivity, per_loss = constants["relative_permittivity"], math.tau * frequency_hz * epsilon_0
    loss = max(constants["conductivity"] / per_loss, LEAST_LOSS_TANGENT * permittivity)
    nepers_per_m = math.tau * frequency_hz / speed_of_light * cmath.sqrt(complex(permittivity, loss)).imag
    constants |= {"conductivity": loss * per_loss, "thickness": OPAQUE_NEPERS / nepers_per_m}
    return Material("", tuple(sorted(constants.items())))


def _highest_ground_m(grounds: list[Mesh], station: Point) -> float:
    """Indoors, ceilings and upper floors are marked as ground too, as they are wide. Only the lowest floor is."""
    is_indoors = GroundHeights(Scene(grounds)).ground_m(station[None, :2])[0] > station[2]
    return min(mesh.triangles[..., 2].min() for mesh in grounds) + STOREY_M if is_indoors else math.inf


def _lie_on_the_earth(triangles: Triangles, highest_m: float) -> Mask:
    is_wall = abs(plan_area(triangles)) <= UPRIGHT_COSINE * face_areas(triangles)
    return ~is_wall & (triangles[..., 2].max(axis=1) < highest_m)


def with_solid_ground(scene: Scene, station: Point, frequency_hz: float) -> Scene:
    """The scene with its ground as a half-space at that frequency.

    A ground keeps a thickness that its scene declares for it alone, unless that is just Sionna's default.
    """
    of_buildings = {mesh.material for mesh in scene.meshes if not mesh.ground}

    def stays(mesh: Mesh) -> bool:
        is_declared = dict(mesh.material.parameters).get("thickness", THICKNESS_M) != THICKNESS_M
        return not mesh.ground or mesh.material.is_vacuum or (is_declared and mesh.material not in of_buildings)

    if all(map(stays, scene.meshes)):
        return scene
    meshes, highest_m = [], _highest_ground_m([mesh for mesh in scene.meshes if mesh.ground], station)
    for mesh in scene.meshes:
        if stays(mesh):
            meshes.append(mesh)
            continue
        solid = _lie_on_the_earth(mesh.triangles, highest_m)
        meshes.append(replace(mesh, faces=mesh.faces[solid], material=_half_space(mesh.material, frequency_hz)))
        meshes.append(replace(mesh, faces=mesh.faces[~solid]))
    return replace(scene, meshes=[mesh for mesh in meshes if len(mesh.faces)])
