"""The last lines of a run."""

import json
import sys
import textwrap
from pathlib import Path
from typing import Any

MOST_WARNINGS = 15


def _by_site(verdict: dict[str, Any], key: str) -> list[str]:
    return [f"warning: {site}: {line}" for site, lines in verdict.get(key, {}).items() for line in lines]


def print_verdict(folder: Path) -> None:
    """What the readers passed over, the sentences with which the study's report opens, and what failed."""
    verdict = json.loads((folder / "verdict.json").read_bytes())
    lines = _by_site(verdict, "warnings")
    if len(lines) > MOST_WARNINGS:
        lines[MOST_WARNINGS:] = [f"and {len(lines) - MOST_WARNINGS} more, which the report lists"]
    for site, sentences in verdict["sites"].items():
        lines += ["", site, textwrap.indent("\n".join(sentences), "  ")]
    text = "\n".join([*lines, "", *_by_site(verdict, "failures"), f"The report is {folder / 'report.html'}"])
    print(text.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding), flush=True)
