"""Rewrites the marked tables of the README and the docs from results/_shipped, and the rule graph. See `make docs`.

A table stands between `<!-- table: FUNCTION ARGUMENTS -->` and `<!-- end -->`; the graph starts with `<!-- rules -->`.
"""

import math
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import pandas as pd
from fluidisac.optimize.catalogue.objectives import OBJECTIVES
from fluidisac.optimize.catalogue.schemes import SCHEMES
from fluidisac.report.statistics import FEWEST
from fluidisac.report.verdict import antennas_needed
from fluidisac.report.words.text import antenna_range, number, percent

ROOT = Path(__file__).parents[1]
Rows = Iterator[dict[str, object]]


def read(study: str, table: str, unscheduled: bool = False) -> pd.DataFrame:
    """A verdict may have a cell's rows and those of the paper's setting, and gives one kind."""
    rows = pd.read_csv(ROOT / "results/_shipped" / study / f"{table}.csv")
    if "active_users" not in rows:
        return rows
    return rows[rows["active_users"] == rows["active_users"].agg("min" if unscheduled else "max")]


def by_scheme(study: str, table: str, *keys: str, unscheduled: bool = False) -> Iterator[tuple[tuple, pd.DataFrame]]:
    for values, rows in read(study, table, unscheduled).groupby(list(keys), sort=False):
        yield values, rows.set_index("scheme")


def interval(row: pd.Series, column: str, digits: int = 1) -> str:
    half = row[column] - row[f"{column}_low"]
    return number(row[column], digits) + ("" if math.isnan(half) else f" ± {number(half, digits)}")


def schemes() -> Rows:
    for name, scheme in SCHEMES.items():
        yield {"Scheme": f"`{name}`", "Antennas move": scheme.pace.value, "Layout": scheme.meaning}


def hardware(study: str, site: str, design: str) -> pd.DataFrame:
    rows = read(study, "hardware")
    return rows[(rows["site"] == site) & (rows["design"] == design)]


def fixed_antennas(study: str, site: str, design: str, objective: str) -> str:
    """How many it takes to deliver as much as the leading scheme that moves, as far as the intervals tell."""
    return antenna_range(antennas_needed(hardware(study, site, design), OBJECTIVES[objective]))


def headline(study: str) -> Rows:
    cells, papers = (dict(by_scheme(study, "verdict", "site", "design", unscheduled=one)) for one in (False, True))
    for site in read(study, "sites")["site"]:
        cell, paper = cells[site, "robust"], papers[site, "robust"]
        five = hardware(study, site, "robust").set_index("antennas").loc[5]
        yield {
            "Site": site,
            "No motor: the best fixed layout over the plain array": interval(cell.loc["static"], "over_fpa_db"),
            "Moving when users have moved": interval(cell.loc["slow"], "over_static_db"),
            "Moving with the fading": interval(cell.loc["band"], "over_static_db"),
            "Five fixed antennas over four moving": interval(five, "over_moving_db"),
            "Moving with the fading, with no scheduler": interval(paper.loc["band"], "over_static_db"),
        }


def rate_gain(row: pd.Series) -> str:
    return f"{interval(row, 'over_static_bps_hz', 2)} ({number(row['over_static_percent'], 1)}%)"


def rates(study: str, setting: str) -> Rows:
    for (site, design), rows in by_scheme(study, "verdict", "site", "design", unscheduled=setting == "unscheduled"):
        yield (
            {"Site": site, "Design": design}
            | {f"`{name}`": interval(rows.loc[name], "sum_rate_bps_hz") for name in ("fpa", "static")}
            | {f"`{name}` gains": rate_gain(rows.loc[name]) for name in ("slow", "band", "joint")}
        )


