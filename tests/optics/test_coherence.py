"""An objective, a lamp and a blur, against sums of plain propagations."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose
from scipy import ndimage

import phaseprox_ext as pp
import twin

OPTICS = {"wavelength": 550e-9, "pixel": 0.325e-6}
SCOPE = pp.Setup(*OPTICS.values(), [-8e-6, -3e-6, 0, 3e-6, 8e-6], numerical_aperture=0.5)
PHASE = ndimage.gaussian_filter(twin.balls(128, 2), 1)
SINE = np.hypot(*np.ix_(*[np.fft.fftfreq(128, OPTICS["pixel"])] * 2)) * OPTICS["wavelength"]


def bright_field(wave, condenser, objective=0.5):
    """Periodic, with one plane wave for every frequency of the lamp's disc."""
    ways = [twin.transfer(wave.shape, z, "angular", **OPTICS) for z in SCOPE.distances]
    spectrum, passed = np.fft.fft2(wave), np.array(ways) * (objective >= SINE)
    tilts = np.argwhere(condenser >= SINE)
    images = (np.fft.ifft2(np.roll(spectrum, tilt, (0, 1)) * passed) for tilt in tilts)
    return sum(np.abs(image) ** 2 for image in images) / len(tilts)


@pytest.mark.parametrize("condenser", [0, 0.1, 0.25])
def test_the_model_is_the_sum_over_the_lamp(condenser):
    setup = replace(SCOPE, condenser_aperture=condenser, padding=0)
    truth = bright_field(np.exp(1j * PHASE), condenser)
    error = pp.simulate(np.exp(1j * PHASE), setup) - truth
    assert error.std() < (0.05 if condenser else 1e-9) * truth.std()


def test_each_wavelength_has_its_own_pupil():
    wave, lines = twin.random_field((64, 64)), [450e-9, 650e-9]
    setup = replace(SCOPE, padding=0, numerical_aperture=0.3)
    apart = [pp.simulate(wave, replace(setup, wavelength=each)) for each in lines]
    together = pp.simulate(wave, replace(setup, wavelength=pp.Spectrum(lines)))
    assert_allclose(together, np.mean(apart, axis=0), atol=1e-9)


def test_a_blur_is_a_gaussian_on_the_intensity():
    sharp = replace(SCOPE, numerical_aperture=None)
    truth = ndimage.gaussian_filter(pp.simulate(np.exp(1j * PHASE), sharp), (0, 2, 2))
    assert_allclose(pp.simulate(np.exp(1j * PHASE), replace(sharp, blur=0.65e-6)), truth, atol=1e-4)


@pytest.mark.may_doubt
def test_a_focus_stack_needs_its_condenser_and_then_leaves_only_noise():
    data = np.random.default_rng(0).poisson(1e4 * bright_field(np.exp(1j * PHASE), 0.2))
    solve = pp.Reconstructor(replace(SCOPE, condenser_aperture=0.2), PHASE.shape, object="phase")
    result, coherent = solve(data), pp.reconstruct(data, SCOPE, object="phase", iterations=40)
    scores = [twin.phase_snr(PHASE, each.unwrapped_phase) for each in (result, coherent)]
    assert scores[0] > max(25, scores[1] + 5)
    assert 0.9 < solve.residuals(data, result).std() < 1.1


@pytest.mark.parametrize("pixels", [0, 1.6])
def test_a_blurs_width_is_measured(pixels):
    phase = -0.5 * sum(np.roll(twin.balls(64, k), 9 * k, 1) for k in range(3))
    phase = np.pad(np.block([[phase, phase.T], [phase[::-1], 0 * phase]]), 16)
    setup = pp.Setup(1e-10, 1e-7, [6e-3, 9e-3, 13e-3], blur="auto")
    clean = twin.holograms(np.exp(1j * phase), setup.distances, **twin.X_RAYS)
    data = np.random.default_rng(0).poisson(
        5000 * ndimage.gaussian_filter(clean, (0, pixels, pixels))
    )
    result = pp.reconstruct(data, setup, object="phase")
    assert result.setup.blur == pytest.approx(pixels * 1e-7, abs=3e-8)
    assert twin.phase_snr(phase, result.unwrapped_phase) > 15


