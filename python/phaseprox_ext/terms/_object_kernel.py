"""One call of the compiled prox of the priors, for use outside the fused engine."""

from typing import Any

import numpy as np

from .. import _core
from .._base import Array, thread_budget, warn_caller

# The kernel takes three steps on the dual of the total variation. The engine lets those steps add
# up over its iterations. Here they are repeated until the result stands still.
_CALLS_BETWEEN_CHECKS, _MOST_CHECKS = 10, 1000
_TOLERANCE = 1e-2  # of the distance from the argument to the result


def object_prox(
    image: Array,
    coordinates: _core.Coordinates,
    *,
    guide: Array | None = None,
    support: Array | None = None,
    **parameters: Any,
) -> Array:
    """Apply the kernel to one complex image, with `parameters` of `_core.ObjectPrior`.

    The image's phase is taken on the branch nearest to `guide`.
    """
    prior, threads = _core.ObjectPrior(), thread_budget()
    prior.coordinates = coordinates
    for name, value in parameters.items():
        setattr(prior, name, value)
    image = np.require(image, requirements=["C", "A"])
    kernel = _core.ObjectProx((len(image), image.shape[1]), image.dtype, coordinates)
    if guide is not None:
        kernel.reset(np.ascontiguousarray(guide, image.real.dtype), threads)

    result = np.empty_like(image)
    kernel.apply(prior, image, support, result, threads)
    if not prior.variation:
        return result
    rounding = 100 * float(np.finfo(image.dtype).eps) * _size(image)
    for checks in range(1, _MOST_CHECKS + 1):
        earlier = result.copy()
        for _ in range(_CALLS_BETWEEN_CHECKS):
            kernel.apply(prior, image, support, result, threads)
        # The error falls about as one over the steps, so this much of it is left.
        left = checks * _size(result - earlier)
        if left <= _TOLERANCE * _size(result - image) + rounding:
            return result
    warn_caller("The prox of TotalVariation has not converged; weight * tau is too large for it.")
    return result


def _size(image: Array) -> float:
    return float(np.sqrt(np.mean(np.abs(image) ** 2)))
