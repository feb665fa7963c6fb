"""Times km on families whose matrices change, beside DAQP, PIQP and OSQP. Updates are included.

The first 70% of a family train km's model and choose the peers' settings. Up to 100 of the rest are
timed, each by the least of three passes.

    python crates/km-py/benches/changing.py FILE.npz...
"""

import sys
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

import daqp
import kkt
import numpy as np
import scipy.sparse
from peers import EPS, TRAINING_SHARE
from solvers import Daqp, Family, Osqp, Piqp, Rows

import km

MOST_TIMED, PASSES, TUNING_INSTANCES = 100, 3, 30
TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10)
# DAQP is dense, and far behind above this many variables.
MOST_DENSE = 300


class Km:
    def __init__(self, family, changes, **options):
        self.solver = km.Solver(family.P.toarray(), family.A.toarray(), **options)
        self.changes = changes

    def __call__(self, P, A, q, l, u):
        self.solver.update(**{key: {"P": P, "A": A}[key] for key in self.changes})
        result = self.solver.solve(q, l, u)
        return result.x, result.y, result.solve_seconds


class ChangingDaqp:
    """Its ``setup_time`` and ``solve_time``."""

    def __init__(self, family, changes, tolerance, find_bounds):
        self.rows, self.tolerance = Rows(family, find_bounds), tolerance
        self.simple = self.rows.variables.max(initial=-1) + 1

    ABSENT, EQUALITY, vectors = Daqp.ABSENT, Daqp.EQUALITY, Daqp.vectors

    def __call__(self, P, A, q, l, u):
        rows, (q, *bounds) = self.rows, self.vectors(q, l, u)
        general = A.toarray()[rows.general]
        x, _, _, info = daqp.solve(P.toarray(), q, general, *bounds, primal_tol=self.tolerance)
        y = np.zeros(len(l))
        y[rows.bounds], y[rows.general] = info["lam"][rows.variables], info["lam"][self.simple :]
        return x, y, info["setup_time"] + info["solve_time"]


class ChangingPiqp(Piqp):
    def __init__(self, family, changes, tolerance):
        super().__init__(family, tolerance, sparse=True)
        self.changes = changes

    def vectors(self, q, l, u):
        return super().vectors(q, l, u) | getattr(self, "matrices", {})

    def __call__(self, P, A, q, l, u):
        parts = {"P": P} if "P" in self.changes else {}
        parts |= {"A": A[self.equal], "G": A[self.unequal]} if "A" in self.changes else {}
        self.matrices = {key: scipy.sparse.csc_matrix(part) for key, part in parts.items()}
        return super().__call__(q, l, u)


class ChangingOsqp(Osqp):
    def __init__(self, family, changes, tolerance, **settings):
        super().__init__(family, tolerance, **settings)
        self.changes = changes

    def __call__(self, P, A, q, l, u):
        values = {"P": scipy.sparse.triu(P, format="csc").data, "A": A.data}
        self.solver.update(**{f"{key}x": values[key] for key in self.changes})
        # It prints a line for each answer that needs no polishing.
        with redirect_stdout(None):
            return super().__call__(q, l, u)


PEERS = {
    "DAQP": [partial(ChangingDaqp, find_bounds=find) for find in (True, False)],
    "PIQP": [ChangingPiqp],
    "OSQP": [
        partial(ChangingOsqp, warm_starting=warm, polishing=polish)
        for warm in (True, False)
        for polish in (True, False)
    ],
}


def on_one_pattern(stack):
    """The peers need the zeros stored."""
    pattern = sum(abs(matrix) for matrix in stack).tocoo()
    places = pattern.row, pattern.col
    return [
        scipy.sparse.csc_array((matrix.tocsr()[places], places), matrix.shape) for matrix in stack
    ]


def measure(make, instances, passes):
    """The mean seconds, or infinity if an answer misses the test."""
    times = []
    for _ in range(passes):
        solver = make()
        answers = [solver(*instance) for instance in instances]
        for instance, (x, y, _) in zip(instances, answers, strict=True):
            if not kkt.error(*instance, x, y) <= EPS:
                return np.inf
        times.append([answer[2] for answer in answers])
    return np.min(times, axis=0).mean()


def peer_seconds(variants, sample, timed):
    """Its fastest variant on the sample, at the loosest tolerance that passes throughout."""
    passing = []
    for variant in variants:
        for index, tolerance in enumerate(TOLERANCES):
            if (seconds := measure(partial(variant, tolerance), sample, 1)) < np.inf:
                passing.append((seconds, len(passing), variant, TOLERANCES[index:]))
                break
    for _, _, variant, tolerances in sorted(passing):
        for tolerance in tolerances:
            if (seconds := measure(partial(variant, tolerance), timed, PASSES)) < np.inf:
                return seconds
    return np.inf


def compare(path):
    P, A, q, l, u = data = km.read(path)
    changes = [key for key in "PA" if isinstance(getattr(data, key), list)]
    stacks = [on_one_pattern(M) if isinstance(M, list) else [M] * len(q) for M in (P, A)]
    instances = [
        [*each[:2], *map(np.array, each[2:])] for each in zip(*stacks, q, l, u, strict=True)
    ]
    cut = int(TRAINING_SHARE * len(q))
    timed, family = instances[cut : cut + MOST_TIMED], Family(*instances[0][:2], q, l, u)
    training = [M[:cut] if isinstance(M, list) else M for M in (P, A)]
    model = km.train(*training, q[:cut], l[:cut], u[:cut], progress=False)
    ours = {"km": {}, "km, warm": {"warm_start": True}, "km, model": {"model": model}}
    for name, options in ours.items():
        yield name, measure(partial(Km, family, changes, **options), timed, PASSES)
    for name, variants in PEERS.items():
        makers = [partial(variant, family, changes) for variant in variants]
        is_suited = name != "DAQP" or q.shape[1] <= MOST_DENSE
        yield name, peer_seconds(makers * is_suited, instances[:TUNING_INSTANCES], timed)


def main():
    print("Mean µs an instance.\n\n| family | km | km, warm | km, model |", " | ".join(PEERS), "|")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for path in map(Path, sys.argv[1:] or sys.exit(__doc__)):
        cells = [f"{1e6 * time:.1f}" if time < np.inf else "–" for _, time in compare(path)]
        print("|", " | ".join([path.stem, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
