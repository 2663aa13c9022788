"""The public steps on arrays, against NumPy written from the textbooks."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, ndimage

import phaseprox_ext as pp
import twin
from phaseprox_ext._fft import fft_plans
from twin import PIXEL, WAVELENGTH

DISTANCES = [3e-4, 7e-4]
PERIODIC = pp.Setup(WAVELENGTH, PIXEL, DISTANCES, "fresnel", padding=0)
RANDOM = np.random.default_rng(0)


def x_rays(distances, **options):
    return pp.Setup(1e-10, 1e-7, distances, "fresnel", **options)


@pytest.mark.parametrize("kind", ["fresnel", "angular-spectrum"])
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_a_stack_propagates_frame_by_frame(kind, dtype):
    stack = twin.random_field((2, 3, 23, 30), dtype=dtype)
    waves = pp.propagate(stack, pp.Setup(WAVELENGTH, PIXEL, DISTANCES, kind, padding=0))
    assert (waves.shape, waves.dtype) == ((2, 3, 2, 23, 30), dtype)
    for index in np.ndindex(2, 3):
        expected = [twin.propagate(stack[index], z, kind) for z in DISTANCES]
        assert_allclose(waves[index], expected, atol=300 * np.finfo(dtype).eps)


def test_propagation_always_has_an_axis_of_planes_and_pads_as_simulate_does():
    setup, field = pp.Setup(WAVELENGTH, PIXEL, 2e-3), 1 - twin.boxes(48)
    waves = pp.propagate(field, setup)
    assert waves.shape == (1, 48, 48)
    assert_allclose(abs(waves) ** 2, pp.simulate(field, setup), atol=1e-5)


@pytest.mark.parametrize("kind", ["fresnel", "angular-spectrum", "fraunhofer"])
def test_propagators_are_unitary_and_pickle(kind):
    x, y = twin.random_field((2, 20, 27))
    for H in pickle.loads(
        pickle.dumps(pp.Setup(WAVELENGTH, PIXEL, DISTANCES, kind).propagators(x.shape))
    ):
        assert_allclose(H.adjoint(H.forward(x)), x, atol=1e-12)
        assert np.vdot(y, H.forward(x)) == pytest.approx(np.vdot(H.adjoint(y), x))
    expected = twin.far_field(x) if kind == "fraunhofer" else twin.propagate(x, DISTANCES[1], kind)
    assert_allclose(H.forward(x), expected, atol=1e-12)


def test_flat_correction_averages_stacks_and_does_not_wrap_integers():
    frames = RANDOM.integers(50, 900, (3, 2, 6, 7)).astype("u2")
    flats = RANDOM.integers(900, 1100, (2, 4, 6, 7)).astype("u2")
    darks = RANDOM.integers(95, 105, (5, 6, 7)).astype("u2")
    dark = darks.mean(axis=0)
    found = pp.flat_correct(frames, flats, darks)
    assert found.dtype == np.float32
    assert_allclose(found, (frames - dark) / (flats.mean(axis=1) - dark), atol=1e-6)
    assert found.min() < 0
    assert_allclose(pp.flat_correct(frames.T.copy().T, flats[0]), frames / flats[0].mean(0), 1e-6)


def test_flat_correction_marks_what_was_not_measured():
    found = pp.flat_correct([[5.0, 5.0, np.nan, 5.0]], [[1.0, np.nan, 9.0, 9.0]], dark=1)
    assert_array_equal(found, [[np.nan, np.nan, np.nan, 0.5]])


def test_shifts_are_measured_for_each_frame_and_can_be_given_to_a_setup():
    """The phase is strong enough for caustics, which make a ring of the correlation's peak."""
    field, distances = np.exp(1j * twin.texture(128)), [3e-3, 3.5e-3, 4.2e-3]
    shifts = np.array([[(0, 0), (2.3, -1.6), (-4, 0.5)], [(0, 0), (0, 0), (1.2, 7)]])
    frames = np.array([twin.holograms(field, distances, each.tolist()) for each in shifts])
    found = pp.measure_shifts(frames, pp.Setup(WAVELENGTH, PIXEL, distances))
    assert_allclose(found, shifts, atol=0.25)
    assert pp.Setup(WAVELENGTH, PIXEL, distances, offsets=found[0]).offsets[0] == (0, 0)


