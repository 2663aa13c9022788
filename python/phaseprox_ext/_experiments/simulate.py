"""The forward model that the reconstruction inverts."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, InputError, as_array, positive
from .._heuristics.padding import grid_for
from .._memory import require_memory
from .._optics import Intensities, Propagation, Setup
from .._terms import NoiseModel
from .._threads import thread_budget


def simulate(
    field: ArrayLike,
    setup: Setup,
    *,
    noise: NoiseModel | None = None,
    photons: float | None = None,
    seed: int | None = 0,
    threads: int | None = None,
) -> Array:
    """The intensities, (planes, rows, columns), that an object-plane field would give.

    Args:
        field: Real or complex, on a grid `setup.upsample` times finer than the detector's. It
            continues from its edge into the padding. Double precision stays double.
        noise: `Gaussian(sigma)`, `Poisson(background)`, `Camera(gain, read_noise)` or None.
        photons: The mean count at a detector pixel where the field is 1. Without it, a pixel reads
            the sum of |field|^2.
        seed: Of the noise; None for new noise each time.
    """
    values = as_array("field", field)
    factor = setup.upsample
    if values.ndim != 2 or values.size == 0 or values.shape[0] % factor or values.shape[1] % factor:
        raise InputError(
            f"field has shape {values.shape}; expected rows and columns that {factor} divides"
        )
    if values.dtype.kind not in "biufc" or not np.isfinite(values).all():
        raise InputError("field holds values that are not finite numbers")
    if np.ptp(setup.pixel_size):
        raise InputError("setup has several pixel sizes; simulate each plane on its own grid")
    if isinstance(setup.blur, str):
        raise InputError(f"blur is {setup.blur!r}; expected a length to simulate")
    dtype = np.complex128 if values.dtype.char in "dD" else np.complex64
    grid = grid_for(setup, (values.shape[0] // factor, values.shape[1] // factor))
    size = 6 * np.dtype(dtype).itemsize * grid.shape[0] * grid.shape[1]
    require_memory("this simulation", size, "Choose a smaller field or less padding.")
    propagation = Propagation(setup, grid, dtype, thread_budget(threads))
    intensities = Intensities(propagation, setup, grid.extend(values, "edge"))
    clean = np.stack([intensities[k] for k in range(len(setup.distances))])
    if photons is not None:
        clean *= positive("photons", photons) / factor**2
    if noise is None:
        return clean
    if not isinstance(noise, NoiseModel):
        raise InputError(f"noise is {noise!r}; expected a noise model, such as Poisson(), or None")
    return np.asarray(noise._draw(clean, np.random.default_rng(seed)), clean.dtype)
