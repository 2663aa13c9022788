"""The choice of the step alpha, in the unit of the data."""

import math

import numpy as np

from .._optics.setup import near_field
from .job import Job

RELAXATION_WITH_PRIORS = 1.5


def step_of(job: Job, pull: float) -> float:
    """The alpha at which a plane's prox goes pull / (1 + pull) of the way to its data."""
    return pull / job.stiffness * job.planes.unit**2


def step_with_priors(job: Job, excess: float = 1.0) -> float:
    """Long steps converge faster, until the noise that they carry turns the wave's phase over.

    That comes sooner with photon counts or a fixed amplitude, whose proxes jump at zero.
    """
    margin = 0.36 if job.share < 1 or job.material.is_phase else 0.6
    pull = float(np.clip(margin / (job.relative_noise * math.sqrt(excess)), 0.5, 4))
    return step_of(job, float(f"{pull:.2g}"))


def step_without_weights(job: Job) -> float:
    """The step when nothing but early stopping, or a hard constraint, keeps the noise out."""
    if near_field(job.setup):
        # The quality hardly depends on the step, as long as the best iterate is not jumped over.
        return step_of(job, float(np.clip(0.05 / job.relative_noise, 0.1, 2)))
    # The intensity spans decades, and there is no good start: even the faint pixels must pull
    # nearly as a projection does, or the iterations stay in the first minimum that they meet.
    typical = job.setup.upsample**2
    stiffness = []
    for plane in job.planes.likelihoods:
        faint = max(float(np.median(np.abs(plane.filled()))), 1e-6 * typical)
        stiffness.append(plane.stiffness(faint))
    return 30 * job.planes.unit**2 / float(np.mean(stiffness))
