"""Steps on a retrieved field: phase unwrapping and background removal."""

from ._air_level import air_level, commonest
from ._background import BackgroundFit, remove_background
from ._unwrapping import steep_slope, unwrap, unwrapped, unwrapped_near

# Any other name that is imported here is for our own packages, and may change.
__all__ = ["remove_background", "unwrap"]


def __dir__() -> list[str]:
    return __all__
