"""Figures, drawn without pyplot, so that they need no screen and leave no global state."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from .._base import Array, length_text, unit_for

if TYPE_CHECKING:
    from .._pipeline import Focus


def gallery(path: Path, images: Mapping[str, Array], columns: int, high: float) -> None:
    """Draw titled images on one grey scale, from 0 to `high`."""
    rows = math.ceil(len(images) / columns)
    figure = Figure(figsize=(4 * columns, 4.3 * rows), layout="constrained")
    for k, (title, image) in enumerate(images.items(), 1):
        panel = figure.add_subplot(rows, columns, k, title=title)
        panel.imshow(image, cmap="gray", vmin=0, vmax=high, interpolation_stage="data")
        panel.set_axis_off()
    _save(figure, path)


def curves(path: Path, panels: Mapping[str, Mapping[str, tuple[Any, Any]]], **axes: Any) -> None:
    """Draw titled panels side by side, each with labelled (x, y) curves."""
    figure = Figure(figsize=(5.5 * len(panels), 4), layout="constrained")
    for k, (title, lines) in enumerate(panels.items(), 1):
        panel = figure.add_subplot(1, len(panels), k, title=title, **axes)
        for (label, (x, y)), style in zip(lines.items(), ["-", "--", "-.", ":"] * 4, strict=False):
            panel.plot(x, y, style, label=label, marker="o" if len(x) < 12 else "", markersize=4)
        panel.grid(alpha=0.3)
        panel.legend()
    _save(figure, path)


def focus_curve(path: Path, focus: "Focus", name: str) -> None:
    size, unit = unit_for(float(np.abs(focus.distances).max()))
    peak = [focus.distance / size] * 2, [focus.sharpness.min(), focus.sharpness.max()]
    lines: dict[str, Any] = {"fit of the rings": (focus.distances / size, focus.sharpness)}
    lines[length_text(focus.distance)] = peak
    label = f"{name} ({unit})"
    scale = "log" if focus.distances[0] > 0 else "linear"
    curves(path, {"Focus curve": lines}, xlabel=label, ylabel="Log-likelihood", xscale=scale)


def _save(figure: Figure, path: Path) -> None:
    figure.savefig(path, dpi=90, format="png", pil_kwargs={"compress_level": 2})
