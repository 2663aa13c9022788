"""The choice of the step alpha, in the unit of the data, and of the relaxation."""

import math

import numpy as np

from .._optics.setup import near_field
from .job import Job

_HARDEST_PULL = 16.0


def step_of(job: Job, pull: float) -> float:
    """The alpha at which a plane's prox goes pull / (1 + pull) of the way to its data."""
    return pull / job.stiffness * job.planes.unit**2


def step_with_priors(job: Job, excess: float = 1.0) -> float:
    return step_of(job, _pull_with_priors(job, excess))


def relaxation_with_priors(job: Job, excess: float = 1.0) -> float:
    """Over-relaxation is faster, but the phase of a pixel swings to and fro for good if the noise
    takes its wave under relaxation / 2 of the measured modulus."""
    return round(1.15 + 0.35 * _pull_with_priors(job, excess) / _HARDEST_PULL, 2)


def _pull_with_priors(job: Job, excess: float) -> float:
    """Long steps converge faster, until the noise that they carry turns the wave's phase over.

    That comes sooner with photon counts or a fixed amplitude, whose proxes jump at zero.
    """
    margin = 0.42 if job.share < 1 or job.material.is_phase else 0.62
    noise = job.relative_noise * math.sqrt(excess)
    # Absorption gives the start its low frequencies, and long steps would only let the total
    # variation wear them down.
    hardest = 4.0 if job.material.absorption else _HARDEST_PULL
    pull = np.clip(1 / (noise / margin + 0.5 / _HARDEST_PULL), 0.5, hardest)
    return float(f"{pull:.2g}")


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
