"""Where the iterations start."""

from dataclasses import replace

import numpy as np

from .._checks import Array
from .._optics.setup import near_field
from .._optics.transfer import Transfer, transfers
from .._terms.likelihood import Likelihood
from .job import Job, Start
from .linear import LinearModel
from .spectrum import LinearStart


def linear_model(job: Job) -> LinearModel:
    if not near_field(job.setup):
        raise ValueError('start is "linear"; that needs angular-spectrum or fresnel propagation')
    return LinearModel(job.bench, job.setup, job.planes.likelihoods, job.material)


def make_start(
    job: Job, start: str | LinearStart | Array, model: LinearModel | None = None
) -> Start:
    """`model` saves building the linear model again."""
    bench, grid = job.bench, job.bench.grid
    if isinstance(start, LinearStart):
        model = model or linear_model(job)
        amplitude, phase = model.estimate(start)
        illuminations = None
        if job.material.kind == "phase":
            phase -= _background(phase[grid.window])
            # An octave lower, since the iterations can still use what the filter had to give up.
            if cutoff := model.unevenness(start) * job.setup.upsample / 2:
                illuminations = [_illumination(each, cutoff) for each in job.planes.likelihoods]
        field = np.empty(grid.shape, bench.dtype)
        field.real, field.imag = amplitude * np.cos(phase), amplitude * np.sin(phase)
        return Start(field, Transfer(), phase.astype(bench.real, copy=False), illuminations)
    if not isinstance(start, str):
        if start.shape not in (grid.view, grid.shape):
            raise ValueError(f"start has shape {start.shape}; expected {grid.view}")
        field = (
            start if start.shape == grid.shape else grid.extend(start, "edge")
        ) / job.planes.unit
        return Start(field, Transfer(), np.angle(field).astype(bench.real))
    if start == "flat":
        return Start(np.ones(grid.shape, bench.dtype), Transfer())

    # The paper's start: the first plane's amplitude, here with its edge's mean in the border.
    factor = job.setup.upsample
    first = job.planes.likelihoods[0]
    intensity = np.maximum(first.filled(), 0)
    if factor > 1:
        intensity = intensity.repeat(factor, 0).repeat(factor, 1) / factor**2
    edge = (intensity[[0, -1]].mean() + intensity[:, [0, -1]].mean()) / 2
    field = np.sqrt(grid.embed(intensity, edge))
    if start == "random":
        field = field * np.exp(2j * np.pi * np.random.default_rng(0).random(grid.shape))
    plane = transfers(job.setup, 0)[0]
    return Start(field, replace(plane, gain=1.0))


def _illumination(likelihood: Likelihood, cutoff: float) -> Array:
    """A plane's lowest frequencies, relative to its mean. No phase object could explain them."""
    from scipy import fft  # slow to load, and seldom needed

    image = likelihood.filled()
    down, across = np.ix_(*(np.arange(n) / (2 * n * cutoff) for n in image.shape))
    passed = (1 / (1 + (down**2 + across**2) ** 3)).astype(image.dtype)
    return np.asarray(np.maximum(fft.idctn(fft.dctn(image) * passed) / image.mean(), 0.05))


def _background(phase: Array) -> float:
    """The most common value: the middle of the narrowest range that holds a third of the pixels."""
    values = np.sort(phase[::4, ::4], axis=None)
    third = values.size // 3
    low = (values[third:] - values[: values.size - third]).argmin()
    return float(values[low + third // 2])
