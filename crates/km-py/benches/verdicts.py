"""Counts verdicts on planted cone programs for ``cargo xtask bench``, and prints a table's rows."""

from collections import Counter, defaultdict

import numpy as np
import planted_kinds
import scipy.sparse
from cone_judge import verdict
from cone_solvers import Clarabel
from solvers import Family

import km

# The solver was developed on the seeds below 10,000, and the tests use those.
SEEDS = range(100_000, 120_000)
OF_CLARABEL = {
    "Solved": "solved",
    "PrimalInfeasible": "primal_infeasible",
    "DualInfeasible": "dual_infeasible",
}


def by_km(program):
    solver = km.ConeSolver(program.P, program.A, program.cones)
    if program.start:
        solver.start_from(*program.start)
    result = solver.solve(program.q, program.b)
    return result.status, result.x, result.y, result.s


def by_clarabel(program):
    """With its defaults. What it calls almost a verdict counts as one."""
    stacks = ([scipy.sparse.csc_matrix(matrix)] for matrix in (program.P, program.A))
    vectors = (part[None] for part in (program.q, program.b, program.b))
    # A decomposition would spoil its multipliers.
    peer = Clarabel(Family(*stacks, *vectors, program.cones), 1e-8, 10, True, decomposes=False)
    try:
        result, back = peer.solver.solve(), np.argsort(peer.order)
    except BaseException as error:
        # That is how a panic in Rust arrives.
        if type(error).__name__ != "PanicException":
            raise
        return "panicked", None, None, None
    status = OF_CLARABEL.get(str(result.status).removeprefix("Almost"), "none")
    return status, np.array(result.x), np.array(result.z)[back], np.array(result.s)[back]


if __name__ == "__main__":
    counts = defaultdict(Counter)
    for kind, program in map(planted_kinds.plant, SEEDS):
        for solve in (by_km, by_clarabel):
            with np.errstate(all="ignore"):
                counts[kind][solve, verdict(program, *solve(program))] += 1
    for kind, found in counts.items():
        outcomes = "wrong", "unproved", "none"
        cells = [found[solve, outcome] for solve in (by_km, by_clarabel) for outcome in outcomes]
        print(kind, *cells, sep="|")
