"""The bound on the target's direction, and the estimator that is set beside it."""

import tracemalloc

import numpy as np
import pytest
from fluidisac.evaluate import estimator
from fluidisac.evaluate.estimator import Estimator
from fluidisac.evaluate.locating import Sighting, angles_deg, crb_deg, is_wrong_lobe, simulated_estimates

CORNERS = np.array([[-1.0, -1], [1, -1], [-1, 1], [1, 1]])
SQUARE, UNEVEN = CORNERS / 4, np.array([[-0.9, -0.7], [0.8, -1], [-0.3, 0.6], [1, 0.9]])
LINE, TARGET = UNEVEN * [1, 0], np.array([-0.35, 0.6])


def phases(cosines, places):
    return np.exp(2j * np.pi * cosines @ places.T)


def gaussian(rng, *shape):
    return rng.normal(0, 0.5**0.5, (*shape, 2)) @ [1, 1j]


def sighting(transmit, receive, gain=0.1, target=TARGET, others=3):
    """With that share of the power in a beam on the target, and the rest in random beams that have a null on it."""
    aimed = phases(target, transmit).conj()[:, None] / len(transmit) ** 0.5
    rest = gaussian(np.random.default_rng(0), len(transmit), others)
    rest -= aimed @ (aimed.conj().T @ rest)
    beams = np.hstack([gain**0.5 * aimed, (1 - gain) ** 0.5 * rest / (np.linalg.norm(rest) or 1)])
    return Sighting(transmit, receive, beams, target)


def estimates(seen, snr_db, trials=400):
    return simulated_estimates(seen, [snr_db], trials, np.random.default_rng(1))[0]


def over_bound(seen, snr_db):
    return np.sqrt(np.mean(angles_deg(estimates(seen, snr_db), seen.target) ** 2)) / crb_deg(seen) * 10 ** (snr_db / 20)


@pytest.mark.parametrize("receive", [SQUARE + 3, UNEVEN])
def test_bound_in_degrees_matches_the_fisher_information_of_elevation_and_azimuth_by_finite_differences(receive):
    seen, elevation = sighting(UNEVEN, receive), np.arcsin(TARGET[1])

    def echo(elevation, azimuth, real, imaginary):
        cosines = np.array([np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])
        return (real + 1j * imaginary) * np.kron(phases(cosines, receive), phases(cosines, UNEVEN) @ seen.beams)

    truth = np.array([elevation, np.arcsin(TARGET[0] / np.cos(elevation)), 1, 0])
    slopes = np.array([(echo(*truth + step) - echo(*truth - step)) / 2e-6 for step in 1e-6 * np.eye(4)])
    variances = np.diag(np.linalg.inv(2 * (slopes.conj() @ slopes.T).real))
    assert crb_deg(seen) == pytest.approx(np.degrees(np.sqrt(variances[:2] @ [1, np.cos(elevation) ** 2])), rel=1e-6)


@pytest.mark.parametrize(
    ("seen", "snr_db"),
    [
        (sighting(SQUARE, SQUARE, 0.9), 20),
        (sighting(CORNERS, SQUARE), 60),
        (sighting(UNEVEN, SQUARE, 1, others=0), 30),
        (sighting(LINE, SQUARE), 30),
        (sighting(4 * UNEVEN, SQUARE), 40),
        (sighting(*[CORNERS + UNEVEN**2 / 50] * 2), 70),  # whose grating lobes are within 0.01 dB
        (sighting(UNEVEN, SQUARE, target=np.array([0.6, 0.799])), 70),
        (sighting(UNEVEN, SQUARE, 1e-7), 100),  # a null at a point
        (sighting(LINE, SQUARE, 1e-7, others=1), 100),  # a null along a line
    ],
)
def test_at_a_high_snr_the_error_is_within_15_percent_of_the_bound(seen, snr_db):
    assert over_bound(seen, snr_db) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("snr_db", [-5, 8, 30])
