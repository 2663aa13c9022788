"""The fast engine: the recursions of `solvers`, with the proxes fused into the FFT passes.

Each term keeps its own copy of the wave, in its own plane. An iteration alternates two compiled
passes over those waves, and allocates nothing. `tests/engine` checks the engine against the
plain recursions.
"""

from .fused_priors import QuadraticTerm, curvature_table, is_one_kernel, prior_terms
from .fused_problem import FusedProblem, Resumable
from .fused_terms import FusedLikelihood, FusedTerm, Misfit
from .python_terms import PythonPlane
from .recursions import fused_iterates, score_field
