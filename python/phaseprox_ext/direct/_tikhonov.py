"""The contrast transfer functions of a phase, inverted with Tikhonov's constant.

The function `ctf` runs this filter, and so does the algorithm "ctf" if it is given the constant.
"""

import functools
from collections.abc import Sequence

import numpy as np

from .._base import Array, blend, quick_mean
from ..optics import Grid, Propagation, Setup, transfers
from ..terms import Material
from ._contact import beer_lambert
from ._plane_images import undo_offset, unshifted
from ._transfer_functions import TransferFunctions, unfolding


class TikhonovFilter:
    """Filters each plane by w s / (sum(w s^2) + regularization), and sums the planes.

    The weights w are 1 unless they are given. `mirrored` planes are reflected at their edges.
    Others have no contrast beyond the window. One filter serves any number of frames.
    """

    def __init__(
        self,
        setup: Setup,
        propagation: Propagation,
        material: Material,
        regularization: float,
        *,
        weights: Sequence[float] | None = None,
        phase_scales: Sequence[float] = (),
        mirrored: bool,
    ) -> None:
        self._transforms, self._grid = propagation.transforms, propagation.grid
        self._material, self._mirrored = material, mirrored
        count = len(setup.distances)
        self._shifts = [transfers(setup, plane)[0].shift for plane in range(count)]
        model = material.absorption, tuple(weights or [1.0] * count), regularization
        self._gains = _gains(setup, self._grid, *model, tuple(phase_scales), mirrored)

    def phase(
        self, images: Sequence[Array], darkest: float, clear: float = 1.0, out: Array | None = None
    ) -> tuple[Array, Sequence[float]]:
        """Return a frame's phase on the whole grid, and the mean of each plane.

        The images are float32, on the field's pixels. For one material, `clear` is the intensity
        behind no matter, and nothing is taken to be darker than the part `darkest` of the mean.
        """
        grid, absorption, threads = self._grid, self._material.absorption, self._transforms.threads
        out = np.empty(grid.shape, np.float32) if out is None else out
        if grid.shape == grid.view and not (absorption or np.any(self._shifts)):
            # The gains are 0 at the frequency 0, so the means can stay in.
            return out, list(self._transforms.filtered_sum(images, self._gains, out))

        means = list(map(quick_mean, images))
        if self._mirrored:
            out[...] = self._filtered_by_cosines(images)
        else:
            levels = [1.0] * len(images) if absorption else means
            contrasts = list(map(self._padded_contrast, images, levels, self._shifts))
            self._transforms.filtered_sum(contrasts, self._gains, out)
        if absorption:  # the logarithm holds for strong absorption too
            contact = blend(out, 2 * absorption, plus=1, out=out, threads=threads)
            floor = darkest * min(1.0, sum(means) / len(means))
            beer_lambert(contact, floor, clear, self._material, out, threads)
        return out, means

    def _padded_contrast(self, image: Array, level: float, shift: tuple[float, float]) -> Array:
        grid, transforms = self._grid, self._transforms
        whole = np.zeros(grid.shape, np.float32)
        blend(image, plus=-level, out=whole[grid.window], threads=transforms.threads)
        return unshifted(whole, shift, transforms) if any(shift) else whole

    def _filtered_by_cosines(self, images: Sequence[Array]) -> Array:
        from scipy.fft import dctn, idctn  # slow to load

        transforms, total = self._transforms, np.zeros(self._grid.view, np.float32)
        for image, shift, gain in zip(images, self._shifts, self._gains, strict=True):
            contrast = undo_offset(image - 1, shift, transforms)
            total += gain * dctn(contrast, workers=transforms.threads)
        return self._grid.extend_smoothly(idctn(total, workers=transforms.threads))


@functools.lru_cache(maxsize=1)  # the tables are as large as a frame
def _gains(
    setup: Setup,
    grid: Grid,
    absorption: float,
    weights: tuple[float, ...],
    regularization: float,
    phase_scales: tuple[float, ...],
    mirrored: bool,
) -> list[Array]:
    """Tabulate each plane's gain: for cosines by [ky, kx], and else by [kx, ky]."""
    rows, cols = grid.shape
    if mirrored:
        frequency2 = np.add.outer(*((np.arange(n) / (2 * n)) ** 2 for n in grid.view))
    else:
        frequency2 = np.add.outer(np.fft.rfftfreq(cols) ** 2, np.fft.rfftfreq(rows) ** 2)
    functions = TransferFunctions(setup, grid, frequency2, threads=1)
    responses = [functions.of_plane(k, absorption, 1, phase_scales)[0] for k in range(len(weights))]
    weighted = list(zip(weights, responses, strict=True))
    divisor = sum(w * s**2 for w, s in weighted) + regularization
    gains = [w * s / divisor for w, s in weighted]
    if mirrored:
        return gains
    unfold, size = unfolding(rows), rows * cols  # the inverse transform is not normalised
    return [np.ascontiguousarray(gain[:, unfold] / size, np.float32) for gain in gains]
