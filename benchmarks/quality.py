"""The defaults against the best of many settings of the peer, on simulated samples."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

import peer
import phaseprox_ext as pp
from timing import THREADS, medians, milliseconds, table

SIDE = 384


@dataclass(frozen=True)
class Case:
    name: str
    data: np.ndarray
    setup: pp.Setup
    score: Callable[[np.ndarray], float]
    kind: str = "complex"


def case(
    name: str, truth: np.ndarray, setup: pp.Setup, kind: str = "complex", **noise: object
) -> Case:
    """The holograms come from a grid twice as wide, whose outer part no method sees."""
    margin = SIDE // 2
    wide = pp.simulate(np.pad(truth, margin, mode="edge"), setup, **noise)
    cut = slice(margin // setup.upsample, -margin // setup.upsample)

    def score(field: np.ndarray) -> float:
        """The object's variance over the error's, in dB, after a fit of the global factor."""
        factor = len(truth) // len(field)
        field = field.repeat(factor, 0).repeat(factor, 1)
        error = truth - field * np.vdot(field, truth) / np.vdot(field, field)
        return float(10 * np.log10(truth.var() / np.mean(abs(error) ** 2)))

    return Case(name, wide[:, cut, cut], setup, score, kind)


def cases() -> Iterator[Case]:
    random = np.random.default_rng(7)
    radius = np.hypot(*(np.indices((SIDE, SIDE)) - SIDE / 2))
    fade = np.clip((0.47 * SIDE - radius) / 20, 0, 1)

    def texture(grain: float) -> np.ndarray:
        image = ndimage.gaussian_filter(random.normal(size=fade.shape), grain)
        return image / image.std() * fade

    def grains(count: int, largest: float) -> np.ndarray:
        image, pixels = np.zeros(fade.shape), np.indices(fade.shape)
        for centre in random.uniform(0.2 * SIDE, 0.8 * SIDE, (count, 2, 1, 1)):
            inside = random.uniform(0.2 * largest, largest) ** 2 - np.sum(
                (pixels - centre) ** 2, axis=0
            )
            image += np.sqrt(inside.clip(0))
        return image / image.max()

    chart = np.pad(pp.usaf_chart((SIDE - 64,) * 2), 32, constant_values=1)
    two, three = (pp.Setup(633e-9, 5.3e-6, z) for z in ([0.01, 0.02], [0.008, 0.013, 0.02]))
    binned = pp.Setup(633e-9, 10.6e-6, 0.01 + 0.005 * np.arange(8), upsample=2)
    x_rays = pp.Setup(1e-10, 1e-7, [0.009, 0.0125, 0.018, 0.024], "fresnel")
    counts = {"noise": pp.Poisson()}
    yield case("Chart, 2 planes, sigma 0.3", chart, two, noise=pp.Gaussian(0.3))
    yield case("The same, as an amplitude object", chart, two, "amplitude", noise=pp.Gaussian(0.3))
    yield case("Chart, 8 planes binned 2 x 2, sigma 0.5", chart, binned, noise=pp.Gaussian(0.5))
    tissue = np.exp(0.1 * texture(1.5) + 0.3j * texture(2) + 0.2j * texture(6))
    yield case("Smooth texture, 3 planes, sigma 0.1", tissue, three, noise=pp.Gaussian(0.1))
    yield case("The same, sigma 0.01", tissue, three, noise=pp.Gaussian(0.01))
    weak = np.exp(-1.2j * grains(30, 24))
    yield case("X-ray grains, 4 planes, 5 photons", weak, x_rays, "phase", photons=5, **counts)
    yield case("The same, 100 photons", weak, x_rays, "phase", photons=100, **counts)
    cells = np.exp(-1j * ndimage.gaussian_filter(grains(8, 45), 8))
    yield case("Blurred X-ray grains, 100 photons", cells, x_rays, "phase", photons=100, **counts)
    strong = np.exp(-7j * grains(8, 45))
    yield case("Grains of 7 rad, 1000 photons", strong, x_rays, "phase", photons=1000, **counts)
    cell = np.exp(-1j * np.sqrt((1 - (3 * radius / SIDE) ** 2).clip(0)) * (1 + 0.15 * texture(3)))
    yield case("A large, textured cell, 300 photons", cell, x_rays, "phase", photons=300, **counts)


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def compare(sample: Case) -> list[str]:
    def solver(**options: object) -> Callable[[], pp.Result]:
        options = {"object": sample.kind, "threads": THREADS, **options}
        solve = pp.Reconstructor(sample.setup, sample.data.shape[1:], **options)
        return lambda: solve(sample.data)

    scores = []
    result = solver(callback=lambda progress: scores.append(sample.score(progress.field)))()
    row = [sample.name, f"{sample.score(result.field):.3g}", milliseconds(seconds(solver()))]
    if not peer.PRESENT:
        return row
    tries = peer.contenders(sample.setup, sample.data, sample.kind)
    theirs = {name: sample.score(attempt()) for name, attempt in tries.items()}
    best = max(theirs, key=lambda name: np.nan_to_num(theirs[name], nan=-np.inf))
    row += [f"{theirs[best]:.3g}", best]
    if (needed := next((k for k, s in enumerate(scores, 1) if s >= theirs[best]), None)) is None:
        return [*row, milliseconds(seconds(tries[best])), "HoToPy wins", ""]
    work = {
        "peer": tries[best],
        "known": solver(**{**result.settings, "iterations": needed}),
        "automatic": solver(iterations=needed),
    }
    t = medians(work, rounds=3)
    return [
        *row,
        milliseconds(t["peer"]),
        *(f"{t['peer'] / t[k]:.2g}x" for k in ("known", "automatic")),
    ]


def run(pictures: Path | None) -> None:
    header = ["Sample", "Defaults (dB)", "Time"]
    if peer.PRESENT:
        header += [
            "HoToPy's best (dB)",
            "Its setting",
            "Its time",
            "Sooner, settings known",
            "Sooner, choosing them",
        ]
    table(header, map(compare, cases()))
