"""Set up once, solve many times."""

from typing import Any

import numpy as np

from . import _convert, _native, _parts
from ._convert import Data, Floats, Triplets
from ._gradient import Gradient
from ._model import Model, native
from ._results import BatchResult, Result


def _stacks(count: int, matrices: tuple[Any, Any]) -> tuple[int, list[list[Triplets]]]:
    """The number of instances, and for ``P`` and ``A`` a matrix for each or none."""
    given = zip("PA", matrices if count else (None, None), strict=True)
    stacks = [[] if value is None else _convert.stack(name, value) for name, value in given]
    count = max(count, *map(len, stacks))
    return count, [stack * count if len(stack) == 1 else stack for stack in stacks]


class _Base:
    """What the solvers for QPs and for cone programs share."""

    def _set_up(
        self, matrices: Any, is_sparse: list[bool], cones: Any, options: Any, current: Any
    ) -> None:
        """``current`` is what updates have made of the matrices, if there were any."""
        P, A = map(_convert.aligned, matrices)
        self._native = _native.Solver(((P, A), is_sparse, cones), *options)
        self._shape: tuple[int, int] = A[0]
        self._matrices, self._is_sparse, self._is_updated = (P, A), is_sparse, current is not None
        if current is not None:
            self._native.update([[_convert.aligned(entries)] for entries in current])

    def _changing_state(self) -> tuple[Any, ...]:
        """The start, and ``is_sparse`` and ``current`` for ``_set_up``."""
        current = self._native.matrices() if self._is_updated else None
        return self._native.start(), self._is_sparse, current

    def update(self, P: Data | None = None, A: Data | None = None) -> None:
        """Takes new values of either matrix or both, and keeps the warm start.

        Its time in Rust counts in the next ``solve_seconds``.

        Raises:
            ValueError: An entry is outside the pattern or not finite, ``P`` is not convex, or the
                model is for fixed matrices. The solver then has the matrices that it had.
        """
        given = zip("PA", (P, A), strict=True)
        stacks = [
            [] if value is None else [_convert.triplets(name, value)] for name, value in given
        ]
        self._native.update(stacks)
        self._is_updated |= any(stacks)

    def _vjp(
        self,
        answer: Any,
        sides: tuple[Data, dict[str, Data]],
        matrices: tuple[Any, Any],
        cotangent: tuple[Data, Data | None, float],
        threads: int | None,
    ) -> Gradient:
        if not isinstance(answer, Result | BatchResult):
            raise TypeError(f"the answer must be what a solve returned, but is {answer!r}")
        count = np.size(answer.status)
        rows = _convert.rows(self._shape, *sides, np.zeros(count))[1]
        stacks = _stacks(count, matrices)[1]
        return self._vjp_converted(answer, rows, stacks, cotangent, threads)

    def _vjp_converted(
        self,
        answer: Any,
        rows: list[Floats],
        stacks: list[list[Triplets]],
        cotangent: tuple[Data, Data | None, float],
        threads: int | None,
    ) -> Gradient:
        (m, n), batch, (dx, dy, smoothing) = self._shape, np.shape(answer.status), cotangent
        gradients = (
            _parts.spread("dx", dx, (*batch, n)),
            np.empty(0) if dy is None else _parts.spread("dy", dy, (*batch, m)),
        )
        parts = [_convert.floats(name, getattr(answer, name, ())).ravel() for name in "xys"]
        answers = parts, (np.ravel(answer.status) == "solved").tolist()
        workers, arrays = _convert.thread_count(threads), [np.empty(0)] * 5
        flags: list[bool | None] = []
        if answers[1]:
            arrays, flags = self._native.vjp(
                rows, stacks, answers, (*gradients, smoothing), workers
            )
        widths = n, m, m, n, m
        q, b, l, x, y = (it.reshape(*batch, k) for it, k in zip(arrays, widths, strict=True))
        exists = np.array([flag is not None for flag in flags], bool).reshape(batch)[()]
        degenerate = np.array([bool(flag) for flag in flags], bool).reshape(batch)[()]
        return Gradient(q, l, b - l, b, exists, degenerate, x, y, self._matrices, self._is_sparse)

    def _solve_batch(
        self, count: int, rows: list[Floats], stacks: list[list[Triplets]], threads: int | None
    ) -> list[Any]:
        """The fields of the result, and for a cone program the slacks."""
        (m, n), workers = self._shape, _convert.thread_count(threads)
        none, counts = np.empty(0), np.empty(0, np.int64)
        fields: tuple[Any, ...] = (none, none, [], none, counts, counts, none, none)
        if count > 0:
            fields = self._native.solve_batch(rows, stacks, workers)
        x, y, status, *numbers = fields[:7]
        slacks = [s.reshape(count, m) for s in fields[7:]]
        x, y, status = x.reshape(count, n), y.reshape(count, m), np.array(status, np.str_)
        return [x, y, status, *numbers, *slacks]


