"""The length that a raster's declared unit stands for. The declaration is free text."""

import re
import unicodedata

from fluidisac.errors import InputError
from fluidisac.files.headings import METRES

# Metres in other languages, or with the datum that they count from; and feet of any survey.
_SPELLINGS = {
    r"met(ern|r[oi]s?)|m(a?m?sl|a?od|nap|u?nh?n|snm)": 1.0,
    r"(us|intl?)?_?(ft|foot|feet)_?(us)?": METRES["ft"],
}
_NO_UNIT = {"unknown", "undefined", "unspecified", "none", "elevation", "height", "z"}
_FRACTIONS = {"tenth": 0.1, "hundredth": 0.01, "thousandth": 0.001}
_FRACTION = re.compile(rf"({'|'.join(_FRACTIONS)})s? of ")
# A comma before exactly three digits may group thousands, so `1,000 m` has no factor that is clear.
_FACTOR = re.compile(r"(?![1-9]\d*,\d{3}\b)(\d*[.,])?\d+(e[-+]?\d+)?(?= *[a-z])")
_DATUM = re.compile(r"\b([a-z]+)[ :_-]?(?!10+\b)\d{2,5}\b(?![.,]\d)")  # such as NAVD88, EGM 2008 or EPSG:5703
# These make another quantity of a length, or scale it without saying whether to multiply or to divide.
_ARITHMETIC = re.compile(
    r"[*/^\u00d7\u00f7]|\bx(\b|\d)|\b(per|times|half|tens?|sq)\b"
    r"|scal|factor|multipl|divid|tenth|hundred|thousand|squar|cubic"
)


def _length_m(word: str) -> float | None:
    spelt = (metres for pattern, metres in _SPELLINGS.items() if re.fullmatch(pattern, word))
    return METRES.get(word) or next(spelt, None)


def _split_factor(text: str) -> tuple[float, str]:
    """The number with which a text starts, or 1, and the rest of the text."""
    if fraction := _FRACTION.match(text):
        return _FRACTIONS[fraction[1]], text[fraction.end() :]
    if number := _FACTOR.match(text):
        return float(number[0].replace(",", ".")), text[number.end() :]
    return 1.0, text


def declared_unit_m(declared: str, key: str) -> float | None:
    """The metres in a unit such as `cm`, `US survey foot`, `mètres`, `m NAVD88` or `0.1 m`; None if it names none.

    Refuses a text that is not clearly one length. `key` is the raster's setting, `terrain` or `heights`.
    """
    letters = unicodedata.normalize("NFKD", declared.lower().strip())
    factor, text = _split_factor("".join(letter for letter in letters if not unicodedata.combining(letter)))
    if set(re.findall(r"\w+", text)) <= _NO_UNIT:
        return None
    plain = _DATUM.sub(lambda datum: datum[0] if _length_m(datum[1]) or datum[1] in ("in", "of") else " ", text)
    lengths_m = set(filter(None, map(_length_m, re.findall(r"\w+", plain))))
    if len(lengths_m) != 1 or not factor or _ARITHMETIC.search(text) or re.search(r"\d", plain):
        raise InputError(f"declares the unit {declared!r}, which is no known length; set scene.{key}_unit")
    return factor * lengths_m.pop()