def test_a_bead_through_focus_gives_the_pupil(command):
    def astigmatism(down, across):
        return 0.8 * (down**2 - across**2)

    axis = np.fft.fftfreq(128, OPTICS["pixel"]) * OPTICS["wavelength"] / 0.4
    pupil = (SINE <= 0.4) * np.exp(1j * astigmatism(*np.ix_(axis, axis)))
    spot = np.roll(np.fft.ifft2(pupil), (60, 67), (0, 1))
    np.save("bead.npy", np.random.default_rng(0).poisson(3e5 * bright_field(spot, 0) + 100))
    words = "--wavelength 550nm --pixel-size 325nm --distances=-8,-3,0,3,8um"
    words += " --numerical-aperture 0.4 --background auto -o bead.h5"
    assert command("reconstruct", "bead.npy", *words.split())[0] == 0
    amplitude, phase = (
        tifffile.imread(f"bead_pupil_{part}.tif") for part in ("amplitude", "phase")
    )
    places = np.ix_(*[np.linspace(-1, 1, len(phase))] * 2)
    inner = np.hypot(*places) < 0.9
    assert np.std((phase - astigmatism(*places))[inner]) < 0.08
    assert np.std(amplitude[inner]) < 0.15
    assert_allclose(np.angle(pp.io.load("bead.h5").pupil), phase, atol=1e-5)


def test_a_point_source_at_a_high_aperture_is_warned_of():
    with pytest.warns(pp.ReconstructionWarning, match="point source reach 2[0-9] degrees"):
        pp.Reconstructor(
            pp.Setup.cone_beam(405e-9, 12e-6, 0.5e-3, 10e-3), (512, 512), algorithm="ctf"
        )
    narrow = pp.Setup.cone_beam(1e-10, 3e-6, 10e-3, 0.3)
    assert pp.Reconstructor(narrow, (512, 512), algorithm="ctf")._experiment.notes == ()


@pytest.mark.parametrize(
    "wrong",
    [
        {"numerical_aperture": 85},
        {"condenser_aperture": 0.6},
        {"blur": -1e-6},
        {"propagator": "fraunhofer"},
    ],
)
def test_impossible_optics_are_refused(wrong):
    with pytest.raises(ValueError, match=r"aperture|blur"):
        replace(SCOPE, **wrong)


def test_a_point_spread_function_is_a_convolution_and_each_plane_has_its_blur():
    sharp, field = pp.Setup(1e-10, 1e-7, [1e-3, 2e-3]), np.exp(1j * PHASE)
    psf = np.array([[0, 1, 0, 0, 0], [1, 2, 9, 4, 2], [0, 0, 1, 3, 0]])
    images = pp.simulate(field, sharp)
    truth = [ndimage.convolve(image, psf / psf.sum()) for image in images]
    assert_allclose(pp.simulate(field, replace(sharp, psf=psf)), truth, atol=1e-4)
    truth = [images[0], ndimage.gaussian_filter(images[1], 2, truncate=6)]
    assert_allclose(pp.simulate(field, replace(sharp, blur=[0, 2e-7])), truth, atol=1e-4)


@pytest.mark.parametrize(
    "psf",
    [np.ones((4, 5)), np.ones(5), np.full((3, 3), np.nan), np.zeros((3, 3)), np.eye(3)[[1, 0, 2]]],
)
def test_a_wrong_point_spread_function_is_refused(psf):
    with pytest.raises(pp.InputError, match=r"expected \(rows, columns\), both odd"):
        pp.Setup(1e-10, 1e-7, [1e-3], psf=psf)


def test_a_blur_is_measured_for_one_material_too():
    y, x = np.mgrid[-64:64, -64:64]
    field = np.exp((1j + 1 / 300) * twin.porous_ball(y, x, 40))
    setup = pp.Setup(1e-10, 1e-7, [6e-3, 9e-3, 13e-3], blur="auto")
    counts = ndimage.gaussian_filter(
        twin.holograms(field, setup.distances, **twin.X_RAYS), (0, 1.5, 1.5)
    )
    counts = np.random.default_rng(0).poisson(5000 * counts)
    result = pp.reconstruct(counts, setup, flat=5000, delta_beta=300)
    assert result.setup.blur == pytest.approx(1.5e-7, rel=0.35)
