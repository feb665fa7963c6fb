"""Measures the Python package for ``cargo xtask bench``, and prints the rows of its table."""

from collections import Counter
from time import perf_counter

import numpy as np
import planted
import scipy.sparse
from cone_solvers import Clarabel
from solvers import GAVE_UP, NO_SOLUTION, SOLVED, Family

import km

PLANTED = 5000


def call_overhead():
    """The median seconds by which ``Solver.solve`` outlasts the solve in Rust."""
    P, A, *vectors = km.example("masses")
    solver, added = km.Solver(P, A), []
    for instance in 10 * [*zip(*vectors, strict=True)]:
        began = perf_counter()
        inside = solver.solve(*instance).solve_seconds
        added.append(perf_counter() - began - inside)
    return np.median(added)


def by_km(program):
    result = km.ConeSolver(program.P, program.A, program.cones).solve(program.q, program.b)
    said = {"solved": SOLVED, "iteration_limit": GAVE_UP}.get(result.status, NO_SOLUTION)
    return said, result.x, result.y, result.s


def by_clarabel(program):
    stacks = ([scipy.sparse.csc_matrix(matrix)] for matrix in (program.P, program.A))
    # Two instances keep it from decomposing, which would spoil its multipliers.
    family = Family(
        *stacks,
        *(np.array([part] * 2) for part in (program.q, program.b, program.b)),
        program.cones,
    )
    said, _, *answer = Clarabel(family, 1e-8, 10, refined=True)(*next(iter(family)))
    return said, *answer


def verdict(solve, program):
    """An answer that fails the test is no verdict."""
    said, *answer = solve(program)
    if said != GAVE_UP and (said == SOLVED) != (program.status == "solved"):
        return "wrong"
    is_shown = said == NO_SOLUTION or (said == SOLVED and planted.error(program, *answer) <= 1e-6)
    return "right" if is_shown else "none"


if __name__ == "__main__":
    print(f"what a call of `Solver.solve` adds|{1e6 * call_overhead():.0f} µs")
    programs = [*map(planted.plant, range(PLANTED))]
    for name, solve in {"km": by_km, "Clarabel": by_clarabel}.items():
        counts = Counter(verdict(solve, program) for program in programs)
        cells = ", ".join(f"{counts[kind]} {kind}" for kind in ("right", "wrong", "none"))
        print(f"{name}'s verdicts on {PLANTED} planted cone programs|{cells}")
