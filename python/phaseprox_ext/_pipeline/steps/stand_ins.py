"""Coherent data that stand in for partly coherent ones.

A stand-in is the data plus the coherent model less the whole one, for the latest iterate. Its
residual is then the true one, so the splitting runs unchanged and settles where the whole model
fits. A lamp's hundred directions cost a propagation each only when the stand-ins are renewed, where
a sum of intensities would carry them through every iteration.
"""

from dataclasses import replace

import numpy as np

from ..._base import Array, InputError, blend
from ..._planes import Planes
from ...optics import coherent
from ...terms import Material


class StandIns:
    """`planes` are what the engine fits, and `span` is the iterations between their renewals."""

    def __init__(self, true: Planes, as_modelled: Planes) -> None:
        if true.user_terms:
            raise InputError("setup has a blur or a condenser; they take no terms of your own")
        self._true = true
        self.planes = as_modelled.mapped(lambda plane: replace(plane, data=plane.data.copy()))
        self.span = 20 if true.setup.condenser_aperture else 10

    def renew(self, field: Array) -> None:
        """Update the data in place, since the running terms read these arrays."""
        coherent_models = self.planes.predicted(field, coherent=True)
        whole_models = self._true.predicted(field)
        for k, plane in enumerate(self._true.likelihoods):
            excess = coherent_models[k]
            blend(excess, 1, whole_models[k], -1, out=excess, threads=self._true.threads)
            data = plane.with_added_signal(excess).data
            np.maximum(data, 0 if plane.counts else -np.inf, out=self.planes.likelihoods[k].data)


def stand_ins_for(planes: Planes, material: Material) -> StandIns | None:
    """Make stand-ins if the engine's coherent model cannot explain the planes.

    A free object is simply kept within the objective's band. Any other cannot be, since the wave of
    a phase object with a part of its spectrum cut off is no longer one.
    """
    setup = planes.setup
    if setup.numerical_aperture and material.kind != "complex" and not planes.user_terms:
        return StandIns(planes, planes.on(replace(setup, numerical_aperture=None), planes.grid))
    return None if coherent(setup) else StandIns(planes, planes)
