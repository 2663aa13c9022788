"""What a wave leaves unexplained, pixel by pixel."""

import numpy as np

from ..._base import Array
from ...preprocess import busiest_crop, tiles
from ...terms import Material
from ..steps import Wave

NOISE_DOUBT = 4  # The noise may really have so many times its estimated variance.
_LIKE_NOISE = 1.3  # Variances of one noise differ by less than this factor across a frame.
_SIDE = 768  # pixels. A larger part of the frame costs more and adds little.
_FIRST_FRINGE = 0.3  # radians of chi. Under it, a phase hardly shows, and uneven light does.
_BROAD = 0.05  # cycles a pixel. Near contact, anything finer counts as a fringe.


def residuals_of(wave: Wave) -> Array:
    """Return data minus model over the noise's standard deviation, and 0 where masked."""
    residuals = []
    for plane, model in zip(
        wave.planes.likelihoods, wave.planes.predicted(wave.field, wave.phase), strict=True
    ):
        size = np.sqrt(np.nan_to_num(plane.misfit(model)).clip(0))
        residuals.append(np.copysign(size, plane.signal - model))
    return np.stack(residuals)


def unexplained_fringes(wave: Wave, material: Material) -> float:
    """Return the residual's contrast over the holograms', beyond their noise, and at most 1.

    Broad shading is left out, unless the object is known to absorb. It comes from uneven light, and
    from light that fine structure scatters past the detector, and says nothing of the geometry.
    """
    from scipy import fft  # slow to load

    planes = wave.planes
    common = tuple(
        slice(more, n - more) for more, n in zip(planes.margin, planes.shape, strict=True)
    )
    pairs = zip(planes.likelihoods, planes.predicted(wave.field), strict=True)
    residuals = [np.where(plane.measured, plane.signal - model, 0) for plane, model in pairs]
    images = busiest_crop([each[common] for each in (*planes.images, *residuals)], _SIDE)

    upsample = planes.setup.upsample
    frequency2 = np.add.outer(*((np.arange(n) / (2 * n)) ** 2 for n in images[0].shape))
    chi = np.pi * np.abs(planes.inverse_fresnel_numbers).max() * frequency2 / upsample**2
    beyond = np.maximum(chi / _FIRST_FRINGE, frequency2 / _BROAD**2) ** 2
    absorbs = material.absorption or material.kind == "amplitude"
    weights = 1.0 * (frequency2 > 0) if absorbs else beyond / (1 + beyond)
    powers = [np.mean(weights * fft.dctn(image, norm="ortho") ** 2) for image in images]
    fringes, left = np.reshape(powers, (2, -1)).mean(axis=1)

    # Noise that neighbours share escapes the estimate, but shows in the quietest part of the image.
    white, quiet = (planes.relative_noise * upsample**2) ** 2, _quiet_variance(images[0])
    residual = images[len(planes)]
    quietly_left = _quiet_variance(residual)
    is_even = residual.var() < _LIKE_NOISE * quietly_left
    if is_even and quiet < min(_LIKE_NOISE * residual.var(), images[0].var() / 2):
        return 0.0  # It is the same beside the objects as on them, so it is that noise.
    noise = np.clip(min(quiet, quietly_left), white, NOISE_DOUBT * white) * weights.mean()
    return float(np.sqrt(np.clip((left - noise) / max(fringes - noise, noise), 0, 1)))


def _quiet_variance(image: Array) -> float:
    return float(np.quantile(tiles(image, 16).var(axis=-1), 0.25))
