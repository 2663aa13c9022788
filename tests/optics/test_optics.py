import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import j1

import phaseprox_ext as pp
import twin
from phaseprox_ext.optics._padding import grid_for
from phaseprox_ext.optics._propagation import Propagation
from phaseprox_ext.optics._transfer import Transfer, transfers
from twin import PIXEL, WAVELENGTH


def forward(field, setup):
    optics = Propagation(setup, grid_for(setup, field.shape), field.dtype, 2, reproducible=True)
    wave = optics.carry(field, Transfer(), transfers(setup, 0)[0])
    return wave, optics.carry(wave, transfers(setup, 0)[0], Transfer())


@pytest.mark.parametrize("shape", [(1, 1), (7, 5), (64, 48), (82, 123), (200, 191)])
@pytest.mark.parametrize("kind", ["fresnel", "angular-spectrum", "fraunhofer"])
@pytest.mark.parametrize(("dtype", "tolerance"), [("F", 2e-5), ("D", 1e-10)])
def test_propagation_is_the_twins_and_unitary(shape, kind, dtype, tolerance):
    x = twin.random_field(shape, dtype=dtype)
    wave, back = forward(x, pp.Setup(WAVELENGTH, PIXEL, [0.01], kind, 0))
    truth = twin.far_field(x) if kind == "fraunhofer" else twin.propagate(x, 0.01, kind)
    assert_allclose(wave, truth, atol=tolerance)
    assert_allclose(back, x, atol=tolerance)


def test_a_gaussian_beam_follows_the_analytic_one():
    y, x = (np.mgrid[:128, :160] - [[[64]], [[80]]]) * PIXEL
    waist, z = 8 * PIXEL, 0.012
    q = 1 + 1j * z * WAVELENGTH / (np.pi * waist**2)
    beam = np.exp(-(x**2 + y**2) / waist**2).astype(complex)
    wave, _ = forward(beam, pp.Setup(WAVELENGTH, PIXEL, [z], "fresnel", 0))
    assert_allclose(wave, np.exp(-(x**2 + y**2) / waist**2 / q) / q, atol=1e-8)


def test_a_rising_phase_steers_the_light_that_way():
    y, x = np.mgrid[-64:64, -64:64]
    beam = np.exp(-(x**2 + y**2) / 100 + 2j * np.pi * 0.1 * x)
    image = pp.simulate(beam, pp.Setup(WAVELENGTH, PIXEL, [0.01], "fresnel"))[0]
    assert np.average(x, weights=image) == pytest.approx(0.01 * WAVELENGTH * 0.1 / PIXEL**2, 1e-6)


def test_a_round_pupil_gives_the_airy_pattern():
    radius = np.hypot(*np.mgrid[-128:127, -128:128] + [[[1]], [[0]]])
    image = pp.simulate(
        np.clip(20.5 - radius, 0, 1), pp.Setup(WAVELENGTH, PIXEL, [1], "fraunhofer")
    )[0]
    v = 2 * np.pi * 20 * np.arange(1, 30) / 256
    assert_allclose(image[127, 129:158] / image[127, 128], (2 * j1(v) / v) ** 2, atol=1e-3)


def test_the_angular_spectrum_does_not_cancel_for_x_rays():
    x = twin.random_field((32, 32))
    wave, _ = forward(x, pp.Setup(4e-11, 1e-6, [0.5], padding=0))
    assert_allclose(wave, twin.propagate(x, 0.5, wavelength=4e-11, pixel=1e-6), atol=1e-7)


def test_evanescent_waves_are_removed_and_the_index_shortens_the_wave():
    x = twin.random_field((42, 132))
    wave, _ = forward(x, pp.Setup(750e-9, 2e-7, [1e-6], padding=0, refractive_index=1.5))
    assert_allclose(
        wave, twin.propagate(x, 1e-6, "angular", wavelength=5e-7, pixel=2e-7), atol=1e-7
    )


