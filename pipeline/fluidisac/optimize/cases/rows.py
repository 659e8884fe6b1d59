"""The channels and steering vectors of cases at some antennas."""

from collections.abc import Sequence
from typing import NamedTuple

from fluidisac.shapes import Channels, Indices, Matrix, PerUser


class Rows(NamedTuple):
    """The users' channels, scaled so that the power and the noise are 1, and the targets' steering vectors of norm 1.

    For an objective that is an accuracy, the steering vector is followed by its derivatives by the two direction
    cosines. The kernels take all as one matrix. Those of many cases have a first axis for the cases.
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

    def of_users(self, users: Sequence[int]) -> "Rows":
        """With these users alone."""
        return Rows(self.stacked.take([*users, *range(self.users, self.stacked.shape[-2])], axis=-2), len(users))

    def of_cases(self, chosen: Indices) -> "Rows":
        """Of many cases: those that are chosen."""
        return Rows(self.stacked[chosen], self.users)

    def scaled(self, factors: PerUser) -> "Rows":
        """With each user's channel multiplied by its factor, which may differ from case to case."""
        scaled = Rows(self.stacked.copy(), self.users)
        scaled.channels[:] *= factors[..., None]
        return scaled

    def through(self, matrix: Matrix) -> "Rows":
        """As beams see them that pass through that matrix (antennas, antennas) first, or through one for each case."""
        return Rows(self.stacked @ matrix, self.users)
