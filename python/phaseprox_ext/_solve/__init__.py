"""From planes and a plan to a wave. Nothing here makes a choice."""

from .illumination import evened, levelled
from .plan import Plan, Progress, Wave
from .planes import Corrections, Planes
from .solver import linear_part, solve
from .spectrum import LinearStart, Responses
from .starts import begin, linear_start
from .stopping import Stop
from .wiener import WienerFilter
