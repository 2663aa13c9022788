"""Both passes in the compiled kernels, which see the tensors as NumPy arrays.

They are registered as operators, so that `torch.compile` and `torch.vmap` need not look inside.
"""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from ..terms import KERNELS, apply, converted

_TENSORS = "Tensor x, Tensor data, Tensor alpha, Tensor weight, Tensor background, Tensor? mask"
torch.library.define("phaseprox::forward", f"(str noise, int[] block, {_TENSORS}) -> Tensor")
torch.library.define(
    "phaseprox::backward",
    f"(str noise, int[] block, bool[] wanted, {_TENSORS}, Tensor u, Tensor by_u)"
    " -> (Tensor, Tensor, Tensor, Tensor)",
)
forward: Any = torch.ops.phaseprox.forward.default
backward: Any = torch.ops.phaseprox.backward.default


def _forward(noise: str, block: list[int], x: Tensor, *maps: Tensor | None) -> Tensor:
    u = _empty_field(noise, block, x)
    data, alpha, weight, background, mask = map(_values, maps)
    rest = tuple(block), _values(u), torch.get_num_threads()
    apply(noise, _values(x), data, alpha, weight, background, mask, *rest)
    return u


def _backward(
    noise: str, block: list[int], wanted: list[bool], x: Tensor, *tensors: Any
) -> tuple[Tensor, ...]:
    gradients = _empty_gradients(noise, block, wanted, x)
    *maps, u, by_u = tensors
    data, alpha, weight, background, mask = map(_values, maps)
    arguments = _values(x.contiguous()), data, alpha, weight, background, mask, tuple(block)
    needed = zip(gradients, [True, *wanted], strict=True)
    targets = [gradient.numpy() if is_needed else None for gradient, is_needed in needed]
    rest = torch.get_num_threads(), _values(u.contiguous()), _values(by_u.contiguous()), targets
    kernel = KERNELS[noise].backward
    if not (isinstance(alpha, float) and kernel(*arguments, *rest)):
        done = kernel(*converted(*arguments), *rest)
        assert done
    return gradients


def _values(tensor: Tensor | None) -> Any:
    if tensor is None:
        return None
    is_number = tensor.ndim == 0 and tensor.is_floating_point()
    return tensor.item() if is_number else tensor.numpy(force=True)


def _empty_field(noise: str, block: list[int], x: Tensor, *_: object) -> Tensor:
    return x.new_empty(x.shape)


def _empty_gradients(
    noise: str, block: list[int], wanted: list[bool], x: Tensor, *_: object
) -> tuple[Tensor, ...]:
    """Make room for the gradients by x, the data, the step and the background."""
    pixels = [length // size for length, size in zip(x.shape, block, strict=True)]
    maps = (x.new_empty(pixels if each else [0], dtype=x.dtype.to_real()) for each in wanted)
    return x.new_empty(x.shape), *maps


# Under `torch.vmap`, the batch becomes one more axis in front of x.


def _batched_forward(
    info: Any, axes: Sequence[Any], noise: str, block: list[int], x: Tensor, *maps: Tensor | None
) -> tuple[Tensor, int]:
    x, *maps_ = _batch_first([x, *maps], axes[2:], len(block))
    return forward(noise, [1, *block], _whole_batch(x, info.batch_size), *maps_), 0


def _batched_backward(
    info: Any, axes: Sequence[Any], noise: str, block: list[int], wanted: list[bool], *tensors: Any
) -> tuple[tuple[Tensor, ...], tuple[int | None, ...]]:
    x, *maps, u, by_u = _batch_first(tensors, axes[3:], len(block))
    x, u, by_u = (_whole_batch(field, info.batch_size) for field in (x, u, by_u))
    gradients = backward(noise, [1, *block], wanted, x, *maps, u, by_u)
    return gradients, (0, *(0 if each else None for each in wanted))


def _batch_first(tensors: Sequence[Any], axes: Sequence[int | None], rank: int) -> list[Any]:
    """Give each batched tensor its batch's axis, followed by as many as x has."""
    moved = []
    for tensor, axis in zip(tensors, axes, strict=True):
        if axis is not None:
            tensor = tensor.movedim(axis, 0)
            missing = [1] * (rank + 1 - tensor.ndim)
            tensor = tensor.reshape(len(tensor), *missing, *tensor.shape[1:])
        elif tensor is not None and tensor.is_complex():
            tensor = tensor[None]
        moved.append(tensor)
    return moved


def _whole_batch(field: Tensor, size: int) -> Tensor:
    return field.expand(size, *field.shape[1:])


for _name, _kernel, _shapes, _batched in (
    ("phaseprox::forward", _forward, _empty_field, _batched_forward),
    ("phaseprox::backward", _backward, _empty_gradients, _batched_backward),
):
    torch.library.impl(_name, "cpu", _kernel)
    torch.library.register_fake(_name, _shapes)
    torch.library.register_vmap(_name, _batched)
