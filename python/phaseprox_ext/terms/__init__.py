"""The terms of the objective: the three operators, the noise models and the priors."""

from ._constraints import AmplitudeBounds, PhaseBounds, Support
from ._data_term import DataTerm, likelihood_in
from ._deviations import GaussianLikelihood
from ._gathered import GatheredPriors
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
from ._own_prior import Probe, as_prior
from ._prior import Prior
from ._prior_lists import PRIORS, common_range, local_forms, need_whole_frame
from ._regularisers import Smoothness, TotalVariation, quadratic_form, variation_of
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
