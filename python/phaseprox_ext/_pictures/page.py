"""A page of images and curves, as in the preview of a result and the overview of a batch."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._base import Array, length_text

_WIDTH, _MARGIN, _SCALE, _CAPTION = 512, 20, 130, 52  # pixels: of a panel, and the room around it
_STRIP = 130  # pixels
_DPI = 100


class Page:
    """Rows of panels, numbered as one reads.

    A `strip` is a lower row at the bottom, for a curve.
    The panels are placed by hand, since Matplotlib's own layout takes longer than the drawing.
    """

    WIDTH = _WIDTH

    def __init__(
        self, height: int, columns: int = 2, rows: int = 2, *, strip: bool = False
    ) -> None:
        self._heights, self._columns = [height] * rows + [_STRIP] * strip, columns
        self._size = (
            _MARGIN + columns * (_WIDTH + _SCALE),
            sum(each + _CAPTION for each in self._heights) + _CAPTION + _MARGIN,
        )
        self._figure = Figure(figsize=(self._size[0] / _DPI, self._size[1] / _DPI), dpi=_DPI)

    def image(
        self,
        panel: int,
        title: str,
        values: Array,
        signed_limit: float = 0,
        *,
        stretch: bool = False,
    ) -> Axes:
        """Draw an image in grey, or with a `signed_limit` in blue and red, beside its scale."""
        axes, (rows, cols) = self._axes(panel), values.shape
        low, high = (-signed_limit, signed_limit) if signed_limit else _range_of(values)
        # A residual keeps its spread only if no pixels are averaged.
        is_smoothed = not (signed_limit or stretch)
        steps = [math.ceil(n / (2 * _WIDTH)) for n in values.shape]  # no more would show
        drawn = axes.imshow(
            values[:: steps[0], :: steps[1]],
            "RdBu_r" if signed_limit else "gray",
            vmin=low,
            vmax=high,
            extent=(0, cols, rows, 0),
            aspect="auto" if stretch else "equal",
            interpolation="antialiased" if is_smoothed else "nearest",
            interpolation_stage="data",
        )
        axes.set_axis_off()
        axes.set_title(title, y=1)
        self._figure.colorbar(drawn, cax=self._axes(panel, left=_WIDTH + 10, width=16))
        return axes

    def scale_bar(self, axes: Axes, field_width: float) -> None:
        """Draw a bar of a round length on an image that is so many metres wide."""
        length = _round_below(field_width / 4)
        ends = [0.04, 0.04 + length / field_width]
        place: dict[str, Any] = {"transform": axes.transAxes}
        for colour, thickness in (("black", 6), ("white", 4)):
            axes.plot(ends, [0.04] * 2, colour, lw=thickness, solid_capstyle="butt", **place)
        axes.text(ends[0], 0.07, length_text(length), backgroundcolor="white", **place)

    def curve(self, panel: int, title: str, values: Array, first: int = 1) -> Axes:
        """Plot values against their numbers. Those that are not finite leave gaps."""
        axes, known = self._axes(panel), values[np.isfinite(values)]
        marker = "o" if len(values) < 30 else ""
        axes.plot(first + np.arange(len(values)), values, marker=marker, markersize=4)
        if known.size and known.min() > 0 and known.max() > 100 * known.min():
            axes.set_yscale("log")
        axes.set_xlim(first - 0.5, first + len(values) - 0.5)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.yaxis.tick_right()
        axes.set_title(title, y=1)
        return axes

    def mark(self, axes: Axes, places: Sequence[int]) -> None:
        """Draw a red line across a curve's panel at each of these numbers."""
        axes.vlines(places, 0, 1, "tab:red", alpha=0.5, transform=axes.get_xaxis_transform())

    def footnote(self, text: str) -> None:
        self._figure.text(_MARGIN / self._size[0], 12 / self._size[1], text, size="large")

    def save(self, path: Path) -> None:
        self._figure.savefig(path, dpi=_DPI, format="png", pil_kwargs={"compress_level": 1})

    def _axes(self, panel: int, left: int = 0, width: int = _WIDTH) -> Axes:
        row, column = divmod(panel, self._columns)
        left += _MARGIN + column * (_WIDTH + _SCALE)
        bottom = sum(each + _CAPTION for each in self._heights[: row + 1])  # from the top
        across, down = self._size
        box = left / across, 1 - bottom / down, width / across, self._heights[row] / down
        return self._figure.add_axes(box)


def _range_of(image: Array) -> tuple[float, float]:
    """Return the range of all values but the outliers, wide enough not to magnify rounding."""
    step = math.ceil(max(image.shape) / _WIDTH)
    finite = image[::step, ::step][np.isfinite(image[::step, ::step])]
    low, high = map(float, np.quantile(finite if finite.size else 0, [0.001, 0.999]))
    margin = max(0.0, (0.01 * max(abs(low), abs(high)) or 1.0) - (high - low))
    return low - margin, high + margin


def _round_below(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return max(step * decade for step in (0.5, 1, 2, 5) if step * decade <= value)
