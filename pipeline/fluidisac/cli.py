"""The command line."""

import argparse
import importlib
import logging
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fluidisac.errors import InputError, SolverError
from fluidisac.files.home import redirect_caches
from fluidisac.quoting import without_secrets
from fluidisac.study.console import print_error, spell_missing_signs


def _add_run_options(run: argparse.ArgumentParser) -> None:
    """NAME is not among them: it is left for `commands.run` to find among Snakemake's arguments."""
    run.usage = "%(prog)s [NAME] [options]"
    run.epilog = "NAME is a study in config/studies/, and comes first. With none, config/config.yaml runs."
    several: Any = {"nargs": "+", "action": "extend", "default": []}
    add = run.add_argument
    add("--study", action="append", default=[], metavar="NAME", help="applies config/studies/NAME.yaml")
    add("--config", "-C", **several, metavar="KEY=VALUE", help="such as drops=20 system.users=2; may be repeated")
    add("--configfile", "--configfiles", **several, type=Path, metavar="FILE", help="more settings, in YAML")
    add("--directory", "-d", type=Path, metavar="DIR", help="the study's folder; default: this one")
    add("--cores", "-c", nargs="?", const="all", metavar="N", help="default: all")


def _add_solve_options(solve: argparse.ArgumentParser) -> None:
    """The catalogues bring NumPy and pydantic with them, for which the other commands need not wait."""
    from fluidisac.optimize.catalogue.objectives import DEFAULT, OBJECTIVES
    from fluidisac.optimize.catalogue.precoders import PRECODERS
    from fluidisac.optimize.catalogue.schemes import JOINT, SCHEMES, STATIC

    add = solve.add_argument
    add("problems", type=Path, metavar="PROBLEMS.jsonl")
    add("--out", type=Path, required=True, metavar="SOLUTIONS.jsonl")
    add("--scheme", default=JOINT, help=f"{', '.join(SCHEMES)}, or your own FILE.py:FUNCTION; default: {JOINT}")
    add("--objective", default=DEFAULT, help=f"{', '.join(OBJECTIVES)}, or FILE.py:FUNCTION; default: {DEFAULT}")
    add("--precoder", help=f"{', '.join(PRECODERS)}, or FILE.py:FUNCTION; default: the best for the objective")
    add("--train", type=Path, metavar="FILE", help=f"problems on which to fit {STATIC} or your own scheme")
    add("--jobs", type=int, default=1, metavar="N", help="cores to use; default: 1")
    add("--effort", type=float, default=1.0, help="how long the search for a layout takes; default: 1")
    add("--seed", type=int, default=0, help="default: 0")
    add("--solver", choices=("compiled", "cvxpy"), default="compiled", help="default: compiled")
    add("--csi-error-db", type=float, metavar="DB", help="design for this channel error, such as -30")
    add("--reliability", type=float, metavar="SHARE", help="of errors in which all users are served; default: 0.95")


def _parser(arguments: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("fluidisac", description="What fluid antennas gain at a real site.")
    parser.add_argument("--version", action="version", version=f"fluidisac {version('fluidisac')}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    command("init", "start a study folder").add_argument("folder", type=Path, metavar="DIR")
    _add_run_options(command("run", "run a study; any other option goes to Snakemake, such as --dry-run"))
    _add_run_options(export := command("export", "write a study's drops and training drops into a file for MATLAB"))
    export.add_argument("--out", type=Path, required=True, metavar="DROPS.mat")
    command("doctor", "say which back end Sionna will use, and what is wrong")

    solve = command("solve", "solve the problems in a JSON Lines file")
    if "solve" in arguments:
        _add_solve_options(solve)

    add = command("scene", "turn a map or scene into DIR/scene.xml, and draw DIR/preview.png").add_argument
    add(
        "source",
        nargs="?",
        metavar="FILE",
        help="a map, GIS layer, Mitsuba XML, city of Sionna, or a site's or study's YAML",
    )
    add("--out", type=Path, required=True, metavar="DIR")
    add("--site", metavar="NAME", help="the site to draw, if FILE is a study with several")
    edges = ("SOUTH", "WEST", "NORTH", "EAST")
    add("--box", type=float, nargs=4, metavar=edges, help="crops a map; without FILE, downloads one")
    add("--radius", dest="radius_m", type=float, metavar="M", help="crops a map around the origin")
    add("--origin", type=float, nargs=2, metavar=("LAT", "LON"), help="default: the map's centre")
    add("--layer", metavar="NAME", help="the buildings' layer in a GIS file")
    add("--height-field", metavar="NAME", help="the field that holds heights; for feet, 'NAME (ft)'")
    add("--ground-field", metavar="NAME", help="the field of the ground's elevation, if --height-field is the roof's")
    add("--levels-field", metavar="NAME", help="the field that holds the number of floors")
    add("--crs", metavar="EPSG:CODE", help="the layer's coordinate system, in place of the one that it declares")
    tiles: Any = {"nargs": "+", "action": "extend", "metavar": "RASTER"}
    add("--heights", **tiles, help="heights for buildings that have none: one raster, or its tiles")
    add("--terrain", **tiles, help="an elevation model, on which the map stands: one raster, or its tiles")
    add("--material", action="append", default=[], metavar="NAME=ITU", help="replaces a material; may be repeated")
    add("--up", choices=("y", "z"), help="the axis that points up in a Mitsuba XML")
    add("--storey-height", dest="storey_height_m", type=float, metavar="M", help="default: 3")
    add("--default-height", dest="default_height_m", type=float, metavar="M", help="default: as those nearby")
    add("--overpass-url", metavar="URL", help="the server to download from")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    spell_missing_signs()
    parser = _parser(sys.argv[1:] if arguments is None else arguments)
    known, others = parser.parse_known_args(arguments)
    runs_snakemake = known.command in ("run", "export")
    if others and not runs_snakemake:
        parser.error(without_secrets(f"unrecognized arguments: {' '.join(others)}"))
    options = vars(known) | ({"others": others} if runs_snakemake else {})
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are tiny
    logging.basicConfig(format="%(message)s")
    logging.getLogger("fluidisac").setLevel(logging.INFO)
    try:
        redirect_caches()
        return importlib.import_module(f"fluidisac.commands.{options.pop('command')}").run(**options) or 0
    except (InputError, SolverError) as error:
        print_error(error)
        return 2
    except OSError as error:
        print(f"error: {error.filename or options.get('out')}: {error.strerror or error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
