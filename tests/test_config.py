import pytest
from fluidisac import InputError
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import ROOT, blender_scene


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write_and_load(text, **overrides):
        (tmp_path / "mine.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_config([tmp_path / "mine.yaml"], overrides)[0]

    return write_and_load


@pytest.mark.parametrize("study", ["default", *(path.stem for path in ROOT.glob("config/studies/*.yaml"))])
def test_shipped_study_can_be_planned(load, study, probed_here):
    cache, page, datasets = plan_study(*load_config([], {"study": study}))
    outputs = {str(job.output) for job in cache.jobs.values()}
    assert datasets and page.inputs and all(set(job.inputs) <= outputs for job in cache.jobs.values())


def test_later_layers_win_and_sites_are_replaced_whole(load):
    text = "drops: 7\nseed: 1\nsystem: {antennas: 6}\nsites: {mine: {from: scenes/munich.yaml, users: {count: 9}}}"
    config = load(text, study="tiny", seed=2, robust="null")
    assert (config.drops, config.seed, config.system.antennas, config.system.users, config.robust) == (7, 2, 6, 2, None)
    assert list(config.sites) == ["mine"]
    assert (config.sites["mine"].users.count, config.sites["mine"].station.height_m) == (9, 27)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_yaml_as_windows_saves_it_gives_the_same_config(load, encoding):
    config = load("# Étoile\r\nstudy: café\r\nradio:\r\n  frequency_hz: 2.8e10\r\ndrops: 010\r\n".encode(encoding))
    assert (config.study, config.radio.frequency_hz, config.drops) == ("café", 28e9, 10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("system: {antenas: 4}", "system.antenas: unknown key; did you mean 'antennas'"),
        ("schemes: [jiont]", r"schemes\[0\]: .*did you mean 'joint'"),
        ("drops: 5\ndrops: 6", "line 2: duplicate key 'drops'"),
        ("drops: yes", "drops: takes no true or false"),
        ("radio: {power_dbm: .nan}", "radio.power_dbm: must be a finite number"),
        ("radio: {power_dbm: -3}", "radio.power_dbm: must be 0 or more"),
        ("radio: {frequency_hz: 3.5}", "radio.frequency_hz"),
        ("system: {antennas: 64}", "system: 64 antennas do not fit"),
        ("sweeps: {region_wavelengths: [0.2]}", "sweeps.region_wavelengths: at 0.2: system: 4 antennas do not fit"),
        (f"sweeps: {{sinr_db: {list(range(-1, 100))}}}", "sweeps.sinr_db: .*at most 100"),
        ("sites: {a: {statistical: {users: 1000000}}}", "sites.a.statistical.users"),
        ("sites: {a: {scene: {file: no.osm}}}", "sites.a.scene.file: no such file"),
        ("sites: {a: {scene: {city: munich}}}", "sites.a: station: is missing"),
        ("sites: {a: nowhere.yaml}", "sites.a: no such file"),
        ("sites: {'=cmd()': {statistical: {}}}", "no usable name"),
        ("study: ../up", "study: .*no usable name"),
        ("a: " + "[" * 50 + "]" * 50, "nested deeper"),
        ("#" * 2**21, "larger than the limit"),
        (
            "a: &a [1, 1]\n"
            + "".join(f"{b}: &{b} [{f'*{a},' * 9}]\n" for a, b in zip("abcdefg", "bcdefgh", strict=True)),
            "values",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_bad_config_is_refused_with_file_key_and_cause(load, text, message):
    with pytest.raises(InputError, match=f"mine.yaml: .*{message}"):
        load(text)


def test_fault_in_a_site_file_names_that_file(load, tmp_path):
    (tmp_path / "site.yaml").write_text("scene: {city: munich}\nstation: {position_m: [0, 0], bearing: 3}")
    with pytest.raises(InputError, match=r"site.yaml: sites.a.station.bearing: .*'bearing_deg'"):
        load("sites: {a: site.yaml}")


def test_material_outside_its_band_is_refused_before_any_job(load, tmp_path):
    scene = {"file": blender_scene(tmp_path, ("itu_very_dry_ground", "brick")).name}
    site = {"scene": scene, "station": {"position_m": [0, 0]}, "frequency_hz": 28e9}
    with pytest.raises(InputError, match=r"mine.yaml: site a: .*very_dry_ground .*scene.materials"):
        plan_study(load("seed: 0", sites={"a": site}), {"a": "mine.yaml"})
    scene["materials"] = {"very_dry_ground": "concrete"}
    assert plan_study(load("seed: 0", sites={"a": site}), {"a": "mine.yaml"})[2].keys() == {"a"}


def test_misspelt_study_gets_a_suggestion(load):
    with pytest.raises(InputError, match="did you mean 'paper'"):
        load("seed: 0", study="papre")


@pytest.mark.parametrize("text", ["", "# drops: 5\n", "{}"])
def test_empty_config_file_does_not_run_the_shipped_sites(load, text):
    with pytest.raises(InputError, match=r"mine\.yaml: holds no settings"):
        load(text)
