"""A small neural network from a drop's paths to antenna positions, in Keras. Needs TensorFlow (the extra `tf`).

It has no labels: it learns by climbing the objective itself, with zero-forcing beams, through `fluidisac.tf`.
Good layouts come in many shapes, whose average is a bad one. So it proposes several, and learns from the best.
"""

from functools import cache

import fluidisac
import fluidisac.tf
import keras
import numpy as np
import tensorflow as tf

PATHS = 8  # the strongest paths of a user that count
WIDTH = 64  # of each hidden layer
CANDIDATES = 32  # layouts that the network proposes for a drop
STEPS, BATCH, LEARNING_RATE = 600, 32, 0.01
DRAWS = 2  # of the paths' phases, on which each drop of a batch is scored
SOFTNESS = 0.05  # how far behind the best a candidate may be, and still learn from that drop
CROWDING = 10.0  # the penalty on antennas that are too close
DISTANCES = np.array([(across, up) for across in (0, 0.5, 1, 2) for up in (-1, 0, 0.5, 2)])  # in wavelengths


def described(problem: fluidisac.Problem) -> np.ndarray:
    """Amplitudes over the noise, elevations and azimuths, shape (users + 1, PATHS, 3). The target is the last user."""
    paths = np.zeros((len(problem.users) + 1, PATHS, 3))
    paths[-1, 0] = problem.antennas**-0.5, problem.target_elevation_deg, problem.target_azimuth_deg
    for row, user in enumerate(problem.users):
        amplitudes = abs(user.gains) * np.sqrt(np.divide(problem.power_w, problem.noise_w))
        kept = np.argsort(-amplitudes)[:PATHS]
        paths[row, : len(kept)] = np.column_stack([amplitudes, user.elevation_deg, user.azimuth_deg])[kept]
    return paths


def features(paths: np.ndarray) -> np.ndarray:
    """Each user's spatial correlation at the DISTANCES, its SNR, and whether it is the target."""
    powers, (elevation, azimuth) = paths[..., 0] ** 2, np.radians(np.moveaxis(paths[..., 1:], -1, 0))
    cosines, total = (
        np.stack([np.cos(elevation) * np.sin(azimuth), np.sin(elevation)], -1),
        powers.sum(-1, keepdims=True),
    )
    correlation = np.einsum("...p,...pd->...d", powers / (total + 1e-9), np.exp(2j * np.pi * cosines @ DISTANCES.T))
    is_target = np.zeros_like(total)
    is_target[..., -1, :] = 1
    return np.concatenate([correlation.real, correlation.imag, np.log10(1 + total) / 4, is_target], -1).astype(
        "float32"
    )


def network(antennas: int) -> keras.Model:
    """From the features to CANDIDATES layouts within ±1. Its mean over the users makes their order irrelevant."""
    users = keras.Input((None, 2 * len(DISTANCES) + 2))
    hidden = keras.layers.Dense(WIDTH, "relu")(keras.layers.Dense(WIDTH, "relu")(users))
    pooled = keras.layers.Concatenate()([keras.ops.mean(hidden[:, :-1], axis=1), hidden[:, -1]])
    spread = keras.initializers.RandomUniform(-1.5, 1.5)  # so that the candidates start in different places
    outputs = keras.layers.Dense(CANDIDATES * antennas * 2, "tanh", kernel_initializer="zeros", bias_initializer=spread)
    layouts = outputs(keras.layers.Dense(WIDTH, "relu")(pooled))
    return keras.Model(users, keras.layers.Reshape((CANDIDATES, antennas, 2))(layouts))


