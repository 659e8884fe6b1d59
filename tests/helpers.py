"""Small problems, maps and scenes that several test files use."""

import itertools
import json
import re
import subprocess
import sys
import tempfile
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fluidisac import Paths, Problem, shares
from fluidisac.channel.statistical import Statistical, draw_user
from fluidisac.cli import main
from fluidisac.files.storage import atomic
from fluidisac.report.figures import style
from fluidisac.scene.build import build_scene
from fluidisac.scene.places.ground_height import GroundHeights
from fluidisac.scene.settings import SceneSettings
from fluidisac.stages.runner import run_job
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from matplotlib.figure import Figure
from PIL import Image

ROOT = Path(__file__).parents[1]
COMMAND = Path(sys.executable).with_name("fluidisac")
LATITUDE, LONGITUDE = 48.0, 11.0
METRES_PER_DEGREE = np.array([74625.35, 111190.29])  # east and north on WGS 84 at that latitude


def random_problem(seed, users=4, paths=12, **settings):
    rng = np.random.default_rng(seed)
    settings = {"frequency_hz": 3.5e9, "bandwidth_hz": 20e6} | settings
    return Problem(users=[draw_user(Statistical(paths=paths), rng) for _ in range(users)], id=seed, **settings)


def alone(problem, group):
    """Some users of a cell, as a problem of their own."""
    sinr_db = np.broadcast_to(problem.sinr_db, len(problem.users))[list(group)].tolist()
    return replace(problem, users=[problem.users[user] for user in group], sinr_db=sinr_db, users_per_slot=None)


def partitions(users, slots):
    """Every way to label the users with slots of nearly equal size."""
    labels = np.array(list(itertools.product(range(slots), repeat=users - 1)))
    labels = np.column_stack([np.zeros(len(labels), int), labels])
    sizes = (labels[..., None] == np.arange(slots)).sum(axis=1)
    even = labels[np.ptp(sizes, axis=1) <= 1]
    return {frozenset(tuple(np.flatnonzero(row == slot).tolist()) for slot in range(slots)) for row in even}


def with_other_phases(problem, rng):
    turned = [replace(u, gains=u.gains * np.exp(2j * np.pi * rng.random(len(u.gains)))) for u in problem.users]
    return replace(problem, users=turned)


def with_a_near_twin(problem):
    """The second user becomes the first, but for 1 degree of elevation."""
    first, _, *others = problem.users
    return replace(problem, users=[first, replace(first, elevation_deg=first.elevation_deg + 1), *others])


def at_snr(problem, snr_db):
    return replace(problem, noise_w=np.mean([user.power for user in problem.users]) / 10 ** (snr_db / 10))


def is_legal(problem, layouts):
    """Whether layouts (..., antennas, 2) keep to the region and the spacing."""
    first, second = np.triu_indices(layouts.shape[-2], 1)
    distances = np.linalg.norm(layouts[..., first, :] - layouts[..., second, :], axis=-1)
    is_inside = np.all(abs(layouts) <= np.array(problem.region_wavelengths) / 2 + 1e-6, axis=(-1, -2))
    return is_inside & np.all(distances >= problem.min_spacing_wavelengths - 1e-6, axis=-1)


def random_layouts(problem, count, seed=0):
    """Drawn uniformly from the legal ones, shape (count, antennas, 2)."""
    rng, half, kept = np.random.default_rng(seed), np.array(problem.region_wavelengths) / 2, []
    while len(kept) < count:
        drawn = rng.uniform(-half, half, (count, problem.antennas, 2))
        kept.extend(drawn[is_legal(problem, drawn)])
    return np.array(kept[:count])


def problem_record(problem):
    users = [
        {
            "gain_re": u.gains.real,
            "gain_im": u.gains.imag,
            "elevation_deg": u.elevation_deg,
            "azimuth_deg": u.azimuth_deg,
            "delay_s": u.delays_s,
        }
        for u in problem.users
    ]
    keys = ("id", "antennas", "region_wavelengths", "min_spacing_wavelengths", "power_w", "noise_w", "sinr_db")
    keys += ("frequency_hz", "bandwidth_hz")
    keys += ("users_per_slot",) if problem.users_per_slot else ()
    keys += ("scheduler",) if problem.scheduler != "full" else ()
    keys += ("max_rate_bps_hz",) if problem.max_rate_bps_hz else ()
    target = {"elevation_deg": problem.target_elevation_deg, "azimuth_deg": problem.target_azimuth_deg}
    record = {key: getattr(problem, key) for key in keys} | {"target": target, "users": users}
    return json.loads(json.dumps(record, default=list))


