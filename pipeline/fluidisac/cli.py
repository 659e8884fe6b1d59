"""The command line."""

import argparse
import importlib
import logging
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from fluidisac.errors import InputError
from fluidisac.files.home import redirect_caches
from fluidisac.optimize.catalogue import SCHEMES, having


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("fluidisac", description="What fluid antennas gain at a real site.")
    parser.add_argument("--version", action="version", version=f"fluidisac {version('fluidisac')}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    command("init", "start a study folder").add_argument("folder", type=Path, metavar="DIR")
    command("run", "run the study in this folder; all arguments go to Snakemake, such as --cores 8")
    command("doctor", "say which back end Sionna will use, and what is wrong")

    add = command("solve", "solve the problems in a JSON Lines file").add_argument
    add("problems", type=Path, metavar="PROBLEMS.jsonl")
    add("--out", type=Path, required=True, metavar="SOLUTIONS.jsonl")
    add("--scheme", default="joint", help=f"{', '.join(SCHEMES)}, or your own FILE.py:FUNCTION; default: joint")
    add("--train", type=Path, metavar="FILE", help=f"problems on which to fit {' or '.join(having('fitted'))}")
    add("--jobs", type=int, default=1, metavar="N", help="cores to use; default: 1")
    add("--effort", type=float, default=1.0, help="how long the search for a layout takes; default: 1")
    add("--seed", type=int, default=0, help="default: 0")
    add("--solver", choices=("compiled", "cvxpy"), default="compiled", help="default: compiled")
    add("--csi-error-db", type=float, metavar="DB", help="design for this channel error, such as -30")
    add("--reliability", type=float, metavar="SHARE", help="of errors in which all users are served; default: 0.95")

    add = command("scene", "turn a map or scene into DIR/scene.xml, and draw DIR/preview.png").add_argument
    add("source", nargs="?", metavar="FILE", help="a map, GIS layer, Mitsuba XML, site's YAML or city of Sionna")
    add("--out", type=Path, required=True, metavar="DIR")
    edges = ("SOUTH", "WEST", "NORTH", "EAST")
    add("--box", type=float, nargs=4, metavar=edges, help="crops a map; without FILE, downloads one")
    add("--radius", dest="radius_m", type=float, metavar="M", help="crops a map around the origin")
    add("--origin", type=float, nargs=2, metavar=("LAT", "LON"), help="default: the map's centre")
    add("--layer", metavar="NAME", help="the buildings' layer in a GIS file")
    add("--height-field", metavar="NAME", help="the field that holds heights; for feet, 'NAME (ft)'")
    add("--heights", metavar="FILE.tif", help="heights over the ground, for buildings that have none")
    add("--terrain", metavar="FILE.tif", help="an elevation model, on which the map stands")
    add("--material", action="append", default=[], metavar="NAME=ITU", help="replaces a material; may be repeated")
    add("--up", choices=("y", "z"), help="the axis that points up in a Mitsuba XML")
    add("--storey-height", dest="storey_height_m", type=float, metavar="M", help="default: 3")
    add("--default-height", dest="default_height_m", type=float, metavar="M", help="default: 12")
    add("--overpass-url", metavar="URL", help="the server to download from")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    passed_on = words[:1] == ["run"] and words[1:] not in (["-h"], ["--help"])
    options = {"command": "run", "arguments": words[1:]} if passed_on else vars(_parser().parse_args(words))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are tiny
    logging.basicConfig(format="%(message)s")
    logging.getLogger("fluidisac").setLevel(logging.INFO)
    try:
        redirect_caches()
        return importlib.import_module(f"fluidisac.commands.{options.pop('command')}").run(**options) or 0
    except InputError as error:
        print("\n".join(f"error: {line}" for line in str(error).splitlines()), file=sys.stderr)
        return 2
    except OSError as error:
        print(f"error: {error.filename or options.get('out')}: {error.strerror or error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
