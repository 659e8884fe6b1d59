"""Which stages run again after a change: exactly those whose outputs get new names."""

import shutil

import pytest
from fluidisac.study import code
from fluidisac.study.cache import SUFFIXES
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import ROOT, blender_scene

SITE = {"scene": {"grid": {}}, "station": {"position_m": [0, 0]}, "targets": {"type": "drone"}}
STAGES = set(SUFFIXES) - {"export", "masts", "interference"}  # of a run with no other sectors
REPORT = {"tables", "figures", "page"}
SOLVED = {"solve", "review", "stress", "locate", "retrace", "ageing"} | REPORT
DROPS = {"fit", "converge"} | SOLVED
TRACED = {"trace", "channels"} | DROPS


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def jobs(site=None, **overrides):
    config = {"study": "tiny", "sites": {"a": SITE | (site or {})}, "ageing": {"distances_m": [5]}, "locating": {}}
    return plan_study(*load_config([], config | overrides))[0].jobs


def new_stages(before, after):
    return {stage for stage, _ in after.keys() - before.keys()}


@pytest.mark.parametrize(
    ("change", "stages"),
    [
        ({"site": {"scene": {"grid": {"seed": 1}}}}, STAGES),
        ({"site": {"station": {"position_m": [0, 1]}}}, STAGES - {"scene"}),
        ({"site": {"indoors": True}}, STAGES - {"scene"}),
        ({"site": {"users": {"count": 50}}}, {"place", "render"} | TRACED),
        ({"site": {"targets": {"type": "human"}}}, {"place", "echo"} | DROPS),
        ({"site": {"frequency_hz": 28e9}}, {"echo", "clutter"} | TRACED),
        ({"radio": {"frequency_hz": 28e9}}, {"echo", "clutter"} | TRACED),
        ({"tracing": {"max_depth": 4}}, {"clutter"} | TRACED),
        ({"radio": {"power_dbm": 20}}, DROPS),
        ({"radio": {"bandwidth_hz": 1e6}}, DROPS),
        ({"radio": {"min_snr_db": 0}}, DROPS),
        ({"system": {"sinr_db": 3}}, DROPS),
        ({"system": {"antennas": 5}}, DROPS - {"converge"}),
        ({"seed": 1}, DROPS),
        ({"optimiser": {"effort": 2}}, {"fit"} | SOLVED),
        ({"optimiser": {"solver": "cvxpy"}}, {"converge"} | SOLVED),
        ({"optimiser": {"ao": {"step": "backtracking"}}}, {"page"}),  # ao is not among these schemes
        ({"robust": {"reliability": 0.9}}, {"fit"} | SOLVED),
        ({"static": {"training_drops": 9}}, {"fit"} | SOLVED - {"retrace"}),
        ({"static": {"extra_antennas": 2}}, {"fit", "solve"} | REPORT),
        ({"static": {"extra_antennas": 0}}, REPORT),
        ({"sweeps": {"sinr_db": [1]}}, {"fit", "solve"} | REPORT),
        ({"convergence": {"iterations": 5}}, {"converge"} | REPORT),
        ({"stress": {"draws": 7}}, {"stress"} | REPORT),
        ({"locating": {"snr_db": [7]}}, {"locate"} | REPORT),
        ({"retrace": {"drops": 2}}, {"retrace"} | REPORT),
        ({"ageing": {"distances_m": [5, 9]}}, {"ageing"} | REPORT),
        ({"system": {"active_users": 4}}, DROPS),
        ({"sweeps": {"active_users": [4]}}, {"fit", "solve"} | REPORT),
        ({"coupling": {"efficiency": 0.8}}, {"review"} | REPORT),
        ({"clutter": None}, {"review"} | REPORT),
        ({"clutter": {"suppression_db": 60}}, REPORT),
        ({"radar": {"receive_array": [4, 4]}}, {"review", "locate"} | REPORT),
        ({"radar": {"receive_array": "same"}}, {"review", "locate"} | REPORT),
        ({"system": {"min_target_gain_db": -3}}, {"page"}),  # which warns that it has no effect
        ({"site": {"targets": SITE["targets"] | {"per_drop": 2}}}, {"page"}),
        ({"radar": {"false_alarm": 0.1}}, REPORT),
        ({"site": {"skip": ["sweeps", "stress"]}}, REPORT),
        ({"cache": "elsewhere"}, set()),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",
)
def test_key_reruns_exactly_the_stages_that_read_it(change, stages):
    assert new_stages(jobs(), jobs(**change)) == stages


def test_fixed_target_angles_rerun_the_drops():
    assert new_stages(jobs({"targets": None}), jobs({"targets": None}, radar={"azimuth_deg": 0})) == DROPS


def test_another_study_and_name_share_the_site():
    other = jobs(study="carriers", sites={"b": SITE}, tracing={"rays": 20000, "max_depth": 2})
    assert new_stages(jobs(), other) <= DROPS


def test_added_scheme_computes_only_its_own_jobs():
    before, after = jobs(), jobs(schemes=["fpa", "static", "slow", "band", "joint", "aps"])
    joined = REPORT | {"review"}
    titles = [after[key].description["title"] for key in after.keys() - before.keys() if key[0] not in joined]
    assert titles and all("aps" in title for title in titles)


def test_more_drops_compute_only_the_new_ones_and_fewer_compute_none():
    """`ageing` has no blocks of drops, as those of its two schemes may differ."""
    for job in (before := jobs()).values():
        job.output.parent.mkdir(parents=True, exist_ok=True)
        job.output.touch()
    more = jobs(drops=300)
    blocks = {
        tuple(more[key].description["arguments"]["block"])
        for key in more.keys() - before.keys()
        if key[0] not in REPORT | {"ageing"}
    }
    assert blocks == {(6, 250), (250, 300)}
    assert new_stages(before, jobs(drops=3)) == REPORT | {"ageing"}


def test_files_count_by_content_not_by_place(tmp_path):
    (tmp_path / "here").mkdir()
    blender_scene(tmp_path / "here")
    (tmp_path / "here/users.csv").write_text("x,y\n1,2\n3,4")
    shutil.copytree("here", "there")
    here, there = (
        {"scene": {"file": f"{f}/export.xml"}, "users": {"file": f"{f}/users.csv"}} for f in ("here", "there")
    )
    assert new_stages(jobs(here), jobs(there)) == set()
    (tmp_path / "there/users.csv").write_text("x,y\n1,2\n3,5")
    assert new_stages(jobs(here), jobs(there)) == {"place", "render"} | TRACED
    blender_scene(tmp_path / "there", slope=0.01)  # the same XML, with another mesh
    assert new_stages(jobs(here), jobs(there)) == STAGES


def test_different_arguments_never_share_an_entry():
    seen = {}
    for overrides in ({}, {"seed": 1}, {"drops": 9}, {"study": "default"}, {"site": {"users": {"count": 2500}}}):
        for key, job in jobs(**overrides).items():
            assert seen.setdefault(key, job.description["arguments"]) == job.description["arguments"]


@pytest.mark.parametrize(
    ("file", "stages"),
    [
        ("scene/buildings/tags.py", STAGES),
        ("trace/tracer.py", {"clutter"} | TRACED),
        ("trace/kernels/sight.py", {"clutter"} | TRACED),
        ("channel/convert.py", {"channels"} | DROPS),
        ("optimize/kernels/radar_power.py", DROPS),
        ("optimize/schemes/slow.py", DROPS),
        ("optimize/catalogue/schemes.py", REPORT),
        ("evaluate/stress.py", {"stress"} | REPORT),
        ("report/figures/curves.py", {"figures", "page"}),
        ("report/figures/style.py", {"figures", "page"}),
        ("report/html/page.html", {"page"}),
        ("cli.py", set()),
    ],
)
def test_edited_code_reruns_its_stage(file, stages, tmp_path, monkeypatch):
    before = jobs()
    shutil.copytree(ROOT / "pipeline/fluidisac", tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(code, "PACKAGE", tmp_path / "copy")
    monkeypatch.setattr("fluidisac.study.cache.code_digest", code.code_digest.__wrapped__)
    with (tmp_path / "copy" / file).open("a") as source:
        source.write("# edited\n")
    assert new_stages(before, jobs()) == stages
