"""The arguments of the stages that build a scene and stand things in it."""

from pathlib import Path

from pydantic import Field

from fluidisac.files.urls import hand_over
from fluidisac.scene.settings import Neighbours, SceneSettings, Station, Targets, Users
from fluidisac.stages.jobs import Arguments


class SceneJob(Arguments):
    settings: SceneSettings  # written with only the host of the map server; its whole URL is in this variable:
    url_variable: str = Field(default_factory=lambda job: hand_over(job["settings"].overpass_url))


class PlaceJob(Arguments):
    scene: Path
    station: Station
    indoors: bool
    users: Users | None = None  # with neither users nor targets, the station is placed alone
    targets: Targets | None = None


class MastsJob(Arguments):
    scene: Path
    station: Station
    indoors: bool
    neighbours: Neighbours | None
