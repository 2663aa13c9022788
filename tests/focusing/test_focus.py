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


@pytest.mark.parametrize("exponent", [2.4j, -1.5j, 2j - 0.3])
def test_a_bead_is_not_taken_for_a_lens(exponent):
    y, x = np.ogrid[-100:100, -100:100]
    bead = np.exp(exponent * np.sqrt(np.maximum(1 - (y**2 + x**2) / 13**2, 0)))
    clean = holograms(bead, [9e-6], kind="angular-spectrum", wavelength=334e-9, pixel=48e-9)
    found = pp.focus(noisy(clean, 0.02), pp.Setup(334e-9, 48e-9, [0]))
    assert found.distance == pytest.approx(9e-6, rel=0.03)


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
