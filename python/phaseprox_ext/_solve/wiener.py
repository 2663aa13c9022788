"""The linear estimate of a weak object: a Wiener filter on the contrast transfer functions.

The iterations move a low frequency of the phase by about its contrast at each step, which is next
to nothing. This estimate puts those frequencies in place at once.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import fft

from .._checks import Array, InputError
from .._optics import near_field, transfers
from .._terms import Likelihood, Material
from .planes import Planes
from .spectrum import LinearStart, Responses


class WienerFilter:
    """The data's spectra cover half the plane, [ky, kx], and what is even a quarter of it.

    `sd`, `cd` and `dd` are weighted sums like the responses', with the data's spectrum d.
    """

    def __init__(self, planes: Planes, material: Material) -> None:
        self.planes, self.material = planes, material
        grid = planes.grid
        down, across = fft.fftfreq(grid.shape[0])[:, None], fft.rfftfreq(grid.shape[1])
        self.unfold = np.abs(np.round(down[:, 0] * grid.shape[0])).astype(int)
        # Powers are per pixel of the window. Unless they are unitary, NumPy's forward transforms
        # run in double precision.
        self._scale = math.sqrt(math.prod(grid.shape) / math.prod(grid.view))
        self.sd, self.cd = np.zeros((2, len(down), len(across)), np.complex64)
        self.dd = np.zeros(self.sd.shape, np.float32)

        def add(plane: int, weight: float, s: Array, c: Array) -> None:
            d = fft.rfft2(self._contrast(planes.likelihoods[plane]), norm="ortho")
            d *= self._scale * math.sqrt(weight)
            if any(shift := transfers(planes.setup, plane)[0].shift):
                d *= np.exp(2j * np.pi * shift[0] * down).astype(np.complex64)
                d *= np.exp(2j * np.pi * shift[1] * across).astype(np.complex64)
            self.sd += s[self.unfold] * d
            self.cd += c[self.unfold] * d
            self.dd += np.abs(d) ** 2

        self.responses = _responses(planes, material, np.s_[:], add)

    def estimate(self, spectrum: LinearStart) -> tuple[Array, Array]:
        """The amplitude and the unwrapped phase on the whole grid."""
        responses, shape = self.responses, self.planes.grid.shape
        power = responses.powers(spectrum)
        p, a = power.phase / power.noise, power.amplitude / power.noise
        determinant = 1 + p * responses.ss + a * responses.cc + p * a * responses.crossed
        both = p * a / determinant if responses.planes > 1 else 0.0

        def filtered(own: Array, gain: Array, other: Array) -> Array:
            part = gain[self.unfold] * own
            if responses.planes > 1 and spectrum.phase and spectrum.amplitude:
                part -= (both * responses.sc)[self.unfold] * other
            image: Array = fft.irfft2(part, shape, norm="ortho")
            image /= self._scale
            return image

        phase = change = np.zeros(shape, np.float32)
        if spectrum.phase:
            phase = filtered(self.sd, p / determinant + both * responses.cc, self.cd)
        if spectrum.amplitude:
            change = filtered(self.cd, a / determinant + both * responses.ss, self.sd)
        if absorption := self.material.absorption:
            # Paganin's step: the filtered image is an intensity, and the phase its logarithm.
            phase = np.log1p(np.maximum(2 * absorption * phase, -0.99)) / (2 * absorption)
            return np.exp(absorption * phase), phase - math.log(self.material.level) / absorption
        return np.maximum(1 + change, 0), phase

    def _contrast(self, likelihood: Likelihood) -> Array:
        image: Array = likelihood.filled().astype(np.float32)
        if (factor := self.planes.setup.upsample) > 1:
            image = image.repeat(factor, 0).repeat(factor, 1) / factor**2
        if self.material.absorption:  # a step at the window's edge would be taken for matter
            return self.planes.grid.extend(image - 1, "symmetric")
        return self.planes.grid.embed(image - image.mean(), 0)


def uneven_below(planes: Planes, material: Material, spectrum: LinearStart) -> float:
    """The frequency under which the holograms show the illumination, not a phase object."""
    responses = _responses(planes, material, np.s_[:1])
    power = responses.powers(spectrum)
    rest = spectrum.floor + responses.ss[0] / responses.planes * power.phase[0]
    dominant = np.cumprod((power.uneven[0] > rest)[1:]).sum()
    return float(np.sqrt(responses.frequency2[0, dominant]))


def _responses(
    planes: Planes, material: Material, rows: slice, each: Callable[..., Any] = lambda *_: None
) -> Responses:
    """On some `rows` of the quarter plane. `each` sees every plane's weight and responses."""
    setup, grid = planes.setup, planes.grid
    if not near_field(setup):
        raise InputError('start is "linear"; that needs angular-spectrum or fresnel propagation')
    down, across = (fft.rfftfreq(n) for n in grid.shape)
    frequency2 = (down[rows, None] ** 2 + across**2).astype(np.float32)
    ss, sc, cc = np.zeros((3, *frequency2.shape), np.float32)
    weights = [p.stiffness(setup.upsample**2) / (8 * p.share) for p in planes.likelihoods]
    for plane, weight in enumerate(weights):
        s, c = np.zeros((2, *frequency2.shape), np.float32)
        for path in transfers(setup, plane):
            turns = path.distance * planes.propagation.dispersion(path.wavelength).T[rows]
            chi = (-2 * np.pi * turns).astype(np.float32, order="C")
            gain = 2 * path.gain**2 * math.sqrt(weight)
            s += gain * np.sin(chi)
            c += gain * np.cos(chi)
        s += material.absorption * c
        ss += s * s
        sc += s * c
        cc += c * c
        each(plane, weight, s, c)
    return Responses(len(weights), float(np.mean(weights)), max(grid.view), frequency2, ss, sc, cc)
