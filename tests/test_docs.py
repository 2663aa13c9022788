"""Runs the examples of each page in order, beside stand-ins for the files that they name."""

import os
import re
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile

import phaseprox_ext as pp
import twin
from phaseprox_ext._cli.flags import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    pattern = r"^(<!-- not run -->\n)?```(\w+)\n(.*?)^```$"
    found = re.findall(pattern, page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    return [(language, code) for exempt, language, code in found if not exempt]


def stand_ins(folder):
    random = np.random.default_rng(0)

    def write(name, intensity):
        tifffile.imwrite(folder / name, random.poisson(1000 * intensity + 100).astype("u2"))

    near, far = twin.holograms(1 - twin.boxes(), [8e-4, 11e-4], wavelength=532e-9, pixel=2.2e-6)
    (folder / "holograms").mkdir()
    images = {"holograms/z1": near, "holograms/z2": far, "flat": near**0, "dark": near * 0}
    for k in range(3):
        images |= {f"near_{k}": near, f"far_{k}": far}
    for name, intensity in images.items():
        write(f"{name}.tif", intensity)
    optics = {"wavelength": pp.wavelength_from_energy(17), "pixel": 1e-7}
    (view,) = twin.holograms(np.exp(-1j * twin.balls()), [0.29 / 30], **optics)
    with h5py.File(folder / "scan.nxs", "w") as file:
        file["entry/data/data"] = random.poisson(1000 * np.stack([view * 0, view**0, view, view]))
        file["entry/data/image_key"] = [2, 1, 0, 0]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if {"sh", "python"} & dict(examples(p)).keys()], ids=lambda p: p.name
)
def test_the_examples_run(page, tmp_path):
    stand_ins(tmp_path)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, runner in (("sh", ["sh", "-ec"]), ("python", [sys.executable, "-c"])):
        script = "\n".join(code for kind, code in examples(page) if kind == language)
        options = {"cwd": tmp_path, "env": {**os.environ, "PATH": path}, "text": True}
        done = subprocess.run([*runner, script], capture_output=True, **options)
        assert done.returncode == 0, done.stderr
        assert "unexplained" not in done.stderr


def test_the_cpp_example_is_the_one_that_ctest_builds():
    shown = dict(examples(ROOT / "docs/back-end.md"))
    assert shown["cpp"] == (ROOT / "tests/cpp/consumer/main.cpp").read_text()
    assert shown["cmake"] in (ROOT / "tests/cpp/consumer/CMakeLists.txt").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]+)#?([^):]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.M)
            assert anchor in [title.lower().replace(" ", "-") for title in titles]


def test_every_public_name_and_command_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    names = [*pp.__all__, *pp.io.__all__]
    assert [n for n in names if not re.search(rf"[`.]{n}\b", manual)] == ["__version__"]
    assert all(f"`phaseprox {name}`" in manual for name in COMMANDS)
