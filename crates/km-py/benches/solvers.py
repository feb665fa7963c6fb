"""The peers for QPs, behind one interface.

A solver is made from a family, a tolerance and a limit in seconds. Called with an instance, it
returns its claim, its seconds, ``x``, ``y`` and ``s``. No time counts Python's overhead.
"""

from dataclasses import dataclass, field, replace
from functools import cache
from statistics import median
from time import perf_counter

import daqp
import highspy
import numpy as np
import osqp
import piqp
import scipy.sparse

SOLVED, NO_SOLUTION, GAVE_UP = range(3)


def claim(status, solved, no_solution):
    return SOLVED if status in solved else NO_SOLUTION if status in no_solution else GAVE_UP


@dataclass(frozen=True)
class Family:
    """Lists of one CSC matrix or of one for each instance, and a row of each vector for each.

    With cones, ``u`` is ``b``.
    """

    P: list
    A: list
    q: np.ndarray
    l: np.ndarray
    u: np.ndarray
    cones: dict = field(default_factory=dict)

    def __iter__(self):
        for k, vectors in enumerate(zip(self.q, self.l, self.u, strict=True)):
            yield self.P[k % len(self.P)], self.A[k % len(self.A)], *vectors

    @property
    def changes(self):
        return len(self.P) > 1, len(self.A) > 1

    def varies(self):
        """Whether each of ``q``, ``l`` and ``u`` differs between instances."""
        return [bool((part != part[0]).any()) for part in (self.q, self.l, self.u)]


def upper_triangle(P):
    return scipy.sparse.triu(P, format="csc")


class Afresh:
    """Sets a solver up again for each instance, and counts that."""

    set_up = 0.0

    def __init__(self, make, family, *limits):
        self.make, self.family, self.limits = make, family, limits

    def __call__(self, P, A, q, l, u):
        one = replace(self.family, P=[P], A=[A], q=q[None], l=l[None], u=u[None])
        solver = self.make(one, *self.limits)
        said, seconds, *answer = solver(P, A, q, l, u)
        return said, seconds + solver.set_up, *answer


class Rows:
    """The rows of ``A`` by kind, as most peers are faster if told which ones bound a variable."""

    def __init__(self, family, find_bounds):
        A = scipy.sparse.csr_array(family.A[0])
        limited = (np.isfinite(family.l) | np.isfinite(family.u)).any(axis=0)
        self.is_equality = (family.l == family.u).all(axis=0)
        is_unit = np.all(
            [np.diff(A.indptr) == 1, *(np.ravel(own.sum(axis=1)) == 1 for own in family.A)], axis=0
        )
        units = np.flatnonzero(is_unit & limited & ~self.is_equality & find_bounds)
        self.variables, first = np.unique(A.indices[A.indptr[units]], return_index=True)
        self.bounds = units[first]
        self.general = np.setdiff1d(np.flatnonzero(limited), self.bounds)

    def on_variables(self, values, absent, length):
        result = np.full(length, absent)
        result[self.variables] = values[self.bounds]
        return result


class Daqp:
    """Its ``solve_time``, and its update by the clock, or if afresh its ``setup_time``."""

    ABSENT, EQUALITY = 1e30, 5
    # Up to this many variables it runs in a tight loop, as conversions would cool its caches.
    TINY = 100

    def __init__(self, family, tolerance, limit, warm, bounds, afresh):
        self.rows = rows = Rows(family, bounds)
        self.simple = rows.variables.max(initial=-1) + 1
        # Passing the kinds of the rows again is what makes it forget its active set.
        equalities_move = ((family.l == family.u).any(axis=0) != rows.is_equality).any()
        (new_q, new_l, new_u), (new_p, new_a) = family.varies(), family.changes
        everything, resets = (True,) * 6, bool(equalities_move) or not warm
        self.passed = everything if afresh else (new_p, new_q, new_a, new_u, new_l, resets)
        self.settings, self.set_up = {"primal_tol": tolerance, "eta_prox": tolerance}, 0.0
        if not afresh:
            self.model, self.binding = daqp.Model(), _binding_seconds(self.passed)
            self.model.settings = self.settings
            self.model.setup(*self.arguments(*next(iter(family)), everything))
        prepared = (self.arguments(*instance, self.passed) for instance in family)
        solve = self.solve_afresh if afresh else self.solve_updated
        is_tiny = family.q.shape[1] <= self.TINY
        self.answers = iter([*map(solve, [*prepared])]) if is_tiny else map(solve, prepared)

    def arguments(self, P, A, q, l, u, passed):
        rows = self.rows
        upper, lower = (
            np.concatenate([rows.on_variables(part, absent, self.simple), part[rows.general]])
            for part, absent in ((u, np.inf), (l, -np.inf))
        )
        kinds = np.where(lower == upper, self.EQUALITY, 0).astype(np.intc)
        P, A = passed[0] and P.toarray("C"), passed[2] and A.toarray("C")[rows.general]
        values = P, q.copy(), A, upper.clip(max=self.ABSENT), lower.clip(min=-self.ABSENT), kinds
        return [value if new else None for value, new in zip(values, passed, strict=True)]

    def solve_afresh(self, arguments):
        x, _, flag, info = daqp.solve(*arguments, **self.settings)
        return flag, info["setup_time"] + info["solve_time"], x, info["lam"]

    def solve_updated(self, arguments):
        update = max(_timed(self.model.update, *arguments) - self.binding, 0.0)
        x, _, flag, info = self.model.solve()
        return flag, update + info["solve_time"], x.copy(), info["lam"].copy()

    def __call__(self, P, A, q, l, u):
        (flag, seconds, x, multipliers), y = next(self.answers), np.zeros(len(l))
        y[self.rows.bounds] = multipliers[self.rows.variables]
        y[self.rows.general] = multipliers[self.simple :]
        return claim(flag, [1], [-1, -3]), seconds, x, y, []


