"""The kernels for whole images, against NumPy and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, ndimage

from phaseprox_ext import _core
from phaseprox_ext._base.pixels import blend, polar
from phaseprox_ext.optics import Grid, RealTransforms
from phaseprox_ext.optics._interpolation import interpolated
from phaseprox_ext.terms._deviations import GaussianLikelihood, PoissonLikelihood

SHAPES = [(1, 1), (2, 3), (7, 64), (33, 1), (46, 67), (130, 97), (192, 260)]  # 67, 97: by a chirp
shapes = pytest.mark.parametrize("shape", SHAPES, ids=str)
precisions = pytest.mark.parametrize("dtype", ["f4", "f8"])
TRANSFORMS = RealTransforms(threads=2, reproducible=True)


def noise(shape, dtype="f4", seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(dtype)


@shapes
def test_real_transforms_are_numpys(shape):
    image = noise(shape)
    spectrum = TRANSFORMS.spectrum(image, image.size**-0.5)
    assert_allclose(spectrum, fft.rfft2(image, norm="ortho"), atol=1e-5)
    spectrum += 1j * noise(spectrum.shape, seed=1)  # and no longer that of a real image
    back = TRANSFORMS.image(spectrum, shape, image.size**-0.5)
    assert_allclose(back, fft.irfft2(spectrum, shape, norm="ortho"), atol=1e-5)


@shapes
@pytest.mark.parametrize("count", [1, 3])
def test_the_filtered_sum_is_numpys(shape, count):
    images = [noise(shape, seed=k) for k in range(count)]
    gains = [noise((shape[1] // 2 + 1, shape[0]), seed=9 + k) for k in range(count)]
    spectrum = sum(gain.T * fft.rfft2(image) for gain, image in zip(gains, images, strict=True))
    means = np.mean(images, axis=(1, 2))
    assert_allclose(TRANSFORMS.filtered_sum(images, gains, out=images[0]), means, atol=1e-6)
    assert_allclose(images[0] / images[0].size, fft.irfft2(spectrum, shape), atol=2e-5)


@pytest.mark.parametrize("shape", [(5, 7), (6, 7), (16, 18)])
def test_a_smooth_extension_passes_from_each_edge_to_the_opposite_one(shape):
    grid, image = Grid(shape, (5, 7), 1.0), noise((5, 7))
    expected = image
    for axis in (0, 1):
        gap = shape[axis] - image.shape[axis]
        first, last = expected.take(0, axis), expected.take(-1, axis)
        shares = [(1 - np.cos(np.pi * (k + 0.5) / gap)) / 2 for k in range(gap)]
        border = [np.expand_dims(s * first + (1 - s) * last, axis) for s in shares]
        expected = np.roll(np.concatenate([expected, *border], axis), gap // 2, axis)
    assert_allclose(grid.extend_smoothly(image), expected, atol=1e-6)


@shapes
@pytest.mark.parametrize("q", [(1, 3, 2), (0, 40, 0)])
def test_the_cosine_filter_is_scipys(shape, q):
    image, eigenvalues = noise(shape), [np.arange(n) / n for n in shape]
    s = np.add.outer(*eigenvalues)
    below = np.polyval(q[::-1], s)
    expected = fft.idctn(fft.dctn(image) * (1 + 5 * s) / np.where(below, below, np.inf))
    canvas = TRANSFORMS.canvas(shape)
    canvas.base[...], canvas[...] = np.nan, image
    assert_allclose(TRANSFORMS.filter(canvas, eigenvalues, (1, 5), q), expected, atol=2e-5)


@pytest.fixture(params=[GaussianLikelihood, PoissonLikelihood])
def model(request):
    return request.param


def readings(model, shape, dtype):
    """A plane with every map, and its signal, weight and fitted pixels, worked out naively."""
    random = np.random.default_rng(1)
    data, weight, dark, light = random.uniform(1, 2, (4, *shape)).astype(dtype)
    weight[random.random(shape) < 0.03] *= -1
    usable = random.random(shape) > 0.03
    usable[0, 0], weight[0, 0] = True, 1
    data = np.where(usable, data + 2, np.nan)
    plane = (
        model(data, weight, dark, threads=2)
        .with_illumination(light)
        .with_illumination(3.0)
        .masked(usable)
    )
    signal = (data - dark) / (3 * light)
    return plane, signal, weight * (3 * light) ** model.degree, usable & (weight > 0)


@shapes
@precisions
def test_a_plane_tells_its_signal_and_its_means(model, shape, dtype):
    plane, signal, _, fitted = readings(model, shape, dtype)
    assert (plane.count, plane.held_out) == (fitted.sum(), (plane.usable & ~fitted).sum())
    assert_allclose(plane.signal, np.nan_to_num(signal), rtol=1e-5)
    filled = np.where(fitted, signal, signal[fitted].mean())
    assert_allclose(plane.filled(), filled, rtol=1e-5)
    assert_allclose(plane.with_illumination(2.0).mean_signal, filled.mean() / 2, rtol=1e-5)
    if min(shape) > 1:
        profiles = (filled.mean(axis=axis, dtype=float) / filled.mean() for axis in (1, 0))
        slopes = [np.polyfit(np.linspace(-1, 1, len(each)), each, 1)[0] for each in profiles]
        assert_allclose(plane.tilts(), slopes, atol=1e-5)


@precisions
@pytest.mark.parametrize("side", [2, 3, 4, 6])
def test_merged_pixels_have_their_mean_signal_and_their_whole_weight(model, side, dtype):
    plane, signal, weight, fitted = readings(model, (50, 203), dtype)

    def sums(image):
        image = np.where(fitted, image, 0)[: 50 // side * side, : 203 // side * side]
        return image.reshape(50 // side, side, -1, side).sum(axis=(1, 3))

    merged = plane.binned(side)
    assert_array_equal(merged.usable, sums(1) == side**2 if side < 5 else sums(1) > 0)
    assert_allclose(merged.signal, merged.usable * sums(signal) / sums(1), rtol=1e-5)
    assert_allclose(merged.weight, sums(weight), rtol=1e-5)


@pytest.mark.parametrize("shape", [(2, 3), (46, 67), (192, 260)], ids=str)
def test_extremes_are_those_of_a_filter(shape):
    image = noise(shape)
    bends = [ndimage.convolve1d(image, [-0.5, 1, -0.5], axis, mode="mirror") for axis in (0, 1)]
    low, high = (
        f(image, 3, mode="mirror") for f in (ndimage.minimum_filter, ndimage.maximum_filter)
    )
    expected = np.nonzero(
        (np.abs(bends).min(axis=0) > 0.5)
        & (8 * np.minimum(high - image, image - low) <= high - low)
    )
    assert_array_equal(GaussianLikelihood(image, threads=2).extremes(0, 0.5), expected)


@shapes
@precisions
def test_arithmetic_is_numpys(shape, dtype):
    a, b = noise((2, *shape), dtype)
    close = {"rtol": 0, "atol": 300 * np.finfo(dtype).eps}
    assert_allclose(blend(a, 2, b, -3, plus=1, threads=2), 2 * a - 3 * b + 1, **close)
    field = polar(9 * a, b, absorption=0.01, level=0.5, times=a + 1j * b, threads=2)
    assert_allclose(field, 0.5 * b * np.exp((0.01 + 1j) * 9 * a) * (a + 1j * b), **close)
    assert_allclose(_core.phase_of(np.exp(9j * a), 9 * a + b.clip(-3, 3), 2), 9 * a, **close)
    steps = [np.abs(np.diff(a, axis=axis)).max(initial=0) for axis in (0, 1)]
    assert _core.steepest(a, 2).max() == max(steps)
    expected = 3 * np.log(np.maximum(a, 0.1) / 2)
    _core.logarithm(a, 0.1, 2, 3, a, 2)
    assert_allclose(a, expected, **close)


def test_interpolation_is_exact_for_a_parabola():
    coarse, fine = Grid((30, 41), (20, 31), 3.0), Grid((80, 120), (60, 93), 1.0)

    def parabola(grid):
        y, x = (np.indices(grid.shape) + 0.5 - np.reshape(grid.corner, (2, 1, 1))) * grid.pixel_size
        return y * y + 3 * x * y - x

    found = interpolated(parabola(coarse), coarse, fine, 2)
    assert_allclose(found[fine.window], parabola(fine)[fine.window], atol=1e-9)
