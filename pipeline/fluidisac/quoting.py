"""Users' values in messages. A URL may hold a password or a key in any part but its host, so only that is shown."""

import re
import reprlib

MOST_LETTERS = 60  # of one value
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


class _Quoter(reprlib.Repr):
    """URLs are cut down before a text is shortened, as what is left of one might not be recognised."""

    def __init__(self) -> None:
        super().__init__()
        self.maxstring = MOST_LETTERS

    def repr_str(self, text: str, level: int) -> str:
        return super().repr_str(without_secrets(text), level)

    def repr_instance(self, value: object, level: int) -> str:
        text = " ".join(without_secrets(repr(value)).split())
        return text if len(text) <= MOST_LETTERS else f"{text[:MOST_LETTERS]}..."


def quoted(value: object) -> str:
    """A value as Python writes it, but short, on one line, and with no secret of a URL."""
    return _Quoter().repr(value)
