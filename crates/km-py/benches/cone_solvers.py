"""The peers for cone programs, behind the interface of ``solvers``."""

from functools import partial
from time import perf_counter

import clarabel
import numpy as np
import scipy.sparse
import scs
from planted import blocks, triangle
from solvers import Family, claim, upper_triangle


class Clarabel:
    """Its solve by the clock. It packs a matrix by the columns of the upper triangle."""

    def __init__(self, family, tolerance, limit, refined, decomposes=True):
        (P, A, q, _, b), sizes = next(iter(family)), family.cones
        self.order, self.changes = np.arange(len(b)), family.changes
        for kind, rows in blocks(sizes) if sizes["semidefinite"] else []:
            if kind == "semidefinite":
                places = triangle(rows.stop - rows.start)[1]
                self.order[rows] = rows.start + np.lexsort(places[::-1])
        cones = [
            clarabel.ZeroConeT(sizes["zero"]),
            clarabel.NonnegativeConeT(sizes["nonnegative"]),
            *map(clarabel.SecondOrderConeT, sizes["second_order"]),
            *map(clarabel.PSDTriangleConeT, sizes["semidefinite"]),
            *[clarabel.ExponentialConeT()] * sizes["exponential"],
            *map(clarabel.PowerConeT, sizes.get("power", [])),
        ]
        settings, self.is_single = clarabel.DefaultSettings(), len(family.q) == 1
        # These two rule out updates.
        settings.presolve_enable = self.is_single
        settings.chordal_decomposition_enable = self.is_single and decomposes
        settings.max_threads, settings.iterative_refinement_enable = 1, refined
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
        settings.verbose, settings.time_limit = False, limit
        A = A[self.order].sorted_indices()
        self.solver = clarabel.DefaultSolver(
            upper_triangle(P), q, A, b[self.order], cones, settings
        )

    def __call__(self, P, A, q, l, b):
        values = {"P": upper_triangle(P).data} if self.changes[0] else {}
        values |= {"A": A[self.order].sorted_indices().data} if self.changes[1] else {}
        if not self.is_single:
            self.solver.update(q=q, b=b[self.order], **values)
        began = perf_counter()
        result = self.solver.solve()
        seconds, back = perf_counter() - began, np.argsort(self.order)
        # Its own time includes its set-up.
        self.set_up = max(result.solve_time - seconds, 0.0)
        said = claim(str(result.status), ["Solved"], ["PrimalInfeasible", "DualInfeasible"])
        return said, seconds, np.array(result.x), np.array(result.z)[back], np.array(result.s)[back]


class Scs:
    """Its ``solve_time``. New matrices need a new solver, whose set-up counts."""

    def __init__(self, family, tolerance, limit, warm):
        keys = dict(z="zero", l="nonnegative", q="second_order", s="semidefinite", ep="exponential")
        cones = {key: family.cones[name] for key, name in keys.items()}
        cones["p"] = family.cones.get("power", [])
        limits = {"eps_abs": tolerance, "eps_rel": tolerance, "time_limit_secs": limit}
        self.make = partial(scs.SCS, cone=cones, verbose=False, **limits)
        self.warm, self.changes, self.start = warm, any(family.changes), {}
        self.take(*next(iter(family)))

    def take(self, P, A, q, l, b):
        data = {"P": upper_triangle(P), "A": A.sorted_indices(), "b": b.copy(), "c": q.copy()}
        self.solver = self.make(data)

    def __call__(self, P, A, q, l, b):
        if self.changes:
            self.take(P, A, q, l, b)
        else:
            self.solver.update(b.copy(), q.copy())
        result = self.solver.solve(warm_start=self.warm, **self.start)
        self.start = {key: result[key] for key in "xys" if self.warm and self.changes}
        info = result["info"]
        seconds, self.set_up = info["solve_time"] / 1000, info["setup_time"] / 1000
        if self.changes:
            seconds, self.set_up = seconds + self.set_up, 0.0
        said = claim(info["status_val"], [1], [-1, -2])
        return said, seconds, result["x"], result["y"], result["s"]


class AsCones:
    """A QP as a cone program. The rows are the equalities, the upper bounds and the lower ones."""

    # Stands for a bound that only some instances have.
    FAR = 1e6

    def __init__(self, make, family, *limits):
        equal = (family.l == family.u).all(axis=0)
        kinds = [equal, *(np.isfinite(part).any(axis=0) & ~equal for part in (family.u, family.l))]
        self.rows = np.concatenate([np.flatnonzero(kind) for kind in kinds])
        self.signs = np.repeat([1.0, 1.0, -1.0], [kind.sum() for kind in kinds])
        cones = dict(zero=int(equal.sum()), nonnegative=int(len(self.rows) - equal.sum()))
        cones |= dict(second_order=[], semidefinite=[], exponential=0)
        b, self.changes = self.sides(family.l, family.u), any(family.changes)
        self.solver = make(
            Family(family.P, [*map(self.matrix, family.A)], family.q, b, b, cones), *limits
        )

    def matrix(self, A):
        A = scipy.sparse.csc_matrix(A[self.rows])
        A.data *= self.signs[A.indices]
        return A

    def sides(self, l, u):
        b = np.where(self.signs > 0, u[..., self.rows], -l[..., self.rows])
        return np.nan_to_num(b, posinf=self.FAR)

    def __call__(self, P, A, q, l, u):
        A = self.matrix(A) if self.changes else None
        said, seconds, x, y, _ = self.solver(P, A, q, None, self.sides(l, u))
        self.set_up = self.solver.set_up
        return said, seconds, x, np.bincount(self.rows, self.signs * y, minlength=len(l)), []
