"""Times warm solves in sequence for ``cargo xtask bench``, and prints the rows of two tables.

The argument, if there is one, is the file of a metabolic network.
"""

import sys
from dataclasses import replace
from functools import partial
from itertools import groupby

import kkt
import numpy as np
import resolve_families as families
from solvers import SOLVED, Highs, Piqp

import km

EPS, PASSES, LIMIT = 1e-6, 3, 10.0
# Cold solves are slow and alike, so only this many are timed.
COLD = 20


def by_km(family, **options):
    """The results of one pass."""
    solver = km.Solver(family.P[0], family.A[0], **options)
    return [solver.solve(*vectors) for _, _, *vectors in family]


def km_seconds(family, optima=None, **options):
    """Each instance's time, once its answer has been checked."""
    results = by_km(family, **options)
    for k, (instance, result) in enumerate(zip(family, results, strict=True)):
        if optima and optima[k] is None:
            assert result.status == "primal_infeasible", (k, result.status)
            continue
        assert kkt.error(*instance, result.x, result.y) <= EPS, (k, result.status)
        assert not optima or abs(result.objective - optima[k]) <= EPS * (1 + abs(optima[k])), k
    return [result.solve_seconds for result in results]


def by_peer(make, family):
    """Each instance's time, and its cost if it has an answer."""
    solver = make(family, 0.1 * EPS, LIMIT)
    answers = [(instance[2], solver(*instance)) for instance in family]
    costs = [q @ answer[2] if answer[0] == SOLVED else None for q, answer in answers]
    return [answer[1] for _, answer in answers], costs


def least_milliseconds(*contenders):
    """For each, the least time of every instance but the first. They take turns."""
    passes = [[contender() for contender in contenders] for _ in range(PASSES)]
    return [1e3 * np.min(own, axis=0)[1:] for own in zip(*passes, strict=True)]


def compare_with_highs(name, family):
    """Prints the family's row, and returns how many times as fast we are."""
    highs = [partial(Highs, warm=True, interior=False, primal=primal) for primal in (True, False)]
    optima = by_peer(highs[1], family)[1]
    first = replace(family, q=family.q[:COLD], l=family.l[:COLD], u=family.u[:COLD])
    times = least_milliseconds(
        lambda: km_seconds(first, optima),
        lambda: km_seconds(family, optima, warm_start=True),
        *(lambda make=make: by_peer(make, family)[0] for make in highs),
    )
    means = [each.mean() for each in times]
    speed = min(means[2:]) / means[1]
    print("family", name, len(family.q), *map(rounded, means), f"{rounded(speed)}×", sep="|")
    return speed


def meet_deadlines(family):
    warm, piqp = least_milliseconds(
        lambda: km_seconds(family, warm_start=True),
        lambda: by_peer(partial(Piqp, dense=False), family)[0],
    )
    for name, measure in (("mean", np.mean), ("slowest", np.max)):
        ours, theirs = rounded(measure(warm)), rounded(measure(piqp))
        print(f"loop|the {name} step|{ours} ms, and PIQP {theirs} ms")
    unlimited = [result.solve_seconds for result in by_km(family, warm_start=True)]
    limit = np.quantile(unlimited, 0.7)
    solved = [it.status == "solved" for it in by_km(family, warm_start=True, time_limit=limit)]
    misses = max((len([*run]) for is_solved, run in groupby(solved) if not is_solved), default=0)
    outcome = f"{np.mean(solved):.0%} solved, and at most {misses} misses in a row"
    print(f"loop|a limit of {rounded(1e3 * limit)} ms, which 70% of those steps meet|{outcome}")


def rounded(value):
    return np.format_float_positional(value, 2, fractional=False, trim="-")


if __name__ == "__main__":
    plans = [("storage 168", families.storage, 168), ("recourse 30", families.recourse, 30)]
    for path in sys.argv[1:]:
        plans += [(it.__name__, it, path) for it in (families.flux_ranges, families.knock_outs)]
    speeds = [
        compare_with_highs(name, make(argument, 400, np.random.default_rng(7)))
        for name, make, argument in plans
    ]
    print(f"family|geometric mean||||||{rounded(np.exp(np.log(speeds).mean()))}×")
    meet_deadlines(families.quadrotor(20, 1000, np.random.default_rng(7)))
