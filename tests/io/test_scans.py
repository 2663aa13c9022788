"""Files as instruments save them: their flats, their links and their geometry."""

import bz2
import gzip
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, PngImagePlugin
from scipy.io import savemat

import phaseprox_ext as pp
import twin
from phaseprox_ext.io._headers import Headers
from phaseprox_ext.io._reading import Reading
from scan_files import LEVELS, ONE, QUICK, SHAPE, STACK, scan, transmissions


def test_consecutive_scans_each_have_their_flats_and_darks(command):
    names = scan("a.nx"), scan("b.nx", 1, [0.9]), scan("c.nx", 2, darks=0)
    assert_allclose(transmissions(command, *names, *ONE), [*LEVELS, 0.9, *LEVELS], atol=2e-3)
    assert "c.nx has no darks" in command("batch", *names, *ONE, *QUICK)[2]
    assert "d.nx has no flats" in command("batch", "a.nx", scan("d.nx", flats=0), *ONE, *QUICK)[2]


def test_a_scan_as_flat_or_dark_gives_those_frames(command):
    np.save("raw.npy", pp.io.read(scan("a.nx", 1)))
    other = scan("other.nx", 1, [0.1])
    assert_allclose(
        transmissions(command, "raw.npy", "--flat", other, "--dark", other, *ONE), LEVELS, atol=2e-3
    )
    assert (
        "without dark frames"
        in command("batch", "raw.npy", "--dark", scan("b.nx", darks=0), *ONE, *QUICK)[2]
    )


@pytest.mark.parametrize("dataset", [None, "entry", "entry/data", "/entry/data/images"])
@pytest.mark.parametrize("link", [h5py.SoftLink, None])
def test_keys_hold_by_whatever_name_the_data_are_reached(tmp_path, dataset, link):
    with h5py.File(twin.nxtomo(tmp_path / "a.nx", STACK, [1, 0, 0, 0]), "r+") as file:
        target = "/entry/instrument/detector/data"
        file["entry/data/images"] = link(target) if link else file[target]
        file["entry/data"].attrs["signal"] = "images"
        file["entry/instrument/detector/image_key_control"] = [1, 0, 0, -1]
        file["entry/instrument/detector/pixel_mask"] = STACK[0]
    assert_array_equal(pp.io.read(tmp_path / "a.nx", dataset), STACK[1:3])


@pytest.mark.parametrize(("stated", "flags"), [(b"x:y:theta", []), (None, ["--axes", "XYF"])])
def test_data_exchange_in_any_order_keeps_its_flats_and_angles(command, stated, flags):
    with h5py.File("a.h5", "w") as file:
        for name, part in {"data": "data", "data_white": "flat", "data_dark": "dark"}.items():
            file[f"exchange/{name}"] = pp.io.read(scan("a.nx"), part=part).T
        file["exchange/data"].attrs.update({"axes": stated} if stated else {})
        file["exchange/theta"] = [0, 60, 120]
    assert_allclose(transmissions(command, "a.h5", *flags, *ONE), LEVELS, atol=2e-3)
    with h5py.File("out/result.h5") as file:
        assert list(file["rotation_angle"]) == [0, 60, 120]


def test_a_master_file_joins_its_parts_and_misses_none(tmp_path):
    with h5py.File(tmp_path / "master.h5", "w") as master:
        master["entry/instrument/detector/flatfield"] = STACK[0]
        for k in (1, 2):
            with h5py.File(tmp_path / f"part{k}.h5", "w") as part:
                part["data"] = STACK[2 * k - 2 : 2 * k]
            master[f"entry/data/data_{k:06}"] = h5py.ExternalLink(f"part{k}.h5", "data")
    assert_array_equal(pp.io.read(tmp_path / "master.h5"), STACK)
    for name in ("part2.h5", "part1.h5"):
        (tmp_path / name).unlink()
        with pytest.raises(ValueError, match=f"{name}, which is missing"):
            pp.io.read(tmp_path / "master.h5")


@pytest.mark.parametrize("name", ["data", "image_key"])
def test_a_scans_broken_link_is_refused(tmp_path, name):
    with h5py.File(scan(tmp_path / "a.nx"), "r+") as file:
        detector = file["entry/instrument/detector"]
        del detector[name]
        detector[name], detector["flatfield"] = h5py.ExternalLink("gone.h5", "x"), STACK[0]
    with pytest.raises(ValueError, match=r"gone\.h5, which is missing"):
        pp.io.read(tmp_path / "a.nx")


