"""Times km on large families, with a model and without, beside HiGHS, PIQP, Clarabel and OSQP.

The first 70% of a family, but at most 1,000 instances, train km's model and choose the peers'
settings. Up to 300 of the rest are timed.

    pip install './crates/km-py[bench]'
    python crates/km-py/benches/large.py [FILE.npz]...
"""

import argparse
from functools import partial
from importlib.metadata import version
from pathlib import Path
from time import perf_counter

import kkt
import numpy as np
import scipy.sparse
from peers import EPS, TRAINING_SHARE, stacked
from solvers import Clarabel, Family, Highs, Km, Osqp, Piqp

import km

MOST_TRAINING, MOST_TIMED = 1000, 300
TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9)
TUNING_INSTANCES = 6
# The solvers take turns, and a slow one skips the instances that it has no time for in its turn.
TURNS, TURN_SECONDS = 10, 0.4
OURS = ("km, model", "km, warm", "km")
PEERS = {
    "HiGHS": [Highs],
    "PIQP": [partial(Piqp, sparse=True)],
    "Clarabel": [partial(Clarabel, refine=refine) for refine in (False, True)],
    "OSQP": [
        partial(Osqp, warm_starting=warm, polishing=polish)
        for warm in (True, False)
        for polish in (True, False)
    ],
}


def matrix(file, key):
    if key in file:
        return scipy.sparse.csc_array(file[key], dtype=float)
    parts = tuple(file[f"{key}_{part}"] for part in ("data", "indices", "indptr"))
    return scipy.sparse.csc_array(parts, shape=tuple(file[f"{key}_shape"]), dtype=float)


def load(path):
    """A family from an npz file."""
    with np.load(path) as file:
        P, A = (matrix(file, key) for key in "PA")
        if not (scipy.sparse.tril(P, -1).nnz and scipy.sparse.triu(P, 1).nnz):
            P = P + P.T - scipy.sparse.diags_array(P.diagonal())
        return stacked(P, A, [file[key].astype(float) for key in "qlu"])


def attempt(solver, family, instance):
    """Its seconds, and whether its answer passes."""
    x, y, seconds = solver(*instance)
    return seconds, x is not None and kkt.error(family.P, family.A, *instance, x, y) <= EPS


def tuned(variants, sample):
    """The fastest variant at the loosest tolerance that passes on the sample, if there is one."""
    passing = []
    for variant in variants:
        for tolerance in TOLERANCES:
            make = partial(variant, tolerance=tolerance)
            solver, times = make(sample), []
            for instance in sample:
                seconds, passed = attempt(solver, sample, instance)
                if not passed:
                    break
                times.append(seconds)
            else:
                passing.append((sum(times), len(passing), make))
                break
            # A tighter tolerance is no faster.
            if (passing and seconds > min(passing)[0]) or seconds > 2 * TURN_SECONDS:
                break
    return min(passing)[2] if passing else None


def measure(makers, family):
    """For each solver, a row for each instance that it took: its seconds, and whether it passed."""
    solvers = {name: make(family) for name, make in makers.items()}
    records = {name: [] for name in makers}
    for share in np.array_split(np.arange(len(family)), TURNS):
        for name, solver in solvers.items():
            answers = []
            for instance in family[share]:
                if name not in OURS and sum(answer[2] for answer in answers) > TURN_SECONDS:
                    break
                answers.append(solver(*instance))
            for (x, y, seconds), instance in zip(answers, family[share], strict=False):
                error = kkt.error(family.P, family.A, *instance, x, y)
                records[name].append((seconds, error <= EPS))
    return {name: np.array(record) for name, record in records.items()}


def compare(family):
    """The seconds that training took, and each solver's record."""
    cut = min(int(TRAINING_SHARE * len(family)), MOST_TRAINING)
    training, began = family[:cut], perf_counter()
    model = km.train(family.P, family.A, training.q, training.l, training.u, progress=False)
    trained = perf_counter() - began
    options = {"model": model}, {"warm_start": True}, {}
    makers = {name: partial(Km, eps=EPS, **own) for name, own in zip(OURS, options, strict=True)}
    for name, variants in PEERS.items():
        is_suited = name != "HiGHS" or not scipy.sparse.csc_array(family.P).count_nonzero()
        if is_suited and (make := tuned(variants, training[:TUNING_INSTANCES])):
            makers[name] = make
    return trained, measure(makers, family[cut : cut + MOST_TIMED])


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("paths", nargs="*", type=Path, help="[default: the dispatch example]")
    loaders = {path.stem: partial(load, path) for path in parser.parse_args().paths}
    if not loaders:
        P, A, *vectors = km.example("dispatch")
        loaders["dispatch"] = partial(Family, *map(scipy.sparse.csc_array, (P, A)), *vectors)

    print(
        ", ".join(f"{n} {version(n)}" for n in ("highspy", "piqp", "clarabel", "osqp")), end=".\n"
    )
    print("Milliseconds an instance. A peer that no tolerance gets through the test is left out.\n")
    print("| family | solver | passed | mean | 99% | fastest peer's mean ÷ mean |")
    print("|---|---|--:|--:|--:|--:|")
    for name, loader in loaders.items():
        trained, records = compare(loader())
        means = [record[:, 0].mean() for solver, record in records.items() if solver not in OURS]
        label, fastest = f"{name}, trained in {trained:.0f} s", min(means, default=np.nan)
        for solver, (times, passed) in ((solver, record.T) for solver, record in records.items()):
            figures = 1e3 * times.mean(), 1e3 * np.quantile(times, 0.99), fastest / times.mean()
            cells = [label, solver, f"{passed.sum():.0f}/{len(passed)}"]
            print("|", " | ".join(cells + [f"{figure:.3g}" for figure in figures]), "|", flush=True)
            label = ""


if __name__ == "__main__":
    main()