def network(study: str, design: str = "robust") -> Rows:
    """The users' Mbit/s, and each gain in the fair rate: that of static over fpa, and of moving over static."""
    verdicts, throughputs = (dict(by_scheme(study, table, "site", "design")) for table in ("verdict", "throughput"))
    rivals = {"fpa": "", "static": "fpa", "slow": "static", "band": "static"}
    for site in read(study, "sites")["site"]:
        for scheme, rival in rivals.items():
            row, mbps = verdicts[site, design].loc[scheme], throughputs[site, design].loc[scheme]
            yield {
                "Site": site,
                "Antennas": f"{SCHEMES[scheme].rung} (`{scheme}`)",
                "Mean (Mbit/s)": number(mbps["mean_mbps"], 1),
                "5th percentile (Mbit/s)": number(mbps["p5_mbps"], 1),
                "Gain in the fair rate (%)": rival and f"{interval(row, f'over_{rival}_percent')} over `{rival}`",
            }


def neighbours(study: str) -> Rows:
    for site in read(study, "sites").itertuples():
        yield {
            "Site": site.site,
            "Users whose strongest sector is ours": f"{percent(site.ours_share)} of {site.users}",
            "Of those, covered": site.users_covered,
            "Their median SNR from one antenna (dB)": number(site.median_snr_db, 0),
            "Their median SINR (dB)": number(site.median_sinr_db, 0),
        }


def accuracy(study: str) -> Rows:
    for scheme, row in read(study, "verdict").set_index("scheme").iterrows():
        is_rival = scheme == "static"
        yield {
            "Scheme": f"`{scheme}`",
            "Accuracy (dB)": interval(row, "direction_crb_db"),
            "Gain over `static` (dB)": "" if is_rival else interval(row, "over_static_db"),
            "Fraction served": percent(row["served_share"]),
            "Gain in the cases served (dB)": "" if is_rival else interval(row, "when_served_over_static_db"),
            "Fixed antennas": "" if row["moves"] == "never" else antenna_range(row),
        }


def locating(study: str) -> Rows:
    for (snr_db,), rows in by_scheme(study, "locating", "snr_db"):
        yield {"SNR (dB)": number(snr_db, 0)} | {
            f"`{name}`": f"{number(row['rmse_deg'])}° ({number(row['crb_deg'])}°), {percent(row['wrong_lobe_share'])}"
            for name, row in rows.iterrows()
        }


def massive(radar_study: str, rate_study: str) -> Rows:
    rates_at = dict(by_scheme(rate_study, "sweeps", "value"))
    for (antennas,), radar in by_scheme(radar_study, "sweeps", "value"):
        rate = rates_at[antennas,]
        yield (
            {"Antennas": f"{antennas:g}"}
            | {f"Radar: `{name}`": number(radar.loc[name, "delivered_db"]) for name in ("fpa", "static")}
            | {f"`{name}` gains (dB)": interval(radar.loc[name], "over_static_db", 3) for name in ("slow", "band")}
            | {f"Sum rate: `{name}`": number(rate.loc[name, "sum_rate_bps_hz"], 1) for name in ("fpa", "static")}
            | {f"`{name}` gains (bit/s/Hz)": rate_gain(rate.loc[name]) for name in ("slow", "band")}
        )


def verdict(study: str, only: str = "", unscheduled: bool = False) -> Rows:
    """Of the sites whose name holds `only`. Fixed antennas are counted where the study has tried more than N."""
    is_counted = not unscheduled and read(study, "hardware")["antennas"].nunique() > 1
    for (site, design), rows in by_scheme(study, "verdict", "site", "design", unscheduled=unscheduled):
        if only in site:
            columns = {"Site": site, "Design": design}
            columns |= {f"`{name}`": interval(rows.loc[name], "delivered_db") for name in ("fpa", "static")}
            movers = ("slow", "band", "joint") if "joint" in rows.index else ("ao", "slow", "band")
            columns |= {f"`{name}` gains": interval(rows.loc[name], "over_static_db") for name in movers}
            if "joint" in movers:
                columns["`joint` at the carrier"] = interval(rows.loc["joint"], "carrier_delivered_db")
            served = map(percent, rows.loc[["static", "band"], "served_share"])
            columns["Fraction served: `static`, `band`"] = ", ".join(served)
            if is_counted:
                columns["Fixed antennas"] = fixed_antennas(study, site, design, "radar_power")
            yield columns


def unscheduled(study: str) -> Rows:
    return verdict(study, unscheduled=True)


