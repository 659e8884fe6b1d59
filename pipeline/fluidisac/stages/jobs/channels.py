"""The arguments of the stage that writes a channel dataset."""

from pathlib import Path
from typing import Any

from pydantic import Field

from fluidisac.channel.imported.find import Imported
from fluidisac.channel.statistical import Statistical
from fluidisac.channel.stored import Stored
from fluidisac.scene.settings import Station
from fluidisac.settings import Section
from fluidisac.stages.jobs import Arguments


class Traced(Section):
    scene: Path
    blocks: list[Path]
    station: Station
    frequency_hz: float
    sectors: Path | None = None  # if the station is not alone
    interference: list[Path] = Field([])  # then one for each of the blocks


class Drawn(Section):
    statistical: Statistical
    seed: int


class ChannelsJob(Arguments):
    paths: Traced | Imported | Drawn | Stored
    provenance: dict[str, Any]  # the settings that the dataset records
