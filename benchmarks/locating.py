"""What the estimator of `locating` costs for one design, on one core, and how near it comes to the bound.

usage: python benchmarks/locating.py
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the jobs of a study

import numpy as np
from common import header, one_core, row, sized, timed
from fluidisac.evaluate.locating import Sighting, angles_deg, crb_deg, is_wrong_lobe, simulated_estimates
from fluidisac.evaluate.settings import Locating
from fluidisac.model.demand import half_wave_receiver

TARGET, GAIN = np.array([-0.354, 0.707]), 0.1  # the paper's target, at the usual floor
CORNERS = np.array([[-0.5, -0.5], [0.5, -0.5], [-0.5, 0.5], [0.5, 0.5]])
USUAL = [(4, 2, (2, 2)), ("corners", 2, "same")]  # the antennas, the region's side and the receive array
LARGE = [(4, 20, (2, 2)), (64, 5, "same"), (4, 2, (32, 32)), ("corners", 20, "same")]


def drawn(antennas: int | str, side: float, receive_array: tuple[int, int] | str) -> Sighting:
    """One beam gives the target its GAIN, and three random ones have a null on it."""
    rng = np.random.default_rng(0)
    layout = side * (CORNERS if antennas == "corners" else rng.uniform(-0.5, 0.5, (antennas, 2)))
    aimed = np.exp(-2j * np.pi * layout @ TARGET)[:, None] / np.sqrt(len(layout))
    others = rng.normal(size=(len(layout), 3, 2)) @ [1, 1j]
    others -= aimed @ (aimed.conj().T @ others)
    beams = np.hstack([np.sqrt(GAIN) * aimed, np.sqrt(1 - GAIN) * others / np.linalg.norm(others)])
    return Sighting(
        layout, layout if receive_array == "same" else np.array(half_wave_receiver(*receive_array)), beams, TARGET
    )


if __name__ == "__main__":
    one_core()
    settings = Locating()
    header("Antennas", "Side (wavelengths)", "Receive array", "Time (s)", "At 40 dB: error / bound", "Wrong lobes")
    for antennas, side, receive_array in sized(USUAL + LARGE, tiny=USUAL):
        sighting, rng = drawn(antennas, side, receive_array), np.random.default_rng(1)
        estimates, seconds = timed(simulated_estimates, sighting, settings.snr_db, settings.trials, rng)
        error_deg = np.sqrt(np.mean(angles_deg(estimates[-1], TARGET) ** 2))
        ratio = error_deg / crb_deg(sighting) * 10 ** (settings.snr_db[-1] / 20)
        row(
            "4 in the corners" if antennas == "corners" else f"{antennas} at random",
            side,
            "`same`" if receive_array == "same" else "{} \u00d7 {}".format(*receive_array),
            f"{seconds:.2g}",
            f"{ratio:,.{2 if ratio < 10 else 0}f}",
            f"{is_wrong_lobe(estimates[-1], TARGET, [side]).mean():.0%}",
        )
