"""A scene on disk: scene.xml for Sionna, its PLY meshes, and scene.json for the rest.

Sionna computes in single precision, so the meshes of a scene far from its origin are stored less an offset.
"""

import json
import re
from pathlib import Path
from xml.etree.ElementTree import Comment, Element, SubElement, indent, tostring

import numpy as np

from fluidisac.files.storage import FORMAT_VERSION, check_version
from fluidisac.scene.buildings.shares import SOURCES
from fluidisac.scene.materials import THICKNESS_M, Material
from fluidisac.scene.model import Mesh, Point, Ring, Scene

_FACE = np.dtype([("corners", "u1"), ("indices", "<i4", 3)])
STAMP = f"fluidisac format_version {FORMAT_VERSION}"
ZONE = "scenegen_UTM_zone"  # the <default> in which scene generators name the projection of x and y
_OFFSET = "fluidisac offset_m"
_CROP = "fluidisac crop_m"
_HEIGHTS = "fluidisac heights"
_OFFSET_STEP_M = 100.0
_NEAR_M = 1000.0  # a scene whose middle is within this of its origin has no offset
_HEADER = """ply
format binary_little_endian 1.0
comment {}
element vertex {}
property double x
property double y
property double z
element face {}
property list uchar int vertex_indices
end_header
"""


def stored_offset_m(scene: Scene) -> Point:
    """What is added to the stored coordinates to give the user's."""
    built = [mesh for mesh in scene.meshes if not mesh.ground] or scene.meshes
    points = np.concatenate([mesh.vertices for mesh in built])
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    return np.round(middle / _OFFSET_STEP_M) * _OFFSET_STEP_M * (abs(middle).max() > _NEAR_M) + 0.0


def declared_offset_m(xml: str) -> Point:
    """That of a scene.xml of ours, which a user gives as a source."""
    match = re.search(f"<!-- {_OFFSET}" + r" (-?\d{1,15}(?:\.\d+)?)" * 3 + " -->", xml)
    return np.array(match.groups(), float) if match else np.zeros(3)


def declared_crop(xml: str) -> Ring | None:
    """That of a scene.xml of ours, which a user gives as a source."""
    match = re.search(f"<!-- {_CROP}" + r"((?: -?\d{1,15}\.\d+ -?\d{1,15}\.\d+){4,}) -->", xml)
    return np.array(match[1].split(), float).reshape(-1, 2).tolist() if match else None


def declared_heights(xml: str) -> dict[str, int]:
    """The counts of given and of assumed heights in a scene.xml of ours, which a user gives as a source."""
    found = re.findall(f"<!-- {_HEIGHTS}" + r" ([a-z ]+): (\d{1,9}) -->", xml)
    return {f"heights {source}": int(count) for source, count in found}


def _ply(mesh: Mesh, offset_m: Point) -> bytes:
    faces = np.empty(len(mesh.faces), _FACE)
    faces["corners"], faces["indices"] = 3, mesh.faces
    header = _HEADER.format(STAMP, len(mesh.vertices), len(faces)).encode()
    return header + (mesh.vertices - offset_m).astype("<f8").tobytes() + faces.tobytes()


def _add_material(root: Element, material: Material, number: int) -> str:
    """Returns its id. Of a material whose id starts with `mat-itu_`, Sionna keeps only the type and thickness."""
    is_plain = not (material.parameters or material.is_vacuum)
    name = f"itu_{material.itu}" if is_plain else f"{number}-{material.itu or 'custom'}"
    if material.is_vacuum:  # Sionna fails on it under its ITU name
        material = material.at(1e9)
    bsdf = SubElement(root, "bsdf", type="itu-radio-material" if material.itu else "radio-material", id=f"mat-{name}")
    if material.itu:
        SubElement(bsdf, "string", name="type", value=material.itu)
    for key, value in ({"thickness": THICKNESS_M} | dict(material.parameters)).items():
        SubElement(bsdf, "float", name=key, value=repr(value))
    return f"mat-{name}"


def write_scene(scene: Scene, folder: Path, offset_m: Point | None = None) -> None:
    """Every name in the XML is ours, so no user's text needs escaping."""
    (folder / "meshes").mkdir(parents=True)
    offset_m = stored_offset_m(scene) if offset_m is None else offset_m
    root, listed = Element("scene", version="2.1.0"), list[dict[str, object]]()
    root.append(Comment(f" {STAMP} "))
    if offset_m.any():
        root.append(Comment(f" {_OFFSET} " + "{:f} {:f} {:f} ".format(*offset_m)))
    if scene.crop:
        root.append(Comment(f" {_CROP} " + "".join(f"{x:.2f} {y:.2f} " for x, y in scene.crop)))
    for source in SOURCES:
        if count := scene.counts.get(f"heights {source}"):
            root.append(Comment(f" {_HEIGHTS} {source}: {count} "))
    if scene.crs:
        SubElement(root, "default", name=ZONE, value=scene.crs)
    materials = sorted({mesh.material for mesh in scene.meshes})
    ids = {material: _add_material(root, material, number) for number, material in enumerate(materials)}
    for mesh in scene.meshes:
        name = ("ground-" if mesh.ground else "buildings-") + ids[mesh.material].removeprefix("mat-")
        name += f"-{len(listed)}" * (folder / f"meshes/{name}.ply").exists()  # materials may agree at one carrier
        file = f"meshes/{name}.ply"
        (folder / file).write_bytes(_ply(mesh, offset_m))
        shape = SubElement(root, "shape", type="ply", id=f"mesh-{name}")
        SubElement(shape, "string", name="filename", value=file)
        SubElement(shape, "boolean", name="face_normals", value="true")
        SubElement(shape, "ref", id=ids[mesh.material], name="bsdf")
        described = {"ground": mesh.ground, "vertices": len(mesh.vertices), "faces": len(mesh.faces)}
        listed.append({"file": file, "itu": mesh.material.itu, "parameters": mesh.material.parameters, **described})
    indent(root)
    (folder / "scene.xml").write_bytes(tostring(root))
    about = {name: value for name, value in vars(scene).items() if name != "meshes"}
    about |= {"offset_m": offset_m.tolist(), "meshes": listed}
    (folder / "scene.json").write_text(json.dumps({"format_version": FORMAT_VERSION, **about}, indent=1))


def read_scene(folder: str | Path) -> Scene:
    """In the user's coordinates."""
    about, meshes = json.loads(Path(folder, "scene.json").read_bytes()), []
    check_version(about.pop("format_version", None), Path(folder))
    offset_m = np.array(about.pop("offset_m", np.zeros(3)))
    for entry in about.pop("meshes"):
        header, body = Path(folder, entry["file"]).read_bytes().split(b"end_header\n", 1)
        vertices = np.frombuffer(body, "<f8" if b"double" in header else "<f4", 3 * entry["vertices"]).reshape(-1, 3)
        faces = np.frombuffer(body, _FACE, entry["faces"], vertices.nbytes)["indices"]
        material = Material(entry["itu"], tuple(map(tuple, entry["parameters"])))
        meshes.append(Mesh(vertices + offset_m, faces, material, entry["ground"]))
    return Scene(meshes, **about)
