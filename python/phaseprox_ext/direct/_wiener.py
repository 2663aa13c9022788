"""The Wiener filter that inverts the contrast transfer functions of a weak object."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from .. import _core
from .._base import Array, blend
from .._planes import Planes
from ..optics import transfers
from ..terms import Material
from ._contact import DARKEST, phase_from_contact
from ._plane_images import fine_image, registered_image, shifted_back
from ._power_spectrum import LinearStart
from ._transfer_functions import responses_at, unfolding

_LOW_ROWS, _SAMPLED_ROWS = 8, 32  # of a spectrum, that its misfit is taken from


class WienerFilter:
    """The planes' spectra, reduced to what any Wiener filter of them needs.

    With d the spectrum of a plane's contrast, `sd`, `cd` and `dd` are weighted sums over the planes
    like those of `Responses`. They cover half of the frequencies, as [ky, kx]. The responses are
    even and cover a quarter, whose rows the index `unfold` repeats.

    `mirrored` planes are reflected at their edges, and have cosine spectra. Others have no contrast
    beyond the window, or else that of `borders`, which are images of the whole grid.
    """

    def __init__(
        self,
        planes: Planes,
        material: Material,
        *,
        mirrored: bool = False,
        borders: Sequence[Array] | None = None,
    ) -> None:
        self.planes = planes
        self.material = material
        self.mirrored = mirrored
        self._borders = borders
        grid = planes.grid
        # `redundancy` is how many entries of a spectrum stand for one independent complex number.
        # `_scale` refers powers to a pixel of the window, before any binning.
        down: Array
        across: Array
        if mirrored:
            down, across = (np.arange(n) / (2 * n) for n in grid.view)
            self.unfold = np.arange(len(down))
            self.redundancy = 2.0
            self._scale = float(planes.binning)
        else:
            down, across = (np.fft.rfftfreq(n) for n in grid.shape)
            self.unfold = unfolding(grid.shape[0])
            self.redundancy = math.prod(grid.shape) / math.prod(grid.view)
            self._scale = math.sqrt(self.redundancy) * planes.binning
        shape = len(self.unfold), len(across)
        self.sd = np.zeros(shape, np.float32 if mirrored else np.complex64)
        self.cd = np.zeros(shape, self.sd.dtype)
        self.dd = np.zeros(self.cd.shape, np.float32)
        self.responses = responses_at(planes, material, down[:, None] ** 2 + across**2, self._add)

    def _add(self, plane: int, weight: float, s: Array, c: Array) -> None:
        d = self._contrast_spectrum(plane, math.sqrt(weight))
        if self.mirrored:
            self.sd, self.cd, self.dd = self.sd + s * d, self.cd + c * d, self.dd + d * d
        else:
            _core.add_products(s, c, d, self.sd, self.cd, self.dd, self.planes.threads)

    def _contrast_spectrum(self, plane: int, gain: float) -> Array:
        planes, grid = self.planes, self.planes.grid
        if self.mirrored:
            return self.to_spectrum(registered_image(planes, plane) - 1, gain)
        if self.material.absorption:  # a step at the window's edge would be taken for matter
            whole = grid.extend(fine_image(planes, plane, less=1), "symmetric")
        elif self._borders is None:
            mean = planes.likelihoods[plane].mean_signal / planes.setup.upsample**2
            whole = (np.empty if grid.shape == grid.view else np.zeros)(grid.shape, np.float32)
            fine_image(planes, plane, less=mean, out=whole[grid.window])
        else:
            whole = self._borders[plane]
            fine_image(planes, plane, less=1, out=whole[grid.window])
        shift = transfers(planes.setup, plane)[0].shift
        return shifted_back(self.to_spectrum(whole, gain), grid.shape, shift)

    def to_spectrum(self, image: Array, gain: float = 1.0) -> Array:
        """Transform an image of the whole grid, or if `mirrored` one of the window."""
        if self.mirrored:
            from scipy.fft import dctn  # slow to load

            spectrum = dctn(image, norm="ortho", workers=self.planes.threads)
            return np.asarray(spectrum * (gain * self._scale))
        scale = gain * self._scale / math.sqrt(image.size)
        return self.planes.propagation.transforms.spectrum(image, scale)

    def to_image(self, spectrum: Array) -> Array:
        """Transform a spectrum back, to an image of the whole grid."""
        grid = self.planes.grid
        if self.mirrored:
            from scipy.fft import idctn

            image = idctn(spectrum, norm="ortho", workers=self.planes.threads)
            return grid.extend_smoothly(image / self._scale)
        scale = 1 / (self._scale * math.sqrt(math.prod(grid.shape)))
        return self.planes.propagation.transforms.image(spectrum, grid.shape, scale)

    def filtered(self, spectrum: LinearStart) -> tuple[Array | None, Array]:
        """Return the spectra of the amplitude's change, if the model has any, and of the phase."""
        responses, unfold = self.responses, self.unfold
        power = responses.powers(spectrum)
        if not spectrum.amplitude:
            gain = power.phase / (power.noise + power.phase * responses.ss)
            return None, gain[unfold] * self.sd
        # Cramer's rule on the two normal equations of each frequency.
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

    def object_of(self, change: Array | None, phase: Array) -> tuple[Array | None, Array]:
        """Turn `filtered` spectra into the amplitude and the unwrapped phase on the whole grid.

        An amplitude of None is the material's own.
        """
        planes, phase = self.planes, self.to_image(phase)
        if absorption := self.material.absorption:  # the logarithm holds for strong absorption too
            contact = blend(phase, 2 * absorption, plus=1, out=phase, threads=planes.threads)
            return None, phase_from_contact(contact, planes, self.material, DARKEST)
        if change is None:
            return None, phase
        return np.maximum(1 + self.to_image(change), 0), phase

    def misfit(self, phase: Array) -> float:
        """Return the linear model's mean misfit, for a phase with this spectrum and no amplitude.

        All of the lowest frequencies count, since an absorption shows there. The rest is sampled.
        """
        total, rows = 0.0, np.arange(len(phase))
        is_low = self.unfold < _LOW_ROWS
        step = max(1, len(rows) // _SAMPLED_ROWS)
        for picked, times in ((rows[is_low], 1), (rows[~is_low][::step], step)):
            part, ss = phase[picked], self.responses.ss[self.unfold[picked]]
            left = self.dd[picked] - (part.conj() * (2 * self.sd[picked] - ss * part)).real
            total += float(left.sum()) * times
        return total / (phase.size * self.responses.planes)

    def low_frequencies(self, chi: float) -> tuple[Self, tuple[Array, slice]]:
        """Cut the filter off where the transfer function's phase passes `chi` along either axis.

        Also returns where the remaining frequencies lie in a whole spectrum.
        """
        whole = self.responses
        rows = np.count_nonzero(whole.chi[:, 0] <= chi) + 1
        cols = np.count_nonzero(whole.chi[0] <= chi) + 1
        part = np.flatnonzero(self.unfold < rows), slice(cols)
        tables = {
            name: table[:rows, :cols] for name, table in vars(whole).items() if np.ndim(table)
        }
        low = copy.copy(self)
        low.responses = replace(whole, **tables)
        low.unfold = self.unfold[part[0]]
        low.sd, low.cd, low.dd = self.sd[part], self.cd[part], self.dd[part]
        return low, part

    def without(self, phase: Array, absorption: float = 0.0) -> Self:
        """Subtract from the data the holograms of a phase with this spectrum, which may absorb."""
        rest, responses = copy.copy(self), self.responses
        rest.sd = self.sd - (responses.ss + absorption * responses.sc)[self.unfold] * phase
        rest.cd = self.cd - (responses.sc + absorption * responses.cc)[self.unfold] * phase
        both: Array = self.sd + rest.sd + absorption * (self.cd + rest.cd)
        rest.dd = self.dd - (both.conj() * phase).real
        return rest
