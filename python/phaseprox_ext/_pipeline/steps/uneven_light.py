"""What a flat leaves over of the illumination, such as a beam that has drifted since.

A phase object only moves light about, and one inside the field deflects none on the whole. So a
tilt is not its doing, and neither is a broad unevenness that its spectrum cannot explain.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._base import Array
from ..._planes import Planes
from ...direct import LinearStart, responses_at
from ...optics import enlarged
from ...terms import Likelihood, Material
from ..problem import Problem
from .step import State, Step

_DIMMEST_RAMP, _DIMMEST_LIGHT = 0.2, 0.05  # of the mean; dividing by less would amplify noise
_CLEAR_GROWTH = 3.0  # times the power that drift and noise would give a slope
# The rms of an unevenness that the holograms cannot tell from a broad phase.
LEAST_UNEVENNESS = 1e-3  # Even a good flat leaves so much,
_UNEVENNESS_WITHOUT_FLAT = 5e-3  # and few beams are more even than this.


@dataclass(frozen=True)
class RemoveTilt(Step):
    least: float  # from the middle to an edge. A smaller tilt stays.

    fits_light = True

    def apply(self, problem: Problem, state: State) -> None:
        state.change_light(lambda planes: without_tilt(planes, self.least))

    def __str__(self) -> str:
        return f"Divide out any tilt of the light over {self.least:.1%}"


@dataclass(frozen=True)
class RemoveUnevenLight(Step):
    """For a phase object. It follows the start, whose filter allows for uneven light itself."""

    spectrum: LinearStart

    fits_light = True

    def apply(self, problem: Problem, state: State) -> None:
        state.change_light(lambda each: without_unevenness(each, problem.material, self.spectrum))

    def __str__(self) -> str:
        return "Divide out the uneven light"


def usual_unevenness(planes: Planes) -> float:
    return LEAST_UNEVENNESS if planes.illumination.has_flat else _UNEVENNESS_WITHOUT_FLAT


def with_unevenness(spectrum: LinearStart, planes: Planes, rms: float) -> LinearStart:
    """Allow for light that is at least so uneven, which would else pass for a broad phase."""
    power = rms**2 * math.prod(planes.grid.view) * planes.binning**2
    return replace(spectrum, uneven=max(spectrum.uneven, power))


def without_tilt(planes: Planes, least_tilt: float) -> Planes:
    """Divide out any tilt of more than `least_tilt` from the middle to an edge."""

    def level(plane: Likelihood) -> Likelihood:
        tilts = plane.tilts()
        if not np.hypot(*tilts) > least_tilt:
            return plane
        down, across = (
            np.maximum(1 + tilt * np.linspace(-1, 1, n), _DIMMEST_RAMP).astype(plane.data.dtype)
            for tilt, n in zip(tilts, plane.data.shape, strict=True)
        )
        return plane.with_illumination(np.outer(down, across))

    return planes.mapped(level) if np.isfinite(least_tilt) else planes


def without_unevenness(planes: Planes, material: Material, spectrum: LinearStart) -> Planes:
    """Divide out each plane's lowest frequencies, if the spectrum blames the light for them."""
    # An octave lower, since the iterations can still use what the filter had to give up.
    cutoff = _uneven_below(planes, material, spectrum) * planes.setup.upsample / 2
    if not cutoff:
        return planes
    factor = max(1, min(int(0.05 / cutoff), min(planes.shape) // 256))  # to bin a large plane
    lights = np.array([_low_pass(plane, cutoff, factor) for plane in planes.likelihoods])
    lights -= _growing_with_distance(lights, planes.inverse_fresnel_numbers)

    def even(plane: Likelihood, light: Array) -> Likelihood:
        light = enlarged(light, factor, planes.shape, planes.threads)
        return plane.with_illumination(np.maximum(light, _DIMMEST_LIGHT, out=light))

    return planes.with_likelihoods(map(even, planes.likelihoods, lights))


def _low_pass(plane: Likelihood, cutoff: float, factor: int) -> Array:
    """Return the binned signal under a frequency in cycles per pixel, over the mean signal."""
    from scipy import fft  # slow to load, and seldom needed

    image = (plane.binned(factor) if factor > 1 else plane).filled()
    down, across = np.ix_(*(np.arange(n) / (2 * n * cutoff * factor) for n in image.shape))
    butterworth = (1 / (1 + (down**2 + across**2) ** 3)).astype(image.dtype)
    return np.asarray(fft.idctn(fft.dctn(image) * butterworth) / plane.mean_signal)


def _growing_with_distance(lights: Array, distances: Array) -> Array | float:
    """Return the part that is clearly proportional to the distance, and so is a broad phase.

    Drifting light also differs between planes. A third distance tells how much that may explain.
    """
    if len(set(distances)) < 3:
        return 0.0
    offsets = (distances - distances.mean())[:, None, None]
    changes = lights - lights.mean(axis=0)
    slope = (offsets * changes).sum(axis=0) / (offsets**2).sum()
    explained = max(float(((offsets * slope) ** 2).sum()), 1e-30)
    by_chance = float(((changes - offsets * slope) ** 2).sum()) / (len(distances) - 2)
    return np.asarray(
        max(0, 1 - _CLEAR_GROWTH * by_chance / explained) * distances[:, None, None] * slope
    )


def _uneven_below(planes: Planes, material: Material, spectrum: LinearStart) -> float:
    """Return the frequency under which the holograms show the illumination, not a phase object."""
    frequencies = np.fft.rfftfreq(planes.grid.shape[1])
    responses = responses_at(planes, material, frequencies**2)
    power = responses.powers(spectrum)
    object_and_noise = spectrum.floor + responses.ss / responses.planes * power.phase
    dominated = np.cumprod((power.uneven > object_and_noise)[1:])  # up to the first that is not
    return float(frequencies[dominated.sum()])
