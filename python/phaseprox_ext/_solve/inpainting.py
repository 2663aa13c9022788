"""Values for the pixels that were not measured, for the filters that need whole images.

A gap cuts through fringes, which then no longer add up to nothing. A filter turns that remainder
into hills of phase, and no later iteration sees them, since the data are silent there.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._checks import Array
from .._terms import Likelihood, Material
from .planes import Planes
from .resampling import binned, block_mean, enlarged
from .spectrum import LinearStart
from .wiener import WienerFilter, responses_at

_FEW = 1e-3  # of the pixels: so few gaps do no harm
_MOST_STEPS, _TOLERANCE = 60, 1e-2  # of the conjugate gradients
_FREEDOM = 100  # times the image's contrast, by which a missing pixel may move
_LEAST_SIDE = 96  # of the grid that they run on


def has_gaps(planes: Planes) -> bool:
    return any(p.count + p.held_out < (1 - _FEW) * p.data.size for p in planes.likelihoods)


def bridged(planes: Planes) -> Planes:
    """With a smooth guess in each gap."""

    def bridge(plane: Likelihood) -> Likelihood:
        if plane.usable is None:
            return plane
        guess, known = plane.signal, plane.usable
        rows, cols = known.any(axis=1), known.any(axis=0)
        if np.count_nonzero(known) < rows.sum() * cols.sum():
            guess = _smooth(guess, known.astype(guess.dtype), plane.threads)
        for image, present in ((guess, rows), (guess.T, cols)):  # whole lines, from those beside
            there, gaps = np.flatnonzero(present), np.flatnonzero(~present)
            share, before = np.modf(np.interp(gaps, there, np.arange(len(there))))
            low, high = (image[there.take(before.astype(int) + k, mode="clip")] for k in (0, 1))
            image[gaps] = low + share[:, None] * (high - low)
        return plane.completed(guess)

    return planes.mapped(bridge) if has_gaps(planes) else planes


def _smooth(sums: Array, known: Array, threads: int) -> Array:
    """sums / known, and where nothing is known, the same of ever coarser pixels."""
    if known.min() > 0 or min(known.shape) < 2:
        return np.where(known > 0, sums, sums.sum()) / np.where(known > 0, known, known.sum() or 1)
    coarse = _smooth(block_mean(sums, 2, threads), block_mean(known, 2, threads), threads)
    guess = enlarged(coarse, 2, (len(sums), sums.shape[1]), threads)
    return np.divide(sums, known, out=guess, where=known > 0)


def filter_of(planes: Planes, material: Material, *, mirrored: bool = False) -> WienerFilter:
    """Absorption shows a body at every pixel, so there a gap only needs bridging."""
    whole = bridged(planes) if material.absorption else inpainted(planes, material)
    return WienerFilter(whole, material, mirrored=mirrored)


def inpainted(planes: Planes, material: Material) -> Planes:
    """Of all broad phases that would explain the measured pixels, the gaps ask for the least."""
    if not has_gaps(planes):
        return planes
    whole, shape = bridged(planes), planes.likelihoods[0].data.shape
    if planes.setup.upsample > 1 or planes.own or material.kind == "amplitude":
        return whole
    chi = float(responses_at(planes, material, np.array([0.25])).chi[0])
    factor = max(1, min(int(math.sqrt(chi / 4)), min(shape) // _LEAST_SIDE))
    coarse, threads = binned(whole, factor), planes.threads
    gaps = [_holes(~plane.measured) for plane in planes.likelihoods]
    if np.mean(gaps) < _FEW:
        return whole
    shares = np.array([block_mean(gap, factor, threads) for gap in gaps])
    images = np.array(coarse.images, np.float32) - coarse.means[:, None, None].astype(np.float32)
    room = _FREEDOM * shares * images.std(axis=(1, 2), keepdims=True)
    surprise = _surprise(coarse, material)
    moves = _solved(lambda x: x + room * surprise(room * x), -room * surprise(images))
    filled = []
    for plane, gap, move in zip(
        whole.likelihoods, gaps, moves * room / shares.clip(1e-6), strict=True
    ):
        fine = move.repeat(factor, 0).repeat(factor, 1)
        gap[: len(fine), : fine.shape[1]] *= fine
        gap[len(fine) :] = gap[:, fine.shape[1] :] = 0
        filled.append(plane.plus(gap))
    return replace(whole, likelihoods=filled)


def _holes(missing: Array) -> Array:
    """1 where four pixels together are missing. The bridge over a narrower gap holds."""
    squares = np.pad(missing[1:, 1:] & missing[1:, :-1] & missing[:-1, 1:] & missing[:-1, :-1], 1)
    return (squares[1:, 1:] | squares[1:, :-1] | squares[:-1, 1:] | squares[:-1, :-1]).astype("f")


def _surprise(planes: Planes, material: Material) -> Callable[[Array], Array]:
    """The inverse of the holograms' covariance: what the filter leaves of them, over the noise."""
    wiener, grid, rows = WienerFilter(planes, material), planes.grid, []
    lowest = responses_at(planes, material, np.array([1.5 / max(grid.view)]) ** 2)
    power = 1 / max(float(lowest.ss[0]), 1e-30)  # white, and as strong as the noise down there
    spectrum = LinearStart(power, power * (not material.is_phase), corner=1, order=0)
    frequency2 = wiener.responses.frequency2.astype(float) * planes.binning**2
    responses_at(planes, material, frequency2, lambda _, w, *sc: rows.append((math.sqrt(w), *sc)))
    roots, *tables = (np.array(each, np.float32) for each in zip(*rows, strict=True))
    s, c = (table[:, wiener.unfold] for table in tables)

    def apply(images: Array) -> Array:
        d = np.array(
            [
                wiener.to_spectrum(grid.embed(each, 0), r)
                for each, r in zip(images, roots, strict=True)
            ]
        )
        wiener.sd, wiener.cd = np.sum(s * d, axis=0), np.sum(c * d, axis=0)
        change, phase = wiener.filtered(spectrum)
        left = (d - s * phase - (0 if change is None else c * change)) * planes.binning**2
        return np.array(
            [r * wiener.to_image(each)[grid.window] for each, r in zip(left, roots, strict=True)]
        )

    return apply


def _solved(matrix: Callable[[Array], Array], right: Array) -> Array:
    x, direction, energy, first = np.zeros_like(right), np.zeros_like(right), np.inf, 0.0
    for _ in range(_MOST_STEPS):
        last, energy = energy, float(np.sum(right * right, dtype=float))
        first = first or energy
        if energy <= _TOLERANCE**4 * first:
            break
        direction = right + energy / last * direction
        image = matrix(direction)
        length = energy / float(np.sum(direction * image, dtype=float))
        x, right = x + length * direction, right - length * image
    return x
