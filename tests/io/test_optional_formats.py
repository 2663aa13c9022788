"""Videos, OME-Zarr and MRC, as the programs of their own fields write them."""

import shutil
import sys
import warnings
from contextlib import ExitStack
from pathlib import Path

import av
import cv2
import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from ome_zarr.format import FormatV04, FormatV05

import phaseprox_ext as pp
from phaseprox_ext.io import FileGeometry, Headers, Reading, expand, planes_in
from scan_files import LEVELS, ONE, QUICK, SHAPE, STACK, transmissions

with warnings.catch_warnings(action="ignore"):  # it uses a class that it has deprecated
    from ome_zarr.writer import write_multiscale

T, Y, X = np.ogrid[:24, :32, :48]
FILM = (50 + 5 * T + 30 * np.sin(X / 5 + T / 3) + Y / 2).astype("u1")
EVEN = np.multiply.outer(200 * LEVELS, np.ones(SHAPE)).round().astype("u1")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def header(name, **options):
    headers = Headers(Reading(**options))
    return headers(Path(name)), {note.code: note.doubt for note in headers.notes}


def setup_of(name, given, **options):
    headers = Headers(Reading(**options))
    return FileGeometry([planes_in([Path(name)], headers, None)], headers).setup(given)


def by_opencv(name, code, frames=FILM):
    writer = cv2.VideoWriter(
        name, cv2.VideoWriter_fourcc(*code), 25, frames.shape[2:0:-1], frames.ndim == 4
    )
    for frame in frames:
        writer.write(frame)
    writer.release()
    return name


def by_ffmpeg(name, codec, layout, frames=FILM, times=None, **options):
    with av.open(name, "w") as file:
        stream = file.add_stream(codec, rate=25, options=options)
        stream.height, stream.width, stream.pix_fmt = *frames.shape[1:], layout
        for time, image in zip(times or range(len(frames)), frames, strict=True):
            if layout.startswith("gray"):
                frame = av.VideoFrame.from_ndarray(image, layout)
            else:
                frame = av.VideoFrame.from_ndarray(np.dstack([image] * 3), "rgb24")
            frame.pts = time
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return name


@pytest.mark.parametrize(
    ("write", "error", "lossy"),
    [
        (lambda: by_opencv("a.avi", "FFV1"), 0, False),
        (lambda: by_opencv("a.avi", "Y800"), 0, False),
        (lambda: by_opencv("a.avi", "MJPG"), 2, True),
        (lambda: by_opencv("a.mp4", "mp4v"), 2, True),
        (lambda: by_ffmpeg("./a:b.avi", "rawvideo", "bgr24"), 0, False),
        (lambda: by_ffmpeg("a.avi", "rawvideo", "yuyv422"), 1, False),
        (lambda: by_ffmpeg("a.mp4", "libx264", "gray", qp="0"), 0, False),
        (lambda: by_ffmpeg("a.mp4", "libx264", "yuv420p", g="8", crf="12"), 2, True),
        (lambda: by_ffmpeg("a.avi", "libx264", "yuv420p", g="8", crf="12"), 2, True),
        (lambda: by_ffmpeg("a.mp4", "mpeg4", "yuv420p", g="9", bf="2", qmax="3"), 2, True),
    ],
)
def test_a_video_gives_its_frames_in_any_order(write, error, lossy):
    name = write()
    whole = pp.io.read(name)
    assert np.abs(whole - FILM.astype(float)).mean(axis=(1, 2)).max() <= error
    assert header(name)[1] == ({"lossy-compression": False} if lossy else {})
    with ExitStack() as resources:
        stack = Reading().open(Path(name), resources)
        for k in np.random.default_rng(0).permutation(len(FILM)):
            assert_array_equal(stack.image((k,)), whole[k])


