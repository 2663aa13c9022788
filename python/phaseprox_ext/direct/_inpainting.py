"""Values for the pixels that were not measured, for the filters that need whole images.

A gap cuts through fringes, which then no longer add up to nothing. A filter turns that remainder
into a broad false phase, and no later iteration sees it, since the data are silent there.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from .._base import Array
from .._planes import Planes, binned
from ..optics import block_mean, enlarged
from ..terms import Likelihood, Material
from ._conjugate_gradients import solve_symmetric
from ._power_spectrum import LinearStart
from ._transfer_functions import chi_at_nyquist, responses_at
from ._wiener import WienerFilter

_FEW = 1e-3  # of the pixels: so few gaps do no harm
_TOLERANCE, _MOST_STEPS = 1e-4, 60
_FREEDOM = 100  # times the image's contrast, by which a missing pixel may move
_LEAST_SIDE = 96  # of the binned grid on which the gaps are solved for


def filter_of(planes: Planes, material: Material, *, mirrored: bool = False) -> WienerFilter:
    """Make the Wiener filter of planes that may have gaps."""
    return WienerFilter(without_gaps(planes, material), material, mirrored=mirrored)


def without_gaps(planes: Planes, material: Material) -> Planes:
    """Fill the gaps. Absorption shows the low frequencies at every pixel, so bridges will do."""
    return bridged(planes) if material.absorption else inpainted(planes, material)


def has_gaps(planes: Planes) -> bool:
    return any(
        plane.count + plane.held_out < (1 - _FEW) * plane.data.size for plane in planes.likelihoods
    )


def bridged(planes: Planes) -> Planes:
    """Fill each gap smoothly from its surroundings, and a cone beam's margins from wider planes."""
    if not has_gaps(planes):
        return planes
    return _filled_from_wider(planes) if any(planes.margin) else planes.mapped(_bridged)


def _filled_from_wider(planes: Planes) -> Planes:
    """Give each plane what the next wider one shows. At low frequencies they are much alike."""
    from scipy import ndimage  # slow to load

    setup, filled = planes.setup, list(planes.likelihoods)
    offsets = np.array(setup.offsets or np.zeros((len(planes), 2)))
    by_width = np.argsort(-np.broadcast_to(setup.pixel_size, len(planes)), kind="stable")
    filled[by_width[0]] = _bridged(filled[by_width[0]])
    for wider, k in itertools.pairwise(by_width):
        guess = filled[wider].signal
        if np.any(shift := np.round(offsets[k] - offsets[wider])):
            guess = ndimage.shift(guess, shift, order=0, mode="nearest")
        filled[k] = filled[k].with_gaps_filled(guess)
    return planes.with_likelihoods(filled)


def _bridged(plane: Likelihood) -> Likelihood:
    if plane.usable is None:
        return plane
    guess, known = plane.signal, plane.usable
    rows, cols = np.asarray(known.any(axis=1)), np.asarray(known.any(axis=0))
    if np.count_nonzero(known) < rows.sum() * cols.sum():  # more than whole lines are missing
        guess = _pyramid_fill(guess, known.astype(guess.dtype), plane.threads)
    _interpolate_rows(guess, rows)
    _interpolate_rows(guess.T, cols)
    return plane.with_gaps_filled(guess)


def _interpolate_rows(image: Array, present: Array) -> None:
    """Fill the rows that are not `present` linearly from those beside them, in place."""
    there, gaps = np.flatnonzero(present), np.flatnonzero(~present)
    share, before = np.modf(np.interp(gaps, there, np.arange(len(there))))
    above = image[there.take(before.astype(int), mode="clip")]
    below = image[there.take(before.astype(int) + 1, mode="clip")]
    image[gaps] = above + share[:, None] * (below - above)


