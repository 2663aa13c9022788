import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import phaseprox_ext as pp
import twin
from twin import PIXEL, WAVELENGTH, holograms, noisy

pytestmark = pytest.mark.filterwarnings("error::phaseprox_ext.ReconstructionWarning")

CHART = 1 - 0.8 * twin.boxes(96)
CELLS = np.exp(-1j * twin.balls(96))
Z = 2e-3


def bench(*distances):
    return pp.Setup(WAVELENGTH, PIXEL, distances, "fresnel")


def seen(field, *distances):
    return noisy(holograms(field, distances), 0.02)


@pytest.mark.parametrize("field", [CHART, np.exp(0.7j * twin.boxes(96)), CELLS])
@pytest.mark.parametrize("planes", [1, 3])
def test_focus_finds_an_unknown_distance(field, planes):
    spacing = np.array([0, 1e-3, 2.3e-3])[:planes]
    found = pp.focus(seen(field, *(Z + spacing)), bench(*spacing))
    assert found.distance == pytest.approx(Z, rel=0.03)
    assert found.clear
    assert found.sharpness.shape == found.distances.shape


@pytest.mark.parametrize("exponent", [2.4j, -1.5j, 2j - 0.3, 5j, 9j, -7j])
def test_a_bead_is_not_taken_for_a_lens(exponent):
    y, x = np.ogrid[-100:100, -100:100]
    bead = np.exp(exponent * np.sqrt(np.maximum(1 - (y**2 + x**2) / 13**2, 0)))
    clean = holograms(bead, [9e-6], kind="angular-spectrum", wavelength=334e-9, pixel=48e-9)
    found = pp.focus(noisy(clean, 0.02), pp.Setup(334e-9, 48e-9, [0]))
    assert found.distance == pytest.approx(9e-6, rel=0.03)


def test_a_bead_whose_bright_spot_is_masked_is_still_fitted():
    y, x = np.ogrid[-100:100, -100:100]
    bead = np.exp(4j * np.sqrt(np.maximum(1 - (y**2 + x**2) / 20**2, 0)))
    clean = holograms(bead, [8e-6], kind="angular-spectrum", wavelength=334e-9, pixel=48e-9)
    found = pp.focus(noisy(clean, 0.02), pp.Setup(334e-9, 48e-9, [0]), mask=clean[0] < 2)
    assert found.distance == pytest.approx(8e-6, rel=0.03)


def test_a_round_speck_of_dust_is_not_taken_for_the_object():
    y, x = np.ogrid[-160:96, -160:96]
    dust = holograms(np.exp(1.5j * np.sqrt(np.maximum(1 - (y**2 + x**2) / 6**2, 0))), [4 * Z])
    tissue = holograms(np.exp(0.04 * grain(0, 1)), [Z / 2])
    with warnings.catch_warnings(action="ignore", category=pp.ReconstructionWarning):
        found = pp.focus(noisy(tissue * dust, 0.02), bench(0))
    assert not found.clear or found.distance == pytest.approx(Z / 2, rel=0.03)


def grain(seed, size):
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(256, 256)), size)
    return values / values.std()


@pytest.mark.parametrize("seed", [0, 2])
def test_the_shallow_rings_of_a_mixed_object_are_found(seed):
    """Phase and absorption are unrelated and nearly as strong, so their rings nearly cancel."""
    hologram = seen(np.exp(0.15j * grain(seed, 1) + 0.125 * grain(seed + 1, 1)), 2 * Z)
    with warnings.catch_warnings(
        action="ignore", category=pp.ReconstructionWarning
    ):  # it may be doubted
        assert pp.focus(hologram, bench(0)).distance == pytest.approx(2 * Z, rel=0.04)


def under_a_lamp(field, distances):
    """Sum the holograms of tilted waves. In Fresnel's approximation a tilt only shifts them."""
    tilts = 0.015 * np.sqrt((np.arange(24) + 0.5) / 24) * np.exp(2.4j * np.arange(24))
    return [
        np.mean([ndimage.shift(image, (t.real, t.imag), order=1, mode="wrap") for t in moves], 0)
        for image, moves in zip(
            holograms(field, distances), np.outer(distances, tilts) / PIXEL, strict=True
        )
    ]


@pytest.mark.parametrize(("planes", "first"), [(3, -0.2e-3), (5, -0.55e-3), (11, -0.7e-3)])
@pytest.mark.parametrize("exponent", [1j, 0.6j - 0.2])
def test_a_focus_stack_under_a_lamp_gives_the_place_among_its_planes(planes, first, exponent):
    spacing = 0.2e-3 * np.arange(planes)
    stack = noisy(np.array(under_a_lamp(np.exp(exponent * twin.balls(96)), first + spacing)), 0.01)
    assert pp.focus(stack, bench(*spacing)).distance == pytest.approx(first, abs=5e-5)


def test_a_known_material_places_a_stack_better():
    spacing = 0.2e-3 * np.arange(4)
    field = np.exp((1j + 1 / 2) * -0.4 * twin.balls(96))
    stack = noisy(holograms(field, spacing - 0.25e-3), 0.002)
    found = pp.focus(stack, bench(*spacing), delta_beta=2)
    assert found.distance == pytest.approx(-0.25e-3, abs=3e-5)


