"""Takes a tilt out of the illumination, such as a beam leaves that has drifted since its flat.

A phase object only moves light about, and one inside the field deflects none on the whole. So a
tilt is not its doing, though a huge, smooth phase could mimic one.
"""

from dataclasses import replace

import numpy as np

from .._terms.likelihood import Likelihood
from .prepare import Planes

_LEAST = 0.004  # from the middle to an edge; less is as likely the object's own fringes


def levelled(planes: Planes) -> Planes:
    return replace(planes, likelihoods=[_levelled(plane) for plane in planes.likelihoods])


def _levelled(likelihood: Likelihood) -> Likelihood:
    image = likelihood.filled()
    if min(image.shape) < 8:
        return likelihood
    slopes, ramps = [], []
    for axis in (1, 0):
        profile = image.mean(axis=axis, dtype=float)
        position = np.linspace(-1, 1, profile.size)
        slopes.append(np.polyfit(position, profile / profile.mean(), 1)[0])
        ramps.append(np.maximum(1 + slopes[-1] * position, 0.2).astype(image.dtype))
    return likelihood.over(np.outer(*ramps)) if np.hypot(*slopes) > _LEAST else likelihood
