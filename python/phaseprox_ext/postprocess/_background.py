"""Finds the smooth false phase in a frame that is mostly empty.

At low frequencies a hologram shows the Laplacian of the phase. So it cannot show a harmonic phase,
whose sources lie outside the frame, as beside an object that the edge cuts. It shows broad waves
only faintly, so that noise and uneven light leave low-frequency artefacts. Where most of the frame
is empty, the right choice of both is the one that makes that part level.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, InputError, all_finite, quick_quantile, real_images, thread_budget
from ..optics import block_mean, enlarged
from ._air_level import commonest
from ._background_shapes import Shapes, products, shapes_on, slopes_of

_SIDE = 48  # The phase is binned to the area of a square with about so many pixels a side.
_NARROWEST = 16  # pixels that the shorter side keeps at least
_LEAST_FITS, _MOST_FITS = 4, 12  # of the reweighted least squares
_FIRST_FITS = 2  # In these, even a steep slope has its say.
_SETTLED = 0.995  # The fit ends once a reweighting leaves more than this part of the median slope.
_STEEP = 15  # times the median slope. A steeper one belongs to an object, and has little say.
_DAMPING = 1e-4  # Where objects cover an edge, this keeps the sources behind it small.
# The median slope that is left, over the mean one. For a texture that is 0.94, and between objects
# on a level field it is near 0.
_MOSTLY_LEVEL = 0.45


def remove_background(phase: ArrayLike) -> Array:
    """Subtract the smooth false phase that the empty parts of a frame show.

    Parameters
    ----------
    phase : array_like, shape (..., rows, columns)
        An unwrapped phase, with 16 or more pixels a side. Leading axes are frames. Most of each
        frame must be empty, since a texture would lose its own broad phase.

    Returns
    -------
    numpy.ndarray, shape (..., rows, columns)
        The phase less its background, with the empty parts at 0. Single precision stays single.

    Raises
    ------
    InputError
        If the frames are too small, or a value is not finite.

    Notes
    -----
    The background is a sum of harmonic functions, a tilt, a lens, and the broadest sine waves that
    vanish at the edges. Their slopes are fitted to those of the phase by reweighted least squares,
    with the objects as outliers. An object without edges that is as broad as those waves is taken
    for background.

    Examples
    --------
    >>> y, x = np.mgrid[-1:1:96j, -1:1:96j]
    >>> disc = 1.0 * (x**2 + y**2 < 0.1)
    >>> level = pp.postprocess.remove_background(disc + 2 * x + x * y)
    >>> bool(np.abs(level - disc).max() < 0.05)
    True
    """
    phases = real_images("phase", phase)
    if min(phases.shape[-2:]) < _NARROWEST:
        raise InputError(f"phase has shape {phases.shape}; expected {_NARROWEST} pixels a side")
    if not all_finite(phases):
        raise InputError("phase holds values that are not finite")
    phases = np.array(phases, np.float32 if phases.dtype == np.float32 else float, order="C")
    for index in np.ndindex(phases.shape[:-2]):
        fit = BackgroundFit(phases[index], thread_budget())
        amounts, _ = fit.amounts(np.zeros(len(fit.shapes.wave_power)))
        phases[index] -= fit.enlarged(fit.background(amounts))
        phases[index] -= commonest(phases[index])
    return phases


class BackgroundFit:
    """A phase on a small image, and the smooth shapes that its background is made of."""

    def __init__(self, phase: Array, threads: int) -> None:
        self._shape, self._threads = phase.shape, threads
        binning = min(math.isqrt(phase.size) // _SIDE, min(phase.shape) // _NARROWEST)
        self.binning = max(binning, 1)
        self.phase = block_mean(phase, self.binning, threads)

    @property
    def shapes(self) -> Shapes:
        return shapes_on(*self.phase.shape)

    def is_mostly_level(self) -> bool:
        """Tell whether the phase shows objects on a level field, as it stands."""
        return _mostly_small(np.hypot(*slopes_of(self.phase)))

    def amounts(self, precisions: Array | None) -> tuple[Array, bool]:
        """Fit the shapes. Also tell whether most of the frame is level without them.

        The sine waves are held near 0 with the given `precisions`, or are left out.
        """
        slopes, shapes = slopes_of(self.phase).astype(np.float32), self.shapes.slopes
        if precisions is None:
            shapes, precisions = shapes[..., : -len(self.shapes.wave_power)], np.zeros(0)
        return _robust_fit(slopes, shapes, precisions)

    def background(self, amounts: Array) -> Array:
        """Add up the shapes, on the small image with one more pixel all round."""
        return np.asarray(np.einsum("k,kij->ij", amounts, self.shapes.phases[: len(amounts)]))

    def enlarged(self, background: Array) -> Array:
        """Bring a `background` to the phase's own pixels. Its outer ring reaches the edge."""
        (rows, cols), ring = self._shape, self.binning
        wider = rows + 2 * ring, cols + 2 * ring
        wide = enlarged(background.astype(self.phase.dtype), ring, wider, self._threads)
        return wide[ring:-ring, ring:-ring]


def _robust_fit(slopes: Array, shapes: Array, precisions: Array) -> tuple[Array, bool]:
    """Fit the slopes with those of the shapes, by least squares with the objects as outliers.

    The first fits seek the least sum of absolute slopes. That finds the level part, but an object
    still pulls at the shapes beside it. So the later fits all but ignore the objects. The data hold
    the last shapes near 0, with the given `precisions`.
    """
    precisions = np.pad(precisions, (shapes.shape[-1] - len(precisions), 0))
    left, typical = np.hypot(*slopes), math.inf
    for done in range(_MOST_FITS):
        earlier, typical = typical, max(quick_quantile(left, 0.5), 1e-9)
        if done >= _LEAST_FITS and typical > _SETTLED * earlier:
            break
        weights = 1 / np.maximum(left / typical, 0.01)
        if done >= _FIRST_FITS:
            weights /= 1 + (left / max(_STEEP * typical, left.mean())) ** 2
        normal = products(shapes * np.sqrt(weights)[:, None])
        normal += np.diag(_DAMPING + typical**2 * precisions)
        amounts = np.linalg.solve(normal, np.einsum("apk,ap->k", shapes, weights * slopes))
        rest = slopes - np.einsum("k,apk->ap", amounts.astype(np.float32), shapes)
        left = np.sqrt(rest[0] ** 2 + rest[1] ** 2)
    return amounts, _mostly_small(left)


def _mostly_small(slopes: Array) -> bool:
    return bool(quick_quantile(slopes, 0.5) < _MOSTLY_LEVEL * slopes.mean())