def _pyramid_fill(sums: Array, known: Array, threads: int) -> Array:
    """Return sums / known, and where nothing is known, the same of ever coarser pixels."""
    if known.min() > 0 or min(known.shape) < 2:
        return np.where(known > 0, sums, sums.sum()) / np.where(known > 0, known, known.sum() or 1)
    coarse = _pyramid_fill(block_mean(sums, 2, threads), block_mean(known, 2, threads), threads)
    guess = enlarged(coarse, 2, (len(sums), sums.shape[1]), threads)
    return np.divide(sums, known, out=guess, where=known > 0)


def inpainted(planes: Planes, material: Material) -> Planes:
    """Fill the gaps with the values that call for the least phase at low frequencies."""
    if not has_gaps(planes):
        return planes
    whole = bridged(planes)
    if planes.setup.upsample > 1 or planes.user_terms or material.kind == "amplitude":
        return whole
    holes = [_holes(~plane.measured) for plane in planes.likelihoods]
    if np.mean(holes) < _FEW:
        return whole

    factor = int(math.sqrt(chi_at_nyquist(planes) / 4))
    factor = max(1, min(factor, min(planes.shape) // _LEAST_SIDE))
    coarse = binned(whole, factor)
    missing = np.array([block_mean(hole, factor, planes.threads) for hole in holes])
    images = np.array(coarse.images, np.float32) - coarse.means[:, None, None].astype(np.float32)
    room = _FREEDOM * missing * images.std(axis=(1, 2), keepdims=True)
    precision = _inverse_covariance(coarse, material)
    moves = solve_symmetric(
        lambda move: move + room * precision(room * move),
        -room * precision(images),
        tolerance=_TOLERANCE,
        most_steps=_MOST_STEPS,
    )
    moves = moves * room / missing.clip(1e-6)  # a binned pixel's move falls on its missing part

    filled = []
    for plane, hole, move in zip(whole.likelihoods, holes, moves, strict=True):
        fine = move.repeat(factor, 0).repeat(factor, 1)
        rows, cols = fine.shape
        hole[:rows, :cols] *= fine
        hole[rows:] = hole[:, cols:] = 0
        filled.append(plane.with_added_signal(hole))
    return whole.with_likelihoods(filled)


def _holes(missing: Array) -> Array:
    """Return 1 where four pixels together are missing. The bridge over a narrower gap holds."""
    squares = np.pad(missing[1:, 1:] & missing[1:, :-1] & missing[:-1, 1:] & missing[:-1, :-1], 1)
    in_square = squares[1:, 1:] | squares[1:, :-1] | squares[:-1, 1:] | squares[:-1, :-1]
    return in_square.astype(np.float32)


def _inverse_covariance(planes: Planes, material: Material) -> Callable[[Array], Array]:
    """Return the function that gives what the Wiener filter leaves of holograms, over the noise."""
    wiener, grid = WienerFilter(planes, material), planes.grid
    lowest = responses_at(planes, material, np.array([1.5 / max(grid.view)]) ** 2)
    power = 1 / max(float(lowest.ss[0]), 1e-30)  # white, and as strong as the noise down there
    spectrum = LinearStart(power, 0.0 if material.is_phase else power, corner=1, order=0)

    by_plane: list[tuple[float, Array, Array]] = []
    frequency2 = wiener.responses.frequency2.astype(float) * planes.binning**2
    responses_at(planes, material, frequency2, lambda _, w, s, c: by_plane.append((w**0.5, s, c)))
    gains, s, c = (np.array(column, np.float32) for column in zip(*by_plane, strict=True))
    s, c = s[:, wiener.unfold], c[:, wiener.unfold]

    def apply(images: Array) -> Array:
        pairs = zip(images, gains, strict=True)
        d = np.array([wiener.to_spectrum(grid.embed(image, 0), gain) for image, gain in pairs])
        wiener.sd, wiener.cd = np.sum(s * d, axis=0), np.sum(c * d, axis=0)
        change, phase = wiener.filtered(spectrum)
        left = (d - s * phase - (0 if change is None else c * change)) * planes.binning**2
        pairs = zip(left, gains, strict=True)
        return np.array([gain * wiener.to_image(each)[grid.window] for each, gain in pairs])

    return apply