def test_a_video_keeps_its_sixteen_bits_and_its_colours():
    deep = FILM.astype("u2") * 201
    assert_array_equal(pp.io.read(by_ffmpeg("a.mkv", "ffv1", "gray16le", deep)), deep)
    bgr = np.stack([FILM // 3, FILM // 2, FILM], axis=-1)
    assert_array_equal(pp.io.read(by_opencv("a.avi", "FFV1", bgr))[:, 0], FILM)
    with pytest.raises(pp.InputError, match="pick red, green or blue"):
        header("a.avi")


def test_frames_that_a_camera_dropped_or_an_editor_cut_off_are_no_damage():
    dropped = by_ffmpeg("a.avi", "ffv1", "gray", FILM[:5], times=[0, 1, 4, 5, 9])
    assert_array_equal(pp.io.read(dropped), FILM[:5])
    trimmed = by_ffmpeg("a.mp4", "libx264", "gray", FILM[:6], times=range(-2, 4), qp="0")
    assert_array_equal(pp.io.read(trimmed), FILM[2:6])


def as_ome_zarr(name, images, axes, scale, shift=None, version=FormatV05, unit="micrometer"):
    kinds = {"t": {"type": "time"}, "c": {"type": "channel"}}
    described = [{"name": a, **kinds.get(a, {"type": "space", "unit": unit})} for a in axes]
    moved = [{"type": "translation", "translation": shift}] if shift else []
    scales = scale, [*scale[:-2], 2 * scale[-2], 2 * scale[-1]]
    with warnings.catch_warnings(action="ignore"):
        write_multiscale(
            [images, images[..., ::2, ::2]],
            zarr.open_group(name, mode="w", zarr_format=version().zarr_format),
            fmt=version(),
            axes=described,
            coordinate_transformations=[[{"type": "scale", "scale": s}, *moved] for s in scales],
        )
    return name


@pytest.mark.parametrize("version", [FormatV04, FormatV05])
def test_ome_zarr_gives_its_finest_level_and_its_geometry(version):
    images = np.stack([STACK, STACK // 2])[None]
    as_ome_zarr("a.ome.zarr", images, "tczyx", [1, 1, 4.0, 0.4, 0.4], version=version)
    assert_array_equal(pp.io.read("a.ome.zarr"), images)
    setup = setup_of("a.ome.zarr", {"wavelength": 5e-7}, channel=1)
    assert_allclose([setup.pixel_size, *setup.distances], np.array([0.4, -6, -2, 2, 6]) * 1e-6)

    coarse = sorted(path for path in Path("a.ome.zarr").iterdir() if path.is_dir())[1]
    for name, options in (coarse, {}), ("a.ome.zarr", {"dataset": coarse.name}):
        assert setup_of(name, {"wavelength": 5e-7}, channel=0, **options).pixel_size == 0.8e-6
    shutil.make_archive("b.zarr", "zip", "a.ome.zarr")
    assert_array_equal(pp.io.read("b.zarr.zip"), images)


def test_ome_zarrs_translation_places_the_planes_and_a_plate_lists_its_images():
    as_ome_zarr("a.zarr", STACK, "zyx", [-0.1, 0.002, 0.002], [0.9, 0, 0], unit="millimeter")
    assert_allclose(setup_of("a.zarr", {"wavelength": 5e-7}).distances, [9e-4, 8e-4, 7e-4, 6e-4])
    plate = zarr.open_group("plate.zarr", mode="w")
    for well in ("A", "B"):
        plate.create_group(well)
        shutil.copytree("a.zarr", f"plate.zarr/{well}/0")
    with pytest.raises(pp.InputError, match=r"several datasets.*A/0 \(4 x 20 x 30\), B/0"):
        pp.io.read("plate.zarr")
    assert_array_equal(pp.io.read("plate.zarr", "B/0"), STACK)


def test_a_plain_zarr_array_is_read_and_a_lost_chunk_is_doubted():
    zarr.create_array("a.zarr", data=STACK, chunks=(1, *SHAPE))
    assert_array_equal(pp.io.read("a.zarr"), STACK)
    assert not header("a.zarr")[1]
    Path("a.zarr/c/2/0/0").unlink()
    assert header("a.zarr")[1] == {"missing-chunks": True}


def as_mrc(name, images, voxel=0, stack=False, **fields):
    with mrcfile.new(name, images, compression="gzip" if name.endswith("gz") else None) as file:
        if stack:
            file.set_image_stack()
        file.voxel_size = voxel
        for key, value in fields.items():
            file.header[key] = value
    return name


@pytest.mark.parametrize("dtype", ["u2", "i2", "f4", ">f4", "f2"])
@pytest.mark.parametrize("name", ["a.mrc", "a.mrc.gz"])
def test_mrc_is_read_as_stored(name, dtype):
    images = STACK.astype(dtype)
    assert_array_equal(pp.io.read(as_mrc(name, images, map=b"")), images)


def test_mrcs_voxels_give_the_pixel_and_only_a_real_spacing():
    setup = setup_of(as_mrc("a.mrc", STACK, (2.5, 2.5, 400)), {"wavelength": 2e-12})
    assert_allclose([setup.pixel_size, *setup.distances], [2.5e-10, -6e-8, -2e-8, 2e-8, 6e-8])
    assert set(header(as_mrc("b.mrc", STACK, 2.5))[0].facts) == {"pixel_size"}
    assert set(header(as_mrc("c.mrcs", STACK, (2.5, 2.5, 1), stack=True))[0].facts) == {
        "pixel_size"
    }
    assert not header(as_mrc("d.mrc", STACK, 1))[0].facts


def test_a_microscopes_header_gives_the_tilts_the_defocus_and_the_wavelength():
    records = np.zeros(4, mrcfile.dtypes.get_ext_header_dtype(b"FEI1"))
    records["Metadata size"], records["HT"] = records.itemsize, 300e3
    records["Alpha tilt"], records["Defocus"] = [-3, 0, 3, 6], [-1e-6, -2e-6, -3e-6, -4e-6]
    tilts = np.array([[-300, 7], [0, 7], [300, 7], [600, 7]], "i2")
    for name, kind, extended in ("a.mrc", b"FEI1", records), ("b.st", b"SERI", tilts):
        with mrcfile.new(name, STACK) as file:
            file.set_extended_header(extended)
            file.header.exttyp, file.voxel_size = kind, 2
        with open(name, "r+b") as raw:
            raw.seek(128)
            raw.write(np.array([4, 1], "i2").tobytes())  # bytes for each image, and what they hold
        assert_allclose(header(name)[0].facts["angle"].value, [-3, 0, 3, 6])
    setup = setup_of("a.mrc", {})
    assert_allclose([setup.wavelength, *setup.distances], [1.9687e-12, *records["Defocus"]], 1e-4)


@pytest.mark.parametrize(("flags", "shift"), [(0, 0), (1, 128)])
def test_imod_says_whether_its_bytes_are_signed(flags, shift):
    with open(as_mrc("a.mrc", (FILM - np.uint8(shift)).view("i1")), "r+b") as raw:
        raw.seek(152)
        raw.write(np.array([1146047817, flags], "i4").tobytes())
    assert_array_equal(pp.io.read("a.mrc", as_stored=False), FILM)


WRITERS = {
    "video": lambda stem, images: by_opencv(f"{stem}.avi", "FFV1", images),
    "mrc": lambda stem, images: as_mrc(f"{stem}.mrc", images),
    "zarr": lambda stem, images: as_ome_zarr(f"{stem}.zarr", images, "tyx", [1, 1.0, 1.0]),
}


@pytest.mark.parametrize("extra", WRITERS)
def test_a_batch_takes_the_series_and_its_flat(command, extra):
    series, flat = WRITERS[extra]("a", EVEN), WRITERS[extra]("flat", np.full_like(EVEN, 200))
    for _ in range(2):
        assert_allclose(transmissions(command, series, "--flat", flat, *ONE), LEVELS, rtol=1e-3)


def test_a_changed_chunk_is_noticed_when_a_batch_resumes(command):
    array = zarr.create_array("a.zarr", data=EVEN, chunks=(1, *SHAPE))
    transmissions(command, "a.zarr", *ONE)
    array[0] = 9
    assert "the input of frame 0 changed" in command("batch", "a.zarr", *ONE, *QUICK)[2]


@pytest.mark.parametrize(
    ("extra", "module"), [("video", "av"), ("mrc", "mrcfile"), ("zarr", "zarr")]
)
def test_a_missing_extra_is_named(command, monkeypatch, extra, module):
    name = WRITERS[extra]("a", EVEN)
    monkeypatch.setitem(sys.modules, module, None)
    assert f'pip install "phaseprox-ext[{extra}]"' in command("batch", name, *ONE, *QUICK)[2]


@pytest.mark.parametrize("kept", [0.02, 0.7])
@pytest.mark.parametrize(
    "write",
    [
        *(lambda writer=writer: writer("a", FILM) for writer in WRITERS.values()),
        lambda: by_opencv("a.mp4", "mp4v"),
        lambda: by_ffmpeg("a.mkv", "ffv1", "gray"),
    ],
)
def test_a_damaged_file_names_itself(write, kept):
    path = Path(write())
    chunks = [file for file in path.rglob("*") if file.is_file() and file.name != "zarr.json"]
    for file in chunks or [path]:
        file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    with pytest.raises(pp.InputError, match=rf"^{path} .*(truncated|damaged)"):
        pp.io.read(path)


def test_a_folder_of_images_leaves_out_their_copies():
    names = [WRITERS[extra]("copy", EVEN) for extra in ("mrc", "zarr", "video")]
    assert expand(".") == [Path(name) for name in names[:2]]
    tifffile.imwrite("image.tif", EVEN[0])
    assert expand(".") == [Path("image.tif")]
