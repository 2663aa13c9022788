"""The paper's method, scored against the truth at every iteration."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base import Array, ReconstructionWarning
from .._pipeline import reconstruct
from ..optics import Setup
from ..solvers import Progress
from ..terms import NoiseModel

_PATIENCE = 4


def snr(truth: Array, field: Array) -> float:
    """Return the paper's score in dB. Propagation is unitary, so every plane gives the same."""
    return float(10 * np.log10(np.sum(np.abs(truth) ** 2) / np.sum(np.abs(truth - field) ** 2)))


@dataclass
class Trace:
    snrs: list[float] = field(default_factory=list)
    best_field: Array = field(default_factory=lambda: np.empty(0))

    @property
    def best(self) -> float:
        return max(self.snrs)


def trace(
    data: Array,
    setup: Setup,
    truth: Array,
    noise: NoiseModel,
    *,
    iterations: int = 60,
    to_the_end: bool = False,
    watch: Callable[[Array], object] = lambda field: None,
    **options: Any,
) -> Trace:
    """Score each iterate, until a few after the best one or else `to_the_end`.

    A field on coarser pixels than the truth's is scored with each value repeated.
    """
    result = Trace()

    def score(progress: Progress) -> bool:
        iterate = progress.field
        watch(iterate)
        if (factor := len(truth) // len(iterate)) > 1:
            iterate = iterate.repeat(factor, 0).repeat(factor, 1) / factor
        result.snrs.append(snr(truth, iterate))
        if result.snrs[-1] == result.best:
            result.best_field = iterate
        return not to_the_end and max(result.snrs[-_PATIENCE:]) < result.best

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReconstructionWarning)  # the chart is periodic
        reconstruct(
            data, setup, noise=noise, priors=[], iterations=iterations, callback=score, **options
        )
    return result
