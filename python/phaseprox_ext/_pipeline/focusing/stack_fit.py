"""How well a distance explains the way in which the contrast changes from plane to plane.

At each spatial frequency, an object of one material gives plane p the contrast

    c visibility_p sin(chi_p + angle),

with one c for all planes. So the planes' covariance in a ring of the spectrum has one direction,
which turns with the distance. Unlike the rings of a power spectrum, that shows close to the focus
too, where the contrast of a clear object changes its sign. The planes must be registered.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._base import Array
from ...direct import shifted_back
from ...optics import Setup, chi_per_metre
from ...preprocess import tapered_contrast
from ...terms import Material
from .scan import Peak, Scan

_LOWEST_RING = 4  # cycles a window. Lower frequencies hold the unevenness of the light.
_RING_WIDTH = 0.02  # of the frequency
_SIGNAL = 1.6  # times the noise, which a ring's power must exceed to count
_LEAST_RINGS = 6
_ANGLES = 120  # Close to the focus, an error of the angle passes for one of the distance.
# A lamp's fringes fade with the distance. These condensers are tried, as parts of the band.
_CONDENSERS = (0.0, 0.1, 0.25, 0.6)

# These lengths are parts of the stack's depth.
_SEARCHED, _AMONG = 1.0, 0.3  # How far outside the stack a rival may lie, and an answer.
_RIVAL_GAP = 0.25
_STEPS = 601  # over that whole range

_CLEAR_RATIO = 1.28  # of what a rival leaves unexplained, to what the answer leaves
_MODEL_ERROR = 0.01  # of the signal. Ratios of smaller parts mean nothing.
_FADED = 0.85  # of the contrast on both sides, to which that of a clear object falls in focus
_FADED_LEAD = 0.3


def place_among_planes(
    images: Sequence[Array], setup: Setup, scan: Scan, told: Material | None
) -> Peak | None:
    """Return the best place, if it lies among the planes or next to them. A lead of 1 is clear."""
    # The scan's own steps may be wider than a shallow stack. The planes' spacing is constant.
    spacing = scan.distances[0] - scan.distances[0, 0]
    span, among = np.ptp(spacing), (-spacing.max(), -spacing.min())
    low, high = np.add(among, [-_SEARCHED * span, _SEARCHED * span])
    first = np.linspace(low, high, _STEPS)
    outside = np.maximum(among[0] - first, first - among[1])
    allowed = (scan.distances[0, 0] <= first) & (first <= scan.distances[-1, 0])
    first, outside = first[allowed], outside[allowed]
    if not (outside < _AMONG * span).any():
        return None
    count, frequency, covariance = _covariances(images, setup)
    power = np.trace(covariance, axis1=1, axis2=2)
    noise = np.quantile(power[frequency > frequency[-1] / 4], 0.1)
    kept = power > _SIGNAL * noise
    if kept.sum() < _LEAST_RINGS:
        return None

    fit = _StackFit(setup, count[kept], frequency[kept], covariance[kept], noise)
    left = fit(first[:, None] + spacing, _angles(told))
    left += _MODEL_ERROR - min(left.min(), 0)  # The noise may have been taken too low.
    best = left.argmin()
    rivals = left[np.abs(first - first[best]) > _RIVAL_GAP * span]
    peaks = _least_contrast(images, scan)
    if rivals.size and outside[best] < _AMONG * span:
        place = np.interp(first[best], scan.distances[:, 0], scan.places)
        peaks.append(Peak(float(place), math.log(rivals.min() / left[best], _CLEAR_RATIO)))
    return max(peaks, key=lambda peak: peak.lead, default=None)


def _angles(told: Material | None) -> Array:
    """List the angles to try. A clear object has 0, and one that only absorbs has a right angle."""
    if told is None:
        return np.linspace(0, np.pi, _ANGLES, False)
    return np.array([np.pi / 2 if told.kind == "amplitude" else np.arctan(told.absorption)])


def _least_contrast(images: Sequence[Array], scan: Scan) -> list[Peak]:
    """Find an inner plane in which the object fades. That holds for too strong a phase as well."""
    order = np.argsort(scan.distances[0])
    contrast = np.array([images[k].std() / images[k].mean() for k in order])
    k = int(contrast.argmin())
    if contrast[k] >= _FADED * min(contrast[: k + 1].max(), contrast[k:].max()):
        return []
    return [Peak(float(np.interp(0, scan.distances[:, order[k]], scan.places)), _FADED_LEAD)]


class _StackFit:
    """Takes the rings that hold signal, and the power of the noise in all planes together."""

    def __init__(
        self, setup: Setup, count: Array, frequency: Array, covariance: Array, noise: float
    ) -> None:
        planes, power = covariance.shape[1], np.trace(covariance, axis1=1, axis2=2)
        weight = (1 - noise / power) ** 2 * np.sqrt(count)
        weight /= weight.sum()
        signal = covariance - noise / planes * np.eye(planes)
        self._shares = (signal * (weight / (power - noise))[:, None, None]).astype(np.float32)
        self._chi = np.array([chi_per_metre(setup, p, frequency) for p in range(planes)]).T
        # The phase by which light as steep as the signal's mean frequency shifts a ring's fringes.
        self._fading = self._chi * (2 * (weight @ frequency) / frequency)[:, None]

    def __call__(self, distances: Array, angles: Array) -> Array:
        """Return the unexplained part of the signal, for each row of the planes' distances."""
        # The axes are the rings, the rows and the planes.
        chi, fading = (
            (v[:, None] * distances).astype(np.float32) for v in (self._chi, self._fading)
        )
        fading = (fading**2 - (fading**2).min(2, keepdims=True)) / 2
        mixes = np.array([np.cos(angles) ** 2, np.sin(2 * angles), np.sin(angles) ** 2], "f4")
        best = np.zeros(len(distances))
        for condenser in _CONDENSERS:
            visibility = 1 / (1 + condenser**2 * fading) ** 2
            sin, cos = visibility * np.sin(chi), visibility * np.cos(chi)
            # The direction is sin cos(angle) + cos sin(angle), so its squares have three terms.
            pairs = (sin, sin), (sin, cos), (cos, cos)
            along = np.stack([(u @ self._shares * v).sum(2) for u, v in pairs], -1) @ mixes
            norm = np.stack([(u * v).sum(2) for u, v in pairs], -1) @ mixes
            best = np.maximum(best, (along / (norm + 1e-5)).sum(0).max(1))
        return 1 - best


