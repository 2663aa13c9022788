"""The forward model that the reconstruction inverts."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, InputError, as_array, positive, require_memory, thread_budget
from ..optics import Intensities, Propagation, Setup, grid_for
from ..terms import NoiseModel, draw


def simulate(
    field: ArrayLike,
    setup: Setup,
    *,
    noise: NoiseModel | None = None,
    photons: float | None = None,
    seed: int | None = 0,
    threads: int | None = None,
) -> Array:
    """Compute the holograms of an object, by the model that `reconstruct` inverts.

    Parameters
    ----------
    field : array_like, shape (rows, columns)
        The real or complex wave behind the object, on a grid ``setup.upsample`` times finer than
        the detector's. It continues from its edge into the padding.
    setup : Setup
        The geometry, with its spectrum, apertures and blur.
    noise : noise model, optional
        `Gaussian`, `Poisson`, `SignalDependent` or `Camera`.
    photons : float, optional
        The mean count at a detector pixel where the field is 1. Without it, a pixel reads the sum
        of the field's squared modulus.
    seed : int or None
        Of the noise. None gives new noise each time.
    threads : int, optional
        The most threads to use.

    Returns
    -------
    numpy.ndarray, shape (planes, rows, columns)
        The intensities. Double precision stays double.

    Examples
    --------
    >>> setup = pp.Setup(532e-9, 2e-6, [0.2e-3, 0.5e-3])
    >>> counts = pp.simulate(np.ones((64, 64)), setup, noise=pp.Poisson(), photons=100)
    >>> counts.shape, round(float(counts.mean()))
    ((2, 64, 64), 100)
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
    wave_bytes, pixels = np.dtype(dtype).itemsize, len(setup.distances) * values.size // factor**2
    # The planes are held twice, and noise is drawn in double precision.
    size = 6 * wave_bytes * math.prod(grid.shape) + (wave_bytes + 24 * (noise is not None)) * pixels
    require_memory("this simulation", size, "Choose a smaller field, fewer planes or less padding.")
    propagation = Propagation(setup, grid, dtype, thread_budget(threads))
    intensities = Intensities(propagation, setup, grid.extend(values, "edge"))
    clean = np.stack([intensities[k] for k in range(len(setup.distances))])
    if photons is not None:
        clean *= positive("photons", photons) / factor**2
    if noise is None:
        return clean
    if not isinstance(noise, NoiseModel):
        raise InputError(f"noise is {noise!r}; expected a noise model, such as Poisson(), or None")
    return draw(noise, clean, np.random.default_rng(seed))
