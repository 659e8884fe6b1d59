"""Settings of a site whose paths were traced elsewhere."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field

from fluidisac.settings import Section


def _existing(path: Path) -> Path:
    if not path.exists():
        raise ValueError(f"no such file or folder: {path}")
    return path


class PathsFile(Section):
    file: Annotated[Path, AfterValidator(_existing)]
    """The paths: a fluidisac dataset (`.nc`), a DeepMIMO 4 scenario folder, or a Wireless InSite `.p2m` paths file or
    a folder of them."""
    tx_set: int | None = Field(None, ge=0)
    """Number of the set of transmitters, as in the files' names. Needed where a folder has several sets."""
    tx_index: int | None = Field(None, ge=0)
    """Number of the transmitter within its set. Needed where the set has several."""
    rx_set: int | None = Field(None, ge=0)
    """Number of the set of receivers that become users. Needed where a folder has several sets."""
    power_dbm: float | None = Field(None, ge=-200, le=200)
    """The transmit power that the file's levels assume. By default 0 for `.p2m`, and 30 for DeepMIMO. A file whose
    levels contradict it is refused."""

    @property
    def is_dataset(self) -> bool:
        """Whether the file is one of our own channel datasets, and not another tool's."""
        return self.file.suffix.lower() == ".nc" and not self.file.is_dir()


class Thinning(Section):
    """Which receivers become users."""

    count: int
    seed: int
    sector_deg: float
    distance_m: tuple[float, float] | None = None  # None sets no bound
