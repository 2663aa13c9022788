"""Runs the examples of each page in order, beside stand-ins for the files that they name."""

import inspect
import itertools
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile

import phaseprox_ext as pp
import twin
from phaseprox_ext._cli.flags import COMMANDS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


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
    scope = pp.Setup(
        550e-9, 325e-9, [-6e-6, 0, 6e-6], numerical_aperture=0.5, condenser_aperture=0.15
    )
    stack = pp.simulate(np.exp(1j * twin.balls(96)), scope, noise=pp.Poisson(), photons=5000)
    sizes = {"axes": "ZYX", "PhysicalSizeX": 0.325, "PhysicalSizeZ": 6}
    tifffile.imwrite(
        folder / "stack.ome.tif", stack.astype("u2"), metadata=sizes, photometric="minisblack"
    )
    (view,) = twin.holograms(np.exp((-1j - 1 / 500) * twin.balls()), [1e-3], **twin.X_RAYS)
    twin.nxtomo(
        folder / "scan.nxs",
        random.poisson(1e4 * np.stack([view * 0, view**0, view, view])),
        [2, 1, 0, 0],
        instrument__beam__incident_wavelength=(1, "angstrom"),
        instrument__detector__x_pixel_size=(100, "nm"),
        instrument__detector__distance=(1, "mm"),
    )


@pytest.mark.parametrize(
    "page", [p for p in PAGES if {"sh", "python"} & dict(examples(p)).keys()], ids=lambda p: p.name
)
def test_the_examples_run(page, tmp_path):
    stand_ins(tmp_path)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    runners = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}
    blocks = [block for block in examples(page) if block[0] in runners]
    for language, neighbours in itertools.groupby(blocks, lambda block: block[0]):
        runner, script = runners[language], "\n".join(code for _, code in neighbours)
        options = {"cwd": tmp_path, "env": {**os.environ, "PATH": path}, "text": True}
        done = subprocess.run([*runner, script], capture_output=True, **options)
        assert done.returncode == 0, done.stderr
        assert "unexplained" not in done.stderr


def test_the_cpp_example_is_the_one_that_ctest_builds():
    shown = dict(examples(ROOT / "docs/how-to/own-solvers.md"))
    assert shown["cpp"] == (ROOT / "tests/cpp/consumer/main.cpp").read_text()
    assert shown["cmake"] in (ROOT / "tests/cpp/consumer/CMakeLists.txt").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]+)#?([^):]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.M)
            assert anchor in [title.lower().replace(" ", "-") for title in titles], anchor


def test_every_public_name_and_command_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    packages = [name for name in pp.__all__ if inspect.ismodule(getattr(pp, name))]
    in_packages = {(package, name) for package in packages for name in dir(getattr(pp, package))}
    names = set(pp.__all__) - {*packages, "__version__", *(name for _, name in in_packages)}
    names |= {f"{package}.{name}" for package, name in in_packages}
    names |= {"torch.prox_gaussian", "torch.prox_poisson"}
    assert set(re.findall(r"^::: phaseprox_ext\.(\S+)", manual, re.M)) == names
    assert all(f"`phaseprox {name}`" in manual for name in COMMANDS)
