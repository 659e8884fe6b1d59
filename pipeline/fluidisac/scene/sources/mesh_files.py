"""PLY and OBJ meshes."""

import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import trimesh

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.files.text import check_size
from fluidisac.scene.model import Faces, Points


class Geometry(NamedTuple):
    vertices: Points
    faces: Faces
    rounding: float = 0.0  # the step to which single precision has rounded the vertices nearest the file's origin


def _is_cut_off(ply: bytes) -> bool:
    """The loader notices this itself only in binary files."""
    header, _, body = ply.partition(b"end_header")
    if b"format ascii" not in header:
        return False
    rows, counts = body.strip().splitlines(), dict(re.findall(rb"element (\w+) (\d+)", header))
    if len(rows) < sum(map(int, counts.values())):
        return True
    ends_with_a_face = list(counts)[-1] == b"face" and int(counts[b"face"]) > 0
    return ends_with_a_face and len(rows[-1].split()) <= int(rows[-1].split()[0])  # a count, and so many corners


def _with_every_digit(ply: bytes) -> bytes:
    """Text may hold more digits than the type that it declares."""
    header, end, body = ply.partition(b"end_header")
    if b"format ascii" not in header:
        return ply
    return re.sub(rb"property float(32)? ", b"property double ", header) + end + body


def _rounding(vertices: Points, declared_single: bool) -> float:
    """Text does not say how it was rounded, but shows it where all its fractions are those of single precision."""
    single = vertices.clip(-1e38, 1e38).astype("f4")
    if not len(vertices) or not (declared_single or (np.allclose(single, vertices, 0, 1e-6) and (vertices % 1).any())):
        return 0.0
    return float(np.spacing(np.maximum(single.min(axis=0), -single.max(axis=0)).max().clip(0)))


def read_mesh(file: Path, kind: str) -> Geometry:
    """The vertices and triangles of a mesh file, whose `kind` is `ply` or `obj`. Refuses a damaged one."""
    check_size(file, limits.MAP_BYTES)
    data = _with_every_digit(file.read_bytes()) if kind == "ply" else file.read_bytes()
    try:
        options = {"file_type": kind, "process": False, "skip_materials": True, "fix_texture": False}
        mesh = trimesh.load_mesh(io.BytesIO(data), **options)
        vertices, faces = np.array(mesh.vertices, float).reshape(-1, 3), np.array(mesh.faces, int).reshape(-1, 3)
        whole = not _is_cut_off(data) if kind == "ply" else len(faces) > 0
        whole &= bool(np.isfinite(vertices[faces]).all() and (faces >= 0).all())
    except Exception:  # the loader raises errors of many kinds
        whole = False
    if not whole:
        raise InputError(f"names the mesh {file}, which is damaged")
    declared_single = kind == "ply" and bool(re.search(rb"property float(32)? x", data.partition(b"end_header")[0]))
    return Geometry(vertices, faces, _rounding(vertices, declared_single))
