"""FITS. Rows stay in their stored order, and BSCALE and BZERO are applied."""

import warnings
from contextlib import ExitStack
from pathlib import Path

from ..._checks import InputError
from .._stack import Stack, chosen, from_extra


def open_stack(path: Path, dataset: str | None, resources: ExitStack) -> Stack:
    fits = from_extra("astropy.io.fits", "fits")
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        units = resources.enter_context(fits.open(path, memmap=False, lazy_load_hdus=False))
    if any("truncated" in str(remark.message) for remark in remarks):
        raise InputError("is truncated")
    images = {
        str(k): unit for k, unit in enumerate(units) if unit.is_image and len(unit.shape) >= 2
    }
    by_name = {unit.name: k for k, unit in images.items()}
    wanted = by_name.get(dataset.upper(), dataset) if dataset else None
    unit = images[chosen({k: each.shape for k, each in images.items()}, wanted)]
    corner = unit.section[(slice(0, 1),) * len(unit.shape)]
    return Stack.sliced(unit.shape, corner.dtype, unit.section.__getitem__)
