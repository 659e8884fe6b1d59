"""The jobs of a site's sweeps. A point shares every job that its key does not change."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from fluidisac.errors import InputError, naming
from fluidisac.evaluate.settings import OperatingPoint
from fluidisac.stages.jobs.results import Swept
from fluidisac.study.recorded import with_recorded_carrier
from fluidisac.study.scheme_plan import planned_scheme
from fluidisac.study.setting_plan import Running, SettingPlan, drop_source, outputs
from fluidisac.study.site_channels import channel_settings, plan_channels
from fluidisac.study.sweeps import SweepPoint, sweep_points


def _setting(main: SettingPlan, point: SweepPoint) -> SettingPlan:
    config, name = point.config, main.jobs.name
    if point.key[0] == "sites":
        with_recorded_carrier(config.sites[name], None)  # which refuses a pose that a file has settled
        if point.key[2] == "frequency_hz" and config.sites[name].paths:
            raise InputError("the paths of a file hold for the one carrier at which they were traced")
    is_same = channel_settings(config, name) == channel_settings(main.config, name)
    channels = main.channels if is_same else plan_channels(main.jobs, config)
    source = drop_source(config, name, channels, is_cell=main.config.system.is_cell or point.is_always_a_cell)
    source = source.with_drops_of(main.source) if point.keeps_the_drops else source
    return replace(main, config=config, channels=channels, source=source)


def _sweep(main: SettingPlan, at_main: Mapping[str, Running], points: Iterable[SweepPoint]) -> Iterator[Swept]:
    """A fit starts from those at the main setting and the point before, so a larger region keeps what they found.

    With other folds it may not, as those layouts have met the users on whom it is judged.
    """
    before = at_main
    for point in points:
        config = point.config
        with naming(point):
            setting, names = _setting(main, point), main.config.schemes_for_any_drops
            schemes = {name: planned_scheme(config.entry(name), main.jobs.cache) for name in names}
        at = OperatingPoint(system=config.system.settled, robust=config.robust if point.is_robust else None)
        has_same_folds = point.keeps_the_drops and setting.source.users == main.source.users
        earlier = [at_main, before] if has_same_folds and not point.is_of_the_fit else []
        running = {
            name: setting.run(
                scheme, [at], f"{name} at {point.sweep} = {point.value:g}", [one[name] for one in earlier]
            )
            for name, scheme in schemes.items()
        }
        before = running if has_same_folds else before
        reviewed = setting.review(schemes, running, at) if point.needs_review else []
        solutions = {name: outputs(one.blocks) for name, one in running.items()}
        yield Swept(sweep=point.sweep, value=point.value, solved=setting.solved(solutions, reviewed))


def plan_sweeps(main: SettingPlan, at_main: Mapping[str, Running]) -> tuple[list[Swept], list[str]]:
    """The points of all sweeps; and a warning for each sweep that is left out, as its points are all the same."""
    kept, warnings = [], []
    for sweep, points in itertools.groupby(sweep_points(main.config, main.jobs.name), lambda point: point.sweep):
        first, *others = swept = list(_sweep(main, at_main, points))
        if others and all(other.solved == first.solved for other in others):
            warnings.append(f"sweeps.{sweep}: left out, as that key changes no column of sweeps.csv at this site")
        else:
            kept += swept
    return kept, warnings
