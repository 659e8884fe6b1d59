"""Settings of a scene and of the places in it."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fluidisac import limits
from fluidisac.scene.materials import Constants, itu_name
from fluidisac.settings import Interval, Section, exactly_one


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise ValueError(f"no such file: {path}")
    return path


def _south_west_first(box: tuple[float, ...]) -> tuple[float, ...]:
    if box[0] >= box[2] or box[1] == box[3]:
        raise ValueError("must be [south, west, north, east], with south below north")
    return box


def _substance(value: object) -> str | Constants:
    return Constants.model_validate(value) if isinstance(value, dict | Constants) else itu_name(value)


File = Annotated[Path, AfterValidator(_existing)]
Itu = Annotated[str, BeforeValidator(itu_name)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Length = Annotated[float, Field(ge=0, le=limits.SCENE_SPAN_M)]
Height = Annotated[float, Field(gt=0, le=1000)]
Box = Annotated[tuple[Latitude, Longitude, Latitude, Longitude], AfterValidator(_south_west_first)]
City = Literal["munich", "etoile", "florence", "san_francisco"]


class Grid(Section):
    blocks: int = Field(8, ge=1, le=100)
    """Blocks along each side. With an even number, the origin is a crossing."""
    block_m: float = Field(60.0, ge=5, le=400)
    """Side of a block."""
    street_m: float = Field(20.0, ge=1, le=100)
    """Width of a street."""
    lots: int = Field(2, ge=1, le=4)
    """Buildings along each side of a block."""
    height_m: Annotated[tuple[Height, Height], Interval] = (10.0, 30.0)
    """Heights are uniform between these."""
    materials: list[Itu] = Field(["concrete", "brick", "glass"], min_length=1)
    """Each building takes one of these at random."""
    seed: int = Field(0, ge=0)
    """Seeds the heights and materials."""


class SceneSettings(Section):
    city: City | None = None
    """One of Sionna's cities."""
    grid: Grid | None = None
    """A generated street grid."""
    file: File | None = None
    """[A map, a GIS layer or a Mitsuba scene](your-city.md#what-do-you-have)."""
    layer: str | None = Field(None, coerce_numbers_to_str=True)
    """The buildings' layer in a GIS file. By default the only one of polygons, or the only one named like buildings."""
    height_field: str | None = Field(None, min_length=1, coerce_numbers_to_str=True)
    """The field of a GIS layer or GeoJSON that holds heights over the ground. For feet, write `NAME (ft)`."""
    heights: File | None = None
    """A GeoTIFF of heights over the ground, for a map's buildings that have none."""
    terrain: File | None = None
    """A GeoTIFF elevation model, on which a map stands. z = 0 is then the ground at the origin."""
    terrain_tolerance_m: float = Field(1.0, ge=0.1, le=100)
    """99% of the ground lies within this of the elevation model, and all within three times it."""
    box: Box | None = None
    """`[south, west, north, east]` in degrees. Crops a map; alone, downloads one."""
    radius_m: float | None = Field(None, gt=0, le=limits.SCENE_SPAN_M / 2)
    """Keeps the buildings of a map that reach within this distance of the origin."""
    origin: tuple[Latitude, Longitude] | None = None
    """Latitude and longitude of x = y = 0. By default the centre of the box, else of the map."""
    overpass_url: str = Field("https://overpass-api.de/api/interpreter", pattern=r"^https?://\S+$")
    """The server that a box is downloaded from."""
    storey_height_m: Height = 3.0
    """Height of a level, for buildings with levels but no height."""
    default_height_m: Height = 12.0
    """For buildings with neither."""
    wall_material: Itu = "concrete"
    """For buildings whose tags name no known material."""
    ground_material: Itu = "concrete"
    """The ground of maps and grids."""
    materials: dict[str, Annotated[str | Constants, BeforeValidator(_substance)]] = Field({})
    """Replaces materials, by name, with ITU ones or with constants: `{Material.003: brick}`. Thickness is kept."""
    ground: list[str] = Field([])
    """The meshes of a Mitsuba scene that are ground, by id or file name. By default they are recognised."""
    up: Literal["y", "z"] | None = None
    """The axis that points up in a Mitsuba scene. By default z, and a scene that looks y-up is refused."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        exactly_one(self, "city", "grid", "file", *([] if self.file else ["box"]))
        if self.radius_m and (self.city or self.grid):
            raise ValueError("radius_m: only maps are cropped")
        return self


class Station(Section):
    position_m: tuple[float, float] | None = None
    """x and y in the scene. A site with `paths` takes the station's place from its file."""
    latitude: Latitude | None = None
    """With `longitude`, instead of `position_m`."""
    longitude: Longitude | None = None
    """With `latitude`."""
    height_m: Height = 10.0
    """Of the panel's centre."""
    above: Literal["ground", "roof"] = "ground"
    """What the height is measured from."""
    bearing_deg: float = Field(0.0, ge=-360, le=360)
    """Where the panel faces, clockwise from north."""
    downtilt_deg: float = Field(6.0, ge=-90, le=90)
    """Positive tilts it towards the ground."""
    pattern: Literal["tr38901", "iso", "dipole", "hw_dipole"] = "tr38901"
    """Sionna's element pattern, vertically polarised."""

    @model_validator(mode="after")
    def _one_position(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("needs both latitude and longitude, or neither")
        if self.position_m and self.latitude is not None:
            exactly_one(self, "position_m", "latitude")
        return self


class Users(Section):
    count: int = Field(200, ge=1, le=limits.SITE_USERS)
    """How many to sample outdoors; with `paths`, the most receivers to take."""
    file: File | None = None
    """A CSV that lists them instead."""
    distance_m: Annotated[tuple[Length, Length], Interval] = (20.0, 200.0)
    """Horizontal distances from the station between which to sample."""
    sector_deg: float = Field(120.0, gt=0, le=360)
    """Width of the sampled sector, centred on the bearing."""
    height_m: Height = 1.5
    """Over the local ground."""
    seed: int = Field(0, ge=0)
    """Seeds the sample."""


class Targets(Users):
    count: int = Field(20, ge=1, le=limits.TARGETS)
    """How many to sample. Drops take them in turn."""
    positions_m: list[tuple[float, float, Height]] | None = Field(None, min_length=1, max_length=limits.TARGETS)
    """Lists them instead: x, y and height over the ground."""
    type: Literal["drone", "human", "vehicle"] | None = None
    """A point with the mean cross-section of this TR 38.901 target."""
    rcs_dbsm: float | None = Field(None, ge=-100, le=100)
    """A radar cross-section, instead of `type`."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        exactly_one(self, "type", "rcs_dbsm")
        if self.file and self.positions_m:
            exactly_one(self, "file", "positions_m")
        return self
