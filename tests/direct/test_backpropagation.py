"""Back-propagation, against NumPy written from the textbook."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import phaseprox_ext as pp
import twin
from twin import PIXEL, WAVELENGTH

OBJECT = np.exp((0.4j - 0.2) * twin.boxes(64))


def bench(distances, **options):
    return pp.Setup(WAVELENGTH, PIXEL, distances, "fresnel", **options)


def recorded(distances):
    return np.array([400 * abs(twin.propagate(OBJECT, z)) ** 2 for z in distances])


def textbook(holograms, distances):
    pairs = zip(holograms, distances, strict=True)
    return np.mean([twin.propagate(np.sqrt(image), -z) for image, z in pairs], axis=0)


@pytest.mark.parametrize("distances", [[1e-3], [1e-3, -0.4e-3, 2e-3]])
def test_the_function_and_the_algorithm_are_the_textbooks(distances):
    holograms, setup = recorded(distances), bench(distances, padding=0)
    expected = textbook(holograms, distances)
    waves = pp.backpropagate([holograms.squeeze(), 4 * holograms.squeeze()], setup)
    assert waves.dtype == np.complex64
    assert_allclose(waves, [expected, 2 * expected], atol=1e-3)
    result = pp.reconstruct(holograms, setup, algorithm="backpropagation")
    assert (result.stopped, result.settings["object"]) == ("direct", "complex")
    assert_allclose(result.field, expected, atol=1e-3)
    again = pp.reconstruct(holograms, setup, **result.settings)
    assert_allclose(again.field, expected, atol=1e-3)


def test_offsets_are_undone():
    holograms = recorded([1e-3, 2e-3])
    moved = [holograms[0], np.roll(holograms[1], (3, -2), (0, 1))]
    wave = pp.backpropagate(moved, bench([1e-3, 2e-3], padding=0, offsets=[(0, 0), (3, -2)]))
    assert_allclose(wave, textbook(holograms, [1e-3, 2e-3]), atol=1e-3)


def test_an_empty_beam_stays_empty_in_any_light():
    light = pp.Spectrum([450e-9, 600e-9], [1, 3])
    wave = pp.backpropagate(np.full((24, 24), 36.0), pp.Setup(light, PIXEL, [1e-3], upsample=2))
    assert_allclose(wave, np.full((48, 48), 6), atol=1e-4)


def test_uneven_light_makes_no_fringes_at_the_edge():
    ramp = np.linspace(0.8, 1.2, 96) * np.ones((96, 1))
    assert_allclose(abs(pp.backpropagate(ramp**2, bench([2e-3]))), ramp, atol=0.02)


def test_a_known_kind_of_object_keeps_its_own_part():
    holograms, setup = recorded([1e-3]), bench([1e-3], padding=0)
    expected, options = textbook(holograms, [1e-3]), {"algorithm": "backpropagation"}
    clear = pp.reconstruct(holograms, setup, object="phase", **options)
    assert_allclose(clear.phase, np.angle(expected), atol=1e-4)
    assert clear.amplitude.std() < 1e-4
    dark = pp.reconstruct(holograms, setup, object="amplitude", **options)
    assert_allclose(dark.field, abs(expected), atol=1e-3)


def test_it_takes_no_iterations_but_can_start_them():
    holograms, setup = recorded([1e-3, 2e-3]), bench([1e-3, 2e-3], padding=0)
    with pytest.raises(pp.InputError, match="takes no iterations"):
        pp.reconstruct(holograms, setup, algorithm="backpropagation", iterations=5)
    result = pp.reconstruct(holograms, setup, start="backpropagation", priors=[], iterations=30)
    assert twin.snr(OBJECT, result.field) > twin.snr(OBJECT, pp.backpropagate(holograms, setup)) + 3


def test_a_batch_runs_it_with_a_flat(command):
    holograms = recorded([1e-3])
    np.save("frames.npy", [holograms, holograms[:, ::-1]])
    np.save("flat.npy", np.full((64, 64), 400.0))
    flags = f"--wavelength={WAVELENGTH}m", f"--pixel-size={PIXEL}m", "--distances=1mm"
    flags += "--propagator=fresnel", "--padding=0", "--flat=flat.npy", "--workers=1"
    status, _, errors = command(
        "batch", "frames.npy", *flags, "--algorithm=backpropagation", "-o=o"
    )
    assert status == 0, errors
    with h5py.File("o/result.h5") as file:
        assert_allclose(file["field"][1], textbook(holograms / 400, [1e-3])[::-1], atol=1e-4)
