"""The picture of a result."""

from pathlib import Path

import numpy as np

from .._base import Array
from .._pipeline import Result, feature_text
from .page import Page


def preview(path: Path, result: Result, residuals: Array, *, unwrap: bool) -> None:
    """Draw the amplitude and the phase, over the worst plane's residual and the convergence."""
    rows, cols = result.field.shape
    page = Page(int(np.clip(Page.WIDTH * rows / cols, 240, 680)))
    shown = page.image(0, "Amplitude", result.amplitude)
    page.scale_bar(shown, cols * result.pixel_size)
    page.image(1, "Phase (rad)", result.unwrapped_phase if unwrap else result.phase)
    sizes = np.sqrt(np.mean(residuals**2, axis=(1, 2)))
    worst = int(sizes.argmax())
    title = f"Residual over noise, worst plane ({worst + 1} of {len(sizes)})"
    page.image(2, title, residuals[worst], signed_limit=max(3 * float(sizes[worst]), 1e-6))
    if result.iterations:
        page.curve(3, f"Misfit per pixel by iteration (stopped: {result.stopped})", result.cost)
    if result.largest_feature is not None:
        page.footnote(feature_text(result.largest_feature))
    page.save(path)
