"""Shifts and distances, measured from the holograms' spectra before any reconstruction.

To first order in the object, the cross spectrum of planes p and q is

    A cos(chi_p - chi_q) + B cos(chi_p + chi_q + angle),

times the phase ramp of their shift, where chi is the transfer function's phase. A is the object's
power, so the first term gives the shift and the spacing whatever the object is. The second term
oscillates faster, and leaves a small bias that a fit to the reconstructed object removes.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, InputError, all_finite, one_blas_thread, real_images, thread_budget
from .._planes import at_finest_pixel
from ..optics import RealTransforms, Setup, checked_setup, chi_per_metre, near_field
from ..terms import GaussianLikelihood
from ._windows import band_power, busiest_crop, tapered_contrast

DISTANCE_DOUBT = 0.1  # of a distance, to either side
_WINDOW = 768  # pixels a side; a larger one costs more and adds little
_CLEAR_MATCH, _CERTAIN_MATCH = 6.0, 10.0  # a correlation's peak over its scatter
_SYMMETRY_RADIUS = 3.0  # pixels around a peak, within which its centre is looked for
_UNSHIFTED_MATCH = 0.7  # of the peak: straight lines match as well without the shift


def measure_shifts(intensities: ArrayLike, setup: Setup, *, threads: int | None = None) -> Array:
    """Measure how far each plane's image is shifted from the first plane's.

    Parameters
    ----------
    intensities : array_like, shape (..., planes, rows, columns)
        Flat-corrected holograms, in light that fills the detector. Leading axes are frames. If the
        setup has one distance, there is no axis of planes.
    setup : Setup
        The geometry. Its offsets are ignored.
    threads : int, optional
        The most threads to use.

    Returns
    -------
    numpy.ndarray, shape (..., planes, 2)
        Down and to the right, in pixels, as ``Setup(offsets=...)`` takes them. The first plane gets
        0, and one that cannot be matched to it, directly or through others, gets NaN.

    Raises
    ------
    InputError
        If a value is not finite, or there is not one plane for each distance.

    Notes
    -----
    Fringes change with the distance, so a plain cross-correlation of holograms fails. Here the
    cross spectrum of planes p and q is first multiplied by ``cos(chi_p - chi_q)``, which is its
    expected form for any weak object. The shift is the centre of symmetry of the correlation's
    peak, which small matrix Fourier transforms resolve.

    References
    ----------
    M. Guizar-Sicairos, S. T. Thurman and J. R. Fienup, Opt. Lett. 33, 156 (2008), for the
    refinement.

    Examples
    --------
    >>> setup = pp.Setup(532e-9, 2e-6, [0.4e-3, 0.6e-3], padding=0)
    >>> holograms = pp.simulate(1 + 0.1 * np.random.default_rng(0).normal(size=(96, 96)), setup)
    >>> holograms[1] = np.roll(holograms[1], (3, -2), axis=(0, 1))
    >>> pp.measure_shifts(holograms, setup).round()
    array([[ 0.,  0.],
           [ 3., -2.]])
    """
    stack, count = real_images("intensities", intensities), len(checked_setup(setup).distances)
    if count == 1:
        return np.zeros((*stack.shape[:-2], 1, 2))
    if stack.ndim < 3 or stack.shape[-3] != count:
        raise InputError(
            f"intensities has shape {stack.shape}; expected (..., {count}, rows, columns), with a "
            "plane for each distance"
        )
    if not near_field(setup):
        raise InputError("setup is not in the near field; expected angular-spectrum or fresnel")
    if not all_finite(stack):
        raise InputError("intensities holds values that are not finite; fill those pixels")

    unshifted = replace(setup, offsets=None)
    shifts = np.empty((*stack.shape[:-2], 2))
    for index in np.ndindex(stack.shape[:-3]):
        planes = map(GaussianLikelihood, np.require(stack[index], np.float32, ["C", "A"]))
        images = [at_finest_pixel(plane, setup, k).data for k, plane in enumerate(planes)]
        found = register(images, unshifted, shifts=True, distances=False, threads=threads)
        shifts[index] = found.offsets
        shifts[index][found.unsure] = np.nan
    return shifts


@dataclass(frozen=True)
class Registration:
    offsets: list[tuple[float, float]]
    distances: list[float]
    unsure: list[int]  # planes that matched no other, and were left as they were
    doubtful: list[int]  # planes that match weakly, or as well unshifted, as straight lines do


class _Match(NamedTuple):
    offset: tuple[float, float]
    distance: float
    cross: Array  # the cross spectrum with the other planes
    clarity: float


class Spectra:
    """The planes' spectra, each divided by the root of its ring's power."""

    def __init__(self, images: Sequence[Array], setup: Setup, threads: int) -> None:
        self.shape = rows, cols = images[0].shape
        # A few transforms of an odd size do not repay the timing of their plans.
        self.transforms = RealTransforms(threads, reproducible=True)
        self.down, self.across = np.fft.fftfreq(rows)[:, None], np.fft.rfftfreq(cols)
        per_pixel2 = self.down**2 + self.across**2
        self.frequency = np.sqrt(per_pixel2)
        self._setup = setup
        # Rings of equal area, narrow enough to follow the fringes of anything in the window.
        self._ring = np.round(per_pixel2 * 8 * max(rows, cols)).astype(np.intp).ravel()
        self._sizes = np.maximum(np.bincount(self._ring), 1)
        self.ring_frequency = np.sqrt(self.rings(per_pixel2) / self._sizes)

        contrasts = (tapered_contrast(_capped(image)) for image in images)
        raw = [self.transforms.spectrum(each, (rows * cols) ** -0.5) for each in contrasts]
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
        """Return the chi of each ring per metre of distance."""
        return chi_per_metre(self._setup, plane, self.ring_frequency)

    def within_window(self, chi: Array) -> Array:
        """Return 1 for the rings whose fringes, of this phase, stay inside the window, else 0."""
        walk_off = np.abs(chi) / (np.pi * np.maximum(self.ring_frequency, 1e-9))
        return np.where(walk_off < min(self.shape), 1.0, 0.0)

    def moved_back(self, plane: int, offset: Sequence[float]) -> Array:
        down = np.exp(2j * np.pi * self.down * offset[0]).astype(np.complex64)
        across = np.exp(2j * np.pi * self.across * offset[1]).astype(np.complex64)
        return np.asarray(self.planes[plane] * down * across)


def _capped(image: Array) -> Array:
    """Clip the bright foci of a strong phase, which move with the distance as if by a shift."""
    mean = image.mean()
    return np.asarray(np.minimum(image, mean + max(mean, 2 * image.std())))


def register(
    images: Sequence[Array], setup: Setup, *, shifts: bool, distances: bool, threads: int | None
) -> Registration:
    """Measure what is asked for, and take the rest from `setup`. The first plane stays put."""
    spectra = Spectra(busiest_crop(images, _WINDOW), setup, thread_budget(threads))
    offsets = list(setup.offsets or [(0.0, 0.0)] * len(images))
    given = np.array(setup.distances)
    found = list(setup.distances)
    placed = {0: spectra.moved_back(0, offsets[0])}
    unsure, doubtful = [], []
    for plane in sorted(range(1, len(images)), key=lambda k: abs(given[k] - given[0])):
        nearest = sorted(placed, key=lambda k: abs(given[k] - given[plane]))[:2]
        others = [(placed[k], spectra.slope(k) * found[k]) for k in nearest]
        doubt = DISTANCE_DOUBT * np.abs(given[[plane, nearest[0]]]).max() if distances else 0.0
        guess = given[plane] + found[nearest[0]] - given[nearest[0]]
        match = _match(spectra, plane, others, None if shifts else offsets[plane], guess, doubt)
        if match is None:
            unsure.append(plane)
        else:
            places = np.transpose([offsets[plane], match.offset])
            before, after = _correlation(spectra, match.cross, *places).diagonal()
            if before > _UNSHIFTED_MATCH * after or match.clarity < _CERTAIN_MATCH:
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
    """Find the offset, unless given, and the distance at which a plane agrees with the others."""
    slope, free = spectra.slope(plane), offset is None

    def cross_spectrum(at: float, blur: float) -> Array:
        passed = np.exp(-0.5 * (slope * blur) ** 2)
        expected = []
        for other, chi in others:
            rings = np.cos(slope * at - chi) * passed * spectra.within_window(slope * at - chi)
            expected.append(spectra.spread(rings) * other.conj())
        cross: Array = spectra.planes[plane] * sum(expected[1:], expected[0])
        return cross

    def best_distance(at: tuple[float, float]) -> float:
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
    cross = cross_spectrum(best_distance(offset) if doubt else distance, 0)
    peak, clarity = _clearest_peak(spectra, [cross])
    peak = _centre_of_symmetry(spectra, cross, peak)
    if clarity < _CLEAR_MATCH or _on_a_ring(spectra, cross, peak):
        return None
    offset = peak if free else offset
    return _Match(offset, best_distance(offset) if doubt else distance, cross, clarity)


def _centre_of_symmetry(
    spectra: Spectra, cross: Array, peak: tuple[float, float]
) -> tuple[float, float]:
    """Find the point near a peak about which the correlation is most symmetric.

    The caustics of a strong phase turn the peak into a small ring, whose centre is the shift. The
    convolution of a symmetric function with itself peaks at twice its centre.
    """
    steps = 0.5 * np.arange(-14, 15)  # pixels
    bell = np.exp(-0.5 * (steps / _SYMMETRY_RADIUS) ** 2)
    size, centre = 2 * len(steps) - 1, np.array(peak)
    for _ in range(4):  # the window pulls towards its own middle, so it is moved along
        patch = _correlation(spectra, cross, *(centre[:, None] + steps)) * np.outer(bell, bell)
        folded = np.fft.irfft2(np.fft.rfft2(patch, (size, size)) ** 2, (size, size))
        row, col = np.add(np.unravel_index(folded[1:-1, 1:-1].argmax(), (size - 2, size - 2)), 1)
        top = _vertex(folded[:, col], row), _vertex(folded[row], col)
        centre += (np.array(top) - size // 2) * 0.5 / 2
    return round(float(centre[0]), 3), round(float(centre[1]), 3)


def _vertex(values: Array, index: int) -> float:
    """Refine the place of a maximum by a parabola through its neighbours."""
    before, top, after = values[index - 1 : index + 2]
    bend = before + after - 2 * top
    return float(index + (before - after) / (2 * bend)) if bend < 0 else float(index)


def _on_a_ring(spectra: Spectra, cross: Array, peak: tuple[float, float]) -> bool:
    """Tell whether the peak lies on a ring, into which a wrong spacing spreads the correlation."""
    places = np.outer(peak, [1, 0, -1])
    there, middle, opposite = _correlation(spectra, cross, *places).diagonal()
    return bool(np.hypot(*peak) > 0.5 and opposite > max(middle, 0.5 * there))


def _correlation(spectra: Spectra, cross: Array, rows: Array, cols: Array) -> Array:
    """Evaluate the correlation at a few shifts, by small matrix Fourier transforms."""
    down = np.exp(2j * np.pi * np.outer(rows, spectra.down)).astype(np.complex64)
    across = np.exp(2j * np.pi * np.outer(spectra.across, cols)).astype(np.complex64)
    across[1:] *= 2  # for the half of the spectrum that is not stored
    with one_blas_thread():
        return np.asarray((down @ cross @ across).real)


def _clearest_peak(spectra: Spectra, crosses: Iterable[Array]) -> tuple[tuple[float, float], float]:
    """Return the shift at which a cross spectrum's correlation peaks, and how clearly it does."""

    def whole_pixels(cross: Array) -> tuple[float, int, Array]:
        correlation = spectra.transforms.image(cross, spectra.shape, 1 / cross.size)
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
    """Find where `score` peaks within `doubt` of `centre`. Its phases grow by `steepest`."""
    count = int(np.clip(doubt * steepest, 20, 400))
    for reach, half in ((doubt, count), (doubt / count, 10), (doubt / count / 10, 10)):
        points = np.linspace(centre - reach, centre + reach, 2 * half + 1)
        centre = float(points[score(points).argmax()])
    return centre