@pytest.mark.parametrize("named", ["b.h5", "sub/b.h5", "/nowhere/b.h5"])
@pytest.mark.parametrize("lies", ["real/b.h5", "real/sub/b.h5", "link/b.h5", "b.h5", "sub/b.h5"])
def test_a_virtual_source_is_found_exactly_where_hdf5_finds_it(tmp_path, monkeypatch, named, lies):
    monkeypatch.chdir(tmp_path)
    for folder in ("real/sub", "link", "sub"):
        Path(folder).mkdir(parents=True)
    layout = h5py.VirtualLayout(STACK.shape, STACK.dtype)
    layout[:] = h5py.VirtualSource(named, "data", STACK.shape)
    with h5py.File("real/a.h5", "w") as master, h5py.File(lies, "w") as source:
        master.create_virtual_dataset("data", layout)
        source["data"] = STACK
    Path("link/a.h5").symlink_to("../real/a.h5")
    with h5py.File("link/a.h5") as master:
        found = master["data"][()].any()
    if found:
        assert_array_equal(pp.io.read("link/a.h5"), STACK)
    else:
        with pytest.raises(ValueError, match="missing"):
            pp.io.read("link/a.h5")


def masters_of(source):
    layout = h5py.VirtualLayout(STACK.shape, STACK.dtype)
    layout[:] = h5py.VirtualSource(source, "data", STACK.shape)
    with h5py.File("virtual.h5", "w") as virtual, h5py.File("linked.h5", "w") as linked:
        virtual.create_virtual_dataset("data", layout)
        linked["data"] = h5py.ExternalLink(source, "data")
    return "virtual.h5", "linked.h5"


@pytest.mark.parametrize("way", [{}, {"locking": False}, {"locking": True}, {"swmr": True}])
def test_a_file_is_read_however_the_program_has_it_open(tmp_path, monkeypatch, way):
    monkeypatch.chdir(tmp_path)
    with h5py.File("a.h5", "w") as file:
        file["data"] = STACK
    masters = masters_of("a.h5")
    with h5py.File("a.h5", "r", **way):
        for name in ("a.h5", *masters):
            assert_array_equal(pp.io.read(name), STACK)


def test_a_master_leads_to_a_file_that_is_being_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(name):
        code = f"import phaseprox_ext as pp; print(pp.io.read({name!r}).sum())"
        return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)

    masters = masters_of("a.h5")
    with h5py.File("a.h5", "w", libver="latest") as file:
        file.create_dataset("data", data=STACK, maxshape=(None, *SHAPE)).flush()
        assert all("writes it, without SWMR" in read(name).stderr for name in masters)
        file.swmr_mode = True
        assert [int(read(name).stdout) for name in masters] == [STACK.sum()] * 2


def test_a_series_over_several_ome_files_counts_once(command):
    uuid = "urn:uuid:00000000-0000-4000-8000-00000000000{}".format
    parts = "".join(
        f'<TiffData FirstZ="{k}"><UUID FileName="z{k}.ome.tif">{uuid(k)}</UUID></TiffData>'
        for k in range(3)
    )
    for k in range(3):
        xml = f"""<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"
            UUID="{uuid(k)}"><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT"
            Type="uint16" SizeX="30" SizeY="20" SizeZ="3" SizeC="1" SizeT="1" PhysicalSizeX="0.3"
            PhysicalSizeZ="2">{parts}</Pixels></Image></OME>"""
        tifffile.imwrite(f"z{k}.ome.tif", STACK[k], description=xml, metadata=None)
    status, _, errors = command(
        "reconstruct", "z*.tif", "--wavelength", "550nm", "--iterations", "1", "-o", "a.h5"
    )
    assert (status, "only the planes' spacing" in errors) == (0, True)
    assert pp.io.load("a.h5").setup == pp.Setup(550e-9, 3e-7, [-2e-6, 0, 2e-6])


def test_ome_positions_are_distances_if_they_have_a_unit(command):
    for unit in ("mm", None):
        planes = {"PositionZ": [0.4, 0.5, 0.7, 0.9]} | (
            {"PositionZUnit": [unit] * 4} if unit else {}
        )
        metadata = {
            "axes": "ZYX",
            "PhysicalSizeX": 2200,
            "PhysicalSizeXUnit": "nm",
            "Plane": planes,
        }
        tifffile.imwrite("a.ome.tif", STACK, metadata=metadata, photometric="minisblack")
        errors = command(
            "reconstruct", "a.ome.tif", "--wavelength", "550nm", "--iterations", "1", "-o", "a.h5"
        )[2]
    assert "PositionZ in a.ome.tif has no unit" in errors
    assert pp.io.load("a.h5").setup == pp.Setup(550e-9, 2.2e-6, [4e-4, 5e-4, 7e-4, 9e-4])


