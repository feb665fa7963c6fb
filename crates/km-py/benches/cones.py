"""Times km on families of cone programs, beside Clarabel and SCS, and counts verdicts.

    python crates/km-py/benches/cones.py FILE.npz...
    python crates/km-py/benches/cones.py --planted 5000
"""

import sys
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import perf_counter

import clarabel
import numpy as np
import planted
import scs

import km

EPS = 1e-6


class Km:
    def __init__(self, program, **options):
        self.solver = km.ConeSolver(program.P, program.A, program.cones, **options)

    def __call__(self, q, b):
        result = self.solver.solve(q, b)
        self.status = result.status
        return result.x, result.y, result.s, result.solve_seconds


class Clarabel:
    """Its solve by the clock. It packs a matrix by the columns of the upper triangle."""

    STATUS = (("Solved", "solved"), ("PrimalInfeasible", "primal_infeasible"), ("DualInfeasible", "dual_infeasible"))

    def __init__(self, program, tolerance, refine=True):
        (P, A), sizes = planted.sparse(program), program.cones
        self.order = np.arange(A.shape[0])
        for kind, rows in planted.blocks(sizes):
            if kind == "semidefinite":
                places = planted.triangle(rows.stop - rows.start)[1]
                self.order[rows] = rows.start + np.lexsort(places[::-1])
        cones = [
            clarabel.ZeroConeT(sizes["zero"]),
            clarabel.NonnegativeConeT(sizes["nonnegative"]),
            *map(clarabel.SecondOrderConeT, sizes["second_order"]),
            *map(clarabel.PSDTriangleConeT, sizes["semidefinite"]),
            *[clarabel.ExponentialConeT()] * sizes["exponential"],
        ]
        settings = clarabel.DefaultSettings()
        settings.verbose = settings.presolve_enable = settings.chordal_decomposition_enable = False
        settings.max_threads, settings.iterative_refinement_enable = 1, refine
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
        A, b = A[self.order].tocsc(), program.b[self.order]
        self.solver = clarabel.DefaultSolver(P, program.q, A, b, cones, settings)

    def __call__(self, q, b):
        self.solver.update(q=q, b=b[self.order])
        began = perf_counter()
        result = self.solver.solve()
        seconds, back = perf_counter() - began, np.argsort(self.order)
        self.status = dict(self.STATUS).get(str(result.status))
        return np.array(result.x), np.array(result.z)[back], np.array(result.s)[back], seconds


class Scs:
    """Its ``solve_time``."""

    def __init__(self, program, tolerance, warm_start):
        (P, A), self.warm_start, sizes = planted.sparse(program), warm_start, program.cones
        names = "zero", "nonnegative", "second_order", "semidefinite", "exponential"
        cones = {key: sizes[name] for key, name in zip(("z", "l", "q", "s", "ep"), names, strict=True)}
        data = {"P": P, "A": A, "b": program.b, "c": program.q}
        limits = {"eps_abs": tolerance, "eps_rel": tolerance, "time_limit_secs": 20}
        self.solver = scs.SCS(data, cones, verbose=False, **limits)

    def __call__(self, q, b):
        self.solver.update(b, q)
        result = self.solver.solve(warm_start=self.warm_start)
        return result["x"], result["y"], result["s"], result["info"]["solve_time"] / 1000


def verdict(make, program):
    """``right``, ``wrong`` or ``none``. An answer that fails the test is no verdict."""
    solver = make(program)
    x, y, s, _ = solver(program.q, program.b)
    if solver.status not in ("solved", "primal_infeasible", "dual_infeasible"):
        return "none"
    if solver.status != program.status:
        return "wrong"
    return "none" if solver.status == "solved" and not planted.error(program, x, y, s) <= EPS else "right"


def count_verdicts(count):
    programs = [*map(planted.plant, range(count))]
    return {
        name: Counter(verdict(make, program) for program in programs)
        for name, make in {"km": Km, "Clarabel": partial(Clarabel, tolerance=1e-8)}.items()
    }
