"""What the verdict says of the scheduler and of the cap on the rate."""

from dataclasses import replace

import pytest
from fluidisac.optimize.catalogue.objectives import OBJECTIVES
from fluidisac.report.words.scheduling import ADAPTIVE, FAIR, FULL, Scheduling, scheduling_sentence
from fluidisac.report.words.sentences import unscheduled_gain
from small_tables import RADAR, as_verdict, gains_table

CELL = {"active_users": 12}


def said(objective, system, **radio):
    return scheduling_sentence(Scheduling.of(OBJECTIVES[objective], {"system": system, "radio": radio}))


@pytest.mark.parametrize(
    ("objective", "system"),
    [("radar_power", {}), ("min_rate", {"active_users": 4}), ("sum_rate", {"scheduler": "adaptive"})],
)
def test_papers_setting_is_said_to_have_no_scheduler_with_the_key_for_a_cell(objective, system):
    assert said(objective, system).startswith(
        "This is the paper's setting, with no scheduler: a drop serves the same 4 users all the time, which overstates "
        "the gain. For a real cell, set system.active_users above 4."
    )


@pytest.mark.parametrize(
    ("objective", "system", "radio", "expected"),
    [
        ("radar_power", CELL, {}, f"{ADAPTIVE}, at rates of up to 7.4 bit/s/Hz."),
        ("radar_power", {"scheduler": "adaptive"}, {}, f"{ADAPTIVE}."),
        ("radar_power", CELL | {"scheduler": "full"}, {}, f"{FULL}."),
        ("sum_rate", CELL, {"max_rate_bps_hz": 5.5}, f"{FULL}. A user's rate is capped at 5.5 bit/s/Hz."),
        ("sum_rate", CELL, {"max_rate_bps_hz": None}, f"{FULL}. The rates have no cap."),
        ("fair_rate", {}, {}, f"{FAIR}. The rates have no cap."),
    ],
)
def test_verdict_names_only_the_scheduler_and_the_cap_that_take_effect(objective, system, radio, expected):
    assert said(objective, system, **radio) == expected


def test_fair_objective_keeps_its_scheduler_in_the_papers_setting():
    verdict = as_verdict(gains_table(band=(4, 0.1)), replace(RADAR, is_fair=True), active_users=4)
    (sentence,) = unscheduled_gain(verdict, verdict.table)
    assert sentence.startswith("With only 4 users in a drop, and no cap on the rate, band shows a gain")
