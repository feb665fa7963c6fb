"""Linear maps: dense, sparse or matrix-free."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _convert, _parts

# The power method approaches a norm from below. After these steps it is well within the margin.
POWER_STEPS, MARGIN = 100, 1.05


@dataclass(frozen=True, eq=False)
class LinearMap:
    """A SciPy sparse matrix or ``LinearOperator``, with an upper bound on its 2-norm.

    Without this wrapper the bound is estimated by the power method, which takes 200 products.
    """

    matrix: Any
    norm: float

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the matrix."""
        return tuple(np.shape(self.matrix))


def _estimate_norm(matrix: Any) -> float:
    x, size = np.random.default_rng(0).standard_normal(matrix.shape[1]), 0.0
    transpose = matrix.T
    for _ in range(POWER_STEPS):
        x = transpose @ (matrix @ (x / np.linalg.norm(x)))
        size = float(np.linalg.norm(x))
        if not 0 < size < np.inf:
            break
    return MARGIN * float(np.sqrt(size))


def describe(value: Any) -> _parts.Description:
    """For the native module."""
    matrix, given = (value.matrix, value.norm) if isinstance(value, LinearMap) else (value, None)
    if not (hasattr(matrix, "tocoo") or hasattr(matrix, "matvec")):
        return "Dense", _parts.dense("the linear map", matrix)
    norm = _estimate_norm(matrix) if given is None else given
    if not 0 <= norm < np.inf:
        raise ValueError(
            f"the norm of the linear map is {norm}, but must be finite and not negative"
        )
    if hasattr(matrix, "tocoo"):
        return "Sparse", _convert.triplets("the linear map", matrix), norm
    rows, columns = matrix.shape

    def forward(x: _convert.Floats) -> _convert.Floats:
        return _parts.returned("matvec", matrix.matvec(x), (rows,))

    def backward(y: _convert.Floats) -> _convert.Floats:
        return _parts.returned("rmatvec", matrix.rmatvec(y), (columns,))

    return "Callable", forward, columns, backward, rows, norm
