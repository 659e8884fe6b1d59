"""Small tables of results, on which to test the report's sentences and figures without running a study."""

import pandas as pd
from fluidisac.optimize.catalogue.objectives import OBJECTIVES
from fluidisac.optimize.catalogue.schemes import traits
from fluidisac.report.figures.looks import Looks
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


def looks_for(schemes, objective=RADAR, **options):
    return Looks(objective, tuple(dict.fromkeys(schemes)), **options)


def with_ends(table, half=0.3, **columns):
    """Adds those columns, each with an interval that reaches `half` to either side."""
    table = table.assign(**columns)
    ends = {"_low": -half, "_high": half}
    return table.assign(**{name + end: table[name] + shift for name in columns for end, shift in ends.items()})


def sweep_table(key, values, schemes=("fpa", "joint")):
    """A radar's sweep, in which the n-th scheme delivers n - 12 dB at the first point and 1 dB less at each further."""
    rows = [
        {"sweep": key, "value": float(value), "scheme": scheme, "level": number - 12.0 - point}
        for point, value in enumerate(values)
        for number, scheme in enumerate(schemes)
    ]
    table = pd.DataFrame(rows).assign(site="a", design="nominal", drops=50, solved=40, feasible_share=0.8)
    level = table.pop("level")
    table = with_ends(table, delivered_db=level, coupled_delivered_db=level - 1, radar_snr_db=level + 20)
    table = with_ends(table, over_fpa_db=level + 12, coupled_over_fpa_db=level + 12.5)
    return table.assign(detection_probability=0.9, clutter_detection_probability=0.6)


def convergence_table(*curves):
    """From each curve's scheme, antennas, step and length. After n iterations it is 8 / antennas / (n + 1) dB down."""
    rows = [
        {"site": "a", "scheme": scheme, "antennas": antennas, "step": step, "iteration": iteration, "drops": 50}
        for scheme, antennas, step, length in curves
        for iteration in range(length)
    ]
    table = pd.DataFrame(rows)
    return with_ends(table, 0.05, carrier_delivered_db=-8 / table["antennas"] / (table["iteration"] + 1))