def ageing(study: str) -> Rows:
    for distance_m, rows in read(study, "ageing").groupby("distance_m"):
        times = {"On foot (s)": f"{rows['walking_s'].max():.2g}", "By car (s)": f"{rows['driving_s'].max():.2g}"}
        gains = {f"{row['site']}, {row['design']}": interval(row, "over_static_db") for _, row in rows.iterrows()}
        yield {"Distance (m)": f"{distance_m:g}"} | times | gains


def sites(study: str) -> Rows:
    summary = dict(by_scheme(study, "summary", "site", "design"))
    for site in read(study, "sites").itertuples():
        band = summary[site.site, "robust"].loc["band"]
        yield {
            "Site": site.site,
            "Users covered": f"{site.users_covered} of {site.users}",
            "Targets blocked": f"{site.targets_blocked} of {site.targets}" if site.targets else "fixed target",
            "Radar SNR of robust `band` (dB)": interval(band, "radar_snr_db"),
            "Probability of detection": percent(band["detection_probability"]),
        }


def coupling(study: str) -> Rows:
    for (site, design), rows in by_scheme(study, "verdict", "site", "design"):
        levels = {name: rows.loc[name, ["delivered_db", "coupled_delivered_db"]] for name in ("fpa", "static", "band")}
        yield (
            {"Site": site, "Design": design}
            | {f"`{name}`": " → ".join(number(level, 1) for level in own) for name, own in levels.items()}
            | {"`band` gains": interval(rows.loc["band"], "over_static_db")}
            | {"`band` gains with coupling": interval(rows.loc["band"], "coupled_over_static_db")}
        )


def clutter(study: str) -> Rows:
    for (site, design), rows in by_scheme(study, "summary", "site", "design"):
        if design == "robust":
            band = rows.loc["band"]
            yield {
                "Site": site,
                "Radar SNR (dB)": interval(band, "radar_snr_db"),
                "Signal over clutter and noise (dB)": interval(band, "radar_scnr_db"),
                "Detection in noise alone": percent(band["detection_probability"]),
                "Detection with clutter": percent(band["clutter_detection_probability"]),
                "Suppression needed (dB)": number(band["needed_suppression_db"], 0),
            }


def lobes(study: str) -> Rows:
    for (site, design), rows in by_scheme(study, "summary", "site", "design"):
        if design == "nominal":
            levels = rows[["transmit_lobe_db", "two_way_lobe_db"]].map(number, digits=1)
            yield {"Site": site} | {f"`{name}`": ", ".join(own) for name, own in levels.iterrows()}


def sweep(study: str, name: str) -> Rows:
    for (swept, value), rows in by_scheme(study, "sweeps", "sweep", "value"):
        if swept == name:
            gains = {f"`{one}` gains": interval(rows.loc[one], "over_static_db") for one in ("slow", "band")}
            yield {f"`{name}`": f"{value:g}", "`static`": interval(rows.loc["static"], "delivered_db")} | gains


def stress(study: str, scheme: str) -> Rows:
    for (site, design), rows in by_scheme(study, "stress", "site", "design"):
        own = rows.loc[[scheme]].set_index(["error", "level"]).sort_index()
        channel, position = own.loc["csi_error_db", -30], own.loc["position_error_wavelengths", 0.01]
        yield {
            "Site": site,
            "Design": design,
            "Channel off by \u221230 dB: outage": percent(channel["outage"]),
            "Worst SINR with that error (dB)": number(channel["worst_sinr_db"], 1),
            "Positions off by 0.01 wavelength: outage": percent(position["outage"]),
            "Worst SINR with those positions (dB)": number(position["worst_sinr_db"], 1),
            "Target off by 5 degrees: loss (dB)": number(
                own.loc["angle_error_deg", 5]["gap_db"] - channel["gap_db"], 1
            ),
        }


def retrace(study: str) -> Rows:
    for site, rows in read(study, "retrace").groupby("site", sort=False):
        users = read(study, "retrace_users").query("site == @site")
        parts = {"Model's error": "model", "Part from curvature": "curvature", "Part from paths that change": "paths"}
        errors = {name: users[f"{part}_error_db"].quantile([0.5, 1]) for name, part in parts.items()}
        yield (
            {"Site": site}
            | {f"{name} (dB)": ", ".join(number(v, 0) for v in own) for name, own in errors.items()}
            | {
                f"Worst SINR, {design} (dB)": number(own.median() if len(own) >= FEWEST else math.nan, 1)
                for design, own in rows.groupby("design")["delivered_sinr_db"]
            }
        )


