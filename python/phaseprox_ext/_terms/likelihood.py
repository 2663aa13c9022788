"""A noise model bound to its data, in the one form that the kernels take."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from .. import _core
from .._checks import Array
from .._optics import Propagation, Transfer
from .split import PixelTerm, SplitTerm

Values = float | Array


@dataclass(frozen=True)
class Likelihood(ABC):
    """The misfit of an intensity at each pixel: `weight` times a subclass's `deviation`.

    A weight of 0 marks a pixel as unmeasured, and a negative one as held out: scored, not fitted.
    """

    data: Array
    weight: Values = 1.0
    background: Values = 0.0

    root: ClassVar[str]  # the name of its kernel
    degree: ClassVar[float]  # the deviation grows with this power of the unit of intensity
    share: ClassVar[float] = 1.0  # the f of the prox over the misfit
    counts: ClassVar[bool] = False  # whether the data cannot be negative
    statistical: ClassVar[bool] = True  # whether the misfit's size tells how good a fit is

    @abstractmethod
    def deviation(self, intensity: Array) -> Array:
        """Of each pixel from its data. The kernel has the same formula."""

    @abstractmethod
    def curvature(self, intensity: float) -> float:
        """The second derivative of f by the modulus, for weight 1, near a fit of this intensity."""

    def expected_misfit(self) -> float:
        """The mean misfit that the true intensity would have."""
        return 1.0

    def step(self, alpha: float) -> float:
        """What the kernel takes as its step."""
        return alpha

    def misfit(self, intensity: Array) -> Array:
        return np.asarray(self.deviation(intensity) * np.abs(self.weight))

    def stiffness(self, intensity: float) -> float:
        return self.mean(self.weight) * self.curvature(intensity)

    def split(
        self, propagation: Propagation, transfers: Sequence[Transfer], alpha: float
    ) -> SplitTerm:
        maps = [v if isinstance(v, np.ndarray) else None for v in (self.weight, self.background)]
        weight = self.weight if maps[0] is None else 1.0
        background = self.background if maps[1] is None else 0.0
        model = _core.Model(self.root, self.step(alpha), float(weight), float(background))
        return PixelTerm(propagation, transfers, model, (self.data, *maps))

    def over(self, illumination: Values) -> Self:
        """The same likelihood, of the intensity divided by a positive `illumination`."""
        dark = np.ndim(self.background) == 0 and self.background == 0
        return replace(
            self,
            data=self._like_data(self.data / illumination),
            weight=self._like_data(self.weight * illumination**self.degree),
            background=0.0 if dark else self._like_data(self.background / illumination),
        )

    def times(self, factor: Values) -> Self:
        return replace(self, weight=self._like_data(self.weight * factor))

    def mapped(self, function: Any) -> Self:
        """With a function applied to the data and to the other maps."""
        values = {name: getattr(self, name) for name in ("data", "weight", "background")}
        return replace(self, **{name: function(v) for name, v in values.items() if np.ndim(v)})

    def masked(self, measured: Array | None) -> Self:
        """With weight 0 and harmless values wherever `measured` is false."""
        if measured is None:
            return self
        return self.times(measured).mapped(lambda values: np.where(measured, values, 0))

    @property
    def fitted(self) -> Array | None:
        """Where the data count; None for everywhere."""
        return self.weight > 0 if isinstance(self.weight, np.ndarray) else None

    @cached_property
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

    def _like_data(self, values: Any) -> Any:
        if np.ndim(values) == 0:
            return float(values)
        return np.broadcast_to(values, self.data.shape).astype(self.data.dtype, copy=False)
