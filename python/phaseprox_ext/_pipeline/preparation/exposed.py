"""A frame together with what its scan says of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base import Array, Exposure
from .flux import ScanAir


@dataclass(frozen=True)
class Exposed:
    """A frame's intensities, with what its scan says of each plane. It passes for the array."""

    intensities: Array
    exposures: tuple[Exposure, ...] = ()
    air: ScanAir | None = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.intensities, dtype, copy=copy)
