"""Checks of the options whose values are more than a number or a word."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base import Array, InputError, as_array, finite, non_negative, one_of, positive, whole
from ...direct import LinearStart
from ...terms import AnyTerm, NoiseModel, is_term
from ..findings import Findings


def noise(name: str, value: Any) -> NoiseModel | tuple[NoiseModel | AnyTerm, ...]:
    if isinstance(value, NoiseModel):
        return value
    is_list = isinstance(value, Sequence)
    if not is_list or not all(isinstance(each, NoiseModel) or is_term(each) for each in value):
        raise TypeError(
            f'{name} is {value!r}; expected "auto", a noise model such as Gaussian(0.1), or a '
            "list with a noise model or a term for each plane"
        )
    return tuple(value)


def priors(name: str, value: Any) -> tuple[AnyTerm | str, ...]:
    if not isinstance(value, Sequence):
        raise TypeError(f'{name} is {value!r}; expected "auto" or a list')
    listed = (value,) if isinstance(value, str) else tuple(value)
    for prior in listed:
        if isinstance(prior, str):
            one_of(name, prior, ("auto",))
        elif not is_term(prior):
            raise TypeError(
                f"{name} holds {prior!r}; expected a prior, an object with a prox, or a function "
                "(x, alpha)"
            )
    return listed


def ratio(name: str, value: Any) -> float:
    if finite(name, value) == 0:
        raise InputError(f"{name} is 0; expected another number, or an amplitude object")
    return float(value)


def count(name: str, value: Any) -> int:
    return whole(name, value, 0)


def findings(name: str, value: Any) -> dict[str, Any]:
    try:
        Findings.from_setting(value)
        _, _ = (whole("a checksum", each, 0) for each in value["checksums"])
    except (AttributeError, KeyError, TypeError):
        raise InputError(f"{name} is {value!r}; expected those of a result's settings") from None
    return dict(value)


def start(name: str, value: Any) -> LinearStart | Array:
    if isinstance(value, LinearStart):
        return value
    field = as_array(name, value)
    if field.ndim != 2 or field.dtype.kind not in "iufc" or not np.isfinite(field).all():
        raise InputError(f"{name} has shape {field.shape}; expected a 2-D field of finite numbers")
    return field


def waves(name: str, value: Any) -> Array:
    """Return complex images. Their shape is checked once that of the planes is known."""
    images = as_array(name, value)
    if images.dtype.kind not in "biufc":
        raise TypeError(f"{name} has the dtype {images.dtype}; expected complex numbers")
    precision = np.complex128 if images.dtype == np.complex128 else np.complex64
    return images.astype(precision, copy=False)


def schedule(name: str, value: Any) -> tuple[tuple[int, int], ...]:
    if not isinstance(value, Sequence) or any(np.shape(stage) != (2,) for stage in value):
        raise InputError(f"{name} is {value!r}; expected pairs of a binning and its iterations")
    stages = tuple(
        (whole("a binning", binning, 1), whole("a stage's iterations", count, 1))
        for binning, count in value
    )
    binnings = [binning for binning, _ in stages]
    if stages and (binnings[-1] != 1 or binnings != sorted(set(binnings), reverse=True)):
        raise InputError(f"{name} has the binnings {binnings}; expected them to fall to 1")
    return stages


def fluxes(name: str, value: Any) -> tuple[float, ...]:
    return tuple(positive(name, each) for each in np.atleast_1d(value))


def levels(name: str, value: Any) -> tuple[float, ...]:
    return tuple(non_negative(name, each) for each in np.atleast_1d(value))


def mosaic(name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    size = np.size(value)
    if not size or size % 4 or not np.reshape(value, (-1, 4)).any(axis=1).all():
        raise InputError(f"{name} is {value!r}; expected four gains, or four for each plane")
    cells = np.reshape(value, (-1, 4))
    return tuple(tuple(non_negative(name, gain) for gain in cell) for cell in cells)


def envelope(name: str, value: Any) -> tuple[float, ...]:
    if np.shape(value) not in ((6,), (15,)):
        raise InputError(
            f"{name} is {value!r}; expected the 6 or 15 numbers of a result's settings"
        )
    return tuple(finite(name, each) for each in value)


def dtype(name: str, value: Any) -> str:
    with contextlib.suppress(TypeError):
        value = np.dtype(value).name
    return one_of(name, value, ("complex64", "complex128"))
