"""From planes and a plan to a wave. Nothing here makes a choice."""

from .direct import paganin
from .illumination import envelope_terms, evened, levelled
from .inpainting import bridged, filter_of
from .low_frequencies import NewtonStep
from .plan import DIRECT, Plan, Progress
from .planes import Corrections, Planes
from .resampling import binned, enlarged
from .solver import moved, solve
from .spectrum import LinearStart, Responses
from .starts import begin, linear_start, lit, method_of
from .stopping import Stop
from .unwrapping import air_level, followed
from .wave import Thickness, Wave, phase_variance, sample_of
from .wiener import WienerFilter, responses_at
