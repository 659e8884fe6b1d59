"""fluidisac run"""

import argparse
import json
import os
import sys
from pathlib import Path

from fluidisac.study.folders import CONFIG_FILES_VARIABLE, workflow_folder


def run(arguments: list[str]) -> None:
    """Becomes Snakemake. Config files go past it, since it reads only clean UTF-8."""
    parser = argparse.ArgumentParser("fluidisac run", add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="+", action="extend", default=[], type=Path)
    known, rest = parser.parse_known_args(arguments)
    os.environ[CONFIG_FILES_VARIABLE] = json.dumps([str(path.absolute()) for path in known.configfile])
    snakefile = str(workflow_folder() / "Snakefile")
    os.execv(sys.executable, [sys.executable, "-P", "-m", "snakemake", "--snakefile", snakefile, *rest])
