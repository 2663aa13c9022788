"""Unwrapping and background removal, on arrays."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phaseprox_ext as pp
import twin
from phaseprox_ext.postprocess import remove_background, unwrap


def grid(rows, cols):
    return np.meshgrid(np.linspace(-1, 1, rows), np.linspace(-1, 1, cols), indexing="ij")


@pytest.mark.parametrize("shape", [(90, 120), (1, 120), (120, 1)])
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_each_frame_of_a_stack_is_unwrapped(shape, dtype):
    y, x = grid(*shape)
    phases = np.array([[height * np.exp(-2 * (x**2 + y**2))] for height in (0.5, 60, -25)])
    fields = np.exp(1j * phases).astype(dtype)
    found = unwrap(fields)
    assert (found.shape, found.dtype) == (phases.shape, fields.real.dtype)
    assert (found - phases).std(axis=(-2, -1)).max() < 1e-4
    assert_allclose(np.exp(1j * found), fields, atol=1e-4)


@pytest.mark.parametrize("shape", [(128, 128), (64, 64), (100, 333), (700, 501)])
@pytest.mark.parametrize(
    "background",
    [
        lambda y, x: 2 + 0.8 * x - y,
        lambda y, x: x * y + 0.7 * (x**2 + y**2),
        lambda y, x: 0.5 * np.cos(np.pi / 2 * y) * np.sin(np.pi * x),
    ],
)
def test_objects_come_out_on_a_level_field(shape, background):
    y, x = grid(*shape)
    places = [(-0.5, 0.3), (0.4, -0.5), (0.2, 0.55), (1, 0)]
    cells = sum(np.sqrt((1 - ((y - a) ** 2 + (x - b) ** 2) / 0.04).clip(0)) for a, b in places)
    given = (cells + background(y, x)).astype(np.float32)
    before = given.copy()
    found = remove_background(np.stack([given, -given]))
    assert found.dtype == np.float32
    assert_allclose(found, [cells, -cells], atol=0.1)
    assert twin.phase_snr(cells, found[0]) > 22
    assert_allclose(given, before)


def test_a_small_soft_object_and_an_empty_frame_stay():
    y, x = grid(128, 128)
    bump = 2 * np.exp(-((x - 0.2) ** 2 + y**2) / 0.03)
    assert_allclose(remove_background(bump + x), bump, atol=0.1)
    assert_allclose(remove_background(np.ones((32, 32), int)), 0, atol=1e-9)


@pytest.mark.parametrize(
    ("function", "given", "words"),
    [
        (unwrap, np.full((4, 4), np.nan), "not finite"),
        (unwrap, np.ones(4), "rows and columns"),
        (remove_background, np.full((32, 32), np.inf), "not finite"),
        (remove_background, np.ones((8, 32)), "16 pixels a side"),
    ],
)
def test_bad_input_is_named(function, given, words):
    with pytest.raises(pp.InputError, match=words):
        function(given)
