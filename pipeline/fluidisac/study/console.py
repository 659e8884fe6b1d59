"""The last lines of a run."""

import json
import sys
import textwrap
from pathlib import Path
from typing import Any

MOST_WARNINGS = 12  # for each site


def _site_lines(verdict: dict[str, Any], site: str) -> list[str]:
    warnings = verdict.get("warnings", {}).get(site, [])
    if len(warnings) > MOST_WARNINGS:
        warnings = [*warnings[:MOST_WARNINGS], f"and {len(warnings) - MOST_WARNINGS} more, which the report lists"]
    answer = textwrap.indent("\n".join(verdict["sites"][site]), "  ")
    return ["", site, answer, *(f"warning: {site}: {line}" for line in warnings)]


def verdict_text(folder: Path) -> str:
    """For each site, the sentences with which the study's report opens, and its warnings; then what failed."""
    verdict = json.loads((folder / "verdict.json").read_bytes())
    lines = [line for site in verdict["sites"] for line in _site_lines(verdict, site)]
    failures = [f"warning: {site}: {line}" for site, own in verdict.get("failures", {}).items() for line in own]
    return "\n".join([*lines, "", *failures])


def print_verdict(folder: Path) -> None:
    """Prints the verdict of the results in `folder`, and where their report is."""
    text = f"{verdict_text(folder)}\nThe report is {folder / 'report.html'}"
    print(text.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding), flush=True)
