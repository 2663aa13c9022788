"""Steps on the raw images: flat-field correction and registration."""

from ._flat_field import flat_correct
from ._registration import DISTANCE_DOUBT, Registration, measure_shifts, register
from ._windows import busiest_crop, tapered_contrast, tiles

# Any other name that is imported here is for our own packages, and may change.
__all__ = ["flat_correct", "measure_shifts"]


def __dir__() -> list[str]:
    return __all__
