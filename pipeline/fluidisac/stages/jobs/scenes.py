"""The arguments of the stages that build a scene and stand things in it."""

from pathlib import Path

from fluidisac.scene.settings import SceneSettings, Station, Targets, Users
from fluidisac.stages.jobs import Arguments


class SceneJob(Arguments):
    stage = "scene"
    settings: SceneSettings


class PlaceJob(Arguments):
    stage = "place"
    scene: Path
    station: Station
    indoors: bool
    users: Users | None = None  # with neither users nor targets, the station is placed alone
    targets: Targets | None = None
