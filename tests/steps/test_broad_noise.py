"""The denoising step that replaces most iterations for one material near contact."""

import numpy as np
import pytest
from scipy.optimize import minimize

import phaseprox_ext as pp
import twin
from phaseprox_ext._pipeline.steps import broad_noise
from phaseprox_ext.optics._real_transforms import RealTransforms


def test_admm_reaches_the_minimum_that_a_general_optimiser_finds(monkeypatch):
    monkeypatch.setattr(broad_noise, "_STEPS", 400)
    phase = np.random.default_rng(0).normal(size=(5, 6)).astype(np.float32)
    weight, curvature = 0.4, np.array([1.0, 0.5, 0.2])

    def differences(image):
        return np.diff(image, axis=0, append=image[-1:]), np.diff(image, append=image[:, -1:])

    def cost(values):
        change = values.reshape(phase.shape)
        wide = np.pad(change, 1, "edge")
        laplacian = np.diff(wide, 2, axis=0)[:, 1:-1] + np.diff(wide, 2, axis=1)[1:-1]
        squares = [np.sum(np.square(each)) for each in (change, differences(change), laplacian)]
        variation = np.sqrt(np.sum(np.square(differences(phase + change)), axis=0) + 1e-10).sum()
        return curvature @ squares / 2 + weight * variation

    found = broad_noise._denoising_change(phase, weight, curvature, RealTransforms(1, True))
    np.testing.assert_allclose(found.ravel(), minimize(cost, np.zeros(30)).x, atol=2e-3)


@pytest.mark.parametrize("distance", [1e-4, 3e-4])
def test_a_few_iterations_beat_paganins_filter_and_the_settings_repeat_them(distance):
    phase = -6 * np.sqrt((1 - ((np.arange(192) - 96) / 60) ** 2).clip(0)) * np.ones((192, 1))
    clean = twin.holograms(np.exp((1j + 1 / 200) * phase), [distance], **twin.X_RAYS)
    counts = np.random.default_rng(0).poisson(3000 * clean)
    setup = pp.Setup(1e-10, 1e-7, [distance])
    result = pp.reconstruct(counts, setup, flat=3000, delta_beta=200)
    filtered = pp.paganin(counts[0] / 3000, setup, 200)
    assert result.iterations <= 6
    assert twin.phase_snr(phase, result.unwrapped_phase) > twin.phase_snr(phase, filtered) + 2
    again = pp.reconstruct(counts, setup, flat=3000, **result.settings)
    np.testing.assert_allclose(again.unwrapped_phase, result.unwrapped_phase, atol=1e-3)
