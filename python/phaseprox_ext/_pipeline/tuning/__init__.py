"""Chooses whatever is "auto". `planner` is the way in, and `candidates` and `judge` decide."""

from .alignment import aligned, moved_to
from .candidates import newton_step
from .light_choice import in_its_beam, in_its_colours
from .material import x_rays
from .model_choice import fits_better, object_only, trial_misfit, with_blur
from .plainness import DETERMINED, invisible_share, skewness
from .planner import make_plan
from .source_fit import source_error
from .start_table import SHORTEST_FULL_RUN
from .step_size import pace
from .typical_part import typical_grid
from .typical_part import typical_part as typical_cut  # its own name would hide the module
from .weights import NOISE_SETTLED
