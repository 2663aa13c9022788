"""Steps on a retrieved field: phase unwrapping and background removal."""

from ._background_shapes import Shapes, products, shapes_on, slopes_of
from ._unwrapping import air_level, commonest, unwrapped, unwrapped_near

# Any other name that is imported here is for our own packages, and may change.
__all__ = []


def __dir__() -> list[str]:
    return __all__
