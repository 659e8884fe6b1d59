"""Keeps the libraries that read a user's files off the network.

A file can name a URL in more places than could be checked: as a source, an overview, a datum's grid or a view in a
database. But GDAL, netCDF, HDF5 and PROJ all fetch through curl, so the way out is closed there.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import pyproj.network

_NO_SUCH_PROXY = "offline://none"  # curl refuses this scheme before it connects, or looks up any name
_PROXIES = ("http_proxy", "https_proxy", "ftp_proxy", "ftps_proxy", "all_proxy", "GDAL_HTTP_PROXY", "GDAL_HTTPS_PROXY")
_VARIABLES = dict.fromkeys(_PROXIES, _NO_SUCH_PROXY) | {
    "no_proxy": "",  # the hosts that would be reached without the proxy
    "NO_PROXY": "",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",  # as a name that starts with /vsicurl? can set its own proxy
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "SPATIALITE_LOAD": "NO",  # with its virtual tables, a GeoPackage could read any other file on this machine
    "PROJ_NETWORK": "OFF",  # so that it uses the datum grids that are installed, and does not fail on the others
}
_TURN = threading.RLock()  # another thread would take these variables for the user's, and put them back


@contextmanager
def offline() -> Iterator[None]:
    """Meanwhile, no library of this process can open a URL."""
    with _TURN:
        before = {name: os.environ[name] for name in _VARIABLES if name in os.environ}
        had_network = pyproj.network.is_network_enabled()
        os.environ.update(_VARIABLES)
        pyproj.network.set_network_enabled(False)
        try:
            yield
        finally:
            for name in _VARIABLES:
                del os.environ[name]
            os.environ.update(before)
            pyproj.network.set_network_enabled(had_network)
