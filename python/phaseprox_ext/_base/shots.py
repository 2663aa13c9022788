"""What the file readers hand to the pipeline beside the holograms."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from .checks import Array


@dataclass(frozen=True)
class Exposure:
    """What a scan says of one plane of a frame."""

    time: float = 0.0
    monitor: float = math.nan
    seconds: float = math.nan  # the exposure time


@dataclass(frozen=True)
class Shots:
    """Flats or darks, read one at a time. A scan tells their times and its monitor's readings."""

    count: int
    image: Callable[[int], Array]
    times: Array | None = None
    monitor: Array | None = None
    seconds: Array | None = None  # the exposure times
