"""Cone programs: the solver, and training."""

from collections.abc import Mapping, Sequence
from typing import Any

from . import _convert
from ._convert import Data
from ._gradient import Gradient
from ._model import Model, Progress, fit, native
from ._results import ConeBatchResult, ConeResult
from ._solver import _Base, _stacks


class ConeSolver(_Base):
    """Solves ``min ½xᵀPx + qᵀx`` subject to ``Ax + s = b``, ``s ∈ K``.

    It takes its arguments and updates, pickles and fails as :class:`Solver` does.

    Args:
        cones: The sizes, under these keys, which take the rows in this order. ``zero`` and
            ``nonnegative`` count rows, ``second_order`` lists lengths, ``semidefinite`` lists
            orders up to 2,000, ``exponential`` counts triples, and ``power`` lists an exponent for
            each triple. SCS's keys will do too, and the conventions are those of SCS.
        model: From :func:`train_cone` or :meth:`Model.load`, for the same cones, and the same
            matrices or pattern.

    >>> disc = ConeSolver(None, [[0, 0], [-1, 0], [0, -1]], {"second_order": [3]})
    >>> disc.solve(q=[3, 4], b=[1, 0, 0]).x.round(4)
    array([-0.6, -0.8])
    """

    def __init__(
        self,
        P: Data | None,
        A: Data,
        cones: Mapping[str, Any],
        *,
        model: Model | None = None,
        eps: float = 1e-6,
        max_iter: int | None = None,
        time_limit: float | None = None,
        warm_start: bool = False,
    ) -> None:
        limits = _convert.iteration_limit(max_iter), time_limit
        options = native(model), eps, *limits, bool(warm_start)
        arguments = _convert.matrices(P, A), _convert.cones(cones), options
        self.__setstate__((*arguments, None, [hasattr(given, "tocoo") for given in (P, A)], None))

    def solve(self, q: Data, b: Data) -> ConeResult:
        """Solves one instance, as :meth:`Solver.solve` does."""
        fields = self._native.solve_cone(q, b)
        if fields is None:
            m, n = self._shape
            return self.solve(_convert.vector("q", q, n), _convert.vector("b", b, m))
        return ConeResult(*fields)

    def solve_batch(
        self, q: Data, b: Data, *, threads: int | None = None, P: Any = None, A: Any = None
    ) -> ConeBatchResult:
        """Solves many, as :meth:`Solver.solve_batch` does."""
        count, rows = _convert.rows(self._shape, q, _convert.side(b))
        count, stacks = _stacks(count, (P, A))
        return ConeBatchResult(*self._solve_batch(count, rows, stacks, threads))

    def vjp(
        self,
        answer: ConeResult | ConeBatchResult,
        q: Data,
        b: Data,
        *,
        dx: Data = 0.0,
        dy: Data | None = None,
        smoothing: float = 0.0,
        threads: int | None = None,
        P: Any = None,
        A: Any = None,
    ) -> Gradient:
        """The gradient with respect to the data, as :meth:`Solver.vjp` gives it."""
        return self._vjp(answer, (q, _convert.side(b)), (P, A), (dx, dy, smoothing), threads)

    def start_from(self, x: Data, y: Data, s: Data) -> None:
        """Starts the next solve from these variables, multipliers and slacks."""
        m, n = self._shape
        self._native.start_from(*map(_convert.vector, "xys", (x, y, s), (n, m, m)))

    def __repr__(self) -> str:
        return f"<km.ConeSolver for {self._shape[1]} variables and {self._shape[0]} rows>"

    def __getstate__(self) -> tuple[Any, ...]:
        return *self._arguments, *self._changing_state()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._arguments = state[:3]
        # A stored solver may lack the last two.
        filled: list[Any] = [*state, [False, False], None]
        matrices, cones, options, start, is_sparse, current = filled[:6]
        if isinstance(cones, list):
            # A stored solver may have them in the order of their rows, with no keys.
            cones = _convert.cones(dict(zip(_convert.CONES, cones, strict=False)))
        self._set_up(matrices, is_sparse, cones, options, current)
        if start is not None:
            self.start_from(*start)


def train_cone(
    P: Data | Sequence[Data] | None,
    A: Data | Sequence[Data],
    cones: Mapping[str, Any],
    q: Data,
    b: Data,
    *,
    seed: int = 0,
    eps: float = 1e-6,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: Progress = True,
) -> Model:
    """:func:`train` for a :class:`ConeSolver`. It learns a metric, a start and factors to keep."""
    matrices = _convert.stacks(P, A)
    instances = _convert.rows(matrices[1][0][0], q, _convert.side(b))
    problem = matrices, _convert.cones(cones)
    return fit(problem, instances, seed, eps, time_limit, threads, progress)
