"""The terms of the objective: the three operators, the noise models and the priors."""

from ._data_term import DataTerm, likelihood_in
from ._deviations import GaussianLikelihood
from ._likelihood import Likelihood
from ._noise import (
    NOISE_MODELS,
    Camera,
    Gaussian,
    NoiseModel,
    Poisson,
    Projection,
    SignalDependent,
    draw,
    likelihood_of,
)
from ._object_kind import OBJECTS, Material
from ._operator_calls import KERNELS, apply, converted
from ._operators import project, prox_gaussian, prox_poisson
from ._priors import (
    PRIORS,
    AmplitudeBounds,
    PhaseBounds,
    Prior,
    Smoothness,
    Support,
    TotalVariation,
    curvature_of,
    is_local,
)
from ._term import AnyTerm, ScaledTerm, Term, checked_prox, has_value, is_term

# Any other name that is imported here is for our own packages, and may change.
__all__ = [
    "AmplitudeBounds",
    "Camera",
    "DataTerm",
    "Gaussian",
    "PhaseBounds",
    "Poisson",
    "Projection",
    "SignalDependent",
    "Smoothness",
    "Support",
    "Term",
    "TotalVariation",
    "project",
    "prox_gaussian",
    "prox_poisson",
]


def __dir__() -> list[str]:
    return __all__
