"""The search for the distance at which the holograms are explained best."""

from .best_distance import LEAST_FOCUS_SIDE, Focus, best_focus
