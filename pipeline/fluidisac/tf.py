"""Datasets and the field-response model for TensorFlow, in double precision. Needs the extra `tf`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fluidisac.channel.dataset import Dataset, load_dataset
from fluidisac.errors import InputError
from fluidisac.quoting import quoted

try:
    import tensorflow as tf
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("fluidisac.tf needs TensorFlow: pip install 'fluidisac[tf]'") from error

__all__ = ["as_dataset", "channels", "radar_snr"]


def as_dataset(source: Dataset | str | Path) -> "tf.data.Dataset":
    """One element for each user.

    `gains`, `elevation_deg`, `azimuth_deg` and `delays_s` have shape (paths,); `position_m`, `line_of_sight`,
    `interference_gain` and `is_ours` come with them. `padded_batch` adds paths of zero gain, which change no channel.
    """
    dataset = source if isinstance(source, Dataset) else load_dataset(source)
    names = ("gains", "elevation_deg", "azimuth_deg", "delays_s")
    columns = {name: tf.constant(np.concatenate([getattr(user, name) for user in dataset.users])) for name in names}
    ends = np.cumsum([0, *(len(user.gains) for user in dataset.users)])

    def element(start: Any, stop: Any, of_the_user: dict[str, Any]) -> dict[str, Any]:
        paths = {name: column[start:stop] for name, column in columns.items()}
        return paths | of_the_user

    others = {name: getattr(dataset, name) for name in ("line_of_sight", "interference_gain", "is_ours")}
    rows = (ends[:-1], ends[1:], {"position_m": dataset.positions_m} | others)
    return tf.data.Dataset.from_tensor_slices(rows).map(tf.autograph.experimental.do_not_convert(element))


def _double(name: str, values: Any, kind: Any = tf.float64) -> Any:
    """The argument of that name as a tensor of real or complex numbers."""
    fault = f"{name}: must be a tensor or an array of {'' if kind.is_complex else 'real '}numbers, not "
    try:
        tensor = tf.convert_to_tensor(values, dtype_hint=kind)
    except (TypeError, ValueError):
        raise InputError(fault + quoted(values)) from None
    if not (tensor.dtype.is_floating or tensor.dtype.is_integer or (tensor.dtype.is_complex and kind.is_complex)):
        raise InputError(fault + quoted(values))
    return tf.cast(tensor, kind)


@contextmanager
def _shaped(wanted: str, *tensors: Any) -> Iterator[None]:
    """Around arithmetic on these arguments, which fails unless they have the `wanted` shapes."""
    try:
        yield
    except (ValueError, tf.errors.InvalidArgumentError):
        raise InputError(f"{wanted}, not {', '.join(str(tensor.shape) for tensor in tensors)}") from None


def _path_responses(elevation_deg: Any, azimuth_deg: Any, positions: Any) -> Any:
    """Angles (..., paths) and positions (..., antennas, 2) give (..., antennas, paths)."""
    elevation, azimuth = elevation_deg * (math.pi / 180), azimuth_deg * (math.pi / 180)
    cosines = tf.stack([tf.cos(elevation) * tf.sin(azimuth), tf.sin(elevation)], axis=-2)
    phases = 2 * math.pi * tf.matmul(positions, cosines)
    return tf.complex(tf.cos(phases), tf.sin(phases))


def channels(gains: Any, elevation_deg: Any, azimuth_deg: Any, positions_wavelengths: Any) -> "tf.Tensor":
    """Paths (..., paths) and positions (..., antennas, 2) give channels (..., antennas); the rest broadcasts."""
    elevation, azimuth = _double("elevation_deg", elevation_deg), _double("azimuth_deg", azimuth_deg)
    gains, positions = _double("gains", gains, tf.complex128), _double("positions_wavelengths", positions_wavelengths)
    wanted = (
        "gains, elevation_deg and azimuth_deg need the shape (..., paths), and positions_wavelengths (..., antennas, 2)"
    )
    with _shaped(wanted, gains, elevation, azimuth, positions):
        return tf.reduce_sum(gains[..., None, :] * _path_responses(elevation, azimuth, positions), axis=-1)


def radar_snr(
    elevation_deg: Any, azimuth_deg: Any, positions_wavelengths: Any, beams: Any, radar_gain: Any = 1.0
) -> "tf.Tensor":
    """radar_gain * a W W^H a^H, linear, for a target at angles (...) and beams (..., antennas, users)."""
    elevation, azimuth = _double("elevation_deg", elevation_deg), _double("azimuth_deg", azimuth_deg)
    beams, positions = _double("beams", beams, tf.complex128), _double("positions_wavelengths", positions_wavelengths)
    gain = _double("radar_gain", radar_gain)
    wanted = (
        "elevation_deg, azimuth_deg and radar_gain need the shape (...), "
        "positions_wavelengths (..., antennas, 2), and beams (..., antennas, users)"
    )
    with _shaped(wanted, elevation, azimuth, gain, positions, beams):
        steering = _path_responses(elevation[..., None], azimuth[..., None], positions)
        received = tf.einsum("...m,...mk->...k", steering[..., 0], beams)
        return gain * tf.reduce_sum(tf.math.real(received * tf.math.conj(received)), axis=-1)