def test_a_plane_that_matches_nothing_has_no_shift():
    found = pp.measure_shifts(RANDOM.poisson(100, (2, 64, 64)), PERIODIC)
    assert_array_equal(found, [[0, 0], [np.nan, np.nan]])


def textbook_paganin(image, distance, delta_beta):
    mirrored = np.pad(image, [(0, n) for n in image.shape], "symmetric")
    f2 = np.add.outer(*(fft.fftfreq(n, 1e-7) ** 2 for n in mirrored.shape))
    contact = fft.ifft2(fft.fft2(mirrored) / (1 + np.pi * 1e-10 * distance * delta_beta * f2)).real
    return delta_beta / 2 * np.log(contact[: len(image), : image.shape[1]])


@pytest.mark.parametrize("darkest", [0.5, 0.002])
def test_paganin_is_the_textbook_filter_on_any_stack(darkest):
    stack = RANDOM.uniform(0.9, 1.1, (2, 1, 37, 90))
    stack[..., 40:] *= darkest
    found = pp.paganin(stack, x_rays([1e-5]), 100)
    assert (found.shape, found.dtype) == (stack.shape, np.float32)
    for index in np.ndindex(2, 1):
        assert_allclose(found[index], textbook_paganin(stack[index], 1e-5, 100), 2e-4, 0.001)


@pytest.mark.parametrize("delta_beta", [None, 30])
def test_ctf_is_tikhonovs_solution(delta_beta):
    distances, planes = [2e-3, 3.1e-3], 1 + 0.01 * RANDOM.normal(size=(2, 40, 45))
    planes -= planes.mean(axis=(1, 2), keepdims=True) - 1
    chi = np.pi * 1e-10 * np.add.outer(*(fft.fftfreq(n, 1e-7) ** 2 for n in planes.shape[1:]))
    s = np.array(
        [2 * (np.sin(chi * z) + np.cos(chi * z) / (delta_beta or np.inf)) for z in distances]
    )
    expected = fft.ifft2((s * fft.fft2(planes - 1)).sum(0) / ((s**2).sum(0) + 0.02)).real
    if delta_beta:
        expected = delta_beta / 2 * np.log1p(2 * expected / delta_beta)
    found = pp.ctf(planes, x_rays(distances, padding=0), delta_beta=delta_beta, regularization=0.02)
    assert_allclose(found, expected, atol=2e-5)


def test_a_padded_ctf_takes_the_border_to_have_no_contrast():
    distances, frames = [2e-3, 3.1e-3], 1.1 + 0.01 * RANDOM.normal(size=(3, 2, 40, 45))
    contrast = np.pad(frames - frames.mean((2, 3), keepdims=True), [(0, 0)] * 2 + [(6, 6)] * 2)
    chi = np.pi * 1e-10 * np.add.outer(*(fft.fftfreq(n, 1e-7) ** 2 for n in (52, 57)))
    s = np.array([2 * np.sin(chi * z) for z in distances])
    expected = fft.ifft2((s * fft.fft2(contrast)).sum(1) / ((s**2).sum(0) + 0.02)).real
    found = pp.ctf(frames, x_rays(distances, padding=6), regularization=0.02)
    assert_allclose(found, expected[:, 6:-6, 6:-6], atol=2e-5)


@pytest.mark.parametrize("distances", [[-2e-4, 2e-4], [0, 1e-4, 3e-4], [2e-4]])
@pytest.mark.parametrize("unit", [1e-3, 4e4])
def test_tie_finds_a_smooth_phase_in_any_unit(distances, unit):
    phase = ndimage.gaussian_filter(twin.balls(96), 4, mode="constant")
    amplitude = 1 - 0.3 * (len(distances) > 1) * phase / phase.max()
    planes = unit * twin.holograms(amplitude * np.exp(1j * phase), distances).squeeze()
    found = pp.tie([planes, planes], pp.Setup(WAVELENGTH, PIXEL, distances))
    assert (found.shape, found.dtype) == ((2, 96, 96), np.float32)
    assert twin.phase_snr(phase, found[1]) > 25


