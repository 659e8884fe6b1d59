"""Builds a scene from its source."""

from pathlib import Path

from fluidisac.scene.build import build_scene
from fluidisac.scene.store import write_scene
from fluidisac.stages.jobs.scenes import SceneJob


def run(out: Path, job: SceneJob) -> None:
    """Writes the scene that the job's settings describe into the folder `out`."""
    write_scene(build_scene(job.settings, out.parents[1] / "downloads"), out)
