import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import phaseprox_ext as pp
import twin

OPTICS = ["--wavelength", "633nm", "--pixel-size", "5.3um"]
GEOMETRY = [*OPTICS, "--distances", "1,2mm"]
QUICK = ["--priors", "none", "--iterations", "3", "--no-preview", "-o", "out.h5"]
SETUP = pp.Setup(633e-9, 5.3e-6, [1e-3, 2e-3])
TRUTH = 1 - twin.boxes(64)
DATA = (twin.noisy(twin.holograms(TRUTH, SETUP.distances), 0.05) * 1000 + 300).astype(np.uint16)


@pytest.fixture
def files(command):
    Path("my data é").mkdir()
    for name, plane in zip(("h2.TIF", "h10.TIF"), DATA, strict=True):
        tifffile.imwrite(f"my data é/{name}", plane)
    np.save("stack.npy", DATA)


def written():
    with h5py.File("out.h5") as file:
        return file["field"][()]


def plain(data=DATA, setup=SETUP, **options):
    return pp.reconstruct(data, setup, **{"priors": [], "iterations": 3, **options}).field


def test_a_folder_end_to_end_and_again_from_its_settings(command, files):
    np.save("dark.npy", np.full((3, 64, 64), 300))
    status, out, _ = command(
        "reconstruct", "my data é", *GEOMETRY, "--dark", "dark.npy", "-o", "r/a.h5"
    )
    assert status == 0
    assert "1 mm  my data é/h2.TIF\n        2 mm  my data é/h10.TIF" in out
    result = pp.io.load("r/a.h5")
    assert twin.snr(TRUTH, result.field) > 25
    with tifffile.TiffFile("r/a_phase.tif") as file:
        assert_array_equal(file.asarray(), result.phase, strict=True)
        assert file.imagej_metadata["unit"] == "micron"
        assert file.pages[0].resolution == pytest.approx((1 / 5.3, 1 / 5.3))
    with Image.open("r/a_preview.png") as picture:
        assert picture.width > 1000

    assert "pass --overwrite" in command("reconstruct", "--config", "r/a_settings.toml")[2]
    assert command("reconstruct", "--config", "r/a_settings.toml", "-o", "out.h5", "--quiet") == (
        0,
        "",
        "",
    )
    assert_array_equal(written(), result.field)


