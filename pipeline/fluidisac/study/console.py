"""The last lines of a run."""

import json
import sys
import textwrap
from pathlib import Path


def print_verdict(folder: Path) -> None:
    """What the readers passed over, then the sentences with which the study's report opens."""
    verdict = json.loads((folder / "verdict.json").read_bytes())
    lines = [f"warning: {site}: {line}" for site, warnings in verdict.get("warnings", {}).items() for line in warnings]
    for site, sentences in verdict["sites"].items():
        lines += ["", site, textwrap.indent("\n".join(sentences), "  ")]
    text = "\n".join([*lines, "", f"The report is {folder / 'report.html'}"])
    print(text.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding), flush=True)
