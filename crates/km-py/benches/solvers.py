"""Each solver behind one interface.

A solver is set up once for a family. Called with ``q``, ``l`` and ``u``, it returns ``x``, ``y``
and the seconds of all its own work on that instance. Set-up and Python's overhead are not counted.
"""

from dataclasses import dataclass, replace
from functools import cache
from statistics import median
from time import perf_counter

import clarabel
import daqp
import highspy
import numpy as np
import osqp
import piqp
import scipy.sparse

import km


@dataclass(frozen=True)
class Family:
    """``P`` and ``A``, dense or sparse, and one row of ``q``, ``l`` and ``u`` for each instance."""

    P: np.ndarray
    A: np.ndarray
    q: np.ndarray
    l: np.ndarray
    u: np.ndarray

    def __len__(self):
        return len(self.q)

    def __iter__(self):
        return zip(self.q, self.l, self.u, strict=True)

    def __getitem__(self, rows):
        return replace(self, q=self.q[rows], l=self.l[rows], u=self.u[rows])

    def varies(self):
        """Whether each of ``q``, ``l`` and ``u`` differs between instances."""
        return [bool((part != part[0]).any()) for part in (self.q, self.l, self.u)]


class Rows:
    """The rows of ``A`` by kind, as most peers are faster if told which ones bound a variable."""

    def __init__(self, family, find_bounds):
        A = scipy.sparse.csr_array(family.A)
        limited = (np.isfinite(family.l) | np.isfinite(family.u)).any(axis=0)
        self.is_equality = (family.l == family.u).all(axis=0)
        is_unit = (np.diff(A.indptr) == 1) & (A.sum(axis=1) == 1)
        units = np.flatnonzero(is_unit & limited & ~self.is_equality & find_bounds)
        self.variables, first = np.unique(A.indices[A.indptr[units]], return_index=True)
        self.bounds = units[first]
        self.general = np.setdiff1d(np.flatnonzero(limited), self.bounds)

    def on_variables(self, values, absent, length):
        result = np.full(length, absent)
        result[self.variables] = values[self.bounds]
        return result


class Km:
    """``solve_seconds`` covers checking the data, inference, the loop and the accuracy test."""

    def __init__(self, family, **options):
        self.solver = km.Solver(family.P, family.A, **options)

    def __call__(self, q, l, u):
        result = self.solver.solve(q, l, u)
        return result.x, result.y, result.solve_seconds


class Daqp:
    """Its ``solve_time`` and its update of the vectors, but not its factorisation of ``P``."""

    ABSENT = 1e30
    EQUALITY = 5

    def __init__(self, family, tolerance, find_bounds, warm_start=False):
        self.rows = rows = Rows(family, find_bounds)
        self.simple = rows.variables.max(initial=-1) + 1
        self.varies = family.varies()
        # Passing the kinds of the rows again is what makes it forget its active set.
        equalities_move = ((family.l == family.u).any(axis=0) != rows.is_equality).any()
        self.resets = bool(equalities_move) or not warm_start
        self.model = daqp.Model()
        self.model.settings = {"primal_tol": tolerance, "eta_prox": tolerance}
        first = self.vectors(*next(iter(family)))
        self.model.setup(family.P.copy(), first[0], family.A[rows.general], *first[1:])

    def vectors(self, q, l, u):
        rows = self.rows
        upper, lower = (
            np.concatenate([rows.on_variables(part, absent, self.simple), part[rows.general]])
            for part, absent in ((u, np.inf), (l, -np.inf))
        )
        kinds = np.where(lower == upper, self.EQUALITY, 0).astype(np.intc)
        return q.copy(), upper.clip(max=self.ABSENT), lower.clip(min=-self.ABSENT), kinds

    def __call__(self, q, l, u):
        new_q, new_l, new_u = self.varies
        passed = (new_q, new_u, new_l, self.resets)
        update_seconds = _timed_update(self.model, self.vectors(q, l, u), passed)
        x, _, _, info = self.model.solve()
        y = np.zeros(len(l))
        y[self.rows.bounds] = info["lam"][self.rows.variables]
        y[self.rows.general] = info["lam"][self.simple :]
        return x, y, info["solve_time"] + max(update_seconds - _binding_seconds(passed), 0.0)


def _timed_update(model, vectors, passed):
    q, upper, lower, kinds = (v if new else None for v, new in zip(vectors, passed, strict=True))
    began = perf_counter()
    model.update(None, q, None, upper, lower, kinds)
    return perf_counter() - began


@cache
def _binding_seconds(passed):
    """DAQP does not time its update. On one variable, all that the call costs is the binding."""
    one, model = np.ones(1), daqp.Model()
    model.setup(np.eye(1), one, np.eye(1), one, -one, np.zeros(1, np.intc))
    times = []
    for _ in range(1001):
        times.append(_timed_update(model, (+one, +one, -one, np.zeros(1, np.intc)), passed))
        model.solve()
    return median(times)