def test_the_offsets_of_a_stack_are_undone():
    spacing, offsets = [0, 0.2e-3, 0.4e-3], [(0, 0), (3, -2), (-4, 1)]
    pairs = zip(seen(CELLS, *np.subtract(spacing, 0.15e-3)), offsets, strict=True)
    stack = [np.roll(image, offset, (0, 1)) for image, offset in pairs]
    found = pp.focus(stack, replace(bench(*spacing), offsets=offsets), object="phase")
    assert found.distance == pytest.approx(-0.15e-3, abs=2e-5)


def test_a_field_stop_is_cut_away_and_a_spot_in_the_dark_is_refused():
    radius = np.hypot(*np.ogrid[-128:128, -128:128])
    hologram = noisy(holograms(np.tile(CHART, (3, 3))[:256, :256], [Z]) * (radius < 85), 0.01)
    assert pp.focus(hologram, bench(0)).distance == pytest.approx(Z, rel=0.03)
    with pytest.raises(pp.InputError, match="fills the detector, or a field stop"):
        pp.focus(noisy(np.exp(-((radius / 10) ** 2)), 0.001), bench(0))


@pytest.mark.parametrize("shape", [(16, 16), (16, 300), (2, 16, 16), (3, 200, 17)])
def test_small_and_narrow_images_get_an_answer(shape):
    images = noisy(1 + 0.3 * np.cos(np.hypot(*np.indices(shape[-2:]) - 8)) * np.ones(shape), 0.01)
    spacing = 1e-3 * np.arange(shape[0] if len(shape) == 3 else 1)
    with warnings.catch_warnings(action="ignore", category=pp.ReconstructionWarning):
        assert np.isfinite(pp.focus(images, bench(*spacing)).distance)


@pytest.mark.parametrize("first", [-4e-3, -0.6e-3, 0.0])
def test_the_object_may_lie_behind_between_or_in_the_planes(first):
    found = pp.focus(seen(CELLS, first, first + 3e-3), bench(5e-3, 8e-3))
    assert found.distance == pytest.approx(first, abs=6e-5)


@pytest.mark.parametrize(
    ("search", "expected"), [((-5e-3, -1e-3), -Z), ((-5e-3, 5e-3), Z), ((-5e-3, 1e-3), -Z)]
)
def test_one_plane_gives_the_positive_distance_if_the_range_holds_it(search, expected):
    found = pp.focus(seen(CELLS, -Z), bench(0), search, object="phase")
    assert found.distance == pytest.approx(expected, rel=0.03)
    assert search[0] <= found.distances.min() < found.distances.max() <= search[1]


@pytest.mark.parametrize(
    ("data", "search"),
    [
        (noisy(np.ones((64, 64)), 0.05), None),
        (noisy(np.ones((2, 64, 64)), 0.05), None),
        (np.ones((64, 64)), None),
        (seen(CELLS, Z), (0.5e-3, 0.95 * Z)),
        (seen(CHART, Z), (1.3 * Z, 5 * Z)),
    ],
)
def test_no_clear_answer_is_a_warning(data, search):
    setup = bench(0, 1e-3) if data.shape == (2, 64, 64) else bench(0)
    with pytest.warns(pp.ReconstructionWarning, match="may be wrong"):
        assert not pp.focus(data, setup, search).clear


def cone(sources):
    """The holograms of a detector with 3 um pixels, 0.3 m from the source."""
    wave, planes = np.exp(-0.8j * twin.balls(128)), []
    for source in sources:
        (image,) = holograms(wave, [source * (1 - source / 0.3)], wavelength=1e-10, pixel=1e-7)
        zoom = source / 0.01
        planes.append(ndimage.affine_transform(image, [zoom] * 2, 63.5 * (1 - zoom), mode="mirror"))
    return noisy(np.array(planes), 0.01)


@pytest.mark.parametrize("steps", [[0], [0, 1e-3, 3e-3]])
def test_the_command_finds_the_place_in_a_cone_beam(command, steps):
    np.save("h.npy", cone(np.add(0.01, steps)))
    guess = ",".join(f"{0.014 + step}m" for step in steps)
    beam = "--wavelength", "1e-10m", "--pixel-size", "3um", "--source-to-detector", "0.3m"
    status, out, errors = command("focus", "h.npy", *beam, "--source-to-object", guess)
    name, listed = out.split()[:2]
    assert (status, name, errors) == (0, "--source-to-object", "")
    found = [float(each.removesuffix("mm")) * 1e-3 for each in listed.split(",")]
    assert found == pytest.approx(np.add(0.01, steps), rel=0.02)


def test_the_command_notes_a_doubt(command):
    np.save("h.npy", noisy(np.ones((64, 64)), 0.05))
    flags = "--wavelength=633nm", "--pixel-size=5um", "--object=amplitude"
    status, out, errors = command("focus", "h.npy", *flags)
    assert (status, out.split()[0]) == (0, "--distances")
    assert errors.startswith("phaseprox: note: doubt: No distance")


@pytest.mark.parametrize(
    ("side", "options", "cause"),
    [
        (64, {"search": (2e-3, 1e-3)}, "the lesser distance first"),
        (64, {"source_to_object": 0.01}, "needs both"),
        (64, {"source_to_object": 0.01, "source_to_detector": 0.3, "search": (1, 2)}, "no place"),
        (8, {}, "at least 16 pixels"),
    ],
)
def test_bad_input_is_named(side, options, cause):
    with pytest.raises(ValueError, match=cause):
        pp.focus(noisy(np.ones((side, side)), 0.05), bench(0), **options)
