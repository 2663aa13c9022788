"""The flat, the dark and the mask of a job, from arrays, from files or from the scan itself."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import Array, real_array
from ._frames import FrameReader, mean_of_files
from ._layout import Frame
from ._paths import expand
from ._reading import Reading


def files_of(source: Any) -> list[list[Path]]:
    """The files of a path, of a list of paths, or of a list of such lists; none for an array."""
    if isinstance(source, str | os.PathLike):
        return [expand(source)]
    if not isinstance(source, list | tuple) or not source:
        return []
    if all(isinstance(each, str | os.PathLike) for each in source):
        return [[path for each in source for path in expand(each)]]
    return [group for each in source for group in files_of(each)]


def resolved_files(sources: Sequence[Any]) -> set[Path]:
    return {path.resolve() for source in sources for group in files_of(source) for path in group}


def image_from(source: Any, reading: Reading) -> Array | None:
    """An array as it is, or the mean of files; with several groups of them, one per plane."""
    if source is None:
        return None
    if not (groups := files_of(source)):
        array = real_array("a calibration image", source)
        return array if array.ndim < 2 else reading.finish(array)
    means = [mean_of_files(group, reading) for group in groups]
    return means[0] if len(means) == 1 else np.stack(means)[:, None]


def mask_from(source: Any, reading: Reading) -> Array | None:
    """True where every image of a group is not 0."""
    reading = replace(reading, amplitudes=False)
    if not (groups := files_of(source)):
        return image_from(source, reading)
    masks = [
        np.all([mean_of_files([path], reading) != 0 for path in group], axis=0) for group in groups
    ]
    return np.asarray(masks[0] if len(masks) == 1 else masks)


def calibration(
    frame: Frame | None, reading: Reading, flat: Any, dark: Any, mask: Any
) -> dict[str, Array | None]:
    """The `flat`, `dark` and `mask` of a Reconstructor. What is given overrides the scan's."""
    images = {"flat": image_from(flat, reading), "dark": image_from(dark, reading)}
    with FrameReader(reading) as reader:
        for part, image in images.items():
            if image is None and frame is not None:
                images[part] = reader.embedded(frame, part)
    return {**images, "mask": mask_from(mask, reading)}