class Solver(_Base):
    """Solves ``min ½xᵀPx + qᵀx + r`` subject to ``l ≤ Ax ≤ u`` for one ``P`` and ``A``.

    Their values may change on the same pattern: that of a sparse matrix is its stored entries,
    zeros included, and that of a dense one is all its entries.

    Arguments may be NumPy arrays of any real dtype and layout, lists or SciPy sparse matrices, and
    are copied. A solver can be pickled. Threads that share one take turns.

    Args:
        P: Positive semidefinite: either symmetric or one triangle. ``None`` gives an LP.
        A: One row for each constraint, or ``None`` for no constraints.
        model: From :func:`train` or :meth:`Model.load`, for the same matrices or pattern.
        eps: The relative residuals and duality gap that count as solved.
        max_iter: The most iterations for one instance. The default is the command line's.
        time_limit: The most seconds for one instance.
        warm_start: Let each solve gain from those before it. The solver takes whichever start has
            lately been quickest, and goes on with a solve that a limit cut short.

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
        limits, warm = (_convert.iteration_limit(max_iter), time_limit), bool(warm_start)
        arguments = _convert.matrices(P, A), native(model), eps, *limits, warm
        self.__setstate__((arguments, None, [hasattr(given, "tocoo") for given in (P, A)], None))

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
            (m, n), sides = self._shape, _convert.bounds(l, u).values()
            q, l, u = map(_convert.vector, "qlu", (q, *sides), (n, m, m))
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
        P: Any = None,
        A: Any = None,
    ) -> BatchResult:
        """Solves many instances on threads, without the GIL. Ctrl-C interrupts it.

        Each of ``q``, ``l``, ``u`` and ``r`` has one row for each instance, or one that all share.
        The answers do not depend on ``threads``, which by default is the number of cores. With
        ``warm_start`` the instances are solved in turn.

        ``P`` and ``A`` are stacks with one matrix for each instance: an array with three axes, or a
        list of sparse matrices. Afterwards the solver has its own matrices again.
        """
        count, rows = _convert.rows(self._shape, q, _convert.bounds(l, u), r)
        count, stacks = _stacks(count, (P, A))
        return BatchResult(*self._solve_batch(count, rows, stacks, threads)[:7])

    def vjp(
        self,
        answer: Result | BatchResult,
        q: Data,
        l: Data | None = None,
        u: Data | None = None,
        *,
        dx: Data = 0.0,
        dy: Data | None = None,
        smoothing: float = 0.0,
        threads: int | None = None,
        P: Any = None,
        A: Any = None,
    ) -> Gradient:
        """From the gradient of a loss with respect to an answer, that with respect to its data.

        Args:
            answer: What :meth:`solve` or :meth:`solve_batch` returned.
            q, l, u, P, A: What that was given. The solver's own matrices must be as they were.
            dx, dy: The gradients with respect to ``answer.x`` and ``answer.y``.
            smoothing: If it is positive, the derivative is that of the program with
                ``smoothing · |x|²/2`` added to its cost, which takes one more solve. An LP needs
                that, as its ``x`` does not move with ``q``.

        >>> solver = Solver([[2]], [[1]])
        >>> solver.vjp(solver.solve(-4, 0, 5), -4, 0, 5, dx=1).q.round(6)
        array([-0.5])
        """
        return self._vjp(answer, (q, _convert.bounds(l, u)), (P, A), (dx, dy, smoothing), threads)

    def start_from(self, x: Data, y: Data = 0.0) -> None:
        """Starts the next solve from these variables and multipliers."""
        m, n = self._shape
        self._native.start_from(_convert.vector("x", x, n), _convert.vector("y", y, m), np.empty(0))

    def remembered_model(self) -> Model | None:
        """The active sets that a solver with ``warm_start`` has met, as a model to save.

        It is ``None`` until the solver has kept one, and for problems so small that it keeps none.
        """
        model = self._native.remembered_model()
        return None if model is None else Model(model)

    def __repr__(self) -> str:
        return f"<km.Solver for {self._shape[1]} variables and {self._shape[0]} rows>"

    def __getstate__(self) -> tuple[Any, ...]:
        return self._arguments, *self._changing_state()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        # A stored solver may lack the last two.
        filled: list[Any] = [*state, [False, False], None]
        self._arguments, start, is_sparse, current = filled[:4]
        self._set_up(self._arguments[0], is_sparse, None, self._arguments[1:], current)
        if start is not None:
            self.start_from(*start[:2])
