"""From the power on the target to radar SNR and detection."""

import bisect
import math
from functools import cache

import numpy as np

from fluidisac.evaluate.settings import Radar, ReceiveArray
from fluidisac.model.demand import Receiver, half_wave_receiver
from fluidisac.shapes import Layout

KEPT = 0.9


@cache
def receiver_of(receive_array: ReceiveArray) -> Receiver:
    """`radar.receive_array`, as a `Demand` holds it."""
    return "same" if receive_array == "same" else half_wave_receiver(*receive_array)


def receive_elements(receive_array: ReceiveArray, antennas: int) -> int:
    """How many elements receive the echo, at a station with that many transmitting antennas."""
    return antennas if receive_array == "same" else math.prod(receive_array)


def radar_gain(echo_gain: np.ndarray, radar: Radar, antennas: int, noise_w: float) -> np.ndarray:
    """The paper's eta = |alpha|^2 * P * Q / noise: the receive array combines the echo coherently."""
    return echo_gain * receive_elements(radar.receive_array, antennas) / noise_w


def detection_probability(snr: np.ndarray, radar: Radar) -> np.ndarray:
    """Of a steady echo of known waveform and unknown phase: Q_1(sqrt(2 * samples * snr), sqrt(-2 ln P_fa)).

    Q_1(a, b) = 1 - Q_1(b, a) + exp(-(a^2 + b^2) / 2) I_0(ab) keeps the digits of a small probability.
    """
    from scipy import special  # scipy.stats has Q_1 itself, but takes half a second to import

    a, b = np.sqrt(np.minimum(2 * radar.samples * snr, 1e3)), np.sqrt(-2 * np.log(radar.false_alarm))
    return np.minimum(special.chndtr(a**2, 2, b**2) + np.exp(-((a - b) ** 2) / 2) * special.i0e(a * b), 1)


def receive_response(receive_array: ReceiveArray, layout: Layout, across: np.ndarray, up: np.ndarray) -> np.ndarray:
    """The power response of the receive array, against its peak, at cosines that far from its aim."""
    if receive_array == "same":
        summed = sum(np.exp(2j * np.pi * x * across) * np.exp(2j * np.pi * y * up) for x, y in layout)
        return np.abs(summed / len(layout)) ** 2

    def line(count: int, offsets: np.ndarray) -> np.ndarray:
        return abs(np.exp(1j * np.pi * offsets[..., None] * np.arange(count)).mean(axis=-1)) ** 2

    return line(receive_array[0], across) * line(receive_array[1], up)


def over_clutter(
    snr: np.ndarray, clutter_to_noise: np.ndarray, radar: Radar, suppression_db: np.ndarray | float
) -> np.ndarray:
    """The SNR that would detect as well. Static clutter adds up over the samples as the target does; noise does not."""
    return snr / (1 + radar.samples * clutter_to_noise * 10 ** (-suppression_db / 10))


def needed_suppression_db(snr: np.ndarray, clutter_to_noise: np.ndarray, radar: Radar) -> float:
    """The least whole decibels that keep KEPT of these drops' detections in noise alone."""
    enough = KEPT * detection_probability(snr, radar).mean()

    def suffices(level_db: int) -> bool:
        return bool(detection_probability(over_clutter(snr, clutter_to_noise, radar, level_db), radar).mean() >= enough)

    return bisect.bisect_left(range(400), True, key=suffices)
