"""The linear model of a weak object: contrast transfer functions, and their Wiener filter."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy import fft

from .. import _core
from .._checks import Array, InputError
from .._optics import coherent, dispersion, lines, near_field, paths_of, transfers, visibility
from .._pixels import blend
from .._terms import Material
from .planes import Planes
from .resampling import continued
from .spectrum import LinearStart, Responses


class WienerFilter:
    """`sd`, `cd` and `dd` are weighted sums like the responses', with the data's spectrum d.

    The data's spectra cover half the plane, [ky, kx], and what is even a quarter of it, whose rows
    `unfold` repeats. `mirrored` planes are reflected at their edges, and have cosine spectra.
    Others have no contrast beyond the window, or that of `borders`, images of the whole grid.
    """

    def __init__(
        self,
        planes: Planes,
        material: Material,
        *,
        mirrored: bool = False,
        borders: Sequence[Array] | None = None,
    ) -> None:
        self.planes, self.material, self.mirrored = planes, material, mirrored
        self._borders = borders
        grid = planes.grid
        down, across = (fft.rfftfreq(n) for n in grid.shape)
        self.unfold = np.minimum(np.arange(grid.shape[0]), np.arange(grid.shape[0], 0, -1))
        # How many of the spectrum's entries stand for one independent complex number.
        self.redundancy = math.prod(grid.shape) / math.prod(grid.view)
        # Powers are per pixel of the window, before any binning.
        self._scale = math.sqrt(self.redundancy) * planes.binning
        if mirrored:
            down, across = (np.arange(n) / (2 * n) for n in grid.view)
            self.unfold, self.redundancy, self._scale = np.arange(len(down)), 2, planes.binning
        shape = len(self.unfold), len(across)
        self.sd, self.cd = np.zeros((2, *shape), np.float32 if mirrored else np.complex64)
        self.dd = np.zeros(shape, np.float32)

        def add(plane: int, weight: float, s: Array, c: Array) -> None:
            d = self._contrast(plane, math.sqrt(weight))
            if mirrored:
                self.sd, self.cd, self.dd = self.sd + s * d, self.cd + c * d, self.dd + d * d
            else:
                _core.add_products(s, c, d, self.sd, self.cd, self.dd, planes.threads)

        self.responses = responses_at(planes, material, down[:, None] ** 2 + across**2, add)

    def to_spectrum(self, image: Array, gain: float = 1.0) -> Array:
        """Of an image of the whole grid; if `mirrored`, of the window."""
        if self.mirrored:
            from scipy.fft import dctn  # slow to load

            return np.asarray(
                dctn(image, norm="ortho", workers=self.planes.threads) * (gain * self._scale)
            )
        scale = gain * self._scale / math.sqrt(image.size)
        return self.planes.propagation.transforms.spectrum(image, scale)

    def to_image(self, spectrum: Array) -> Array:
        """On the whole grid."""
        grid = self.planes.grid
        if self.mirrored:
            from scipy.fft import idctn

            image = idctn(spectrum, norm="ortho", workers=self.planes.threads)
            return continued(image / self._scale, grid)
        scale = 1 / (self._scale * math.sqrt(math.prod(grid.shape)))
        return self.planes.propagation.transforms.image(spectrum, grid.shape, scale)

    def filtered(self, spectrum: LinearStart) -> tuple[Array | None, Array]:
        """The spectra of the amplitude's change, if it has any, and of the phase."""
        responses, unfold = self.responses, self.unfold
        power = responses.powers(spectrum)
        if not spectrum.amplitude:
            return None, (power.phase / (power.noise + power.phase * responses.ss))[
                unfold
            ] * self.sd
        p, a = power.phase / power.noise, power.amplitude / power.noise
        crossed = responses.crossed
        determinant = 1 + p * responses.ss + a * responses.cc + p * a * crossed
        both = p * a / determinant * (crossed > 0)
        change = (a / determinant + both * responses.ss)[unfold] * self.cd
        phase = (p / determinant + both * responses.cc)[unfold] * self.sd
        if responses.planes > 1 and spectrum.phase:
            mixing = (both * responses.sc)[unfold]
            change -= mixing * self.sd
            phase -= mixing * self.cd
        return change, phase

    def within(self, chi: float) -> tuple[Self, tuple[Array, slice]]:
        """For the lowest frequencies, up to that phase of the transfer function along each axis;
        and where those lie in a spectrum."""
        whole, low = self.responses, copy.copy(self)
        rows, cols = (np.count_nonzero(axis <= chi) + 1 for axis in (whole.chi[:, 0], whole.chi[0]))
        part = np.flatnonzero(self.unfold < rows), slice(cols)
        tables = {
            name: table[:rows, :cols] for name, table in vars(whole).items() if np.ndim(table)
        }
        low.responses, low.unfold = replace(whole, **tables), self.unfold[part[0]]
        low.sd, low.cd, low.dd = self.sd[part], self.cd[part], self.dd[part]
        return low, part

    def without(self, phase: Array) -> Self:
        """For the data less the holograms of a phase with this spectrum."""
        rest = copy.copy(self)
        rest.sd = self.sd - self.responses.ss[self.unfold] * phase
        rest.cd = self.cd - self.responses.sc[self.unfold] * phase
        rest.dd = self.dd - ((self.sd + rest.sd).conj() * phase).real
        return rest

    def object_of(self, change: Array | None, phase: Array) -> tuple[Array | None, Array]:
        """The amplitude and the unwrapped phase on the whole grid, from their linear spectra."""
        planes, phase = self.planes, self.to_image(phase)
        if absorption := self.material.absorption:
            contact = blend(phase, 2 * absorption, plus=1, out=phase, threads=planes.threads)
            return None, phase_behind(contact, planes, self.material)
        return None if change is None else np.maximum(1 + self.to_image(change), 0), phase

    def _contrast(self, plane: int, gain: float) -> Array:
        planes, grid = self.planes, self.planes.grid
        if self.mirrored:
            return self.to_spectrum(registered(planes, plane) - 1, gain)
        if self.material.absorption:  # a step at the window's edge would be taken for matter
            whole = grid.extend(fine_image(planes, plane, 1), "symmetric")
        elif self._borders is None:
            mean = planes.likelihoods[plane].mean_signal / planes.setup.upsample**2
            whole = np.zeros(grid.shape, np.float32)
            fine_image(planes, plane, mean, whole[grid.window])
        else:
            whole = self._borders[plane]
            fine_image(planes, plane, 1, whole[grid.window])
        shift = transfers(planes.setup, plane)[0].shift
        return _moved_back(self.to_spectrum(whole, gain), grid.shape, shift)


