"""The list of the built-in priors, and questions about any list of priors."""

import math
from collections.abc import Iterable

from ._constraints import AmplitudeBounds, PhaseBounds, Support
from ._prior import Prior
from ._regularisers import Smoothness, TotalVariation

# The command's flags and the result files take the priors from here. A flag gives the first field.
PRIORS = (TotalVariation, Smoothness, Support, AmplitudeBounds, PhaseBounds)


def common_range(ranges: Iterable[tuple[float, float] | None]) -> tuple[float, float]:
    """Return the part that all ranges share. If there is none, its first end is the greater."""
    given = [(-math.inf, math.inf), *filter(None, ranges)]
    return max(low for low, _ in given), min(high for _, high in given)


def local_forms(priors: Iterable[Prior]) -> list[Prior]:
    """List the priors for a part of the frame, or for a binned grid."""
    return [local for prior in priors if (local := prior.local_form) is not None]


def need_whole_frame(priors: Iterable[Prior]) -> bool:
    """Tell whether a prior that has no local form may decide the broad phase."""
    return any(prior.local_form is None and prior.fixes_phase for prior in priors)
