"""Fits a smooth beam to the holograms themselves, where there is no flat."""

from collections.abc import Sequence

import numpy as np

from ..._base import Array
from ...preprocess import tiles
from ...terms import Likelihood
from ..options import Options
from .thinning import SAMPLE_SIDE

LEAST_ENVELOPE = 48  # pixels a side. A smaller frame does not show the shape of its light.
_ENVELOPE_FALL = 0.15  # in the logarithm, from the middle to an edge. The solver copes with less.
_ENVELOPE_ERROR = 0.08  # of that fall. Light that is less smooth belongs to the object.
# The least light at the rim, over the peak's. Several planes can show a narrower beam's own phase.
_DIMMEST_RIM, _DIMMEST_RIM_OF_SEVERAL_PLANES = 0.003, 0.04
_DIM_CORNERS = 0.9  # Under a round beam, a side's outer thirds have less of its middle's light.
_LEVEL_SIDE = 0.05  # The thirds of a side that shows air differ by less than this part.


def envelope_of(
    planes: Sequence[Likelihood], options: Options, *, one_distance: bool
) -> tuple[float, ...] | None:
    """Fit a beam that falls off from its middle, alike in all planes.

    The result holds the coefficients of `envelope_terms`, or is None if no such beam shows. An
    object darkens the middle instead, or is far less smooth.
    """
    if min(planes[0].data.shape) < LEAST_ENVELOPE or options.object == "complex":
        return None
    first = _tile_levels(planes[0])
    if not np.quantile(first[0], 0.1) > 0 or np.ptp(np.log(first[0].clip(1e-30))) < _ENVELOPE_FALL:
        return None
    levels = np.array([first[0], *(_tile_levels(plane)[0] for plane in planes[1:])]).clip(1e-30)
    logs, terms = np.log(levels / levels.mean(axis=1, keepdims=True)), envelope_terms(*first[1:]).T
    (plain, left), (richer, less) = (_robust_fit(terms[:, :n], logs) for n in (6, len(terms.T)))
    fall = -np.linalg.eigvalsh([[plain[3], plain[4] / 2], [plain[4] / 2, plain[5]]])
    if fall.max() < _ENVELOPE_FALL or fall.min() < -_ENVELOPE_ERROR * fall.max():
        return None
    found, errors = (richer, less) if less[1] < left[1] / 2 else (plain, left)
    # An object may cover half of a round beam. Light that falls one way only may be a tube's wall.
    smooth = errors[0] < _ENVELOPE_ERROR * fall.min() or errors[1] < _ENVELOPE_ERROR * fall.max()
    # Where planes could show a beam's own wavefront, a narrow one is the object.
    shows_wavefront = not one_distance and options.object == "auto"
    rim = _DIMMEST_RIM_OF_SEVERAL_PLANES if shows_wavefront else _DIMMEST_RIM
    if not smooth or np.exp(-fall.max()) < rim:
        return None
    if options.object == "phase":
        found = _conserving(planes, found)
    found[0] -= (terms[:, : len(found)] @ found).max()
    return tuple(float(f"{each:.6f}") for each in found)


def _conserving(planes: Sequence[Likelihood], found: Array) -> Array:
    """Refit the beam to the mean intensities, which a phase object conserves.

    The medians miss a part in a thousand, and that would pass for a lens.
    """
    shape = planes[0].data.shape
    side = max(2, min(shape) // SAMPLE_SIDE)
    small = [plane.binned(side) for plane in planes]
    centres = [2 * (side * (np.arange(n // side) + 0.5) - 0.5) / (n - 1) - 1 for n in shape]
    seen = np.all([plane.measured for plane in small], axis=0)
    terms = envelope_terms(*np.meshgrid(*centres, indexing="ij"))[: len(found), seen]
    light = np.mean(
        [plane.filled()[seen] / plane.mean_signal for plane in small], axis=0, dtype=float
    )
    for _ in range(3):  # Newton's steps on the likelihood of counts
        model = np.exp(found @ terms)
        model *= light.sum() / model.sum()
        found = found + np.linalg.lstsq((terms * model) @ terms.T, terms @ (light - model))[0]
    return found


def level_side(plane: Likelihood) -> bool:
    """Tell whether the light is even along any one side of the frame."""
    if min(plane.data.shape) < LEAST_ENVELOPE:
        return True
    return any(np.ptp(each) < _LEVEL_SIDE * max(each) for each in _side_thirds(plane))


def dim_corners(plane: Likelihood) -> bool:
    """Tell whether a lit frame darkens towards both ends of every side, as under a round beam."""
    if min(plane.data.shape) < LEAST_ENVELOPE:
        return False
    thirds = _side_thirds(plane)
    lit = thirds[:, 1].mean() > _DIMMEST_RIM_OF_SEVERAL_PLANES * plane.mean_signal
    return bool(lit and (thirds[:, ::2].mean(axis=1) < _DIM_CORNERS * thirds[:, 1]).all())


def _side_thirds(plane: Likelihood) -> Array:
    levels, down, across = _tile_levels(plane)
    sides = [np.isclose(axis, end) for axis in (down, across) for end in (axis.min(), axis.max())]
    return np.array([[part.mean() for part in np.array_split(levels[side], 3)] for side in sides])


def _tile_levels(plane: Likelihood) -> tuple[Array, Array, Array]:
    """Return the median signal of each tile, and its place from -1 to 1, down and across."""
    rows, cols = (np.arange(0, n, -(-n // SAMPLE_SIDE)) for n in plane.data.shape)
    image, side = plane.select(lambda image: image[rows].take(cols, axis=1)).filled(), 6
    lines = [2 * at / (n - 1) - 1 for at, n in zip((rows, cols), plane.data.shape, strict=True)]
    down, across = (
        tiles(each, side).mean(-1).ravel() for each in np.meshgrid(*lines, indexing="ij")
    )
    return np.median(tiles(image, side), axis=-1).ravel(), down, across


def _robust_fit(terms: Array, logs: Array) -> tuple[Array, Array]:
    """Fit one set of coefficients to all rows of `logs`.

    Also return the errors that half of the tiles, and four fifths of them, stay under.
    """
    mean = logs.mean(axis=0)
    light = weights = np.exp(mean / 2)
    for _ in range(6):
        found = np.linalg.lstsq(terms * weights[:, None], mean * weights)[0]
        errors = np.abs(mean - terms @ found) * light
        weights = light / (1 + (errors / (3 * np.median(errors) + 1e-12)) ** 2)
    return found, np.quantile(np.abs(logs - terms @ found) * np.minimum(light, 1), [0.5, 0.8])


def envelope_terms(down: Array, across: Array) -> Array:
    """List the monomials up to degree 4 of places from -1 to 1. They sum to a beam's logarithm."""
    return np.array([down ** (n - k) * across**k for n in range(5) for k in range(n + 1)])
