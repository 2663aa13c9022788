"""Finds the eigenflats: the principal components by which the flats vary.

See V. Van Nieuwenhove et al., Opt. Express 23, 27975 (2015).
"""

import numpy as np

from ..._base import Array
from .noise_estimate import LEAST_NOISE

_LEAST_FLATS = 6  # Fewer flats do not tell their own noise.
_MOST_MODES = 8  # More components would fit the object instead.
_MODE_SPAN = 5  # So many frequencies a side share one gain in the denoising.
_MODE_SIGNIFICANCE = 2.5  # A frequency is kept if it has so many times the noise's power.


def deviations(frames: Array) -> Array:
    """Return the flats' deviations from their mean, over the shape of the shot noise.

    Each flat is first scaled to the mean flux. Pixels that stray rays have hit are left out.
    """
    mean = frames.mean(axis=0)
    rest = (frames / frames.mean(axis=1, keepdims=True) * mean.mean() - mean) / np.sqrt(
        mean * mean.mean()
    )
    worst = np.abs(rest).max(axis=0)
    return np.asarray(rest[:, worst <= np.quantile(worst, 0.995)])


def mode_weights(rest: Array, wanted: int | str) -> Array:
    """Return a row of weights for each eigenflat, which make it from the flats.

    `rest` holds the `deviations`. "auto" takes the components that hold more beam than noise. If
    there are any, a last row makes an image of the noise alone, or of 0 if no component is left
    over.
    """
    count, pixels = rest.shape
    if count < (_LEAST_FLATS if isinstance(wanted, str) else 2):
        return np.zeros((0, count))
    powers, vectors = np.linalg.eigh(rest @ rest.T / pixels)
    if isinstance(wanted, str):
        chance = (1 + 2 * np.sqrt(count / pixels)) ** 2
        bar = max(max(2, chance) * np.quantile(powers[1:], 0.25), count * LEAST_NOISE**2)
        wanted = min(int(np.sum(powers > bar)), _MOST_MODES, count // 2)
    modes, weak = vectors.T[::-1][: min(wanted, count - 1)], max(1, count // 4)
    noise = vectors[:, weak] * (weak < count - len(modes))
    return np.asarray(np.vstack([modes, *[noise] * bool(len(modes))]) / np.sqrt(count))


def denoised(modes: list[Array], noise: Array, light: Array) -> list[Array]:
    """Keep only those frequencies of each eigenflat that stand out of its noise.

    A weak eigenflat is mostly noise. That would shrink its fitted share, and enter the flat of any
    frame that needs much of it.
    """
    from scipy import fft, ndimage

    def spectrum(image: Array) -> Array:
        return np.asarray(fft.dctn(image / light, norm="ortho"))

    floor, cleaned = ndimage.uniform_filter(spectrum(noise) ** 2, 3 * _MODE_SPAN), []
    for mode in map(spectrum, modes):
        power = np.maximum(ndimage.uniform_filter(mode**2, _MODE_SPAN), 1e-30)
        gain = np.where(power > _MODE_SIGNIFICANCE * floor, 1 - floor.clip(0) / power, 0)
        cleaned.append(fft.idctn(gain * mode, norm="ortho") * light)
    return cleaned


def alike(rest: Array, groups: list[Array]) -> bool:
    """Tell whether groups of flats differ by no more than their flux and their scatter."""
    means = [rest[group].mean(axis=0) for group in groups]
    within = sum(np.sum((rest[g] - mean) ** 2) for g, mean in zip(groups, means, strict=True))
    between = sum(len(g) * np.sum(mean**2) for g, mean in zip(groups, means, strict=True))
    return bool(between * (len(rest) - len(groups)) < 2 * within * (len(groups) - 1))
