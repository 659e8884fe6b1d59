"""Small tables of results, on which to test the report's sentences and figures without running a study."""

import pandas as pd
from fluidisac.optimize.catalogue.objectives import OBJECTIVES
from fluidisac.optimize.catalogue.schemes import traits
from fluidisac.report.verdict import Verdict

RADAR, RATE = OBJECTIVES["radar_power"], OBJECTIVES["sum_rate"]
USUAL = {"design": "nominal", "drops": 50, "folds": 4, "served_share": 0.8, "failed_cases": 0, "is_yours": False}
USUAL |= {"layouts_count": 50, "_blocked": False}


def as_verdict(table, objective=RADAR, **columns):
    """Sets `columns`, and gives those that the table lacks the values of a study in which nothing is amiss."""
    usual = USUAL | {"moves": [traits(scheme).pace.key for scheme in table["scheme"]], "_beaten_by": [[]] * len(table)}
    return Verdict(objective, table.assign(**{key: usual[key] for key in usual if key not in table} | columns))


def gains_table(design="nominal", static_db=-3.0, **gains):
    """A radar's verdict with fpa and static. `gains` are each scheme's gain over static, and half its interval."""
    rows = []
    for scheme, (gain, half) in ({"fpa": (-2, 1), "static": (0, 0)} | gains).items():
        row = {"design": design, "scheme": scheme}
        for name, value in {"delivered_db": static_db + gain, "over_static_db": gain, "over_fpa_db": gain + 2}.items():
            row |= {name: value, f"{name}_low": value - half, f"{name}_high": value + half}
        rows.append(row)
    for row in rows:
        row["_beaten_by"] = [one["scheme"] for one in rows if one["delivered_db_low"] > row["delivered_db"]]
    return pd.DataFrame(rows)
