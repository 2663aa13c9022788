"""Noise models and priors."""

from .data_term import DataTerm
from .likelihood import Likelihood
from .noise import Gaussian, GaussianLikelihood, NoiseModel, Poisson, Projection, SignalDependent
from .penalties import OBJECTS, Material, Penalties
from .priors import OwnPrior, PhaseBounds, Prior, Smoothness, Support, TotalVariation
from .python_terms import OwnLikelihood, Scaled, Term
from .split import Misfit, SplitTerm, Update, Watch
