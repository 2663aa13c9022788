"""One-off propagation, outside a solver."""

from collections.abc import Sequence

import numpy as np

from .._checks import Array, positive
from .._threads import thread_budget
from .bench import Bench
from .grid import Grid
from .setup import Setup, lines
from .transfer import Transfer, transfers


def wave_at(
    field: Array, setup: Setup, grid: Grid, z: float, wavelength: float | None, reproducible: bool
) -> Array:
    """An object-plane field of the whole grid, at the distance z."""
    if not isinstance(setup.propagator, str) and z in setup.distances:
        path = transfers(setup, setup.distances.index(z))[0]
    elif z == 0:
        return field.copy()
    elif not isinstance(setup.propagator, str):
        raise ValueError(f"z is {z}; expected 0 or one of {setup.distances}, for your propagators")
    elif setup.propagator == "fraunhofer":
        path = Transfer(far=True)
    elif wavelength is None:
        path = Transfer(lines(setup, 0)[0][0], z)
    else:
        path = Transfer(positive("wavelength", wavelength) / setup.refractive_index, z)
    return Bench(setup, grid, field.dtype, thread_budget(), reproducible).forward(field, path)


def intensity_at(bench: Bench, field: Array, paths: Sequence[Transfer], factor: int) -> Array:
    """What a detector with pixels of `factor` times the field's would read."""
    each = [np.abs(bench.forward(field, path)[bench.grid.window]) ** 2 for path in paths]
    total = sum(each[1:], each[0])
    if factor == 1:
        return np.asarray(total)
    return np.asarray(total.reshape(-1, factor, total.shape[1] // factor, factor).sum(axis=(1, 3)))
