"""Datasets and the field-response model for TensorFlow, in double precision. Needs the extra `tf`."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from fluidisac.channel.dataset import Dataset, load_dataset

try:
    import tensorflow as tf
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("fluidisac.tf needs TensorFlow: pip install 'fluidisac[tf]'") from error

__all__ = ["as_dataset", "channels", "radar_snr"]


def as_dataset(source: Dataset | str | Path) -> "tf.data.Dataset":
    """One element for each user.

    `gains`, `elevation_deg`, `azimuth_deg` and `delays_s` have shape (paths,); `position_m` and `line_of_sight`
    come with them. `padded_batch` adds paths of zero gain, which change no channel.
    """
    dataset = source if isinstance(source, Dataset) else load_dataset(source)
    names = ("gains", "elevation_deg", "azimuth_deg", "delays_s")
    columns = {name: tf.constant(np.concatenate([getattr(user, name) for user in dataset.users])) for name in names}
    ends = np.cumsum([0, *(len(user.gains) for user in dataset.users)])

    def element(start: Any, stop: Any, position: Any, direct: Any) -> dict[str, Any]:
        paths = {name: column[start:stop] for name, column in columns.items()}
        return paths | {"position_m": position, "line_of_sight": direct}

    rows = (ends[:-1], ends[1:], dataset.positions_m, dataset.line_of_sight)
    return tf.data.Dataset.from_tensor_slices(rows).map(tf.autograph.experimental.do_not_convert(element))


def _double(values: Any, kind: Any = tf.float64) -> Any:
    return tf.cast(tf.convert_to_tensor(values, dtype_hint=kind), kind)


def channels(gains: Any, elevation_deg: Any, azimuth_deg: Any, positions_wavelengths: Any) -> "tf.Tensor":
    """Paths (..., paths) and positions (..., antennas, 2) give channels (..., antennas); the rest broadcasts."""
    elevation, azimuth = (_double(angles) * (math.pi / 180) for angles in (elevation_deg, azimuth_deg))
    cosines = tf.stack([tf.cos(elevation) * tf.sin(azimuth), tf.sin(elevation)], axis=-2)
    phases = 2 * math.pi * tf.matmul(_double(positions_wavelengths), cosines)
    terms = _double(gains, tf.complex128)[..., None, :] * tf.complex(tf.cos(phases), tf.sin(phases))
    return tf.reduce_sum(terms, axis=-1)


def radar_snr(
    elevation_deg: Any, azimuth_deg: Any, positions_wavelengths: Any, beams: Any, radar_gain: Any = 1.0
) -> "tf.Tensor":
    """radar_gain * a W W^H a^H, linear, for a target at angles (...) and beams (..., antennas, users)."""
    elevation, azimuth = (_double(angle)[..., None] for angle in (elevation_deg, azimuth_deg))
    steering = channels([1.0], elevation, azimuth, positions_wavelengths)
    received = tf.reduce_sum(steering[..., None] * _double(beams, tf.complex128), axis=-2)
    return _double(radar_gain) * tf.reduce_sum(tf.math.real(received * tf.math.conj(received)), axis=-1)
