"""What `fluidisac run` was asked for. It reaches the Snakefile past Snakemake, whose own readers are stricter."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from fluidisac.study.folders import workflow_folder

ConfigFile = Path | dict[str, Any]  # or, from Python, the keys that such a file would hold
VARIABLE = "FLUIDISAC_REQUEST"  # of the environment, which a cluster's jobs inherit


class Request(NamedTuple):
    config_files: list[ConfigFile]
    overrides: list[dict[str, Any]]  # each --config setting in its order; a key may be dotted, as `system.users`
    started_in: Path  # the folder from which paths in messages are seen
    export_to: Path | None = None  # the file that takes the drops, which is then all that is made
    has_turn: bool = False  # the caller already keeps other runs out of the folder

    def as_environment(self) -> dict[str, str]:
        """The variable that hands it to Snakemake's process."""
        return {VARIABLE: json.dumps(self, default=str)}


def snakemake_options(cores: str | None, directory: Path | None) -> list[str]:
    """Those with which Snakemake runs our workflow from any folder. More may follow."""
    options = [*(["--cores", cores] if cores else []), "--snakefile", str(workflow_folder() / "Snakefile")]
    return options + (["--directory", str(directory)] if directory else [])


def received_request() -> Request:
    """An empty one, if Snakemake was started directly."""
    given: Any = json.loads(os.environ.get(VARIABLE, "null")) or ([], [], os.environ.get("PWD", "."), None, False)
    files, overrides, started_in, export_to, has_turn = given
    files = [file if isinstance(file, dict) else Path(file) for file in files]
    return Request(files, overrides, Path(started_in), Path(export_to) if export_to else None, has_turn)
