"""The paper's statistical channels."""

from typing import Annotated

import numpy as np
from pydantic import Field

from fluidisac import limits
from fluidisac.channel.model import Paths
from fluidisac.settings import Interval, Section

SPEED_OF_LIGHT = 299_792_458.0
Distance = Annotated[float, Field(ge=0.01, le=1e6)]


class Statistical(Section):
    users: int = Field(4000, ge=1, le=limits.SITE_USERS)
    """Number of users from whom the drops are drawn. No user is in two drops until all have been used."""
    paths: int = Field(12, ge=1, le=limits.USER_PATHS)
    """Number of paths of each user, L."""
    distance_m: Annotated[tuple[Distance, Distance], Interval] = (20.0, 100.0)
    """Least and greatest distance of a user from the station. Distances are uniform between them."""
    gain_at_1m_db: float = Field(-40.0, ge=-200, le=100)
    """Mean power gain of the channel at a distance of 1 m."""
    path_loss_exponent: float = Field(2.8, ge=0, le=10)
    """Path-loss exponent: the mean power gain falls as the distance to this power."""
    delay_spread_s: float = Field(1e-7, ge=0, le=1e-3)
    """Mean excess delay of a path, which is exponentially distributed. The delays decide how the channel changes over
    the band. The paper has none."""


def draw_user(model: Statistical, rng: np.random.Generator) -> Paths:
    """Gains are CN(0, rho * d^-alpha / L); elevations and azimuths are uniform on [-90, 90] degrees."""
    distance = rng.uniform(*model.distance_m)
    power = 10 ** (model.gain_at_1m_db / 10) * distance**-model.path_loss_exponent / model.paths
    gains = rng.normal(0, np.sqrt(power / 2), (model.paths, 2)) @ [1, 1j]
    elevation, azimuth = rng.uniform(-90, 90, (2, model.paths))
    return Paths(
        gains, elevation, azimuth, distance / SPEED_OF_LIGHT + rng.exponential(model.delay_spread_s, model.paths)
    )
