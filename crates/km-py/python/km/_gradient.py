"""The gradient of a loss with respect to a program's data."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._convert import Floats, Triplets


def of_p(q: Floats, x: Floats, i: Any, j: Any) -> Floats:
    """With respect to these entries of the whole symmetric ``P``, from that to ``q`` at ``x``."""
    return 0.5 * (q[..., i] * x[..., j] + q[..., j] * x[..., i])


def of_a(q: Floats, b: Floats, x: Floats, y: Floats, i: Any, j: Any) -> Floats:
    return y[..., i] * q[..., j] - b[..., i] * x[..., j]


@dataclass(slots=True, eq=False)
class Gradient:
    """What :meth:`Solver.vjp` returns. For a batch, each part has a row for each instance.

    Attributes:
        q, l, u: With respect to those vectors. An equality's is all on one of its two sides.
        b: With respect to a cone program's ``b``, or to a shift of both of a row's bounds.
        exists: Whether the instance was solved. If not it has no gradient, and its rows are zero.
        degenerate: Whether the answer has no derivative, because it is not unique or a constraint
            is only just active. The gradient is then the least-squares one.
    """

    q: Floats
    l: Floats
    u: Floats
    b: Floats
    exists: Any
    degenerate: Any
    _x: Floats = field(repr=False)
    _y: Floats = field(repr=False)
    _matrices: tuple[Triplets, Triplets] = field(repr=False)
    _is_sparse: list[bool] = field(repr=False)

    @property
    def P(self) -> Floats:
        """With respect to the entries that the solver was set up with.

        For a dense matrix it has that shape, and for a sparse one the order of ``tocoo().data``.
        If one triangle was given, each of its entries stands for its mirror image too.
        """
        (i, j), (_, rows, columns, values) = self._places(0), self._matrices[0]
        above, below = (values[side].any() for side in (rows < columns, rows > columns))
        weights = 1 if above == below else np.where(i == j, 1, 2 * ((i < j) == above))
        return weights * of_p(self.q, self._x, i, j)

    @property
    def A(self) -> Floats:
        """The same for ``A``."""
        return of_a(self.q, self.b, self._x, self._y, *self._places(1))

    def _places(self, which: int) -> tuple[Any, Any]:
        shape, rows, columns, _ = self._matrices[which]
        i, j = (rows, columns) if self._is_sparse[which] else np.indices(shape, sparse=True)
        return i, j
