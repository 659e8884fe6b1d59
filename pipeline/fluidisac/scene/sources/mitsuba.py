"""Mitsuba scenes, as Blender and Sionna write them. The user's files are only read."""

import functools
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
import trimesh

from fluidisac.errors import InputError
from fluidisac.files.headings import METRES
from fluidisac.files.notes import Notes, listed, reject
from fluidisac.files.text import read_text
from fluidisac.scene.buildings.footprints import built_up_area
from fluidisac.scene.materials import replaced
from fluidisac.scene.model import Mesh, Scene
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources.mesh_files import Geometry, read_mesh
from fluidisac.scene.sources.mitsuba_place import place_on_earth
from fluidisac.scene.sources.mitsuba_xml import Shape, read_defaults, read_shapes
from fluidisac.scene.sources.upright import GROUND_NAME, Y_UP_TO_Z_UP, find_ground, looks_y_up
from fluidisac.scene.store import declared_crop, declared_heights

COARSE_M = 9e-4  # single precision from 8 km on: a hundredth of a wavelength at 3.5 GHz
COARSEST_M = 0.1  # single precision from 1,000 km on, as in UTM; it shifts corners by a wavelength or more
TALLEST_M, THICKEST_WALL_M = 1000.0, 100.0
FARTHEST_M = 1e9


def _primitive(shape: Shape) -> Geometry:
    if shape.kind == "rectangle":
        return Geometry(np.array([[-1.0, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]), np.array([[0, 1, 2], [0, 2, 3]]))
    if shape.kind == "cube":
        cube = trimesh.creation.box((2, 2, 2))
        return Geometry(np.array(cube.vertices), np.array(cube.faces))
    raise InputError(f"shape '{shape.name}': has the type '{shape.kind}'; export it as a PLY or OBJ mesh")


def _doubt(fault: str, settings: SceneSettings, notes: Notes) -> None:
    """Refuses the scene for that fault, unless the user has accepted it."""
    if settings.meshes_as_is:
        notes.say(fault)
    else:
        reject(f"{fault}. To use the scene as it is, set scene.meshes_as_is: true")


def _check_rounding(step_m: float, settings: SceneSettings, notes: Notes) -> None:
    rounded = f"single precision has rounded its meshes to steps of up to {step_m:.2g} m"
    if step_m > COARSEST_M:
        _doubt(f"{rounded}, which has lost their detail; export them around a nearby origin", settings, notes)
    elif step_m > COARSE_M:
        notes.say(f"{rounded}, as they lie far from their origin")


def _meshes(shapes: list[Shape], settings: SceneSettings, notes: Notes) -> list[Mesh]:
    """One for each shape, where the scene puts it, in metres."""
    meshes, read, steps_m = [], functools.cache(read_mesh), []
    unit_m = METRES[settings.mesh_unit or "m"]
    for shape in shapes:
        own = read(shape.file, shape.kind) if shape.file and shape.kind in ("ply", "obj") else _primitive(shape)
        linear = unit_m * shape.to_world[:3, :3]
        vertices = own.vertices @ linear.T + unit_m * shape.to_world[:3, 3]
        if not (abs(vertices) < FARTHEST_M).all():
            raise InputError(f"shape '{shape.name}': has vertices that are not finite, or absurdly far away")
        inside_out = (np.linalg.det(linear) < 0) != shape.flipped
        meshes.append(Mesh(vertices, own.faces[:, ::-1] if inside_out else own.faces, shape.material))
        steps_m.append(own.rounding * abs(linear).max())
        notes["meshes with no faces skipped"] += not own.faces.size
    _check_rounding(max(steps_m), settings, notes)
    if not any(mesh.faces.size for mesh in meshes):
        raise InputError("has no faces")
    return meshes


def _upright(meshes: list[Mesh], up: str | None) -> list[Mesh]:
    if up == "y":
        return [replace(mesh, vertices=mesh.vertices @ Y_UP_TO_Z_UP.T) for mesh in meshes]
    if up is None and looks_y_up(np.concatenate([mesh.triangles for mesh in meshes])):
        raise InputError(
            "looks y-up, and would lie on its side, as z is up here. Turn it with the key scene.up: y (on the command "
            "line, --up y), or export it with Z up and Y forward. If it does stand upright, set scene.up: z"
        )
    return meshes


def _mark_ground(shapes: list[Shape], meshes: list[Mesh], settings: SceneSettings) -> list[Mesh]:
    names = [{shape.name, *([shape.file.name, shape.file.stem] if shape.file else [])} for shape in shapes]
    listed = set(settings.ground)
    if unknown := listed.difference(*names):
        raise InputError(f"scene.ground: there is no mesh '{min(unknown)}'")
    if listed:
        return [replace(mesh, ground=bool(known & listed)) for mesh, known in zip(meshes, names, strict=True)]

    def is_soil(mesh: Mesh) -> bool:
        return any(one.itu.endswith("_ground") for one in (mesh.material, replaced(mesh.material, settings.materials)))

    meshes = [replace(mesh, ground=is_soil(mesh)) for mesh in meshes]
    return find_ground(meshes, [any(map(GROUND_NAME.fullmatch, known)) for known in names])


def _check_metres(meshes: list[Mesh], notes: Notes) -> None:
    """Refuses buildings or rooms that are taller than any real one.

    A lone wall or a body with no ground under it may well be that tall, to stand for an endless one.
    """
    tall = [mesh.triangles for mesh in meshes if not mesh.ground and np.ptp(mesh.triangles[..., 2]) > TALLEST_M]
    if not tall:
        return
    fault = f"has meshes over {TALLEST_M:,g} m tall; give the unit of its coordinates with scene.mesh_unit: cm, mm or m"
    outline = shapely.convex_hull(shapely.linestrings(np.vstack(tall)[..., :2].reshape(-1, 2)))
    if any(mesh.ground for mesh in meshes) and not outline.buffer(-THICKEST_WALL_M / 2).is_empty:
        reject(fault)
    else:
        notes.say(fault)


def load(path: Path, settings: SceneSettings, notes: Notes) -> Scene:
    """The scene in a Mitsuba XML file, with z up and with the meshes of its ground marked."""
    if settings.box or settings.radius_m:
        raise InputError("scene.box and scene.radius_m crop maps only")
    shapes = read_shapes(path, notes)
    if unusable := dict.fromkeys(name for shape in shapes for name in shape.unusable):
        fault = f"its materials have properties that cannot be used: {listed(unusable)}; correct or remove them"
        _doubt(fault, settings, notes)
    meshes = _mark_ground(shapes, _upright(_meshes(shapes, settings, notes), settings.up), settings)
    filled = [mesh for mesh in meshes if mesh.faces.size]
    if not any(mesh.ground for mesh in filled):
        notes["scene with no ground: heights count from z = 0, unless scene.ground names it"] += 1
    if not settings.mesh_unit:
        _check_metres(filled, notes)
    origin, crs = place_on_earth(read_defaults(path), settings, filled[0].vertices[0, :2])
    counts = {"meshes": len(shapes)} | (heights := declared_heights(text := read_text(path)))
    scene = Scene(meshes, origin, "", counts, crop=declared_crop(text), crs=crs, ground_is_named=bool(settings.ground))
    # A scene.xml that was written from a map counts that map's heights, and ends where its buildings do.
    corners = scene.triangles(ground=False)[..., :2].reshape(-1, 2)
    return replace(scene, built_up=built_up_area(corners, sum(heights.values())))