class Piqp:
    """Its ``update_time`` and ``solve_time``. An interior-point method factorises at each step."""

    def __init__(self, family, tolerance, sparse):
        self.rows = rows = Rows(family, find_bounds=True)
        self.equal = rows.general[rows.is_equality[rows.general]]
        self.unequal = rows.general[~rows.is_equality[rows.general]]
        self.solver = piqp.SparseSolver() if sparse else piqp.DenseSolver()
        settings = self.solver.settings
        settings.compute_timings = settings.preconditioner_reuse_on_update = True
        settings.eps_abs = settings.eps_rel = tolerance
        settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = tolerance
        store = scipy.sparse.csc_matrix if sparse else np.asfortranarray
        P, A, G = map(store, (family.P, family.A[self.equal], family.A[self.unequal]))
        self.solver.setup(P=P, A=A, G=G, **self.vectors(*next(iter(family))))

    def vectors(self, q, l, u):
        x_l = self.rows.on_variables(l, -np.inf, len(q))
        x_u = self.rows.on_variables(u, np.inf, len(q))
        h_l, h_u = l[self.unequal], u[self.unequal]
        return {"c": q, "b": u[self.equal], "h_l": h_l, "h_u": h_u, "x_l": x_l, "x_u": x_u}

    def __call__(self, q, l, u):
        self.solver.update(**self.vectors(q, l, u))
        self.solver.solve()
        result, y = self.solver.result, np.zeros(len(l))
        y[self.equal], y[self.unequal] = result.y, result.z_u - result.z_l
        y[self.rows.bounds] = (result.z_bu - result.z_bl)[self.rows.variables]
        return result.x.copy(), y, result.info.update_time + result.info.solve_time


class Highs:
    """The simplex method from its last basis, by the clock. Only what changes is passed to it."""

    def __init__(self, family, tolerance):
        self.rows = rows = Rows(family, find_bounds=True)
        self.last = q, l, u = next(iter(family))
        self.solver = highspy.Highs()
        options = {"output_flag": False, "threads": 1, "solver": "simplex", "presolve": "off"}
        for kind in ("primal", "dual"):
            options[f"{kind}_feasibility_tolerance"] = tolerance
        for name, value in options.items():
            self.solver.setOptionValue(name, value)
        A = scipy.sparse.csr_array(family.A)[rows.general]
        lower, upper = rows.on_variables(l, -np.inf, len(q)), rows.on_variables(u, np.inf, len(q))
        self.solver.addVars(len(q), lower, upper)
        self.solver.changeColsCost(len(q), np.arange(len(q)), q)
        limits = l[rows.general], u[rows.general]
        self.solver.addRows(A.shape[0], *limits, A.nnz, A.indptr[:-1], A.indices, A.data)
        self.solver.run()

    def __call__(self, q, l, u):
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
        self.last, began = (q, l, u), perf_counter()
        for change, indices, values in changes:
            if len(indices):
                change(len(indices), indices, *values)
        solver.run()
        seconds, solution, y = perf_counter() - began, solver.getSolution(), np.zeros(len(l))
        y[rows.general] = -np.array(solution.row_dual)
        y[rows.bounds] = -np.array(solution.col_dual)[rows.variables]
        return np.array(solution.col_value), y, seconds


class Osqp:
    """Its ``update_time``, ``solve_time`` and ``polish_time``."""

    def __init__(self, family, tolerance, **settings):
        P, A = scipy.sparse.csc_matrix(family.P), scipy.sparse.csc_matrix(family.A)
        settings |= {"eps_abs": tolerance, "eps_rel": tolerance, "max_iter": 20_000}
        self.solver = osqp.OSQP()
        self.solver.setup(P, family.q[0], A, family.l[0], family.u[0], verbose=False, **settings)

    def __call__(self, q, l, u):
        self.solver.update(q=q, l=l, u=u)
        result = self.solver.solve(raise_error=False)
        info = result.info
        return result.x, result.y, info.update_time + info.solve_time + info.polish_time


class Clarabel:
    """Its solve by the clock. The rows are the equalities, the upper bounds and the lower ones."""

    def __init__(self, family, tolerance, refine):
        equal = (family.l == family.u).all(axis=0)
        kinds = [equal, *(np.isfinite(part).all(axis=0) & ~equal for part in (family.u, family.l))]
        self.rows = np.concatenate([np.flatnonzero(kind) for kind in kinds])
        self.signs = np.repeat([1.0, 1.0, -1.0], [kind.sum() for kind in kinds])
        settings = clarabel.DefaultSettings()
        settings.verbose = settings.presolve_enable = False
        settings.max_threads, settings.iterative_refinement_enable = 1, refine
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
        A = scipy.sparse.diags(self.signs) @ scipy.sparse.csr_matrix(family.A)[self.rows]
        count = int(equal.sum())
        cones = [clarabel.ZeroConeT(count), clarabel.NonnegativeConeT(len(self.rows) - count)]
        P, b = scipy.sparse.triu(family.P, format="csc"), self.sides(family.l[0], family.u[0])
        self.solver = clarabel.DefaultSolver(P, family.q[0], A.tocsc(), b, cones, settings)

    def sides(self, l, u):
        return np.where(self.signs > 0, u[self.rows], -l[self.rows])

    def __call__(self, q, l, u):
        self.solver.update(q=q, b=self.sides(l, u))
        began = perf_counter()
        result = self.solver.solve()
        seconds = perf_counter() - began
        y = np.bincount(self.rows, self.signs * np.array(result.z), minlength=len(l))
        return np.array(result.x), y, seconds
