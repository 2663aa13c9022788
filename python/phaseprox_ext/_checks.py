"""Checks of arguments. An error names the argument, what arrived and what was expected."""

import math
import numbers
from collections.abc import Callable, Collection
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, int]


class InputError(ValueError):
    """A fault in what the user gave, as opposed to one in the program."""


class ReconstructionWarning(UserWarning):
    """The result may mislead: the sampling is too coarse, or the model does not fit the data."""


def finite(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} is {value!r}; expected a real number")
    if not math.isfinite(value):
        raise InputError(f"{name} is {value}; expected a finite number")
    return float(value)


def positive(name: str, value: Any) -> float:
    if (number := finite(name, value)) <= 0:
        raise InputError(f"{name} is {value}; expected a positive number")
    return number


def non_negative(name: str, value: Any) -> float:
    if (number := finite(name, value)) < 0:
        raise InputError(f"{name} is {value}; expected 0 or more")
    return number


def whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} is {value!r}; expected a whole number")
    if int(value) < least:
        raise InputError(f"{name} is {value}; expected {least} or more")
    return int(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}; expected one of {', '.join(choices)}")
    return value


def check_field(owner: object, name: str, check: Callable[[str, Any], Any], *words: str) -> None:
    """Replaces a frozen dataclass's field by its checked value, which may be one of `words`."""
    value = getattr(owner, name)
    worded = words and isinstance(value, str)
    object.__setattr__(owner, name, one_of(name, value, words) if worded else check(name, value))


def as_array(name: str, value: Any) -> Array:
    """View a NumPy array, a DLPack tensor or a buffer without a copy; convert anything else."""
    try:
        if not isinstance(value, np.ndarray) and hasattr(value, "__dlpack__"):
            # __array__ first where both exist: NumPy before 2.2 makes DLPack views read-only.
            return np.asarray(value) if hasattr(value, "__array__") else np.from_dlpack(value)
        return np.asarray(value)
    except (BufferError, RuntimeError, TypeError, ValueError) as error:
        raise TypeError(f"{name} cannot be viewed as an array in main memory: {error}") from error


def real_array(name: str, value: Any) -> Array:
    array = as_array(name, value)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} has dtype {array.dtype}; expected real numbers")
    return array


def broadcast(name: str, array: Array, shape: tuple[int, ...]) -> Array:
    if array.shape == shape:
        return array
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        message = f"{name} has shape {array.shape}; expected one that broadcasts to {shape}"
        raise InputError(message) from None
