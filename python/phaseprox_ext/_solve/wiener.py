"""The linear model of a weak object: contrast transfer functions, and their Wiener filter."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy import fft

from .._checks import Array, InputError
from .._optics import dispersion, lines, near_field, transfers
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
            d = self._contrast(plane) * math.sqrt(weight)
            self.sd += s[self.unfold] * d
            self.cd += c[self.unfold] * d
            self.dd += np.abs(d) ** 2

        self.responses = responses_at(planes, material, down[:, None] ** 2 + across**2, add)

    def to_spectrum(self, image: Array) -> Array:
        """Of an image of the whole grid; if `mirrored`, of the window."""
        if self.mirrored:
            from scipy.fft import dctn  # slow to load

            return np.asarray(dctn(image, norm="ortho") * self._scale)
        # Unless they are unitary, NumPy's forward transforms run in double precision.
        return fft.rfft2(image.astype(np.float32, copy=False), norm="ortho") * self._scale

    def to_image(self, spectrum: Array) -> Array:
        """On the whole grid."""
        if self.mirrored:
            from scipy.fft import idctn

            return continued(idctn(spectrum, norm="ortho") / self._scale, self.planes.grid)
        return fft.irfft2(spectrum, self.planes.grid.shape, norm="ortho") / self._scale

    def filtered(self, spectrum: LinearStart) -> tuple[Array, Array]:
        """The spectra of the amplitude's change and of the phase."""
        responses, unfold = self.responses, self.unfold
        power = responses.powers(spectrum)
        p, a = power.phase / power.noise, power.amplitude / power.noise
        determinant = 1 + p * responses.ss + a * responses.cc + p * a * responses.crossed
        both = p * a / determinant * (responses.planes > 1)
        change = (a / determinant + both * responses.ss)[unfold] * self.cd
        phase = (p / determinant + both * responses.cc)[unfold] * self.sd
        if responses.planes > 1 and spectrum.phase and spectrum.amplitude:
            mixing = (both * responses.sc)[unfold]
            change -= mixing * self.sd
            phase -= mixing * self.cd
        return change, phase

    def without(self, phase: Array) -> Self:
        """For the data less the holograms of a phase with this spectrum."""
        rest = copy.copy(self)
        rest.sd = self.sd - self.responses.ss[self.unfold] * phase
        rest.cd = self.cd - self.responses.sc[self.unfold] * phase
        rest.dd = self.dd - ((self.sd + rest.sd).conj() * phase).real
        return rest

    def object_of(self, change: Array, phase: Array) -> tuple[Array, Array]:
        """The amplitude and the unwrapped phase on the whole grid, from their linear spectra."""
        shape = self.planes.grid.shape
        change, phase = (
            self.to_image(s) if s.any() else np.zeros(shape, "f") for s in (change, phase)
        )
        if absorption := self.material.absorption:
            return homogeneous(1 + 2 * absorption * phase, self.material)
        return np.maximum(1 + change, 0), phase

    def _contrast(self, plane: int) -> Array:
        grid = self.planes.grid
        if self.mirrored:
            return self.to_spectrum(registered(self.planes, plane) - 1)
        image = fine_image(self.planes, plane)
        if self.material.absorption:  # a step at the window's edge would be taken for matter
            d = self.to_spectrum(grid.extend(image - 1, "symmetric"))
        elif self._borders is None:
            d = self.to_spectrum(grid.embed(image - image.mean(), 0))
        else:
            whole = self._borders[plane]
            whole[grid.window] = image - 1
            d = self.to_spectrum(whole)
        return _moved_back(d, grid.shape, transfers(self.planes.setup, plane)[0].shift)


def homogeneous(intensity: Array, material: Material) -> tuple[Array, Array]:
    """Paganin's step: the amplitude and the phase of one material, from its contact image."""
    amplitude = np.sqrt(np.maximum(intensity, 0.01 * min(1.0, float(intensity.mean()))))
    return amplitude, np.log(amplitude / material.level) / material.absorption


def fine_image(planes: Planes, plane: int) -> Array:
    """On the field's pixels."""
    image: Array = planes.likelihoods[plane].filled().astype(np.float32, copy=False)
    factor = planes.setup.upsample
    return image if factor == 1 else image.repeat(factor, 0).repeat(factor, 1) / factor**2


def registered(planes: Planes, plane: int) -> Array:
    """The same, with the plane's offset undone."""
    image, shift = fine_image(planes, plane), transfers(planes.setup, plane)[0].shift
    if not any(shift):
        return image
    margin = math.ceil(max(map(abs, shift))) + 16
    wide = np.pad(image, margin, "symmetric")
    moved = fft.irfft2(
        _moved_back(fft.rfft2(wide, norm="ortho"), wide.shape, shift), wide.shape, norm="ortho"
    )
    return moved[margin:-margin, margin:-margin]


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
    for plane, weight in enumerate(weights):
        s, c = np.zeros((2, *frequency2.shape), np.float32)
        for path in transfers(setup, plane):
            if path.wavelength not in slopes:
                per_metre2 = frequency2 / grid.pixel_size**2
                slopes[path.wavelength] = dispersion(setup.propagator, path.wavelength, per_metre2)
            chi = (-2 * np.pi * path.distance * slopes[path.wavelength]).astype(np.float32)
            gain = 2 * path.gain**2 * math.sqrt(weight)
            s += gain * np.sin(chi)
            c += gain * np.cos(chi)
            np.maximum(steepest, np.abs(chi), out=steepest)
        s += material.absorption * c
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
