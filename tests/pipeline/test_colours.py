"""Planes at several wavelengths, at which one object shifts the phase by different amounts."""

import numpy as np
import pytest

import phaseprox_ext as pp
import twin

pytestmark = pytest.mark.may_doubt

LEDS = np.array([532e-9, 450e-9, 638e-9])
ENERGIES = np.array([1e-10, 0.8e-10, 1.25e-10])
SHAPE = twin.balls(96)


def exposed(phase, colours, power, distance=5e-4, pixel=2e-6):
    """Return the counts and the setup, for a phase that goes as a power of the wavelength."""
    images = [
        twin.holograms(
            np.exp(1j * phase * (w / colours[0]) ** power), [distance], wavelength=w, pixel=pixel
        )[0]
        for w in colours
    ]
    setup = pp.Setup(colours.tolist(), pixel, [distance] * len(colours), propagator="fresnel")
    return np.random.default_rng(0).poisson(2000 * np.array(images)), setup


def score(result, truth):
    return twin.phase_snr(truth, result.unwrapped_phase)


@pytest.mark.parametrize("radians", [1.5, 5])
def test_three_colours_beat_one_and_beat_the_same_phase_at_all(radians):
    truth = radians * SHAPE
    three = pp.reconstruct(*exposed(truth, LEDS, -1))
    assert three.settings["dispersion"] == "optical"
    assert score(three, truth) > score(pp.reconstruct(*exposed(truth, LEDS[:1], -1)), truth)
    same = pp.reconstruct(*exposed(truth, LEDS, -1), dispersion="none")
    assert score(three, truth) > score(same, truth) + 3


def test_x_rays_shift_the_phase_in_proportion_to_their_wavelength():
    result = pp.reconstruct(*exposed(-2 * SHAPE, ENERGIES, 1, 6e-3, 1e-7))
    assert result.settings["dispersion"] == "xray"
    assert score(result, -2 * SHAPE) > 22


def test_data_can_refuse_the_law():
    result = pp.reconstruct(*exposed(2 * SHAPE, LEDS, 0))
    assert result.settings["dispersion"] == "none"
    assert "dispersion" in [note.code for note in result.notes]


def test_the_ctf_of_a_weak_object_is_at_the_first_wavelength():
    phase, colours = 0.1 * twin.texture(96), np.array([450e-9, 638e-9, 700e-9])
    result = pp.reconstruct(
        *exposed(phase, colours, -1), algorithm="ctf", object="phase", alpha=1e-3
    )
    found, true = (np.diff(each) for each in (result.unwrapped_phase, phase))
    assert np.sum(found * true) / np.sum(true**2) == pytest.approx(1, abs=0.05)


def test_settings_repeat_the_run():
    counts, setup = exposed(2 * SHAPE, LEDS, -1)
    first = pp.reconstruct(counts, setup)
    np.testing.assert_array_equal(
        pp.reconstruct(counts, setup, **first.settings).field, first.field
    )
    assert np.mean(pp.Reconstructor(setup, (96, 96)).residuals(counts, first) ** 2) < 1.5


def test_a_method_that_cannot_scale_the_phase_says_so():
    counts, setup = exposed(SHAPE, LEDS, -1)
    result = pp.reconstruct(counts, setup, algorithm="paganin", delta_beta=100)
    assert "dispersion" in [note.code for note in result.notes if note.doubt]
    with pytest.raises(pp.InputError, match="dispersion is 'optical'"):
        pp.reconstruct(counts, setup, algorithm="gs", dispersion="optical")
