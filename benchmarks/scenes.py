"""Seeded scenes from ordinary benches, with their truth. They share no code with the package.

A scene is a rod, grains, cells, a texture or a chart, of 0.1 to 50 rad, at Fresnel numbers (of one
pixel) from 1e-3 to 1, in one to eight planes, with 5 to 1e5 photons a pixel.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, ndimage

import phaseprox_ext as pp

SIDE = 256
X_RAYS, LIGHT = (1e-10, 1e-7), (532e-9, 2e-6)  # wavelength and pixel size
Random = np.random.Generator


@dataclass(frozen=True)
class Scene:
    name: str
    data: np.ndarray
    setup: pp.Setup
    options: dict[str, Any]  # what its user would know
    phase: np.ndarray
    amplitude: np.ndarray

    def score(self, amplitude: np.ndarray, phase: np.ndarray) -> float:
        """The truth's variance over the error's, in dB: of the unwrapped phase with its height, or
        of the amplitude, up to a factor, if there is no phase."""
        if np.ptp(self.phase):
            truth, found = self.phase, phase
        else:
            truth = self.amplitude
            found = amplitude * np.vdot(amplitude, truth) / np.vdot(amplitude, amplitude)
        return float(np.nan_to_num(10 * np.log10(truth.var() / (found - truth).var()), nan=-99))


@dataclass(frozen=True)
class Sample:
    phase: np.ndarray
    amplitude: np.ndarray
    beam: tuple[float, float]
    options: dict[str, Any]


def between(random: Random, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def grain(random: Random, size: float) -> np.ndarray:
    image = ndimage.gaussian_filter(random.normal(size=(SIDE, SIDE)), size)
    return image / image.std()


def spheres(random: Random, count: int, radii: tuple[float, float], rim: float = 0.5) -> np.ndarray:
    """The thickness of ellipsoids inside the frame, in pixels. A higher `rim` softens them."""
    (y, x), image = np.ogrid[:SIDE, :SIDE], np.zeros((SIDE, SIDE))
    for radius in random.uniform(*radii, count):
        down, across = random.uniform(0.06 * SIDE + radius, 0.94 * SIDE - radius, 2)
        inside = 1 - ((y - down) ** 2 + ((x - across) / random.uniform(0.8, 1)) ** 2) / radius**2
        image += 2 * radius * inside.clip(0) ** rim
    return image


def rod(random: Random) -> Sample:
    """A porous cylinder of one material, which crosses the frame."""
    radius, middle = SIDE * random.uniform(0.15, 0.38), SIDE * random.uniform(0.44, 0.56)
    chord = np.sqrt((1 - ((np.arange(SIDE) - middle) / radius) ** 2).clip(0))
    phase = (
        -between(random, 1, 50) * chord * (1 - spheres(random, 20, (2, 9)) / (2 * radius)).clip(0)
    )
    ratio = max(between(random, 50, 2000), -phase.min())
    options = {"object": "homogeneous", "delta_beta": round(ratio)}
    return Sample(phase, np.exp(phase / round(ratio)), X_RAYS, options)


def grains(random: Random) -> Sample:
    largest = between(random, 8, 40)
    thickness = spheres(
        random, int(between(random, 100, 600) / largest) + 1, (largest / 4, largest)
    )
    phase = -between(random, 0.1, largest / 4) * thickness / thickness.max()
    if random.random() < 0.6:
        return Sample(phase, np.ones(phase.shape), X_RAYS, {"object": "phase"})
    return Sample(phase, np.exp(phase / between(random, 50, 2000)), X_RAYS, {})


def cells(random: Random) -> Sample:
    largest = between(random, 20, 90)
    count, rim = max(1, int(120 / largest)), random.uniform(0.7, 2)
    thickness = spheres(random, count, (largest / 2, largest), rim)
    thickness *= 1 + between(random, 0.01, 0.1) * grain(random, random.uniform(2, 4))
    phase = between(random, 0.3, largest / 4) * thickness / thickness.max()
    if random.random() < 0.5:
        return Sample(phase, np.ones(phase.shape), LIGHT, {"object": "phase"})
    return Sample(phase, np.exp(-random.uniform(0, 0.04) * phase), LIGHT, {})


def texture(random: Random) -> Sample:
    """A section of tissue, which fills most of the frame."""
    fade = np.minimum(1, np.hanning(SIDE) * 5)
    fine, coarse, stain = (grain(random, size) * np.outer(fade, fade) for size in (2, 6, 1.5))
    phase = between(random, 0.03, 0.6) * (fine + random.uniform(0, 1) * coarse)
    if random.random() < 0.3:
        return Sample(phase, np.ones(phase.shape), LIGHT, {"object": "phase"})
    return Sample(phase, np.exp(between(random, 0.02, 0.15) * stain), LIGHT, {})


def chart(random: Random) -> Sample:
    """Groups of three bars, which absorb or are etched."""
    bars = np.zeros((SIDE, SIDE))
    for width in np.sort(random.integers(1, 10, 24))[::-1]:
        top, left = random.integers(16, SIDE - 16 - 7 * width, 2)
        group = bars[top : top + 7 * width, left : left + 7 * width]
        if not group.any():
            lines = np.outer(np.arange(7 * width) // width % 2, np.pad(np.ones(5 * width), width))
            group += lines if random.random() < 0.5 else lines.T
    told = random.random() < 0.5
    if random.random() < 0.35:
        phase = random.choice([-1, 1]) * between(random, 0.1, 2) * bars
        return Sample(phase, np.ones(bars.shape), LIGHT, {"object": "phase"} if told else {})
    amplitude = 1 - random.uniform(0.3, 1) * bars
    return Sample(0 * bars, amplitude, LIGHT, {"object": "amplitude"} if told else {})


KINDS: tuple[Callable[[Random], Sample], ...] = (rod, grains, cells, texture, chart)
FLAWS = ("tilt", "uneven light", "drifting light", "flux", "hot pixels", "clipped", "resampled")
FLAWS += ("misplaced",)


def holograms(wave: np.ndarray, fresnel_numbers: np.ndarray) -> np.ndarray:
    """On a wider grid, over which the wave continues from its edge."""
    margin = fft.next_fast_len(int(len(wave) * 0.75 + 0.25 / min(fresnel_numbers))) - len(wave) // 2
    spectrum = fft.fft2(np.pad(wave, margin, mode="edge").astype(np.complex64))
    squares = fft.fftfreq(len(spectrum)) ** 2
    lines = [
        np.exp(-1j * np.pi * squares / number).astype(np.complex64) for number in fresnel_numbers
    ]
    planes = [fft.ifft2(spectrum * np.outer(line, line)) for line in lines]
    return np.abs(np.array(planes)[:, margin:-margin, margin:-margin]).astype(float) ** 2


def scene(seed: int, *, flawed: bool = False) -> Scene:
    """With `flawed`, the instrument has one of the usual flaws, which its user does not know of."""
    random = np.random.default_rng([2016, seed])
    kind = KINDS[seed % len(KINDS)]
    sample = kind(random)
    planes = int(random.choice([1, 1, 1, 2, 4] if kind is rod else [1, 2, 2, 3, 4, 4, 6, 8]))
    # People choose a distance at which fringes show, and at which rays stay near their object.
    slope = np.quantile(np.abs(np.diff(sample.phase, axis=1)), 0.995) / (2 * np.pi)
    farthest = between(random, np.clip(slope / 40, 1e-3, 0.1), 1 if kind is rod else 0.1)
    numbers = farthest * np.linspace(random.uniform(1.5, 4), 1, planes + 1)[1:]
    photons = between(random, 100 if kind is rod else 5, 1e5)
    flaw = FLAWS[seed // len(KINDS) % len(FLAWS)] if flawed else ""
    clean = holograms(sample.amplitude * np.exp(1j * sample.phase), numbers)
    options = dict(sample.options)
    if flaw == "misplaced":
        for plane in clean[1:]:
            plane[...] = ndimage.shift(plane, random.uniform(-4, 4, 2), mode="nearest").clip(0)
        numbers *= random.uniform(0.96, 1.04, planes)
        options |= {"register": True, "refine_distances": True}
    data = _measured(random, clean, photons, flaw)
    wavelength, pixel = sample.beam
    setup = pp.Setup(wavelength, pixel, pixel**2 / (wavelength * numbers), "fresnel")
    flat = {"flat": photons} if flaw != "clipped" and (kind is rod or random.random() < 0.5) else {}
    height = np.ptp(sample.phase)
    name = (
        f"{seed}: {kind.__name__}, {height:.2g} rad, {planes} x F {farthest:.1g}, {photons:.0f} "
        f"photons, {sample.options.get('object', 'untold')}{', flat' * bool(flat)}, {flaw}"
    )
    return Scene(name.rstrip(", "), data, setup, options | flat, sample.phase, sample.amplitude)


def _measured(random: Random, clean: np.ndarray, photons: float, flaw: str) -> np.ndarray:
    size = between(random, 0.01, 0.08)
    if flaw == "tilt":
        clean = clean * (1 + size * np.linspace(-1, 1, SIDE))
    elif flaw == "uneven light":
        clean = clean * (1 + size / 2 * grain(random, 40))
    elif flaw == "drifting light":
        clean = clean * [1 + size / 2 * grain(random, 20) for _ in clean]
    elif flaw == "flux":
        clean = clean * np.append(1, random.uniform(0.8, 1.2, len(clean) - 1))[:, None, None]
    counts = random.poisson(photons * clean).astype(np.uint32)
    if flaw == "hot pixels":
        counts[random.random(counts.shape) < 2e-4] += int(20 * photons + 50)
    elif flaw == "clipped":
        return np.rint(counts * (255 / np.quantile(counts, 0.98))).clip(0, 255).astype(np.uint8)
    elif flaw == "resampled":
        return ndimage.gaussian_filter(counts.astype(np.float32), (0, 0.6, 0.6))
    return counts
