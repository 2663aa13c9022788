"""What tomoscan and nabu make of a batch's NXtomo file, and of its configuration."""

import shlex
from pathlib import Path

import h5py
import numpy as np
import pint
import pytest
from nabu.pipeline.fullfield.processconfig import ProcessConfig
from numpy.testing import assert_allclose
from nxtomo import NXtomo
from nxtomo.utils import transformation
from tomoscan.esrf.scan.nxtomoscan import NXtomoScan

import phaseprox_ext as pp
import twin

UNIT = pint.get_application_registry()
ANGLES, AXIS = np.arange(0, 360, 10.0), 11.5  # the axis lies so many pixels right of the middle
FLAGS = ["--delta-beta", "500", "--algorithm", "paganin", "--keep", "phase", "--nxtomo"]
CARRIED = (
    *("detector_is_lr_flip", "detector_is_ud_flip", "half_acquisition", "coordinate_system"),
    *("sample_name", "start_time", "end_time", "source_sample_distance", "nexus_version"),
)


@pytest.fixture(scope="module")
def frames():
    """Two flats, and then the projections of a cylinder with a hole."""
    thickness = np.pad(twin.turning_cylinder(ANGLES, 120, rows=32)[1], [(0, 0), (0, 0), (16, 0)])
    waves = np.exp((1j + 1 / 500) * -0.05 * thickness)
    clean = [twin.holograms(wave, [1e-3], **twin.X_RAYS)[0, :, :128] for wave in waves]
    return np.random.default_rng(0).poisson(5e4 * np.array([*[clean[0] ** 0] * 2, *clean]))


def write_scan(frames, version=None, *, half=True):
    """Write it with the ESRF's own library. Versions under 2 have the older coordinates."""
    scan, count = NXtomo(), len(frames)
    detector = scan.instrument.detector
    detector.data, detector.image_key_control = frames, [1, 1] + [0] * (count - 2)
    detector.half_acquisition, detector.x_rotation_axis_pixel_position = half, AXIS + 1
    detector.transformations.add_transformation(transformation.DetYFlipTransformation(flip=True))
    detector.distance, scan.instrument.source.distance = 1.25 * UNIT.mm, -5 * UNIT.mm
    detector.x_pixel_size = detector.y_pixel_size = 125 * UNIT.nm
    scan.instrument.beam.incident_energy = 12.398 * UNIT.keV
    scan.sample.name = "bone 17, µCT"
    scan.start_time, scan.end_time = "2026-01-01T00:00:00", "2026-01-01T00:10:00"
    scan.sample.rotation_angle = np.r_[0, 0, ANGLES] * UNIT.degree
    for size, axis in enumerate("xyz", 1):
        setattr(scan.sample, f"{axis}_translation", np.arange(count) * size * UNIT.nm)
    scan.save("scan.nx", "entry0000", nexus_path_version=version)
    if version:
        with h5py.File("scan.nx", "a") as file:
            del file["entry0000"].attrs["NeXus_Coordinate_System"]


@pytest.mark.parametrize("version", [None, 1.4])
def test_tomoscan_reads_the_same_geometry_from_a_part_of_the_scan(command, frames, version):
    write_scan(frames, version)
    part = ["--frames", "3::4", "--roi", "2:,20:120", "--upsample", "2"]
    assert command("batch", "scan.nx", *FLAGS, *part, "-o", "out")[0] == 0
    given, found = (NXtomoScan(path, "entry0000") for path in ("scan.nx", "out/phase.nx"))
    for name in CARRIED:
        assert getattr(found, name, None) == getattr(given, name, None), name
    assert given.detector_is_lr_flip != given.detector_is_ud_flip
    for name in ("x_translation", "y_translation", "z_translation", "rotation_angle"):
        assert_allclose(getattr(found, name), getattr(given, name)[5::4])
    assert found.x_rotation_axis_pixel_position == 2 * (AXIS + 1 - 6)
    assert found.pixel_size == pytest.approx(50e-9)
    assert found.sample_detector_distance == pytest.approx(1.25e-3)


