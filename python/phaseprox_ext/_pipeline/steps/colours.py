"""A phase that depends on the wavelength, as the iterations take it.

Where a plane sees m times the phase, its object is x exp(i (m - 1) phase). The second factor counts
as a part of the illumination, and follows the iterate. So the splitting runs unchanged, and settles
where the whole model fits.
"""

from collections.abc import Callable

import numpy as np

from ..._base import Array
from ..._engine import FusedProblem
from ..._planes import Planes
from ...postprocess import unwrapped_near


class Colours:
    span = 3  # iterations between two renewals

    def __init__(self, planes: Planes, fused: FusedProblem, phase: Array | None) -> None:
        self._planes, self._fused = planes, fused
        self._phase = (
            np.zeros(planes.grid.shape, planes.propagation.real) if phase is None else phase
        )

    def phase_of(self, field: Callable[[], Array]) -> Array:
        """Return the unwrapped phase of the present iterate."""
        phase = self._fused.priors[0].phase() if self._fused.priors else None
        if phase is None:
            phase = unwrapped_near(field(), self._phase, self._planes.propagation)
        self._phase = phase
        return phase

    def renew(self, field: Callable[[], Array]) -> None:
        """Update the incident waves in place, since the running passes read these arrays."""
        new = self._planes.incident_waves(self.phase_of(field))
        for wave, values in zip(self._fused.incident_waves or (), new or (), strict=True):
            wave[...] = values