@pytest.mark.may_doubt
def test_a_reconstruction_holds_no_evanescent_wave():
    setup = pp.Setup(5e-7, 1e-7, [1e-6, 2e-6, 3e-6], padding=0)
    data = np.random.default_rng(0).uniform(0.5, 1.5, (3, 42, 132))
    spectrum = abs(np.fft.fft2(pp.reconstruct(data, setup, priors=[], iterations=3).field))
    passed = np.hypot(np.fft.fftfreq(42)[:, None], np.fft.fftfreq(132)) < 0.2
    assert spectrum[~passed].max() < 1e-3 < spectrum[passed].min()


def test_automatic_padding_keeps_light_from_wrapping():
    field = np.zeros((96, 96))
    field[40:50, 88:94] = 1
    truth = twin.holograms(field, [0.004])
    assert_allclose(
        pp.simulate(field, pp.Setup(WAVELENGTH, PIXEL, [0.004], "fresnel")), truth, atol=3e-3
    )
    periodic = pp.simulate(field, pp.Setup(WAVELENGTH, PIXEL, [0.004], "fresnel", 0))
    assert abs(periodic - truth).max() > 0.03


def test_an_undersampled_transfer_function_is_warned_of_or_handled():
    with pytest.warns(pp.ReconstructionWarning, match="undersampled"):
        pp.Reconstructor(pp.Setup(WAVELENGTH, PIXEL, [0.02], padding=0), (64, 64))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pp.Reconstructor(pp.Setup(WAVELENGTH, PIXEL, [0.02]), (64, 64))


def test_spectra_offsets_and_binning_in_the_forward_model():
    x = twin.random_field((24, 32))
    light = [pp.Spectrum([450e-9, 650e-9], [1, 3]), 500e-9]
    setup = pp.Setup(light, 2 * PIXEL, [1e-3, 2e-3], "fresnel", 0, 2, offsets=[(0, 0), (0.25, -1)])
    blue, red = (abs(twin.propagate(x, 1e-3, wavelength=w)) ** 2 for w in (450e-9, 650e-9))
    green = abs(twin.propagate(x, 2e-3, wavelength=500e-9, shift=(0.5, -2))) ** 2
    truth = twin.block_sums(np.array([blue / 4 + 3 * red / 4, green]), (1, 2, 2))
    assert_allclose(pp.simulate(x, setup), truth, rtol=1e-9)


def test_a_cone_beam_scales_pixel_and_distance():
    setup = pp.Setup.cone_beam(pp.wavelength_from_energy(12.398419843), 1e-6, [0.1, 0.2], 1.0)
    assert setup.wavelength == pytest.approx(1e-10)
    assert setup.pixel_size == pytest.approx((1e-7, 2e-7))
    assert setup.distances == pytest.approx((0.09, 0.16))


def test_simulated_noise_has_the_models_moments():
    setup, clear = pp.Setup(WAVELENGTH, PIXEL, [0], padding=0), np.ones((256, 256))
    for noise, mean, variance in [
        (pp.Gaussian(3), 50, 9),
        (pp.Poisson(4), 54, 54),
        (pp.Camera(2, 3, 100), 125, (50 + 9) / 4),
    ]:
        frame = pp.simulate(clear, setup, noise=noise, photons=50)
        assert (frame.mean(), frame.var()) == pytest.approx((mean, variance), rel=0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"wavelength": -1}, "wavelength is -1"),
        ({"wavelength": [1e-6] * 3}, "wavelength has 3 entries"),
        ({"pixel_size": "1um"}, "pixel_size is '1um'"),
        ({"distances": []}, "distances is empty"),
        ({"distances": [np.nan]}, "distances is nan"),
        ({"propagator": "fft"}, "propagator is 'fft'"),
        ({"padding": -1}, "padding is -1"),
        ({"upsample": 1.5}, "upsample is 1.5"),
        ({"offsets": [(0, 0)]}, "offsets has 1 entries"),
        ({"propagator": "fraunhofer", "padding": 4}, "padding"),
    ],
)
def test_bad_setups_are_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pp.Setup(**{"wavelength": 1e-6, "pixel_size": 1e-6, "distances": [1, 2], **change})
