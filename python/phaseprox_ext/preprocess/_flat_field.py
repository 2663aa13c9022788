"""Flat-field correction."""

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, InputError, real_array, real_images, require_memory, thread_budget
from ..terms import GaussianLikelihood


def flat_correct(
    frames: ArrayLike, flat: ArrayLike, dark: ArrayLike | None = None, *, threads: int | None = None
) -> Array:
    """Divide images by the illumination: ``(frames - dark) / (flat - dark)``.

    Parameters
    ----------
    frames : array_like, shape (..., rows, columns)
        The images of the object, of any real dtype.
    flat, dark : array_like
        Images without the object, and without light. Each is a number, an image, or a stack of
        images, which is averaged. With four axes, (planes, images, rows, columns), each plane has
        its own stack, and `frames` has the planes' axis before its rows.
    threads : int, optional
        The most threads to use.

    Returns
    -------
    numpy.ndarray of float32
        The transmission, in the shape of `frames`. It is NaN where the flat is no brighter than the
        dark, since nothing was measured there.

    Raises
    ------
    InputError
        If the shapes do not match.

    References
    ----------
    V. Van Nieuwenhove et al., Opt. Express 23, 27975 (2015), who also show its limits.

    Examples
    --------
    >>> flats = np.array([[[900, 1900]], [[1100, 2100]]], np.uint16)
    >>> pp.flat_correct([[550, 1050]], flats, dark=100).round(3)
    array([[0.5, 0.5]], dtype=float32)
    """
    images = real_images("frames", frames)
    lights = _mean_by_plane("flat", flat, images.shape)
    darks = _mean_by_plane("dark", 0.0 if dark is None else dark, images.shape)
    require_memory("this correction", 4 * images.size, "Choose fewer frames.")
    with np.errstate(invalid="ignore"):
        lights, darks = np.broadcast_arrays(lights - darks, darks)
    usable = np.isfinite(lights) & (lights > 0)
    lights = np.where(usable, lights, 1).astype(np.float32, order="C")
    darks = np.where(usable, darks, 0).astype(np.float32, order="C")

    threads = thread_budget(threads)
    masks = [None if mask.all() else np.ascontiguousarray(mask) for mask in usable]
    corrected = np.empty(images.shape, np.float32)
    for index in np.ndindex(images.shape[:-2]):
        plane = index[-1] if len(lights) > 1 else 0
        data = np.require(images[index], np.float32, ["C", "A"])
        image = GaussianLikelihood(
            data, 1.0, darks[plane], lights[plane], masks[plane], threads=threads
        )
        image.filled(np.nan, out=corrected[index])
    return corrected


def _mean_by_plane(name: str, given: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Average a flat or a dark to (planes, rows, columns), with one plane if all share it."""
    if np.ndim(given) == 0:
        return np.full((1, *shape[-2:]), real_array(name, given), float)
    stack = real_images(name, given)
    planes = len(stack) if stack.ndim == 4 else 1
    matches_planes = planes == 1 or (len(shape) > 2 and shape[-3] == planes)
    if stack.ndim > 4 or stack.shape[-2:] != shape[-2:] or not matches_planes or stack.size == 0:
        raise InputError(
            f"{name} has shape {stack.shape} and frames {shape}; expected {shape[-2:]}, several "
            "such images, or several for each plane"
        )
    return np.asarray(stack.reshape(planes, -1, *shape[-2:]).mean(axis=1, dtype=float))
