"""The forward model, which `simulate`, the residuals and the fits of the geometry share."""

from collections.abc import Sequence

import numpy as np

from .. import _core
from .._checks import Array, InputError, positive
from .._pixels import blend, polar
from .coherence import blur_of, blurred, coherent, cutoff, directions
from .propagation import Buffer, Propagation
from .setup import Setup, lines, near_field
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
        self._propagation, self._setup, self._field = propagation, setup, field
        self._object = propagation.write(propagation.new_buffer(Transfer()), field)

    def __getitem__(self, plane: int) -> Array:
        return self.behind(transfers(self._setup, plane))

    def behind(self, paths: Sequence[Transfer]) -> Array:
        return self.behind_each([paths])[0]

    def behind_each(self, planes: Sequence[Sequence[Transfer]]) -> list[Array]:
        setup, propagation = self._setup, self._propagation
        if coherent(setup):
            return self.coherent(planes)
        apertures = setup.numerical_aperture or setup.condenser_aperture
        images = self._through_apertures(planes) if apertures else self.coherent(planes)
        if sigma := blur_of(setup) / (propagation.grid.pixel_size * setup.upsample):
            return [blurred(image, sigma, propagation.transforms).clip(0) for image in images]
        return images

    def coherent(self, planes: Sequence[Sequence[Transfer]]) -> list[Array]:
        """In light along the axis, and with no blur."""
        return self._images(self._object, planes, self._propagation.band)

    def _through_apertures(self, planes: Sequence[Sequence[Transfer]]) -> list[Array]:
        """The sum over the wavelengths and the lamp's directions."""
        setup, propagation, grid = self._setup, self._propagation, self._propagation.grid
        real, threads, lit = (
            propagation.real,
            propagation.threads,
            propagation.new_buffer(Transfer()),
        )
        totals = [np.zeros([n // setup.upsample for n in grid.view], real) for _ in planes]
        field = np.ascontiguousarray(self._field, propagation.dtype)
        rows, cols = (np.arange(n, dtype=real) * (2 * np.pi / n) for n in grid.shape)
        for wavelength in sorted({path.wavelength for paths in planes for path in paths}):
            own = {
                k: [p for p in each if p.wavelength == wavelength] for k, each in enumerate(planes)
            }
            own = {k: paths for k, paths in own.items() if paths}
            rim = cutoff(setup, setup.numerical_aperture, wavelength)
            pupil = (np.hypot(*grid.quarter_frequencies()) <= rim).astype(real)
            pupil *= 1 if propagation.band is None else propagation.band
            for (down, across), share in directions(setup, grid, wavelength).items():
                ramp = np.add.outer(down * rows, across * cols)
                propagation.write(lit, polar(ramp, times=field, threads=threads))
                for k, image in zip(own, self._images(lit, [*own.values()], pupil), strict=True):
                    blend(totals[k], 1, image, share, out=totals[k], threads=threads)
        return totals

    def _images(
        self, source: Buffer, planes: Sequence[Sequence[Transfer]], band: Array | None
    ) -> list[Array]:
        """The planes share the way to the spectrum."""
        propagation = self._propagation
        waves = [propagation.new_waves(len(paths), far=paths[0].far) for paths in planes]
        lights = [propagation.buffers(*pair) for pair in zip(waves, planes, strict=True)]
        ends = [buffer for light in lights for buffer in light]
        propagation.between([source], ends, band)()
        del ends
        return [self._detected(waves.pop(0), lights.pop(0)) for _ in planes]

    def _detected(self, waves: Array, light: Sequence[Buffer]) -> Array:
        propagation, grid, factor = self._propagation, self._propagation.grid, self._setup.upsample
        if near_field(self._setup):
            out = np.empty([n // factor for n in grid.view], propagation.real)
            _core.detect(
                waves, propagation.row_plans, grid.corner, factor, out, propagation.threads
            )
            return out
        total = np.abs(propagation.read(light[0], grid.window)) ** 2
        parts = [total[row::factor, col::factor] for row, col in np.ndindex(factor, factor)]
        return np.asarray(sum(parts[1:], parts[0]))
