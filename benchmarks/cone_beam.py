"""A scan behind focusing mirrors: what the model of the beam costs, and what it gains."""

import warnings
from pathlib import Path

import numpy as np
from scipy import fft, ndimage

import peer
import phaseprox_ext as pp
from frames import SCAN, choosing, known
from scenes import Scene
from side_by_side import timed
from timing import RATIOS, THREADS, at_most, faster, medians, milliseconds, table

SIDE, RATIO, PHOTONS = 1024, 300, 3000
WAVELENGTH, PIXEL, DETECTOR = 7.3e-11, 3e-6, 1.2
SOURCES = 0.02 * np.array([1, 1.05, 1.2, 1.55])


def _phase(side: int, zoom: float, random: np.random.Generator) -> np.ndarray:
    """Draw a ball with pores, of 4 rad, on a grid twice as wide as the detector."""
    places = (np.arange(2 * side, dtype=np.float32) + 0.5 - side) * zoom
    radius = 0.4 * side
    chords = 2 * np.sqrt((radius**2 - np.add.outer(places**2, places**2)).clip(0))
    for _ in range(side // 3):
        (y, x), size = random.uniform(-0.55, 0.55, 2) * radius, random.uniform(3, side / 40)
        rows, cols = np.abs(places - y) < size, np.abs(places - x) < size
        squared = np.add.outer((places[rows] - y) ** 2, (places[cols] - x) ** 2)
        chords[np.ix_(rows, cols)] -= 2 * np.sqrt((size**2 - squared).clip(0))
    return -2 / radius * chords


def striped_scene(side: int, seed: int = 0) -> Scene:
    """Record that ball at four positions, in crossed stripes of 25 % contrast."""
    random, seen = (
        np.random.default_rng(seed),
        np.s_[side // 2 : -side // 2, side // 2 : -side // 2],
    )
    lines = ndimage.gaussian_filter1d(random.normal(size=(2, 2, 2 * side)), 12, mode="wrap")
    lines *= 0.25 / 8**0.5 / lines.std(axis=-1, keepdims=True)
    beam = np.exp(np.add.outer(*(lines[0] + 1j * lines[1]))).astype(np.complex64)
    setup = pp.Setup.cone_beam(WAVELENGTH, PIXEL, SOURCES, DETECTOR)
    phases = [_phase(side, z / SOURCES[0], np.random.default_rng(seed)) for z in SOURCES]
    images = []
    for phase, size, z in zip(phases, setup.pixel_size, setup.distances, strict=True):
        line = np.exp(-1j * np.pi * WAVELENGTH * z * fft.fftfreq(2 * side, size) ** 2)
        transfer = np.outer(line, line).astype(np.complex64)
        wave = fft.ifft2(fft.fft2(beam) / transfer) * np.exp((1j + 1 / RATIO) * phase)
        images.append(np.abs(fft.ifft2(fft.fft2(wave) * transfer)[seen]) ** 2)
    counts = random.poisson(PHOTONS * np.array(images)).astype(np.uint16)
    flat = random.poisson(20 * PHOTONS * np.abs(beam[seen]) ** 2).astype(np.float32) / 20
    options, phase = {"flat": flat, "delta_beta": RATIO}, phases[0][seen]
    return Scene(f"4 x {side} x {side}", counts, setup, options, phase, np.exp(phase / RATIO))


def merged(scene: Scene) -> np.ndarray:
    """Bring the planes to the finest pixel. Each takes what it does not see from the next wider."""
    zooms, planes = SOURCES / SOURCES[0], scene.data / scene.options["flat"]
    wide = 2 * int(len(planes[0]) * zooms[-1] / 2)
    stack: list[np.ndarray] = []
    for plane, zoom in zip(planes[::-1], zooms[::-1], strict=True):
        offset = (len(plane) - 1) / 2 - (wide - 1) / 2 / zoom
        image = ndimage.affine_transform(plane, [1 / zoom] * 2, offset, (wide, wide), cval=np.nan)
        stack.insert(0, np.where(np.isnan(image), stack[0] if stack else 1, image))
    return np.array(stack, np.float32)


def against_peer(scene: Scene, settings: dict[str, object]) -> list[list[str]]:
    """HoToPy gets the merged planes for free."""
    planes, setup = merged(scene), scene.setup
    numbers = [min(setup.pixel_size) ** 2 / (WAVELENGTH * z) for z in setup.distances]
    solve = peer.holo().Tikhonov(planes.shape[1:], numbers, betadelta=1 / RATIO)
    bound, cut = peer.holo().Constraints(phase_max=0.0), (len(planes[0]) - len(scene.phase)) // 2
    work = {
        "known": known(scene, settings),
        "peer": lambda: np.asarray(solve(planes, constraints=bound))[cut:-cut, cut:-cut],
    }
    t, dB = timed(scene, work, rounds=1, warm=False)  # HoToPy takes minutes
    what = f"{scene.name}, settings known ({dB['known']}), against HoToPy's Tikhonov ({dB['peer']})"
    return [faster(what, t["known"], t["peer"], None)]


def iteration(scene: Scene, settings: dict[str, object]) -> list[str]:
    """Time an iteration as the difference between a long run and a short one."""
    plain = {"illumination": "divide", "beam": None}
    work = {
        f"{name} {count}": known(scene, settings, schedule=(), iterations=count, **more)
        for name, more in (("lit", {}), ("plain", plain))
        for count in (2, 22)
    }
    t = medians(work, rounds=3, warm=False)
    lit, bare = ((t[f"{name} 22"] - t[f"{name} 2"]) / 20 for name in ("lit", "plain"))
    return at_most("An iteration in the beam, against one in a plane wave", lit, bare, 1.3)


def run(pictures: Path | None) -> None:
    warnings.simplefilter("ignore", pp.ReconstructionWarning)
    scene = striped_scene(SIDE)
    settings = choosing(scene).settings
    work = {
        "retrieving": lambda: choosing(scene),
        "in a known beam": lambda: choosing(scene, beam=settings["beam"]),
        "frame": known(scene, settings),
    }
    t = medians(work, rounds=3, warm=False)
    retrieval = t["retrieving"] - t["in a known beam"]
    rows = [
        iteration(scene, settings),
        at_most("Retrieval, against a frame", retrieval, t["frame"], 20),
    ]
    table(RATIOS, rows + (against_peer(scene, settings) if peer.PRESENT else []))
    hours = (t["retrieving"] + SCAN * t["frame"]) / 3600
    table(
        ("A frame", f"{SCAN} frames on {THREADS} cores"),
        [(milliseconds(t["frame"]), f"{hours:.2g} h")],
    )
