"""The last lines of a run, and how a console shows the signs that it lacks."""

import codecs
import io
import json
import sys
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

from fluidisac.quoting import without_secrets
from fluidisac.report.words.repeats import sites_by_line

MOST_WARNINGS = 12  # for each site
IN_ASCII = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00d7": "x", "·": "*", "±": "+/-", "°": " deg", "²": "^2", "©": "(c)"}
)


def _spelt_in_ascii(error: UnicodeError) -> tuple[str, int]:
    """Any other letter, as in a site's name, is escaped."""
    assert isinstance(error, UnicodeEncodeError)
    spelt = error.object[error.start : error.end].translate(IN_ASCII)
    return spelt.encode("ascii", "backslashreplace").decode(), error.end


def spell_missing_signs() -> None:
    """From now on, this process's console shows in ASCII each sign that its encoding lacks, such as our minus."""
    codecs.register_error("fluidisac", _spelt_in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="fluidisac")


def print_error(error: Exception) -> None:
    """Marks each line of its message as an error, and shows no secret of a URL."""
    lines = without_secrets(str(error)).splitlines()
    print("\n".join(f"error: {line}" for line in lines), file=sys.stderr, flush=True)


def _once_each(by_site: Mapping[str, Sequence[str]], most: int | None = None) -> list[str]:
    """Each distinct line among the first `most` of each site, after the names of all the sites that have it."""
    sites, first = sites_by_line(by_site), dict.fromkeys(line for own in by_site.values() for line in own[:most])
    more = [f"warning: and {len(sites) - len(first)} more, which the report lists"] if len(sites) > len(first) else []
    return [f"warning: {', '.join(sites[line])}: {line}" for line in first] + more


def verdict_text(folder: Path) -> str:
    """For each site, the sentences with which the study's report opens; then the warnings, and what failed."""
    verdict = json.loads((folder / "verdict.json").read_bytes())
    lines = [f"\n{site}\n" + textwrap.indent("\n".join(said), "  ") for site, said in verdict["sites"].items()]
    warnings = _once_each(verdict["warnings"], MOST_WARNINGS) + _once_each(verdict["failures"])
    return "\n".join([*lines, "", *warnings])


def print_verdict(folder: Path) -> None:
    """Prints the verdict of the results in `folder`, and where their report is."""
    print(f"{verdict_text(folder)}\nThe report is {folder / 'report.html'}", flush=True)