def solved_by_command(problems, scheme, train=None, **options):
    """The lines that `fluidisac solve` writes, each with its complex `beams` or None. `train` are problems too."""
    with tempfile.TemporaryDirectory() as folder:

        def written(name, problems):
            records = (problem_record(problem) | {"id": number} for number, problem in enumerate(problems))
            Path(folder, name).write_text("\n".join(map(json.dumps, records)))
            return str(Path(folder, name))

        options |= {"scheme": scheme, "out": Path(folder, "out.jsonl")}
        options |= {"train": written("train.jsonl", train)} if train else {}
        assert main(["solve", written("in.jsonl", problems), *(f"--{key}={one}" for key, one in options.items())]) == 0
        lines = [json.loads(line) for line in options["out"].read_text().splitlines()]
    for line in lines:
        line["beams"] = np.array(line["beams_re"]) + 1j * np.array(line["beams_im"]) if "beams_re" in line else None
    return lines


def static_layout(train, effort):
    """The layout that `static` fits on these problems."""
    return np.array(solved_by_command(train[:1], "static", train, effort=effort)[0]["layout_wavelengths"])


def response(elevation_deg, azimuth_deg, positions):
    """The field response written out afresh, shape (paths, antennas)."""
    el, az = np.radians(np.atleast_1d(elevation_deg))[:, None], np.radians(np.atleast_1d(azimuth_deg))[:, None]
    return np.exp(2j * np.pi * (positions[:, 0] * np.cos(el) * np.sin(az) + positions[:, 1] * np.sin(el)))


def on_subcarrier(problem, offset_hz):
    """The problem that a subcarrier poses, written out afresh; and the factor on positions in wavelengths."""
    users = [
        Paths(u.gains * np.exp(-2j * np.pi * offset_hz * u.delays_s), u.elevation_deg, u.azimuth_deg)
        for u in problem.users
    ]
    return replace(problem, users=users), 1 + offset_hz / problem.frequency_hz


def band_shares(problem, layouts, offsets_hz):
    """The mean of `shares` over those subcarriers, where the layouts may stretch past the region and the spacing."""
    roomy = replace(problem, region_wavelengths=np.add(problem.region_wavelengths, 1), min_spacing_wavelengths=0)
    subcarriers = (on_subcarrier(roomy, offset_hz) for offset_hz in offsets_hz)
    return np.mean([shares(there, stretch * np.array(layouts)) for there, stretch in subcarriers], axis=0)


def assert_keeps_every_constraint(problem, positions, beams):
    """Returns the distance under the ceiling in dB."""
    channels = np.array([u.gains @ response(u.elevation_deg, u.azimuth_deg, positions) for u in problem.users])
    received = abs(channels @ beams) ** 2
    sinr = np.diag(received) / (received.sum(axis=1) - np.diag(received) + problem.noise_w)
    assert np.all(sinr >= 10 ** (np.array(problem.sinr_db) / 10) * (1 - 1e-6))
    assert np.sum(abs(beams) ** 2) <= problem.power_w * (1 + 1e-6)
    assert is_legal(problem, positions)
    on_target = np.sum(abs(response(problem.target_elevation_deg, problem.target_azimuth_deg, positions) @ beams) ** 2)
    return -10 * np.log10(on_target / (problem.antennas * problem.power_w))


def square(x=0, y=0, side=20):
    return [(x, y), (x + side, y), (x + side, y + side), (x, y + side), (x, y)]


def degrees(points):
    """Metres east and north as longitudes and latitudes."""
    return (np.array(points) / METRES_PER_DEGREE + [LONGITUDE, LATITUDE]).tolist()


def osm(*ways, relations="", missing=()):
    """OpenStreetMap XML from ways that are each (points in metres, tags). Way ids count from 1."""
    nodes, lines = {}, []
    for number, (points, tags) in enumerate(ways, 1):
        refs = "".join(f'<nd ref="{nodes.setdefault(point, len(nodes) + 1)}"/>' for point in points)
        text = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        lines.append(f'<way id="{number}">{refs}{text}</way>')
    places = [(number, *degrees(point)) for point, number in nodes.items() if point not in missing]
    head = "".join(f'<node id="{number}" lon="{lon:.7f}" lat="{lat:.7f}"/>' for number, lon, lat in places)
    return f'<?xml version="1.0"?><osm version="0.6">{head}{"".join(lines)}{relations}</osm>'


def build(path, **settings):
    return build_scene(SceneSettings(**{"file": path, "origin": (LATITUDE, LONGITUDE)} | settings), path.parent)


def roofs(scene, *points):
    return np.maximum(GroundHeights(scene).roof_m(np.array(points, float)), 0).round(2).tolist()


