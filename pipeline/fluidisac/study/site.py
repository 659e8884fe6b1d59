"""The settings of one site."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fluidisac.channel.imported.settings import PathsFile
from fluidisac.channel.statistical import Statistical
from fluidisac.evaluate.settings import (
    Frequency,
)
from fluidisac.scene.settings import AnyNeighbours, SceneSettings, Station, Targets, Users
from fluidisac.settings import Listed, Section, exactly_one
from fluidisac.study.parts import Part


class Site(Section):
    scene: SceneSettings | None = None
    """The buildings and the ground, for a site that is ray-traced here. A site has one of `scene`, `paths` and
    `statistical`."""
    paths: PathsFile | None = None
    """Paths that are already traced, by fluidisac or another tool, in place of a scene."""
    statistical: Statistical | None = None
    """The paper's random multipath channels, in place of a scene."""
    station: Station | None = None
    """The base station. A site with a scene needs one. A site with another tool's `paths` needs its `bearing_deg`, and
    may give the tilt and the pattern."""
    neighbours: AnyNeighbours = None
    """[Other stations](your-city.md#sectors-and-neighbours) on the same carrier, at a site with a scene. They
    interfere, and take the users for whom they are strongest."""
    indoors: bool = False
    """Whether the station, the users and the targets stand on the floor of a room, and not on the ground outdoors."""
    users: Users = Users()
    """The site's users, from whom the drops are drawn. With another tool's `paths`, `distance_m` applies only if
    given."""
    targets: Targets | None = None
    """Radar targets that are placed in the scene, in place of the one fixed direction under `radar`."""
    frequency_hz: Frequency | None = None
    """This site's carrier, in place of `radio.frequency_hz`. A DeepMIMO scenario and a traced dataset bring their
    own, and a `.p2m` file needs it."""
    skip: Annotated[list[Part], Listed] = Field([])
    """Parts of the study that are not run for this site."""

    @property
    def pool_size(self) -> int | None:
        """The most users that drops can be drawn from; None if only a file tells."""
        if self.statistical:
            return self.statistical.users
        return None if self.users.file or (self.paths and self.paths.is_dataset) else self.users.count

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        exactly_one(self, "scene", "paths", "statistical")
        if self.scene and not self.station:
            raise ValueError("station: is missing; `fluidisac scene` draws a preview from which to pick one")
        if self.scene and self.station and not self.station.position_m and self.station.latitude is None:
            raise ValueError("station: needs one of position_m, latitude")
        if self.paths and self.users.file:
            raise ValueError("users.file: the users of a site with paths are the receivers in those")
        if self.statistical and (self.station or self.targets or self.indoors or self.users != Users()):
            raise ValueError("a statistical site takes no station, indoors, users or targets")
        if self.indoors and self.station and self.station.above == "roof":
            raise ValueError("station.above: cannot be roof indoors")
        return self

    @property
    def has_other_sectors(self) -> bool:
        return bool(self.neighbours or (self.station and self.station.sectors > 1))

    @model_validator(mode="after")
    def _can_trace_other_sectors(self) -> Self:
        if self.has_other_sectors and not self.scene:
            raise ValueError(
                f"{'neighbours' if self.neighbours else 'station.sectors'}: needs a site with a scene, in which the "
                "other sectors are traced; remove that key. A dataset traced with them keeps their interference"
            )
        if self.indoors and self.neighbours and self.neighbours.hexagonal:
            raise ValueError("neighbours.hexagonal: is for outdoor masts; indoors, list the neighbours")
        return self
