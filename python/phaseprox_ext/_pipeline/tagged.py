"""Files that say that their values are gamma-coded."""

from typing import Any

from .._base import Array, Note, notice
from ..optics import Setup
from .experiment import Experiment
from .stages import prepare
from .tuning import fits_better


def believed_gamma(
    tag: float | str, images: Array, setup: Setup, keywords: dict[str, Any]
) -> tuple[float | str, Note]:
    """Return the gamma to use, and a note. Image editors put the tag on linear data too."""
    curve = "sRGB" if isinstance(tag, str) else f"gamma {tag:g}"
    if len(set(setup.distances)) > 1:
        linear, coded = (
            Experiment.of(setup, images.shape[1:], **{**keywords, "gamma": gamma})
            for gamma in (1, tag)
        )
        if fits_better(
            prepare(images, linear).planes, prepare(images, coded).planes, linear.options
        ):
            text = (
                f"The files are tagged {curve}, but fit far better as they are, so they were not "
                f"decoded (`gamma={tag!r}` does)."
            )
            return 1.0, notice("gamma", text)
    text = f"The files are tagged {curve}, and were decoded, flats and darks too (off: `gamma=1`)."
    return tag, notice("gamma", text)