@pytest.mark.parametrize(
    "inputs",
    [
        ["my data é/*.TIF"],
        ["my data é/h10.TIF", "my data é/h2.TIF"],  # as a shell expands it
        ["last.npy", "--axes", "yxp"],
        ["roots.npy", "--amplitudes"],
        ["wide.npy", "--roi", "3:67,3:67"],
        ["two.npz", "--dataset", "b"],
        ["series.tif", "--select", "T=1"],
        ["colour.tif", "--channel", "green"],
    ],
)
def test_ways_to_name_the_planes(command, files, inputs):
    np.save("last.npy", np.moveaxis(DATA, 0, 2))
    np.save("roots.npy", np.sqrt(DATA.astype(float)))
    np.save("wide.npy", np.pad(DATA, [(0, 0), (3, 3), (3, 3)]))
    np.savez("two.npz", a=DATA[0], b=DATA)
    tifffile.imwrite(
        "series.tif", np.stack([DATA // 2, DATA]), imagej=True, metadata={"axes": "TZYX"}
    )
    tifffile.imwrite("colour.tif", np.stack([DATA // 2, DATA, DATA], -1), photometric="rgb")
    assert command("reconstruct", *inputs, *GEOMETRY, *QUICK)[0] == 0
    assert_allclose(written(), plain(), atol=1e-3)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (
            "--sigma 50 --algorithm raar --relaxation 0.7 --alpha 2",
            {"noise": pp.Gaussian(50), "algorithm": "raar", "relaxation": 0.7, "alpha": 2},
        ),
        ("--noise poisson --background 300", {"noise": pp.Poisson(300)}),
        (
            "--noise signal-dependent --background map.npy",
            {"noise": pp.SignalDependent(DATA[0] / 9)},
        ),
        ("--camera-offset 250", {"camera_offset": 250}),
        ("--camera-offset 250 --sigma 50", {"dark": 250, "noise": pp.Gaussian(50)}),
        ("--gain 2 --read-noise 3 --camera-offset 250", {"noise": pp.Camera(2, 3, 250)}),
        (
            "--noise none --beta 0.5 --algorithm gs",
            {"noise": pp.Projection(0.5), "algorithm": "gs"},
        ),
        (
            "--mask mask.png --saturation 1500 --flux 1,2",
            {"mask": TRUTH, "saturation": 1500, "flux": [1, 2]},
        ),
        (
            "--delta-beta 9 --total-variation 2",
            {"object": "homogeneous", "delta_beta": 9, "priors": [pp.TotalVariation(2)]},
        ),
        (
            "--support mask.png --phase-bounds -1:0 --start flat",
            {"priors": [pp.Support(TRUTH), pp.PhaseBounds(-1, 0)], "start": "flat"},
        ),
        (
            "--flat map.npy --flat stack.npy",
            {"flat": np.array([DATA[0] / 9, DATA.mean(0)])[:, None]},
        ),
    ],
)
@pytest.mark.may_doubt
def test_flags_are_the_python_options(command, files, flags, options):
    np.save("map.npy", DATA[0] / 9)
    Image.fromarray(TRUTH > 0).save("mask.png")
    assert command("reconstruct", "my data é", *GEOMETRY, *QUICK, *flags.split())[0] == 0
    assert_array_equal(written(), plain(**options))


@pytest.mark.parametrize(
    ("flags", "setup"),
    [
        (
            "--wavelength 633 NM --pixel-size 5.3 µm --distances -1mm, 2 mm",
            pp.Setup(633e-9, 5.3e-6, [-1e-3, 2e-3]),
        ),
        (
            "--wavelength 500nm,600nm --pixel-size 5um --distances 1:2mm "
            "--upsample 2 --offsets 0:0,-0.5:1",
            pp.Setup([5e-7, 6e-7], 5e-6, [1e-3, 2e-3], upsample=2, offsets=[(0, 0), (-0.5, 1)]),
        ),
        (
            "--spectrum 500nm:1,600nm:3 --pixel-size 5um --distances-from-names um "
            "--padding 8 --refractive-index 1.5",
            pp.Setup(
                pp.Spectrum([5e-7, 6e-7], [1, 3]),
                5e-6,
                [2e-6, 10e-6],
                padding=8,
                refractive_index=1.5,
            ),
        ),
        (
            "--energy 12 --pixel-size 5um --source-to-object 10,11mm --source-to-detector 0.5m",
            pp.Setup.cone_beam(pp.wavelength_from_energy(12), 5e-6, [0.01, 0.011], 0.5),
        ),
        (
            "--wavelength 1um --pixel-size 5um --distances 0,1m --propagator fraunhofer",
            pp.Setup(1e-6, 5e-6, [0, 1], "fraunhofer"),
        ),
    ],
)
def test_flags_are_the_setup(command, files, flags, setup):
    assert command("reconstruct", "my data é", *flags.split(), *QUICK)[0] == 0
    assert pp.io.load("out.h5").setup == setup


@pytest.mark.parametrize("axis", ["F", "Z", "T"])
def test_the_advice_on_a_stack_with_one_distance_works(command, axis):
    named = {} if axis == "F" else {"imagej": True, "metadata": {"axes": f"{axis}YX"}}
    tifffile.imwrite("stack.tif", DATA, **named)
    arguments = ["reconstruct", "stack.tif", *OPTICS, "--distances", "1mm", *QUICK]
    assert f"{axis}=0" in command(*arguments)[2]
    assert command(*arguments, "--select", f"{axis}=0")[0] == 0
    assert_array_equal(written(), plain(DATA[:1], pp.Setup(633e-9, 5.3e-6, [1e-3])))


def test_a_hand_written_config_yields_to_the_command_line(command, files):
    text = 'inputs = "h*.TIF"\nenergy = 8\npixel_size = "5.3 µm"\n'
    text += 'distances = ["1mm", "2mm"]\niterations = 9\n'
    Path("my data é/run.toml").write_text(text.replace("\n", "\r\n"), encoding="utf-16")
    assert command("reconstruct", "--config", "my data é/run.toml", *OPTICS[:2], *QUICK)[0] == 0
    assert_array_equal(written(), plain())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["gone.tif", *GEOMETRY], "gone.tif does not exist"),
        (["*.png", *GEOMETRY], "matches no file"),
        (["empty.tif", *GEOMETRY], "empty.tif is empty"),
        (["nan.npy", *GEOMETRY], "no usable pixel"),
        (["small.npy", "my data é/h2.TIF", *GEOMETRY], "differ in shape"),
        (["last.npy", *GEOMETRY], "--axes YXP"),
        (["colour.bmp", *GEOMETRY], "red, green or blue with --channel"),
        (["series.npy", *GEOMETRY], "--select"),
        (["stack.npy", *OPTICS, "--distances", "1,2,3mm"], "3 distances for 2 images"),
        (["stack.npy", *OPTICS, "--distances", "1mm"], "one distance for 2 images"),
        (["stack.npy", *OPTICS], "--distances is missing"),
        (["stack.npy", *GEOMETRY, "--wavelength", "632,8nm"], "decimal comma"),
        (["stack.npy", *GEOMETRY, "--energy", "8"], "both given"),
        (["stack.npy", *GEOMETRY, "--roi", "0:99,0:9"], "roi is"),
        (["stack.npy", *GEOMETRY, "--noise", "poisson", "--sigma", "1"], "--sigma does not go"),
        (["stack.npy", *GEOMETRY, "--padding", "30000"], "GiB"),
        (["stack.npy", *GEOMETRY, "--config", "typo.toml"], "did you mean wavelength"),
        (["stack.npy", *GEOMETRY, "--bogus"], "--bogus"),
        (["in.h5", *GEOMETRY, "-o", "in.h5", "--overwrite"], "is an input"),
    ],
)
def test_an_error_is_one_line_and_leaves_nothing(command, files, words, cause):
    Path("empty.tif").touch()
    Path("typo.toml").write_text("wavelenght = '1um'")
    arrays = {"nan": DATA * np.nan, "small": DATA[0, 1:], "last": DATA.T, "series": [DATA] * 3}
    for name, array in arrays.items():
        np.save(name, array)
    Image.fromarray(np.arange(48, dtype=np.uint8).reshape(4, 4, 3)).save("colour.bmp")
    with h5py.File("in.h5", "w") as file:
        file["data"] = DATA
    before = set(Path().iterdir())
    status, _, errors = command("reconstruct", *words, *([] if "-o" in words else ["-o", "out.h5"]))
    assert status != 0
    assert cause in errors
    assert errors.count("\n") == 1
    assert set(Path().iterdir()) == before


