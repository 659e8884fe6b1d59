"""A scene on disk: scene.xml for Sionna, its PLY meshes, and scene.json for the rest."""

import json
from pathlib import Path
from xml.etree.ElementTree import Comment, Element, SubElement, indent, tostring

import numpy as np

from fluidisac.files.storage import FORMAT_VERSION, check_version
from fluidisac.scene.materials import Material
from fluidisac.scene.model import Mesh, Scene

_FACE = np.dtype([("corners", "u1"), ("indices", "<i4", 3)])
STAMP = f"fluidisac format_version {FORMAT_VERSION}"
_HEADER = """ply
format binary_little_endian 1.0
comment {}
element vertex {}
property float x
property float y
property float z
element face {}
property list uchar int vertex_indices
end_header
"""


def _ply(mesh: Mesh) -> bytes:
    faces = np.empty(len(mesh.faces), _FACE)
    faces["corners"], faces["indices"] = 3, mesh.faces
    header = _HEADER.format(STAMP, len(mesh.vertices), len(faces)).encode()
    return header + mesh.vertices.astype("<f4").tobytes() + faces.tobytes()


def write_scene(scene: Scene, folder: Path) -> None:
    """Every name in the files is ours, so no user's text needs escaping."""
    (folder / "meshes").mkdir(parents=True)
    root, ids, listed = Element("scene", version="2.1.0"), dict[Material, str](), []
    root.append(Comment(f" {STAMP} "))
    for material in sorted({mesh.material for mesh in scene.meshes}):
        name = f"itu_{material.itu}" if material.itu else "custom"
        ids[material] = f"mat-{name}" if f"mat-{name}" not in ids.values() else f"mat-{len(ids)}-{name}"
        kind = "itu-radio-material" if material.itu else "radio-material"
        bsdf = SubElement(root, "bsdf", type=kind, id=ids[material])
        if material.itu:
            SubElement(bsdf, "string", name="type", value=material.itu)
        for key, value in ({"thickness": 0.1} | dict(material.parameters)).items():
            SubElement(bsdf, "float", name=key, value=repr(value))
    for mesh in scene.meshes:
        name = ("ground-" if mesh.ground else "buildings-") + ids[mesh.material].removeprefix("mat-")
        file = f"meshes/{name}.ply"
        (folder / file).write_bytes(_ply(mesh))
        shape = SubElement(root, "shape", type="ply", id=f"mesh-{name}")
        SubElement(shape, "string", name="filename", value=file)
        SubElement(shape, "boolean", name="face_normals", value="true")
        SubElement(shape, "ref", id=ids[mesh.material], name="bsdf")
        described = {"ground": mesh.ground, "vertices": len(mesh.vertices), "faces": len(mesh.faces)}
        listed.append({"file": file, "itu": mesh.material.itu, "parameters": mesh.material.parameters, **described})
    indent(root)
    (folder / "scene.xml").write_bytes(tostring(root))
    about = {name: getattr(scene, name) for name in ("origin", "credit", "counts", "warnings")}
    (folder / "scene.json").write_text(
        json.dumps({"format_version": FORMAT_VERSION, **about, "meshes": listed}, indent=1)
    )


def read_scene(folder: str | Path) -> Scene:
    about, meshes = json.loads(Path(folder, "scene.json").read_bytes()), []
    check_version(about.pop("format_version", None), Path(folder))
    for entry in about.pop("meshes"):
        body = Path(folder, entry["file"]).read_bytes().split(b"end_header\n", 1)[1]
        vertices = np.frombuffer(body, "<f4", 3 * entry["vertices"]).reshape(-1, 3)
        faces = np.frombuffer(body, _FACE, entry["faces"], vertices.nbytes)["indices"]
        material = Material(entry["itu"], tuple(map(tuple, entry["parameters"])))
        meshes.append(Mesh(vertices.astype(float), faces, material, entry["ground"]))
    return Scene(meshes, **about)
