"""Gives each cleaned plane its noise model."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._base import broadcast
from ...terms import Likelihood, NoiseModel, likelihood_in, likelihood_of
from .noise_estimate import noise_level, noise_model, typical_size


def noise_of_plane(noise: Any, plane: int, shape: tuple[int, ...]) -> Any:
    """Pick one plane's entry of a list, or its part of a model whose maps cover all planes."""
    noise = noise[plane] if isinstance(noise, tuple) else noise
    if not isinstance(noise, NoiseModel):
        return noise
    maps: dict[str, Any] = {
        name: broadcast(name, values, shape)[plane]
        for name, values in vars(noise).items()
        if np.ndim(values) > 2
    }
    return replace(noise, **maps) if maps else noise  # type: ignore[type-var]


def needs_python(noise: object, plane: Likelihood, upsample: int) -> bool:
    """Tell whether this is a user's term that the kernels cannot take."""
    is_term = not isinstance(noise, NoiseModel | str)
    return is_term and likelihood_in(noise, plane.data.shape, upsample) is None


def with_noise(
    noise: Any, plane: Likelihood, upsample: int, *, has_flat: bool
) -> tuple[Likelihood, Any]:
    """Return a plane's likelihood, and its noise model or term as the settings are to name it.

    For a term that `needs_python`, the likelihood is a stand-in with an estimated noise.
    """
    bound = likelihood_in(noise, plane.data.shape, upsample)
    if bound is not None:  # it brings its own data, to which no flat applies
        dtype = plane.data.dtype
        likelihood = bound.select(
            lambda image: image if image.dtype == bool else image.astype(dtype)
        )
    else:
        model = noise_model(noise, plane)
        likelihood = likelihood_of(model, plane.data, plane.background)
        noise = model if isinstance(noise, NoiseModel | str) else noise
    if not likelihood.statistical:  # weighted so that its misfit is about chi-squared too
        sigma = noise_level(plane)
        likelihood = likelihood.weighted_by(4 * typical_size(plane) / sigma**2)
    likelihood = replace(likelihood.masked(plane.usable), threads=plane.threads)
    if plane.light is not None and bound is None:
        likelihood = likelihood.with_illumination(plane.light)
        if has_flat:  # the flat is the light on a detector pixel, which the field's pixels share
            likelihood = likelihood.with_illumination(upsample**-2)
    return likelihood, noise