def phase_behind(contact: Array, planes: Planes, material: Material) -> Array:
    """Paganin's step: the phase of one material, from its contact image, which is spent."""
    darkest = 0.01 * min(1.0, float(planes.means.mean()) / planes.setup.upsample**2)
    scales = material.level**2, 0.5 / material.absorption
    phase = contact if contact.flags.c_contiguous else np.empty_like(contact)
    _core.logarithm(contact, max(darkest, 1e-30), *scales, phase, planes.threads)
    return phase


def fine_image(planes: Planes, plane: int, less: float = 0.0, out: Array | None = None) -> Array:
    """On the field's pixels."""
    likelihood, factor = planes.likelihoods[plane], planes.setup.upsample
    out = np.empty(planes.grid.view, np.float32) if out is None else out
    if factor == 1:
        return likelihood.filled(less=less, out=out)
    out[...] = likelihood.over(factor**2).filled(less=less).repeat(factor, 0).repeat(factor, 1)
    return out


def registered(planes: Planes, plane: int, out: Array | None = None) -> Array:
    """The same, with the plane's offset undone."""
    image, shift = fine_image(planes, plane, out=out), transfers(planes.setup, plane)[0].shift
    if not any(shift):
        return image
    from .._optics.fft_plans import fast_length

    margin, transforms = math.ceil(max(map(abs, shift))) + 16, planes.propagation.transforms
    rows, cols = image.shape
    margins = [(margin, fast_length(n + 2 * margin) - n - margin) for n in (rows, cols)]
    wide = np.pad(image, margins, "symmetric")
    spectrum = _moved_back(transforms.spectrum(wide, 1 / wide.size), wide.shape, shift)
    image[...] = transforms.image(spectrum, wide.shape, 1)[margin:, margin:][:rows, :cols]
    return image


def _moved_back(spectrum: Array, shape: tuple[int, ...], shift: tuple[float, float]) -> Array:
    if any(shift):
        spectrum *= np.exp(2j * np.pi * shift[0] * fft.fftfreq(shape[0])[:, None]).astype("F")
        spectrum *= np.exp(2j * np.pi * shift[1] * fft.rfftfreq(shape[1])).astype("F")
    return spectrum


def responses_at(
    planes: Planes, material: Material, frequency2: Array, each: Callable[..., Any] | None = None
) -> Responses:
    """At squared frequencies in cycles per pixel of the planes' grid. `each` is called with every
    plane's number, weight and responses."""
    setup, grid, binning = planes.setup, planes.grid, planes.binning
    if not near_field(setup):
        raise InputError("the linear model needs angular-spectrum or fresnel propagation")
    ss, sc, cc, steepest = np.zeros((4, *frequency2.shape), np.float32)
    stiffnesses = [p.stiffness(setup.upsample**2) / p.share for p in planes.likelihoods]
    weights = [stiffness / (8 * binning**2) for stiffness in stiffnesses]
    slopes: dict[float, Array] = {}
    for distance, wavelength in sorted(paths_of(setup), reverse=True):
        if wavelength not in slopes:
            slope = dispersion(setup.propagator, wavelength, frequency2 / grid.pixel_size**2)
            slopes[wavelength] = np.atleast_2d(slope)
            np.maximum(steepest, slope.astype(np.float32) * (-2 * np.pi * distance), out=steepest)
    for plane, weight in enumerate(weights):
        s, c = np.zeros((2, *frequency2.shape), np.float32)
        for path in transfers(setup, plane):
            numbers = path.distance, 2 * path.gain**2 * math.sqrt(weight), material.absorption
            _core.add_response(
                slopes[path.wavelength],
                *numbers,
                np.atleast_2d(s),
                np.atleast_2d(c),
                planes.threads,
            )
        if setup.numerical_aperture or not coherent(setup):
            kept = visibility(setup, plane, frequency2 / grid.pixel_size**2)
            s, c = s * kept, c * kept
        ss += s * s
        sc += s * c
        cc += c * c
        if each is not None:
            each(plane, weight, s, c)
    tables = (frequency2 / binning**2).astype(np.float32), ss, sc, cc, steepest
    return Responses(len(weights), float(np.mean(weights)), max(grid.view) * binning, *tables)


def travels_of(planes: Planes) -> Array:
    """Each plane's wavelength times distance, in squared pixels."""
    setup = planes.setup
    means = [
        sum(each * share for each, share in lines(setup, k)) for k in range(len(setup.distances))
    ]
    return np.asarray(np.multiply(means, setup.distances) / planes.grid.pixel_size**2)
