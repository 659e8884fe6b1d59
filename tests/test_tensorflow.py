import fluidisac
import fluidisac.tf as ftf
import numpy as np
import pytest
import tensorflow as tf
from helpers import ROOT, random_problem
from oracles import finite_differences, paper_functions


def test_padded_batch_gives_the_datasets_channels():
    path, positions = ROOT / "tests/data/dataset-format-1.nc", np.array([[0.1, -0.7], [0.9, 0.3]])
    batch = next(iter(ftf.as_dataset(path).padded_batch(3)))
    ours = ftf.channels(batch["gains"], batch["elevation_deg"], batch["azimuth_deg"], positions)
    assert ours.numpy() == pytest.approx(fluidisac.channels(fluidisac.load_dataset(path).users, positions), abs=1e-18)


@pytest.mark.parametrize("seed", range(2))
def test_autodiff_through_channels_and_radar_snr_matches_finite_differences(seed):
    solution = fluidisac.solve(problem := random_problem(seed), "rp")
    start, beams = solution.positions_wavelengths, solution.beams
    positions = tf.Variable(start)
    paths = (
        np.array([getattr(user, name) for user in problem.users]) for name in ("gains", "elevation_deg", "azimuth_deg")
    )
    with tf.GradientTape(persistent=True) as tape:
        channels, snr = ftf.channels(*paths, positions), ftf.radar_snr(45, -30, positions, beams)
        received = tf.abs(channels @ beams) ** 2 / problem.noise_w
        values = [10 * (tf.reduce_sum(received[k]) - received[k, k]) - received[k, k] for k in range(4)] + [-snr / 4]
    assert snr.numpy() == pytest.approx(fluidisac.radar_snr(problem, start, beams))
    gradients = np.array([tape.gradient(value, positions) for value in values]).reshape(5, 8)
    slopes = finite_differences(lambda moved: paper_functions(problem, moved, beams), start, 1e-6)
    assert gradients == pytest.approx(slopes, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("wrong", ["text", None, {"a": 1}, [[1, 2], [3]], np.ones((3, 5)), random_problem(0)])
def test_wrong_argument_is_an_input_error(wrong):
    positions, angles = np.zeros((4, 2)), [0, 10]
    calls = {
        ftf.channels: [[1, 1j], angles, angles, positions],
        ftf.radar_snr: [angles, angles, positions, np.ones((4, 1)), 1],
    }
    for function, sound in calls.items():
        function(*sound)
        for place in range(len(sound)):
            with pytest.raises(fluidisac.InputError):
                function(*sound[:place], wrong, *sound[place + 1 :])


def test_compiled_graph_takes_a_batch_of_targets():
    graph = tf.function(lambda azimuths: ftf.radar_snr(0 * azimuths, azimuths, [[0, 0], [1, 0]], np.ones((2, 1))))
    assert graph(tf.constant([0.0, 30.0])).numpy() == pytest.approx([4, 0])
