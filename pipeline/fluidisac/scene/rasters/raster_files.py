"""Which files make up a raster, and opening them so that GDAL reads nothing but local files.

GDAL picks its driver by a file's content, and several drivers take a small file as the address of other data.
"""

import ctypes
import re
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from fluidisac import limits
from fluidisac.errors import InputError, naming, needing_extra
from fluidisac.files.packed import COMPRESSED, read_start, read_unpacked, unpack
from fluidisac.files.text import read_text, refuse_pointer
from fluidisac.scene.kinds import RASTERS, sidecars

# GDAL's names for the formats that hold heights themselves. A VRT names other files, which are checked here.
DRIVERS = {
    *("GTiff", "VRT", "SRTMHGT", "AAIGrid", "GRASSASCIIGrid", "AIG", "HFA", "EHdr", "ENVI", "USGSDEM", "DTED", "XYZ"),
    *("netCDF", "HDF5", "HDF5Image", "JP2OpenJPEG", "PNG", "GPKG", "SAGA", "RST", "RRASTER", "PCRaster", "BT"),
    *("GSAG", "GSBG", "GS7BG", "MEM"),
}
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_NOT_A_PLAIN_PATH = re.compile(r"^[/\\]vsi|^\w{2,}:|[<{]")  # a virtual file system, a URL, a subdataset or inline data


def _is_vrt(path: Path) -> bool:
    return path.suffix.lower() not in COMPRESSED and b"<VRTDataset" in read_start(path, 4096)


def _vrt_sources(path: Path) -> Iterator[Path]:
    """GDAL takes an attribute for an element, in any letter case, and so does this."""
    try:
        elements = list(ElementTree.fromstring(read_text(path)).iter())
    except ElementTree.ParseError as error:
        raise InputError(f"is damaged: {error}") from None
    for element in elements:
        attributes = {name.lower(): value for name, value in element.attrib.items()}
        if attributes.get("subclass", "").lower() not in ("", "vrtsourcedrasterband"):
            raise InputError("warps or computes its cells; name its sources, or convert it with gdal_translate")
        for tag, text in [(element.tag.rpartition("}")[2], element.text), *attributes.items()]:
            if re.search("(filename|dataset|path|file)$", tag.lower()) and (name := (text or "").strip()):
                source = path.parent / name if attributes.get("relativetovrt") == "1" else Path(name)
                if _NOT_A_PLAIN_PATH.search(name) or not source.is_file():
                    raise InputError(f"names {name!r}, which is no local file; a .vrt may name local files only")
                yield source


def _check_sidecar(path: Path) -> None:
    """Overviews and masks are rasters in their own right, which could be of any kind."""
    is_raster, is_metadata = path.suffix.lower() in (".ovr", ".msk"), path.name.lower().endswith(".aux.xml")
    if (is_raster and not read_start(path, 4).startswith(_TIFF_MARKS)) or (
        is_metadata and "overview_file" in read_text(path).lower()
    ):
        raise InputError(f"{path.name} beside it refers to other data, which is not followed; remove that file")


def raster_files(path: Path, depth: int = 0) -> list[Path]:
    """The file, those beside it that GDAL reads with it, and for a VRT the same of all its sources."""
    refuse_pointer(path)
    with naming(path):
        if depth > limits.NESTING:
            raise InputError("names itself, or is nested too deeply")
        for sidecar in (files := [path, *sidecars(path)])[1:]:
            _check_sidecar(sidecar)
        sources = dict.fromkeys(_vrt_sources(path)) if _is_vrt(path) else {}
        return files + [file for source in sources for file in raster_files(source, depth + 1)]


@contextmanager
def allowed_drivers() -> Iterator[None]:
    """Inside, GDAL has only DRIVERS. rasterio cannot set a driver aside, so GDAL's C API does."""
    with needing_extra("gis"):
        import rasterio
    gdal = ctypes.CDLL(rasterio.crs.__file__)  # any compiled module leads to the library that it is linked with
    gdal.GDALGetDriverByName.restype = ctypes.c_void_p
    with rasterio.Env() as environment:
        others = [name for name in environment.drivers() if name not in DRIVERS]
        drivers = [ctypes.c_void_p(gdal.GDALGetDriverByName(name.encode())) for name in others]
        for driver in drivers:
            gdal.GDALDeregisterDriver(driver)
        try:
            yield
        finally:
            for driver in drivers:
                gdal.GDALRegisterDriver(driver)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Around GDAL's work on one raster. Errors inside are given the file's name."""
    import rasterio

    with naming(path), warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
        try:
            yield
        except rasterio.errors.RasterioError as error:
            fault = "is damaged, or no local raster in a format that is read, such as GeoTIFF"
            raise InputError(f"{fault}: {error.__cause__ or error}") from None


def open_file(path: Path) -> Any:
    """A raster, opened as rasterio's dataset once its files are checked. Call it inside `allowed_drivers`."""
    import rasterio

    raster_files(path)
    with reading(path):
        return rasterio.open(path.absolute())


def declared_units(path: Path, file: Any) -> set[str]:
    """The unit that an open raster declares for its heights, or "". A VRT that declares none has all its sources'."""
    tags = {name.lower(): value for name, value in (file.tags() | file.tags(1)).items()}
    if (unit := file.units[0] or tags.get("units") or tags.get("unit")) or not _is_vrt(path):
        return {unit or ""}
    units = set[str]()
    for source in dict.fromkeys(_vrt_sources(path)):
        with open_file(source) as opened:
            units |= declared_units(source, opened)
    return units or {""}


def unpacked(path: Path, folder: Path) -> list[Path]:
    """The rasters in a zip archive or a compressed file, unpacked into `folder`; or else the file itself."""
    refuse_pointer(path)
    with naming(path):
        if path.suffix.lower() == ".zip":
            files = unpack(path, folder, ("",), limits.ZIPPED_BYTES, keep_case=True)
            rasters = [file for file in files if file.suffix.lower() in RASTERS]
            joined = {part.resolve() for file in rasters if _is_vrt(file) for part in raster_files(file)[1:]}
            tiles = [file for file in rasters if file.resolve() not in joined]  # a VRT stands for its sources
            if not 0 < len(tiles) <= limits.TILES:
                raise InputError(f"must hold from 1 to {limits.TILES} rasters, such as .tif or .asc files")
            return tiles
        if path.suffix.lower() not in COMPRESSED:
            return [path]
        (plain := folder / path.stem).write_bytes(read_unpacked(path, limits.MAP_BYTES))
        for sidecar in sidecars(path):
            shutil.copy(sidecar, folder)
        return [plain]
