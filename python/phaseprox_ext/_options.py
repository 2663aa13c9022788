"""The options of a reconstruction, checked once."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._checks import (
    Array,
    InputError,
    as_array,
    check_field,
    finite,
    non_negative,
    one_of,
    positive,
    whole,
)
from ._solve import DIRECT, LinearStart
from ._terms import OBJECTS, NoiseModel, PhaseBounds, Prior, Term, TotalVariation

ALGORITHMS = ("auto", "gs", "dr", "ppxa", "raar", *DIRECT)
STARTS = ("auto", "linear", "measured", "flat", "random", "point", *DIRECT)


@dataclass(frozen=True)
class Options:
    """What the user asked for. See `Reconstructor`."""

    noise: NoiseModel | Sequence[NoiseModel | Term] | str = "auto"
    priors: Sequence[Prior | Term | str] | str = "auto"
    algorithm: str = "auto"
    alpha: float | str | None = "auto"
    iterations: int | str = "auto"
    relaxation: float | str | None = "auto"
    schedule: Sequence[tuple[int, int]] | str = "auto"
    start: str | LinearStart | Array = "auto"
    object: str = "auto"
    delta_beta: float | str | None = None
    flux: Sequence[float] | str = "auto"
    saturation: float | str | None = "auto"
    hot_pixels: bool | str = "auto"
    register: bool = False
    refine_distances: bool = False
    dtype: Any = "complex64"
    reproducible: bool = False
    gamma: float | str | None = None
    background: float | Sequence[float] | str | None = None
    gaps: bool = True
    mosaic: Sequence[Sequence[float]] | str | None = "auto"
    envelope: Sequence[float] | str | None = "auto"
    flat_modes: int | str = "auto"
    bad_frames: bool = True

    def __post_init__(self) -> None:
        one_of("algorithm", self.algorithm, ALGORITHMS)
        one_of("object", self.object, ("auto", *OBJECTS))
        direct = (
            self.algorithm in DIRECT
        )  # it has no step and no iterations, and its settings say so
        if not direct or self.alpha is not None:
            check_field(self, "alpha", positive, "auto", "morozov")
        if not direct or self.relaxation is not None:
            check_field(self, "relaxation", self._relaxation, "auto")
        check_field(
            self, "iterations", lambda name, n: whole(name, n, 1 - direct), "auto", "morozov"
        )
        check_field(self, "schedule", _schedule, "auto")
        check_field(self, "start", _start, *STARTS)
        check_field(self, "flux", _flux, "auto", "match", "air", "keep")
        check_field(self, "saturation", _optional(finite), "auto")
        check_field(self, "hot_pixels", lambda _, flag: bool(flag), "auto")
        check_field(self, "gamma", _optional(positive), "srgb")
        check_field(self, "background", _optional(_levels), "auto")
        check_field(self, "mosaic", _optional(_mosaic), "auto")
        check_field(self, "envelope", _optional(_envelope), "auto")
        check_field(self, "flat_modes", lambda name, n: whole(name, n, 0), "auto")
        check_field(self, "gaps", _switch)
        check_field(self, "bad_frames", _switch)
        check_field(self, "noise", _noise, "auto")
        check_field(self, "priors", _priors)
        check_field(self, "dtype", _dtype)
        self._check_object()

    def _relaxation(self, name: str, value: Any) -> float:
        relaxation = positive(name, value)
        if relaxation > 1 if self.algorithm == "raar" else relaxation >= 2:
            limit = "at most 1, for RAAR's beta" if self.algorithm == "raar" else "under 2"
            raise InputError(f"{name} is {value}; expected {limit}")
        return relaxation

    def _check_object(self) -> None:
        if self.object in OBJECTS and (self.object == "homogeneous") == (self.delta_beta is None):
            raise InputError(
                f"object is {self.object!r} and delta_beta is {self.delta_beta}; "
                "expected a delta_beta for a homogeneous object, and for no other"
            )
        check_field(self, "delta_beta", _optional(finite), "auto")
        if self.delta_beta == 0:
            raise InputError("delta_beta is 0; expected another number, or an amplitude object")
        for prior in self.priors if self.object == "amplitude" else ():
            on_phase = isinstance(prior, TotalVariation) and prior.of == "phase"
            if on_phase or isinstance(prior, PhaseBounds):
                raise InputError(
                    f"priors holds {prior}; expected none on an amplitude object's phase"
                )


def _optional(check: Callable[[str, Any], Any]) -> Callable[[str, Any], Any]:
    return lambda name, value: None if value is None else check(name, value)


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} is {value!r}; expected True or False")
    return bool(value)


def _levels(name: str, value: Any) -> tuple[float, ...]:
    return tuple(non_negative(name, each) for each in np.atleast_1d(value))


def _mosaic(name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    if not np.size(value) or np.size(value) % 4 or not np.reshape(value, (-1, 4)).any(axis=1).all():
        raise InputError(f"{name} is {value!r}; expected four gains, or four for each plane")
    return tuple(tuple(non_negative(name, g) for g in cell) for cell in np.reshape(value, (-1, 4)))


def _envelope(name: str, value: Any) -> tuple[float, ...]:
    if np.shape(value) not in ((6,), (15,)):
        raise InputError(
            f"{name} is {value!r}; expected the 6 or 15 numbers of a result's settings"
        )
    return tuple(finite(name, each) for each in value)


def _start(name: str, value: Any) -> LinearStart | Array:
    if isinstance(value, LinearStart):
        return value
    field = as_array(name, value)
    if field.ndim != 2 or field.dtype.kind not in "iufc" or not np.isfinite(field).all():
        raise InputError(f"{name} has shape {field.shape}; expected a 2-D field of finite numbers")
    return field


def _schedule(name: str, value: Any) -> tuple[tuple[int, int], ...]:
    if not isinstance(value, Sequence) or any(np.shape(stage) != (2,) for stage in value):
        raise InputError(f"{name} is {value!r}; expected pairs of a binning and its iterations")
    stages = tuple(
        (whole("a binning", b, 1), whole("a stage's iterations", n, 1)) for b, n in value
    )
    binnings = [binning for binning, _ in stages]
    if stages and (binnings[-1] != 1 or binnings != sorted(set(binnings), reverse=True)):
        raise InputError(f"{name} has the binnings {binnings}; expected them to fall to 1")
    return stages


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


def _priors(name: str, value: Any) -> tuple[Prior | Term | str, ...]:
    if not isinstance(value, Sequence):
        raise TypeError(f'{name} is {value!r}; expected "auto" or a list')
    priors = (value,) if isinstance(value, str) else tuple(value)
    for prior in priors:
        if isinstance(prior, str):
            one_of(name, prior, ("auto",))
        elif isinstance(prior, type) or not isinstance(prior, Prior | Term):
            raise TypeError(f"{name} holds {prior!r}; expected a prior, or an object with a prox")
    return priors


def _dtype(name: str, value: Any) -> str:
    with contextlib.suppress(TypeError):
        value = np.dtype(value).name
    return one_of(name, value, ("complex64", "complex128"))
