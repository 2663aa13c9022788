"""The noise models. Each turns raw frames into a `Likelihood`."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import MISSING, dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base import (
    Array,
    Check,
    InputError,
    broadcast,
    check_field,
    finite,
    non_negative,
    positive,
    real_array,
)
from ._data_term import DataTerm
from ._deviations import GaussianLikelihood, PoissonLikelihood, ProjectionDistance
from ._likelihood import Likelihood, Values
from ._operator_calls import measured_in


def _described(text: str, default: Any = MISSING, *, maps: bool = False, name: str = "") -> Any:
    """Make a field with the help of the command's flag. With `maps`, the flag takes a file too."""
    return field(default=default, metadata={"help": text, "maps": maps, "name": name})


class NoiseModel(ABC):
    """The base of the noise models."""

    def bind(
        self,
        data: ArrayLike,
        *,
        mask: ArrayLike | None = None,
        block: Sequence[int] | None = None,
        threads: int | None = None,
    ) -> DataTerm:
        """Make the term that fits these data under this model, for any proximal solver.

        Parameters
        ----------
        data : array_like
            The measured intensities, of any shape.
        mask : array_like of bool, optional
            True where a pixel is measured.
        block : sequence of int, optional
            Along each axis, how many elements of the field add up to one pixel of the data.
        threads : int, optional
            The most threads to use.

        Returns
        -------
        DataTerm

        Raises
        ------
        InputError
            If a measured pixel is not finite, or is not possible under this model.

        Examples
        --------
        >>> pp.Poisson().bind(np.ones((8, 8)), block=(2, 2)).shape
        (16, 16)
        """
        values = real_array("data", data)
        values = values.astype(np.result_type(values, np.float32))
        measured = None
        if (mask := measured_in(data, mask)) is not None:
            measured = broadcast("mask", real_array("mask", mask), values.shape) != 0
            values[~measured] = 0
        if not np.isfinite(values).all():
            raise InputError(
                "data is not finite at a measured pixel; correct it, or mask that pixel"
            )
        return DataTerm(self._likelihood(values, 0.0).masked(measured), block, threads)

    @abstractmethod
    def _likelihood(self, data: Array, dark: Values) -> Likelihood:
        """Bind finite data. `dark` is what the detector reads without light, or else 0."""

    def _draw(self, clean: Array, random: "np.random.Generator") -> Any:
        raise InputError(f"noise is {self}; expected a model that noise can be drawn from")


def likelihood_of(model: NoiseModel, data: Array, dark: Values = 0.0) -> Likelihood:
    """Bind a model to finite data. `dark` is what the detector reads without light."""
    return model._likelihood(data, dark)


def draw(model: NoiseModel, clean: Array, random: "np.random.Generator") -> Array:
    """Return noisy data of these intensities."""
    return np.asarray(model._draw(clean, random), clean.dtype)


@dataclass(frozen=True)
class Gaussian(NoiseModel):
    """Additive noise, with f = (|u|^2 - data)^2 / sigma^2.

    Parameters
    ----------
    sigma : float, array_like or "auto"
        The standard deviation, in the data's own unit. Only `reconstruct` can estimate it.

    References
    ----------
    F. Soulez, E. Thiebaut, A. Schutz, A. Ferrari, F. Courbin and M. Unser, Proximity operators for
    phase retrieval, Appl. Opt. 55, 7412 (2016).

    Examples
    --------
    >>> term = pp.Gaussian(sigma=0.5).bind([4.0])
    >>> term([2j]), term([1j])
    (0.0, 36.0)
    """

    sigma: float | Array | Literal["auto"] = _described(
        "The standard deviation of Gaussian noise.", "auto", maps=True
    )

    def __post_init__(self) -> None:
        check_field(self, "sigma", functools.partial(_number_or_map, limit=positive), "auto")

    def _likelihood(self, data: Array, dark: Values) -> Likelihood:
        return GaussianLikelihood(data, _like("sigma", self.sigma, data) ** -2, dark)

    def _draw(self, clean: Array, random: "np.random.Generator") -> Any:
        return random.normal(clean, _like("sigma", self.sigma, clean))


@dataclass(frozen=True)
class _Counts(NoiseModel):
    background: float | Array = _described(
        "The mean dark count under Poisson noise, or auto to find a constant level.", 0.0, maps=True
    )

    def __post_init__(self) -> None:
        check_field(self, "background", _number_or_map)

    def _draw(self, clean: Array, random: "np.random.Generator") -> Any:
        return random.poisson(clean + self.background)


