"""fluidisac run"""

import logging
import os
import sys
from contextlib import chdir
from pathlib import Path
from typing import Any

from fluidisac.errors import InputError
from fluidisac.files.documents import is_yaml_name, parse_yaml, read_yaml
from fluidisac.stages.startup import collect_garbage_rarely
from fluidisac.study.folders import workflow_folder
from fluidisac.study.request import ConfigFile, Request, snakemake_options

TARGET_RULES = ("all", "publish")  # as arguments, these stay Snakemake's targets, as do paths
MAY_SET_CORES = ("--jobs", "-j", "--profile", "--workflow-profile", "--executor", "-e")  # options of Snakemake
# The keys of a profile that cannot change which jobs run, or whose values in ours do not.
PLAIN_KEYS = {
    "cores",
    "nolock",
    "ignore-incomplete",
    "rerun-triggers",
    "scheduler",
    "quiet",
    "logger",
    "shared-fs-usage",
}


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
    words = list(map(_Word, others))
    if all(word.startswith("-") for word in words[1:]):  # the first word follows no option, so it is no value
        targets = [word for word in words[:1] if not word.startswith("-")]
    else:
        from snakemake.cli import get_argument_parser  # which takes a second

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


def _is_plain(cores: str | None, directory: Path) -> bool:
    """Whether Snakemake would make nothing else of the command than a run: no profile adds settings or forces jobs."""
    profiles = (path for folder in (Path(), workflow_folder()) for path in (folder / "profiles/default").glob("*.yaml"))
    has_settings = "SNAKEMAKE_PROFILE" in os.environ or any(read_yaml(path).keys() - PLAIN_KEYS for path in profiles)
    return directory.is_dir() and not has_settings and (cores in (None, "all") or str(cores).isdecimal())


def _run_snakemake(arguments: list[str]) -> None:
    """In this process, which has imported much of what the Snakefile needs. It ends the process."""
    from snakemake import cli

    logging.getLogger().handlers.clear()  # Snakemake has its own
    sys.argv = ["snakemake", *arguments]
    cli.main()


def run(
    study: list[str],
    config: list[str],
    configfile: list[Path],
    directory: Path | None,
    cores: str | None,
    others: list[str],
    export_to: Path | None = None,
) -> None:
    """Becomes Snakemake, which gets the `others`, unless the study is finished."""
    collect_garbage_rarely()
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
    if not (others or export_to) and _is_plain(cores, directory or Path()):
        from fluidisac.study.planned import conclude_if_finished

        with chdir(directory or Path()):
            if conclude_if_finished(request):
                return
    _run_snakemake(snakemake_options(cores or (None if _may_have_cores(others) else "all"), directory) + others)
