"""The direct methods as functions from arrays to arrays. They estimate and correct nothing."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._base import (
    Array,
    InputError,
    finite,
    positive,
    quick_mean,
    real_images,
    require_memory,
    thread_budget,
)
from .._planes import Illumination, Planes, at_finest_pixel
from ..optics import Setup, checked_setup, grid_for, near_field, shared_propagation
from ..terms import GaussianLikelihood, Material
from ._backpropagation import backpropagated
from ._contact import PaganinFilter, beer_lambert, paganin_phase
from ._plane_images import fine_images
from ._tikhonov import TikhonovFilter
from ._transport import transported_phase

_DARKEST = 1e-6  # of the mean transmission; it only keeps the logarithm finite
# A pixel of the padded grid takes these while one frame is filtered: once, and for each plane.
_BYTES_PER_PIXEL, _BYTES_PER_PLANE = 48, 10


def backpropagate(intensities: ArrayLike, setup: Setup, *, threads: int | None = None) -> Array:
    """Propagate the holograms' amplitudes back to the object, as classical holography does.

    Parameters
    ----------
    intensities : array_like, shape (..., planes, rows, columns)
        In any unit, without a dark level. Negative values count as 0. Leading axes are frames. If
        the setup has one distance, there is no axis of planes.
    setup : Setup
        The geometry. Its offsets are undone. A blur and a condenser are not.
    threads : int, optional
        The most threads to use.

    Returns
    -------
    numpy.ndarray of complex64, shape (..., rows, columns)
        The wave in the object plane on the field's pixels, in the square root of the data's unit.

    Raises
    ------
    InputError
        If a value is not finite, or a frame holds no light.

    Notes
    -----
    With H the propagation to a plane and I its intensity, the wave is the mean over the planes of
    ``adjoint(H) sqrt(I)``. A weak object comes out with half of its contrast. The other half forms
    the twin image, which lies over it as fringes, out of focus by twice the distance. So this shows
    where things lie, and does not measure their phase. Each image continues smoothly into the
    setup's padding.

    References
    ----------
    D. Gabor, Nature 161, 777 (1948).

    Examples
    --------
    >>> setup = pp.Setup(532e-9, 2e-6, [0.5e-3])
    >>> speck = np.ones((64, 64))
    >>> speck[20, 40] = 0
    >>> wave = pp.backpropagate(pp.simulate(speck, setup)[0], setup)
    >>> divmod(int(abs(wave).argmin()), 64)
    (20, 40)
    """
    stack = _Stack("intensities", intensities, setup, threads, np.complex64)
    return stack.mapped(lambda planes: backpropagated(planes)[planes.grid.window])


def paganin(
    transmission: ArrayLike, setup: Setup, delta_beta: float, *, threads: int | None = None
) -> Array:
    """Retrieve the phase of an object of one material by Paganin's filter.

    Parameters
    ----------
    transmission : array_like, shape (..., planes, rows, columns)
        Flat-corrected intensities, which are 1 in air. Leading axes are frames. If the setup has
        one distance, there is no axis of planes.
    setup : Setup
        The geometry. Its offsets are undone. A blur and a condenser are not.
    delta_beta : float
        The ratio delta / beta of the material's refractive index, 1 - delta + i beta.
    threads : int, optional
        The most threads to use.

    Returns
    -------
    numpy.ndarray of float32, shape (..., rows, columns)
        The phase in radians on the field's pixels, which is negative behind matter in X-rays.

    Raises
    ------
    InputError
        If a value is not finite, a frame holds no light, or the signs of `delta_beta` and a
        distance differ.

    Notes
    -----
    The spectrum is divided by ``1 + pi lambda z f^2 delta / beta``, and the phase is
    ``delta / (2 beta)`` times the logarithm of the result. This holds near contact, for any
    absorption. The image is reflected at its edges. Several planes are combined by least squares.

    References
    ----------
    D. Paganin, S. C. Mayo, T. E. Gureyev, P. R. Miller and S. W. Wilkins, J. Microsc. 206,
    33 (2002).

    Examples
    --------
    >>> setup = pp.Setup(wavelength=1e-10, pixel_size=1e-6, distances=[0.01])
    >>> slabs = np.full((3, 16, 16), np.exp(-0.02))  # each absorbs 2 %
    >>> phase = pp.paganin(slabs, setup, delta_beta=100)
    >>> phase.shape, round(float(phase.mean()), 3)
    ((3, 16, 16), -1.0)
    """
    material = _homogeneous(delta_beta)
    stack = _Stack("transmission", transmission, setup, threads)
    if stack.needs_resampling:
        return stack.mapped(lambda planes: paganin_phase(planes, material, _DARKEST))

    planned = PaganinFilter(setup, stack.propagation, material)
    for index, images in stack.frames():
        with np.errstate(invalid="ignore", over="ignore"):
            means = [stack.checked_mean(quick_mean(image), index) for image in images]
        floor = _DARKEST * min(1.0, sum(means) / len(means))
        contact = planned.contact_image(images)
        beer_lambert(contact, floor, 1.0, material, stack.results[index], stack.threads)
    return stack.results


def ctf(
    transmission: ArrayLike,
    setup: Setup,
    *,
    delta_beta: float | None = None,
    regularization: float = 1e-3,
    threads: int | None = None,
) -> Array:
    """Retrieve the phase of a weak object by inverting its contrast transfer functions.

    Parameters
    ----------
    transmission : array_like, shape (..., planes, rows, columns)
        Flat-corrected intensities, which are 1 in air. Leading axes are frames. If the setup has
        one distance, there is no axis of planes.
    setup : Setup
        The geometry. Its offsets, apertures and blur are part of the model.
    delta_beta : float, optional
        The ratio delta / beta of an object of one material. Without it, the object does not absorb.
    regularization : float
        Tikhonov's constant. It lets less noise through, and loses the frequencies at which the
        sum of s^2 is under it. To keep the bulk of a thick object, choose it well under
        ``(2 / delta_beta)^2``, or use `paganin`.
    threads : int, optional
        The most threads to use.

    Returns
    -------
    numpy.ndarray of float32, shape (..., rows, columns)
        The phase in radians on the field's pixels. Without `delta_beta`, its mean is near 0.

    Raises
    ------
    InputError
        If a value is not finite, or a frame holds no light.

    Notes
    -----
    Each plane responds to the phase with ``s = 2 (sin chi + cos chi beta / delta)``, where chi is
    about ``pi lambda z f^2``. With D the spectrum of a plane's contrast, that of the phase is
    ``sum(s D) / (sum(s^2) + regularization)``. For one material, a logarithm as in `paganin` then
    corrects for strong absorption.

    ``reconstruct(algorithm="ctf", alpha=a)`` runs the same filter, but its constant stands beside
    the mean of s^2 over the planes, so ``regularization = a * planes``. It also weights the planes
    by their noise, takes a tilt out of their light, and puts the air at the phase 0.

    References
    ----------
    P. Cloetens et al., Appl. Phys. Lett. 75, 2912 (1999).
    L. D. Turner et al., Opt. Express 12, 2960 (2004).

    Examples
    --------
    >>> setup = pp.Setup(532e-9, 2e-6, [0.4e-3, 0.9e-3], padding=0)
    >>> phase = 0.05 * np.sin(2 * np.pi * np.arange(64) / 16) * np.ones((64, 1))
    >>> holograms = pp.simulate(np.exp(1j * phase), setup)
    >>> np.allclose(pp.ctf(holograms, setup), phase, atol=0.005)
    True
    """
    material = Material("phase") if delta_beta is None else _homogeneous(delta_beta)
    regularization = positive("regularization", regularization)
    stack = _Stack("transmission", transmission, setup, threads)
    mirrored = bool(material.absorption) and setup.padding != 0
    planned = TikhonovFilter(setup, stack.propagation, material, regularization, mirrored=mirrored)
    grid = stack.propagation.grid
    if stack.needs_resampling:
        return stack.mapped(lambda each: planned.phase(fine_images(each), _DARKEST)[0][grid.window])

    for index, images in stack.frames():
        in_place = stack.results[index] if grid.shape == grid.view else None
        with np.errstate(invalid="ignore", over="ignore"):
            phase, means = planned.phase(images, _DARKEST, out=in_place)
        for mean in means:
            stack.checked_mean(mean, index)
        if in_place is None:
            stack.results[index] = phase[grid.window]
    return stack.results


def tie(intensities: ArrayLike, setup: Setup, *, threads: int | None = None) -> Array:
    """Retrieve the phase from planes near each other by the transport of intensity equation.

    Parameters
    ----------
    intensities : array_like, shape (..., planes, rows, columns)
        In any unit, without a dark level. Leading axes are frames. If the setup has one distance,
        there is no axis of planes, and the object is taken to be a phase object in even light.
    setup : Setup
        The geometry. Its offsets are undone. A blur and a condenser are not.
    threads : int, optional
        The most threads to use.

    Returns
    -------
    numpy.ndarray of float32, shape (..., rows, columns)
        The phase in radians on the field's pixels, with the mean 0.

    Raises
    ------
    InputError
        If a value is not finite, a frame holds no light, or the only distance is 0.

    Notes
    -----
    It solves ``dI/dz = -lambda / (2 pi) div(I grad phase)`` by conjugate gradients, with no flow
    across the frame's edge. A straight line through each pixel's readings gives dI/dz.

    References
    ----------
    M. R. Teague, J. Opt. Soc. Am. 73, 1434 (1983).

    Examples
    --------
    >>> setup = pp.Setup(532e-9, 2e-6, [-20e-6, 20e-6])
    >>> y, x = np.ogrid[-32:32, -32:32]
    >>> bump = np.exp(-(x**2 + y**2) / 100)
    >>> phase = pp.tie(pp.simulate(np.exp(1j * bump), setup), setup)
    >>> round(float(np.ptp(phase)), 1)
    1.0
    """

    def retrieve(planes: Planes) -> Array:
        mean = float(planes.means.mean()) / setup.upsample**2
        illumination = Illumination(bright_field=planes.one_distance)
        likelihoods = planes.divided_by([mean] * len(planes)).likelihoods
        return transported_phase(Planes(setup, planes.propagation, likelihoods, illumination))[1]

    return _Stack("intensities", intensities, setup, threads).mapped(retrieve)


def _homogeneous(delta_beta: float) -> Material:
    if finite("delta_beta", delta_beta) == 0:
        raise InputError("delta_beta is 0; expected another number")
    return Material("homogeneous", 1 / float(delta_beta))


class _Stack:
    """The checked frames of one call, and the room for their results."""

    def __init__(
        self,
        name: str,
        values: ArrayLike,
        setup: Setup,
        threads: int | None,
        dtype: DTypeLike = np.float32,
    ) -> None:
        self._name, self._setup = name, checked_setup(setup)
        self._values = _with_axis_of_planes(name, values, setup)
        if not near_field(setup):
            raise InputError("setup is not in the near field; expected angular-spectrum or fresnel")
        if isinstance(setup.blur, str):
            raise InputError(
                f"blur is {setup.blur!r}; expected a length, since nothing is estimated"
            )
        *frames, planes, rows, cols = self._values.shape
        grid = grid_for(setup, (rows, cols))
        per_pixel = _BYTES_PER_PIXEL + _BYTES_PER_PLANE * planes
        size = np.dtype(dtype).itemsize * math.prod([*frames, *grid.view])
        size += per_pixel * math.prod(grid.shape)
        require_memory("this phase retrieval", size, "Choose fewer frames or less padding.")
        self.threads = thread_budget(threads)
        self.propagation = shared_propagation(setup, grid, np.dtype(np.complex64), self.threads)
        self.results = np.empty((*frames, *grid.view), dtype)

    @property
    def needs_resampling(self) -> bool:
        """Whether the planes' pixels differ from the field's."""
        setup = self._setup
        return bool(setup.offsets or setup.upsample > 1 or np.ptp(setup.pixel_size))

    def frames(self) -> Iterator[tuple[tuple[int, ...], list[Array]]]:
        """Yield each frame's index, and its planes as the kernels take them."""
        for index in np.ndindex(self.results.shape[:-2]):
            yield index, [np.require(each, np.float32, ["C", "A"]) for each in self._values[index]]

    def mapped(self, retrieve: Callable[[Planes], Array]) -> Array:
        """Return what a function finds in each frame's planes."""
        # A detector pixel sums upsample^2 pixels of the field. With this gain a transmission of 1
        # is a field of 1, and with this weight every plane counts once in the filters.
        setup, area = self._setup, self._setup.upsample**2
        for index, images in self.frames():
            likelihoods = []
            for plane, image in enumerate(images):
                likelihood = GaussianLikelihood(image, area, gain=1 / area, threads=self.threads)
                self.checked_mean(likelihood.mean_signal, index)
                likelihoods.append(at_finest_pixel(likelihood, setup, plane))
            self.results[index] = retrieve(Planes(setup, self.propagation, likelihoods))
        return self.results

    def checked_mean(self, mean: float, frame: tuple[int, ...]) -> float:
        if 0 < mean < math.inf:
            return mean
        where = f" in frame {', '.join(map(str, frame))}" if frame else ""
        if math.isfinite(mean):
            raise InputError(f"{self._name} has the mean {mean:g}{where}; expected light")
        raise InputError(
            f"{self._name} holds values that are not finite{where}; fill those pixels, or use "
            "reconstruct, which masks them"
        )


def _with_axis_of_planes(name: str, values: ArrayLike, setup: Setup) -> Array:
    stack, count = real_images(name, values), len(setup.distances)
    if count == 1:
        return stack[..., None, :, :]
    if stack.ndim < 3 or stack.shape[-3] != count:
        raise InputError(
            f"{name} has shape {stack.shape}; expected (..., {count}, rows, columns), with a plane "
            "for each distance"
        )
    return stack
