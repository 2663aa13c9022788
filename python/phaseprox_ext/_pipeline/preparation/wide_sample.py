"""Notices a sample that reaches beyond the only field of a cone beam that is fitted."""

import math
from collections.abc import Sequence

import numpy as np

from ..._base import Note, doubt
from ...optics import Setup
from ...terms import Likelihood

_WIDE = 0.2  # of the fringes' power inside the narrowest field. Those of a small sample add less.
_SIGNIFICANCE = 5  # standard deviations
_LINES = 256  # are enough to look at


def wide_sample_notes(planes: Sequence[Likelihood], setup: Setup) -> list[Note]:
    """Compare the widest plane's fringes outside the narrowest field with those inside it."""
    zoom = np.max(setup.pixel_size) / np.min(setup.pixel_size)
    image = planes[int(np.argmax(setup.pixel_size))].filled()
    down, across = (np.abs(np.arange(n) - (n - 1) / 2) < n / zoom / 2 for n in image.shape)
    step = max(1, len(image) // _LINES)
    contrast = image[::step] / np.median(image[::step]) - 1
    power = contrast[:, 1:] * contrast[:, :-1]  # white noise adds nothing to this on average
    inside = np.outer(down[::step], across[1:])
    outer = power[~inside].astype(float)
    chance = _SIGNIFICANCE * math.sqrt(np.sum(outer**2))
    if not outer.sum() > max(chance, _WIDE * power[inside].sum()):
        return []
    text = (
        "The sample reaches beyond the narrowest field, and only that field was fitted, so the "
        'broad phase is probably wrong. Give `delta_beta`, or else `field="widest"`.'
    )
    return [doubt("wide-sample", text)]
