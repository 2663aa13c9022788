"""Replaces every "auto" by a choice made from the data."""

from dataclasses import dataclass, replace

import numpy as np

from .._calibration.spectra import tiles
from .._calibration.tilt import levelled
from .._checks import Array, is_auto
from .._optics.setup import Setup, near_field
from .._terms.object_terms import of_type
from .._terms.priors import PhaseBounds, Prior, Smoothness, Support, TotalVariation
from .job import Job, Start
from .options import Options
from .run import Run
from .search import Candidate, Trial, has_open_weights, search
from .spectrum import LinearStart
from .start import linear_model, make_start
from .steps import relaxation_with_priors, step_of, step_with_priors, step_without_weights

_USUAL_SPECTRUM = LinearStart(phase=1, amplitude=1, corner=0.02, order=1.5)


@dataclass(frozen=True)
class Choices:
    options: Options  # only the iterations may still be open
    setup: Setup
    start: Start | None  # None if the setup has changed under it
    trial: Trial | None


def _is_weighted(options: Options) -> bool:
    return any(isinstance(prior, TotalVariation | Smoothness) for prior in options.priors)


def kind_of_object(job: Job) -> str:
    """Most samples hardly absorb hard X-rays; the holograms' spectrum tells if this is one."""
    if job.x_rays and job.holographic:
        spectrum = linear_model(replace(job, planes=levelled(job.planes))).cautious_fit()
        # From one plane a free object shows little but its edges, so the doubt goes to the phase.
        if spectrum.amplitude < (0.3 if len(job.setup.distances) == 1 else 0.05) * spectrum.phase:
            return "phase"
    return "complex"


def choose(job: Job, options: Options) -> Choices:
    automatic = options.automatic and near_field(job.setup)
    priors = [prior for prior in options.priors if not isinstance(prior, str)]
    if automatic:
        priors += [kind() for kind in (TotalVariation, Smoothness) if not of_type(priors, kind)]
    options = replace(options, priors=priors, start=_kind_of_start(job, options))

    def completed(spectrum: LinearStart, kind: str | LinearStart | Array) -> Candidate:
        start = make_start(job, kind, model)
        known = [_completed(job, prior, spectrum) for prior in priors]
        if automatic and job.material.kind == "phase" and not of_type(priors, PhaseBounds):
            known += _one_sided(job, start)
        return Candidate(replace(options, priors=known, start=kind), start, spectrum)

    # The object's spectrum is fitted only if the start or a smoothness prior needs it.
    linear = isinstance(options.start, str) and options.start == "linear"
    open_smoothness = any(
        is_auto(value) for prior in of_type(priors, Smoothness) for value in vars(prior).values()
    )
    model = None
    if isinstance(options.start, LinearStart):
        spectra = [options.start]
    elif linear or (open_smoothness and near_field(job.setup)):
        model = linear_model(job)
        spectra = model.fits()[: 2 if linear and has_open_weights(options) else 1]
    else:
        spectra = [_USUAL_SPECTRUM]
    candidates = [completed(each, each if linear else options.start) for each in spectra]
    model = None
    options, start = candidates[0].options, candidates[0].start

    trial = None
    refining = (options.register or options.refine_distances) and job.holographic
    if has_open_weights(options) or (refining and _is_weighted(options)):
        trial = search(job, candidates)
        options, start = trial.options, trial.start
    excess = 1.0 if trial is None else trial.excess
    options = _with_algorithm(job, options, excess)
    if isinstance(options.alpha, str):
        options = replace(options, alpha=_alpha(job, options, start, excess))
    setup = job.setup if trial is None else trial.setup
    return Choices(options, setup, start if setup == job.setup else None, trial)


def _kind_of_start(job: Job, options: Options) -> str | LinearStart | Array:
    if not is_auto(options.start):
        return options.start
    if job.setup.propagator == "fraunhofer" and 0 not in job.setup.distances:
        return (
            "random"  # a real spectrum is a symmetric object, and the iterations would keep it so
        )
    return "linear" if job.holographic and not options.plain else "measured"


def _completed(job: Job, prior: Prior, spectrum: LinearStart) -> Prior:
    if isinstance(prior, Smoothness):
        fitted = {
            n: getattr(spectrum, n) for n in ("corner", "order") if is_auto(getattr(prior, n))
        }
        return replace(prior, **fitted)
    if isinstance(prior, Support) and is_auto(prior.outside):
        if not job.holographic:
            return replace(prior, outside=0.0)
        # Fringes swing both ways about the illumination, and the object's shadow is a minority.
        means = tiles(job.planes.likelihoods[0].filled(), 8).mean(axis=-1)
        clear = np.median(means) / job.setup.upsample**2
        return replace(prior, outside=job.planes.unit * float(np.sqrt(clear)))
    return prior


def _one_sided(job: Job, start: Start) -> list[Prior]:
    """Matter in an empty field shifts the phase one way only, and knowing so fixes the lowest
    frequencies, which the holograms barely show. The start's skewness tells the way; X-rays are
    known to advance, so for them it is enough that the field is mostly empty."""
    if start.phase is None:
        return []
    phase = start.phase[job.bench.grid.window]
    deviation = (phase[::2, ::2] - phase.mean()) / max(float(phase.std()), 1e-30)
    skewness, kurtosis = np.mean(deviation**3), np.mean(deviation**4)
    if job.x_rays:
        return [PhaseBounds(high=0.0)] if skewness < -0.5 or (kurtosis > 4 and skewness < 1) else []
    if abs(skewness) < 0.5:
        return []
    return [PhaseBounds(high=0.0) if skewness < 0 else PhaseBounds(low=0.0)]


def _with_algorithm(job: Job, options: Options, excess: float) -> Options:
    algorithm = options.algorithm
    if is_auto(algorithm):
        beta_fits = isinstance(options.relaxation, str) or options.relaxation <= 1
        if _is_weighted(options) or (job.holographic and not options.plain):
            algorithm = "ppxa"
        elif not near_field(job.setup) and beta_fits:
            algorithm = "raar"  # it leaves shallow minima, yet settles when the terms disagree
        else:
            algorithm = "dr" if len(job.setup.distances) <= 2 else "ppxa"
    relaxation = options.relaxation
    if is_auto(relaxation):
        relaxation = 0.9 if algorithm == "raar" else 1.0
        if algorithm == "ppxa" and _is_weighted(options):
            relaxation = relaxation_with_priors(job, excess)
    return replace(options, algorithm=algorithm, relaxation=relaxation)


def _alpha(job: Job, options: Options, start: Start, excess: float) -> float:
    if options.alpha == "morozov":
        return _morozov_alpha(job, options, start)
    if _is_weighted(options) or (job.holographic and not options.plain):
        return step_with_priors(job, excess)
    return step_without_weights(job)


def _morozov_alpha(job: Job, options: Options, start: Start) -> float:
    """The paper's choice: a step short enough that the first few iterates do not fit the noise."""
    for pull in 4.0 / 2 ** np.arange(8):
        alpha = step_of(job, pull)
        run = Run(job, replace(options, alpha=alpha), start)
        if all(run.step().fitted > job.expected_misfit for _ in range(3)):
            break
        job.tick()
    return alpha
