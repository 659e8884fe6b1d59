"""From the power on the target to radar SNR and detection."""

import numpy as np
from scipy import stats

from fluidisac.channel.model import Array
from fluidisac.evaluate.settings import Radar


def radar_gain(echo_gain: Array, radar: Radar, noise_w: float) -> Array:
    """The paper's eta = |alpha|^2 * P * Q / noise: the receive array combines the echo coherently."""
    return echo_gain * radar.receive_array[0] * radar.receive_array[1] / noise_w


def detection_probability(snr: Array, radar: Radar) -> Array:
    """Of a steady echo of known waveform and unknown phase: Q_1(sqrt(2 * samples * snr), sqrt(-2 ln P_fa))."""
    return stats.ncx2.sf(-2 * np.log(radar.false_alarm), 2, np.minimum(2 * radar.samples * snr, 1e3))
