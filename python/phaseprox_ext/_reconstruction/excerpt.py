"""A typical part of a large frame, on which to try settings."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._calibration.spectra import tiles
from .._checks import Array, Shape
from .._optics.grid import Grid, reach
from .._optics.plans import fast_length
from .._terms.priors import Support, Term
from .job import Job, Start
from .options import Options

# Pixels of the field. Held-out pixels of such a square give the misfit to under a percent.
_LEAST_SIDE = 640
_TILE = 32


@dataclass(frozen=True)
class Excerpt:
    job: Job
    _pixels: tuple[slice, slice] | None = None  # of the detector; None for the whole frame
    _lines: Any = None  # the same part with its border, as an index into the whole grid

    @classmethod
    def of(cls, job: Job, options: Options) -> Self:
        """The whole frame, unless a part saves much and nothing is tied to the frame's shape."""
        setup, whole = job.setup, job.bench.grid
        tied = any(isinstance(t, Support | Term) for t in (*options.priors, *job.planes.noise))
        if tied or not job.holographic:
            return cls(job)
        # Most fringes of the objects inside must fall inside, and with its border the part should
        # just fill a fast transform.
        spread = math.ceil(reach(setup)) + 16
        side = (fast_length(max(_LEAST_SIDE, 3 * spread) + spread) - spread) // setup.upsample
        rows, cols = (min(side, n // setup.upsample) for n in whole.view)
        padded = replace(setup, padding="auto")
        grid = Grid.around(padded, (rows, cols))
        if 2 * math.prod(grid.shape) > math.prod(whole.shape):
            return cls(job)

        top, left = _typical_corner(job.planes.likelihoods[0].filled(), (rows, cols))
        pixels = (slice(top, top + rows), slice(left, left + cols))
        begins = np.multiply((top, left), setup.upsample) + whole.corner - grid.corner
        axes = zip(begins, grid.shape, whole.shape, strict=True)
        lines = np.ix_(*((begin + np.arange(count)) % length for begin, count, length in axes))
        planes = replace(job.planes, likelihoods=[p.part(pixels) for p in job.planes.likelihoods])
        part = replace(job, bench=job.bench.on(padded, grid), planes=planes)
        usable = part.holographic and all(plane.count for plane in planes.likelihoods)
        return cls(part, pixels, lines) if usable else cls(job)

    def cut(self, start: Start) -> Start:
        """The part of a start for the whole frame."""
        if self._pixels is None:
            return start
        lights = start.illuminations
        return Start(
            start.field[self._lines],
            start.plane,
            None if start.phase is None else start.phase[self._lines],
            None if lights is None else [light[self._pixels] for light in lights],
        )


def _typical_corner(image: Array, shape: Shape) -> Shape:
    """Of the window whose contrast is typical of the image's busy parts."""
    tile = min(_TILE, *shape)
    energy = tiles(image, tile).var(axis=-1)
    spans = [n // tile for n in shape]
    for axis, span in enumerate(spans):
        energy = np.lib.stride_tricks.sliding_window_view(energy, span, axis).mean(axis=-1)
    above = energy - energy.min()
    target = np.sum(energy * above) / above.sum() if above.any() else energy.min()
    top, left = np.unravel_index(np.abs(energy - target).argmin(), energy.shape)
    return (
        min(int(top) * tile, image.shape[0] - shape[0]),
        min(int(left) * tile, image.shape[1] - shape[1]),
    )
