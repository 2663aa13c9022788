"""What the options leave open."""

from typing import Any

from ...optics import Setup, near_field
from .checked import Options


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def automatic(options: Options) -> bool:
    """Tell whether the choice of priors is left to us."""
    return any(map(is_auto, options.priors))


def regularised(options: Options) -> bool:
    """Tell whether the run has total variation or smoothness, which our trials rely on."""
    return automatic(options) or any(prior.regularises for prior in options.own_priors)


def leaves_method_open(options: Options) -> bool:
    """Tell whether the algorithm, its start, its steps and its end are all left to us."""
    names = ("algorithm", "alpha", "iterations", "relaxation", "schedule", "start")
    return all(is_auto(getattr(options, name)) for name in names)


def plain(options: Options) -> bool:
    """Tell whether this is the paper's method, which has no term but the planes."""
    return not options.priors and options.object in ("auto", "complex")


def corrects(options: Options, setup: Setup) -> bool:
    """Tell whether to correct the frames. The paper's method and the far field do not."""
    return near_field(setup) and not plain(options)


def zeros_mark_gaps(options: Options, setup: Setup) -> bool:
    """Tell whether whole lines of zeros are gaps. The paper's method takes them as readings."""
    as_in_the_paper = plain(options) and not options.is_direct
    return options.hot_pixels is True or (near_field(setup) and not as_in_the_paper)


def for_series(options: Options, setup: Setup, settings: dict[str, Any]) -> dict[str, Any]:
    """Return one frame's settings, and leave those open that change from frame to frame."""
    flux = options.flux
    return {
        **settings,
        "flux": _usual_flux(options, setup, settings["delta_beta"]) if is_auto(flux) else flux,
        "saturation": options.saturation,
        "flat_modes": options.flat_modes,
    }


def _usual_flux(options: Options, setup: Setup, delta_beta: object) -> str:
    if options.air is not None:
        return "air"
    if not corrects(options, setup):
        return "keep"
    return "match" if delta_beta is None else "air"


def with_cleaning(options: Options, setup: Setup) -> Options:
    """Settle which corrections of the frames apply."""
    active = corrects(options, setup)
    flux = _usual_flux(options, setup, options.delta_beta)
    chosen: dict[str, Any] = {"flux": flux, "hot_pixels": active}
    if not active:
        chosen |= {"mosaic": None, "envelope": None}
    open_ones = {name: value for name, value in chosen.items() if is_auto(getattr(options, name))}
    return options.updated(**open_ones) if open_ones else options
