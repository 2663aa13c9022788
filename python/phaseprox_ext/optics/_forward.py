"""The forward model, which `simulate`, the residuals and the fits of the geometry share."""

from collections.abc import Sequence

import numpy as np

from .. import _core
from .._base import Array, InputError, blend, polar, positive
from ._coherence import blurred, coherent, condenser_directions, cutoff, is_blurred
from ._geometry import Geometry, lines, near_field
from ._propagation import Buffer, Propagation
from ._transfer import Transfer, transfers

Plane = Sequence[Transfer]  # one transfer for each wavelength that reaches a detector plane


def transfer_to(setup: Geometry, z: float, wavelength: float | None) -> Transfer:
    """Return the transfer to the distance z, without any plane's offset."""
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

    def __init__(self, propagation: Propagation, setup: Geometry, field: Array) -> None:
        self._propagation = propagation
        self._setup = setup
        self._field = field
        self._object = propagation.write(propagation.new_buffer(Transfer()), field)

    def __getitem__(self, plane: int) -> Array:
        return self.behind(transfers(self._setup, plane))

    def behind(self, plane: Plane) -> Array:
        return self.behind_each([plane])[0]

    def behind_each(self, planes: Sequence[Plane]) -> list[Array]:
        """Return the images of several planes, with the setup's apertures and its blur."""
        setup, propagation = self._setup, self._propagation
        if coherent(setup):
            return self.coherent(planes)
        if setup.numerical_aperture or setup.condenser_aperture:
            images = self._through_apertures(planes)
        else:
            images = self.coherent(planes)
        if not is_blurred(setup):
            return images
        pairs = zip(images, planes, strict=True)
        return [
            blurred(image, setup, paths[0].plane, propagation.transforms).clip(0)
            for image, paths in pairs
        ]

    def coherent(self, planes: Sequence[Plane]) -> list[Array]:
        """Return the images in light along the axis, and with no blur."""
        return self._images(self._object, planes, self._propagation.band)

    def _through_apertures(self, planes: Sequence[Plane]) -> list[Array]:
        """Sum the images over the wavelengths and the condenser's directions (Abbe's method)."""
        setup, propagation, grid = self._setup, self._propagation, self._propagation.grid
        real, threads = propagation.real, propagation.threads
        tilted = propagation.new_buffer(Transfer())
        totals = [np.zeros([n // setup.upsample for n in grid.view], real) for _ in planes]
        field = np.ascontiguousarray(self._field, propagation.dtype)
        rows, cols = (np.arange(n, dtype=real) * (2 * np.pi / n) for n in grid.shape)
        for wavelength in sorted({path.wavelength for plane in planes for path in plane}):
            reached = {}
            for number, plane in enumerate(planes):
                if paths := [path for path in plane if path.wavelength == wavelength]:
                    reached[number] = paths
            rim = cutoff(setup, setup.numerical_aperture, wavelength)
            pupil = (np.hypot(*grid.quarter_frequencies()) <= rim).astype(real)
            if propagation.band is not None:
                pupil *= propagation.band
            for (down, across), share in condenser_directions(setup, grid, wavelength).items():
                ramp = np.add.outer(down * rows, across * cols)
                propagation.write(tilted, polar(ramp, times=field, threads=threads))
                images = self._images(tilted, list(reached.values()), pupil)
                for number, image in zip(reached, images, strict=True):
                    blend(totals[number], 1, image, share, out=totals[number], threads=threads)
        return totals

    def _images(self, source: Buffer, planes: Sequence[Plane], band: Array | None) -> list[Array]:
        """Propagate to all planes in one column pass, and detect each."""
        propagation = self._propagation
        waves = [propagation.new_waves(len(plane), far=plane[0].far) for plane in planes]
        targets = [
            buffer
            for pair in zip(waves, planes, strict=True)
            for buffer in propagation.buffers(*pair)
        ]
        propagation.column_pass([source], targets, band)()
        del targets  # so that each plane's waves are freed as soon as it is detected
        return [self._detected(waves.pop(0), plane) for plane in planes]

    def _detected(self, waves: Array, plane: Plane) -> Array:
        """Sum the intensities over the wavelengths and over each detector pixel."""
        propagation, grid, factor = self._propagation, self._propagation.grid, self._setup.upsample
        if near_field(self._setup):
            image = np.empty([n // factor for n in grid.view], propagation.real)
            plans, threads = propagation.row_plans, propagation.threads
            _core.detect(waves, plans, grid.corner, factor, image, threads)
            return image
        fine = np.abs(propagation.read(Buffer(waves[0], plane[0]), grid.window)) ** 2
        parts = [fine[row::factor, col::factor] for row, col in np.ndindex(factor, factor)]
        return np.asarray(sum(parts[1:], parts[0]))
