"""Warnings about settings that are allowed, but are likely slips, have no effect, or give doubtful physics."""

from collections.abc import Iterable

from fluidisac.files.notes import Notes, sentences
from fluidisac.optimize.catalogue import SCHEMES
from fluidisac.optimize.problem import bandwidth_slip
from fluidisac.scene.settings import SceneSettings, Station, Users, group_name
from fluidisac.settings import suggestion
from fluidisac.study.config import Config, Site

MOST_POWER_DBM = 65.0  # 3 kW; the largest base stations send about 55 dBm
MOST_NOISE_FIGURE_DB = 30.0
MOST_SINR_DB = 60.0
NEAREST_M, SMALLEST_CROP_M = 2.0, 10.0  # the former for the farthest outdoor user


def _of_the_study(config: Config) -> list[str]:
    radio, slips = config.radio, [f"radio.{slip}" for slip in bandwidth_slip(config.radio.bandwidth_hz)]
    for section, power_dbm in (("radio", radio.power_dbm), ("sweeps", max(config.sweeps.power_dbm, default=0))):
        if power_dbm > MOST_POWER_DBM:
            slips.append(f"{section}.power_dbm: {power_dbm:g} dBm is over 3 kW; is it in watts, or an EIRP?")
    if radio.noise_figure_db > MOST_NOISE_FIGURE_DB:
        slips.append(
            f"radio.noise_figure_db: {radio.noise_figure_db:g} dB is far above any receiver's; is it a noise power?"
        )
    if (sinr_db := max(config.system.sinr_db)) > MOST_SINR_DB:
        slips.append(f"system.sinr_db: {sinr_db:g} dB is more than any link needs; is it a linear value?")
    for scheme in sorted(config.labels.keys() - config.all_schemes.keys() - SCHEMES.keys()):
        slips.append(f"labels.{scheme}: the study has no such scheme; {suggestion(scheme, config.all_schemes)}")
    return slips


def distance_slips(scene: SceneSettings | None, groups: Iterable[Users | None], indoors: bool) -> list[str]:
    """Of a site's crop, and of its users and targets."""
    slips = [
        f"{group_name(group)}.distance_m: ends {group.distance_m[1]:g} m from the station; is it in kilometres?"
        for group in groups
        if group and not indoors and group.distance_m[1] < NEAREST_M
    ]
    if scene and scene.radius_m and scene.radius_m < SMALLEST_CROP_M:
        slips.append(f"scene.radius_m: keeps only {scene.radius_m:g} m of the map; is it in kilometres?")
    return slips


def likely_slips(config: Config, site: Site) -> list[str]:
    """Warnings for one site of a study."""
    slips = inapplicable(config) + _of_the_study(config)
    slips += distance_slips(site.scene, [site.users, site.targets], site.indoors)
    if not site.targets and (echo_db := config.radar.reflection_db) > 0:
        slips.append(f"radar.reflection_db: no echo is {echo_db:g} dB over what was sent; is its minus sign missing?")
    return slips


def passed_over(config: Config, site: Site, is_statistical: bool) -> list[str]:
    """Warnings about the settings of a site whose paths come from a file, some of which need a scene."""
    if not site.paths:
        return []
    notes, station = Notes(), site.station or Station()
    place = station.changed("position_m", "latitude", "longitude", "height_m", "above")
    idle = [*map("station.{}".format, place), *map("users.{}".format, site.users.changed("height_m"))]
    notes.name("keys with no effect, as the file has the places", [*idle, *site.changed("indoors")])
    if site.paths.is_dataset:
        choices = [f"users.{key}" for key in site.users.changed("count", "distance_m", "sector_deg", "seed")]
        choices += [f"paths.{key}" for key in site.paths.changed("tx_set", "tx_index", "rx_set", "power_dbm")]
        notes.name("keys with no effect, as a dataset is used whole and as it is", choices)
    notes.name("keys skipped, as they need a scene", site.changed("targets") + config.changed("retrace"))
    return sentences(notes.counts())


def doubtful_solver(config: Config, site: Site) -> list[str]:
    """A warning, if Sionna's solver must find more than reflections and the direct path."""
    tracing, has_clutter = config.tracing, site.targets and config.clutter
    if site.scene and tracing.solver == "sionna" and (tracing.diffraction or tracing.diffuse or has_clutter):
        return ["tracing.solver is sionna, whose diffraction and scattering disagree with theory (docs/validation.md)"]
    return []


def inapplicable(config: Config) -> list[str]:
    """A warning, if the study asks for something that has no meaning for its objective."""
    kept = config.applicable
    parts = [f"the scheme {scheme}" for scheme in config.schemes if scheme not in kept.schemes]
    parts += [key for key in ("convergence", "stress") if getattr(config, key) != getattr(kept, key)]
    parts += ["sweeps.sinr_db"] if config.sweeps != kept.sweeps else []
    return [f"left out, as the {config.goal.quantity} has no radar or SINR target: {', '.join(parts)}"] if parts else []
