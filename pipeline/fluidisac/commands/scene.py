"""fluidisac scene"""

import tempfile
from pathlib import Path
from typing import Any, get_args

from platformdirs import user_cache_path

from fluidisac.errors import InputError
from fluidisac.files.documents import read_yaml
from fluidisac.report import maps, style
from fluidisac.scene.build import build_scene
from fluidisac.scene.settings import City, SceneSettings
from fluidisac.scene.store import STAMP, write_scene
from fluidisac.settings import validate
from fluidisac.study.load import anchored


def _settings(source: str | None, material: list[str], options: dict[str, Any]) -> SceneSettings:
    given: Any = {}
    if source and source.lower().endswith((".yaml", ".yml")):
        given = anchored(read_yaml(Path(source)), Path(source).parent).get("scene")
        if not isinstance(given, dict):
            raise InputError(f"{source}: scene: is missing, or holds no keys")
        validate(SceneSettings, given, f"{source}: scene")
    elif source:
        given = {"city" if source in get_args(City) and not Path(source).is_file() else "file": source}
    elif not options["box"]:
        raise InputError("needs a FILE, or --box to download one")
    if malformed := [pair for pair in material if "=" not in pair]:
        raise InputError(f"--material: '{malformed[0]}' is not NAME=ITU")
    materials = given.get("materials", {}) | dict(pair.rsplit("=", 1) for pair in material)
    chosen = {key: value for key, value in options.items() if value is not None}
    return validate(SceneSettings, given | chosen | {"materials": materials}, "options")


def _earlier_files(out: Path, source: Path | None) -> list[Path]:
    """What an earlier run wrote to `out`. Refuses to replace anything else."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: --out is not a folder")
    xml, about, preview = (out / name for name in ("scene.xml", "scene.json", "preview.png"))
    if not (xml.is_file() and STAMP.encode() in xml.read_bytes()):
        if taken := [path for path in (xml, about, preview) if path.exists()]:
            raise InputError(f"{taken[0]}: is not ours to replace; choose another --out")
        return []
    if source and source.samefile(xml):
        raise InputError(f"{xml}: is the input; choose another --out")
    return [mesh for mesh in out.glob("meshes/*.ply") if STAMP.encode() in mesh.read_bytes()[:100]]


def run(source: str | None, out: Path, material: list[str], **options: Any) -> None:
    settings = _settings(source, material, options)
    earlier = _earlier_files(out, settings.file)
    scene = build_scene(settings, user_cache_path("fluidisac") / "downloads")
    (out / "meshes").mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out, prefix=".partial-") as partial, style.styled():
        write_scene(scene, Path(partial))
        maps.preview(scene).savefig(Path(partial, "preview.png"), dpi=150, bbox_inches="tight")
        moves = {file: out / file.relative_to(partial) for file in sorted(Path(partial).rglob("*.*"))}
        if taken := [new for new in moves.values() if new.suffix == ".ply" and new.exists() and new not in earlier]:
            raise InputError(f"{taken[0]}: is not ours to replace; choose another --out")
        for mesh in earlier:
            mesh.unlink()
        for file, new in moves.items():
            file.replace(new)
    print(f"Wrote {out / 'scene.xml'} and {out / 'preview.png'}")