def _timed(call, *arguments):
    began = perf_counter()
    call(*arguments)
    return perf_counter() - began


@cache
def _binding_seconds(passed):
    """DAQP does not time its update. On one variable, all that the call costs is the binding."""
    one, model = np.ones(1), daqp.Model()
    values = np.eye(1), one, np.eye(1), one, -one, np.zeros(1, np.intc)
    model.setup(*values)
    times = []
    for _ in range(1001):
        times.append(
            _timed(
                model.update, *(+v if new else None for v, new in zip(values, passed, strict=True))
            )
        )
        model.solve()
    return median(times)


class Piqp:
    """Its ``update_time`` and ``solve_time``. It has no limit on time."""

    def __init__(self, family, tolerance, limit, dense, multistage=False):
        self.rows = rows = Rows(family, find_bounds=True)
        self.equal = rows.general[rows.is_equality[rows.general]]
        self.unequal = rows.general[~rows.is_equality[rows.general]]
        self.solver = piqp.DenseSolver() if dense else piqp.SparseSolver()
        self.store = (lambda matrix: matrix.toarray("F")) if dense else scipy.sparse.csc_matrix
        self.changes, self.is_single, settings = (
            family.changes,
            len(family.q) == 1,
            self.solver.settings,
        )
        if multistage:
            settings.kkt_solver = piqp.KKTSolver.sparse_multistage
        settings.compute_timings = settings.preconditioner_reuse_on_update = True
        settings.eps_abs = settings.eps_rel = tolerance
        settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = tolerance
        self.solver.setup(**self.arguments(*next(iter(family)), (True, True)))

    def arguments(self, P, A, q, l, u, changes):
        matrices = {"P": P} if changes[0] else {}
        matrices |= {"A": A[self.equal], "G": A[self.unequal]} if changes[1] else {}
        x_l, x_u = (
            self.rows.on_variables(l, -np.inf, len(q)),
            self.rows.on_variables(u, np.inf, len(q)),
        )
        vectors = dict(
            c=q, b=u[self.equal], h_l=l[self.unequal], h_u=u[self.unequal], x_l=x_l, x_u=x_u
        )
        return vectors | {key: self.store(matrix) for key, matrix in matrices.items()}

    def __call__(self, P, A, q, l, u):
        if not self.is_single:
            self.solver.update(**self.arguments(P, A, q, l, u, self.changes))
        status, result, y = self.solver.solve(), self.solver.result, np.zeros(len(l))
        y[self.equal], y[self.unequal] = result.y, result.z_u - result.z_l
        y[self.rows.bounds] = (result.z_bu - result.z_bl)[self.rows.variables]
        said = claim(
            status, [piqp.PIQP_SOLVED], [piqp.PIQP_PRIMAL_INFEASIBLE, piqp.PIQP_DUAL_INFEASIBLE]
        )
        self.set_up, seconds = (
            result.info.setup_time,
            result.info.update_time + result.info.solve_time,
        )
        return said, seconds, result.x.copy(), y, []


class ByStage:
    """Gives a peer the variables in an order that makes a control problem banded, if there is one.

    A user knows that order, so finding it is not timed.
    """

    def __init__(self, make, family, *limits):
        self.order = order = stage_order(family)
        P, A = ([*map(reorder, stack)] for reorder, stack in self.reorderings(family.P, family.A))
        self.peer = make(replace(family, P=P, A=A, q=family.q[:, order]), *limits)

    def reorderings(self, P, A):
        return (lambda M: M[self.order][:, self.order], P), (lambda M: M[:, self.order], A)

    def __call__(self, P, A, q, l, u):
        P, A = (reorder(matrix) for reorder, matrix in self.reorderings(P, A))
        said, seconds, x, y, s = self.peer(P, A, q[self.order], l, u)
        self.set_up = self.peer.set_up
        return said, seconds, x[np.argsort(self.order)], y, s


