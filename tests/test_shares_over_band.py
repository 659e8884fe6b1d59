import numpy as np
import pytest
from fluidisac import InputError, beams_for, shares
from helpers import alone, band_shares, random_layouts, random_problem

OFFSETS_HZ = ((np.arange(48) + 0.5) / 48 - 0.5) * 20e6


@pytest.mark.parametrize("objective", ["radar_power", "sum_rate"])
@pytest.mark.parametrize(("users", "users_per_slot"), [(3, None), (4, 2), (14, 2)])
def test_share_over_the_band_is_the_mean_over_subcarriers_with_one_schedule(objective, users, users_per_slot):
    problem = random_problem(2, users=users, users_per_slot=users_per_slot, objective=objective)
    (layout,) = random_layouts(problem, 1)
    slots = [alone(problem, group) for group in beams_for(problem, layout).groups]
    expected = np.mean([band_shares(slot, layout, OFFSETS_HZ) for slot in slots])
    assert shares(problem, [layout, 0 * layout], band=True) == pytest.approx([expected, 0], rel=1e-3)
    assert shares(problem, layout) != pytest.approx(expected, rel=1e-3)


def test_share_over_the_band_names_what_the_problem_lacks():
    with pytest.raises(InputError, match="bandwidth_hz: missing, and needed by band=True"):
        shares(random_problem(0, bandwidth_hz=None), np.zeros((4, 2)), band=True)