@pytest.mark.parametrize("target", [TARGET, np.array([0.8, 0.6])])
def test_no_direction_of_a_fine_grid_fits_simulated_time_samples_better_than_the_estimate(snr_db, target):
    rng, (transmit, receive, beams, _) = np.random.default_rng(2), sighting(UNEVEN, SQUARE, target=target)
    symbols = np.fft.fft(np.eye(8))[: beams.shape[1]]  # white over their 8 samples

    def waveforms(cosines):
        return phases(cosines, receive)[:, :, None] * (phases(cosines, transmit) @ beams @ symbols)[:, None]

    def fits(cosines):
        """The power of each trial's samples that an echo from each direction explains, by least squares."""
        models = waveforms(cosines).reshape(len(cosines), -1)
        return abs(samples.reshape(60, -1) @ models.conj().T) ** 2 / (abs(models) ** 2).sum(axis=1)

    samples = 1j * (10 ** (snr_db / 10) / 8) ** 0.5 * waveforms(target[None]) + gaussian(rng, 60, 4, 8)
    echoes, own = samples @ symbols.conj().T / 8**0.5, Estimator(transmit, receive, beams)
    found = own.estimates(echoes, own.matched(echoes), rng)
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 151)] * 2), axis=-1).reshape(-1, 2)
    grid /= np.maximum(np.hypot(*grid.T), 1)[:, None]
    assert np.hypot(*found.T).max() <= 1 + 1e-12
    assert np.all(np.diag(fits(found)) >= fits(grid).max(axis=1) - 1e-5)


def test_perfect_grating_lobes_are_picked_equally_often():
    shifts = np.stack(np.meshgrid(*[np.arange(-4, 5) / 2] * 2), axis=-1).reshape(-1, 2)
    lobes = (TARGET + shifts)[np.hypot(*(TARGET + shifts).T) < 1]
    found = estimates(sighting(CORNERS, CORNERS), 50, trials=2000)
    shares = (np.linalg.norm(found[:, None] - lobes, axis=-1) < 0.01).mean(axis=0)
    assert shares == pytest.approx(np.full(len(lobes), 1 / len(lobes)), abs=0.02)
    assert is_wrong_lobe(found, TARGET, (2, 0)).mean() == pytest.approx(1 - 1 / len(lobes), abs=0.02)


def test_arrays_along_one_line_have_no_bound_and_find_only_the_cosine_along_it():
    seen = sighting(LINE, LINE, 0.5)
    across, up = (estimates(seen, 60) - TARGET).T
    assert crb_deg(seen) == np.inf and abs(across).max() < 1e-3 and up.std() > 0.4


def test_a_target_in_the_plane_of_the_panel_has_an_infinite_bound_but_a_finite_error():
    seen = sighting(UNEVEN, SQUARE, target=np.array([0.0, 1]))
    errors = [np.sqrt(np.mean(angles_deg(estimates(seen, snr_db), seen.target) ** 2)) for snr_db in (40, 80)]
    assert crb_deg(seen) == np.inf and errors[0] / errors[1] == pytest.approx(10, rel=0.05)  # the root of the cosines'


def test_a_single_antenna_and_a_silent_design_can_only_guess():
    for seen in (sighting(*[np.zeros((1, 2))] * 2, 1, others=0), Sighting(SQUARE, SQUARE, np.zeros((4, 2)), TARGET)):
        assert crb_deg(seen) == np.inf and np.all(estimates(seen, 60).std(axis=0) > 0.4)


def test_estimates_depend_on_the_beams_covariance_alone_and_not_on_the_memory_that_is_allowed(monkeypatch):
    seen = sighting(UNEVEN, SQUARE)
    usual, mixed = estimates(seen, 5, 50), seen.beams @ np.fft.fft(np.eye(6))[:4] / 6**0.5
    monkeypatch.setattr(estimator, "AT_ONCE", 5000)
    assert estimates(seen._replace(beams=mixed), 5, 50) == pytest.approx(usual, abs=1e-3)


def test_64_antennas_that_also_receive_reach_the_bound_in_little_memory():
    layout = np.random.default_rng(3).uniform(-2, 2, (64, 2))
    tracemalloc.start()
    ratio, most_bytes = over_bound(sighting(layout, layout), 0), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ratio == pytest.approx(1, abs=0.15) and most_bytes < 150e6
