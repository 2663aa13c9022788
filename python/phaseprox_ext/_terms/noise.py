"""Noise models. Each turns raw frames into a `Likelihood`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._checks import Array, broadcast, finite, is_auto, non_negative, positive, real_array
from .._operators import measured_in
from .data_term import DataTerm
from .likelihood import Likelihood, Values

Noise = _core.Noise


class NoiseModel(ABC):
    def bind(
        self,
        data: ArrayLike,
        *,
        mask: ArrayLike | None = None,
        block: Sequence[int] | None = None,
        threads: int | None = None,
    ) -> DataTerm:
        """This model of these data, as a term for other people's solvers.

        `mask` is true where measured. With `block`, the field is that much larger than `data`.
        """
        values = real_array("data", data)
        values = values.astype(np.result_type(values, np.float32))
        measured = None
        if (mask := measured_in(data, mask)) is not None:
            measured = broadcast("mask", real_array("mask", mask).astype(bool), values.shape)
            values[~measured] = 0
        if not np.isfinite(values).all():
            raise ValueError(
                "data is not finite at a measured pixel; correct it, or mask that pixel"
            )
        return DataTerm(self._likelihood(values, 0.0).masked(measured), block, threads)

    @abstractmethod
    def _likelihood(self, data: Array, dark: Values) -> Likelihood:
        """`data` are finite, and `dark` is what the detector reads without light."""


@dataclass(frozen=True)
class Gaussian(NoiseModel):
    """Additive noise: f = (|u|^2 - data)^2 / sigma^2.

    `sigma` is the standard deviation in the data's own unit: a number, a map, or "auto".
    """

    sigma: float | Array | str = "auto"

    def __post_init__(self) -> None:
        if not is_auto(self.sigma):
            object.__setattr__(self, "sigma", _number_or_map("sigma", self.sigma, zero=False))

    def _likelihood(self, data: Array, dark: Values) -> Likelihood:
        if isinstance(self.sigma, str):
            raise ValueError('sigma is "auto"; expected a number or a map to bind data')
        weight = _like("sigma", self.sigma, data) ** -2
        return Likelihood(Noise.gaussian, _minus(data, dark), weight)


@dataclass(frozen=True)
class Poisson(NoiseModel):
    """Photon counts: f = |u|^2 - data log(|u|^2 + background), with a number or a map."""

    background: float | Array = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "background", _number_or_map("background", self.background))

    def _likelihood(self, data: Array, dark: Values) -> Likelihood:
        if data.min(initial=0) < 0:
            raise ValueError(
                f"data has the count {data.min():g}; expected 0 or more under Poisson noise. Pass "
                "raw counts and the dark frame apart, or choose Gaussian noise"
            )
        background = _like("background", self.background, data)
        if np.any(dark):
            background = background + np.maximum(dark, 0)
        return Likelihood(Noise.poisson, data, 1.0, background)


@dataclass(frozen=True)
class SignalDependent(NoiseModel):
    """Photon counts treated as Gaussian, with the variance max(data, background).

    Where both are 0 the variance is 1.
    """

    background: float | Array = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "background", _number_or_map("background", self.background))

    def _likelihood(self, data: Array, dark: Values) -> Likelihood:
        background = _like("background", self.background, data) + dark
        variance = np.maximum(data, background)
        return Likelihood(
            Noise.gaussian, data - background, 1 / np.where(variance > 0, variance, 1)
        )


@dataclass(frozen=True)
class Camera(NoiseModel):
    """Shot noise and read noise, for data in the camera's counts.

    `gain` is in electrons per count and `read_noise` in electrons rms. `offset` is the count
    without light, unless a dark frame gives it. The electrons plus the read noise's variance are
    treated as Poisson, which has the right mean and variance at every level.
    """

    gain: float
    read_noise: float = 0.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "gain", positive("gain", self.gain))
        object.__setattr__(self, "read_noise", non_negative("read_noise", self.read_noise))
        object.__setattr__(self, "offset", finite("offset", self.offset))

    def _likelihood(self, data: Array, dark: Values) -> Likelihood:
        pedestal = self.read_noise**2 / self.gain
        counts = np.maximum(data - (dark if np.any(dark) else self.offset) + pedestal, 0)
        return Likelihood(Noise.poisson, counts, self.gain, pedestal)


@dataclass(frozen=True)
class Projection(NoiseModel):
    """No noise model: the classical modulus projection, relaxed if `beta` is under 1."""

    beta: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "beta", finite("beta", self.beta))
        if not 0 <= self.beta <= 1:
            raise ValueError(f"beta is {self.beta}; expected a number from 0 to 1")

    def _likelihood(self, data: Array, dark: Values) -> Likelihood:
        return Likelihood(Noise.projection, _minus(data, dark), beta=self.beta)


def _number_or_map(name: str, value: Any, *, zero: bool = True) -> Values:
    check = non_negative if zero else positive
    if isinstance(value, str) or np.ndim(value) == 0:
        return check(name, value)
    array = real_array(name, value).astype(float)
    check(f"the least entry of {name}", array.min())
    check(f"the largest entry of {name}", array.max())
    return array


def _like(name: str, values: Values, data: Array) -> Values:
    if isinstance(values, np.ndarray):
        return broadcast(name, values, data.shape).astype(data.dtype)
    return values


def _minus(data: Array, dark: Values) -> Array:
    return data - dark if np.any(dark) else data
