"""How well a distance explains the rings in the holograms' power spectra.

An object of one material, with the smooth spectrum S, gives plane p the power

    S (1 - depth cos(2 chi_p + angle)) + noise,

where chi is the transfer function's phase. The angle is 0 for a weak phase object and pi for an
absorbing one. A strong or a mixed object has another angle, and shallower rings.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy import fft

from ..._base import Array
from ...optics import Setup, chi_per_metre
from ...preprocess import tapered_contrast
from ..preparation import LEAST_NOISE

_FOCUS_ZONE = 0.5  # windows. If the first Fresnel zone is wider, hardly a fringe is left inside.
_LOWEST_RING = 2.5  # cycles a window. Lower frequencies hold the unevenness of the light.
_LEAST_RINGS = 48  # are kept even if only noise shows, so that each octave of ripple has samples.
_RING_WIDTH = 0.007  # of the frequency
_MOST_CHI = 70  # radians, up to which rings of that width can follow chi
_ENVELOPE_WIDTH = 0.15  # in the logarithm of the frequency, over which a spectrum is smooth
_RING_ERROR = 0.25  # of a ring's power. The model is no better, however many samples there are.
_RING_ANGLES = 12  # The nearest angle is then at most 15 degrees off.
# Pairs of the rings' depth and of the light's spread, in windows, at which they fade. They go from
# a weak object to a strong and mixed one. Rings that are modelled too deep fit worse than none.
_RING_SHAPES = ((0.97, 0.45), (0.7, 0.3), (0.35, 0.2), (0.16, 0.3), (0.07, 0.2))
# One or two rings fit any bump of a spectrum. This much log-likelihood is taken off for it, and
# half of it if so many rings show.
_CHANCE, _FEW_RINGS = 8.0, 4.0


class RingFit:
    """`setup` gives each image's own pixel size. Frequencies refer to the largest."""

    def __init__(self, images: Sequence[Array], setup: Setup) -> None:
        side, sizes = max(images[0].shape), np.broadcast_to(setup.pixel_size, len(images))
        count, frequency, power = _rings(images, sizes / sizes.max())
        f = frequency.mean(0)
        bell = np.exp(-0.5 * (np.log(f[:, None] / f) / _ENVELOPE_WIDTH) ** 2).astype(np.float32)
        broad = np.exp(np.log(power) @ bell / bell.sum(0))
        noise = broad[:, f > f[-1] / 4].min(1, keepdims=True)
        signal = np.maximum((broad - noise).mean(0) / noise.mean(), 1e-3)
        share = signal / (signal + 1)
        shown = np.flatnonzero(share * np.sqrt(count) > 1).max(initial=0)
        n = min(len(f), max(int(1.2 * shown), _LEAST_RINGS))
        self.noise = float(np.sqrt(noise.mean()))  # a pixel's standard deviation
        self.band = float(f[signal > 1].max(initial=f[0]))  # where the signal exceeds the noise

        self._smooth = bell[:n, :n] / bell[:n, :n].sum(0)
        self._signal = signal[:n].astype(np.float32)
        self._power, self._floor = (
            (v / noise.mean()).astype(np.float32) for v in (power[:, :n], noise)
        )
        setup, step = replace(setup, pixel_size=float(sizes.max())), 0.1 / side
        self._chi, further = (
            np.array([chi_per_metre(setup, p, own[:n] + d) for p, own in enumerate(frequency)])
            for d in (0, step)
        )
        self._stray = (further - self._chi) / (2 * np.pi * step * side)  # windows per metre
        self._crossed = np.gradient(self._chi, axis=1) / np.pi * share[:n]  # rings per metre
        self.depth = float(1 / self._chi.max())  # turns the finest ring by a radian
        self.farthest = float(np.pi * (_FOCUS_ZONE * side * f[0]) ** 2 / self._chi[:, 0].min())

        weight = (1 / count[:n] + (_RING_ERROR * share[:n]) ** 2) ** -0.5
        waves = np.cos(np.pi / n * np.outer(np.arange(n) + 0.5, np.arange(n)))
        self._basis = (weight[:, None] * waves).astype(np.float32)
        self._octaves = np.unique(np.geomspace(4, n + 4, 7).round().astype(int) - 4)
        self._ringless = self._likelihood(np.ones_like(self._power)[None])

    def __call__(self, distances: Array) -> Array:
        """Return the log-likelihood, over that of no rings, for each row of planes' distances."""
        chi, stray = (
            (distances[..., None] * v).astype(np.float32) for v in (self._chi, self._stray)
        )
        cos, sin, best = np.cos(2 * chi), np.sin(2 * chi), np.full(len(distances), -np.inf)
        for depth, reach in _RING_SHAPES:
            seen = depth * np.exp(-np.minimum((stray / reach) ** 2 + (chi / _MOST_CHI) ** 2, 30))
            shown = (np.abs(distances) * (seen / depth * self._crossed).sum(2)).max(1)
            chance = _CHANCE / (1 + (shown / _FEW_RINGS) ** 2)
            for angle in np.linspace(0, 2 * np.pi, _RING_ANGLES, False, dtype=np.float32):
                response = 1 - seen * (cos * np.cos(angle) - sin * np.sin(angle))
                best = np.maximum(best, self._likelihood(response) - chance)
        return np.asarray(best - self._ringless)

    def _likelihood(self, response: Array) -> Array:
        """Return the log-likelihood of rings with this response.

        What the model leaves of the log power is taken as Gaussian, with a variance of its own in
        each octave of ripple. So an object's own ripples, such as a sphere's, cost little.
        """
        floor, planes = 1 / (1 + self._signal), response.shape[1]
        typical = np.exp(np.log((response.mean(1) + floor) / (1 + floor)) @ self._smooth)
        left = np.log(self._power / ((self._signal / typical)[:, None] * response + self._floor))
        ripples = (left.reshape(-1, left.shape[2]) @ self._basis).reshape(left.shape)
        common = ripples.mean(1)
        energies = np.array([common**2, (planes > 1) * ripples.var(1)])
        logs = np.log(np.add.reduceat(energies, self._octaves[:-1], 2) + 1e-20)
        return np.asarray(-(logs[0] + (planes - 1) * logs[1]) @ np.diff(self._octaves) / 2)


def _rings(images: Sequence[Array], zooms: Array) -> tuple[Array, Array, Array]:
    """Return each ring's number of samples, and each plane's mean frequency and power there."""
    rows, cols = images[0].shape
    radius = np.hypot(fft.fftfreq(rows)[:, None], fft.rfftfreq(cols)).ravel()
    edges = [_LOWEST_RING / max(rows, cols)]
    while edges[-1] < 0.5:
        edges.append(edges[-1] + max(0.5 / max(rows, cols), _RING_WIDTH * edges[-1]))
    sums = []
    for image, zoom in zip(images, zooms, strict=True):
        spectrum = np.abs(fft.rfft2(tapered_contrast(image), norm="ortho")).ravel()
        ring = np.searchsorted(edges, radius / zoom)
        values = None, radius / zoom, (spectrum * zoom) ** 2 + LEAST_NOISE**2
        sums.append([np.bincount(ring, each, len(edges) + 1)[1:-1] for each in values])
    table = np.swapaxes(sums, 0, 1)
    count, frequency, power = table[..., table[0].min(0) > 0]
    return count.mean(0), frequency / count, power / count
