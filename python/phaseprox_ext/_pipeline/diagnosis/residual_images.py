"""What a wave leaves unexplained, pixel by pixel."""

import numpy as np

from ..._base import Array
from ..steps import Wave


def residuals_of(wave: Wave) -> Array:
    """Return data minus model over the noise's standard deviation, and 0 where masked."""
    residuals = []
    for plane, model in zip(
        wave.planes.likelihoods, wave.planes.predicted(wave.field, wave.phase), strict=True
    ):
        size = np.sqrt(np.nan_to_num(plane.misfit(model)).clip(0))
        residuals.append(np.copysign(size, plane.signal - model))
    return np.stack(residuals)
