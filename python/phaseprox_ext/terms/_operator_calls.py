"""Calls the compiled operators.

They check ordinary arguments themselves, which is what keeps a small call fast. Whatever they
decline is converted here, or refused with the reason.
"""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base import (
    Array,
    InputError,
    as_array,
    broadcast,
    finite,
    non_negative,
    real_array,
    thread_budget,
    whole,
)

KERNELS = {
    name: _core.Operator(name, thread_budget) for name in ("gaussian", "poisson", "projection")
}


def apply(
    noise: str,
    x: ArrayLike,
    data: ArrayLike,
    alpha: ArrayLike,
    weight: ArrayLike,
    background: ArrayLike,
    mask: ArrayLike | None,
    block: Sequence[int] | None,
    out: Any,
    threads: int | None,
) -> Array:
    """Apply the operator of the model named `noise`."""
    kernel = KERNELS[noise]
    try:
        result = kernel.prox(x, data, alpha, weight, background, mask, block, out, threads, False)
        if result is None:
            name = "beta" if noise == "projection" else "alpha"
            arguments = converted(x, data, alpha, weight, background, mask, block, step_name=name)
            target = None if out is None else _separate_out(out, arguments)
            result = kernel.prox(*arguments, target, threads, True)
            tell_torch_of_writing(out)
    except ValueError as error:  # from the kernel, which looks at the values as it reads them
        raise InputError(str(error)) from None
    assert result is not None
    return result


def converted(
    x: ArrayLike,
    data: ArrayLike,
    alpha: ArrayLike,
    weight: ArrayLike,
    background: ArrayLike,
    mask: ArrayLike | None,
    block: Sequence[int] | None,
    *,
    step_name: str = "alpha",
) -> tuple[Array, Array, float, float | Array, float | Array, Array | None, tuple[int, ...]]:
    """Return the same arguments in the form that the kernels take."""
    field = _aligned(_complex_array("x", x))
    sizes = checked_block(block, field.shape)
    pixels, real = pixel_shape(field.shape, sizes), field.real.dtype

    def per_pixel(name: str, values: ArrayLike, dtype: Any = real) -> Array:
        array = _aligned(real_array(name, values).astype(dtype, copy=False))
        broadcast(name, array, pixels)
        return array

    def number_or_map(name: str, values: ArrayLike) -> float | Array:
        array = real_array(name, values)
        return float(array) if array.ndim == 0 else per_pixel(name, array)

    weights, backgrounds = number_or_map("weight", weight), number_or_map("background", background)
    if as_array(step_name, alpha).ndim == 0:
        step = finite(step_name, as_array(step_name, alpha))
    else:  # only the product of the step and the weight counts
        step, weights = _with_steps(per_pixel(step_name, alpha), weights)
    mask = measured_in(data, mask)
    measured = None if mask is None else per_pixel("mask", mask, bool)
    return field, per_pixel("data", data), step, weights, backgrounds, measured, sizes


def _with_steps(steps: Array, weight: float | Array) -> tuple[float, Array]:
    """Return a number and a map whose product is that of the steps and the weight."""
    if not 0 <= steps.min(initial=0) <= steps.max(initial=0) < np.inf:
        raise InputError("alpha holds a value that is negative or not finite; expected 0 or more")
    if isinstance(weight, float):
        return non_negative("weight", weight), steps
    return 1.0, steps * weight


def pixel_shape(shape: Sequence[int], block: Sequence[int] | None) -> tuple[int, ...]:
    """Return the shape of the data for a field of this shape."""
    sizes = checked_block(block, tuple(shape))
    return tuple(length // size for length, size in zip(shape, sizes, strict=True))


def per_amplitude(values: Array, block: Sequence[int] | None) -> Array:
    """Repeat each pixel's value for all the amplitudes of its block."""
    for axis, size in enumerate(() if block is None else block):
        values = values.repeat(size, axis) if size > 1 else values
    return values


def tell_torch_of_writing(out: object) -> None:
    """Count a write into a tensor, so that PyTorch refuses a gradient that needs its old values."""
    torch = sys.modules.get("torch")
    if torch is not None and isinstance(out, torch.Tensor):
        torch.autograd.graph.increment_version(out)


def _separate_out(out: Any, arguments: Sequence[Any]) -> Array:
    x, data, _, weight, background, mask, _ = arguments
    maps = {"data": data, "weight": weight, "background": background, "mask": mask}
    return checked_out(out, x, maps)


def measured_in(data: ArrayLike, mask: ArrayLike | None) -> ArrayLike | None:
    """Return the mask, without the pixels that a NumPy masked array hides."""
    hidden = getattr(data, "mask", None) if isinstance(data, np.ndarray) else None
    if hidden is None or not hidden.any():
        return mask
    return np.asarray(~hidden if mask is None else ~hidden & real_array("mask", mask).astype(bool))


def _complex_array(name: str, values: ArrayLike) -> Array:
    array = as_array(name, values)
    if array.dtype.char not in "FD":
        raise TypeError(f"{name} has dtype {array.dtype}; expected complex64 or complex128")
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def _aligned(array: Array) -> Array:
    whole_steps = all(stride % array.itemsize == 0 for stride in array.strides)
    return array if array.flags.aligned and whole_steps else array.copy()


def checked_block(block: Sequence[int] | None, shape: tuple[int, ...]) -> tuple[int, ...]:
    if block is None:
        return (1,) * len(shape)
    if np.ndim(block) != 1 or len(block) != len(shape):
        raise InputError(f"block is {block}; expected one entry for each axis of x, {shape}")
    sizes = tuple(whole("an entry of block", size, 1) for size in block)
    if any(length % size for length, size in zip(shape, sizes, strict=True)):
        raise InputError(f"block is {sizes}; expected divisors of the shape of x, {shape}")
    return sizes


def checked_out(out: Any, x: Array, inputs: dict[str, object]) -> Array:
    result = as_array("out", out)
    if not isinstance(out, np.ndarray) and result.flags.owndata:
        raise TypeError(f"out is a {type(out).__name__}; expected an array to write into")
    if result.dtype != x.dtype:
        raise TypeError(f"out has dtype {result.dtype}; expected that of x, {x.dtype}")
    if result.shape != x.shape:
        raise InputError(f"out has shape {result.shape}; expected that of x, {x.shape}")
    if _aligned(result) is not result:
        raise InputError("out is not aligned to its elements; expected an ordinary array")
    if _overlaps_itself(result):
        raise InputError("out overlaps itself; expected a separate place for each element")
    if not result.flags.writeable:
        raise InputError("out is read-only; expected an array to write into")
    if _placement(result) != _placement(x) and np.shares_memory(result, x):
        raise InputError("out overlaps x in part; expected x itself or a separate array")
    for name, array in inputs.items():
        if isinstance(array, np.ndarray) and np.shares_memory(result, array):
            raise InputError(f"out overlaps {name}; expected a separate array")
    return result


def _placement(array: Array) -> tuple[int, list[int]]:
    steps = [stride for stride, n in zip(array.strides, array.shape, strict=True) if n > 1]
    return array.__array_interface__["data"][0], steps


def _overlaps_itself(array: Array) -> bool:
    if array.flags.forc:
        return False
    extent = array.itemsize
    for stride, length in sorted(zip(map(abs, array.strides), array.shape, strict=True)):
        if length > 1 and stride < extent:
            return True
        extent += stride * (length - 1)
    return False