def paper(study: str) -> Rows:
    delivered = read(study, "verdict").set_index("scheme")
    for scheme, row in read(study, "summary").set_index("scheme").iterrows():
        yield {
            "Scheme": f"`{scheme}`",
            "Feasible fraction": percent(row["feasible_share"]),
            "Below the bound N·P (dB)": number(row["gap_db"]),
            "Paired gain over `fpa` (dB)": interval(row, "gain_over_fpa_db", 2),
            "Score over the band (dB)": interval(delivered.loc[scheme], "delivered_db", 2),
        }


def benchmark(study: str) -> Rows:
    ranked = {site: rows for (site,), rows in by_scheme(study, "benchmark", "site")}
    for scheme in next(iter(ranked.values())).index:
        cells: dict[str, object] = {"Scheme": f"`{scheme}`"}
        for site, rows in ranked.items():
            row = rows.loc[scheme]
            cells[f"{site}: score (dB)"] = interval(row, "delivered_db", 2)
            cells[f"{site}: at the carrier (dB)"] = number(row["carrier_delivered_db"])
            cells[f"{site}: time for a drop (ms)"] = number(1000 * row["cpu_s"], 1 if row["cpu_s"] < 0.01 else 0)
        yield cells


def example(study: str) -> Rows:
    for scheme, row in read(study, "verdict").set_index("scheme").iterrows():
        yield {
            "Scheme": f"`{scheme}`",
            "Power on the target over N·P (dB)": interval(row, "delivered_db", 2),
            "Gain over `aps` (dB)": "" if scheme == "aps" else interval(row, "over_aps_db", 2),
            "Fraction served": percent(row["served_share"]),
        }


MAKERS = [schemes, headline, verdict, sites, coupling, clutter, lobes, sweep, stress, retrace, paper, benchmark]
MAKERS += [unscheduled, ageing, rates, massive, network, neighbours, example, accuracy, locating]
TABLES = {one.__name__: one for one in MAKERS}


@cache
def rule_graph() -> str:
    """Snakemake's own, for a study with every stage, without the arrows that a longer way implies."""
    with tempfile.TemporaryDirectory() as folder:
        command = [Path(sys.executable).with_name("fluidisac"), "run", "--rulegraph", "--config", "study=tiny"]
        command += ["ageing={}", "locating={}", "sites.street.station.sectors=3"]
        dot = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', dot))
    arrows = {(names[start], names[end]) for start, end in re.findall(r"(\d+) -> (\d+)", dot) if start != end}

    def after(rule: str) -> set[str]:
        return {later for start, end in arrows if start == rule for later in (end, *after(end))}

    direct = [(start, end) for start, end in arrows if not any(end in after(between) for between in after(start))]
    direct.sort(key=lambda arrow: (-len(after(arrow[0])), arrow))
    return "```mermaid\nflowchart LR\n" + "".join(f"    {start} --> {end}\n" for start, end in direct) + "```\n"


def markdown(rows: list[dict[str, object]]) -> str:
    lines = [rows[0].keys(), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join(f"| {' | '.join(map(str, cells))} |\n" for cells in lines)


def refreshed(page: str) -> str:
    def table(match: re.Match[str]) -> str:
        name, *arguments = match[1].split()
        return f"<!-- table: {match[1]} -->\n\n{markdown(list(TABLES[name](*arguments)))}\n<!-- end -->"

    def graph(match: re.Match[str]) -> str:
        return f"<!-- rules -->\n\n{rule_graph()}\n<!-- end -->"

    page = re.sub(r"<!-- rules -->.*?<!-- end -->", graph, page, flags=re.DOTALL)
    return re.sub(r"<!-- table: ([^\n]*?) -->.*?<!-- end -->", table, page, flags=re.DOTALL)


if __name__ == "__main__":
    for path in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")):
        path.write_text(refreshed(path.read_text("utf-8")), "utf-8")
