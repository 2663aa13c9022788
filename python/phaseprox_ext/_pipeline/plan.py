"""What tuning returns. A plan is frozen, and serves any frame of the same experiment."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from .._base import Note
from ..direct import LinearStart
from ..optics import Setup
from .steps import Recipe


class Score(NamedTuple):
    """How a candidate did in its trial run."""

    start: str
    object: str
    misfit: float  # of the held-out pixels, over the noise's
    rating: float | None  # by which it was ranked, unless the misfit alone decided; lower is better
    outcome: str  # "chosen", "ran" or "dropped"


class Disagreement(NamedTuple):
    """How the chosen phase differs from that of a candidate which is about as credible."""

    size: float = 0.0  # the standard deviation of the difference, over the chosen phase's
    widest_agreed: float = math.inf  # the width in metres of the largest features that they share


@dataclass(frozen=True)
class Findings:
    """What tuning has learnt of the data, for the diagnosis."""

    spectrum: LinearStart | None = None  # of the object and the data's errors, if it was fitted
    noise_shown: float | None = None  # the variance that held-out pixels show, over the model's
    absorption_doubt: float = 0.0  # the expected error of a presumed material's absorption
    scores: tuple[Score, ...] = ()
    disagreement: Disagreement | None = None  # None unless phases were compared


class Fallback(NamedTuple):
    """A recipe to try if the chosen one ends with a far higher misfit than this one promises."""

    name: str
    recipe: Recipe
    promise: float | None = None  # None stands for the misfit at which the chosen run began


@dataclass(frozen=True)
class Plan:
    setup: Setup  # with any shifts, distances and blur that were measured
    recipe: Recipe
    findings: Findings = Findings()
    notes: tuple[Note, ...] = ()
    fallbacks: tuple[Fallback, ...] = ()
