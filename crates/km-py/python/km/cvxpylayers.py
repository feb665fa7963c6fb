"""The solver for cvxpylayers: ``CvxpyLayer(problem, …, solver=km.cvxpylayers.KM())``."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _convert, _gradient
from ._cone_solver import ConeSolver
from ._convert import Floats, Triplets
from ._results import ConeBatchResult

try:
    import scipy.sparse
    from cvxpylayers.interfaces.base import SolverInterface
except ImportError as error:
    message = "km.cvxpylayers needs cvxpylayers: install km-solver with its [cvxpylayers] extra"
    raise ImportError(message) from error

__all__ = ["KM"]


class _Entries:
    """A matrix whose values CVXPY computes from the parameters, by columns."""

    def __init__(self, reduced: Any, shape: tuple[int, int]) -> None:
        rows, starts, _ = reduced.problem_data_index or ([], np.zeros(shape[1] + 1, int), None)
        self.shape, self.count = shape, int(starts[shape[1]])
        self.rows = np.array(rows[: self.count], np.uintp)
        self.columns = np.arange(shape[1], dtype=np.uintp).repeat(np.diff(starts[: shape[1] + 1]))
        # What follows is one more column, which is b.
        self.last_rows = np.array(rows[self.count :], int)
        # The last parameter is the constant 1.
        self.changes = self.count > 0 and reduced.reduced_mat.tocsr()[: self.count, :-1].nnz > 0

    def matrix(self, values: Floats) -> Any:
        places = self.rows.astype(int), self.columns.astype(int)
        return scipy.sparse.coo_array((values, places), shape=self.shape)

    def stack(self, values: Floats) -> list[Triplets]:
        return [(self.shape, self.rows, self.columns, values.ravel())] if self.changes else []


@dataclass
class _Batch:
    """One forward pass, as the backward one needs it."""

    solver: ConeSolver
    rows: list[Floats]
    stacks: list[list[Triplets]]
    smoothing: float
    threads: int | None
    result: Any = None


class KM(SolverInterface):
    """Solves and differentiates one layer, in PyTorch or JAX. It sets up once.

    An instance that is not solved gives a ``RuntimeWarning``, and has no gradient. Its values are
    zero if it is infeasible or unbounded, and the others go on.

    Args:
        smoothing: See :meth:`km.Solver.vjp`. It changes the gradients and not the values.
        threads: By default, the number of cores.
        options: ``model``, ``eps``, ``max_iter``, ``time_limit`` and ``warm_start`` of
            :class:`km.Solver`. :func:`km.cvxpy.train` makes a model. A call of the layer may give
            any of these as ``solver_args``.

    Attributes:
        status: That of each instance of the last forward pass.
        degenerate: For each instance of the last backward pass, whether its gradient is a
            least-squares one.
    """

    canon_solver = "SCS"
    supports_quad_obj = True

    def __init__(self, *, smoothing: float = 0.0, threads: int | None = None, **options: Any):
        self._options: dict[str, Any] = options | {"smoothing": smoothing, "threads": threads}
        self._kept: tuple[dict[str, Any], ConeSolver] | None = None
        self._matrices: list[_Entries] = []
        self.status, self.degenerate = np.empty(0, np.str_), np.empty(0, bool)

    def setup(self, context: Any) -> None:
        if self._matrices:
            raise ValueError("a KM serves one layer: make another for this one")
        dims, n = context.cone_dims, context.q.shape[0] - 1
        self._cones = dict(
            z=dims.zero, l=dims.nonneg, q=dims.soc, s=dims.psd, ep=dims.exp, p=dims.p3d
        )
        m = (
            context.reduced_A.problem_data_index[2][0]
            if context.reduced_A.problem_data_index
            else 0
        )
        self._matrices = [_Entries(context.reduced_P, (n, n)), _Entries(context.reduced_A, (m, n))]
        # The layer for JAX asks this for its solves, whatever the solver is.
        context.solver_ctx = self

    def _solver(self, values: list[Floats], options: dict[str, Any]) -> ConeSolver:
        if self._kept is None or self._kept[0] != options:
            P, A = (it.matrix(own[0]) for it, own in zip(self._matrices, values, strict=True))
            self._kept = options, ConeSolver(P, A, self._cones, **options)
        return self._kept[1]

    def _pose(self, P: Any, q: Any, A: Any, arguments: dict[str, Any]) -> _Batch:
        options, (_, of_a), count = self._options | arguments, self._matrices, len(q)
        smoothing, threads = options.pop("smoothing"), options.pop("threads")
        A, b = np.asarray(A, float), np.zeros((count, of_a.shape[0]))
        b[:, of_a.last_rows] = A[:, of_a.count :]
        values = [np.empty((count, 0)) if P is None else np.asarray(P, float), -A[:, : of_a.count]]
        solver = self._solver(values, options)
        stacks = [it.stack(own) for it, own in zip(self._matrices, values, strict=True)]
        rows = _convert.rows(of_a.shape, np.asarray(q)[:, :-1], {"b": b}, np.zeros(count))[1]
        return _Batch(solver, rows, stacks, smoothing, threads)

    def solve_numpy_batch(
        self, P: Any, q: Any, A: Any, dims: Any, solver_args: dict[str, Any], needs_grad: bool
    ) -> tuple[Floats, Floats, _Batch]:
        batch = self._pose(P, q, A, solver_args)
        fields = batch.solver._solve_batch(len(q), batch.rows, batch.stacks, batch.threads)
        batch.result = result = ConeBatchResult(*fields)
        self.status, x, y = result.status, result.x.copy(), result.y.copy()
        if len(unsolved := np.flatnonzero(self.status != "solved")):
            listed = ", ".join(f"instance {k} is {self.status[k]}" for k in unsolved[:3])
            message = f"{len(unsolved)} of {len(q)} instances are not solved and have no gradient"
            warnings.warn(f"{message}: {listed}", RuntimeWarning, stacklevel=2)
            has_none = np.char.endswith(self.status, "infeasible")
            x[has_none], y[has_none] = 0, 0
        return x, y, batch

    def derivative_numpy_batch(self, dprimal: Any, ddual: Any, state: Any) -> tuple[Any, Any, Any]:
        batch: _Batch = state[0] if isinstance(state, list) else state
        cotangent = dprimal, ddual if np.any(ddual) else None, batch.smoothing
        found = batch.solver._vjp_converted(
            batch.result, batch.rows, batch.stacks, cotangent, batch.threads
        )
        self.degenerate, (of_p, of_a), count = found.degenerate, self._matrices, len(found.q)
        # The layer multiplies these from the left, so the instances are the faster axis.
        dP, dq, dA = (
            np.zeros((count, width), order="F")
            for width in (of_p.count, of_p.shape[0] + 1, of_a.count + len(of_a.last_rows))
        )
        dq[:, :-1], dA[:, of_a.count :] = found.q, found.b[:, of_a.last_rows]
        if of_p.changes:
            dP[:] = _gradient.of_p(found.q, found._x, of_p.rows, of_p.columns)
        if of_a.changes:
            parts = found.q, found.b, found._x, found._y
            dA[:, : of_a.count] = -_gradient.of_a(*parts, of_a.rows, of_a.columns)
        return dP if of_p.count else None, dq, dA

    # The defaults would pass the instances one at a time.
    def solve_torch_batch(self, P: Any, q: Any, A: Any, *rest: Any) -> tuple[Any, Any, _Batch]:
        arrays = (None if part is None else part.detach().cpu().numpy() for part in (P, q, A))
        arguments: list[Any] = [*arrays, *rest]
        x, y, batch = self.solve_numpy_batch(*arguments)
        return q.new_tensor(x), q.new_tensor(y), batch

    def derivative_torch_batch(self, dprimal: Any, ddual: Any, state: Any) -> tuple[Any, ...]:
        from .torch._catalogue import like, to_array

        parts = self.derivative_numpy_batch(to_array(dprimal), to_array(ddual), state)
        return tuple(None if part is None else like(part, dprimal) for part in parts)

    def jax_to_data(self, P: Any, q: Any, A: Any) -> Any:
        from ._jax import Data

        return Data(self, P, q, A)
