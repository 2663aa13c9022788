"""Files that say that their values are gamma-coded."""

from typing import Any

from .._checks import Array
from .._heuristics.model_choice import fits_better
from .._optics import Setup
from .reconstructor import Reconstructor


def believed_gamma(
    tag: float | str, frame: Array, setup: Setup, options: dict[str, Any]
) -> tuple[float | str, str]:
    """The gamma to use, and a note. Image editors put the tag on linear data too."""
    curve = "sRGB" if isinstance(tag, str) else f"gamma {tag:g}"
    if len(set(setup.distances)) > 1:
        rivals: list[dict[str, Any]] = [{**options, "gamma": gamma} for gamma in (1, tag)]
        solvers = [Reconstructor(setup, frame.shape[1:], **each) for each in rivals]
        linear, coded = (solve._prepare(frame, solve._options) for solve in solvers)
        if fits_better(linear, coded, solvers[0]._options, None):
            return 1.0, (
                f"The files are tagged {curve}, but fit far better as they are, so they were not "
                f"decoded (--gamma {tag} does)."
            )
    return (
        tag,
        f"The files are tagged {curve}, and were decoded, flats and darks too (off: --gamma 1).",
    )
