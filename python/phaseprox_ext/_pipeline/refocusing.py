"""Looks through the depth of one hologram."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, InputError, Note, warn_of_doubts
from ..direct import at_each_distance, bridged
from ..optics import Setup, checked_setup, field_pixel_size, near_field
from .experiment import Experiment
from .focusing import finest_detail, local_sharpness
from .stages import as_stack, prepare


@dataclass(frozen=True, eq=False)
class DepthMap:
    """Where each part of a hologram comes into focus, as `refocus` returns it.

    Attributes
    ----------
    depth : numpy.ndarray, shape (rows, columns)
        For each pixel, that of the given distances at which its surroundings are sharpest, in
        metres. Far from any object it means nothing.
    sharp : numpy.ndarray, shape (rows, columns)
        The amplitude at that distance, which shows all objects in focus at once.
    sharpness : numpy.ndarray, shape (rows, columns)
        The score at that distance. Noise and fringes give about 0.5, and more than 0.7 marks an
        object in focus.
    pixel_size : float
        In metres.
    notes : tuple of Note
        The corrections that were made to the hologram, and any doubts about it.

    Examples
    --------
    >>> speck = np.ones((64, 64))
    >>> speck[30:33, 30:33] = 0
    >>> hologram = pp.simulate(speck, pp.Setup(532e-9, 2e-6, [0.4e-3]))
    >>> found = pp.refocus(hologram, pp.Setup(532e-9, 2e-6, [0.2e-3, 0.4e-3, 0.6e-3]))
    >>> bool(found.sharpness[31, 31] > 0.7)
    True
    """

    depth: Array
    sharp: Array
    sharpness: Array
    pixel_size: float
    notes: tuple[Note, ...]


def refocus(
    intensities: ArrayLike,
    setup: Setup,
    *,
    flat: ArrayLike | None = None,
    dark: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    gamma: float | str | None = None,
    threads: int | None = None,
    callback: Callable[[Array], object] | None = None,
) -> DepthMap:
    """Back-propagate one hologram over many distances, and find where each part is sharpest.

    Parameters
    ----------
    intensities : array_like, shape (rows, columns)
        One hologram.
    setup : Setup
        Its distances are those to try, from an object to the hologram.
    flat, dark, mask, gamma, threads
        As for `reconstruct`.
    callback : callable, optional
        It is given the amplitude at each distance in turn, and may keep it. Otherwise no amplitude
        is kept, so the memory does not grow with the number of distances.

    Returns
    -------
    DepthMap
        Each pixel's sharpest distance, and the amplitude there.

    Raises
    ------
    InputError
        If there are several images, or the setup is not that of one plane in the near field.

    Notes
    -----
    The sharpness is the standard deviation of the modulus of the complex wave's gradient, over its
    mean. Both are taken in a window of about 20 pixels, or of as many widths of the finest detail.
    Objects that lie closer together get the depth of the strongest. A clear sphere acts as a lens,
    and is found at its focal spot.

    Examples
    --------
    >>> speck = np.ones((64, 64))
    >>> speck[30:33, 30:33] = 0
    >>> hologram = pp.simulate(speck, pp.Setup(532e-9, 2e-6, [0.4e-3]))
    >>> setup, stack = pp.Setup(532e-9, 2e-6, np.linspace(0.1e-3, 1e-3, 10)), []
    >>> found = pp.refocus(hologram, setup, callback=stack.append)
    >>> round(float(found.depth[31, 31]) * 1e3, 1), np.shape(stack)
    (0.4, (10, 64, 64))
    """
    if not (callback is None or callable(callback)):
        raise TypeError(f"callback is {callback!r}; expected a function")
    sweep = Sweep(intensities, setup, flat=flat, dark=dark, mask=mask, gamma=gamma, threads=threads)
    warn_of_doubts(sweep.found.notes)
    for amplitude in sweep:
        if callback:
            callback(amplitude)
    return sweep.found


class Sweep:
    """Yields the amplitude at each distance, and keeps the sharpest so far in `found`."""

    def __init__(self, intensities: ArrayLike, setup: Setup, **calibration: Any) -> None:
        images, self._setup = as_stack(intensities), _of_one_plane(checked_setup(setup))
        if len(images) > 1:
            raise InputError(f"intensities has {len(images)} images; expected one hologram")
        farthest = replace(self._setup, distances=[max(setup.distances, key=abs)])
        options = {"algorithm": "backpropagation", **calibration}
        frame = prepare(images, Experiment.of(farthest, images.shape[1:], **options))
        self._planes = bridged(frame.planes)
        depth, sharp = np.zeros((2, *frame.planes.grid.view), np.float32)
        sharpness = np.full_like(sharp, -np.inf)
        self.found = DepthMap(depth, sharp, sharpness, field_pixel_size(setup), frame.notes)

    def __iter__(self) -> Iterator[Array]:
        planes, setup, found = self._planes, self._setup, self.found
        detail = finest_detail(setup, planes.shape)
        for distance, wave in zip(setup.distances, at_each_distance(planes, setup), strict=True):
            amplitude, sharpness = np.abs(wave) * planes.unit, local_sharpness(wave, detail)
            sharper = sharpness > found.sharpness
            np.copyto(found.depth, distance, where=sharper)
            np.copyto(found.sharp, amplitude, where=sharper)
            np.copyto(found.sharpness, sharpness, where=sharper)
            yield amplitude


def _of_one_plane(setup: Setup) -> Setup:
    """Check that only the distance differs between the planes. A blur does not matter here."""
    if not near_field(setup):
        raise InputError('refocus needs the `propagator` "angular-spectrum" or "fresnel"')
    for name in ("wavelength", "pixel_size", "offsets"):
        if isinstance(getattr(setup, name), tuple):
            raise InputError(
                f"`{name}` has a value for each plane; expected the setup of one hologram, with "
                "only its distances as a list"
            )
    return replace(setup, blur=None, psf=None)
