"""PNG, BMP and JPEG."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from .._coding import Coding
from .._colour_tags import gamma_of_profile, unless_linear
from .._stack import COLOUR, Stack

_EXIF, _COLOUR_SPACE, _ORIENTATION = 0x8769, 0xA001, 0x0112
_FALSE_COLOUR = (
    "has a palette of colours, which was applied. If that shows the intensities in false colour, "
    "no channel is proportional to them: save it as gray"
)


def open_stack(path: Path, dataset: str | None, resources: ExitStack) -> Stack:
    content = path.read_bytes()
    with Image.open(path) as image:
        coding, has_palette = _coding(image), image.mode == "P"
        if content.startswith(b"\x89PNG") and content[24] >= 8:
            import imagecodecs  # Pillow would cut 16-bit colour to 8 bits

            pixels = imagecodecs.png_decode(content)
        else:
            plain = image.mode in ("1", "L", "LA", "I", "I;16", "F", "RGB", "RGBA")
            pixels = np.asarray(image if plain else image.convert("RGB"))
    if has_palette and pixels.ndim == 3 and np.ptp(pixels[..., :3], axis=2).any():
        coding = replace(coding, ambiguity=_FALSE_COLOUR)
    return Stack.of(pixels, "YX" + COLOUR * (pixels.ndim - 2)).coded(coding)


def _coding(image: Image.Image) -> Coding:
    orientation = image.getexif().get(_ORIENTATION) if "exif" in image.info else None
    return Coding(
        orientation=orientation if isinstance(orientation, int) else 1,
        gamma=_gamma(image),
        lossy="JPEG" if image.format in ("JPEG", "MPO") else "",
    )


def _gamma(image: Image.Image) -> float | str | None:
    """Read the gamma from the tags, in the order of precedence that PNG specifies."""
    if profile := image.info.get("icc_profile"):
        return gamma_of_profile(profile)
    if "srgb" in image.info:
        return "srgb"
    if image.info.get("gamma"):
        return unless_linear(1 / image.info["gamma"])
    tagged = "exif" in image.info and image.getexif().get_ifd(_EXIF).get(_COLOUR_SPACE) == 1
    return "srgb" if tagged else None