@pytest.mark.may_doubt
@pytest.mark.parametrize("geometry", [{}, {"upsample": 2}, {"offsets": [(0, 0), (1.5, -2)]}])
def test_the_pipeline_runs_the_same_filters(geometry):
    setup = x_rays([1e-4, 2e-4], **geometry)
    side = 64 * setup.upsample
    planes = pp.simulate(np.exp((-1j - 0.01) * twin.balls(side)), setup) / setup.upsample**2
    plain = {"flat": 1.0, "flux": "keep", "hot_pixels": False, "noise": pp.Gaussian(1.0)}
    steps = {
        "paganin": (pp.paganin(planes, setup, 100), {"delta_beta": 100}),
        "tie": (pp.tie(planes, setup), {}),
        "ctf": (pp.ctf(planes, setup, delta_beta=100), {"delta_beta": 100, "alpha": 1e-3 / 2}),
    }
    for algorithm, (phase, options) in steps.items():
        result = pp.reconstruct(planes, setup, algorithm=algorithm, **options, **plain)
        assert twin.phase_snr(phase, result.unwrapped_phase) > 45, algorithm


def test_the_steps_keep_their_plans(monkeypatch):
    planes = twin.holograms(np.exp(1j * twin.balls(48)), DISTANCES)
    setup = pp.Setup(WAVELENGTH, PIXEL, DISTANCES)

    def steps():
        return pp.propagate(planes[0], setup), pp.paganin(planes, setup, 9), pp.ctf(planes, setup)

    first = steps()
    monkeypatch.setattr(fft_plans, "_plan", None)
    for again, earlier in zip(steps(), first, strict=True):
        assert_array_equal(again, earlier)


ONES = np.ones((2, 16, 16))
WITH_NAN = np.where(np.arange(16) == 3, np.nan, ONES)
FAR = pp.Setup(WAVELENGTH, PIXEL, [0, 1], "fraunhofer")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pp.paganin(ONES[0], PERIODIC, 10), r"expected \(\.\.\., 2, rows, columns\)"),
        (lambda: pp.paganin([ONES, WITH_NAN], PERIODIC, 10), "not finite in frame 1"),
        (lambda: pp.paganin(np.ma.masked_invalid(WITH_NAN), PERIODIC, 10), "not finite"),
        (lambda: pp.paganin([ONES, -ONES], PERIODIC, 10), "mean -1 in frame 1; expected light"),
        (lambda: pp.paganin(ONES, PERIODIC, -10), "opposite signs"),
        (lambda: pp.paganin(ONES, PERIODIC, 0), "delta_beta is 0"),
        (lambda: pp.paganin(ONES, PERIODIC, "auto"), "delta_beta is 'auto'"),
        (lambda: pp.paganin(ONES + 0j, PERIODIC, 10), "expected real numbers"),
        (lambda: pp.ctf(ONES, PERIODIC, regularization=0), "regularization is 0"),
        (lambda: pp.ctf(ONES, FAR), "near field"),
        (lambda: pp.ctf(ONES * [[[1]], [[0]]], PERIODIC), "expected light"),
        (lambda: pp.ctf(ONES * [[[1]], [[np.inf]]], PERIODIC), "not finite"),
        (lambda: pp.ctf(WITH_NAN, x_rays([1e-4, 2e-4], padding=4)), "not finite"),
        (lambda: pp.ctf(ONES, x_rays([1, 2], blur="auto")), "nothing is estimated"),
        (lambda: pp.tie(0 * ONES, PERIODIC), "expected light"),
        (lambda: pp.tie(ONES, x_rays([0])), "needs two distances"),
        (lambda: pp.tie(ONES, (1e-10, 1e-7)), "expected a Setup"),
        (lambda: pp.measure_shifts(WITH_NAN, PERIODIC), "not finite"),
        (lambda: pp.measure_shifts(ONES[:1], PERIODIC), "a plane for each distance"),
        (lambda: pp.flat_correct(ONES, np.ones((16, 15))), r"flat has shape \(16, 15\)"),
        (lambda: pp.flat_correct(ONES, 1, np.ones((3, 1, 16, 16))), "several for each plane"),
        (lambda: pp.propagate(np.ones(16), PERIODIC), "rows and columns last"),
        (lambda: pp.propagate(ONES, pp.Setup(pp.Spectrum([4e-7, 5e-7]), 1e-6, 1e-4)), "Spectrum"),
        (lambda: PERIODIC.propagators((16, 15))[0].forward(ONES), r"expected \(16, 15\) last"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((pp.InputError, TypeError), match=message):
        call()
