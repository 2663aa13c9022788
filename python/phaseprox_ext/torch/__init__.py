"""The proximity operators on PyTorch tensors, with gradients.

On the CPU, both passes run in the compiled kernels. On any other device they run as PyTorch
operations. The operators work under `torch.no_grad`, `torch.compile`, `torch.vmap` and
`torch.func.grad`, and can be differentiated twice. There is no forward-mode differentiation.

The gradients come from the equation of the root, so the backward pass solves nothing. At x = 0 the
prox may jump to a modulus above 0, whose phase is taken as 0. The gradient by x is then 0, and the
other gradients are those of that modulus. Where the prox leaves 0 at 0, the gradient by x is the
true one, and the others are 0.
"""

from .._base import from_extra

from_extra("torch", "torch")  # for a clear error if it is missing

from ._functions import prox_gaussian, prox_poisson  # noqa: E402

__all__ = ["prox_gaussian", "prox_poisson"]