def test_simulate_then_focus(command):
    assert (
        command(
            "simulate",
            *OPTICS,
            "--distances",
            "4mm",
            "--size",
            "200x180",
            "--photons",
            "900",
            "-o",
            "h.tif",
        )[0]
        == 0
    )
    setup = pp.Setup(633e-9, 5.3e-6, [4e-3])
    truth = pp.simulate(pp.usaf_chart((200, 180)), setup, noise=pp.Poisson(), photons=900)
    assert_array_equal(pp.io.read("h.tif"), truth[0])
    status, out, _ = command("focus", "h.tif", *OPTICS)
    assert status == 0
    assert float(out.split()[1].removesuffix("mm")) == pytest.approx(4, rel=0.02)
    assert Path("focus.png").exists()


def test_info_and_help(command):
    assert all(word in command("info")[1] for word in (pp.__version__, "SIMD", "threads", "FFTW"))
    assert all(word in command("reconstruct", "--help")[1] for word in ("example:", "geometry:"))
    listed = re.findall(
        r"^  (?:-o \S+ |-o, )?(--[a-z-]+)", command("reconstruct", "--help")[1], re.M
    )
    assert listed[:6] == [
        "--wavelength",
        "--pixel-size",
        "--distances",
        "--output",
        "--flat",
        "--object",
    ]


def test_the_demo_ranks_projection_prox_and_defaults(command):
    status, out, _ = command("demo")
    projection, prox, defaults = (
        float(line.split()[-2]) for line in out.splitlines() if line.endswith("dB")
    )
    assert status == 0
    assert projection + 0.5 < prox < defaults - 8
    assert Path("phaseprox-demo.png").exists()


def test_the_papers_experiments_in_quick_mode(command):
    assert command("paper", "--quick", "-o", "figures")[0] == 0
    assert len(list(Path("figures").glob("*.png"))) == 8
    row = next(
        line for line in Path("figures/table.md").read_text("utf-8").splitlines() if "6.37" in line
    )
    projection, prox = map(float, row.split("|")[3].removesuffix("dB ").split("/"))
    assert prox > projection + 0.5


def test_a_result_beside_its_inputs_is_no_input(command):
    Path("in").mkdir()
    optics = ["--wavelength", "633nm", "--pixel-size", "5.3um", "--distances", "0.5,1mm"]
    assert command("simulate", *optics, "--size", "32", "-o", "in/a.tif")[0] == 0
    words = ["reconstruct", "in", *optics, "--iterations", "2", "-o", "in/b.h5", "--overwrite"]
    assert [command(*words)[0] for _ in range(2)] == [0, 0]


def test_one_frame_of_a_plain_stack_can_be_selected(command):
    np.save("a.npy", np.arange(1, 6)[:, None, None] ** 2 * np.ones((5, 16, 16)))
    optics = ["--wavelength", "633nm", "--pixel-size", "5.3um", "--distances", "0.1mm"]
    assert command("reconstruct", "a.npy", *optics, "--select", "F=2", "-o", "b.h5")[0] == 0
    assert pp.io.load("b.h5").amplitude.mean() == pytest.approx(3, rel=0.01)
