"""What the tags of a TIFF page, and ImageJ's description, say of its values."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC

from ..._base import Array
from .._coding import Coding
from .._colour_tags import gamma_of_profile

_ORIENTATION, _ICC_PROFILE = 274, 34675
_LOSSY = (COMPRESSION.OJPEG, COMPRESSION.JPEG, COMPRESSION.JPEG_LOSSY, COMPRESSION.JPEG_2000_LOSSY)
_LOSSLESS_JPEG = b"\xff\xc3"  # the marker that begins such a frame
# ImageJ's numbers for its calibration functions.
_STRAIGHT_LINE, _POLYNOMIALS, _EXPONENTIAL, _POWER, _UNCALIBRATED = 0, (1, 2, 3), 4, 5, 20
_MIN_IS_WHITE = (
    "is tagged MinIsWhite, which says that 0 is the brightest value. ImageJ uses that only for "
    "display, so the values were not inverted. If more light does give a lower value, the phase is "
    "wrong: invert the images, and save them as MinIsBlack"
)


def coding_of(page: Any, imagej: Mapping[str, Any] | None) -> Coding:
    """Describe a page. `imagej` is the description of a file that ImageJ wrote."""
    orientation = page.tags.valueof(_ORIENTATION, 1)
    coding = Coding(
        orientation=int(orientation) if isinstance(orientation, int) else 1,
        gamma=gamma_of_profile(page.tags.valueof(_ICC_PROFILE)),
        lossy=page.compression.name if _is_lossy(page) else "",
    )
    if page.photometric == PHOTOMETRIC.MINISWHITE and page.bitspersample > 1:
        coding = replace(coding, ambiguity=_MIN_IS_WHITE)
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None:
        coding = _with_palette(coding, page.colormap, for_display=imagej is not None)
    # ImageJ ignores a calibration of floating-point images.
    if imagej and imagej.get("cf", _UNCALIBRATED) != _UNCALIBRATED and page.dtype.kind in "iu":
        coding = _with_calibration(coding, imagej, page.dtype)
    return coding


def _is_lossy(page: Any) -> bool:
    if page.compression not in _LOSSY or page.parent.filehandle.closed:
        return False
    page.parent.filehandle.seek(page.dataoffsets[0])
    return _LOSSLESS_JPEG not in page.parent.filehandle.read(min(page.databytecounts[0], 512))


def _with_palette(coding: Coding, colours: Array, *, for_display: bool) -> Coding:
    """Look up a palette of grays. One of colours shows intensities in false colour, at best."""
    # The entries have 16 bits, to which writers stretch 8 bits in either of two ways.
    step = next(step for step in (257, 256, 1) if not (colours % step).any())
    grays = (colours[0] // step).astype(np.uint8 if step > 1 else np.uint16)
    used = len(np.trim_zeros(grays, "b"))
    if not (colours == colours[0]).all():
        text = (
            "has a palette of colours. That was taken for a way to display it, and the indices "
            "for the intensities. If they only number its colours, save it as RGB or as gray"
        )
        return coding if for_display else replace(coding, ambiguity=text)
    if np.array_equal(grays[:used], np.arange(used)):
        return coding
    if for_display:
        text = (
            "has a palette that inverts or reorders its grays. ImageJ uses that only for display, "
            "so it was not applied. If it does give the intensities, save the images as RGB"
        )
        rises = (np.diff(grays.astype(int)) >= 0).all()
        return coding if rises else replace(coding, ambiguity=text)
    return replace(coding, table=grays, source="its palette of grays")


def _with_calibration(coding: Coding, imagej: Mapping[str, Any], dtype: np.dtype[Any]) -> Coding:
    """Follow ImageJ's calibration. It stores signed 16 bits with 32768 added, and says so here."""
    function, source = imagej["cf"], "ImageJ's calibration"
    terms = [float(imagej[f"c{k}"]) for k in range(5) if f"c{k}" in imagej]
    unit = str(imagej.get("vunit", "")).lower()
    is_density = "density" in unit or unit.replace(".", "").split()[-1:] == ["od"]
    if len(terms) > 1 and np.isfinite(terms).all() and not is_density:
        if function == _STRAIGHT_LINE and terms[1]:
            return replace(coding, scale=terms[1], offset=terms[0], source=source)
        if function in (*_POLYNOMIALS, _EXPONENTIAL, _POWER) and dtype in (np.uint8, np.uint16):
            stored = np.arange(256.0**dtype.itemsize)
            with np.errstate(all="ignore"):  # far beyond the values that occur
                if function in _POLYNOMIALS:
                    curve = np.polynomial.polynomial.polyval(stored, terms)
                elif function == _EXPONENTIAL:
                    curve = terms[0] * np.exp(terms[1] * stored)
                else:
                    curve = terms[0] * stored ** terms[1]
                return replace(coding, table=curve.astype(np.float32), source=source)
    text = (
        f"has {source} number {function}{f' to {unit}' * bool(unit)}, which was not applied. If "
        "that gives the intensities, convert the images to 32 bits in ImageJ"
    )
    return replace(coding, ambiguity=text)
