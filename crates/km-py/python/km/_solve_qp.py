"""One problem, in the arguments of qpsolvers."""

from typing import Any, NamedTuple

import numpy as np

from . import _convert
from ._convert import Data, Floats
from ._solver import Solver


class _Entries(NamedTuple):
    """A sparse matrix that needs no SciPy."""

    shape: tuple[int, int]
    row: Any
    col: Any
    data: Floats
    ndim: int = 2

    def tocoo(self) -> "_Entries":
        return self


def solve_qp(
    P: Data | None,
    q: Data,
    G: Data | None = None,
    h: Data | None = None,
    A: Data | None = None,
    b: Data | None = None,
    lb: Data | None = None,
    ub: Data | None = None,
    solver: str | None = None,
    initvals: Data | None = None,
    verbose: bool = False,
    **options: Any,
) -> Floats | None:
    """Solves ``min ½xᵀPx + qᵀx`` subject to ``Gx ≤ h``, ``Ax = b`` and ``lb ≤ x ≤ ub``.

    It returns ``x``, or ``None`` if the problem is infeasible, unbounded or unfinished, and
    ``verbose`` prints which. ``solver`` is ignored, and ``options`` are those of :class:`Solver`,
    which is faster for many problems with the same matrices.

    >>> solve_qp([[2, 0], [0, 2]], [-4, -4], G=[1, 1], h=1).round(6)
    array([0.5, 0.5])
    """
    n = _convert.floats("q", q).size
    lower, upper = map(_convert.vector, ("lb", "ub"), _convert.bounds(lb, ub).values(), (n, n))
    bounded = np.flatnonzero((lower != -np.inf) | (upper != np.inf))
    # The bounds come first. Each part is its rows, columns and values, and its two sides.
    m = len(bounded)
    parts: list[Any] = [(np.arange(m), bounded, np.ones(m), lower[bounded], upper[bounded])]
    for names, matrix, side in (("Gh", G, h), ("Ab", A, b)):
        if (matrix is None) != (side is None):
            raise ValueError(f"{names[0]} and {names[1]} go together: give both or neither")
        if matrix is not None and side is not None:
            (height, width), rows, columns, values = _convert.triplets(names[0], matrix)
            if height and width != n:
                raise ValueError(f"{names[0]} has {width} columns, but q has {n} entries")
            right = _convert.vector(names[1], side, height)
            left = right if names == "Ab" else np.full(height, -np.inf)
            parts.append((rows + m, columns, values, left, right))
            m += height
    rows, columns, values, l, u = (np.concatenate(part) for part in zip(*parts, strict=True))
    native = Solver(P, _Entries((m, n), rows, columns, values), **options)
    if initvals is not None:
        native.start_from(initvals)
    # Crossed bounds are a verdict in qpsolvers, and not an error.
    result = None if (lower > upper).any() else native.solve(q, l, u)
    if verbose:
        print(f"km: {result.status if result else 'primal_infeasible'}")
    return result.x if result and result.status == "solved" else None
