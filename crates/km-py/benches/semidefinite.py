"""Times SDPA files beside CSDP for ``cargo xtask bench``, and prints the rows of a table."""

import re
import sys
from itertools import groupby
from pathlib import Path
from time import perf_counter

import csdp
import numpy as np
from cone_judge import error
from planted import Program
from resolves import rounded

import km

EPS = 1e-6
# CSDP's return codes. Its primal is our dual.
STATUSES = ["solved", "dual_infeasible", "primal_infeasible"]


def by_km(path):
    """Its status and objective, and the least time to set up and solve."""
    (P, A, cones, (q,), (b,)), times = km.read(path), []
    while len(times) < 2 or sum(times) < csdp.REPEATING:
        began = perf_counter()
        result = km.ConeSolver(P, A, cones, eps=EPS, time_limit=60).solve(q, b)
        times.append(perf_counter() - began)
    if result.status == "solved":
        assert error(Program(P, A, cones, q, b), result.x, result.y, result.s) <= EPS, path
    return result.status, result.objective, min(times)


def compare(path):
    """Whether each gives a verdict, and its time."""
    status, objective, ours = by_km(path)
    runs = [csdp.solve(path, EPS, setting) for setting in csdp.settings()]
    code, other, theirs = min(runs, key=lambda run: (run[0] >= len(STATUSES), run[2]))
    print(f"{path.name}: {status}, {objective:.7g}, and CSDP {other:.7g}", file=sys.stderr)
    assert status not in STATUSES or code >= len(STATUSES) or status == STATUSES[code], path
    return status in STATUSES, code < len(STATUSES), ours, theirs


def print_row(name, results):
    solved, solved_by_peer, ours, theirs = np.array(results).T
    speeds = (theirs / ours)[solved * solved_by_peer > 0]
    counts = len(results), int(solved.sum()), int(solved_by_peer.sum())
    ratios = [np.exp(np.log(speeds).mean()), speeds.min()] if len(speeds) else [np.nan] * 2
    times = (rounded(1e3 * each.max()) for each in (ours, theirs))
    print(name, *counts, *times, *(f"{rounded(ratio)}×" for ratio in ratios), sep="|")


if __name__ == "__main__":
    if csdp.LIBRARY is None:
        sys.exit("CSDP's library is missing: install Debian's coinor-csdp and libopenblas0-serial")
    everything = []
    paths = sorted(map(Path, sys.argv[1:]))
    for kind, group in groupby(paths, lambda path: re.match("inf|[a-z]*", path.name)[0]):
        print_row(kind, results := [*map(compare, group)])
        everything += results
    print_row("all", everything)
