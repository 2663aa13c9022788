"""What the options leave open."""

from typing import Any

from .._options import Options


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def automatic(options: Options) -> bool:
    """Whether the choice of priors is left to us."""
    return any(map(is_auto, options.priors))


def plain(options: Options) -> bool:
    """Whether this is the paper's method: nothing but the planes."""
    return options.priors == () and options.object in ("auto", "complex")


def for_series(options: Options, settings: dict[str, Any]) -> dict[str, Any]:
    """One frame's settings, with those left open that change from frame to frame."""
    matched = options.flux in ("auto", "match") and set(settings["flux"]) != {1.0}
    flux = "match" if matched else settings["flux"]
    return {**settings, "flux": flux, "saturation": options.saturation}
