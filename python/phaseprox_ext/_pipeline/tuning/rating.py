"""Rates a trial for its fit and for its plainness. The lowest rating wins.

The misfit of held-out pixels exposes a wrong start or a wrong kind of object. It cannot expose a
false broad phase, which fits as well as the truth, or better. So the rating adds the level of
low-frequency artefacts, and credits a bound as far as the evidence supports it.

The weights come from the true errors of all the candidates on some 200 simulated scenes. After
changing one, run the quality benchmark, and look at measured data too.
"""

import math
from collections.abc import Sequence

from .material import x_rays
from .plainness import artefact_level, skewness
from .sign import Branch
from .trial import Trial

_FIT, _ARTEFACTS = 2.5, 2.2  # the weights of the misfit and of the artefacts
# Beyond this relative excess of misfit the penalty grows slowly, since a short run may lag behind.
_TELLING_MISFIT = 0.02
# That excess is scaled by the least misfit, up to this factor, as a false phase fits model errors.
_POOR_MODEL = 4.0
_LAG = 2.0  # for the logarithm of the misfit over that of a trial which it should be able to match

_AGAINST_THE_SPECTRUM = 1.0  # for taking the light as steady where the spectrum says otherwise
_WITHOUT_BROAD_PHASE = 1.4  # A start that leaves it out looks plain, even where that phase is real.
_FREE_OBJECT_IN_ONE_X_RAY = 6.0  # From one X-ray hologram, a complex object shows only its edges.

_LEAN, _EVIDENCE = 5.8, 3.8  # what a bound gains from the `lean` and `evidence` of a `Branch`
# These are for the logarithm of the factor by which a bound raises the misfit, or lowers it. A
# higher reward would favour a poor start, which has the most to gain.
_PRICE, _REWARD = 6.0, 4.0
_SEPARATE_OBJECTS = 1.5  # the least skewness of objects in air, even without their broad phase
_CLEARLY_BETTER = 1.1  # a factor in the misfit, for a model that fits to the noise


def rating(trial: Trial, least_misfit: float, *, has_phase: bool) -> float:
    artefacts = _ARTEFACTS * artefact_level(trial.phase()) if has_phase else 0.0
    return _for_the_fit(trial, least_misfit) + artefacts + _handicap(trial, has_phase=has_phase)


def bounded_rating(branch: Branch, least_misfit: float) -> float:
    """Rate a bounded trial. A bound hides artefacts, so those of its free phase count."""
    bounded, free = branch.bounded, branch.bounded.free
    rise = _log_ratio(bounded.misfit.held_out, free.misfit.held_out)
    price = rise * (_PRICE if rise > 0 else _REWARD)
    beforehand = prospect(free, branch.evidence, branch.lean)
    return _for_the_fit(bounded, least_misfit) + price + beforehand


def prospect(free: Trial, evidence: float, lean: float) -> float:
    """Return the part of a bounded trial's rating that is known before it runs."""
    plainness = _ARTEFACTS * artefact_level(free.phase()) + _handicap(free, has_phase=True)
    credit = _LEAN * lean + _EVIDENCE * evidence
    if credit > 0 and _lacks_broad_phase(free):
        # The bound is to lift separate objects out of the air. A texture it would only clip.
        credit *= min(abs(skewness(free.phase())) / _SEPARATE_OBJECTS, 1)
    return plainness - credit


def lag(trial: Trial, finalists: Sequence[Trial]) -> float:
    """Return a phase object's penalty for fitting worse than its peers, which has no ceiling.

    A run that has not yet found a real broad phase looks plain, and only its misfit tells. A
    complex object fits one plane whatever is there, so in one plane it is no peer.
    """
    if not trial.candidate.material.is_phase:
        return 0.0
    one_distance = trial.planes.one_distance
    peers = (each for each in finalists if each.candidate.material.is_phase or not one_distance)
    return _LAG * _log_ratio(trial.misfit.held_out, min(each.misfit.held_out for each in peers))


def fits_clearly_better(trial: Trial, than: Trial) -> bool:
    misfit = trial.misfit.held_out
    return bool(misfit * _CLEARLY_BETTER ** _poorness(misfit) < than.misfit.held_out)


def _poorness(least_misfit: float) -> float:
    return min(max(least_misfit, 1), _POOR_MODEL)


def _for_the_fit(trial: Trial, least_misfit: float) -> float:
    telling = _TELLING_MISFIT * _poorness(least_misfit)
    return _FIT * math.log1p(_log_ratio(trial.misfit.held_out, least_misfit) / telling)


def _handicap(trial: Trial, *, has_phase: bool) -> float:
    candidate, planes = trial.candidate, trial.planes
    handicap = _AGAINST_THE_SPECTRUM if candidate.against_the_spectrum else 0.0
    if has_phase and _lacks_broad_phase(trial):
        handicap += _WITHOUT_BROAD_PHASE
    if candidate.material.kind == "complex" and len(planes) == 1 and x_rays(planes):
        handicap += _FREE_OBJECT_IN_ONE_X_RAY
    return handicap


def _lacks_broad_phase(trial: Trial) -> bool:
    return trial.candidate.start.method in ("flat", "wiener")


def _log_ratio(misfit: float, other: float) -> float:
    return math.log(max(misfit, 1e-30) / max(other, 1e-30))