def zero_forcing_value(problem: fluidisac.Problem, rows: tf.Tensor) -> tf.Tensor:
    """The objective with zero-forcing beams, with rates in nats for each user.

    `rows` (..., users + 1, antennas) holds the users' channels, and then the steering vector.
    """
    gram = tf.matmul(rows, rows[..., :-1, :], adjoint_b=True)
    inverse = tf.linalg.inv(gram[..., :-1, :] + 1e-3 * np.eye(gram.shape[-1]))
    costs = tf.math.real(tf.linalg.diag_part(inverse))  # the power that gives a user an SINR of 1
    if problem.objective == "min_rate":
        return tf.math.log1p(1 / tf.reduce_sum(costs, -1))
    if problem.objective != "radar_power":  # the sum rate, which also stands in for an objective of your own
        return tf.reduce_mean(tf.math.log1p(1 / (gram.shape[-1] * costs)), -1)
    sinr, overlap = 10 ** (np.mean(problem.sinr_db) / 10), (gram[..., -1:, :] @ inverse)[..., 0, :]
    reach = tf.math.real(overlap * tf.math.conj(overlap)) / costs  # each beam's share on the target
    unheard = 1 - tf.math.real(tf.reduce_sum(overlap * tf.math.conj(gram[..., -1, :]), -1))  # by any user
    needed, served = sinr * tf.reduce_sum(costs, -1), sinr * tf.reduce_sum(costs * reach, -1)
    spare = (1 - needed) * (unheard + tf.reduce_max(reach, -1))
    return tf.where(needed < 1, served + spare, -0.1 * tf.math.log(needed))


def loss(problem: fluidisac.Problem, layouts: tf.Tensor, paths: tf.Tensor, phases: tf.Tensor) -> tf.Tensor:
    """Of layouts (batch, CANDIDATES, antennas, 2), with the paths' `phases` (DRAWS, batch, users + 1, PATHS)."""
    amplitudes, elevation, azimuth = tf.unstack(paths[:, None], axis=-1)
    gains = tf.complex(amplitudes * tf.cos(phases[:, :, None]), amplitudes * tf.sin(phases[:, :, None]))
    rows = tf.stack(
        [fluidisac.tf.channels(draw, elevation, azimuth, layouts[:, :, None]) for draw in tf.unstack(gains)]
    )
    distances = tf.sqrt(tf.reduce_sum((layouts[:, :, None] - layouts[:, :, :, None]) ** 2, -1) + 1e-12)
    too_close = (1 - np.eye(problem.antennas)) * tf.nn.relu(1.05 * problem.min_spacing_wavelengths - distances)
    values = tf.reduce_mean(zero_forcing_value(problem, rows), 0) - CROWDING * tf.reduce_sum(too_close**2, (-1, -2))
    return -tf.reduce_mean(SOFTNESS * tf.reduce_logsumexp(values / SOFTNESS, -1))


def fit(problems: list[fluidisac.Problem], rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Trains on new mixtures of the training drops' users and targets, which are far more than the drops themselves."""
    problem, drops = problems[0], [described(problem) for problem in problems]
    users, targets = np.concatenate([drop[:-1] for drop in drops]), np.array([drop[-1:] for drop in drops])
    in_a_slot = min(problem.users_per_slot or len(problem.users), len(problem.users))
    keras.utils.set_random_seed(int(rng.integers(2**31)))
    model, half = network(problem.antennas), np.array(problem.region_wavelengths) / 2
    optimiser = keras.optimizers.Adam(keras.optimizers.schedules.CosineDecay(LEARNING_RATE, STEPS), global_clipnorm=1)

    @tf.function
    def step(inputs: tf.Tensor, paths: tf.Tensor, phases: tf.Tensor) -> None:
        with tf.GradientTape() as tape:
            value = loss(problem, half * tf.cast(model(inputs), tf.float64), paths, phases)
        optimiser.apply(tape.gradient(value, model.trainable_weights), model.trainable_weights)

    for _ in range(STEPS):
        batch = np.concatenate([rng.choice(users, (BATCH, len(problem.users))), rng.choice(targets, BATCH)], axis=1)
        slot = batch[:, -1 - in_a_slot :]  # in a cell it sees all users, and is scored on a random group of them
        step(features(batch), slot, 2 * np.pi * rng.random((DRAWS, *slot.shape[:-1])))
    return {f"weights_{number}": weights for number, weights in enumerate(model.get_weights())}


_network_for_answers = cache(network)  # building one takes far longer than running it


@fluidisac.scheme(moves="slow", fit=fit)
def learned(problem: fluidisac.Problem, rng: np.random.Generator, trained: dict[str, np.ndarray]) -> np.ndarray:
    """fluidisac takes the best of the legal candidates, without looking at the drop's phases."""
    model = _network_for_answers(problem.antennas)
    model.set_weights(list(trained.values()))
    return np.array(problem.region_wavelengths) / 2 * model(features(described(problem))[None])[0].numpy()