def _covariances(images: Sequence[Array], setup: Setup) -> tuple[Array, Array, Array]:
    """Return each ring's number of samples, mean frequency, and covariance of the planes."""
    rows, cols = shape = images[0].shape
    radius = np.hypot(np.fft.fftfreq(rows)[:, None], np.fft.rfftfreq(cols)).ravel()
    edges = [_LOWEST_RING / max(shape)]
    while edges[-1] < 0.5:
        edges.append(edges[-1] + max(1 / max(shape), _RING_WIDTH * edges[-1]))
    order = np.argsort(radius)
    offsets = setup.offsets or [(0.0, 0.0)] * len(images)
    spectra = np.empty((len(images), radius.size), np.complex64)
    for row, image, offset in zip(spectra, images, offsets, strict=True):
        spectrum = np.fft.rfft2(tapered_contrast(image / image.mean()))
        row[:] = shifted_back(spectrum, shape, offset).ravel()[order]
    cuts = np.unique(np.searchsorted(radius[order], edges))
    rings = np.split(spectra, cuts, axis=1)[1:-1]
    frequency = [each.mean() for each in np.split(radius[order], cuts)[1:-1]]
    covariance = [(ring @ ring.conj().T).real / ring.shape[1] for ring in rings]
    return np.diff(cuts), np.array(frequency), np.array(covariance)
