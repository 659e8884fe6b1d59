"""The last lines of a run."""

import json
import sys
import textwrap
from pathlib import Path


def print_verdict(folder: Path) -> None:
    """The sentences with which the study's report opens."""
    lines = []
    for site, sentences in json.loads((folder / "verdict.json").read_bytes())["sites"].items():
        lines += ["", site, textwrap.indent("\n".join(sentences), "  ")]
    text = "\n".join([*lines, "", f"The report is {folder / 'report.html'}"])
    print(text.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding), flush=True)
