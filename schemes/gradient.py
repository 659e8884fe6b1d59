"""Gradient ascent on the layout with Adam, from many starts at once. Needs TensorFlow (the extra `tf`)."""

from collections.abc import Iterator

import fluidisac.tf
import numpy as np
import tensorflow as tf

STARTS, STEPS, PATHS, RATE = 64, 80, 32, 0.2  # of each user, the strongest PATHS count; RATE is in wavelengths
LOADING, PENALTY = 1e-3, 50  # of the zero-forcing inverse, and on antennas that are too close


def merit(paths: tf.Tensor, sinr: tf.Tensor, layouts: tf.Tensor) -> tf.Tensor:
    """The share with zero-forcing beams, if noise and power are 1. The target is the last user in `paths`."""
    rows = fluidisac.tf.channels(paths[0], tf.math.real(paths[1]), tf.math.real(paths[2]), layouts[:, None])
    gram = tf.matmul(rows, rows[:, :-1], adjoint_b=True)
    inverse = tf.linalg.inv(gram[:, :-1] + LOADING * np.eye(sinr.shape[0]))
    costs = tf.math.real(tf.linalg.diag_part(inverse))  # the power that gives a user an SINR of 1
    reach = tf.abs(gram[:, -1:] @ inverse)[:, 0] ** 2 / costs  # each beam's share on the target
    unheard = 1 - tf.math.real(gram[:, -1:] @ inverse @ tf.linalg.adjoint(gram[:, -1:]))[:, 0, 0]  # by any user
    needed, served = tf.reduce_sum(sinr * costs, axis=-1), tf.reduce_sum(sinr * costs * reach, axis=-1)
    return tf.where(needed < 1, served + (1 - needed) * (unheard + tf.reduce_max(reach, -1)), -tf.math.log(needed))


@tf.function
def ascend(paths: tf.Tensor, sinr: tf.Tensor, layouts: tf.Tensor, half: tf.Tensor, spacing: float) -> tf.Tensor:
    visited = tf.TensorArray(tf.float64, 1, dynamic_size=True).write(0, layouts)
    mean, square, pairs = 0 * layouts, 0 * layouts, 1 - np.eye(layouts.shape[1])
    for done in tf.range(STEPS, dtype=tf.float64) / STEPS:
        distances = tf.sqrt(tf.reduce_sum((layouts[:, None] - layouts[:, :, None]) ** 2, axis=-1) + 1e-12)
        crowding = tf.reduce_sum(pairs * tf.nn.relu(1.02 * spacing - distances) ** 2, axis=(1, 2))
        (slope,) = tf.gradients(merit(paths, sinr, layouts) - PENALTY * done * crowding, layouts)
        mean, square = 0.7 * mean + 0.3 * slope, 0.9 * square + 0.1 * slope**2
        layouts = tf.clip_by_value(layouts + RATE * (1 - done) * mean / tf.sqrt(square + 1e-12), -half, half)
        visited = visited.write(visited.size(), layouts)
    return visited.stack()  # (1 + STEPS, STARTS, antennas, 2)


def gradient(problem: fluidisac.Problem, rng: np.random.Generator) -> Iterator[np.ndarray]:
    most = max(len(user.gains) for user in problem.users)
    paths = np.zeros((3, len(problem.users) + 1, np.clip(most, 1, PATHS)), complex)  # gains, elevations and azimuths
    paths[:, -1, 0] = problem.antennas**-0.5, problem.target_elevation_deg, problem.target_azimuth_deg
    for row, user in enumerate(problem.users):
        kept, scale = np.argsort(-abs(user.gains))[:PATHS], np.sqrt(np.divide(problem.power_w, problem.noise_w))
        paths[:, row, : len(kept)] = scale * user.gains[kept], user.elevation_deg[kept], user.azimuth_deg[kept]
    half, sinr = np.array(problem.region_wavelengths) / 2, 10 ** (np.full(len(problem.users), problem.sinr_db) / 10)
    starts = rng.uniform(-half, half, (STARTS, problem.antennas, 2))
    visited = ascend(paths, sinr, starts, half, problem.min_spacing_wavelengths).numpy()
    yield from visited[:, fluidisac.shares(problem, visited[-1]).argmax()]  # the way of the start that ends best
