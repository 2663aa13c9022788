"""Noise models. Each turns raw frames into a `Likelihood`.

The package's exports, the command's flags and the result files all take the models from here.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import MISSING, dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array, InputError, check_field
from .._operators import measured_in
from .data_term import DataTerm
from .likelihood import Likelihood, Values

__all__ = ["Gaussian", "Poisson", "SignalDependent", "Camera", "Projection"]  # noqa: RUF022

_SAMPLES = 30000  # pixels, from which a mean follows to a part in a thousand


class GaussianLikelihood(Likelihood):
    root, degree = "gaussian", 2

    def deviation(self, reading: Array) -> Array:
        return np.asarray((reading + self.background - self.data) ** 2)

    def curvature(self, intensity: float) -> float:
        return 8 * intensity


class PoissonLikelihood(Likelihood):
    """The misfit is the deviance, which is twice f."""

    root, degree, share, counts = "poisson", 1, 0.5, True

    def deviation(self, reading: Array) -> Array:
        data, mean = self.data, reading + self.background
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(2 * (mean - data - np.where(data > 0, data * np.log(mean / data), 0)))

    def curvature(self, intensity: float) -> float:
        return 4 * intensity / (intensity + self.mean_background)

    def expected_misfit(self) -> float:
        step = self.data.size // _SAMPLES | 1
        some = self.mapped(lambda image: image.reshape(1, -1)[:, ::step])
        some = some if some.count else self
        counts = some.data * (some.weight * some.factor)
        return some.mean(np.interp(counts, *_deviance_by_count(), right=1))


@dataclass(frozen=True)
class ProjectionDistance(Likelihood):
    """The squared distance to the measured modulus, which is only reported."""

    beta: float = 1.0
    root, degree, statistical = "projection", 1, False

    def deviation(self, reading: Array) -> Array:
        measured = np.maximum(self.data - self.background, 0)
        return np.asarray((np.sqrt(reading) - np.sqrt(measured)) ** 2)

    def curvature(self, intensity: float) -> float:
        return 2.0

    def step(self, alpha: float) -> float:
        return self.beta


def _flag(text: str, default: Any = MISSING, *, maps: bool = False, name: str = "") -> Any:
    """A field with the help of its flag. With `maps`, the flag takes a file too."""
    return field(default=default, metadata={"help": text, "maps": maps, "name": name})


class NoiseModel(ABC):
    _word: ClassVar[str]  # for --noise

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
        values = check.real_array("data", data)
        values = values.astype(np.result_type(values, np.float32))
        measured = None
        if (mask := measured_in(data, mask)) is not None:
            measured = check.broadcast("mask", check.real_array("mask", mask), values.shape) != 0
            values[~measured] = 0
        if not np.isfinite(values).all():
            raise InputError(
                "data is not finite at a measured pixel; correct it, or mask that pixel"
            )
        return DataTerm(self._likelihood(values, 0.0).masked(measured), block, threads)

    @abstractmethod
    def _likelihood(self, data: Array, dark: Values) -> Likelihood:
        """`data` are finite, and `dark` is what the detector reads without light."""

    def _draw(self, clean: Array, random: "np.random.Generator") -> Any:
        """Noisy data of these intensities."""
        raise InputError(f"noise is {self}; expected a model that noise can be drawn from")


@dataclass(frozen=True)
class Gaussian(NoiseModel):
    """Additive noise: f = (|u|^2 - data)^2 / sigma^2.

    `sigma` is the standard deviation in the data's own unit: a number, a map, or "auto".
    """

    sigma: float | Array | str = _flag("standard deviation of Gaussian noise", "auto", maps=True)
    _word = "gaussian"

    def __post_init__(self) -> None:
        check_field(self, "sigma", functools.partial(_number_or_map, limit=check.positive), "auto")

    def _likelihood(self, data: Array, dark: Values) -> Likelihood:
        return GaussianLikelihood(data, _like("sigma", self.sigma, data) ** -2, dark)

    def _draw(self, clean: Array, random: "np.random.Generator") -> Any:
        return random.normal(clean, _like("sigma", self.sigma, clean))


@dataclass(frozen=True)
class _Counts(NoiseModel):
    background: float | Array = _flag(
        "auto for a constant level; or the mean dark count under Poisson noise", 0.0, maps=True
    )

    def __post_init__(self) -> None:
        check_field(self, "background", _number_or_map)

    def _draw(self, clean: Array, random: "np.random.Generator") -> Any:
        return random.poisson(clean + self.background)


class Poisson(_Counts):
    """Photon counts: f = |u|^2 - data log(|u|^2 + background), with a number or a map."""

    _word = "poisson"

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

    Where both are 0 the variance is 1.
    """

    _word = "signal-dependent"

    def _likelihood(self, data: Array, dark: Values) -> Likelihood:
        background = _like("background", self.background, data) + dark
        variance = np.maximum(data, background)
        return GaussianLikelihood(data - background, 1 / np.where(variance > 0, variance, 1))


