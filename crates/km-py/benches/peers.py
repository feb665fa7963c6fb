"""Times km beside DAQP and PIQP at one checked accuracy, and measures what a Python call adds.

The first 70% of a family trains km's model and chooses the peers' settings. The last 30% is timed.

    pip install './crates/km-py[bench]'
    python crates/km-py/benches/peers.py [FOLDER | FILE.npz]...
"""

import argparse
import sys
from functools import partial
from importlib.metadata import version
from pathlib import Path
from time import perf_counter

import kkt
import numpy as np
from solvers import Daqp, Family, Km, Piqp

import km

EPS = 1e-6
TRAINING_SHARE = 0.7
# A peer's tolerance means something else than EPS, so it gets whichever of these serves it best.
TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-10)
# An instance's time is its least over the passes, which removes other programs from the tail.
PASSES = 5
# A slow solver's noise is small beside its time, so it makes no further pass after this long.
PATIENCE_SECONDS = 0.5
TUNING_SECONDS = 0.1

COUNTED = f"""\
Microseconds for an instance on one thread, each the least of up to {PASSES} passes. No solver's
one-time set-up is counted, nor Python's overhead.
  km     solve_seconds: checking the data, inference, the iterations and the accuracy test
  DAQP   solve_time, and its update of q and the bounds less that of a one-variable problem
  PIQP   update_time and solve_time, of the faster of its dense and sparse solvers
"warm" starts from the previous instance. "speed" is cold DAQP's mean over the row's mean.
"missed" counts answers whose residuals or duality gap exceed {EPS:g}."""


def load(path):
    """A family from an npz file with dense matrices."""
    with np.load(path) as file:
        P, A, *vectors = (np.ascontiguousarray(file[key], dtype=float) for key in "PAqlu")
    if not (np.tril(P, -1).any() and np.triu(P, 1).any()):
        P = P + P.T - np.diag(P.diagonal())
    return stacked(P, A, vectors)


def stacked(P, A, vectors):
    """The family with a row of each of the vectors ``q``, ``l`` and ``u`` for each instance."""
    count = max(len(np.atleast_2d(part)) for part in vectors)
    q, l, u = (np.broadcast_to(part, (count, part.shape[-1])).copy() for part in vectors)
    l[l <= -kkt.INFINITE], u[u >= kkt.INFINITE] = -np.inf, np.inf
    if count < 2:
        raise ValueError("it holds one instance, and a family needs two or more")
    return Family(P, A, q, l, u)


def families(paths):
    """The families in these files and folders by name, or without any the package's examples."""
    if not paths:
        return {name: Family(*km.example(name)) for name in ("masses", "portfolio", "lasso")}
    found = {}
    for path in paths:
        for file in sorted(path.glob("*.npz")) if path.is_dir() else [path]:
            try:
                found[file.stem] = load(file)
            except (KeyError, OSError, ValueError) as error:
                print(f"skipped {file}: {error}", file=sys.stderr)
    return found


def measure(makers, family, patience=PATIENCE_SECONDS):
    """For each solver, the seconds of each instance and the number of inaccurate answers."""
    seconds, missed = [[] for _ in makers], [0] * len(makers)
    for _ in range(PASSES):
        # They take turns, so that a change in the machine's speed reaches all of them.
        for index, make in enumerate(makers):
            if np.sum(seconds[index]) > patience:
                continue
            solver = make(family)
            answers = [solver(*instance) for instance in family]
            if not seconds[index]:
                missed[index] = sum(
                    not kkt.error(family.P, family.A, *instance, x, y) <= EPS
                    for instance, (x, y, _) in zip(family, answers, strict=True)
                )
            seconds[index].append([answer[2] for answer in answers])
    return [(np.min(times, axis=0), count) for times, count in zip(seconds, missed, strict=True)]


def tuned(peer, variants, training):
    """The settings that miss least often, and among those the fastest."""

    def best(makers, sample):
        scores = [
            (missed, times.sum()) for times, missed in measure(makers, sample, TUNING_SECONDS)
        ]
        return makers[scores.index(min(scores))]

    variant = best([partial(peer, tolerance=1e-8, **choice) for choice in variants], training[:10])
    return best([partial(variant, tolerance=tolerance) for tolerance in TOLERANCES], training)


def compare(family):
    """Each solver's name, its seconds for each test instance, and its number of misses."""
    cut = int(TRAINING_SHARE * len(family))
    training, test = family[:cut], family[cut:]
    model = km.train(family.P, family.A, training.q, training.l, training.u, progress=False)
    daqp = tuned(Daqp, [{"find_bounds": True}, {"find_bounds": False}], training)
    makers = {
        "km": partial(Km, eps=EPS),
        "km, model": partial(Km, eps=EPS, model=model),
        "DAQP": daqp,
        "PIQP": tuned(Piqp, [{"sparse": False}, {"sparse": True}], training),
        "km, warm": partial(Km, eps=EPS, warm_start=True),
        "DAQP, warm": partial(daqp, warm_start=True),
    }
    return dict(zip(makers, measure(list(makers.values()), test), strict=True))


def call_overhead(family):
    """The median seconds by which ``Solver.solve`` outlasts the solve in Rust."""
    solver, instances, added = km.Solver(family.P, family.A), list(family), []
    for _ in range(10):
        for q, l, u in instances:
            began = perf_counter()
            inside = solver.solve(q, l, u).solve_seconds
            added.append(perf_counter() - began - inside)
    return np.median(added)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "paths", nargs="*", type=Path, help="npz families, or folders of them [default: examples]"
    )
    chosen = families(parser.parse_args().paths)
    if not chosen:
        parser.error("found no npz file with dense P and A and two or more instances")

    print(f"km {km.__version__}, DAQP {version('daqp')}, PIQP {version('piqp')}\n{COUNTED}\n")
    line = "{:<12} {:<11} {:>10} {:>10} {:>10} {:>7} {:>9}".format
    print(line("family", "solver", "mean", "99th", "worst", "speed", "missed"))
    for name, family in chosen.items():
        results = compare(family)
        for solver, (times, missed) in results.items():
            figures = (
                f"{1e6 * t:.1f}" for t in (times.mean(), np.quantile(times, 0.99), times.max())
            )
            speed = results["DAQP"][0].mean() / times.mean()
            print(line(name, solver, *figures, f"{speed:.2f}", f"{missed}/{len(times)}"))
        print(flush=True)

    small = Family(*km.example("masses"))
    (m, n), added = small.A.shape, 1e6 * call_overhead(small)
    print(f"A call of Solver.solve adds {added:.2f} µs, with {n} variables and {m} rows.")


if __name__ == "__main__":
    main()
