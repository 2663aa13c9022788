"""The search for the distance of a whole object, and the sharpness of its parts."""

from .best_distance import LEAST_FOCUS_SIDE, Focus, best_focus
from .sharpness import finest_detail, local_sharpness