class Poisson(_Counts):
    """Photon counts, with f = |u|^2 - data log(|u|^2 + background).

    Parameters
    ----------
    background : float or array_like
        The mean count without light.

    References
    ----------
    F. Soulez et al., Appl. Opt. 55, 7412 (2016).

    Examples
    --------
    >>> term = pp.Poisson(background=1.0).bind([5])
    >>> abs(term.prox([3j], 1e6)).round(3)  # a long step fits the count
    array([2.])
    """

    def _likelihood(self, data: Array, dark: Values) -> Likelihood:
        if data.min(initial=0) < 0:
            raise InputError(
                f"data has the count {data.min():g}; expected 0 or more under Poisson noise. Pass "
                "raw counts and the dark frame apart, or choose Gaussian noise"
            )
        background = _like("background", self.background, data)
        if isinstance(dark, np.ndarray):
            dark = dark if dark.min() >= 0 else np.maximum(dark, 0)
            background = background + dark if np.any(background) else dark
        return PoissonLikelihood(data, 1.0, background)


class SignalDependent(_Counts):
    """Photon counts treated as Gaussian, with the variance max(data, background).

    Where both are 0, the variance is 1.

    Parameters
    ----------
    background : float or array_like
        The mean count without light.

    References
    ----------
    F. Soulez et al., Appl. Opt. 55, 7412 (2016).

    Examples
    --------
    >>> pp.SignalDependent().bind([4])([0j])  # 4 counts are two standard deviations from none
    4.0
    """

    def _likelihood(self, data: Array, dark: Values) -> Likelihood:
        background = _like("background", self.background, data) + dark
        variance = np.maximum(data, background)
        return GaussianLikelihood(data - background, 1 / np.where(variance > 0, variance, 1))


@dataclass(frozen=True)
class Camera(NoiseModel):
    """Shot noise and read noise, for data in a camera's counts.

    Parameters
    ----------
    gain : float
        In electrons per count.
    read_noise : float
        In electrons, root mean square.
    offset : float
        The count without light. It stands for a uniform dark frame, under the data and under the
        flat, and a real dark frame replaces it. The `background` of `reconstruct` lies on top of
        it.

    Notes
    -----
    The electrons plus the variance of the read noise are treated as Poisson counts, which have the
    right mean and variance at every level.

    References
    ----------
    D. L. Snyder, A. M. Hammoud and R. L. White, J. Opt. Soc. Am. A 10, 1014 (1993).

    Examples
    --------
    >>> pp.Camera(gain=2.0, read_noise=3.0, offset=100).bind([109])([3.0])  # a perfect fit
    0.0
    """

    gain: float = _described("The camera's gain in electrons per count.")
    read_noise: float = _described("The camera's read noise in electrons.", 0.0)
    offset: float = _described(
        "The camera's count without light, for want of a dark.", 0.0, name="camera_offset"
    )

    def __post_init__(self) -> None:
        check_field(self, "gain", positive)
        check_field(self, "read_noise", non_negative)
        check_field(self, "offset", finite)

    def _likelihood(self, data: Array, dark: Values) -> Likelihood:
        # A map of the dark level already holds the offset.
        zero = dark if isinstance(dark, np.ndarray) else self.offset
        pedestal = self.read_noise**2 / self.gain
        return PoissonLikelihood(np.maximum(data - zero + pedestal, 0), self.gain, pedestal)

    def _draw(self, clean: Array, random: "np.random.Generator") -> Any:
        return random.normal(random.poisson(clean), self.read_noise) / self.gain + self.offset


@dataclass(frozen=True)
class Projection(NoiseModel):
    """No noise model: the classical modulus projection, which takes the data as exact.

    Parameters
    ----------
    beta : float
        From 0 to 1. Under 1, the modulus moves only this part of the way to the measured one.

    References
    ----------
    R. W. Gerchberg and W. O. Saxton, Optik 35, 237 (1972).

    Examples
    --------
    >>> pp.Projection().bind([4.0]).prox([1j], 1.0)
    array([0.+2.j])
    """

    beta: float = _described("The relaxation of the projection that --noise none stands for.", 1.0)

    def __post_init__(self) -> None:
        check_field(self, "beta", finite)
        if not 0 <= self.beta <= 1:
            raise InputError(f"beta is {self.beta}; expected a number from 0 to 1")

    def _likelihood(self, data: Array, dark: Values) -> Likelihood:
        return ProjectionDistance(data, 1.0, dark, beta=self.beta)


# By the command's word for each. The flags and the result files take the models from here.
NOISE_MODELS: dict[str, Any] = {
    "gaussian": Gaussian,
    "poisson": Poisson,
    "signal-dependent": SignalDependent,
    "camera": Camera,
    "none": Projection,
}


def _number_or_map(name: str, value: Any, limit: Check = non_negative) -> Values:
    if isinstance(value, str) or np.ndim(value) == 0:
        return float(limit(name, value))
    array = real_array(name, value).astype(float)
    limit(f"the least entry of {name}", array.min())
    limit(f"the largest entry of {name}", array.max())
    return array


def _like(name: str, values: Values | str, data: Array) -> Values:
    if isinstance(values, str):
        raise InputError(f'{name} is "{values}"; expected a number or a map here')
    if isinstance(values, np.ndarray):
        return broadcast(name, values, data.shape).astype(data.dtype, order="C")
    return values
