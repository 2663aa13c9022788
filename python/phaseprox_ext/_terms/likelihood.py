"""A noise model bound to its data, in the one form that the kernels take."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .. import _core
from .._checks import Array

Values = float | Array


@dataclass(frozen=True)
class Likelihood:
    """The misfit of an intensity m at each pixel.

    Gaussian: weight (m - data)^2. Poisson: weight times the deviance of m + background from data.
    Projection: weight (sqrt(m) - sqrt(data))^2, which is only reported.

    A weight of 0 marks a pixel as unmeasured, and a negative one as held out: scored, not fitted.
    """

    noise: _core.Noise
    data: Array
    weight: Values = 1.0
    background: Values = 0.0
    beta: float = 1.0

    def over(self, illumination: Values) -> Self:
        """The same likelihood, of the intensity divided by a positive `illumination`."""
        power = 2 if self.noise == _core.Noise.gaussian else 1
        dark = np.ndim(self.background) == 0 and self.background == 0
        return replace(
            self,
            data=self._like_data(self.data / illumination),
            weight=self._like_data(self.weight * illumination**power),
            background=0.0 if dark else self._like_data(self.background / illumination),
        )

    def times(self, factor: Values) -> Self:
        return replace(self, weight=self._like_data(self.weight * factor))

    def part(self, window: tuple[slice, slice]) -> Self:
        maps = {name: v[window].copy() for name, v in vars(self).items() if np.ndim(v)}
        return replace(self, **maps)

    def masked(self, measured: Array | None) -> Self:
        """With weight 0 and harmless values wherever `measured` is false."""
        if measured is None:
            return self

        def cleared(values: Values) -> Array:
            return np.where(measured, values, 0).astype(self.data.dtype, copy=False)

        background = cleared(self.background) if np.ndim(self.background) else self.background
        return replace(
            self, data=cleared(self.data), weight=cleared(self.weight), background=background
        )

    @property
    def fitted(self) -> Array | None:
        """Where the data count; None for everywhere."""
        return self.weight > 0 if isinstance(self.weight, np.ndarray) else None

    @property
    def count(self) -> int:
        fitted = self.fitted
        return self.data.size if fitted is None else int(np.count_nonzero(fitted))

    @property
    def signal(self) -> Array:
        """The data without their background."""
        return self.data - self.background if np.any(self.background) else self.data

    def mean(self, values: Values) -> float:
        """The mean of a map over the fitted pixels."""
        if not isinstance(values, np.ndarray):
            return values
        fitted = self.fitted
        rows = values.sum(axis=-1) if fitted is None else (values * fitted).sum(axis=-1)
        return float(rows.sum(dtype=float)) / max(self.count, 1)

    def filled(self) -> Array:
        """The signal, with its mean at the pixels that are not fitted."""
        fitted, signal = self.fitted, self.signal
        return signal if fitted is None else np.where(fitted, signal, self.mean(signal))

    def misfit(self, intensity: Array) -> Array:
        """The misfit at each pixel, for use outside the iterations."""
        data = self.data
        if self.noise == _core.Noise.gaussian:
            each = (intensity - data) ** 2
        elif self.noise == _core.Noise.projection:
            each = (np.sqrt(intensity) - np.sqrt(np.maximum(data, 0))) ** 2
        else:
            mean = intensity + self.background
            with np.errstate(divide="ignore", invalid="ignore"):
                each = 2 * (mean - data - np.where(data > 0, data * np.log(mean / data), 0))
        return np.asarray(each * np.abs(self.weight))

    def stiffness(self, intensity: float) -> float:
        """The mean second derivative of f by the modulus, near a fit of this intensity."""
        weight = self.mean(self.weight)
        if self.noise == _core.Noise.gaussian:
            return 8 * weight * intensity
        if self.noise == _core.Noise.projection:
            return 2 * weight
        return 4 * weight * intensity / (intensity + self.mean(self.background))

    @property
    def share(self) -> float:
        """The f of a prox over the misfit: the Poisson f is half the deviance."""
        return 0.5 if self.noise == _core.Noise.poisson else 1.0

    @property
    def maps(self) -> tuple[Array, Array | None, Array | None]:
        """The data, and the weight and the background if they are maps."""
        weight, background = (
            values if isinstance(values, np.ndarray) else None
            for values in (self.weight, self.background)
        )
        return self.data, weight, background

    def model(self, alpha: float) -> _core.Model:
        """The scalars for the kernels, which take a step `alpha` on the noise model's f."""
        return _core.Model(
            self.noise,
            self.beta if self.noise == _core.Noise.projection else alpha,
            1.0 if isinstance(self.weight, np.ndarray) else self.weight,
            0.0 if isinstance(self.background, np.ndarray) else self.background,
        )

    def _like_data(self, values: Any) -> Any:
        if np.ndim(values) == 0:
            return float(values)
        return np.broadcast_to(values, self.data.shape).astype(self.data.dtype, copy=False)
