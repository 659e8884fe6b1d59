"""Makes sure that a run is the study that the user meant, and says which one it is."""

import os
from collections.abc import Sequence
from pathlib import Path

from fluidisac.errors import InputError
from fluidisac.study.folders import workflow_folder
from fluidisac.study.load import BASE_FILE, COMMAND_LINE, FROM_PYTHON, Loaded


def refuse_lost_settings(arguments: Sequence[str]) -> None:
    """For Snakemake's own command line, of which it would keep only the last --config and the last --configfile."""
    for names in (("--config", "-C"), ("--configfile", "--configfiles")):
        if sum(word.partition("=")[0] in names for word in arguments) > 1:
            raise InputError(
                f"{names[0]} is given twice, and Snakemake would pass over the first; "
                "put all its values after one, or use `fluidisac run`"
            )


def refuse_result_as_target(arguments: Sequence[str], study: str) -> None:
    """A study's results are no rule's outputs, so Snakemake would take an outdated one for finished."""
    folder = Path("results", study)
    if results := {word for word in arguments if Path(word).absolute().is_relative_to(folder.absolute())}:
        from snakemake.cli import get_argument_parser  # which takes half a second

        if targets := results.intersection(get_argument_parser().parse_known_args(arguments[1:])[0].targets):
            raise InputError(f"{min(targets)}: cannot be made alone; leave it out, and the run writes all of {folder}")


def refuse_wrong_folder(loaded: Loaded) -> None:
    """A folder with no config of its own falls back on the shipped files, which is seldom meant unless it is asked."""
    if Path(BASE_FILE).is_file():
        return
    here, shipped = Path.cwd(), workflow_folder()
    above = [
        folder for folder in here.parents if (folder / BASE_FILE).is_file() and (folder / "config/studies").is_dir()
    ]
    is_all_shipped = all(Path(file).is_relative_to(shipped / "config") for file in loaded.files if file != COMMAND_LINE)
    has_namesake = above and above[0] != shipped and (above[0] / f"config/studies/{loaded.config.study}.yaml").is_file()
    if above and (not loaded.is_chosen or (is_all_shipped and has_namesake)):
        raise InputError(f"{here}: lies inside the study folder {above[0]}; run there, or give that with --directory")
    if not loaded.is_chosen:
        raise InputError(
            f"{here}: has no {BASE_FILE}. Give a study's folder with --directory, start one with `fluidisac init`, "
            "or name a study, as in `fluidisac run default`"
        )


def seen_from(folder: Path, path: Path | str) -> Path:
    """A path of the working folder, as short as it can be given to somebody who stands in `folder`."""
    absolute = Path(os.path.abspath(path))  # noqa: PTH100, as Path.resolve would follow the user's links
    return absolute.relative_to(folder) if absolute.is_relative_to(folder) else absolute


def announcement(loaded: Loaded, started_in: Path) -> str:
    """The first line of a run. It has the settings that a study most often inherits unawares."""
    files = [file if file in (COMMAND_LINE, FROM_PYTHON) else str(seen_from(started_in, file)) for file in loaded.files]
    config, system = loaded.config, loaded.config.system
    users = f"{system.drop_users} scheduled, {system.users} at once" if system.is_cell else f"{system.users} at once"
    designs = " and ".join(point.design for point in config.main_points())
    facts = f"Sites: {', '.join(config.sites)}. Antennas: {system.antennas}. Users: {users}. Designs: {designs}."
    return f"Study {config.study}, from {', '.join(files)}. {facts}"
