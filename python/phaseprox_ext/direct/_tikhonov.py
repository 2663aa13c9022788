"""The contrast transfer functions of a phase object, inverted once for any number of frames."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from .._base import Array, blend, quick_mean
from ..optics import Grid, Propagation, Setup
from ._transfer_functions import TransferFunctions, unfolding


class TikhonovFilter:
    """Filters each plane by s / (sum(s^2) + regularization), and sums the planes."""

    def __init__(self, setup: Setup, propagation: Propagation, regularization: float) -> None:
        self._transforms, self._grid = propagation.transforms, propagation.grid
        self._gains = _gains(setup, self._grid, regularization)

    def write_phase(self, images: Sequence[Array], out: Array) -> list[float]:
        """Write a frame's phase into `out`, and return the mean of each plane.

        The images are float32. Beyond the window, they are taken to have no contrast.
        """
        grid, threads = self._grid, self._transforms.threads
        if grid.shape == grid.view:  # the gains are 0 at the frequency 0, so the means can stay
            return list(self._transforms.filtered_sum(images, self._gains, out))
        means = list(map(quick_mean, images))
        padded = np.zeros((len(images), *grid.shape), np.float32)
        for whole, image, mean in zip(padded, images, means, strict=True):
            blend(image, plus=-mean, out=whole[grid.window], threads=threads)
        self._transforms.filtered_sum(list(padded), self._gains, padded[0])
        out[...] = padded[0][grid.window]
        return means


@functools.lru_cache(maxsize=1)  # the tables are as large as a frame
def _gains(setup: Setup, grid: Grid, regularization: float) -> list[Array]:
    rows, cols = grid.shape
    frequency2 = np.add.outer(np.fft.rfftfreq(cols) ** 2, np.fft.rfftfreq(rows) ** 2)
    functions = TransferFunctions(setup, grid, frequency2, threads=1)
    responses = [
        functions.of_plane(plane, absorption=0)[0] for plane in range(len(setup.distances))
    ]
    divisor = (np.sum(np.square(responses), axis=0) + regularization) * math.prod(grid.shape)
    unfold = unfolding(rows)
    return [np.ascontiguousarray((s / divisor)[:, unfold], np.float32) for s in responses]
