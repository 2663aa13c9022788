"""Coherent data that stand in for partly coherent ones.

A stand-in is the data plus the coherent model less the whole one, for the latest iterate. Its
residual is then the true one, so the splitting runs unchanged and settles where the whole model
fits. A lamp's hundred directions cost a propagation each only when the stand-ins are renewed, where
a sum of intensities would carry them through every iteration.
"""

from dataclasses import replace
from typing import Self

import numpy as np

from .._checks import Array, InputError
from .._optics import coherent
from .._pixels import blend
from .._terms import Material
from .planes import Planes


class StandIns:
    """A free object is kept within the objective's band. Any other cannot be, since the wave of a
    phase object with a part of its spectrum cut off is no longer one."""

    @classmethod
    def of(cls, planes: Planes, material: Material) -> Self | None:
        setup = planes.setup
        opened = setup.numerical_aperture and material.kind != "complex" and not planes.own
        if opened:
            return cls(planes, planes.on(replace(setup, numerical_aperture=None), planes.grid))
        return None if coherent(setup) else cls(planes, planes)

    def __init__(self, planes: Planes, seen_as: Planes) -> None:
        if planes.own:
            raise InputError("setup has a blur or a condenser; they take no terms of your own")
        self._true = planes
        self.planes = seen_as.mapped(lambda plane: replace(plane, data=plane.data.copy()))
        self.span = 20 if planes.setup.condenser_aperture else 10  # iterations between renewals

    def renew(self, field: Array) -> None:
        """In place, since the running terms read these arrays."""
        true = self._true
        models = self.planes.predicted(field, coherent=True), true.predicted(field)
        for own, plane, sharp, whole in zip(
            self.planes.likelihoods, true.likelihoods, *models, strict=True
        ):
            data = plane.plus(blend(sharp, 1, whole, -1, out=sharp, threads=true.threads)).data
            np.maximum(data, 0 if plane.counts else -np.inf, out=own.data)
