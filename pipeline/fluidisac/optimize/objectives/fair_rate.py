"""The objective `fair_rate`: the geometric mean of the users' throughputs, in bit/s/Hz.

Each slot maximises a weighted sum rate. Its scheduler chooses the weights and the slots' shares of the time.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from fluidisac.model.design import Design, Precoder, PrecodersBySlot, throughputs
from fluidisac.model.schedule import Schedule, fair_weights
from fluidisac.optimize.cases.case_set import ChannelTable, padded
from fluidisac.optimize.cases.subcarriers import Subcarriers
from fluidisac.optimize.kernels.fair_rate import FairRate, best_powers, group_rates
from fluidisac.optimize.objectives.fair_powers import fairest_powers, uplink_rates_and_slopes
from fluidisac.optimize.objectives.rate_powers import for_weighted_sum
from fluidisac.optimize.objectives.rates import RateSolver
from fluidisac.optimize.objectives.solver import GroupRates, rows_with_leak
from fluidisac.optimize.settings import Robustness
from fluidisac.optimize.task import Task


class _FairRateSolver(RateSolver):
    def valued(self, users: int, schedule: Schedule, precoders: PrecodersBySlot) -> PrecodersBySlot:
        """With the weights of the throughputs that the users really get, the mean value is their geometric mean."""
        delivered = throughputs(users, schedule, precoders)
        weights = fair_weights(delivered) * delivered.all()
        return [
            [one if one.rates is None else one._replace(value=float(weights[group] @ one.rates)) for one in cases]
            for group, cases in zip(schedule.groups, precoders, strict=True)
        ]

    def group_rates(self, table: ChannelTable) -> GroupRates:
        return partial(group_rates, table.cases.packed, table.rows.stacked)

    def _fairest_precoders(self, task: Task, design: Design, robust: Robustness | None) -> Iterator[Precoder]:
        assert design.layout is not None
        channels = rows_with_leak(Subcarriers.of(task, design.layout), robust).channels
        members = channels[0, padded(design.schedule.groups)]
        on_uplink = partial(uplink_rates_and_slopes, members @ members.conj().mT)
        all_powers = fairest_powers(on_uplink, design.schedule, task.demand.max_sinr)
        for group, powers in zip(design.schedule.groups, all_powers, strict=True):
            yield from self.with_powers(channels[:, group], powers[None], task.demand)

    def at_carrier(self, task: Task, design: Design, robust: Robustness | None) -> Design:
        """A band's weights give nothing to a user who has faded at the carrier, so the powers are found anew."""
        precoders = self._fairest_precoders(task, design, robust) if task.is_over_band else design.precoders
        return with_fair_values(task, design, precoders)


SOLVER = _FairRateSolver(FairRate(), best_powers, np.sum, for_weighted_sum)


def with_fair_values(task: Task, design: Design, precoders: Iterable[Precoder]) -> Design:
    """The design with these precoders at the carrier, and with the geometric mean that they give as its value."""
    valued = SOLVER.valued(task.users, design.schedule, [[precoder] for precoder in precoders])
    unheard = [index for index, user in enumerate(task.links.users) if not user.power]
    message = f"the users {unheard} have no path, so the geometric mean is 0" if unheard else ""
    return replace(design, precoders=tuple(precoder for (precoder,) in valued), message=message)
