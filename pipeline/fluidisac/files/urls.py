"""A server's URL may hold a password or a key, in any part but its host. So only the host is ever written."""

import hashlib
import os
import re
from urllib.parse import unquote

from fluidisac.quoting import host_of


def without_parts_of(url: str, text: str) -> str:
    """What a server said, without the words that its URL has beside the host. An error page often repeats them."""
    text = re.sub(r"\bBasic +[\w+/=]+", "Basic *", text)  # the header that carries the user's name and password
    secret = url.replace(str(host_of(url)).partition("://")[2], " ")
    words = set(re.findall(r"[^\W_]+", f"{secret} {unquote(secret)}"))
    return re.sub(r"[^\W_]+", lambda word: "*" if word[0] in words else word[0], text)


def hand_over(url: str) -> str:
    """Puts a URL into the environment, where the jobs of a run find it, and returns the name of that variable."""
    service = url.rpartition("@")[2]  # the user's name and password play no part in the variable's name
    variable = "FLUIDISAC_URL_" + hashlib.sha256(service.encode()).hexdigest()[:24]
    os.environ[variable] = url
    return variable
