"""Pictures, drawn without pyplot, so that they need no screen and leave no global state."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ._checks import Array
from ._lengths import length_text, unit_for

if TYPE_CHECKING:
    from ._calibration.focus import Focus
    from ._reconstruction.result import Result

_LONGEST_SIDE = 1024  # of an image as drawn


def preview(path: Path, result: "Result", residuals: Array, *, unwrap: bool) -> None:
    """Amplitude and phase, over the worst plane's residual and the convergence."""
    rows, cols = result.field.shape
    height = float(np.clip(5.4 * rows / cols, 2.5, 7))
    figure = Figure(figsize=(13, 2 * height + 1.4))
    figure.subplots_adjust(0.02, 0.06, 0.96, 0.95, wspace=0.16, hspace=0.14)
    (amplitude, phase), (residual, convergence) = figure.subplots(2, 2)
    _show(amplitude, result.amplitude, "Amplitude", bar=True)
    _scale_bar(amplitude, result.field.shape, result.pixel_size)
    _show(phase, result.unwrapped_phase if unwrap else result.phase, "Phase (rad)", bar=True)
    sizes = np.sqrt(np.mean(residuals**2, axis=(1, 2)))
    worst = int(sizes.argmax())
    title = f"Residual over noise, worst plane ({worst + 1} of {len(sizes)})"
    limit = max(3 * float(sizes[worst]), 1e-6)
    _show(residual, residuals[worst], title, bar=True, cmap="RdBu_r", vmin=-limit, vmax=limit)
    convergence.plot(
        np.arange(1, result.iterations + 1), result.cost, marker="." * (result.iterations < 30)
    )
    convergence.set(xlabel="Iteration", title=f"Misfit per pixel (stopped: {result.stopped})")
    if result.cost.min() > 0 and result.cost.max() > 10 * result.cost.min():
        convergence.set_yscale("log")
    _save(figure, path)


def gallery(path: Path, images: Mapping[str, Array], columns: int, high: float) -> None:
    """Titled images on one gray scale from 0 to `high`."""
    rows = math.ceil(len(images) / columns)
    figure = Figure(figsize=(4 * columns, 4.3 * rows), layout="constrained")
    for k, (title, image) in enumerate(images.items(), 1):
        _show(figure.add_subplot(rows, columns, k), image, title, vmin=0, vmax=high)
    _save(figure, path)


def curves(path: Path, panels: Mapping[str, Mapping[str, tuple[Any, Any]]], **axes: Any) -> None:
    """One titled panel beside the other, each with labelled (x, y) curves."""
    figure = Figure(figsize=(5.5 * len(panels), 4), layout="constrained")
    for k, (title, lines) in enumerate(panels.items(), 1):
        panel = figure.add_subplot(1, len(panels), k, title=title, **axes)
        for (label, (x, y)), style in zip(lines.items(), ["-", "--", "-.", ":"] * 4, strict=False):
            panel.plot(x, y, style, label=label, marker="o" * (len(x) < 12), markersize=4)
        panel.grid(alpha=0.3)
        panel.legend()
    _save(figure, path)


def focus_curve(path: Path, focus: "Focus") -> None:
    size, unit = unit_for(float(np.abs(focus.distances).max()))
    peak = [focus.distance / size] * 2, [focus.sharpness.min(), focus.sharpness.max()]
    lines = {
        "sharpness": (focus.distances / size, focus.sharpness),
        length_text(focus.distance): peak,
    }
    label = f"Distance to the first plane ({unit})"
    curves(
        path,
        {"Focus curve": lines},
        xlabel=label,
        xscale="log" if focus.distances[0] > 0 else "linear",
    )


def _show(panel: Any, image: Array, title: str, *, bar: bool = False, **style: Any) -> None:
    step = math.ceil(max(image.shape) / _LONGEST_SIDE)
    rows, cols = image.shape
    small = image[::step, ::step]
    low, high = np.quantile(small[::2, ::2], [0.001, 0.999])
    margin = max(0.0, 0.01 * max(abs(low), abs(high)) - (high - low))  # do not magnify rounding
    style = {"cmap": "gray", "vmin": low - margin, "vmax": high + margin, **style}
    drawn = panel.imshow(small, extent=(0, cols, rows, 0), interpolation_stage="data", **style)
    panel.set_title(title)
    panel.set_axis_off()
    if bar:
        panel.figure.colorbar(drawn, ax=panel, fraction=0.04, pad=0.02)


def _scale_bar(panel: Any, shape: tuple[int, ...], pixel_size: float) -> None:
    rows, cols = shape
    most = 0.25 * cols * pixel_size
    decade = 10 ** math.floor(math.log10(most))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= most)
    corner = (0.04 * cols, 0.95 * rows)
    panel.add_patch(Rectangle(corner, length / pixel_size, 0.015 * rows, fc="white", ec="black"))
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
    panel.text(
        corner[0],
        0.935 * rows,
        length_text(length).replace("u", "\N{MICRO SIGN}"),
        va="bottom",
        bbox=box,
    )


def _save(figure: Figure, path: Path) -> None:
    figure.savefig(path, dpi=90, format="png", pil_kwargs={"compress_level": 2})
