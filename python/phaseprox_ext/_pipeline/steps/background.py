"""Finds the smooth false phase in a frame that is mostly empty.

At low frequencies a hologram shows the Laplacian of the phase. So it cannot show a harmonic phase,
whose sources lie outside the frame, as beside an object that the edge cuts. It shows broad clouds
only faintly, so that noise and uneven light leave such clouds. Where most of the frame is empty,
the right choice of both is the one that makes that part level, as far as the data allow it.
"""

import math
from dataclasses import replace

import numpy as np

from ..._base import Array, polar, quick_quantile
from ...direct import LinearStart, responses_at
from ...optics import block_mean, enlarged
from ...postprocess import Shapes, air_level, products, shapes_on, slopes_of
from .illumination import usual_unevenness, with_unevenness
from .recipe import Recipe
from .wave import Wave

_SIDE = 48  # The phase is binned to the area of a square with about so many pixels a side.
_NARROWEST = 16  # pixels that the shorter side keeps at least
LEAST_LEVELED_SIDE = 96  # pixels. In a smaller frame, the background could follow the objects.
_LEAST_FITS, _MOST_FITS = 4, 12  # of the reweighted least squares
_FIRST_FITS = 2  # In these, even a steep slope has its say.
_SETTLED = 0.995  # The fit ends once a reweighting leaves more than this part of the median slope.
_STEEP = 15  # times the median slope. A steeper one belongs to an object, and has little say.
_DAMPING = 1e-4  # Where objects cover an edge, this keeps the sources behind it small.
# The median slope that is left, over the mean one. For a texture that is 0.94, and between objects
# on a level field it is near 0.
_MOSTLY_LEVEL = 0.45
_REAL_CLOUDS = 4.0  # Clouds with so many times the power of their errors are taken as real.
_FAINT = 0.01  # of the phase's contrast. A fainter background is left in.


def leveled(wave: Wave, recipe: Recipe) -> Wave:
    """Subtract any false background, and put the air at the phase 0."""
    background = _false_background(wave, recipe)
    if background is None:
        return wave
    assert wave.phase is not None
    grid = wave.planes.grid
    step = grid.extend_smoothly(-background - air_level(wave.phase[grid.window] - background))
    field = polar(step, times=wave.field, threads=wave.planes.threads)
    return replace(wave, field=field, phase=np.add(step, wave.phase, out=step))


def is_mostly_level(wave: Wave) -> bool:
    """Tell whether the phase shows objects on a level field, as it stands."""
    binned = _binned_phase(wave)
    return binned is not None and _mostly_small(np.hypot(*slopes_of(binned[0])))


def _binned_phase(wave: Wave) -> tuple[Array, int] | None:
    """Return the window's phase on a small image, and the binning. A small frame has none."""
    grid = wave.planes.grid
    if wave.phase is None or min(grid.view) < LEAST_LEVELED_SIDE:
        return None
    factor = min(math.isqrt(math.prod(grid.view)) // _SIDE, min(grid.view) // _NARROWEST)
    return block_mean(wave.phase[grid.window], factor, wave.planes.threads), factor


def _false_background(wave: Wave, recipe: Recipe) -> Array | None:
    """Return it in the window, or None unless most of the frame is level without it."""
    if (binned := _binned_phase(wave)) is None:
        return None
    (phase, factor), grid, threads = binned, wave.planes.grid, wave.planes.threads
    shapes, slopes = shapes_on(*phase.shape), slopes_of(phase).astype(np.float32)
    precisions = _cloud_precisions(wave, recipe, shapes, factor)
    clouds = len(precisions)

    amounts = _levelling_amounts(slopes, shapes.slopes, precisions)
    if amounts is not None and np.mean(precisions * amounts[-clouds:] ** 2) > _REAL_CLOUDS:
        amounts = _levelling_amounts(slopes, shapes.slopes[..., :-clouds], precisions[:0])
    if amounts is None:
        return None
    background = np.einsum("k,kij->ij", amounts, shapes.phases[: len(amounts)])
    if background.std() < _FAINT * phase.std():
        return None
    # A ring of pixels around the binned image lets the interpolation reach the window's edge.
    wider = grid.view[0] + 2 * factor, grid.view[1] + 2 * factor
    wide = enlarged(background.astype(phase.dtype), factor, wider, threads)
    return wide[factor:-factor, factor:-factor]


def _cloud_precisions(wave: Wave, recipe: Recipe, shapes: Shapes, factor: int) -> Array:
    """Return one over the variance with which the data tell the amount of each cloud."""
    planes, material, spectrum = wave.planes, recipe.material, recipe.start.guess
    if not isinstance(spectrum, LinearStart):
        spectrum = LinearStart(1, 0, corner=1, order=0)
    responses = responses_at(planes, material, shapes.cloud_frequency2 / factor**2)
    power = responses.powers(with_unevenness(spectrum, planes, usual_unevenness(planes)))
    # Uneven light acts like an amplitude. The fitted drift is left out: it may be a real phase.
    shared = power.amplitude + power.uneven / (4 * responses.weight)
    noise = np.full_like(shared, spectrum.floor)
    information = responses.information(power._replace(amplitude=shared, noise=noise))
    excess = max(1, wave.misfits[-1].fitted / planes.expected_misfit) if wave.misfits else 1
    return np.asarray(information * shapes.cloud_power * (factor * planes.binning) ** 2 / excess)


def _levelling_amounts(slopes: Array, shapes: Array, precisions: Array) -> Array | None:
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
    return amounts if _mostly_small(left) else None


def _mostly_small(slopes: Array) -> bool:
    return bool(quick_quantile(slopes, 0.5) < _MOSTLY_LEVEL * slopes.mean())
