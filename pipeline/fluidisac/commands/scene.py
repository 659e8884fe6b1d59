"""fluidisac scene"""

import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

import numpy as np
from platformdirs import user_cache_path

from fluidisac.errors import InputError
from fluidisac.files.documents import is_yaml_name
from fluidisac.files.notes import REFUSED, previewing, warn
from fluidisac.files.ownership import deliver, written
from fluidisac.files.storage import files_in
from fluidisac.report.figures import style
from fluidisac.report.figures.preview import Siting, preview
from fluidisac.scene.build import build_scene
from fluidisac.scene.inspect import source_files
from fluidisac.scene.kinds import kind_of
from fluidisac.scene.materials import check_bands
from fluidisac.scene.model import Scene
from fluidisac.scene.places.network import place_sectors
from fluidisac.scene.places.place import check_station, place_and_warn, station_xy
from fluidisac.scene.settings import AnyNeighbours, City, SceneSettings, Station, Targets, Users
from fluidisac.scene.store import stored_offset_m, write_scene
from fluidisac.settings import Section, validate
from fluidisac.study.load import read_site
from fluidisac.study.site import Site
from fluidisac.study.slips import distance_slips


class _Placement(Section):
    """The keys of a site that its preview shows."""

    station: Station | None = None
    neighbours: AnyNeighbours = None
    indoors: bool = False
    users: Users = Users()
    targets: Targets | None = None


def _settings(
    source: str | None, site: dict[str, Any] | None, material: list[str], options: dict[str, Any]
) -> SceneSettings:
    given: Any = {}
    if site is not None:
        if not isinstance(given := site.get("scene"), dict):
            raise InputError(f"{source}: scene: is missing, or holds no keys")
        validate(SceneSettings, given, f"{source}: scene")
    elif source:
        given = {"city" if source in get_args(City) and not Path(source).is_file() else "file": source}
    elif not options["box"]:
        raise InputError("needs a FILE, or --box to download one")
    if malformed := [pair for pair in material if "=" not in pair]:
        raise InputError(f"--material: '{malformed[0]}' is not NAME=ITU")
    materials = given.get("materials", {}) | dict(pair.rsplit("=", 1) for pair in material)
    chosen = {key: value for key, value in options.items() if value is not None}
    return validate(SceneSettings, given | chosen | {"materials": materials}, "options")


def _source_among_tiles(options: dict[str, Any]) -> str | None:
    """In `--terrain dem.tif town.osm`, the option takes both files. This takes the scene's own back out of it."""
    for tiles in (options[key] for key in ("terrain", "heights") if len(options[key] or ()) > 1):
        last = Path(tiles[-1])
        if tiles[-1] in get_args(City) or is_yaml_name(last.suffix) or (last.is_file() and kind_of(last)):
            return tiles.pop()
    return None


def _check_out(out: Path) -> None:
    """Refuses a folder that holds somebody else's scene."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: --out is not a folder")
    taken = [out / name for name in ("scene.xml", "scene.json", "preview.png") if (out / name).exists()]
    if taken and not written(out):
        raise InputError(f"{taken[0]}: is not ours to replace; choose another --out")


def _check_sources(settings: SceneSettings, at_stake: Iterable[Path]) -> None:
    places = {path.resolve() for path in at_stake}
    sources = [settings.file, *(settings.terrain or ()), *(settings.heights or ())]
    if lost := [file for source in filter(None, sources) for file in source_files(source) if file.resolve() in places]:
        raise InputError(f"{lost[0]}: is an input, and would be replaced or removed; choose another --out")


def _faults(site: dict[str, Any], scene: Scene, source: str) -> list[str]:
    """The lines with which a run would refuse a site's keys."""
    try:
        if frequency_hz := validate(Site, site, source).frequency_hz:
            check_bands([mesh.material for mesh in scene.meshes], frequency_hz)
    except InputError as error:
        return str(error).splitlines()
    return []


def _placement(keys: dict[str, Any], scene: Scene, settings: SceneSettings, source: str) -> _Placement:
    """What a run would refuse is only warned of and left out here, since the picture helps to mend it."""
    usable = {}
    for key in keys.keys() & _Placement.model_fields.keys():
        with suppress(InputError):
            usable[key] = getattr(validate(_Placement, {key: keys[key]}, source), key)
    faults = _faults(keys | {"scene": settings}, scene, source)
    if "station" in usable or "station" not in keys:  # a fault in one key hides those between keys, such as no station
        faults += _faults(usable | {"scene": settings}, scene, source)
    warn(REFUSED + fault for fault in dict.fromkeys(faults))
    return _Placement(**usable)


def _siting(scene: Scene, settings: SceneSettings, placement: _Placement) -> Siting | None:
    warn(REFUSED + fault for fault in distance_slips(settings, [placement.users, placement.targets], placement.indoors))
    if not (station := placement.station) or not station.has_position:
        return None
    try:
        check_station(station, scene)
    except InputError as error:
        warn([f"{REFUSED}{error}"])
        return None
    siting, faults = Siting(station, station_xy(station, scene), []), []
    for group in filter(None, (placement.users, placement.targets)):
        try:
            places = place_and_warn(group, station, scene, placement.indoors)[1]
        except InputError as error:
            places = np.zeros((0, 3))
            faults.append(str(error))
        siting.groups.append((group, places))
    if placement.neighbours or station.sectors > 1:
        try:
            siting = siting._replace(sectors=place_sectors(station, placement.neighbours, scene, placement.indoors))
        except InputError as error:
            faults.append(str(error))
    warn(REFUSED + line for fault in dict.fromkeys(faults) for line in fault.splitlines())
    return siting


@previewing()
def run(source: str | None, out: Path, material: list[str], site: str | None = None, **options: Any) -> None:
    """Builds the scene of a map, a city or a site, and writes it with its preview into the folder `out`."""
    source = source or _source_among_tiles(options)
    keys = read_site(Path(source), site) if source and is_yaml_name(source) else None
    settings = _settings(source, keys, material, options)
    _check_out(out)
    scene = build_scene(settings, user_cache_path("fluidisac") / "downloads")
    with tempfile.TemporaryDirectory() as folder, style.styled():
        write_scene(scene, Path(folder))
        placement = _Placement() if keys is None else _placement(keys, scene, settings, str(source))
        figure = preview(scene, _siting(scene, settings, placement))
        figure.savefig(Path(folder, "preview.png"), dpi=150, bbox_inches="tight")
        files = files_in(Path(folder))
        _check_sources(settings, [*written(out), *(out / name for name in files)])
        deliver(files, out)
    print(f"Wrote {out / 'scene.xml'} and {out / 'preview.png'}")
    if (offset_m := stored_offset_m(scene)).any():
        print("For Sionna's single precision, ({:.0f}, {:.0f}, {:.0f}) m is taken off scene.xml.".format(*offset_m))
        print("The preview, and a site that names either file, keep your coordinates.")
