"""What a real detector adds to the light, and what the command and the library do about it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, PngImagePlugin
from scipy import ndimage

import phaseprox_ext as pp
import twin
from phaseprox_ext._pipeline.experiment import Experiment
from phaseprox_ext._pipeline.stages import prepare
from twin import phase_snr

PHASE = -1.2 * twin.balls(192, 3)
SETUP = pp.Setup(1e-10, 1e-7, [6e-3, 9e-3, 13e-3], "fresnel")
COUNTS = twin.x_ray_counts(np.exp(1j * PHASE), SETUP.distances, 2000).astype("u4")
CHART = 1 - 0.7 * twin.boxes(128, 2)
LIGHT = pp.Setup(twin.WAVELENGTH, twin.PIXEL, [2e-3, 3e-3, 5e-3], "fresnel")
CLEAN = twin.holograms(CHART, LIGHT.distances)
QUICK = {"algorithm": "ctf", "object": "phase"}


def counts(mean):
    return np.random.default_rng(1).poisson(mean)


def masked(data, setup=SETUP, **options):
    frame = prepare(data, Experiment.of(setup, data.shape[1:], **QUICK | options))
    return np.array([~plane.measured for plane in frame.planes.likelihoods])


@pytest.fixture(scope="module")
def clean_score():
    result = pp.reconstruct(COUNTS, SETUP, object="phase")
    assert result.notes == ()
    return phase_snr(PHASE, result.unwrapped_phase)


@pytest.mark.parametrize("shape", [(1, 2), (2, 2), (3, 3), (1, 5), (4, 4)])
@pytest.mark.parametrize("top_count", [9001, 60000], ids=["level", "ragged"])
def test_exactly_the_pixels_of_a_cluster_are_masked(shape, top_count):
    hits, random = np.zeros(COUNTS.shape, "u4"), np.random.default_rng(2)
    for plane, (top, left) in enumerate([(0, 30), (90, 100), (150, 187)]):
        hits[plane, top : top + shape[0], left : left + shape[1]] = random.integers(
            9000, top_count, shape
        )
    assert_array_equal(masked(COUNTS + hits), hits > 0)
    assert not masked(COUNTS + hits, hot_pixels=False).any()


def test_a_faint_cluster_among_fringes_is_found_from_the_residual(clean_score):
    data = COUNTS.copy()
    row, col = np.unravel_index(COUNTS[1].argmax(), PHASE.shape)
    data[1, row + 3 : row + 5, col + 3 : col + 5] += 2500
    assert not masked(data).any()
    result = pp.reconstruct(data, SETUP, object="phase")
    assert result.notes[0].startswith("Masked 4 pixels that are far brighter")
    assert phase_snr(PHASE, result.unwrapped_phase) > clean_score - 1.5


@pytest.mark.parametrize(
    ("mark", "dtype"),
    [(2**32 - 1, "u4"), (2**32 - 1, "f4"), (-1, "i4"), (-2, "f8"), (0, "u2"), (65535, "u2")],
)
def test_marked_gaps_are_masked(mark, dtype):
    data, gaps = COUNTS.astype(dtype), np.zeros(COUNTS.shape, bool)
    gaps[:, 70:75] = gaps[:, :, 120:123] = True
    data[gaps] = mark
    assert_array_equal(masked(data), gaps)
    assert_array_equal(masked(data, flat=np.where(gaps[0], mark, 2000).astype(dtype)), gaps)
    assert not masked(
        data, gaps=False, saturation=None, hot_pixels=False, noise=pp.Gaussian(50)
    ).any()


def test_dark_rims_and_noise_about_zero_are_no_gaps():
    spot = 500 * np.exp(-np.sum((np.indices((64, 64)) - 32) ** 2, axis=0) / 60)
    noise = np.random.default_rng(0).integers(-2, 3, (3, 64, 64))
    for data in (counts(np.stack([spot] * 3)), counts(spot) + noise):
        assert not masked(data, algorithm="tie", object="complex").any()


def test_gaps_leave_no_hills_of_phase(clean_score):
    data = COUNTS.copy()
    data[:, 70:75] = data[:, :, 110:115] = 2**32 - 1
    result = pp.reconstruct(data, SETUP, object="phase")
    assert phase_snr(PHASE, result.unwrapped_phase) > max(20, clean_score - 8)


def test_a_gap_across_a_rod_is_bridged_for_paganins_filter():
    phase = -20 * twin.rod()
    data = twin.x_ray_counts(np.exp((1j + 1 / 100) * phase), [1e-3], 1e4)
    solve = pp.Reconstructor(
        pp.Setup(1e-10, 1e-7, [1e-3]), phase.shape, flat=1e4, delta_beta=100, algorithm="paganin"
    )
    whole = solve(data).unwrapped_phase
    data[:, 60:66] = -1
    assert phase_snr(whole, solve(data).unwrapped_phase) > 45


@pytest.mark.may_doubt
def test_a_mosaics_gains_are_measured_and_stored():
    cell = [[0.15, 1], [0.97, 0.3]]
    data = counts(4000 * CLEAN * np.tile(cell, (64, 64)))
    result = pp.reconstruct(data, LIGHT)
    assert_allclose(result.settings["mosaic"], [np.ravel(cell)] * 3, rtol=0.01)
    assert twin.snr(CHART, result.field) > 35
    assert_array_equal(pp.reconstruct(data, LIGHT, **result.settings).field, result.field)
    assert twin.snr(CHART, pp.reconstruct(data, LIGHT, mosaic=None, iterations=20).field) < 28


def test_pixels_that_demosaicing_made_are_left_out():
    real = np.zeros(CHART.shape, bool)
    real[1::2, ::2] = True
    kernel = np.outer([0.5, 1, 0.5], [0.5, 1, 0.5])[None]
    data = np.rint(ndimage.convolve(counts(4000 * CLEAN) * real * 1.0, kernel, mode="mirror"))
    assert_array_equal(masked(data, LIGHT, hot_pixels=False), [~real] * 3)


def save_tagged(planes):
    tags = PngImagePlugin.PngInfo()
    tags.add(b"sRGB", b"\0")
    for k, plane in enumerate(planes):
        Image.fromarray(np.rint(255 * plane).astype("u1")).save(f"z{k}.png", pnginfo=tags)


@pytest.mark.parametrize(
    ("coded", "flags", "gamma", "note"),
    [
        (True, [], "srgb", "were decoded"),
        (False, [], 1, "not decoded"),
        (False, ["--gamma", "1"], 1, ""),
    ],
)
def test_a_tag_is_believed_unless_the_fit_refutes_it(command, coded, flags, gamma, note):
    linear = counts(4000 * CLEAN) / (4200 * CLEAN.max())
    curve = np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
    save_tagged(curve if coded else linear)
    assert_array_equal(pp.io.read("z0.png"), np.rint(255 * (curve if coded else linear)[0]))
    optics = ["--wavelength", "633nm", "--pixel-size", "5.3um", "--distances", "2,3,5mm"]
    status, _, errors = command("reconstruct", "z*.png", *optics, *flags, "--quiet", "-o", "a.h5")
    result = pp.io.load("a.h5")
    assert (status, result.settings["gamma"], note in errors, bool(errors)) == (
        0,
        gamma,
        True,
        bool(note),
    )
    assert twin.snr(CHART, result.field) > 33


def test_a_tag_is_believed_where_its_curve_evens_out_a_mosaics_noise(command):
    gains = np.tile([[0.1, 1], [1, 0.2]], np.array(CHART.shape) // 2)
    linear = counts(2000 * CLEAN * gains) / (2200 * CLEAN.max())
    save_tagged(np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055))
    optics = ["--wavelength", "633nm", "--pixel-size", "5.3um", "--distances", "2,3,5mm"]
    command("reconstruct", "z*.png", *optics, "--iterations", "1", "-o", "a.h5")
    assert pp.io.load("a.h5").settings["gamma"] == "srgb"


@pytest.mark.may_doubt
def test_fringes_on_the_rim_do_not_pass_for_a_pedestals_noise():
    bars = np.where(np.indices((96, 110))[1] % 24 < 12, 1, 0.3)
    data = counts(2000 * twin.holograms(bars, LIGHT.distances))
    assert (
        pp.reconstruct(data, LIGHT, background="auto", iterations=1).settings["background"] is None
    )


def test_a_gamma_applies_to_the_flat_and_the_dark_too():
    def coded(linear):
        return np.rint(65535 * np.asarray(linear) ** (1 / 2.2)).astype("u2")

    images = {"flat": coded(0.35), "dark": coded(0.05)}
    result = pp.reconstruct(coded(0.05 + 0.3 * CLEAN), LIGHT, gamma=2.2, **images)
    assert np.abs(result.amplitude - CHART).mean() < 0.01


@pytest.mark.may_doubt
def test_a_pedestal_is_measured_only_where_it_shows():
    spot = 3000 * np.exp(-np.sum((np.indices((96, 96)) - 48) ** 2, axis=0) / 40)
    data = twin.noisy(np.add.outer([200, 204, 210], spot), 5)
    result = pp.reconstruct(data, LIGHT, background="auto", iterations=2)
    assert_allclose(result.settings["background"], [200, 204, 210], atol=0.4)
    result = pp.reconstruct(COUNTS, SETUP, background="auto", **QUICK)
    assert (result.settings["background"], "no background" in result.notes[0]) == (None, True)
