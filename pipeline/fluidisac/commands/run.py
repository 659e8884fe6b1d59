"""fluidisac run"""

import os
from pathlib import Path
from typing import Any

from fluidisac.errors import InputError
from fluidisac.files.documents import is_yaml_name, parse_yaml, read_yaml
from fluidisac.study.request import ConfigFile, Request, snakemake_command

TARGET_RULES = ("all", "publish")  # as arguments, these stay Snakemake's targets, as do paths
MAY_SET_CORES = ("--jobs", "-j", "--profile", "--workflow-profile", "--executor", "-e")  # options of Snakemake


def _override(setting: str) -> dict[str, Any]:
    """From KEY=VALUE. The value is YAML, but a name or a path stays text."""
    key, equals, text = setting.partition("=")
    if not (equals and all(key.split("."))):
        raise InputError(
            f"--config: {setting!r} is not KEY=VALUE, as in drops=20; a study's name goes first, or after --study"
        )
    is_text = (key in ("study", "cache") and text) or not text.strip()
    return {key: text if is_text else parse_yaml(text, f"--config: {key}")}


class _Word(str):
    """An argument with an identity of its own, which tells a target from an option's value that is spelt the same."""


def _split_off_studies(others: list[str]) -> tuple[list[str], list[str]]:
    """The names of studies among the arguments, and the rest. Only Snakemake can tell a name from an option's value."""
    if all(word.startswith("-") for word in others):
        return [], others
    from snakemake.cli import get_argument_parser  # which takes half a second

    words = list(map(_Word, others))
    targets = get_argument_parser().parse_known_args(words)[0].targets
    for word in targets:
        if is_yaml_name(word) or Path(word).parent.name == "studies":
            raise InputError(f"{word}: is no study's name; use `fluidisac run {Path(word).stem}`, or --configfile FILE")
        if "=" in word:
            raise InputError(f"{word}: is no study's name; settings go after --config")
    names = [word for word in targets if word not in TARGET_RULES and os.sep not in word]
    return list(map(str, names)), [str(word) for word in words if not any(word is name for name in names)]


def _located(path: Path, directory: Path | None) -> Path:
    """A config file or a profile that lies in the study's folder is found from outside too."""
    return directory / path if directory and not path.exists() and (directory / path).exists() else path


def _may_have_cores(others: list[str]) -> bool:
    """Whether Snakemake may learn the number of cores elsewhere, so that no default of ours must overrule it."""
    own_profile = Path("profiles/default/config.yaml")
    is_in_profile = own_profile.is_file() and "cores" in read_yaml(own_profile)
    return is_in_profile or "SNAKEMAKE_PROFILE" in os.environ or any(word.startswith(MAY_SET_CORES) for word in others)


def run(
    study: list[str],
    config: list[str],
    configfile: list[Path],
    directory: Path | None,
    cores: str | None,
    others: list[str],
    export_to: Path | None = None,
) -> None:
    """Becomes Snakemake, which gets the `others`."""
    overrides = list(map(_override, config))
    bare_names, others = _split_off_studies(others)
    names = list(dict.fromkeys([*bare_names, *study, *(one["study"] for one in overrides if "study" in one)]))
    if len(names) > 1:
        raise InputError(f"several studies are named: {', '.join(names)}; run one at a time")
    if directory and directory.exists() and not directory.is_dir():
        raise InputError(f"{directory}: --directory is not a folder")
    files: list[ConfigFile] = [_located(path, directory).absolute() for path in configfile]
    request = Request(files, overrides + [{"study": name} for name in names], Path.cwd(), export_to)
    os.environ.update(request.as_environment())

    others = [
        str(_located(Path(word), directory)) if before == "--profile" else word
        for before, word in zip(["", *others], others, strict=False)
    ]
    command = snakemake_command(cores or (None if _may_have_cores(others) else "all"), directory)
    os.execv(command[0], [*command, *others])
