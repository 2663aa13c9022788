"""From planes and a plan to a wave. Nothing here makes a choice."""

from .illumination import evened, levelled
from .low_frequencies import NewtonStep
from .plan import DIRECT, Plan, Progress
from .planes import Corrections, Planes
from .resampling import binned
from .solver import moved, solve
from .spectrum import LinearStart, Responses
from .starts import begin, linear_start, lit, method_of
from .stopping import Stop
from .unwrapping import air_level, followed
from .wave import Thickness, Wave, phase_variance, sample_of
from .wiener import WienerFilter, responses_at
