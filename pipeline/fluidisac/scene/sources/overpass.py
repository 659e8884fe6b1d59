"""Downloads a box's buildings from an Overpass server, once."""

import hashlib
import html
import logging
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from xml.etree.ElementTree import ParseError

import requests
import shapely
from urllib3 import Retry
from urllib3.exceptions import InvalidHeader, MaxRetryError

from fluidisac import limits
from fluidisac.disk import locked
from fluidisac.errors import InputError
from fluidisac.files.storage import atomic, is_whole
from fluidisac.files.text import decode
from fluidisac.files.urls import without_parts_of
from fluidisac.quoting import host_of
from fluidisac.scene import geography
from fluidisac.scene.sources.osm_extract import xml_records

TIMEOUT_S = 180  # the server's default
SILENCE_S = TIMEOUT_S + 30.0  # after which a server has stalled
ATTEMPTS = 4
PAUSE_S = 30.0  # after a refusal for load; doubles each time
LONGEST_PAUSE_S = 300.0
EMPTY_PAUSE_S = 3.0  # after a reply with no buildings; short, as the box may really have none
BUSY = (429, 502, 503, 504)


class _BusyError(Exception):
    """Worth another try, after the number of seconds in its second argument if the server gave one."""


def _query(box: tuple[float, float, float, float]) -> str:
    area = ",".join(f"{edge:.7f}" for edge in box)
    wanted = "".join(
        f'{kind}["{key}"]({area});' for key in ("building", "building:part") for kind in ("way", "relation")
    )
    return f"[out:xml][timeout:{TIMEOUT_S}];({wanted});(._;>;);out body;"


def _check_reply(path: Path, url: str) -> None:
    try:
        with path.open("rb") as file:
            kinds = {record["type"] for record in xml_records(file)}
    except (ParseError, KeyError):
        raise _BusyError("the reply was cut off, or is not OpenStreetMap data", None) from None
    except InputError as error:  # it quotes the server
        raise InputError(without_parts_of(url, str(error))) from None
    if "way" not in kinds:
        raise _BusyError("the reply holds no buildings for scene.box, [south, west, north, east]", EMPTY_PAUSE_S)


def _asked_pause_s(reply: requests.Response) -> float | None:
    """From the header Retry-After, which holds seconds or a date."""
    try:
        return Retry().parse_retry_after(reply.headers.get("Retry-After", ""))
    except InvalidHeader:
        return None


def _complaint(reply: requests.Response, url: str) -> str:
    page = decode(next(reply.iter_content(10_000), b""))
    said = " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())
    return without_parts_of(url, said[max(said.find("Error"), 0) :])[:300]


def _request(url: str, query: str, path: Path) -> None:
    headers = {"User-Agent": f"fluidisac/{version('fluidisac')}"}
    with requests.post(url, {"data": query}, headers=headers, timeout=(20, SILENCE_S), stream=True) as reply:
        if reply.status_code in BUSY:
            raise _BusyError(f"the server is busy (HTTP {reply.status_code})", _asked_pause_s(reply))
        if not reply.ok:
            raise InputError(f"the server answered HTTP {reply.status_code}: {_complaint(reply, url)}")
        with path.open("wb") as file:
            for chunk in reply.iter_content(2**20):
                if file.tell() + file.write(chunk) > limits.MAP_BYTES:
                    raise InputError("the reply is larger than the limit on maps; use a smaller scene.box")
    _check_reply(path, url)


def _broke_off(error: Exception) -> bool:
    """Whether the server was reached, and then stalled or hung up."""
    kinds = requests.ConnectionError, requests.ReadTimeout, requests.exceptions.ChunkedEncodingError
    return isinstance(error, kinds) and not any(isinstance(cause, MaxRetryError) for cause in error.args)


@contextmanager
def _unlogged() -> Iterator[None]:
    """Silences the HTTP library, whose log has the whole URL."""
    library = logging.getLogger("urllib3")
    before, library.propagate = library.propagate, False
    try:
        yield
    finally:
        library.propagate = before


@_unlogged()
def _download(url: str, query: str, path: Path) -> None:
    """urllib3's own retries end with a reply's headers, but a busy Overpass server also stalls or stops after them."""
    for attempt in range(ATTEMPTS):
        try:
            return _request(url, query, path)
        except _BusyError as busy:
            cause, asked = busy.args
        except InputError:
            raise
        except (requests.RequestException, ValueError) as error:  # their texts hold the URL
            if not _broke_off(error):
                advice = "check the network and scene.overpass_url"
                raise InputError(f"no answer ({type(error).__name__}); {advice}") from None
            cause, asked = "the reply stalled or was cut off", None
        pause = PAUSE_S * 2**attempt if asked is None else asked
        if attempt + 1 == ATTEMPTS or pause > LONGEST_PAUSE_S:
            raise InputError(f"{cause}; try later, or set scene.overpass_url to another server")
        logging.warning("%s: %s; trying again in %.0f s", host_of(url), cause, pause)
        time.sleep(pause)


def fetch(box: tuple[float, float, float, float], url: str, folder: Path) -> Path:
    """The downloaded `.osm` file in `folder`."""
    corners = geography.corners(box)
    area_km2 = shapely.Polygon(geography.to_metres(corners, geography.centre(corners))).area / 1e6
    if area_km2 > limits.DOWNLOAD_KM2 or (box[3] - box[1]) % 360 > 180:
        raise InputError(f"scene.box: as [south, west, north, east], it exceeds the limit of {limits.DOWNLOAD_KM2} km²")
    query = _query(box)
    path = folder / (hashlib.sha256(f"{url} {query}".encode()).hexdigest()[:24] + ".osm")
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder / ".lock"):  # public servers ask for one request at a time
        if not is_whole(path, thorough=True):
            with atomic(path, sealed=True) as partial:
                _download(url, query, partial)
    return path