def feature(coordinates, properties=None, kind="Polygon"):
    return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}


def box_xml(low, high, name="", material="itu_concrete"):
    """A cube between two corners; or a level rectangle, if they are equally high."""
    half, middle = np.subtract(high, low) / 2, np.add(high, low) / 2
    moves = '<scale value="{} {} {}"/><translate value="{} {} {}"/>'.format(*half[:2], half[2] or 1, *middle)
    return (
        f'<shape type="{"cube" if half[2] else "rectangle"}"' + f' id="{name}"' * bool(name) + ">"
        f'<transform name="to_world">{moves}</transform><ref id="mat-{material}" name="bsdf"/></shape>'
    )


def scene_xml(*parts):
    known = "".join(f'<bsdf type="diffuse" id="mat-itu_{name}"/>' for name in ("concrete", "brick"))
    return f'<scene version="2.1.0">{known}{"".join(parts)}</scene>'


def write_ply(path, vertices, faces):
    head = f"ply\nformat ascii 1.0\nelement vertex {len(vertices)}\n" + "".join(f"property float {a}\n" for a in "xyz")
    head += f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    rows = [*vertices, *([len(face), *face] for face in faces)]
    path.write_text(head + "".join(" ".join(map(str, row)) + "\n" for row in rows))


def blender_scene(folder, materials=("itu_concrete",), house="house.ply", slope=0.0, house_base=0.0):
    """A 12 m house at x, y = 20 to 40 that takes the last material, on 400 m of ground that takes the first."""
    corners = [(x, y, slope * x) for x, y in square(-200, -200, 400)[:4]]
    write_ply(folder / "Plane.ply", corners, [(0, 1, 2), (0, 2, 3)])
    walls = [(i, (i + 1) % 4, (i + 1) % 4 + 4, i + 4) for i in range(4)]
    write_ply(
        folder / house, [(x, y, z) for z in (house_base, 12) for x, y in square(20, 20)[:4]], [*walls, (4, 5, 6, 7)]
    )
    text = "".join(f'<bsdf type="twosided" id="mat-{name}"><bsdf type="diffuse"/></bsdf>' for name in materials)
    for file, material in (("Plane.ply", materials[0]), (house, materials[-1])):
        text += f'<shape type="ply" id="mesh-{file[:-4]}"><string name="filename" value="{file}"/>'
        text += f'<ref id="mat-{material}" name="bsdf"/></shape>'
    (folder / "export.xml").write_text(f'<scene version="2.1.0">{text}</scene>', "utf-8")
    return folder / "export.xml"


def fluidisac(*arguments, **options):
    """The installed command, in a process of its own."""
    command = [COMMAND, *map(str, arguments)]
    return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False, **options)


def _save_unless_pdf(figure, path, **options):
    if Path(path).suffix != ".pdf":
        Figure.savefig(figure, path, **options)


def _save_blank(figure, folder, name):
    Image.new("RGB", (1, 1)).save(folder / f"{name}.png")


def _cache_no_figures(jobs):
    for job in jobs:
        if job.stage == "figures" and not job.output.exists():
            with atomic(job.output, sealed=True) as empty:
                empty.mkdir()


def leave_out_figures(folder, config, files=(), site=None):
    """A run of that study in the folder then finds the figures of every site, or of that one, cached with none in them.

    All its other jobs run as usual.
    """
    with chdir(folder):
        jobs = plan_study(*load_config(files, config))[0].jobs.values()
        _cache_no_figures(job for job in jobs if not site or job.description["title"].startswith(f"{site}:"))


def run_in_process(config, folder, monkeypatch, figures="coarse"):
    """Returns the folder of results. Drawing takes most of a small study's time, so a test says what it needs.

    Figures are `full`, as users get them; `coarse`, with few pixels and no PDF; `blank`, built but not drawn; or
    `none`, not even built.
    """
    monkeypatch.chdir(folder)
    coarse = {(style, "PNG_DPI"): 50, (style.Chart, "savefig"): _save_unless_pdf}
    blank = {(style, "save"): _save_blank}
    with pytest.MonkeyPatch.context() as patch:
        for place, value in {"full": {}, "coarse": coarse, "blank": blank, "none": blank}[figures].items():
            patch.setattr(*place, value)
        cache, page, _ = plan_study(*load_config([], config))
        for job in cache.jobs.values():
            if figures == "none" and job.stage == "figures":
                _cache_no_figures([job])
            else:
                run_job(job.description)
    return page.output


def stages_run(console):
    return sorted(re.findall(r"^(\w+) +\d+ jobs?, +done", console, re.MULTILINE))