@pytest.mark.parametrize(("roi", "axis"), [(":,8:", 68), (":,:", 76), (":,2:", 74)])
def test_nabu_accepts_the_configuration_and_finds_the_axis(command, frames, roi, axis):
    write_scan(frames, half=False)
    out = command("batch", "scan.nx", *FLAGS, "--roi", roi, "-o", "run 2 at 100%")[1]
    program, name = shlex.split(out.partition("run: ")[2].splitlines()[0])
    config = ProcessConfig(name)
    assert (program, config.do_halftomo) == ("nabu", False)
    assert not {"flatfield", "phase", "take_log"} & set(config.processing_steps)
    assert config.dataset_info.rot_center == pytest.approx(axis, abs=0.5)
    assert config.dataset_info.pixel_size == pytest.approx(0.1)
    assert "nabu cannot open" in command("batch", "scan.nx", *FLAGS, "-o", "run #2")[2]


@pytest.mark.parametrize(("left", "right"), [(0, 118), (0, 121), (44, 128)])
def test_nabu_finds_an_axis_far_from_the_middle_that_no_file_states(command, frames, left, right):
    angles = {"sample__rotation_angle": (np.r_[0, 0, ANGLES[:19]], "degree")}
    twin.nxtomo("scan.nx", frames[:21, :, left:right], [1, 1] + [0] * 19, **angles)
    optics = ["--energy", "12.398", "--pixel-size", "100nm", "--distances", "1mm"]
    assert command("batch", "scan.nx", *optics, *FLAGS, "-o", "out")[0] == 0
    found = ProcessConfig("out/nabu.conf").dataset_info.rot_center
    is_filtered = (right - left) % 2 == 0
    assert found == pytest.approx(76 - left, abs=0.5 if is_filtered else 1)


def test_a_scan_without_a_field_of_view_opens_in_nabu_and_edits_are_kept(command, frames):
    angles = {"sample__rotation_angle": (np.r_[0, 0, ANGLES], "degree")}
    twin.nxtomo("scan.nx", frames, [1, 1] + [0] * len(ANGLES), **angles)
    optics = ["--energy", "12.398", "--pixel-size", "100nm", "--distances", "1mm"]
    words = ["batch", "scan.nx", *optics, *FLAGS, "-o", "out"]
    assert "enable_halftomo" in command(*words)[2]
    assert not ProcessConfig("out/nabu.conf").do_halftomo
    edited = (
        Path("out/nabu.conf").read_text().replace("cor_options", "enable_halftomo = 1\ncor_options")
    )
    Path("out/nabu.conf").write_text(edited)
    assert command(*words, "--overwrite")[0] == 0
    assert ProcessConfig("out/nabu.conf").do_halftomo


def test_only_the_phase_can_be_written_as_tiff(command, frames):
    write_scan(frames)
    assert (
        command("batch", "scan.nx", *FLAGS, "--frames", ":3", "--phase-tiff", "-o", "out")[0] == 0
    )
    image = pp.io.read("out/phase/frame_000002.tif")
    assert np.array_equal(image, pp.io.load("out", 2).unwrapped_phase)
    assert (image.min() < -np.pi, Path("out/amplitude").exists()) == (True, False)


def test_a_formula_gives_its_ratio(command, frames):
    """Water at 20 keV has delta = 5.77e-7 (Henke et al.) and attenuates by 0.8096 / cm (NIST)."""
    np.save("frame.npy", frames[2])
    words = ["reconstruct", "frame.npy", "--pixel-size", "1um", "--distances", "1mm", "-o", "a.h5"]
    words += ["--algorithm", "paganin", "--no-preview", "--overwrite", "--energy", "0.02MeV"]
    errors = command(*words, "--delta-beta", "H₂O")[2]
    ratio = pp.io.load("a.h5").settings["delta_beta"]
    assert ratio == pytest.approx(5.77e-7 / (80.96 * 1.23984e-9 / 20 / (4 * np.pi)), rel=0.02)
    assert f"H2O (H2 O1) has delta / beta = {ratio:g} at 20 keV" in errors
    for text in ("wood", "Xx2", "Mg(OH", "Fe0", "(" * 5000):
        assert "or a chemical formula" in command(*words, "--delta-beta", text)[2]
    assert "needs X-rays" in command(*words[:-1], "2eV", "--delta-beta", "H2O")[2]
