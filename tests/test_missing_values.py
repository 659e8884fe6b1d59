"""A site's note on why its tables and figures lack values."""

import numpy as np
import pandas as pd
import pytest
from fluidisac.report.words.missing_values import missing_values
from small_tables import RADAR, RATE, as_verdict

NOTHING_ASKED = dict.fromkeys(("coupling", "stress", "convergence", "retrace"))
TRACED = {"skip": [], "scene": {"city": "munich"}, "statistical": None}
UNSERVED = {"delivered_db": np.nan, "served_share": 0, "solved": 0, "infeasible": 50}
FEW_SOLVED = {"radar_snr_db": np.nan, "solved": 4, "infeasible": 46}


def outcomes(objective=RADAR, **of_joint):
    """The summary and the verdict in one table, in which only joint may lack something."""
    whole = {"drops": 50, "solved": 50, "infeasible": 0, "failed": 0, "served_share": 1.0, "layouts_count": 50}
    for prefix in ("", "carrier_", "coupled_"):
        whole |= {objective.column(prefix): 1.0, objective.column(prefix) + "_count": 50}
        whole |= {objective.gain_column("fpa", prefix): 1.0}
    whole |= {"design": "nominal"} | ({"radar_snr_db": 1.0, "gain_over_fpa_db": 1.0} if objective is RADAR else {})
    return pd.DataFrame([whole | {"scheme": "fpa"}, whole | {"scheme": "joint"} | of_joint])


def note(table, objective=RADAR, asked=(), site=(), **others):
    verdict = as_verdict(table, objective)
    tables = dict.fromkeys(("sweeps", "hardware", "ageing", "stress", "convergence", "retrace"), pd.DataFrame())
    tables["locating"] = pd.DataFrame()
    tables |= {"verdict": verdict.table, "summary": table[["design", "scheme", "solved"]]} | others
    return missing_values(verdict, tables, TRACED | dict(site), NOTHING_ASKED | dict(asked))


@pytest.mark.parametrize("objective", [RADAR, RATE])
def test_site_with_all_its_values_has_no_note(objective):
    assert note(outcomes(objective), objective, {"coupling": {"efficiency": 1}}) == []


@pytest.mark.parametrize(
    ("of_joint", "cause"),
    [
        (UNSERVED | {"layouts_count": 0}, "No layout was found that fits."),
        ({"delivered_db": np.nan, "delivered_db_count": 4}, "Breakdowns leave fewer than 5 drops with a score"),
        (UNSERVED, "No case is served, so nothing is delivered. Lower system.sinr_db or system.users."),
        (FEW_SOLVED | {"solved": 0}, "No drop is solved at the carrier. Lower system.sinr_db"),
        (FEW_SOLVED, "Fewer than 5 drops are solved at the carrier"),
        ({"coupled_delivered_db": np.nan}, "With mutual coupling, no case is served"),
        ({"gain_over_fpa_db": np.nan}, "A gain needs a rival that delivers something, in at least 5 of the same drops"),
    ],
)
def test_cause_is_the_first_count_that_falls_short(of_joint, cause):
    (line,) = note(outcomes(**of_joint), asked={"coupling": {"efficiency": 1}})
    assert line.startswith(f"For nominal joint: {cause}")


def test_coupling_that_was_not_asked_for_is_not_missing():
    assert note(outcomes(coupled_delivered_db=np.nan)) == []


def test_too_few_drops_or_blocked_targets_explain_all_schemes_at_once():
    assert note(outcomes(**UNSERVED).assign(drops=1)) == [
        "The study has 1 drop, and means of fewer than 5 values are not shown. Set drops to 5 or more."
    ]
    (line,) = note(outcomes(**UNSERVED).assign(_blocked=True))
    assert line.startswith("Every target is blocked")


def test_failing_scheme_or_a_rate_is_not_blamed_on_the_sinr():
    (failing,) = note(outcomes(**FEW_SOLVED | {"infeasible": 0, "failed": 46}))
    (rate,) = note(outcomes(RATE, over_fpa_percent=np.nan, served_share=0, infeasible=50), RATE)
    assert all("the scheme's failures" in line and "sinr_db" not in line for line in (failing, rate))


def test_unsolved_robust_design_names_its_own_key():
    (line,) = note(pd.concat([outcomes(), outcomes(**UNSERVED).assign(design="robust")]))
    assert line.startswith("For robust joint: ") and "Lower robust.csi_error_db, system.sinr_db" in line


def test_points_of_a_sweep_share_one_line_that_counts_the_names_it_omits():
    points = [outcomes(**UNSERVED).assign(sweep="sinr_db", value=value) for value in range(70, 80)]
    (line,) = note(outcomes(), sweeps=pd.concat(points).drop(columns="design"))
    assert line.startswith("For joint at sinr_db = 70, joint at sinr_db = 71, ")
    assert "= 77 and 2 more: No case is served" in line and "Lower sweeps.sinr_db" in line


@pytest.mark.parametrize(
    ("asked", "tables", "said"),
    [
        ({"stress": {"draws": 9}}, {}, "For the stress tests: The section stress lists no error"),
        ({"stress": {"draws": 9}}, {"stress": {"outage": [0.5], "gap_db": np.nan}}, "For some subcarriers"),
        (
            {"convergence": {"antennas": [4, 6, 8]}},
            {"convergence": {"scheme": "ao", "antennas": [4, 4, 6], "carrier_delivered_db": [np.nan, -1, np.nan]}},
            "For the convergence of ao with N = 6: No iteration delivers anything",
        ),
        ({"retrace": {"drops": 4}}, {"retrace": {"design": ["nominal"] * 4}}, "For the second trace of nominal"),
        (
            {},
            {"hardware": {"design": ["robust"], "antennas": 5, "over_moving_db": np.nan}},
            "For robust designs with 5 fixed antennas: A gain needs",
        ),
        (
            {},
            {"ageing": {"design": ["robust"], "scheme": "slow", "distance_m": 3.0, "over_fpa_db": np.nan}},
            "For robust slow after 3 m: A gain needs",
        ),
    ],
)
def test_each_further_part_of_a_study_says_what_it_lacks(asked, tables, said):
    (line,) = note(outcomes(), asked=asked, **{name: pd.DataFrame(table) for name, table in tables.items()})
    assert line.startswith(said)


def test_part_that_is_skipped_or_impossible_at_a_site_is_named():
    site = {"skip": ["stress"], "scene": None, "statistical": {"users": 9}}
    assert note(outcomes(), asked={"stress": {"draws": 9}, "retrace": {"drops": 5}}, site=site) == [
        "For stress: The site's key skip leaves it out.",
        "For the second trace: A statistical site has no scene.",
    ]


def test_study_of_fpa_alone_has_nothing_to_compare():
    assert note(outcomes()[:1]) == ["For the comparison of all sites: The study has only fpa. Add another scheme."]
