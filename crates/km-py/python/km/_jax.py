"""What the JAX layer of cvxpylayers asks of a solver. The callbacks let it be compiled."""

from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


class Data:
    """One call's ``P``, ``q`` and ``A``, which have the batch as their last axis or have none."""

    def __init__(self, solver: Any, *given: Any) -> None:
        self._solver, self._given, self._count = solver, given, given[1][0].size
        self._rows: list[Any] = [
            None if part is None else part.reshape(len(part), self._count).T for part in given
        ]

    def jax_solve_only(self, arguments: dict[str, Any]) -> tuple[Any, Any]:
        return self.jax_solve(arguments)[:2]

    def jax_solve(self, arguments: dict[str, Any]) -> tuple[Any, Any, Any]:
        (m, n), count, dtype = self._solver._matrices[1].shape, self._count, self._rows[1].dtype

        def solve(*rows: Any) -> list[Any]:
            x, y, batch = self._solver.solve_numpy_batch(*rows, None, arguments, True)
            parts = x, y, batch.result.s, batch.result.status == "solved"
            # As words, since an answer that is rounded to single precision has other active rows.
            exact = np.column_stack(parts).view(np.uint32)
            return [x.astype(dtype), y.astype(dtype), exact]

        kinds = [(n, dtype), (m, dtype), (2 * (n + 2 * m + 1), np.uint32)]
        shapes = [jax.ShapeDtypeStruct((count, width), kind) for width, kind in kinds]
        x, y, exact = _call(solve, shapes, *self._rows)
        return x, y, (exact, arguments)

    def jax_derivative(self, dprimal: Any, ddual: Any, state: Any) -> tuple[Any, ...]:
        (exact, arguments), (m, n) = state, self._solver._matrices[1].shape

        def differentiate(rows: Any, exact: Any, *cotangents: Any) -> list[Any]:
            x, y, s, solved = np.hsplit(np.array(exact).view(float), np.cumsum([n, m, m]))
            batch, status = self._solver._pose(*rows, arguments), np.where(solved, "solved", "")
            batch.result = SimpleNamespace(x=x, y=y, s=s, status=status.ravel())
            parts = self._solver.derivative_numpy_batch(*map(np.asarray, cotangents), batch)
            return [
                None if own is None else np.asarray(own if part is None else part, own.dtype)
                for part, own in zip(parts, rows, strict=True)
            ]

        parts = _call(differentiate, self._rows, self._rows, exact, dprimal, ddual)
        pairs = zip(parts, self._given, strict=True)
        return tuple(None if own is None else jnp.reshape(part.T, own.shape) for part, own in pairs)


def _call(function: Any, like: Any, *arguments: Any) -> Any:
    return jax.pure_callback(function, like, *arguments, vmap_method="sequential")
