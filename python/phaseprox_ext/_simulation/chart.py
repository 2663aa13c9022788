"""A USAF-1951 resolution chart."""

import numpy as np

from .._base import Array, whole

# The digits from 0 to 7 on a 3 x 5 raster: one octal digit for each row.
_DIGITS = (0o75557, 0o26227, 0o71747, 0o71717, 0o55711, 0o74717, 0o74757, 0o71111)
_SIDE = 38.0  # of the chart, in bar widths of its coarsest element


def usaf_chart(shape: tuple[int, int] = (1024, 984)) -> Array:
    """Draw a USAF-1951 resolution chart, as an object to simulate.

    Parameters
    ----------
    shape : (int, int)
        The rows and columns, at least 16 each.

    Returns
    -------
    numpy.ndarray of float32
        The amplitude of opaque bars on a clear ground, about a fifth of it dark.

    Notes
    -----
    Each element has three bars either way, five times as long as wide, and is finer than the one
    before by the sixth root of two. Pairs of groups nest, four times smaller each.

    Examples
    --------
    >>> round(float(pp.usaf_chart((256, 256)).mean()), 1)
    0.8
    """
    rows, cols = (whole("an entry of shape", n, 16) for n in shape)
    dark = np.zeros((rows, cols), np.float32)
    unit = min(rows, cols) / _SIDE
    top, left = (rows - _SIDE * unit) / 2, (cols - _SIDE * unit) / 2
    side, rim = _SIDE * unit, 0.6 * unit
    for offset in (0, side - rim):  # a frame
        _fill(dark, top + offset, left, rim, side)
        _fill(dark, top + rim, left + offset, side - 2 * rim, rim)
    for group in range(0, 8, 2):
        if unit < 0.5:
            break
        _draw_pair(dark, top, left, unit, group)
        top, left, unit = top + 15.2 * unit, left + 16.2 * unit, unit / 4
    return 1 - np.minimum(dark, 1)


def _draw_pair(dark: Array, top: float, left: float, unit: float, group: int) -> None:
    def box(y: float, x: float, height: float, width: float) -> None:
        _fill(dark, top + y * unit, left + x * unit, height * unit, width * unit)

    def digit(y: float, x: float, height: float, number: int) -> None:
        cell = height / 5
        for k, bit in enumerate(f"{_DIGITS[number]:015b}"):
            if bit == "1":
                box(y + k // 3 * cell, x + k % 3 * cell, cell, cell)

    def element(y: float, x: float, bar: float) -> None:
        for k in (0, 2, 4):
            box(y + k * bar, x, bar, 5 * bar)
            box(y, x + (7 + k) * bar, 5 * bar, bar)

    digit(1.5, 7, 3, group)
    digit(1.5, 29.5, 2.5, group + 1)
    box(6, 17.5, 5.5, 5.5)
    element(30.5, 20.5, 1)
    digit(31.5, 34, 3, 1)
    y = 6.0
    for number in range(2, 7):  # the even group's others, down the left side
        bar = 2 ** (-(number - 1) / 6)
        element(y, 4, bar)
        digit(y + bar, 1.2, 3 * bar, number)
        y += 8.4 * bar
    y = 6.0
    for number in range(1, 7):  # the odd group, down the right side
        bar = 2 ** (-(number + 5) / 6)
        element(y, 33.5 - 12 * bar, bar)
        digit(y + 0.5 * bar, 34.6, 4 * bar, number)
        y += 9 * bar


def _fill(dark: Array, top: float, left: float, height: float, width: float) -> None:
    """Darken each pixel by the part of it that a rectangle covers."""
    spans, covers = [], []
    for begin, size in ((top, height), (left, width)):
        pixels = np.arange(int(begin), int(np.ceil(begin + size - 1e-6)))
        spans.append(pixels)
        covers.append(np.minimum(pixels + 1, begin + size) - np.maximum(pixels, begin))
    dark[np.ix_(*spans)] += np.outer(*covers)
