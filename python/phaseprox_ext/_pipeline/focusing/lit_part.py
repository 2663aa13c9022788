"""The part of the frame that a search for the focus can use."""

from collections.abc import Sequence

import numpy as np

from ..._base import Array, InputError
from ..._planes import Planes
from ...preprocess import tiles

_TILES = 64  # along the shorter side
_LIT = 0.4  # of the light in the bright tiles
_LEAST_PART = 0.25  # of the shorter side. A smaller patch of light is a spot, and no bright field.
_RIM = 0.1  # of the square's half width, where the stop's own fringes lie


def lit_parts(planes: Planes, chosen: Sequence[int]) -> list[Array]:
    """Return some planes' images. Behind a field stop, return the largest square that is lit."""
    images = [planes.likelihoods[k].filled() for k in chosen]
    if planes.bright_field:
        return images
    from scipy import ndimage  # slow to load

    side = max(1, min(planes.shape) // _TILES)
    light = tiles(np.mean(images, axis=0), side).mean(-1)
    lit = ndimage.binary_fill_holes(light > _LIT * np.quantile(light, 0.95))
    room = ndimage.distance_transform_cdt(np.pad(lit, 1))[1:-1, 1:-1]
    half = int((1 - _RIM) * (room.max() - 1))
    square = tuple(
        slice((middle - half) * side, (middle + half + 1) * side)
        for middle in np.unravel_index(room.argmax(), room.shape)
    )
    parts = [image[square] for image in images]
    if 2 * half * side < _LEAST_PART * min(planes.shape) or np.median(parts) < _LIT * np.mean(
        parts
    ):
        raise InputError("focus needs holograms whose light fills the detector, or a field stop")
    return [part / part.mean() for part in parts]
