"""What a scan says of its frames in unusual places, and where it contradicts itself."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from fabio.edfimage import EdfImage
from numpy.testing import assert_allclose, assert_array_equal

import phaseprox_ext as pp
from phaseprox_ext.io import FileGeometry, Headers, Reading, planes_in
from scan_files import ONE, QUICK, SHAPE, STACK

FRAMES = np.random.default_rng(0).integers(900, 999, (12, *SHAPE), "u2")
HALF_TURN = np.arange(0, 180, 15.0)
ROTATION, ANGLE = "process/acquisition/rotation/rotation_", "entry/sample/rotation_angle"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(items):
    """A value may be a pair with its unit."""
    with h5py.File("a.h5", "w") as file:
        for name, item in items.items():
            value, unit = item if isinstance(item, tuple) else (item, None)
            file[name] = value
            if unit:
                file[name].attrs["units"] = unit
    return Headers(Reading())


def stated(name, given, **options):
    headers = Headers(Reading(**options))
    geometry = FileGeometry([planes_in([Path(name)], headers, None)], headers)
    return geometry.setup(given), [note.code for note in geometry.notes if note.doubt]


@pytest.mark.parametrize("data", ["entry/camera/data", "entry/frames"])
@pytest.mark.parametrize(
    "keys", ["entry/image_key", "entry/instrument/camera/image_key", "entry/scan/device/imageKey"]
)
def test_image_keys_are_found_anywhere_in_the_entry(data, keys):
    write({data: STACK, keys: [2, 1, 0, 0], "other/image_key": [0, 0, 1, 2]})
    for part, frames in {"dark": STACK[:1], "flat": STACK[1:2], "data": STACK[2:]}.items():
        assert_array_equal(pp.io.read("a.h5", part=part), frames)


@pytest.mark.parametrize(
    "keys",
    [
        {"entry/a/image_key": [2, 1, 0]},
        {"entry/a/image_key": [2, 1, 0, 0], "entry/b/image_key": [0, 0, 1, 2]},
    ],
)
def test_keys_that_cannot_be_matched_are_doubted(keys):
    headers = write({"entry/camera/data": STACK, **keys})
    assert headers(Path("a.h5")).lead == (4,)
    assert [(note.code, note.doubt) for note in headers.notes] == [("unmatched-keys", True)]


def test_cxis_darks_are_found_in_a_detector_that_has_no_link_to_the_data():
    write({"entry_1/data_1/data": STACK, "entry_1/instrument_1/detector_1/data_dark": FRAMES})
    assert_array_equal(pp.io.read("a.h5", part="dark"), FRAMES)


@pytest.mark.parametrize(
    "items",
    [
        {ANGLE: HALF_TURN},
        {ANGLE: np.radians(HALF_TURN)},
        {ANGLE: (0, "deg"), f"{ANGLE}_step": (15, "deg")},
        {ANGLE: (np.zeros(12), "deg"), "entry/data/rotation_angle": (HALF_TURN, "deg")},
        {"entry/sample/goniometer/omega": (HALF_TURN, "degree")},
        {f"{ROTATION}start": [0.0], f"{ROTATION}step": [15.0]},
        {f"{ROTATION}start": [0.0], f"{ROTATION}step": [15.0], "entry/data/theta": np.zeros(12)},
    ],
)
def test_angles_are_found_without_a_unit_or_a_list(items):
    angles = write({"entry/data/data": FRAMES, **items})(Path("a.h5")).facts["angle"]
    assert_allclose(angles.value, HALF_TURN)
    assert not angles.conflict


@pytest.mark.parametrize(
    ("items", "told"),
    [
        ({ANGLE: (np.zeros(12), "deg")}, "as a placeholder is, so the result has no rotation"),
        ({ANGLE: np.arange(12) / 10}, "has no unit, so the result has no rotation"),
        ({ANGLE: np.arange(12)}, "doubt: /entry/sample/rotation_angle rises by 1"),
        ({ANGLE: (HALF_TURN, "rad")}, "is said to be in radians, but spans 165"),
        ({ANGLE: (np.radians(HALF_TURN), "deg")}, "is said to be in degrees, but spans 2.88"),
        ({ANGLE: HALF_TURN, f"{ROTATION}start": 0, f"{ROTATION}step": 30}, "gives 330"),
    ],
)
def test_angles_that_cannot_be_right_are_named(command, items, told):
    write({"entry/data/data": FRAMES, **items})
    assert told in command("batch", "a.h5", *ONE, *QUICK, "--frames", "0:2")[2]


def test_a_master_files_parts_share_its_geometry_and_its_keys():
    items = {"entry/data/data_000001": STACK[:2], "entry/data/data_000002": STACK[2:]}
    items["entry/instrument/beam/incident_wavelength"] = 0.7, "angstrom"
    items["entry/instrument/detector/x_pixel_size"] = 75, "um"
    items["entry/instrument/detector/detector_distance"] = 2.0, "m"
    write({**items, "entry/instrument/detector/image_key": [1, 1, 1, 0]})
    setup, doubts = stated("a.h5", {})
    assert (setup.wavelength, setup.pixel_size, setup.distances, doubts) == (7e-11, 75e-6, (2,), [])
    assert_array_equal(pp.io.read("a.h5", part="flat"), STACK[:3])


@pytest.mark.parametrize(("angstrom", "doubts"), [(1.0, []), (0.5, ["unlike-geometry"])])
def test_an_energy_and_a_wavelength_are_compared(angstrom, doubts):
    items = {"entry/data/data": STACK[0], "entry/instrument/beam/incident_energy": (12.4, "keV")}
    write({**items, "entry/instrument/monochromator/wavelength": (angstrom, "angstrom")})
    assert stated("a.h5", {"pixel_size": 1e-6, "distances": [1]})[1] == doubts


def test_edf_states_its_geometry():
    keys = {"PSize_1": "2e-6", "PSize_2": "2e-6 m", "WaveLength": "1e-10", "SampleDistance": "0.5"}
    EdfImage(STACK[0], keys).write("a.edf")
    assert stated("a.edf", {})[0] == pp.Setup(1e-10, 2e-6, [0.5])


@pytest.mark.parametrize(
    ("tags", "step"), [({"spacing": -4.0}, -4e-6), ({"spacing": 300, "zunit": "nm"}, 3e-7)]
)
def test_imagejs_spacing_gives_the_distances(tags, step):
    metadata = {"axes": "ZYX", "unit": "micron", **tags}
    tifffile.imwrite("a.tif", STACK[:3], imagej=True, resolution=(2, 2), metadata=metadata)
    assert_allclose(stated("a.tif", {"wavelength": 5e-7})[0].distances, [-step, 0, step])
    metadata = {"axes": "ZYX", "unit": "micron", "spacing": 0.5}
    tifffile.imwrite("a.tif", STACK[:3], imagej=True, resolution=(2, 2), metadata=metadata)
    with pytest.raises(pp.InputError, match=r"spacing .* is the pixel's width"):
        stated("a.tif", {"wavelength": 5e-7})


@pytest.mark.parametrize(
    ("axes", "positions", "unit", "expected", "doubts"),
    [
        ("CZYX", [0, 1, 2, 904, 900, 896], "reference frame", [4, 0, -4], []),
        ("CZYX", [0, 1, 2, 7, 6, 5], None, [4, 0, -4], []),
        ("CZYX", [-4, 0, 4, 5, 1, -3], "µm", [5, 1, -3], []),
        ("ZCYX", [-4, 5, 0, 1, 4, -3], "µm", [5, 1, -3], []),
        ("CZYX", [-8, 0, 8, -8, 0, 8], "µm", [-8, 0, 8], ["unlike-geometry"]),
    ],
)
def test_each_ome_channel_has_its_own_positions(axes, positions, unit, expected, doubts):
    planes = {"PositionZ": positions, **({"PositionZUnit": [unit] * 6} if unit else {})}
    metadata = {"axes": axes, "Plane": planes, "PhysicalSizeX": 0.4, "PhysicalSizeZ": 4}
    images = FRAMES[:6].reshape(*((2, 3) if axes == "CZYX" else (3, 2)), *SHAPE)
    tifffile.imwrite("a.ome.tif", images, metadata=metadata, photometric="minisblack")
    setup, found = stated("a.ome.tif", {"wavelength": 5e-7}, channel=1)
    assert_allclose(setup.distances, 1e-6 * np.array(expected), atol=1e-12)
    assert found == doubts
