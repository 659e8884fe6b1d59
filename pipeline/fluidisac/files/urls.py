"""A server's URL may hold a password or a key, in any part but its host. So only the host is ever written."""

import hashlib
import os
import re
from urllib.parse import unquote

_URL = re.compile(r"""(https?:/+)((?:\\.|[^\s"\\])+)""", re.IGNORECASE)  # also inside JSON, or as a path
_HOST = re.compile(r"(?:[^/?#]*@)?((?:[\w-]+(?:\.[\w-]+)*\.?|\[[\da-fA-F:.]+\])(?::\d+)?)(?:[/?#][^@]*)?")


def host_of(url: str) -> str | None:
    """The scheme, host and port, as in `https://example.org:8080`; None if the host cannot be told from the rest."""
    scheme, _, rest = url.partition("://")
    host = _HOST.fullmatch(rest)
    return f"{scheme}://{host[1]}" if host else None


def without_secrets(text: str) -> str:
    """With every URL cut down to its host."""
    return _URL.sub(lambda url: host_of(url[0]) or f"{url[1]}...", text)


def without_parts_of(url: str, text: str) -> str:
    """What a server said, without the words that its URL has beside the host. An error page often repeats them."""
    secret = url.replace(str(host_of(url)).partition("://")[2], " ")
    words = set(re.findall(r"[^\W_]+", f"{secret} {unquote(secret)}"))
    return re.sub(r"[^\W_]+", lambda word: "*" if word[0] in words else word[0], text)


def url_digest(url: str) -> str:
    """Tells the services of one host apart. The user's name and password play no part in it."""
    return hashlib.sha256(url.rpartition("@")[2].encode()).hexdigest()[:24]


def hand_over(url: str) -> str:
    """Puts a URL into the environment, where the jobs of a run find it, and returns the name of that variable."""
    os.environ[variable := f"FLUIDISAC_URL_{url_digest(url)}"] = url
    return variable
