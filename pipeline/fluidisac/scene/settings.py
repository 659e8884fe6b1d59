"""Settings of a scene and of the places in it."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, model_validator

from fluidisac import limits
from fluidisac.quoting import host_of
from fluidisac.scene.materials import Constants, itu_name
from fluidisac.settings import Interval, Listed, Section, exactly_one


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise ValueError(f"{path} is a folder; name the files in it" if path.is_dir() else f"no such file: {path}")
    return path


def _south_west_first(box: tuple[float, ...]) -> tuple[float, ...]:
    if box[0] >= box[2] or box[1] == box[3]:
        raise ValueError("must be [south, west, north, east], with south below north")
    return box


def _coordinate_system(value: object) -> str:
    import pyproj  # only a config that names one needs it

    text = f"EPSG:{value}" if isinstance(value, int) else str(value)
    try:
        pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        raise ValueError(f"{text[:60]!r} is no known coordinate system; give a code such as EPSG:25832") from None
    return text


def _server(value: object) -> str:
    if not (isinstance(value, str) and re.fullmatch(r"https?://\S+", value) and host_of(value)):
        raise ValueError(
            "must be a URL that starts with http or https; in a password or a key, write / as %2F, ? as %3F, "
            "# as %23 and @ as %40"
        )
    return value


def _substance(value: object) -> str | Constants:
    return Constants.model_validate(value) if isinstance(value, dict | Constants) else itu_name(value)


File = Annotated[Path, AfterValidator(_existing)]
Tiles = Annotated[list[File], Listed, Field(min_length=1, max_length=limits.TILES)]
Crs = Annotated[str, BeforeValidator(_coordinate_system)]
FieldName = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]
Server = Annotated[str, BeforeValidator(_server), PlainSerializer(host_of)]  # the rest of a URL may be secret
HeightUnit = Literal["m", "dm", "cm", "mm", "ft"]
Itu = Annotated[str, BeforeValidator(itu_name)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Length = Annotated[float, Field(ge=0, le=limits.SCENE_SPAN_M)]
Height = Annotated[float, Field(gt=0, le=1000)]
Box = Annotated[tuple[Latitude, Longitude, Latitude, Longitude], AfterValidator(_south_west_first)]
Pattern = Literal["tr38901", "iso", "dipole", "hw_dipole"]
City = Literal["munich", "etoile", "florence", "san_francisco"]


class Grid(Section):
    blocks: int = Field(8, ge=1, le=100)
    """Number of city blocks along each side of the grid. With an even number, the origin is a crossing."""
    block_m: float = Field(60.0, ge=5, le=400)
    """Side length of a square city block."""
    street_m: float = Field(20.0, ge=1, le=100)
    """Width of the streets between the blocks."""
    lots: int = Field(2, ge=1, le=4)
    """Number of buildings along each side of a block."""
    height_m: Annotated[tuple[Height, Height], Interval] = (10.0, 30.0)
    """Least and greatest height of a building. Heights are uniform between them."""
    materials: list[Itu] = Field(["concrete", "brick", "glass"], min_length=1)
    """ITU-R P.2040 materials, of which each building takes one at random."""
    seed: int = Field(0, ge=0)
    """Seed of the buildings' random heights and materials."""


