"""The forward model, which `simulate`, the residuals and the fits of the geometry share."""

from collections.abc import Sequence

import numpy as np

from .._checks import Array, InputError, positive
from .propagation import Propagation
from .setup import Setup, lines
from .transfer import Transfer, transfers


def transfer_to(setup: Setup, z: float, wavelength: float | None) -> Transfer:
    """The way to the distance z, without any plane's offset."""
    if not isinstance(setup.propagator, str) and z in setup.distances:
        return transfers(setup, setup.distances.index(z))[0]
    if z == 0:
        return Transfer()
    if not isinstance(setup.propagator, str):
        raise InputError(f"z is {z}; expected 0 or one of {setup.distances}, for your propagators")
    if setup.propagator == "fraunhofer":
        return Transfer(far=True)
    if wavelength is None:
        return Transfer(lines(setup, 0)[0][0], z)
    return Transfer(positive("wavelength", wavelength) / setup.refractive_index, z)


class Intensities:
    """What the detector would read of an object-plane field of the whole grid."""

    def __init__(self, propagation: Propagation, setup: Setup, field: Array) -> None:
        self._propagation, self._setup = propagation, setup
        self._object = propagation.write(propagation.new_buffer(Transfer()), field)

    def __getitem__(self, plane: int) -> Array:
        return self.behind(transfers(self._setup, plane))

    def behind(self, paths: Sequence[Transfer]) -> Array:
        propagation, factor = self._propagation, self._setup.upsample
        each = []
        for path in paths:
            buffer = propagation.new_buffer(path)
            propagation.between([self._object], [buffer], propagation.band)()
            each.append(np.abs(propagation.read(buffer, propagation.grid.window)) ** 2)
        total = sum(each[1:], each[0])
        parts = [total[row::factor, col::factor] for row, col in np.ndindex(factor, factor)]
        return np.asarray(sum(parts[1:], parts[0]))
