"""The materials of Recommendation ITU-R P.2040, with Sionna's names and figures."""

from typing import NamedTuple


class Band(NamedTuple):
    """With f in GHz, the relative permittivity is a * f**b, and the conductivity c * f**d in S/m."""

    low_ghz: float
    high_ghz: float
    a: float
    b: float
    c: float
    d: float

    def nearest_ghz(self, frequency_hz: float) -> float:
        return min(max(frequency_hz / 1e9, self.low_ghz), self.high_ghz)


# Where bands overlap, the first counts.
_TABLE = """
asphalt_concrete   1     40  4.83    0    0.0108   1.3969
brick              1     40  3.91    0    0.0238   0.16
brick              110   330 4.15    0    0.0006   1.5712
carpet_tile        1     40  2.08    0    0.0009   0.82
ceiling_board      1     100 1.48    0    0.0011   1.075
ceiling_board      220   450 1.52    0    0.0029   1.029
ceiling_board      100   400 1.2567  0    0.00013  1.454
chipboard          1     100 2.58    0    0.0217   0.78
chipboard          100   200 2.16    0    0.0023   1.359
clear_acrylic      110   330 2.58    0    0.0001   1.6524
concrete           1     100 5.24    0    0.0462   0.7822
concrete           110   330 5.17    0    0.0145   1.09
floorboard         50    100 3.66    0    0.0044   1.3515
floorboard         220   300 5.27    0    2.22e-17 7.3413
floorboard         300   400 5.27    0    0.0003   2.0298
floorboard         400   450 5.27    0    49.8726  0
floorboard         100   400 3.1575  0    0.001675 1.32775
glass              0.1   100 6.31    0    0.0036   1.3394
glass              220   450 5.79    0    0.0004   1.658
glass              100   400 6.5767  0    0.0012   1.4697
marble             1     60  7.074   0    0.0055   0.9262
marble             110   330 7.94    0    0.0001   1.733
marble             100   400 8.62    0    0.0027   1.15
medium_dry_ground  1     10  15      -0.1 0.035    1.63
metal              1     100 1       0    1e7      0
plasterboard       1     100 2.73    0    0.0085   0.9395
plasterboard       110   330 2.56    0    0.0001   1.7799
plasterboard       100   400 2.65    0    0.0002   1.598
plywood            1     40  2.71    0    0.33     0
plywood            110   330 1.94    0    0.0067   0.9982
plywood            100   400 2.17    0    0.0063   1.045
vacuum             0.001 100 1       0    0        0
very_dry_ground    1     10  3       0    0.00015  2.52
vinyl_tile         1     40  3.62    0    0.0051   0.8422
wet_ground         1     10  30      -0.4 0.15     1.3
wood               0.001 100 1.99    0    0.0047   1.0718
wood               110   330 1.82    0    0.004    1.0761
wood               100   400 2.1183  0    0.0055   1.1113
"""
_ROWS = [line.split() for line in _TABLE.strip().splitlines()]
BANDS = {name: [Band(*map(float, row[1:])) for row in _ROWS if row[0] == name] for name, *_ in _ROWS}


def covers(name: str, frequency_hz: float) -> bool:
    """Whether ITU-R P.2040 defines the named material at that frequency."""
    return any(band.nearest_ghz(frequency_hz) == frequency_hz / 1e9 for band in BANDS[name])


def constants(name: str, frequency_hz: float) -> dict[str, float]:
    """Outside the material's bands, those at the nearest edge."""
    band = min(BANDS[name], key=lambda band: abs(band.nearest_ghz(frequency_hz) - frequency_hz / 1e9))
    ghz = band.nearest_ghz(frequency_hz)
    return {"relative_permittivity": band.a * ghz**band.b, "conductivity": band.c * ghz**band.d}


def spans_ghz(name: str) -> list[tuple[float, float]]:
    """The bands, with those that touch joined."""
    spans: list[tuple[float, float]] = []
    for low, high, *_ in sorted(BANDS[name]):
        if spans and low <= spans[-1][1]:
            low, high = spans[-1][0], max(high, spans.pop()[1])
        spans.append((low, high))
    return spans
