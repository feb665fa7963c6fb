"""Measures the Python package for ``cargo xtask bench``, and prints the rows of its table."""

from time import perf_counter

import numpy as np

import km


def call_overhead():
    """The median seconds by which ``Solver.solve`` outlasts the solve in Rust."""
    P, A, *vectors = km.example("masses")
    solver, added = km.Solver(P, A), []
    for instance in 10 * [*zip(*vectors, strict=True)]:
        began = perf_counter()
        inside = solver.solve(*instance).solve_seconds
        added.append(perf_counter() - began - inside)
    return np.median(added)


if __name__ == "__main__":
    print(f"what a call of `Solver.solve` adds|{1e6 * call_overhead():.1f} µs")
