"""The public operators, and the checks of their arguments."""

import numbers
from collections.abc import Sequence

import torch
from torch import Tensor

from .._base import InputError
from ._autograd import Prox


def prox_gaussian(
    x: Tensor,
    data: Tensor | float,
    alpha: Tensor | float,
    weight: Tensor | float = 1.0,
    *,
    mask: Tensor | None = None,
    block: Sequence[int] | None = None,
) -> Tensor:
    """Apply the proximity operator of the likelihood of intensities under Gaussian noise.

    Parameters
    ----------
    x : torch.Tensor
        The field, complex64 or complex128.
    data : torch.Tensor
        The measured intensities. Like `alpha`, `weight` and `mask`, it broadcasts to the shape of
        `x` divided by `block`, and lies on the device of `x`.
    alpha : torch.Tensor or float
        The step size, 0 or more.
    weight : torch.Tensor or float
        The inverse variance, 1 / sigma^2.
    mask : torch.Tensor of bool, optional
        True where a pixel is measured. Elsewhere the result is `x`, whatever `data` holds.
    block : sequence of int, optional
        For each axis of `x`, how many amplitudes add their intensities on one pixel.

    Returns
    -------
    torch.Tensor
        The new field. It is differentiable in `x`, `data`, `alpha` and `weight`.

    Raises
    ------
    InputError, TypeError
        If an argument has the wrong shape, dtype or device. The values in a tensor are checked only
        on the CPU, since a check would make any other device wait.

    Examples
    --------
    >>> import torch
    >>> from phaseprox_ext import torch as ppt
    >>> alpha = torch.tensor(0.5, requires_grad=True)
    >>> u = ppt.prox_gaussian(torch.tensor([14j]), torch.tensor([1.0]), alpha)
    >>> u.abs().sum().backward()
    >>> round(u.abs().item(), 4), round(alpha.grad.item(), 4)
    (2.0, -1.0435)
    """
    return _prox("gaussian", x, data, alpha, weight, 0.0, mask, block)


def prox_poisson(
    x: Tensor,
    data: Tensor | float,
    alpha: Tensor | float,
    background: Tensor | float = 0.0,
    *,
    mask: Tensor | None = None,
    block: Sequence[int] | None = None,
) -> Tensor:
    """Apply the proximity operator of the likelihood of photon counts.

    Parameters
    ----------
    x : torch.Tensor
        The field, complex64 or complex128.
    data : torch.Tensor
        The counts, 0 or more. Like `alpha`, `background` and `mask`, it broadcasts to the shape of
        `x` divided by `block`, and lies on the device of `x`.
    alpha : torch.Tensor or float
        The step size, 0 or more.
    background : torch.Tensor or float
        The mean count without light.
    mask : torch.Tensor of bool, optional
        True where a pixel is measured. Elsewhere the result is `x`, whatever `data` holds.
    block : sequence of int, optional
        For each axis of `x`, how many amplitudes add their intensities on one pixel.

    Returns
    -------
    torch.Tensor
        The new field. It is differentiable in `x`, `data`, `alpha` and `background`.

    Raises
    ------
    InputError, TypeError
        If an argument has the wrong shape, dtype or device. The values in a tensor are checked only
        on the CPU, since a check would make any other device wait.

    Examples
    --------
    >>> import torch
    >>> from phaseprox_ext import torch as ppt
    >>> ppt.prox_poisson(torch.tensor([1j]), torch.tensor([6]), 0.5).abs()
    tensor([2.])
    """
    return _prox("poisson", x, data, alpha, 1.0, background, mask, block)


def _prox(
    noise: str,
    x: Tensor,
    data: Tensor | float,
    alpha: Tensor | float,
    weight: Tensor | float,
    background: Tensor | float,
    mask: Tensor | None,
    block: Sequence[int] | None,
) -> Tensor:
    if not isinstance(x, Tensor):
        raise TypeError(f"x is a {type(x).__name__}; expected a tensor")
    if x.dtype not in (torch.complex64, torch.complex128):
        raise TypeError(f"x has dtype {x.dtype}; expected complex64 or complex128")
    sizes = _block(block, x)
    pixels = [length // size for length, size in zip(x.shape, sizes, strict=True)]
    given = {"data": data, "alpha": alpha, "weight": weight, "background": background}
    maps = [_real(name, value, x, pixels) for name, value in given.items()]
    measured = None if mask is None else _placed("mask", mask, x, pixels).to(torch.bool)
    result: Tensor = Prox.apply(x, *maps, measured, noise, sizes)  # type: ignore[no-untyped-call]
    return result


def _block(block: Sequence[int] | None, x: Tensor) -> tuple[int, ...]:
    if block is None:
        return (1,) * x.ndim
    if not isinstance(block, Sequence) or len(block) != x.ndim:
        raise InputError(f"block is {block}; expected one entry for each axis of x, {x.shape}")
    for length, size in zip(x.shape, block, strict=True):
        if isinstance(size, float | Tensor) or size < 1 or length % size:
            raise InputError(f"block is {block}; expected divisors of the shape of x, {x.shape}")
    return tuple(int(size) for size in block)


def _real(name: str, value: Tensor | float, x: Tensor, pixels: list[int]) -> Tensor:
    """Return a tensor in the precision of x. A single number on the CPU keeps all its digits."""
    real = torch.float32 if x.dtype == torch.complex64 else torch.float64
    of_number = torch.float64 if x.device.type == "cpu" else real
    if isinstance(value, numbers.Real):
        if name != "data" and not 0 <= value < float("inf"):
            raise InputError(f"{name} is {value}; expected a finite number, 0 or more")
        # `torch.compile` follows a float through a product, but compiles `torch.full` for each one.
        return torch.ones((), dtype=of_number, device=x.device) * value
    tensor = _placed(name, value, x, pixels)
    return tensor.to(real if tensor.ndim else of_number)


def _placed(name: str, value: object, x: Tensor, pixels: list[int]) -> Tensor:
    """Check that a tensor is real, broadcasts to the pixels, and lies where x does."""
    if not isinstance(value, Tensor):
        raise TypeError(f"{name} is a {type(value).__name__}; expected a tensor or a number")
    if value.is_complex():
        raise TypeError(f"{name} has dtype {value.dtype}; expected real numbers")
    lengths = zip(reversed(value.shape), reversed(pixels), strict=False)
    if value.ndim > len(pixels) or any(own != 1 and own != full for own, full in lengths):
        raise InputError(
            f"{name} has shape {tuple(value.shape)}; expected one that broadcasts to "
            f"{tuple(pixels)}"
        )
    if value.ndim == 0 and value.device.type == "cpu":  # as in PyTorch's own operations
        return value if x.device.type == "cpu" else value.to(x.device, x.real.dtype)
    if value.device != x.device:
        raise InputError(f"{name} is on the device {value.device}; expected that of x, {x.device}")
    return value