@dataclass(frozen=True)
class Camera(NoiseModel):
    """Shot noise and read noise, for data in the camera's counts.

    `gain` is in electrons per count and `read_noise` in electrons rms. `offset` is the count
    without light, unless a dark frame gives it. The electrons plus the read noise's variance are
    treated as Poisson, which has the right mean and variance at every level.
    """

    gain: float = _flag("of a camera, in electrons per count")
    read_noise: float = _flag("of a camera, in electrons", 0.0)
    offset: float = _flag("a camera's count without light or dark frame", 0.0, name="camera_offset")
    _word = "camera"

    def __post_init__(self) -> None:
        check_field(self, "gain", check.positive)
        check_field(self, "read_noise", check.non_negative)
        check_field(self, "offset", check.finite)

    def _likelihood(self, data: Array, dark: Values) -> Likelihood:
        pedestal = self.read_noise**2 / self.gain
        counts = np.maximum(data - (dark if np.ndim(dark) else self.offset) + pedestal, 0)
        return PoissonLikelihood(counts, self.gain, pedestal)

    def _draw(self, clean: Array, random: "np.random.Generator") -> Any:
        return random.normal(random.poisson(clean), self.read_noise) / self.gain + self.offset


@dataclass(frozen=True)
class Projection(NoiseModel):
    """No noise model: the classical modulus projection, relaxed if `beta` is under 1."""

    beta: float = _flag("relaxes the projection that --noise none stands for", 1.0)
    _word = "none"

    def __post_init__(self) -> None:
        check_field(self, "beta", check.finite)
        if not 0 <= self.beta <= 1:
            raise InputError(f"beta is {self.beta}; expected a number from 0 to 1")

    def _likelihood(self, data: Array, dark: Values) -> Likelihood:
        return ProjectionDistance(data, 1.0, dark, beta=self.beta)


def _number_or_map(name: str, value: Any, limit: Any = check.non_negative) -> Values:
    if isinstance(value, str) or np.ndim(value) == 0:
        return float(limit(name, value))
    array = check.real_array(name, value).astype(float)
    limit(f"the least entry of {name}", array.min())
    limit(f"the largest entry of {name}", array.max())
    return array


def _like(name: str, values: Values | str, data: Array) -> Values:
    if isinstance(values, str):
        raise InputError(f'{name} is "{values}"; expected a number or a map here')
    if isinstance(values, np.ndarray):
        return check.broadcast(name, values, data.shape).astype(data.dtype, order="C")
    return values


@functools.cache
def _deviance_by_count() -> tuple[Array, Array]:
    """At low counts the expected deviance is not 1, and depends on the unknown means. So each
    count k contributes g(k), with g fitted so that its expectation is the deviance's."""
    counts = np.arange(120)
    means = np.geomspace(0.03, 50, 200)[:, None]
    log_factorials = np.cumsum(np.log(np.maximum(counts, 1)))
    chances = np.exp(counts * np.log(means) - means - log_factorials)
    deviances = 2 * (means - counts + counts * np.log(np.maximum(counts, 1) / means))
    excess = (chances * deviances).sum(axis=1) - 1
    ridge = 1e-5 * np.eye(counts.size)
    return counts, 1 + np.linalg.solve(chances.T @ chances + ridge, chances.T @ excess)
