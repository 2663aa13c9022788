"""Propagation of a field from the object to the planes of a setup."""

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, InputError, complex_images, require_memory, thread_budget
from ._padding import grid_for
from ._propagation import shared_propagation
from ._propagators import coherent_part
from ._setup import Setup, checked_setup
from ._transfer import Transfer, transfers


def propagate(field: ArrayLike, setup: Setup, *, threads: int | None = None) -> Array:
    """Propagate a wave from the object plane to each plane of a setup.

    Parameters
    ----------
    field : array_like, shape (..., rows, columns)
        The real or complex wave behind the object, on pixels of ``pixel_size / upsample``. Leading
        axes are frames. Each frame continues from its edge into the setup's padding.
    setup : Setup
        The geometry. Its offsets and its numerical aperture apply. A blur and a condenser act on
        intensities only, so they do not; `simulate` has them.
    threads : int, optional
        The most threads to use.

    Returns
    -------
    numpy.ndarray, shape (..., planes, rows, columns)
        The complex wave in each plane. Double precision stays double.

    Raises
    ------
    InputError
        If a plane has several wavelengths, or the planes have several pixel sizes.

    Notes
    -----
    The field's spectrum is multiplied by ``exp(2 pi i z (sqrt(1/lambda^2 - f^2) - 1/lambda))``, or
    by ``exp(-i pi lambda z f^2)`` for the "fresnel" propagator. So a plane wave stays 1.

    References
    ----------
    J. W. Goodman, Introduction to Fourier Optics, chapters 3 and 4.

    Examples
    --------
    >>> setup = pp.Setup(532e-9, 2e-6, distances=[0.0, 0.2e-3])
    >>> waves = pp.propagate(np.exp(1j * pp.usaf_chart((64, 64))), setup)
    >>> waves.shape
    (2, 64, 64)
    >>> [bool(abs(wave).std() > 0.01) for wave in waves]  # a phase object shows only out of focus
    [False, True]
    """
    fields = complex_images("field", field)
    geometry = coherent_part(checked_setup(setup))
    *frames, rows, cols = fields.shape
    factor, count = setup.upsample, len(setup.distances)
    if rows % factor or cols % factor:
        raise InputError(
            f"field has shape {fields.shape}; expected rows and columns that {factor} divides"
        )
    grid = grid_for(geometry, (rows // factor, cols // factor))
    size = fields.nbytes * count + fields.itemsize * (count + 3) * grid.shape[0] * grid.shape[1]
    require_memory("this propagation", size, "Choose fewer frames or less padding.")

    propagation = shared_propagation(geometry, grid, fields.dtype, thread_budget(threads))
    source = propagation.new_buffer(Transfer())
    targets = [propagation.new_buffer(transfers(geometry, plane)[0]) for plane in range(count)]
    to_planes = propagation.column_pass([source], targets, propagation.band)
    waves = np.empty((*frames, count, rows, cols), fields.dtype)
    for index in np.ndindex(*frames):
        propagation.write(source, grid.extend(fields[index], "edge"))
        to_planes()
        for plane, target in enumerate(targets):
            waves[index][plane] = propagation.read(target, grid.window)
    return waves