class SceneSettings(Section):
    city: City | None = None
    """One of the city scenes that come with Sionna RT."""
    grid: Grid | None = None
    """A generated grid of streets and blocks, in place of a real place."""
    file: File | None = None
    """The file with the buildings: [a map, a GIS layer or a Mitsuba scene](your-city.md#what-do-you-have)."""
    layer: str | None = Field(None, coerce_numbers_to_str=True)
    """Name of the buildings' layer in a GIS file or an archive, or a pattern such as `tile_*`. By default, a layer
    whose name suggests buildings is taken."""
    crs: Crs | None = None
    """The coordinate system of a GIS layer or GeoJSON, such as `EPSG:25832`, in place of the one that it declares.
    For a Mitsuba scene, it is the projection of its x and y, which count from `origin` if there is one."""
    height_field: FieldName | None = None
    """The field of a GIS layer or GeoJSON that holds heights over the ground. For feet, write `NAME (ft)`."""
    ground_field: FieldName | None = None
    """The field that holds the ground's elevation. It is subtracted from `height_field`, which must then hold the
    roof's elevation."""
    levels_field: FieldName | None = None
    """The field that holds the number of floors, for buildings with no height."""
    heights: Tiles | None = None
    """A raster of heights, or a list of its tiles. It gives a height to each building of the map that has none."""
    heights_above: Literal["ground", "sea"] | None = None
    """The level from which the raster `heights` is measured; `sea` is for a surface model. By default this is inferred
    from its values in the streets."""
    heights_unit: HeightUnit | None = None
    """Unit of the raster `heights`, in place of the one that it declares. With neither, it is metres."""
    heights_crs: Crs | None = None
    """Coordinate system of the raster `heights`, in place of the one that it declares."""
    terrain: Tiles | None = None
    """An elevation model of the bare ground, or a list of its tiles. z = 0 is then the ground at the origin. Without
    one, a map's ground is flat."""
    terrain_unit: HeightUnit | None = None
    """Unit of the raster `terrain`, in place of the one that it declares. With neither, it is metres."""
    terrain_as_is: bool = False
    """Uses the raster `terrain` even where it looks like a surface model, is padded with a constant, or is very
    steep."""
    terrain_crs: Crs | None = None
    """Coordinate system of the raster `terrain`, in place of the one that it declares."""
    terrain_tolerance_m: float = Field(1.0, ge=0.1, le=100)
    """How closely the ground's mesh follows the elevation model: 99% of it lies within this distance, and all of it
    within three times that."""
    box: Box | None = None
    """An area as `[south, west, north, east]` in degrees. With `file`, it crops that map. Without, the area is
    downloaded from OpenStreetMap."""
    radius_m: float | None = Field(None, gt=0, le=limits.SCENE_SPAN_M / 2)
    """Crops a map to the buildings that reach within this distance of the origin."""
    origin: tuple[Latitude, Longitude] | None = None
    """Latitude and longitude of the point x = y = 0. By default it is the centre of `box`, or else of the map."""
    overpass_url: Server = Field("https://overpass-api.de/api/interpreter", repr=False)
    """The Overpass server from which the area of `box` is downloaded. It may hold a password or a key, as only its host
    is ever written."""
    storey_height_m: Height = 3.0
    """Height of one floor, for buildings that give a number of floors but no height."""
    default_height_m: Height | None = None
    """Height of buildings that give neither a height nor a number of floors. By default each takes the median of the
    five nearest that do, and a map in which under a tenth do is refused."""
    wall_material: Itu = "concrete"
    """ITU-R P.2040 material of buildings whose tags name no known material."""
    ground_material: Itu = "concrete"
    """ITU-R P.2040 material of the ground, for maps and generated grids."""
    materials: dict[str, Annotated[str | Constants, BeforeValidator(_substance)]] = Field({})
    """Replaces the scene's materials, by name, with ITU-R P.2040 materials or with electrical constants:
    `{Material.003: brick}`. Their thickness is kept."""
    ground: list[str] = Field([])
    """The meshes of a Mitsuba scene that are the ground, by id or file name. By default they are recognised
    automatically."""
    up: Literal["y", "z"] | None = None
    """The axis that points up in a Mitsuba scene. By default z, and a scene that looks y-up is refused."""
    mesh_unit: HeightUnit | None = None
    """Unit of a Mitsuba scene's coordinates. By default they are metres, and a mesh over 1,000 m tall is refused."""
    meshes_as_is: bool = False
    """Uses a Mitsuba scene even though single precision has coarsely rounded its meshes, or its materials have
    properties that cannot be used."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        exactly_one(self, "city", "grid", "file", *([] if self.file else ["box"]))
        if self.radius_m and (self.city or self.grid):
            raise ValueError("radius_m: only maps are cropped")
        if self.ground_field and not self.height_field:
            raise ValueError("ground_field: needs height_field, for the elevation of the roof")
        return self


class Station(Section):
    position_m: tuple[float, float] | None = None
    """The station's x (east) and y (north) in the scene. A site with `paths` takes the station's position from its
    file."""
    latitude: Latitude | None = None
    """The station's latitude in degrees. With `longitude`, it replaces `position_m`."""
    longitude: Longitude | None = None
    """The station's longitude in degrees. With `latitude`, it replaces `position_m`."""
    height_m: Height = 10.0
    """Height of the centre of the antenna panel, over the ground or the roof (see `above`)."""
    above: Literal["ground", "roof"] = "ground"
    """Whether `height_m` is measured from the ground, or from the roof under the station."""
    bearing_deg: float = Field(0.0, ge=-360, le=360)
    """Direction in which the antenna panel faces, clockwise from north."""
    downtilt_deg: float = Field(6.0, ge=-90, le=90)
    """Tilt of the antenna panel. A positive angle turns it towards the ground."""
    pattern: Pattern = "tr38901"
    """Radiation pattern of each antenna, by its name in Sionna. All are vertically polarised."""
    sectors: Literal[1, 3] = 1
    """Number of sectors on the mast. With 3, two more panels face 120° to either side of `bearing_deg`, and
    [interfere](your-city.md#sectors-and-neighbours)."""

    @property
    def has_position(self) -> bool:
        return self.position_m is not None or self.latitude is not None

    @model_validator(mode="before")
    @classmethod
    def _not_swapped(cls, keys: object) -> object:
        match keys:
            case {"latitude": float(north) | int(north), "longitude": float(east) | int(east)}:
                if abs(east) <= 90 < abs(north) <= 180:
                    raise ValueError(f"latitude: {north:g} is past the pole; are latitude and longitude swapped?")
        return keys

    @model_validator(mode="after")
    def _one_position(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("needs both latitude and longitude, or neither")
        if self.position_m and self.latitude is not None:
            exactly_one(self, "position_m", "latitude")
        return self


class Neighbour(Station):
    power_offset_db: float = Field(0.0, ge=-100, le=100)
    """Transmit power of each of its sectors, over that of our station."""

    @model_validator(mode="after")
    def _has_a_position(self) -> Self:
        exactly_one(self, "position_m", "latitude")
        return self


class Hexagonal(Section):
    spacing_m: float = Field(ge=10, le=limits.SCENE_SPAN_M)
    """Distance between adjacent masts."""
    rings: int = Field(1, ge=1, le=limits.RINGS)
    """Number of rings of masts around ours. One ring has 6 masts, and two have 18."""
    bearing_deg: float = Field(90.0, ge=-360, le=360)
    """Direction from our mast to one of the six nearest, clockwise from north. With the station's own bearing, every
    sector faces a mast."""


class Neighbours(Section):
    stations: list[Neighbour] | None = Field(None, min_length=1, max_length=3 * limits.MASTS)
    """The other stations, each with the keys and the defaults of `station`. The list may also stand directly under
    `neighbours`."""
    file: File | None = None
    """A [CSV file](formats.md#neighbours) with a row for each sector or mast."""
    hexagonal: Hexagonal | None = None
    """Copies of `station`, with its sectors, on a hexagonal lattice around it."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        exactly_one(self, "stations", "file", "hexagonal")
        return self


def _stations_by_default(value: object) -> object:
    if isinstance(value, list | tuple):
        return {"stations": value} if value else None
    if isinstance(value, str | Path):
        raise ValueError("must be a list of stations, {file: CSV} or {hexagonal: {spacing_m: ..., rings: ...}}")
    return value


AnyNeighbours = Annotated[Neighbours | None, BeforeValidator(_stations_by_default)]


class Users(Section):
    count: int = Field(200, ge=1, le=limits.SITE_USERS)
    """Number of users who are placed at random. With another tool's `paths`, it is the most receivers that are
    taken."""
    file: File | None = None
    """A CSV file that lists the positions, in place of a random sample."""
    distance_m: Annotated[tuple[Length, Length], Interval] = (20.0, 200.0)
    """Least and greatest horizontal distance from the station, for the random positions."""
    sector_deg: float = Field(120.0, gt=0, le=360)
    """Angular width of the sector that holds the random positions. It is centred on the station's bearing."""
    height_m: Height = 1.5
    """Height of each position over the ground beneath it."""
    seed: int = Field(0, ge=0)
    """Seed of the random positions."""


class Targets(Users):
    count: int = Field(20, ge=1, le=limits.TARGETS)
    """Number of targets that are placed at random, in sight of the station. The drops take them in turn."""
    per_drop: int | None = Field(None, ge=1, le=limits.DROP_TARGETS)
    """Number of targets in each drop of `min_target_power`; by default 3. They are distinct and in sight of the
    station, so a site with fewer gives all that it has. Any other objective has one."""
    positions_m: list[tuple[float, float, Height]] | None = Field(None, min_length=1, max_length=limits.TARGETS)
    """The targets as a list of x, y and height over the ground, in place of a random sample."""
    type: Literal["drone", "human", "vehicle"] | None = None
    """Kind of target. It is a point with the mean radar cross-section that 3GPP TR 38.901 gives for that kind."""
    rcs_dbsm: float | None = Field(None, ge=-100, le=100)
    """Radar cross-section of the targets in dB over 1 m², in place of `type`."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        exactly_one(self, "type", "rcs_dbsm")
        if self.file and self.positions_m:
            exactly_one(self, "file", "positions_m")
        return self


def is_listed(group: Users) -> bool:
    """Whether the user gives its places; otherwise they are sampled."""
    return bool(group.file or (isinstance(group, Targets) and group.positions_m))


def group_name(group: Users) -> str:
    """Its key in a site."""
    return "targets" if isinstance(group, Targets) else "users"
