"""fluidisac scene"""

import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

from platformdirs import user_cache_path

from fluidisac.errors import InputError
from fluidisac.files.documents import read_yaml
from fluidisac.files.ownership import deliver, files_in, written
from fluidisac.report import maps, style
from fluidisac.scene.build import build_scene
from fluidisac.scene.inspect import source_files
from fluidisac.scene.settings import City, SceneSettings
from fluidisac.scene.store import STAMP, stored_offset_m, write_scene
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


def _check_out(out: Path) -> None:
    """Refuses a folder that holds somebody else's scene."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: --out is not a folder")
    xml = out / "scene.xml"
    ours = written(out) or (xml.is_file() and STAMP.encode() in xml.read_bytes())
    if not ours and (taken := [path for path in (xml, out / "scene.json", out / "preview.png") if path.exists()]):
        raise InputError(f"{taken[0]}: is not ours to replace; choose another --out")


def _check_sources(settings: SceneSettings, at_stake: Iterable[Path]) -> None:
    places, sources = {path.resolve() for path in at_stake}, (settings.file, settings.terrain, settings.heights)
    if lost := [file for source in filter(None, sources) for file in source_files(source) if file.resolve() in places]:
        raise InputError(f"{lost[0]}: is an input, and would be replaced or removed; choose another --out")


def run(source: str | None, out: Path, material: list[str], **options: Any) -> None:
    settings = _settings(source, material, options)
    _check_out(out)
    scene = build_scene(settings, user_cache_path("fluidisac") / "downloads")
    with tempfile.TemporaryDirectory() as folder, style.styled():
        write_scene(scene, Path(folder))
        maps.preview(scene).savefig(Path(folder, "preview.png"), dpi=150, bbox_inches="tight")
        files = files_in(Path(folder))
        _check_sources(settings, [*written(out), *(out / name for name in files)])
        deliver(files, out)
    print(f"Wrote {out / 'scene.xml'} and {out / 'preview.png'}")
    if (offset_m := stored_offset_m(scene)).any():
        print("For Sionna's single precision, ({:.0f}, {:.0f}, {:.0f}) m is taken off scene.xml.".format(*offset_m))
        print("The preview, and a site that names either file, keep your coordinates.")
