"""Builds a scene from its source."""

import os
from pathlib import Path

from fluidisac.scene.build import build_scene
from fluidisac.scene.store import write_scene
from fluidisac.stages.jobs.scenes import SceneJob


def run(out: Path, job: SceneJob) -> None:
    """Writes the scene that the job's settings describe into the folder `out`."""
    settings = job.settings.model_copy(update={"overpass_url": os.environ[job.url_variable]})
    write_scene(build_scene(settings, out.parents[1] / "downloads"), out)
