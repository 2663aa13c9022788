"""Shifts and distances, measured from the holograms' spectra before any reconstruction.

To first order in the object, the cross spectrum of planes p and q is

    A cos(chi_p - chi_q) + B cos(chi_p + chi_q + angle),

times the phase ramp of their shift, where chi is the transfer function's phase. A is the object's
power, so the first term gives the shift and the spacing whatever the object is. The second term
oscillates faster, and leaves a small bias that `geometry_fit` removes.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy import fft

from .._checks import Array
from .._optics import Setup
from . import constants as c
from .images import band_power, busiest_crop, chi_per_metre, tapered_contrast


@dataclass(frozen=True)
class Registration:
    offsets: list[tuple[float, float]]
    distances: list[float]
    unsure: list[int]  # planes that matched no other, and were left as they were
    doubtful: list[int]  # planes that match weakly, or as well unshifted, as straight lines do


class _Match(NamedTuple):
    offset: tuple[float, float]
    distance: float
    cross: Array  # spectrum with the other planes
    clarity: float


class Spectra:
    """The planes' spectra, each divided by the root of its ring's power."""

    def __init__(self, images: Sequence[Array], setup: Setup) -> None:
        self.shape = rows, cols = images[0].shape
        self.down, self.across = fft.fftfreq(rows)[:, None], fft.rfftfreq(cols)
        per_pixel2 = self.down**2 + self.across**2
        self.frequency = np.sqrt(per_pixel2)
        self._setup = setup
        # Rings of equal area, narrow enough to follow the fringes of anything in the window.
        self._ring = np.round(per_pixel2 * 8 * max(rows, cols)).astype(np.intp).ravel()
        self._sizes = np.maximum(np.bincount(self._ring), 1)
        self.ring_frequency = np.sqrt(self.rings(per_pixel2) / self._sizes)

        raw = [fft.rfft2(tapered_contrast(_capped(image)), norm="ortho") for image in images]
        power, floor = band_power(raw, self.frequency)
        # Bands of pure noise count least. The lowest hold the illumination's own unevenness.
        gain = np.sqrt(np.maximum(1 - floor / power, 0.02))
        gain *= np.minimum(1, self.frequency * min(rows, cols) / 8) ** 2
        # Spikes, such as a sensor's own pattern, count no more than an ordinary frequency.
        self.planes = [each * (gain / np.maximum(np.abs(each), np.sqrt(power))) for each in raw]

    def rings(self, values: Array) -> Array:
        return np.bincount(self._ring, values.ravel())

    def spread(self, per_ring: Array) -> Array:
        return np.asarray(per_ring[self._ring].reshape(self.frequency.shape), np.float32)

    def slope(self, plane: int) -> Array:
        """The chi of each ring per metre of distance."""
        return chi_per_metre(self._setup, plane, self.ring_frequency)

    def within_window(self, chi: Array) -> Array:
        """1 for the rings whose fringes, of this phase, stay inside the window; else 0."""
        stray = np.abs(chi) / (np.pi * np.maximum(self.ring_frequency, 1e-9))
        return np.where(stray < min(self.shape), 1.0, 0.0)

    def moved_back(self, plane: int, offset: Sequence[float]) -> Array:
        down = np.exp(2j * np.pi * self.down * offset[0]).astype(np.complex64)
        across = np.exp(2j * np.pi * self.across * offset[1]).astype(np.complex64)
        return np.asarray(self.planes[plane] * down * across)


def _capped(image: Array) -> Array:
    """A strong phase focuses light into spots that move with distance, much as in a shift."""
    mean = image.mean()
    return np.asarray(np.minimum(image, mean + max(mean, 2 * image.std())))


def register(
    images: Sequence[Array], setup: Setup, *, shifts: bool, distances: bool
) -> Registration:
    """Measure what is asked for, and take the rest from `setup`. The first plane stays put."""
    spectra = Spectra(busiest_crop(images, c.REGISTRATION_SIDE), setup)
    offsets = list(setup.offsets or [(0.0, 0.0)] * len(images))
    given = np.array(setup.distances)
    found = list(setup.distances)
    placed = {0: spectra.moved_back(0, offsets[0])}
    unsure, doubtful = [], []
    for plane in sorted(range(1, len(images)), key=lambda k: abs(given[k] - given[0])):
        nearest = sorted(placed, key=lambda k: abs(given[k] - given[plane]))[:2]
        others = [(placed[k], spectra.slope(k) * found[k]) for k in nearest]
        doubt = c.DISTANCE_DOUBT * np.abs(given[[plane, nearest[0]]]).max() if distances else 0.0
        guess = given[plane] + found[nearest[0]] - given[nearest[0]]
        match = _match(spectra, plane, others, None if shifts else offsets[plane], guess, doubt)
        if match is None:
            unsure.append(plane)
        else:
            places = np.transpose([offsets[plane], match.offset])
            before, after = _correlation(spectra, match.cross, *places).diagonal()
            if before > c.UNSHIFTED_MATCH * after or match.clarity < c.CERTAIN_MATCH:
                doubtful.append(plane)
            offsets[plane], found[plane] = match.offset, match.distance
            placed[plane] = spectra.moved_back(plane, offsets[plane])
    return Registration(offsets, [float(distance) for distance in found], unsure, doubtful)


def _match(
    spectra: Spectra,
    plane: int,
    others: Sequence[tuple[Array, Array]],
    offset: tuple[float, float] | None,
    distance: float,
    doubt: float,
) -> _Match | None:
    """The offset (unless given) and the distance at which a plane agrees best with the others."""
    slope, free = spectra.slope(plane), offset is None

    def cross_spectrum(at: float, blur: float) -> Array:
        passed = np.exp(-0.5 * (slope * blur) ** 2)
        expected = []
        for other, chi in others:
            rings = np.cos(slope * at - chi) * passed * spectra.within_window(slope * at - chi)
            expected.append(spectra.spread(rings) * other.conj())
        cross: Array = spectra.planes[plane] * sum(expected[1:], expected[0])
        return cross

    def space(at: tuple[float, float]) -> float:
        moved = spectra.moved_back(plane, at)
        total = np.zeros(slope.shape, np.complex64)
        for other, chi in others:
            apart = slope * distance - chi
            rings = spectra.rings((moved * other.conj()).real) * spectra.within_window(apart)
            total += rings * np.exp(1j * apart)

        def agreement(z: Array) -> Array:
            turn = ((z[:, None] - distance) * slope).astype(np.float32)
            return np.asarray(np.sum(np.cos(turn) * total.real - np.sin(turn) * total.imag, axis=1))

        return _scan(agreement, distance, doubt, slope.max())

    # With the distance in doubt, only coarse fringes can be trusted at first.
    if offset is None:
        tries = np.linspace(-doubt, doubt, 7) if doubt else [0.0]
        crosses = (cross_spectrum(distance + error, doubt / 8) for error in tries)
        offset, _ = _clearest_peak(spectra, crosses)
    cross = cross_spectrum(space(offset) if doubt else distance, 0)
    peak, clarity = _clearest_peak(spectra, [cross])
    if clarity < c.CLEAR_MATCH or _on_a_ring(spectra, cross, peak):
        return None
    offset = peak if free else offset
    return _Match(offset, space(offset) if doubt else distance, cross, clarity)


def _on_a_ring(spectra: Spectra, cross: Array, peak: tuple[float, float]) -> bool:
    """A spacing that is far off spreads the correlation into rings, which are no shift."""
    places = np.outer(peak, [1, 0, -1])
    there, middle, opposite = _correlation(spectra, cross, *places).diagonal()
    return bool(np.hypot(*peak) > 0.5 and opposite > max(middle, 0.5 * there))


def _correlation(spectra: Spectra, cross: Array, rows: Array, cols: Array) -> Array:
    """At a few shifts, by small matrix Fourier transforms."""
    down = np.exp(2j * np.pi * np.outer(rows, spectra.down)).astype(np.complex64)
    across = np.exp(2j * np.pi * np.outer(spectra.across, cols)).astype(np.complex64)
    across[1:] *= 2  # for the half of the spectrum that is not stored
    return np.asarray((down @ cross @ across).real)


def _clearest_peak(spectra: Spectra, crosses: Iterable[Array]) -> tuple[tuple[float, float], float]:
    """The shift at which the correlation of a cross spectrum peaks, and how clearly it does."""

    def whole_pixels(cross: Array) -> tuple[float, int, Array]:
        correlation = fft.irfft2(cross, spectra.shape)
        scatter = max(correlation.std(), np.finfo(np.float32).tiny)
        return float(correlation.max() / scatter), int(correlation.argmax()), cross

    clarity, index, cross = max(map(whole_pixels, crosses), key=lambda found: found[0])
    size = np.array(spectra.shape)
    peak = np.array(np.unravel_index(index, spectra.shape), float)
    peak = (peak + size // 2) % size - size // 2
    for step in (0.2, 0.04, 0.008):
        rows, cols = peak[:, None] + step * np.arange(-4, 5)
        row, col = divmod(int(_correlation(spectra, cross, rows, cols).argmax()), 9)
        peak = np.array([rows[row], cols[col]])
    return (round(float(peak[0]), 3), round(float(peak[1]), 3)), clarity


def _scan(score: Callable[[Array], Array], centre: float, doubt: float, steepest: float) -> float:
    """Where `score` peaks within `doubt` of `centre`; its phases grow by at most `steepest`."""
    count = int(np.clip(doubt * steepest, 20, 400))
    for reach, half in ((doubt, count), (doubt / count, 10), (doubt / count / 10, 10)):
        points = np.linspace(centre - reach, centre + reach, 2 * half + 1)
        centre = float(points[score(points).argmax()])
    return centre
