"""Users' text as ASCII that pdfLaTeX sets with no package, in any font encoding."""

import re
import unicodedata

LONG_WORD, PIECE = 12, 5  # letters: a longer word may be broken after every so many, to fit a narrow column
GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau upsilon"
GREEK += " phi chi psi omega"
AS_LATIN = {"Alpha": "A", "Beta": "B", "Epsilon": "E", "Zeta": "Z", "Eta": "H", "Iota": "I", "Kappa": "K", "Mu": "M"}
AS_LATIN |= {"Nu": "N", "O": "O", "Rho": "P", "Tau": "T", "Chi": "X", "o": "o"}
TEXT = {"\\": "textbackslash", "^": "textasciicircum", "~": "textasciitilde", "<": "textless", ">": "textgreater"}
TEXT |= {"|": "textbar", "`": "`", "\u2013": "textendash", "\u2014": "textemdash"}
TEXT |= {"\u2018": "textquoteleft", "\u2019": "textquoteright", "“": "textquotedblleft", "”": "textquotedblright"}
TEXT |= {"ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "\u0131": "i"}
IN_T1 = {'"': "textquotedbl", "ð": "dh", "Ð": "DH", "đ": "dj", "Đ": "DJ", "þ": "th", "Þ": "TH", "ŋ": "ng", "Ŋ": "NG"}
MATH = {"\u00d7": r"\times", "·": r"\cdot", "±": r"\pm", "≤": r"\leq", "≥": r"\geq", "≈": r"\approx", "≠": r"\neq"}
MATH |= {"∞": r"\infty", "→": r"\to", "\u2212": "-", "†": r"\dagger", "\u2113": r"\ell", "°": r"^\circ"}
MATH |= {letter: f"^{digit}" for digit, letter in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
MATH |= {letter: f"_{digit}" for digit, letter in enumerate("₀₁₂₃₄₅₆₇₈₉")}
ACCENTS = {  # by the combining marks
    chr(0x300 + offset): "\\" + command
    for offset, command in zip((0, 1, 2, 3, 4, 6, 7, 8, 10, 11, 12, 35, 39, 49), "`'^~=u.\"rHvdcb", strict=True)
}
ACCENTS["\u0328"] = r"\UseTextAccent{T1}{\k}"


def _greek() -> dict[str, str]:
    """As symbols of mathematics, which has none for the letters that look like Latin ones."""
    names = {chr(0x3B1 + number): name for number, name in enumerate(GREEK.split())}
    names |= {letter.upper(): name.capitalize() for letter, name in names.items() if name != "varsigma"}
    return {letter: AS_LATIN.get(name, rf"\ensuremath{{\{name}}}") for letter, name in names.items()}


SPELT = {chr(code): chr(code) for code in range(32, 127)} | _greek()
SPELT |= {letter: "\\" + letter for letter in "{}$&#_%"}
SPELT |= {letter: f"{{{letter}}}" for letter in "[]*"}  # which a line break before them would take for its own
SPELT |= {letter: rf"\{command}{{}}" for letter, command in TEXT.items()}
SPELT |= {letter: rf"\UseTextSymbol{{T1}}{{\{command}}}" for letter, command in IN_T1.items()}
SPELT |= {letter: rf"\ensuremath{{{formula}}}" for letter, formula in MATH.items()}


def _spelt(letter: str) -> str | None:
    """One letter with its accents. None if LaTeX would need a package for it."""
    if letter in SPELT:
        return SPELT[letter]
    parts = unicodedata.normalize("NFKD", letter)
    bases, marks = parts.rstrip("".join(ACCENTS)), [ACCENTS[part] for part in parts if part in ACCENTS]
    if not bases or any(base not in SPELT for base in bases):
        return None
    spelt = "".join(map(SPELT.__getitem__, bases))
    for mark in marks:
        spelt = f"{mark}{{{spelt}}}"
    return spelt


def can_set(text: str) -> bool:
    """True of Latin and Greek letters, with accents too, and of common symbols."""
    return all(map(_spelt, unicodedata.normalize("NFC", text)))


def escaped(text: str) -> str:
    """The text as it is, with no command and no dash made of hyphens. A letter that cannot be set gives its code."""
    words = []
    for word in unicodedata.normalize("NFC", text).split():
        letters = [_spelt(letter) or f"(U+{ord(letter):04X})" for letter in word]
        piece = 1 if not can_set(word) else PIECE if len(word) > LONG_WORD else LONG_WORD
        words.append(r"\allowbreak{}".join("".join(letters[at : at + piece]) for at in range(0, len(word), piece)))
    return re.sub(r"([-',])(?=\1)", r"\1\\/", " ".join(words))
