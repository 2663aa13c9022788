"""The part of the frame that a search for the focus can use."""

from collections.abc import Sequence

import numpy as np

from ..._base import Array, InputError
from ...preprocess import tiles

_TILES = 64  # along the shorter side
_LIT = 0.4  # of the light in the bright tiles
_LEAST_PART = 0.25  # of the shorter side. A smaller patch of light is a spot, and no bright field.
_RIM = 0.1  # of the square's half width, where the stop's own fringes lie


def lit_parts(images: Sequence[Array]) -> list[Array]:
    """Cut the largest lit square out of images behind a field stop, and scale its mean to 1."""
    from scipy import ndimage  # slow to load

    side = max(1, min(images[0].shape) // _TILES)
    light = tiles(images[0], side).mean(-1)
    lit = ndimage.binary_fill_holes(light > _LIT * np.quantile(light, 0.95))
    room = ndimage.distance_transform_cdt(np.pad(lit, 1))[1:-1, 1:-1]
    half = int((1 - _RIM) * (room.max() - 1))
    square = tuple(
        slice((middle - half) * side, (middle + half + 1) * side)
        for middle in np.unravel_index(room.argmax(), room.shape)
    )
    parts = [image[square] for image in images]
    is_spot = 2 * half * side < _LEAST_PART * min(images[0].shape)
    if is_spot or np.median(parts[0]) < _LIT * parts[0].mean():
        raise InputError("focus needs holograms whose light fills the detector, or a field stop")
    return [part / np.nanmean(part) for part in parts]
