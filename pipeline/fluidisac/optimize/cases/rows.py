"""The channels and steering vectors of cases at some antennas."""

from typing import NamedTuple

import numpy as np

from fluidisac.shapes import Channels, Matrix, PerUser


class Rows(NamedTuple):
    """The users' channels, scaled so that the power and the noise are 1, and the targets' steering vectors of norm 1.

    The kernels take them as one matrix. Those of many cases have a first axis for the cases.
    """

    stacked: Matrix  # (users + targets, antennas)
    users: int

    @property
    def channels(self) -> Channels:
        return self.stacked[..., : self.users, :]

    @property
    def steering(self) -> Matrix:
        """Shape (targets, antennas)."""
        return self.stacked[..., self.users :, :]

    def of_users(self, users: list[int]) -> "Rows":
        """Of one case: with these users alone."""
        return Rows(np.vstack([self.channels[users], self.steering]), len(users))

    def scaled(self, factors: PerUser) -> "Rows":
        """With each user's channel multiplied by its factor."""
        scaled = Rows(self.stacked.copy(), self.users)
        scaled.channels[:] *= factors[:, None]
        return scaled

    def through(self, matrix: Matrix) -> "Rows":
        """As beams see them that pass through that matrix (antennas, antennas) first."""
        return Rows(self.stacked @ matrix, self.users)