BEAM = {"instrument__beam__incident_energy": (17000, b"eV")}
CAMERA = {**BEAM, "instrument__detector__x_pixel_size": (3, "\N{MICRO SIGN}m")}
WAVELENGTH = pp.wavelength_from_energy(17)


def stated(command, *words):
    status, _, errors = command("batch", *words, *QUICK, "--overwrite")
    assert status == 0, errors
    setup = pp.io.load("out", 0).setup
    return np.hstack([setup.wavelength, setup.pixel_size, setup.distances]), errors


def test_scans_at_several_positions_of_a_cone_beam_are_the_planes(command):
    for name, near in (("a.nx", 10), ("b.nx", 12)):
        cone = {
            "instrument__source__distance": (-near, "mm"),
            "instrument__detector__distance": (300 - near, "mm"),
        }
        scan(name, **CAMERA, **cone)
    truth = [WAVELENGTH, 1e-7, 1.2e-7, 0.29 / 30, 0.288 / 25]
    assert_allclose(stated(command, "a.nx", "b.nx")[0], truth)
    assert_allclose(stated(command, "a.nx", "--distances", "9mm")[0], [WAVELENGTH, 1e-7, 9e-3])
    report = pp.batch(["a.nx", "b.nx"], None, "python", iterations=1)
    assert_allclose(pp.io.load(report.result, 0).setup.distances, truth[3:])


def test_a_flag_wins_and_no_unit_is_guessed(command):
    scan(
        "a.nx",
        **CAMERA,
        instrument__detector__distance=(5, None),
        instrument__source__energy=(6, "GeV"),
    )
    assert "detector/distance in a.nx has no unit" in command("batch", "a.nx", *QUICK)[2]
    found, errors = stated(command, "a.nx", "--distances", "5mm", "--energy", "20")
    assert_allclose(found, [WAVELENGTH * 17 / 20, 3e-6, 5e-3])
    assert ("Your wavelength is used" in errors, "Your distances" in errors) == (True, False)
    scan("a.nx", **CAMERA, instrument__detector__y_pixel_size=(6, "um"))
    assert "must be square" in command("batch", "a.nx", "--distances", "5mm", *QUICK)[2]


@pytest.mark.parametrize(
    "content",
    [
        {
            "entry_1/data_1/data": (STACK, None),
            "entry_1/instrument_1/source_1/energy": (17e3 * 1.602176634e-19, None),
            "entry_1/instrument_1/detector_1/x_pixel_size": (1.3e-6, None),
            "entry_1/instrument_1/detector_1/distance": (0.005, None),
            "entry_1/instrument_1/detector_1/mask": (STACK[0], None),
        },
        {
            "exchange/data": (STACK, None),
            "measurement/instrument/monochromator/energy": ([17], "keV"),
            "measurement/instrument/detector/pixel_size_x": ([6.5], "microns"),
            "measurement/instrument/objective/magnification": ([b"5x"], None),
            "measurement/instrument/detector_motor_stack/setup/z": ([5], "mm"),
        },
    ],
)
def test_cxi_and_data_exchange_state_their_geometry(command, content):
    with h5py.File("a.h5", "w") as file:
        for name, (value, unit) in content.items():
            file.create_dataset(name, data=value).attrs.update({"units": unit} if unit else {})
    assert_allclose(stated(command, "a.h5")[0], [WAVELENGTH, 1.3e-6, 5e-3])


def test_matlab_cells_are_stacks_in_either_version(tmp_path):
    cell = np.empty(4, object)
    cell[:] = list(STACK)
    savemat(tmp_path / "5.mat", {"shots": cell, "odd": np.array([STACK[0], "text"], object)})
    with h5py.File(tmp_path / "7.mat", "w", userblock_size=512) as file:
        entries = [
            file.create_dataset(f"#refs#/{k}", data=each.T).ref for k, each in enumerate(STACK)
        ]
        file.create_dataset("shots", data=[entries], dtype=h5py.ref_dtype)
        file["wave"] = np.rec.fromarrays([STACK[0].T * 1.0, STACK[1].T * 1.0], names="real,imag")
    for name in ("5.mat", "7.mat"):
        assert_array_equal(pp.io.read(tmp_path / name, "shots"), STACK)
    assert_array_equal(pp.io.read(tmp_path / "5.mat", "odd{1}"), STACK[0])
    assert_array_equal(pp.io.read(tmp_path / "7.mat", "wave"), STACK[0] + 1j * STACK[1])


