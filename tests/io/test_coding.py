"""Stored values that are not the counts. The truth is always the counts that were coded."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from fabio.edfimage import EdfImage
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps

import phaseprox_ext as pp
import twin
from phaseprox_ext.io import FrameReader, Headers, Reading, planes_in
from scan_files import LEVELS, ONE, QUICK, SHAPE, STACK, transmissions

BYTES = (STACK[0] // 16).astype("u1")
RAMP = np.tile(np.arange(256, dtype="u2") * 257, (3, 1))
WAVES = (32000 + 9000 * np.sin(np.arange(30) / 4) + STACK / 10).astype("u2")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def taken(name, **options):
    """The images as a command takes them, and whether each code of a note is a doubt."""
    reading = Reading(**options)
    headers = Headers(reading)
    with FrameReader(reading) as reader:
        images = reader.read(planes_in([Path(name)], headers, None))
    return images.squeeze(), {note.code: note.doubt for note in headers.notes}


@pytest.mark.parametrize(
    ("stored", "tags", "truth"),
    [
        (STACK + 32668, {"cf": 0, "c0": -32768.0, "c1": 1.0}, STACK - 100.0),
        (STACK, {"cf": 0, "c0": 9000.0, "c1": -0.5}, 9000 - STACK / 2),
        (BYTES, {"cf": 1, "c0": 3.0, "c1": 0.0, "c2": 2.0}, 3 + 2.0 * BYTES * BYTES),
        (BYTES, {"cf": 4, "c0": 2.0, "c1": 0.01}, 2 * np.exp(BYTES / 100)),
        (BYTES, {"cf": 5, "c0": 2.0, "c1": 2.2}, 2 * BYTES**2.2),
    ],
)
def test_imagejs_calibration_is_applied_but_read_gives_the_stored_values(stored, tags, truth):
    tifffile.imwrite("a.tif", stored, imagej=True, metadata=tags)
    images, notes = taken("a.tif")
    assert_allclose(images, truth, rtol=1e-6)
    assert notes == {"stored-values": False}
    assert_array_equal(pp.io.read("a.tif"), stored)
    assert_array_equal(pp.io.read("a.tif", as_stored=False), images)


@pytest.mark.parametrize(
    "options",
    [
        {"photometric": "miniswhite"},
        {"imagej": True, "metadata": {"cf": 21}},
        {"imagej": True, "metadata": {"cf": 0, "c0": 2.0, "c1": -0.01, "vunit": "O.D."}},
        {"imagej": True, "colormap": RAMP[:, ::-1]},
        {"colormap": RAMP * np.array([[0], [1], [0]], "u2")},
    ],
)
def test_what_may_serve_only_the_display_is_doubted_and_not_applied(options):
    tifffile.imwrite("a.tif", BYTES, **options)
    images, notes = taken("a.tif")
    assert_array_equal(images, BYTES)
    assert notes == {"unclear-values": True}


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.bmp"])
def test_a_palette_of_grays_is_looked_up(name):
    grays = np.random.default_rng(0).permutation(256).astype("u1")
    picture = Image.fromarray(np.argsort(grays).astype("u1")[BYTES])
    picture.putpalette(grays.repeat(3).tobytes())
    picture.save(name)
    images, notes = taken(name)
    assert_array_equal(images, BYTES)
    assert not any(notes.values())


def test_a_lookup_table_of_imagej_and_a_plain_ramp_change_nothing():
    tifffile.imwrite("a.tif", BYTES, imagej=True, colormap=RAMP * np.array([[1], [0], [0]], "u2"))
    tifffile.imwrite("b.tif", BYTES, colormap=RAMP)
    for images, notes in map(taken, ["a.tif", "b.tif"]):
        assert_array_equal(images, BYTES)
        assert not notes


@pytest.mark.parametrize("orientation", range(2, 9))
def test_pictures_are_turned_as_pillow_turns_them(orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(BYTES).save("a.png", exif=exif)
    tifffile.imwrite("a.tif", BYTES, extratags=[(274, "H", 1, orientation)])
    with Image.open("a.png") as picture:
        upright = np.array(ImageOps.exif_transpose(picture))
    for name in ("a.png", "a.tif"):
        images, notes = taken(name, roi=(2, 15, 3, 11))
        assert_array_equal(images, upright[2:15, 3:11])
        assert notes == {"orientation": False}
        assert_array_equal(pp.io.read(name), BYTES)


@pytest.mark.parametrize("metadata", [None, {}])
@pytest.mark.parametrize("odd", [[1, 3, 5, 7, 9], [4], [0, 1, 8]])
def test_pages_keep_their_order_and_their_own_tags(odd, metadata):
    images = np.random.default_rng(1).integers(0, 999, (10, *SHAPE), "u2")
    other = {"rowsperstrip": 4, "compression": "zlib", "extratags": [(274, "H", 1, 3)]}
    with tifffile.TiffWriter("a.tif") as file:
        for k, image in enumerate(images):
            file.write(image, metadata=metadata, **(other if k in odd else {}))
    assert_array_equal(pp.io.read("a.tif"), images)
    images[odd] = images[odd, ::-1, ::-1]
    assert_array_equal(taken("a.tif", roi=(1, 9, 2, 20))[0], images[:, 1:9, 2:20])


def saved(name, images):
    if name.endswith(".h5"):
        with h5py.File(name, "w") as file:
            file["images"] = images
    elif name.endswith(".npy"):
        np.save(name, images)
    else:
        tifffile.imwrite(name, images, photometric="minisblack")
    return name


@pytest.mark.parametrize("name", ["a.tif", "a.h5", "a.npy"])
@pytest.mark.parametrize("counts", [WAVES, (WAVES // 256).astype("u1")])
def test_unsigned_counts_in_a_signed_type_are_wrapped_back(name, counts):
    signed = counts.view(f"i{counts.itemsize}")
    images, notes = taken(saved(name, signed))
    assert_array_equal(images, counts)
    assert notes == {"stored-values": False}
    assert_array_equal(pp.io.read(name), signed)


def test_signed_values_are_doubted_only_if_an_offset_could_explain_them():
    assert taken(saved("a.npy", (WAVES + 15000).view("i2")))[1] == {"unclear-values": True}
    assert taken(saved("b.npy", (WAVES - 32768.0).astype("i2")))[1] == {"unclear-values": True}
    ordinary = STACK.astype("i2") - 30
    ordinary[:, 5], ordinary[0, 9, 9] = -1, -32768
    images, notes = taken(saved("c.npy", ordinary))
    assert_array_equal(images, ordinary)
    assert not notes


@pytest.mark.parametrize(
    "names", [("offset", "scaling_factor"), ("data_offset", "data_scaling_factor")]
)
@pytest.mark.parametrize("shape", [(), (4, 1, 1), SHAPE, STACK.shape])
def test_nexus_adds_its_offset_and_then_scales(names, shape):
    offset = -np.random.default_rng(0).integers(100, 900, shape)
    with h5py.File("a.nxs", "w") as file:
        group = file.create_group("scan/plot")
        group.attrs.update(NX_class="NXdata", signal="data")
        group["data"] = 4 * STACK - offset
        group[names[0]], group[names[1]] = np.squeeze(offset), 0.25
    assert_array_equal(taken("a.nxs", roi=(2, 9, 3, 8))[0], STACK[:, 2:9, 3:8])


def test_attributes_of_netcdf_and_nexus_and_the_offset_of_edf():
    with h5py.File("a.h5", "w") as file:
        file["netcdf"], file["nexus"], file["plain"] = [2 * STACK + 10] * 3
        file["netcdf"].attrs.update(scale_factor=0.5, add_offset=-5)
        file["nexus"].attrs.update(scaling_factor=0.5, offset=-10)
        file["plain"].attrs.update(offset=10)
    EdfImage(STACK[0] + 50, {"DataValueOffset": "-50"}).write("a.edf")
    assert_array_equal(taken("a.h5", dataset="netcdf")[0], STACK)
    assert_array_equal(taken("a.h5", dataset="nexus")[0], STACK)
    assert taken("a.h5", dataset="plain")[1] == {"unclear-values": True}
    assert_array_equal(taken("a.edf")[0], STACK[0])


def test_a_scans_flats_are_decoded_with_their_own_frames_factors(command):
    factors = np.array([2, 1, 4, 0.5, 1])
    frames = np.multiply.outer(1000 * np.r_[1, 1, LEVELS] / factors + 700, np.ones(SHAPE))
    terms = {"data_offset": (-700, None), "data_scaling_factor": (factors, None)}
    terms = {f"instrument__detector__{name}": value for name, value in terms.items()}
    twin.nxtomo("a.nx", frames, [1, 1, 0, 0, 0], **terms)
    assert_allclose(transmissions(command, "a.nx", *ONE), LEVELS, rtol=1e-3)


@pytest.mark.parametrize("darks", [None, 0, 100])
def test_the_dark_level_of_data_exchange_stands_in_for_missing_darks(command, darks):
    with h5py.File("a.h5", "w") as file:
        file["exchange/data"] = np.multiply.outer(100 + 1000 * LEVELS, np.ones(SHAPE))
        file["exchange/data_white"] = np.full((2, *SHAPE), 1100)
        file["process/acquisition/dark_fields/dark_field_value"] = [55.0 if darks else 100.0]
        if darks is not None:
            file["exchange/data_dark"] = np.full((1, *SHAPE), darks)
    assert_allclose(transmissions(command, "a.h5", *ONE), LEVELS, rtol=1e-3)
    np.save("dark.npy", np.zeros(SHAPE))
    own = transmissions(command, "a.h5", *ONE, "--dark", "dark.npy", "--overwrite")
    assert_allclose(own, (100 + 1000 * LEVELS) / 1100, rtol=1e-3)


def test_a_doubt_on_the_flat_is_told_and_a_series_is_doubted_once(command):
    for name in ("h0", "h1", "h2"):
        tifffile.imwrite(f"{name}.tif", STACK[0], photometric="miniswhite")
    Image.fromarray(BYTES | 128).save("flat.jpg")
    errors = command("batch", "h*.tif", "--flat", "flat.jpg", *ONE, *QUICK)[2]
    assert errors.count("is tagged MinIsWhite") == 1
    assert "flat.jpg is stored with the lossy compression JPEG" in errors
