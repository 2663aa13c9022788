"""From planes and a recipe to a wave. Nothing here makes a choice."""

from .background import LEAST_LEVELED_SIDE, is_mostly_level, leveled
from .illumination import envelope_terms, usual_unevenness, with_unevenness, without_tilt
from .iterating import cost_history, misfit_of
from .low_frequencies import NewtonStep
from .recipe import DIRECT, Guess, Recipe, Schedule, Splitting, Start
from .solver import moved, require_suited, run_recipe
from .starts import first_wave, linear_start, with_fitted_illumination
from .stopping import Stop
from .wave import Thickness, Wave, phase_variance, sample_of
