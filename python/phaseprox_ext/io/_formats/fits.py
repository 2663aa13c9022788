"""FITS. Rows stay in their stored order, and BSCALE and BZERO are applied."""

import warnings
from contextlib import ExitStack
from pathlib import Path

from ..._base import InputError, from_extra
from .._stack import Stack, chosen


def open_stack(path: Path, dataset: str | None, resources: ExitStack) -> Stack:
    fits = from_extra("astropy.io.fits", "fits")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # some cameras leave out the last block's padding
        units = resources.enter_context(fits.open(path, memmap=False, lazy_load_hdus=False))
    images = {
        str(k): unit for k, unit in enumerate(units) if unit.is_image and len(unit.shape) >= 2
    }
    by_name = {unit.name: k for k, unit in images.items()}
    wanted = by_name.get(dataset.upper(), dataset) if dataset else None
    unit = images[chosen({k: each.shape for k, each in images.items()}, wanted)]
    place, packed = unit.fileinfo(), isinstance(unit, fits.CompImageHDU)
    if place["datLoc"] + (place["datSpan"] - 2879 if packed else unit.size) > path.stat().st_size:
        raise InputError("is truncated")
    corner = unit.section[(slice(0, 1),) * len(unit.shape)]
    return Stack.sliced(unit.shape, corner.dtype, unit.section.__getitem__)
