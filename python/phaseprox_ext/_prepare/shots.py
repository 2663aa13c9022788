"""What the readers hand over beside the holograms. They load no FFT library, so nor may this."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from .._checks import Array


@dataclass(frozen=True)
class Exposure:
    """What a scan says of one plane of a frame."""

    time: float = 0.0
    monitor: float = math.nan
    timed: bool = False  # whether that is only the exposure time, which knows nothing of the beam


@dataclass(frozen=True)
class Shots:
    """Flats or darks, read one at a time. A scan tells their times and its monitor's readings."""

    count: int
    image: Callable[[int], Array]
    times: Array | None = None
    monitor: Array | None = None
