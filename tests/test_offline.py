"""No data file makes a library open a URL. Every URL here is that of the test's own server, on loopback."""

import http.server
import os
import re
import sqlite3
import threading
from contextlib import closing

import pyogrio
import pyproj
import pytest
import rasterio
import rasterio.shutil
from fluidisac import InputError
from fluidisac.scene.offline import offline
from fluidisac.scene.rasters import raster
from helpers import build
from rasterio.vrt import WarpedVRT
from towns import slope_of, write_map, write_raster


@pytest.fixture
def url(monkeypatch):
    """Of a server that must get no request. The user's settings exempt it from any proxy."""
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def handle(self):
            requests.append(self.rfile.readline())

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as own:
        threading.Thread(target=own.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{own.server_port}"
        own.shutdown()
    assert not requests and os.environ["no_proxy"] == "127.0.0.1"


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "dem.tif", lambda x, y: 85 + 0.05 * y, cells=40)


def remote_rasters(url):
    return f"{url}/a.tif", f"/vsicurl/{url}/a.tif", f"/vsicurl_streaming/{url}/a.tif", f'NETCDF:"{url}/a.nc":z'


def layer_list(url):
    source = f"<SrcDataSource>{url}/a.geojson</SrcDataSource>"
    return f'<OGRVRTDataSource><OGRVRTLayer name="a">{source}</OGRVRTLayer></OGRVRTDataSource>'


def warped(dem):
    with rasterio.open(dem) as file, WarpedVRT(file, crs="EPSG:3857") as other:
        rasterio.shutil.copy(other, path := dem.with_name("warped.vrt"), driver="VRT")
    return path


def builds_or_is_refused(dem):
    try:
        scene = build(write_map(dem.parent), terrain=dem)
    except InputError as error:
        return dem.name in str(error)
    return slope_of(scene) == pytest.approx(0.05, abs=5e-3)


def test_libraries_cannot_fetch_even_what_they_are_told_to(url):
    with offline():
        for name in remote_rasters(url):
            with pytest.raises(rasterio.errors.RasterioIOError):
                rasterio.open(name)
        with pytest.raises((pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError)):
            pyogrio.read_info(layer_list(url).encode())


@pytest.mark.parametrize("start", ["fgb", "fgb\x03fgb\x01", "SQLite format 3"])
def test_list_of_layers_under_another_formats_name_is_refused(start, url, raised):
    with pytest.raises(InputError, match="whatever its name"):
        raised(start + layer_list(url), "a.fgb" if start.startswith("fgb") else "a.gpkg")


def test_geopackage_cannot_take_its_fields_from_another_file(tmp_path):
    (tmp_path / "other.csv").write_text("height,name\n77,a\n")
    about, _, outlines, _ = pyogrio.raw.read(write_map(tmp_path))
    pyogrio.raw.write(path := tmp_path / "a.gpkg", outlines, [], [], geometry_type="Polygon", crs=about["crs"])
    table = f"CREATE VIRTUAL TABLE other USING VirtualText('{tmp_path}/other.csv', 'UTF-8', 1, POINT, NONE, ',')"
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(
            "CREATE VIEW joined AS SELECT fid, geom, height FROM a, other; PRAGMA writable_schema = ON;"
            "UPDATE gpkg_contents SET table_name = 'joined'; UPDATE gpkg_geometry_columns SET table_name = 'joined'"
        )
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'other', 'other', 0, ?)", [table])
    with pytest.raises(InputError, match=r"a\.gpkg: .*no such module: VirtualText"):
        build(path)


def test_vrt_may_name_only_local_rasters(url, dem, tmp_path):
    (service := tmp_path / "tiles.tif").write_text(
        f"<GDAL_WMTS><GetCapabilitiesUrl>{url}</GetCapabilitiesUrl></GDAL_WMTS>"
    )
    rasterio.shutil.copy(dem, path := tmp_path / "mosaic.vrt", driver="VRT")
    text, town = path.read_text(), write_map(tmp_path)
    for source in (*remote_rasters(url), path, service):
        path.write_text(text.replace('"1">dem.tif<', f'"0">{source}<'))
        with pytest.raises(InputError, match=r"mosaic\.vrt"):
            build(town, terrain=path)
    with pytest.raises(InputError, match=r"no local raster .* not recognized"):
        build(town, terrain=service)
    path.rename(tmp_path / "dem.tif.msk")
    with pytest.raises(InputError, match=r"dem.tif.msk beside it refers to other data"):
        build(town, terrain=dem)


def test_warped_vrt_is_refused_as_it_can_name_a_url_anywhere(url, dem):
    metadata = f'<Metadata><MDI key="X_DATASET">NETCDF:"{url}/a.nc":x</MDI></Metadata>'
    located = f"<SrcGeoLocTransformer><GeoLocTransformer>{metadata}</GeoLocTransformer></SrcGeoLocTransformer>"
    text = (path := warped(dem)).read_text().replace(' subClass="VRTWarpedRasterBand"', "")
    path.write_text(re.sub("<SrcGeoTransform>.*</SrcInvGeoTransform>", located, text, flags=re.DOTALL))
    with pytest.raises(InputError, match=r"warped.vrt: warps or computes its cells"):
        build(write_map(dem.parent), terrain=path)


def test_overview_that_a_geotiff_names_is_not_fetched(url, dem, monkeypatch):
    monkeypatch.setattr(raster, "MOST_CELLS", 300)  # so that it is read coarser, for which GDAL looks for overviews
    for name in remote_rasters(url):
        with rasterio.open(dem, "r+") as file:
            file.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=name)
        assert builds_or_is_refused(dem)


def test_datum_grid_that_a_file_names_is_not_fetched(url, tmp_path):
    text = (path := write_map(tmp_path)).read_text()
    path.write_text(f'{{"crs": "+proj=longlat +ellps=bessel +nadgrids={url}/grid.tif", {text[1:]}')
    pyproj.network.set_network_enabled(True)  # as conda's build is
    try:
        with pytest.raises(InputError, match=r"town\.geojson"):
            build(path)
    finally:
        pyproj.network.set_network_enabled(None)
