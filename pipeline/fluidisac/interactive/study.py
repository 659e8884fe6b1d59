"""Runs a whole study from Python, as `fluidisac run` does, and reads its results."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from fluidisac import arguments
from fluidisac.errors import InputError, naming
from fluidisac.files.documents import is_yaml_name
from fluidisac.interactive.plain import plain
from fluidisac.report.figures.looks import Looks
from fluidisac.report.names import TABLES
from fluidisac.report.verdict import Verdict
from fluidisac.study.config import Config
from fluidisac.study.console import verdict_text
from fluidisac.study.folders import turn_in
from fluidisac.study.load import FROM_PYTHON, load_study
from fluidisac.study.request import Request, snakemake_options

ERROR = "error: "  # starts each line in which a run says why it ended
NAME_COLUMNS = ("site", "scheme", "moving_scheme", "precoder")  # which stay text, even if a name looks like a number
_WORKING_FOLDER = threading.Lock()  # all threads share that folder, which changes while a study is loaded


@dataclass(frozen=True, eq=False)
class Results:
    """What a study found.

    `verdict` is the text with which the run ends, warnings included. `tables` holds each table by the name of its
    file, such as "verdict", "sweeps" or "drops". `folder` holds those files, the figures and report.html.
    `looks` are the study's labels and lines, for `plot_sweep` and its like.
    """

    verdict: str
    tables: dict[str, pd.DataFrame]
    folder: Path
    looks: Looks

    def __repr__(self) -> str:
        return self.verdict


def _read_results(folder: Path, config: Config) -> Results:
    options: Any = {"keep_default_na": False, "na_values": [""], "dtype": dict.fromkeys(NAME_COLUMNS, str)}
    tables = {name: pd.read_csv(folder / f"{name}.csv", **options) for name in TABLES}
    tables["drops"] = pd.read_parquet(folder / "drops.parquet")
    looks = Looks.of(Verdict(config.goal, tables["verdict"]), config.labels, intervals=config.figures.intervals)
    return Results(verdict_text(folder).strip(), tables, folder, looks)


def _request(study: Any, config: Any, directory: Path) -> Request:
    """From the plain values of the two arguments. A YAML file is looked for here, and then in the study folder."""
    if not isinstance(config, dict):
        raise InputError(f"config: must be a dictionary of settings, such as {{'drops': 20}}, not {config!r}")
    if isinstance(study, dict):
        return Request([study], [config], Path.cwd())
    if not isinstance(study, str):
        raise InputError(f"study: must be a name, the path of a YAML file or a dictionary of keys, not {study!r}")
    if is_yaml_name(study):
        file = Path(study).expanduser()
        return Request([file.absolute() if file.exists() else directory / file], [config], Path.cwd())
    if study != "default" and config.get("study", study) != study:
        raise InputError(f"several studies are named: {study}, {config['study']}; run one at a time")
    return Request([], [{"study": study}, config], Path.cwd())


def _run(request: Request, directory: Path, cores: int | str) -> None:
    """Passes the run's progress on, and raises the errors with which it ends."""
    command = [sys.executable, "-P", "-m", "snakemake", *snakemake_options(str(cores), directory)]
    environment = os.environ | request.as_environment() | {"PYTHONIOENCODING": "utf-8"}
    streams: Any = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    errors = []
    with subprocess.Popen(command, cwd=directory, env=environment, encoding="utf-8", **streams) as process:
        try:
            for line in process.stderr or ():
                if line.startswith(ERROR):
                    errors.append(line.removeprefix(ERROR).rstrip())
                else:
                    print(line, end="", file=sys.stderr, flush=True)
        except KeyboardInterrupt:
            process.send_signal(signal.SIGINT)
            process.communicate()
            raise
    if errors:
        raise InputError("\n".join(errors))
    if process.returncode:
        raise RuntimeError(f"the run ended with status {process.returncode}; its logs are in {directory}/results/_logs")


def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any] = "default",
    config: Mapping[str, Any] | None = None,
    *,
    directory: str | os.PathLike[str] = ".",
    cores: int | None = None,
) -> Results:
    """Runs a study, or as much of it as the cache lacks, and returns its verdict and tables.

    `study` is the name of one in config/studies/, a YAML file, or a dictionary with the keys of such a file. `config`
    changes single settings, as `--config` does: {"drops": 20, "system.users": 2}. `directory` is the study folder,
    and `cores` is by default all.
    """
    with _WORKING_FOLDER, naming(FROM_PYTHON):
        directory = arguments.path("directory", directory).expanduser().absolute()
        request = _request(plain(study), {} if config is None else plain(config), directory)
        if not directory.is_dir():
            raise InputError(f"directory: {directory} is not a folder; `fluidisac init` starts one")
        cores = None if cores is None else arguments.whole_number("cores", cores, 1)
    with _WORKING_FOLDER, chdir(directory):
        loaded = load_study(request.config_files, request.overrides).config
    with turn_in(directory):  # until the results are read
        _run(request._replace(has_turn=True), directory, cores or "all")
        return _read_results(directory / "results" / loaded.study, loaded)
