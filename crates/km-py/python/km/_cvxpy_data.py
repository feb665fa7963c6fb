"""From the data that CVXPY gives a solver to the matrices and vectors that ours take."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse
from cvxpy import settings
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS

from ._convert import Floats

# The data of a cone program have its cones under this key, and no rows in F and G.
CONES = "cones"
# The bounds on variables, as rows: for each its column, its sign and its right side.
BOUNDS = "bound_rows"
MATRICES = (settings.P, settings.A, settings.F)
KEYS = (*MATRICES, settings.Q, settings.B, settings.G, settings.DIMS, BOUNDS)


def is_qp(problem: Any) -> bool:
    """With ``use_quad_obj=False`` there is no ``P``, not even an empty one, and a QP needs it."""
    dims = problem.cone_dims
    # CVXPY 1.9 has only P, and the programs of 1.10 need not have it.
    has_p = problem.has_quad_obj if hasattr(problem, "has_quad_obj") else problem.P is not None
    return has_p and not (dims.soc or dims.psd or dims.exp or dims.p3d)


def of_cones(problem: Any) -> tuple[Any, Any]:
    """CVXPY's data for SCS, with the keys of a QP too."""
    # CVXPY gives a QpSolver its rows argument by argument, and SCS takes them cone by cone.
    if not problem.formatted:
        problem = SCS.format_constraints(problem, SCS.EXP_CONE_ORDER)
    data, inverse_data = SCS().apply(problem)
    dims, (m, n) = data["dims"], data[settings.A].shape
    A, b = scipy.sparse.csc_array(data[settings.A]), data[settings.B]
    # A row with no bound becomes 0 ≤ 1. Stored models were trained on that matrix.
    is_free = (
        np.isposinf(b) & (np.arange(m) >= dims.zero) & (np.arange(m) < dims.zero + dims.nonneg)
    )
    A.data[is_free[A.indices]] = 0
    return data | {
        CONES: dict(z=dims.zero, l=dims.nonneg, q=dims.soc, s=dims.psd, ep=dims.exp, p=dims.p3d),
        settings.P: scipy.sparse.csc_array(data.get(settings.P, (n, n))),
        settings.Q: data[settings.C],
        settings.A: A,
        settings.B: np.where(is_free, 1.0, b),
        settings.F: scipy.sparse.csc_array((0, n)),
        settings.G: np.empty(0),
    }, inverse_data


def bound_rows(problem: Any) -> tuple[Any, Any, Floats]:
    """They are in the order in which CVXPY would state them as constraints, which models know."""
    rows: list[Any] = [(np.empty(0, int), np.empty(0), np.empty(0))]
    sides = [(-1.0, problem.lower_bounds), (1.0, problem.upper_bounds)]
    for variable in problem.variables if any(side is not None for _, side in sides) else []:
        columns = problem.var_id_to_col[variable.id] + np.arange(variable.size)
        for sign, side in sides:
            own = [] if side is None else columns[sign * side[columns] != np.inf]
            rows += [(own, np.full(len(own), sign), sign * side[own])] if len(own) else []
    places, signs, values = map(np.concatenate, zip(*rows, strict=True))
    return places, signs, values


def have_same_matrices(old: Any, new: Any, keys: Iterable[str] = MATRICES) -> bool:
    parts = ("shape", "indptr", "indices", "data")
    pairs = [(getattr(old[key], part), getattr(new[key], part)) for key in keys for part in parts]
    pairs += zip(old[BOUNDS][:2], new[BOUNDS][:2], strict=True)
    return all(np.array_equal(*pair) for pair in pairs)


def matrices(data: Any) -> tuple[Any, Any]:
    """``P`` and ``A``. The bounds follow the equalities."""
    A, (columns, signs, _), first = data[settings.A], data[BOUNDS], data[settings.DIMS].zero
    parts = [A, data[settings.F]] if data[settings.F].shape[0] else [A]
    if len(columns):
        entries = signs, (np.arange(len(columns)), columns)
        bounds = scipy.sparse.csc_array(entries, shape=(len(columns), A.shape[1]))
        parts[:1] = A[:first], bounds, A[first:]
    return data[settings.P], scipy.sparse.vstack(parts, format="csc") if len(parts) > 1 else A


def vectors(data: Any) -> tuple[Floats, Floats, Floats]:
    """``q``, ``l`` and ``u``. For a cone program the last is ``b``."""
    equal, rest = np.split(data[settings.B], [data[settings.DIMS].zero])
    upper = np.concatenate([equal, data[BOUNDS][2], rest, data[settings.G]])
    lower = np.concatenate([equal, np.full(len(upper) - len(equal), -np.inf)])
    return data[settings.Q], lower, upper


def cones(data: Any) -> dict[str, Any] | None:
    if CONES not in data:
        return None
    return dict(data[CONES], l=data[CONES]["l"] + len(data[BOUNDS][0]))