@pytest.mark.parametrize(
    ("order", "axes"), [((0, 1, 2), "FYX"), ((1, 2, 0), "YXF"), ((1, 2, 0), "FYX")]
)
def test_axes_are_in_matlabs_order_where_that_gives_images(tmp_path, order, axes):
    savemat(tmp_path / "a.mat", {"frames": STACK.transpose(order)})
    assert Headers(Reading(axes=axes))(tmp_path / "a.mat").shape == STACK.shape


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.pgm", b"P5 # a\n30\n#b\n20 4095\n" + STACK[0].astype(">u2").tobytes()),
        ("a.pgm", b"P5\r\n30 20\r\n4095\r\n" + STACK[0].astype(">u2").tobytes()),
        ("a.pgm", b"P2\n30 20\n4095\n" + " ".join(map(str, STACK[0].flat)).encode()),
        ("a.ppm", b"P6 30 20 4095 " + STACK[0].repeat(3).astype(">u2").tobytes()),
        ("a.pgm.bz2", bz2.compress(b"P5 30 20 4095\n" + STACK[0].astype(">u2").tobytes())),
        ("a.csv.gz", gzip.compress("\n".join(",".join(map(str, r)) for r in STACK[0]).encode())),
    ],
    ids=range(6),
)
def test_netpbm_and_packed_files_keep_their_counts(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert_array_equal(pp.io.read(tmp_path / name), STACK[0])
    (tmp_path / name).write_bytes(content[:-40])
    with pytest.raises(ValueError, match="truncated"):
        pp.io.read(tmp_path / name)


def test_fits_needs_its_pixels_and_not_its_padding(tmp_path):
    fits.writeto(tmp_path / "a.fits", STACK)
    content = (tmp_path / "a.fits").read_bytes()[: 2880 + STACK.nbytes]
    (tmp_path / "a.fits").write_bytes(content)
    assert_array_equal(pp.io.read(tmp_path / "a.fits"), STACK)
    (tmp_path / "a.fits").write_bytes(content[:-1])
    with pytest.raises(ValueError, match="truncated"):
        pp.io.read(tmp_path / "a.fits")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ('"1,350.25",945\n"2,000",1.5', [1350.25, 945, 2000, 1.5]),
        ("1.350,25;945\n2.000;1,5", [1350.25, 945, 2000, 1.5]),
        ("1'350\t945\n2'000\t1.5", [1350, 945, 2000, 1.5]),
        ("1\N{NO-BREAK SPACE}350;945\n2 000;1,5", [1350, 945, 2000, 1.5]),
        ("1.350;945\n1.002.000;15", [1350, 945, 1002000, 15]),
        ("1.350 2.945\n2.000 1.500", [1.35, 2.945, 2, 1.5]),
        ("1.350;0.945\n2.000;1.500", [1.35, 0.945, 2, 1.5]),
        ("1.350;945\n2.000;15", None),
        ("1.350\t945\n2.000\t15", None),
        ("1.350;2.945\n2.000;1.500", None),
    ],
)
def test_thousands_are_read_where_clear_and_else_refused(tmp_path, text, values):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    if values:
        assert pp.io.read(tmp_path / "a.csv").ravel().tolist() == values
    else:
        with pytest.raises(ValueError, match="decimals or thousands"):
            pp.io.read(tmp_path / "a.csv")


def test_each_kind_of_tag_names_its_curve(tmp_path):
    image, chunk, exif = (
        Image.fromarray(STACK[0].astype("u1")),
        PngImagePlugin.PngInfo(),
        Image.Exif(),
    )
    chunk.add(b"gAMA", (45455).to_bytes(4))
    exif[0x8769] = {0xA001: 1}
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    ways = {
        "plain.png": ({}, None),
        "chunk.png": ({"pnginfo": chunk}, 2.2),
        "exif.jpg": ({"exif": exif}, "srgb"),
        **{f"icc.{end}": ({"icc_profile": profile}, "srgb") for end in ("png", "jpg", "tif")},
    }
    for name, (tags, curve) in ways.items():
        image.save(tmp_path / name, **tags)
        assert (
            getattr(Headers(Reading())(tmp_path / name).facts.get("gamma"), "value", None) == curve
        )
