"""The steps that a plan is made of. Each does what it is told, and makes no choice."""

from .background import LEAST_BACKGROUND_SIDE, RemoveBackground, is_mostly_level
from .broad_noise import RemoveBroadNoise
from .engine_calls import misfit_of
from .filter_starts import CtfStart, PaganinStart, TikhonovStart, start_from
from .iterating import Algorithm, Iterate, Polish, Project, Splitting
from .newton_step import NewtonStep
from .refit import Refit
from .rounds import Rounds
from .stand_ins import stand_ins_for
from .starts import FlatStart, Start
from .step import Step, run_steps, with_fitted_light
from .stopping import Stop
from .uneven_light import (
    RemoveTilt,
    RemoveUnevenLight,
    usual_unevenness,
    with_unevenness,
    without_tilt,
)
from .wave import Thickness, Wave, moved, phase_variance, sample_of, with_unwrapped_phase
from .zero_air import ZeroAir
