"""The depth stack, the depth map and the all-sharp image of one hologram."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import phaseprox_ext as pp
import twin
from twin import PIXEL, WAVELENGTH

DISTANCES = np.linspace(2e-3, 10e-3, 17)
PLACES, DEPTHS = [(30, 34), (32, 96), (94, 30), (98, 92)], [3e-3, 8.5e-3, 7e-3, 4.5e-3]
OPTICS = f"--wavelength={WAVELENGTH}m", f"--pixel-size={PIXEL}m"


def specks(transmission=0.0, radius=3):
    y, x = np.ogrid[:128, :128]
    discs = [(1 - transmission) * (np.hypot(y - a, x - b) < radius) for a, b in PLACES]
    wave = 1 - sum(map(twin.propagate, discs, DEPTHS))
    return np.random.default_rng(0).poisson(900 * abs(wave) ** 2)


def bench(distances=DISTANCES, **options):
    return pp.Setup(WAVELENGTH, PIXEL, distances, **options)


@pytest.mark.parametrize(("transmission", "radius"), [(0, 2), (0, 8), (0.6, 3), (np.exp(1j), 3)])
def test_each_speck_is_found_at_its_depth(transmission, radius):
    found = pp.refocus(specks(transmission, radius), bench())
    assert [found.depth[place] for place in PLACES] == pytest.approx(DEPTHS, abs=0.51e-3)
    assert min(found.sharpness[place] for place in PLACES) > 0.6


@pytest.mark.parametrize("noise", [0, 0.05])
def test_an_empty_beam_is_nowhere_sharp(noise):
    assert pp.refocus(twin.noisy(np.ones((96, 96)), noise), bench()).sharpness.max() < 0.5


def test_the_window_follows_the_resolution_and_not_the_pixel():
    y, x = np.ogrid[-128:128, -128:128]
    light = {"kind": "angular-spectrum", "wavelength": 500e-9, "pixel": 50e-9}
    hologram = twin.noisy(twin.holograms(np.hypot(y, x) > 8, [5e-6], **light), 0.1)
    found = pp.refocus(hologram, pp.Setup(500e-9, 50e-9, np.linspace(1e-6, 9e-6, 17)))
    assert found.depth[128, 128] == pytest.approx(5e-6, abs=0.6e-6)


def test_the_stack_is_the_textbooks_and_the_sharp_image_is_taken_from_it():
    hologram, stack = specks(), []
    found = pp.refocus(hologram, bench(propagator="fresnel", padding=0), callback=stack.append)
    assert_allclose(stack, [abs(twin.propagate(hologram**0.5, -z)) for z in DISTANCES], atol=1e-3)
    chosen = abs(DISTANCES[:, None, None] - found.depth).argmin(0)
    assert_array_equal(found.sharp, np.take_along_axis(np.array(stack), chosen[None], 0)[0])


def test_a_flat_a_dark_and_bad_pixels_are_corrected():
    flat = 1 + 0.3 * np.random.default_rng(1).random((128, 128))
    raw = specks() * flat + 100
    raw[60, 60], raw[70, 70] = np.nan, 1e6
    found = pp.refocus(raw, bench(), flat=900 * flat + 100, dark=100)
    assert np.mean(abs(found.sharp - pp.refocus(specks(), bench()).sharp / 30)) < 0.005
    assert "masked-pixels" in [note.code for note in found.notes]


def test_the_command_writes_what_the_function_finds(command):
    np.save("h.npy", specks())
    words = "refocus", "h.npy", *OPTICS, "--distances", "2:10:0.5mm", "-o", "é/a.b.ome.tif"
    assert command(*words, "--quiet") == (0, "", "")
    stack = []
    found = pp.refocus(specks(), bench(), callback=stack.append)
    assert_allclose(pp.io.read("é/a.b.ome.tif"), stack, rtol=1e-4)
    assert_allclose(tifffile.imread("é/a.b_depth.tif"), found.depth)
    assert_allclose(tifffile.imread("é/a.b_sharp.tif"), found.sharp, rtol=1e-4)
    pixels = tifffile.xml2dict(tifffile.tiffcomment("é/a.b.ome.tif"))["OME"]["Image"]["Pixels"]
    assert [pixels[f"PhysicalSize{axis}"] for axis in "XYZ"] == pytest.approx([5.3, 5.3, 500])
    assert [plane["PositionZ"] for plane in pixels["Plane"]] == pytest.approx(1e6 * DISTANCES)
    assert "pass --overwrite" in command(*words)[2]


@pytest.mark.parametrize("distances", ["3mm", "-3,0,3mm", "9,3,4mm"])
def test_any_list_of_distances_will_do(command, distances):
    np.save("h.npy", specks()[:50, :70])
    assert command("refocus", "h.npy", *OPTICS, "--distances", distances, "-o", "a.tif")[0] == 0
    assert tifffile.imread("a.tif").size == 50 * 70 * len(distances.split(","))
    assert abs(tifffile.imread("a_depth.tif")[PLACES[0]]) == pytest.approx(3e-3)


def test_the_memory_does_not_grow_with_the_number_of_distances(command):
    np.save("h.npy", specks())

    def peak(step):
        tracemalloc.start()
        words = "refocus", "h.npy", *OPTICS, f"--distances=2:10:{step}mm", "--overwrite"
        status, *_ = command(*words, "-o", "a.ome.tif")
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert status == 0
        return size

    peak(4)  # loads the libraries
    assert peak(0.1) - peak(4) < 5 * 128 * 128 * 4


@pytest.mark.parametrize(
    ("shape", "flags", "cause"),
    [
        ((32, 32), ["-o=a.tif"], "--distances is missing"),
        ((32, 32), ["--distances=1,2mm", "-o=a.h5"], "ends in .ome.tif"),
        ((2, 32, 32), ["--distances=1,2mm", "-o=a.tif"], "expected one hologram"),
        ((32, 32), ["--distances=1,2mm", "-o=a.tif", "--propagator=fraunhofer"], "--propagator"),
        ((32, 32), ["--distances=1,2mm", "-o=a.tif", "--wavelength=1um,2um"], "each plane"),
        ((32, 32), ["--distances=1,2mm", "-o=h.tif", "--overwrite"], "is an input"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(command, shape, flags, cause):
    tifffile.imwrite("h_sharp.tif", np.ones(shape, "f4"))
    status, _, errors = command("refocus", "h_sharp.tif", *OPTICS, *flags)
    assert (status, cause in errors) == (1, True), errors
    assert [path.name for path in Path().iterdir()] == ["h_sharp.tif"]
