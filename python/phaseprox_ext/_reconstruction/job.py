"""One frame on its bench: all that a run needs besides its options."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._calibration.noise_level import expected_misfit
from .._calibration.prepare import Planes
from .._calibration.tilt import levelled
from .._checks import Array
from .._optics.bench import Bench
from .._optics.setup import Setup, lines, near_field
from .._optics.transfer import Transfer
from .._terms.object_terms import Material


@dataclass(frozen=True)
class Start:
    field: Array
    plane: Transfer  # where `field` lies
    phase: Array | None = None  # unwrapped, in the object plane
    illuminations: list[Array] | None = None  # what the flat left over, in each plane


@dataclass(frozen=True)
class Job:
    bench: Bench
    setup: Setup
    planes: Planes
    material: Material
    tick: Callable[[], None]  # called at each iteration of a trial run

    def made_of(self, material: Material) -> "Job":
        level = material.kind == "phase" and self.holographic
        planes = levelled(self.planes) if level else self.planes
        return replace(self, material=material, planes=planes)

    @cached_property
    def holographic(self) -> bool:
        """Whether the object only disturbs a wave that fills the detector."""
        return near_field(self.setup) and self.planes.bright_field()

    @property
    def x_rays(self) -> bool:
        """Shorter waves than these are electrons', which matter delays as it does light."""
        return 5e-12 < lines(self.setup, 0)[0][0] < 1e-9

    @cached_property
    def intensity(self) -> float:
        """The typical intensity of a pixel of the field, where there is light."""
        if self.holographic:
            return 1.0
        signal = self.planes.likelihoods[0].filled().astype(float)
        return max(1.0, float((signal**2).sum() / np.abs(signal).sum()) / self.setup.upsample**2)

    @cached_property
    def stiffness(self) -> float:
        """The mean over planes of f's second derivative by the modulus."""
        intensity = self.intensity * self.setup.upsample**2
        return float(np.mean([plane.stiffness(intensity) for plane in self.planes.likelihoods]))

    @cached_property
    def expected_misfit(self) -> float:
        return float(np.mean([expected_misfit(plane) for plane in self.planes.likelihoods]))

    @property
    def share(self) -> float:
        return float(np.mean([plane.share for plane in self.planes.likelihoods]))

    @property
    def relative_noise(self) -> float:
        """The noise's standard deviation over the typical intensity."""
        return math.sqrt(8 * self.share / (self.stiffness * self.intensity))
