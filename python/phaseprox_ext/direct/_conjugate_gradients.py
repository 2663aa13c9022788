"""SciPy's conjugate gradients, for functions of images."""

from collections.abc import Callable

import numpy as np

from .._base import Array


def solve_symmetric(
    matrix: Callable[[Array], Array],
    right: Array,
    *,
    tolerance: float,
    most_steps: int,
    preconditioner: Callable[[Array], Array] | None = None,
) -> Array:
    """Solve matrix(x) = right for a positive semidefinite matrix, as far as the steps allow."""
    from scipy.sparse.linalg import LinearOperator, cg  # slow to load

    def operator(function: Callable[[Array], Array]) -> LinearOperator:
        def on_vector(vector: Array) -> Array:
            return np.asarray(function(vector.reshape(right.shape)), right.dtype).ravel()

        return LinearOperator((right.size, right.size), on_vector, dtype=right.dtype)

    inverse = None if preconditioner is None else operator(preconditioner)
    solution, _ = cg(operator(matrix), right.ravel(), rtol=tolerance, maxiter=most_steps, M=inverse)
    return np.asarray(solution).reshape(right.shape)
