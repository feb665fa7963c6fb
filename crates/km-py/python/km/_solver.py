"""Set up once, solve many times."""

from typing import Any

import numpy as np

from . import _convert, _native
from ._convert import Data
from ._model import Model
from ._results import BatchResult, Result


class Solver:
    """Solves ``min ½xᵀPx + qᵀx + r`` subject to ``l ≤ Ax ≤ u`` for one ``P`` and ``A``.

    Arguments may be NumPy arrays of any real dtype and layout, lists or SciPy sparse matrices, and
    are copied. A solver can be pickled. Threads that share one take turns.

    Args:
        P: Positive semidefinite: either symmetric or one triangle. ``None`` gives an LP.
        A: One row for each constraint, or ``None`` for no constraints.
        model: From :func:`train` or :meth:`Model.load`, for the same ``P`` and ``A``.
        eps: The relative residuals and duality gap that count as solved.
        max_iter: The most iterations for one instance. The default is the command line's.
        time_limit: The most seconds for one instance.
        warm_start: Start each solve from the last one, if that was solved.

    Raises:
        ValueError: The problem is malformed or not convex, an option is out of range, or the
            model was trained for other matrices.
        TypeError: An argument does not hold real numbers.

    >>> Solver([[2, 0], [0, 2]], [[1, 1]]).solve(q=[0, 0], l=[1], u=[1]).x.round(6)
    array([0.5, 0.5])
    """

    def __init__(
        self,
        P: Data | None,
        A: Data | None = None,
        *,
        model: Model | None = None,
        eps: float = 1e-6,
        max_iter: int | None = None,
        time_limit: float | None = None,
        warm_start: bool = False,
    ) -> None:
        if not isinstance(model, Model | None):
            raise TypeError(f"model must be a km.Model, as km.Model.load returns, but is {model!r}")
        learned = None if model is None else model._native
        limits, warm = (_convert.iteration_limit(max_iter), time_limit), bool(warm_start)
        self.__setstate__(((_convert.matrices(P, A), learned, eps, *limits, warm), None))

    def solve(
        self, q: Data, l: Data | None = None, u: Data | None = None, r: float = 0.0
    ) -> Result:
        """Solves one instance, without the GIL. Ctrl-C interrupts it.

        A number stands for a vector of that number. A bound that is ``None``, infinite, or 1e19 or
        more in magnitude is no bound. Contiguous float64 vectors are the quickest to pass.

        An infeasible, unbounded or unfinished instance is not an error: check ``status``.
        """
        fields = self._native.solve(q, l, u, r)
        if fields is None:
            (m, n), (l, u) = self._shape, _convert.bounds(l, u)
            q, l, u = map(_convert.vector, "qlu", (q, l, u), (n, m, m))
            return self.solve(q, l, u, r)
        return Result(*fields)

    def solve_batch(
        self,
        q: Data,
        l: Data | None = None,
        u: Data | None = None,
        r: Data = 0.0,
        *,
        threads: int | None = None,
    ) -> BatchResult:
        """Solves many instances on threads, without the GIL. Ctrl-C interrupts it.

        Each of ``q``, ``l``, ``u`` and ``r`` has one row for each instance, or one that all share.
        The answers do not depend on ``threads``, which by default is the number of cores. With
        ``warm_start`` the instances are solved in turn.
        """
        (m, n), workers = self._shape, _convert.thread_count(threads)
        count, rows = _convert.rows(self._shape, q, l, u, r)
        if count == 0:
            none, counts = np.empty(0), np.empty(0, np.int64)
            x, y, status = np.empty((0, n)), np.empty((0, m)), np.empty(0, np.str_)
            return BatchResult(x, y, status, none, counts, counts, none)
        flat_x, flat_y, statuses, *numbers = self._native.solve_batch(rows, workers)
        fields: list[Any] = [flat_x.reshape(count, n), flat_y.reshape(count, m), np.array(statuses)]
        return BatchResult(*fields, *numbers)

    def start_from(self, x: Data, y: Data = 0.0) -> None:
        """Starts the next solve from these variables and multipliers."""
        m, n = self._shape
        self._native.start_from(_convert.vector("x", x, n), _convert.vector("y", y, m))

    def __repr__(self) -> str:
        return f"<km.Solver for {self._shape[1]} variables and {self._shape[0]} rows>"

    def __getstate__(self) -> tuple[Any, ...]:
        return self._arguments, self._native.start()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._arguments, start = state
        (P, A), *options = self._arguments
        self._native = _native.Solver((_convert.aligned(P), _convert.aligned(A)), *options)
        self._shape: tuple[int, int] = A[0]
        if start is not None:
            self.start_from(*start)