def stage_order(family):
    """The variables by the first row with several entries that each is in."""
    A = scipy.sparse.csr_array(family.A[0])
    entries, first = A[np.diff(A.indptr) > 1].tocoo(), np.full(A.shape[1], A.shape[0])
    np.minimum.at(first, entries.col, entries.row)
    return np.argsort(first, kind="stable")


def is_banded(family):
    """Whether in that order no row spans more than a fifth of the variables."""
    P, A = (scipy.sparse.csr_array(stack[0]) for stack in (family.P, family.A))
    rows = scipy.sparse.vstack([P, A], format="csr")[:, stage_order(family)].tocoo()
    first, last = np.full(rows.shape[0], rows.shape[1]), np.zeros(rows.shape[0], int)
    np.minimum.at(first, rows.row, rows.col)
    np.maximum.at(last, rows.row, rows.col)
    return 5 * (last - first).max() <= rows.shape[1]


class Highs:
    """Its changes and its run, by the clock. A warm start is from the last basis."""

    set_up = 0.0

    def __init__(self, family, tolerance, limit, warm, interior, primal):
        self.rows = rows = Rows(family, find_bounds=True)
        P, A, q, l, u = next(iter(family))
        self.last, self.limit, self.solver = (q, l, u), limit, highspy.Highs()
        options = {"output_flag": False, "threads": 1, "presolve": "off" if warm else "on"}
        options |= {"solver": "ipm"} if interior else {}
        options |= {"simplex_strategy": 4} if primal else {}
        options |= {
            f"{kind}_feasibility_tolerance": max(tolerance, 1e-10) for kind in ("primal", "dual")
        }
        for name, value in options.items():
            self.solver.setOptionValue(name, value)
        A, P = scipy.sparse.csr_array(A)[rows.general], scipy.sparse.tril(P, format="csc")
        lower, upper = rows.on_variables(l, -np.inf, len(q)), rows.on_variables(u, np.inf, len(q))
        self.solver.addVars(len(q), lower, upper)
        self.solver.changeColsCost(len(q), np.arange(len(q)), q)
        limits = l[rows.general], u[rows.general]
        self.solver.addRows(A.shape[0], *limits, A.nnz, A.indptr[:-1], A.indices, A.data)
        if P.count_nonzero():
            self.solver.setOptionValue("qp_regularization_value", 1e-4 * tolerance)
            self.solver.passHessian(
                len(q), P.nnz, highspy.HessianFormat.kTriangular, P.indptr, P.indices, P.data
            )

    def __call__(self, P, A, q, l, u):
        rows, solver = self.rows, self.solver
        costs, moved = np.flatnonzero(q != self.last[0]), (l != self.last[1]) | (u != self.last[2])
        general, simple = np.flatnonzero(moved[rows.general]), moved[rows.bounds]
        changes = (
            (solver.changeColsCost, costs, [q[costs]]),
            (solver.changeRowsBounds, general, [b[rows.general[general]] for b in (l, u)]),
            (
                solver.changeColsBounds,
                rows.variables[simple],
                [b[rows.bounds[simple]] for b in (l, u)],
            ),
        )
        # Its limit is on all its runs together.
        solver.setOptionValue("time_limit", solver.getRunTime() + self.limit)
        self.last, began = (q, l, u), perf_counter()
        for change, indices, values in changes:
            if len(indices):
                change(len(indices), indices, *values)
        solver.run()
        seconds, solution, y = perf_counter() - began, solver.getSolution(), np.zeros(len(l))
        said = claim(
            solver.getModelStatus().name,
            ["kOptimal"],
            ["kInfeasible", "kUnbounded", "kUnboundedOrInfeasible"],
        )
        if said != SOLVED:
            return said, seconds, [], [], []
        y[rows.general] = -np.array(solution.row_dual)
        y[rows.bounds] = -np.array(solution.col_dual)[rows.variables]
        return said, seconds, np.array(solution.col_value), y, []


class Osqp:
    """Its ``update_time``, ``solve_time`` and ``polish_time``. If watchful, it tests more often."""

    def __init__(self, family, tolerance, limit, warm, polished, watchful):
        (P, A, q, l, u), self.changes, self.solver = next(iter(family)), family.changes, osqp.OSQP()
        settings = dict(eps_abs=tolerance, eps_rel=tolerance, max_iter=10**6, time_limit=limit)
        settings |= dict(
            warm_starting=warm, polishing=polished, check_termination=5 if watchful else 25
        )
        self.solver.setup(upper_triangle(P), q, A.copy(), l, u, verbose=False, **settings)

    def __call__(self, P, A, q, l, u):
        values = {"Px": upper_triangle(P).data} if self.changes[0] else {}
        self.solver.update(q=q, l=l, u=u, **values, **{"Ax": A.data} if self.changes[1] else {})
        result = self.solver.solve(raise_error=False)
        info = result.info
        said = claim(info.status, ["solved"], ["primal infeasible", "dual infeasible"])
        self.set_up, seconds = (
            info.setup_time,
            info.update_time + info.solve_time + info.polish_time,
        )
        return said, seconds, result.x.astype(float), result.y.astype(float), []
