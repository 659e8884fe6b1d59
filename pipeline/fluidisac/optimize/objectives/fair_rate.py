"""The objective `fair_rate`: the geometric mean of the users' throughputs, in bit/s/Hz.

Each slot maximises a weighted sum rate. Its scheduler chooses the weights and the slots' shares of the time.
"""

import numpy as np

from fluidisac.model.design import PrecodersBySlot, throughputs
from fluidisac.model.schedule import Schedule, fair_weights
from fluidisac.optimize.kernels.fair_rate import FairRate, best_powers
from fluidisac.optimize.objectives.rates import RateSolver


class _FairRateSolver(RateSolver):
    def valued(self, users: int, schedule: Schedule, precoders: PrecodersBySlot) -> PrecodersBySlot:
        """With the weights of the throughputs that the users really get, the mean value is their geometric mean."""
        delivered = throughputs(users, schedule, precoders)
        weights = fair_weights(delivered) * delivered.all()
        return [
            [one if one.rates is None else one._replace(value=float(weights[group] @ one.rates)) for one in cases]
            for group, cases in zip(schedule.groups, precoders, strict=True)
        ]


SOLVER = _FairRateSolver(FairRate(), best_powers, np.sum)
