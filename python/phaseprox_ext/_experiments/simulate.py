"""The forward model that the reconstruction inverts."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, as_array, positive
from .._memory import require_memory
from .._optics.bench import Bench
from .._optics.grid import Grid
from .._optics.propagate import Intensities
from .._optics.setup import Setup
from .._optics.transfer import transfers
from .._terms.noise import Camera, Gaussian, NoiseModel, Poisson, SignalDependent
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
        raise ValueError(
            f"field has shape {values.shape}; expected rows and columns that {factor} divides"
        )
    if values.dtype.kind not in "biufc" or not np.isfinite(values).all():
        raise ValueError("field holds values that are not finite numbers")
    if np.ptp(setup.pixel_size):
        raise ValueError("setup has several pixel sizes; simulate each plane on its own grid")
    dtype = np.complex128 if values.dtype.char in "dD" else np.complex64
    grid = Grid.around(setup, (values.shape[0] // factor, values.shape[1] // factor))
    size = 6 * np.dtype(dtype).itemsize * grid.shape[0] * grid.shape[1]
    require_memory("this simulation", size, "Choose a smaller field or less padding.")
    bench = Bench(setup, grid, dtype, thread_budget(threads))
    intensities = Intensities(bench, grid.extend(values, "edge"), factor)
    planes = range(len(setup.distances))
    clean = np.stack([intensities.behind(transfers(setup, k)) for k in planes])
    if photons is not None:
        clean *= positive("photons", photons) / factor**2
    return _with_noise(clean, noise, np.random.default_rng(seed)).astype(clean.dtype, copy=False)


def _with_noise(clean: Array, noise: NoiseModel | None, random: np.random.Generator) -> Array:
    if noise is None:
        return clean
    if isinstance(noise, Gaussian) and not isinstance(noise.sigma, str):
        return np.asarray(random.normal(clean, noise.sigma))
    if isinstance(noise, Poisson | SignalDependent):
        return np.asarray(random.poisson(clean + noise.background))
    if isinstance(noise, Camera):
        electrons = random.normal(random.poisson(clean), noise.read_noise)
        return np.asarray(electrons / noise.gain + noise.offset)
    raise ValueError(f"noise is {noise}; expected Gaussian with a sigma, Poisson, Camera or None")
