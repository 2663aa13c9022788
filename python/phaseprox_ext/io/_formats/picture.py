"""PNG, BMP and JPEG."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np
from PIL import Image

from .._stack import COLOUR, Stack


def open_stack(path: Path, dataset: str | None, resources: ExitStack) -> Stack:
    content = path.read_bytes()
    if content.startswith(b"\x89PNG") and content[24] >= 8:
        import imagecodecs  # Pillow would cut 16-bit colour to 8 bits

        pixels = imagecodecs.png_decode(content)
    else:
        with Image.open(path) as image:
            plain = image.mode in ("1", "L", "LA", "I", "I;16", "F", "RGB", "RGBA")
            pixels = np.asarray(image if plain else image.convert("RGB"))
    return Stack.of(pixels, "YX" + COLOUR * (pixels.ndim - 2))
