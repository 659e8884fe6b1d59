"""fluidisac init"""

import shlex
import shutil
from pathlib import Path

from fluidisac.errors import InputError
from fluidisac.study.folders import workflow_folder


def run(folder: Path) -> None:
    """Files that are already there stay as they are."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is not a folder")
    shipped = workflow_folder()
    for part in ("config", "scenes", "schemes", "profiles/slurm"):
        for source in sorted(path for path in (shipped / part).rglob("*") if path.is_file() and path.suffix != ".pyc"):
            if (copy := folder / source.relative_to(shipped)).exists():
                print(f"kept {copy}")
            else:
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, copy)
    print(f"Edit {folder / 'config/config.yaml'}, then: cd {shlex.quote(str(folder))} && fluidisac run")
