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


class Intensities:
    """What detectors with pixels of `factor` times the field's would read of one object."""

    def __init__(self, bench: Bench, field: Array, factor: int) -> None:
        self._bench, self._factor = bench, factor
        self._object = bench.write(bench.new_port(Transfer()), field)

    def behind(self, paths: Sequence[Transfer]) -> Array:
        bench, factor = self._bench, self._factor
        each = []
        for path in paths:
            port = bench.new_port(path)
            bench.coupling([self._object], [port], bench.band)()
            each.append(np.abs(bench.read(port, bench.grid.window)) ** 2)
        total = sum(each[1:], each[0])
        parts = [total[row::factor, col::factor] for row, col in np.ndindex(factor, factor)]
        return np.asarray(sum(parts[1:], parts[0]))
