"""Mitsuba scenes, as Blender and Sionna write them. The user's files are only read."""

import functools
import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import trimesh

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.files.text import check_size
from fluidisac.scene.model import Array, Mesh, Scene, plan_area
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources.mitsuba_materials import shape_materials
from fluidisac.scene.sources.mitsuba_xml import Shape, read_shapes

_GROUND_NAME = re.compile(r"(mesh-|elm__)?(ground|terrain|plane|floor)[\d._]*(-.*)?", re.IGNORECASE)


def _is_cut_off(ply: bytes) -> bool:
    """The loader notices this itself only in binary files."""
    header, _, body = ply.partition(b"end_header")
    if b"format ascii" not in header:
        return False
    rows, counts = body.strip().splitlines(), dict(re.findall(rb"element (\w+) (\d+)", header))
    if len(rows) < sum(map(int, counts.values())):
        return True
    return (
        list(counts)[-1] == b"face" and int(counts[b"face"]) > 0 and len(rows[-1].split()) <= int(rows[-1].split()[0])
    )


def _read_mesh(file: Path, kind: str) -> tuple[Array, Array]:
    check_size(file, limits.MAP_BYTES)
    data = file.read_bytes()
    try:
        options = {"file_type": kind, "process": False, "skip_materials": True, "fix_texture": False}
        mesh = trimesh.load_mesh(io.BytesIO(data), **options)
        vertices, faces = np.array(mesh.vertices, float), np.array(mesh.faces, int).reshape(-1, 3)
        whole = not _is_cut_off(data) if kind == "ply" else len(faces) > 0
        whole &= bool(np.isfinite(vertices[faces]).all() and (faces >= 0).all())
    except Exception:  # the loader raises errors of many kinds
        whole = False
    if not whole:
        raise InputError(f"names the mesh {file}, which is damaged")
    return vertices.reshape(-1, 3), faces


def _primitive(shape: Shape) -> tuple[Array, Array]:
    if shape.kind == "rectangle":
        return np.array([[-1.0, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]), np.array([[0, 1, 2], [0, 2, 3]])
    if shape.kind == "cube":
        cube = trimesh.creation.box((2, 2, 2))
        return np.array(cube.vertices), np.array(cube.faces)
    raise InputError(f"shape '{shape.name}': has the type '{shape.kind}'; export it as a PLY or OBJ mesh")


def _split_ground(mesh: Mesh, scene_area: float) -> list[Mesh]:
    """Connected pieces that lie under much of the scene are ground, even if joined with buildings in one file."""
    areas = abs(plan_area(mesh.triangles))
    if not areas.sum() > scene_area / 2:
        return [mesh]
    corners = np.unique(mesh.vertices.round(4), axis=0, return_inverse=True)[1].ravel()[mesh.faces]
    piece = trimesh.graph.connected_component_labels(np.vstack([corners[:, :2], corners[:, 1:]]), corners.max() + 1)
    ground = np.bincount(piece[corners[:, 0]], areas)[piece[corners[:, 0]]] > scene_area / 2
    return [replace(mesh, faces=mesh.faces[ground == kind], ground=kind) for kind in (True, False)]


def _mark_ground(shapes: list[Shape], meshes: list[Mesh], listed: list[str]) -> list[Mesh]:
    names = [{shape.name, *([shape.file.name, shape.file.stem] if shape.file else [])} for shape in shapes]
    if unknown := set(listed).difference(*names):
        raise InputError(f"scene.ground: there is no mesh '{min(unknown)}'")
    if listed:
        return [replace(mesh, ground=bool(known & set(listed))) for mesh, known in zip(meshes, names, strict=True)]
    extent = np.ptp(np.concatenate([mesh.vertices for mesh in meshes]), axis=0)
    area, marked = extent[0] * extent[1], []
    for mesh, known in zip(meshes, names, strict=True):
        areas = plan_area(mesh.triangles)
        called = any(map(_GROUND_NAME.fullmatch, known)) and abs(areas).sum() > area / 20
        if called or mesh.material.itu.endswith("_ground"):
            marked.append(replace(mesh, ground=True))
        elif mesh.faces.size and np.ptp(mesh.vertices[:, 2]) < max(extent[:2]) / 2:
            marked += _split_ground(mesh, area)
        else:
            marked.append(mesh)
    return marked


def load(path: Path, settings: SceneSettings) -> Scene:
    if settings.box or settings.radius_m:
        raise InputError("scene.box and scene.radius_m crop maps only")
    shapes, meshes, read = read_shapes(path), [], functools.cache(_read_mesh)
    for shape, material in zip(shapes, shape_materials(shapes, settings.materials), strict=True):
        vertices, faces = (
            read(shape.file, shape.kind) if shape.file and shape.kind in ("ply", "obj") else _primitive(shape)
        )
        linear = shape.to_world[:3, :3]
        faces = faces[:, ::-1] if np.linalg.det(linear) < 0 else faces
        meshes.append(Mesh(vertices @ linear.T + shape.to_world[:3, 3], faces, material))
    if not all(np.isfinite(mesh.vertices).all() for mesh in meshes) or not any(mesh.faces.size for mesh in meshes):
        raise InputError("has no faces, or vertices that are not finite")
    meshes = _mark_ground(shapes, meshes, settings.ground)
    grounded = any(mesh.ground and mesh.faces.size for mesh in meshes)
    warnings = {} if grounded else {"scene with no ground: heights count from z = 0, unless scene.ground names it": 1}
    return Scene(meshes, counts={"meshes": len(shapes)}, warnings=warnings)
