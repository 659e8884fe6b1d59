"""Settings that would give a wrong result are refused, and unusual ones run with a warning."""

import json

import pytest
from fluidisac import InputError
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from fluidisac.study.slips import distance_slips, likely_slips
from helpers import ROOT

GRID, STATISTICAL = {"from": "scenes/grid.yaml"}, {"statistical": {}}


@pytest.fixture
def load(tmp_path, monkeypatch):
    def load(settings):
        (tmp_path / "mine.yaml").write_text(json.dumps({"sites": {"a": GRID | {"targets": None}}} | settings))
        return load_config([tmp_path / "mine.yaml"])

    monkeypatch.chdir(tmp_path)
    return load


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"radio": {"bandwidth_hz": 100}}, "radio.bandwidth_hz: is only 100 Hz; for 100 MHz, write 100e6"),
        ({"radio": {"power_dbm": 80}}, "radio.power_dbm: .* For 80 W, write 49.0"),
        ({"radio": {"noise_figure_db": 94}}, "radio.noise_figure_db: .* not its noise power"),
        ({"radar": {"reflection_db": 90}}, "radar.reflection_db: .* minus sign"),
        ({"sites": {"a": GRID | {"users": {"distance_m": [0.02, 0.2]}}}}, "users.distance_m: .* not in kilometres"),
    ],
)
def test_setting_that_would_give_a_wrong_result_is_refused_by_file_and_key(load, settings, said):
    with pytest.raises(InputError, match=rf"\.yaml: (site a: )?{said}"):
        plan_study(*load(settings))


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"radio": {"power_dbm": 80}, "sites": {"a": STATISTICAL}}, "radio.power_dbm: 80 dBm is over 3 kW"),
        ({"sweeps": {"power_dbm": [30, 70]}}, "sweeps.power_dbm: 70 dBm is over 3 kW"),
        ({"radio": {"noise_figure_db": 35}}, "radio.noise_figure_db: 35 dB"),
        ({"system": {"sinr_db": 70}}, "system.sinr_db: 70 dB"),
    ],
)
def test_unusual_setting_is_only_warned_of(load, settings, said):
    (warning,) = likely_slips(load(settings)[0])
    assert warning.startswith(said)


@pytest.mark.parametrize("study", ["default", *(path.stem for path in sorted((ROOT / "config/studies").iterdir()))])
def test_shipped_study_has_no_slip(study):
    config = load_config([], {"study": study})[0]
    assert not likely_slips(config)
    assert not any(
        distance_slips(site.scene, [site.users, site.targets], site.indoors) for site in config.sites.values()
    )
