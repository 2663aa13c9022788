"""How well a simple object at a distance explains the holograms, by a short run on few pixels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._base import Array, fast_length
from ..._planes import Planes
from ...optics import Grid, Setup
from ...preprocess import busiest_crop, tiles
from ...terms import Gaussian, Material, Prior, TotalVariation, likelihood_of
from ..preparation import LIT_EDGE
from ..problem import Problem
from ..steps import FlatStart, Iterate, Project, Splitting, Stop, run_steps
from .ring_fit import RingFit

_LEAST_SIDE = 48  # pixels that binning leaves
_RUN_SIDE = 160  # pixels that cropping leaves
_RUN_BAND = 0.42  # cycles a binned pixel, under which the signal must stay
_RUN_GRID = 1.4  # windows. The little light that wraps around does not move a dip.
_RUN_ERROR = 0.1  # of the contrast. A short run fits no better, however low the noise is.
_RUN_VARIATION = 1.0  # the weight of total variation, times the noise
_RUN_SHARE = 0.5  # the part of that term which enters the score
_RUN_PULL, _RUN_RELAXATION = 8.0, 1.5  # long steps, which that error allows
_RUN_PIXELS, _MOST_RUNS = 7e5, 70  # for all the runs that look for a dip: about a second's work


class ObjectFit:
    """`images` are some of the `planes`, or parts of them, and `setup` is theirs."""

    def __init__(
        self, planes: Planes, images: Sequence[Array], setup: Setup, rings: RingFit
    ) -> None:
        self._planes, self._sigma = reduced(planes, images, setup, rings, _RUN_SIDE)
        self.runs = min(int(_RUN_PIXELS / self._planes.count), _MOST_RUNS)  # that are affordable

    def __call__(
        self, distances: Array, material: Material, bounds: Sequence[Prior], iterations: int
    ) -> float:
        """Return the logarithm of the misfit plus the total variation. Lower is better."""
        setup = replace(self._planes.setup, distances=distances.tolist())
        planes, weight = self._planes.with_setup(setup), _RUN_VARIATION / self._sigma
        alpha, priors = _RUN_PULL / planes.curvature, [*bounds, TotalVariation(weight)]
        iterate = Iterate(Splitting("ppxa", alpha, _RUN_RELAXATION), Stop(iterations))
        wave = run_steps(Problem(planes, material, priors), [FlatStart(), iterate, Project()])
        down, across = np.diff(wave.field, axis=0)[:, 1:], np.diff(wave.field, axis=1)[1:]
        variation = np.hypot(np.abs(down), np.abs(across)).sum() / planes.count
        return float(np.log(wave.misfits[-1].fitted + _RUN_SHARE * weight * variation + 1e-6))


def reduced(
    planes: Planes, images: Sequence[Array], setup: Setup, rings: RingFit, most: int
) -> tuple[Planes, float]:
    """Bin and crop the images to planes of at most this side. Also return their error."""
    shape = images[0].shape
    factor = min(int(_RUN_BAND / rings.band), min(shape) // _LEAST_SIDE)
    factor = min(max(factor, -(-max(shape) // (2 * most))), min(shape))
    images = busiest_crop([_in_even_light(tiles(each, factor).mean(-1)) for each in images], most)
    sigma = float(np.hypot(rings.noise / factor, _RUN_ERROR * np.std(images)))
    size = float(np.max(setup.pixel_size)) * factor
    offsets = setup.offsets and np.divide(setup.offsets, factor).tolist()
    rows, cols = view = images[0].shape
    wide = fast_length(int(_RUN_GRID * rows)), fast_length(int(_RUN_GRID * cols))
    setup = replace(setup, pixel_size=size, offsets=offsets, upsample=1)
    noise, real = Gaussian(sigma), planes.propagation.real
    likelihoods = [likelihood_of(noise, image.astype(real)) for image in images]
    planes = Planes(planes.setup, planes.propagation, likelihoods)
    return planes.on(setup, Grid(wide, view, size)), sigma


def _in_even_light(image: Array) -> Array:
    """Divide by the illumination's tilt and curvature, which no phase object can explain."""
    y, x = (v.ravel() for v in np.indices(image.shape) / max(image.shape))
    terms = np.transpose([x**0, x, y, x * x, x * y, y * y])
    light = terms @ np.linalg.lstsq(terms, image.ravel())[0]
    return np.asarray(image / np.maximum(light, LIT_EDGE).reshape(image.shape))
