"""Builds a scene from its source."""

from pathlib import Path

from fluidisac.scene.build import build_scene
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.store import write_scene


def run(out: Path, settings: SceneSettings) -> None:
    write_scene(build_scene(settings, out.parents[1] / "downloads"), out)
