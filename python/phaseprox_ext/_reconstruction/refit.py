"""A second linear start, from holograms without their nonlinear part.

Fine structure beats against itself, and the first start takes those slow beats for broad hills of
phase, which the iterations then take hundreds of steps to level. But a few iterations get the fine
structure right, so the beats can be computed and taken out of the data.
"""

from dataclasses import replace

import numpy as np

from .._checks import Array
from .._optics.propagate import Intensities
from .._optics.transfer import transfers
from .job import Job, Start
from .linear import LinearModel
from .options import Options
from .run import Run
from .spectrum import LinearStart
from .start import make_start

_ITERATIONS = 15


def is_worth_refitting(job: Job, trial: Run, misfit: float) -> bool:
    """`misfit` is the trial's first held-out one, over the noise's.

    Opaque parts have no phase to linearise about, and objects of a known kind gain nothing.
    """
    if job.material.kind != "complex" or len(job.setup.distances) < 2 or misfit < 1.3:
        return False
    return bool(np.quantile(np.abs(trial.field()[job.bench.grid.window][::2, ::2]), 0.01) > 0.3)


def refitted(
    job: Job, options: Options, start: Start, spectrum: LinearStart | None
) -> tuple[Start, LinearStart]:
    """The second start, and the object's spectrum, which is fitted unless it is given."""
    run = Run(job, options, start, watch=False)
    for _ in range(_ITERATIONS):
        run.step()
        job.tick()
    field, phase = run.finish()
    del run
    if phase is None:
        assert start.phase is not None
        phase = start.phase + np.angle(field * start.field.conj())
    weak = np.abs(field) - 1 + 1j * phase

    def holograms(wave: Array) -> list[Array]:
        intensities = Intensities(job.bench, wave, job.setup.upsample)
        return [intensities.behind(transfers(job.setup, k)) for k in range(len(job.planes.noise))]

    # |1 + w|^2 - |w|^2 is what the linear model makes of w.
    linear = job.planes.likelihoods
    for sign, wave in ((-1, field), (1, 1 + weak), (-1, weak)):
        pairs = zip(linear, holograms(wave), strict=True)
        linear = [replace(plane, data=plane.data + sign * image) for plane, image in pairs]
    model = LinearModel(job.bench, job.setup, linear, job.material)
    spectrum = spectrum or model.cautious_fit()
    return make_start(job, spectrum, model), spectrum
