"""What a flat leaves over of the illumination, such as a beam that has drifted since.

A phase object only moves light about, and one inside the field deflects none on the whole. So a
tilt is not its doing, and neither is a broad unevenness that its spectrum cannot explain.
"""

import numpy as np

from .._checks import Array
from .._terms import Likelihood, Material
from .plan import Plan
from .planes import Planes
from .resampling import enlarged
from .spectrum import LinearStart
from .wiener import responses_at


def levelled(planes: Planes, least_tilt: float) -> Planes:
    """Without any tilt of more than `least_tilt` from the middle to an edge."""

    def level(plane: Likelihood) -> Likelihood:
        slopes, data = plane.tilts(), plane.data
        if not np.hypot(*slopes) > least_tilt:
            return plane
        ramps = (1 + s * np.linspace(-1, 1, n) for s, n in zip(slopes, data.shape, strict=True))
        return plane.over(np.outer(*(np.maximum(ramp, 0.2).astype(data.dtype) for ramp in ramps)))

    return planes.mapped(level) if np.isfinite(least_tilt) else planes


def evened(planes: Planes, plan: Plan) -> Planes:
    """Over each plane's lowest frequencies, where the start's spectrum blames the light."""
    if plan.material.kind != "phase" or not isinstance(plan.start, LinearStart) or planes.own:
        return planes
    # An octave lower, since the iterations can still use what the filter had to give up.
    cutoff = _uneven_below(planes, plan.material, plan.start) * planes.setup.upsample / 2

    def even(plane: Likelihood) -> Likelihood:
        light = low_pass(plane, cutoff) / plane.mean_signal
        return plane.over(np.maximum(light, 0.05, out=light))

    return planes.mapped(even) if cutoff else planes


def low_pass(plane: Likelihood, cutoff: float) -> Array:
    """The signal under a frequency in cycles a pixel. A large plane is binned for it."""
    from scipy import fft  # slow to load, and seldom needed

    rows, cols = plane.data.shape
    factor = max(1, min(int(0.05 / cutoff), rows // 256, cols // 256))
    image = (plane.merged(factor) if factor > 1 else plane).filled()
    down, across = np.ix_(*(np.arange(n) / (2 * n * cutoff * factor) for n in image.shape))
    passed = (1 / (1 + (down**2 + across**2) ** 3)).astype(image.dtype)
    smooth = fft.idctn(fft.dctn(image) * passed)
    return enlarged(smooth, factor, (rows, cols), plane.threads)


def envelope_terms(down: Array, across: Array) -> Array:
    """The powers up to the fourth of places from -1 to 1, by degree. They sum to a beam's log."""
    return np.array([down ** (n - k) * across**k for n in range(5) for k in range(n + 1)])


def _uneven_below(planes: Planes, material: Material, spectrum: LinearStart) -> float:
    """The frequency under which the holograms show the illumination, not a phase object."""
    frequencies = np.fft.rfftfreq(planes.grid.shape[1])
    responses = responses_at(planes, material, frequencies**2)
    power = responses.powers(spectrum)
    rest = spectrum.floor + responses.ss / responses.planes * power.phase
    return float(frequencies[np.cumprod((power.uneven > rest)[1:]).sum()])
