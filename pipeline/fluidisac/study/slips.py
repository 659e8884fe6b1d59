"""Slips in a study's settings. Those that would give a wrong result are refused, and unusual ones are warned of."""

import math
from collections.abc import Iterable

from fluidisac.evaluate.settings import FLOOR
from fluidisac.files.notes import Notes, sentences
from fluidisac.model.links import bandwidth_slip
from fluidisac.optimize.catalogue.schemes import AO, BAND, JOINT, SCHEMES
from fluidisac.scene.settings import SceneSettings, Station, Users, group_name, is_listed
from fluidisac.settings import suggestion
from fluidisac.study.config import Config
from fluidisac.study.site import Site
from fluidisac.study.sweeps import SweepPoint, is_ignored, swept_keys

POWER = ("radio", "power_dbm")
MOST_POWER_DBM = 65.0  # 3 kW; the largest base stations send about 55 dBm
USUAL_NOISE_FIGURE_DB = 30.0  # a higher one may stand for interference
MOST_NOISE_FIGURE_DB = 60.0  # a higher one is a noise power in dBm that has lost its sign
MOST_SINR_DB = 60.0
NEAREST_M, SMALLEST_CROP_M = 2.0, 10.0  # the former for the farthest outdoor user


def impossible_settings(config: Config) -> list[str]:
    """The faults of a study's radio that no real system has, each starting with its key."""
    radio, sites = config.radio, config.sites.values()
    faults = [f"radio.{slip}" for slip in bandwidth_slip(radio.bandwidth_hz)]
    if radio.power_dbm < 0:
        faults.append(f"radio.power_dbm: must be 0 or more, not {radio.power_dbm:g}; is it in dBW?")
    if radio.power_dbm > MOST_POWER_DBM and not all(site.statistical for site in sites):
        faults.append(
            f"radio.power_dbm: {radio.power_dbm:g} dBm is over 3 kW; give the power into the antennas, and no EIRP. "
            f"For {radio.power_dbm:g} W, write {10 * math.log10(radio.power_dbm) + 30:.1f}"
        )
    if radio.noise_figure_db > MOST_NOISE_FIGURE_DB:
        faults.append(
            f"radio.noise_figure_db: no receiver has {radio.noise_figure_db:g} dB; give its noise figure, such as 7, "
            "and not its noise power"
        )
    has_fixed_target = config.goal.is_target_power and not all(site.scene and site.targets for site in sites)
    if has_fixed_target and (echo_db := config.radar.reflection_db) > 0:
        faults.append(f"radar.reflection_db: no echo is {echo_db:g} dB over what was sent; is its minus sign missing?")
    return faults


def impossible_point(point: SweepPoint) -> list[str]:
    """The same for a point of a sweep. A curve over the power may go beyond what stations send."""
    return [] if point.key == POWER else [f"{point}: {fault}" for fault in impossible_settings(point.config)]


def distance_slips(scene: SceneSettings | None, groups: Iterable[Users | None], indoors: bool) -> list[str]:
    """The faults of a site's crop, and of the distances of its random users and targets. A run refuses them."""
    slips = [
        f"{group_name(group)}.distance_m: ends {group.distance_m[1]:g} m from the station; give it in metres, "
        "and not in kilometres, or set indoors for a room"
        for group in groups
        if group and not (indoors or is_listed(group)) and group.distance_m[1] < NEAREST_M
    ]
    if scene and scene.radius_m and scene.radius_m < SMALLEST_CROP_M:
        slips.append(
            f"scene.radius_m: keeps only {scene.radius_m:g} m of the map; give it in metres, and not in kilometres"
        )
    return slips


def likely_slips(config: Config) -> list[str]:
    """Warnings about a study's settings that are unusual or have no effect. The results hold for them as they are."""
    radio, slips = config.radio, _inapplicable(config)
    swept = {f"sweeps.{name}": max(config.sweeps[name]) for name, key in swept_keys(config).items() if key == POWER}
    for key, power_dbm in ({"radio.power_dbm": radio.power_dbm} | swept).items():
        if power_dbm > MOST_POWER_DBM:
            slips.append(f"{key}: {power_dbm:g} dBm is over 3 kW; is it in watts, or an EIRP?")
    if radio.noise_figure_db > USUAL_NOISE_FIGURE_DB:
        slips.append(f"radio.noise_figure_db: {radio.noise_figure_db:g} dB is far above any receiver's")
    if config.goal.has_sinr_targets and (sinr_db := max(config.system.sinr_db)) > MOST_SINR_DB:
        slips.append(f"system.sinr_db: {sinr_db:g} dB is more than any link needs; is it a linear value?")
    running = [entry.scheme for entry in config.all_schemes.values()]
    if config.judged_on == "carrier" and BAND in running and JOINT not in running:
        slips.append(f"judged_on: is carrier, but the scheme {BAND} designs for the band; add {JOINT} to the schemes")
    for scheme in sorted(config.labels.keys() - config.all_schemes.keys() - SCHEMES.keys()):
        slips.append(f"labels.{scheme}: the study has no such scheme; {suggestion(scheme, config.all_schemes)}")
    return slips


def site_slips(config: Config, site: Site) -> list[str]:
    """Warnings about how a site gets its paths: from a doubtful solver, or from a file that leaves settings idle."""
    tracing, has_clutter = config.tracing, site.targets and config.clutter
    if site.scene and tracing.solver == "sionna" and (tracing.diffraction or tracing.diffuse or has_clutter):
        return ["tracing.solver is sionna, whose diffraction and scattering disagree with theory (docs/validation.md)"]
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


def _inapplicable(config: Config) -> list[str]:
    """A warning, if the study asks for something that has no meaning for its objective."""
    kept, goal = config.applicable, config.goal
    parts = [f"the scheme {scheme}" for scheme in config.all_schemes if scheme not in kept.all_schemes]
    if config.convergence and not (kept.convergence and kept.convergence.schemes == config.convergence.schemes):
        parts.append(f"the convergence of {AO}" if kept.convergence else "convergence")
    parts += ["stress"] if config.stress != kept.stress else []
    if config.locating and not kept.locating:
        parts.append(f"locating (it needs {FLOOR})" if goal.takes_floor else "locating")
    parts += [f"sweeps.{name}" for name, key in swept_keys(config).items() if is_ignored(key, goal)]
    parts += [FLOOR] if config.system.min_target_gain_db not in (None, kept.system.min_target_gain_db) else []
    if not goal.has_many_targets:
        several = (name for name, site in config.sites.items() if site.targets and (site.targets.per_drop or 1) > 1)
        parts += [f"sites.{name}.targets.per_drop" for name in several]
    if not (goal.is_accuracy or goal.is_target_power or goal.function):
        parts += [f"radar.{key}" for key in config.radar.changed("receive_array")]
    return [f"left out, as this does not apply to the {goal.quantity}: {', '.join(parts)}"] if parts else []
