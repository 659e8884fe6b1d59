"""A Git LFS pointer in place of a raster, or of a part of a map, is named as the cause."""

import numpy as np
import pyogrio.raw
import pytest
import rasterio.shutil
import shapely
from fluidisac import InputError
from helpers import build, degrees, square
from towns import write_map, write_raster

POINTER = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'0' * 64}\nsize 12345\n"


@pytest.mark.parametrize(("named", "pointer"), [("dem.tif",) * 2, ("dem.zip",) * 2, ("mosaic.vrt", "dem.tif")])
def test_pointer_for_a_raster_is_named(tmp_path, named, pointer):
    rasterio.shutil.copy(write_raster(tmp_path / "dem.tif", cells=10), tmp_path / "mosaic.vrt", driver="VRT")
    (tmp_path / pointer).write_text(POINTER)
    with pytest.raises(InputError, match=f"{pointer}: is only a Git LFS pointer"):
        build(write_map(tmp_path), terrain=tmp_path / named)


@pytest.mark.parametrize("pointer", ["town.dbf", "town.shx", "town.prj"])
def test_pointer_for_a_part_of_a_shapefile_is_named(tmp_path, pointer):
    path, outlines = tmp_path / "town.shp", shapely.to_wkb([shapely.Polygon(degrees(square()))])
    pyogrio.raw.write(path, outlines, [np.array([15])], ["height"], crs="EPSG:4326", geometry_type="Polygon")
    (tmp_path / pointer).write_text(POINTER)
    with pytest.raises(InputError, match=f"{pointer}: is only a Git LFS pointer"):
        build(path)
