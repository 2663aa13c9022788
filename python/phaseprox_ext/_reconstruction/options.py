"""The options of a reconstruction, checked once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array, as_array, finite, is_auto, one_of, positive, whole
from .._solvers.algorithms import ALGORITHMS
from .._terms.noise import NoiseModel
from .._terms.priors import OBJECTS, PhaseBounds, Prior, Term, TotalVariation
from .spectrum import LinearStart
from .start_names import STARTS


@dataclass(frozen=True)
class Options:
    """See `Reconstructor`. With every "auto" replaced, this is the record of a run."""

    noise: NoiseModel | Sequence[NoiseModel | Term] | str = "auto"
    priors: Sequence[Prior | str] | str = "auto"
    algorithm: str = "auto"
    alpha: float | str = "auto"
    iterations: int | str = "auto"
    relaxation: float | str = "auto"
    start: str | LinearStart | Array = "auto"
    object: str = "auto"
    delta_beta: float | None = None
    flux: Sequence[float] | str = "auto"
    saturation: float | str | None = "auto"
    hot_pixels: bool | str = "auto"
    register: bool = False
    refine_distances: bool = False
    dtype: Any = "complex64"
    reproducible: bool = False

    def __post_init__(self) -> None:
        one_of("algorithm", self.algorithm, ("auto", *ALGORITHMS))
        one_of("object", self.object, ("auto", *OBJECTS))
        self._check("alpha", ("auto", "morozov"), positive)
        self._check("iterations", ("auto", "morozov"), lambda name, n: whole(name, n, 1))
        self._check("relaxation", ("auto",), self._relaxation)
        self._check("start", STARTS, _start)
        self._check("flux", ("auto", "match", "keep"), _flux)
        self._check("saturation", ("auto",), lambda name, x: x if x is None else finite(name, x))
        self._check("hot_pixels", ("auto",), lambda _, flag: bool(flag))
        self._check("noise", ("auto",), _noise)
        object.__setattr__(self, "priors", _priors("priors", self.priors))
        if np.dtype(self.dtype).name not in ("complex64", "complex128"):
            raise ValueError(f"dtype is {self.dtype}; expected complex64 or complex128")
        object.__setattr__(self, "dtype", np.dtype(self.dtype).name)
        self._check_object()

    @property
    def automatic(self) -> bool:
        """Whether the choice of priors is left to us."""
        return any(map(is_auto, self.priors))

    @property
    def plain(self) -> bool:
        """Whether this is the paper's method: nothing but the planes."""
        return self.priors == () and self.object in ("auto", "complex")

    def _check(self, name: str, words: tuple[str, ...], check: Any) -> None:
        value = getattr(self, name)
        checked = one_of(name, value, words) if isinstance(value, str) else check(name, value)
        object.__setattr__(self, name, checked)

    def _relaxation(self, name: str, value: Any) -> float:
        relaxation = positive(name, value)
        if relaxation > 1 if self.algorithm == "raar" else relaxation >= 2:
            limit = "at most 1, for RAAR's beta" if self.algorithm == "raar" else "under 2"
            raise ValueError(f"{name} is {value}; expected {limit}")
        return relaxation

    def _check_object(self) -> None:
        if (self.object == "homogeneous") != (self.delta_beta is not None):
            raise ValueError(
                f"object is {self.object!r} and delta_beta is {self.delta_beta}; "
                "expected a delta_beta for a homogeneous object, and for no other"
            )
        if self.delta_beta is not None and finite("delta_beta", self.delta_beta) == 0:
            raise ValueError("delta_beta is 0; expected another number, or an amplitude object")
        for prior in self.priors if self.object == "amplitude" else ():
            on_phase = isinstance(prior, TotalVariation) and prior.of == "phase"
            if on_phase or isinstance(prior, PhaseBounds):
                raise ValueError(
                    f"priors holds {prior}; expected none on an amplitude object's phase"
                )


def _start(name: str, value: Any) -> LinearStart | Array:
    if isinstance(value, LinearStart):
        return value
    field = as_array(name, value)
    if field.ndim != 2 or field.dtype.kind not in "iufc" or not np.isfinite(field).all():
        raise ValueError(f"{name} has shape {field.shape}; expected a 2-D field of finite numbers")
    return field


def _flux(name: str, value: Any) -> tuple[float, ...]:
    return tuple(positive(name, each) for each in np.atleast_1d(value))


def _noise(name: str, value: Any) -> NoiseModel | tuple[NoiseModel | Term, ...]:
    if isinstance(value, NoiseModel):
        return value
    if not isinstance(value, Sequence) or not all(isinstance(v, NoiseModel | Term) for v in value):
        raise TypeError(
            f'{name} is {value!r}; expected "auto", a noise model such as Gaussian(0.1), or a '
            "list with a noise model or a term for each plane"
        )
    return tuple(value)


def _priors(name: str, value: Any) -> tuple[Prior | str, ...]:
    if is_auto(value):
        return ("auto",)
    if isinstance(value, str) or not isinstance(value, Sequence):
        raise TypeError(f'{name} is {value!r}; expected "auto" or a list')
    for prior in value:
        if not is_auto(prior) and (isinstance(prior, type) or not isinstance(prior, Prior)):
            raise TypeError(f"{name} holds {prior!r}; expected a prior, or an object with a prox")
    return tuple(value)
