"""Measures ``km.Accelerator`` on streams of fixed-point problems, for ``cargo xtask bench``.

Each line that it prints is a kind and its cells: a row of the table of streams, a row of the table
that sums them up, or a curve.
"""

import json
import subprocess
import sys
from statistics import geometric_mean
from time import perf_counter

import classical
import numpy as np
from streams import STREAMS

import km

SOLVES, LATE, TOLERANCE = 60, slice(30, None), 1e-8
# The method's constants were chosen on other seeds.
SEED = 0
# A solve of a peer ends here, and counts as if it had finished.
LIMIT = 5000
# A peer drops out after this many such solves, or at this many times the best peer's calls.
MOST_UNFINISHED, FAR_BEHIND = 3, 1.5
PASSES = 2
ROWS = {True: "drifting", False: "independent"}


def each_stream():
    for name, make in STREAMS.items():
        for drift, rows in ROWS.items():
            yield f"{name}, {rows}", make(SOLVES, SEED, drift)


def by_accelerator(stream):
    """The calls and the least seconds of each solve. Every answer is checked."""
    operator, rows, dim = stream
    calls, seconds = [], np.full(SOLVES, np.inf)
    for _ in range(PASSES):
        accelerator, calls = km.Accelerator(), []
        for k, row in enumerate(rows):
            T, began = operator(row), perf_counter()
            result = accelerator.solve(T, None if calls else np.zeros(dim), row)
            seconds[k] = min(seconds[k], perf_counter() - began)
            calls.append(result.iterations)
            assert np.linalg.norm(T(result.x) - result.x) <= TOLERANCE
    return calls, seconds


def by_peer(method, T, x0):
    counted = classical.Counted(T, TOLERANCE, LIMIT)
    with np.errstate(all="ignore"):
        try:
            method(counted, x0.copy())
        except classical.Finished:
            return counted.answer, LIMIT if counted.answer is None else counted.calls


def by_peers(stream):
    """The calls of the peers that stay in the race. SQUAREM always does, for the plot."""
    (operator, rows, dim), finished = stream, {}
    for name, method in classical.peers().items():
        x, calls = np.zeros(dim), []
        most = FAR_BEHIND * min(map(sum, finished.values()), default=np.inf)
        for row in rows:
            answer, count = by_peer(method, operator(row), x)
            x, calls = x if answer is None else answer, [*calls, count]
            if finished and (sum(calls) > most or calls.count(LIMIT) >= MOST_UNFINISHED):
                break
        else:
            finished[name] = calls
    return finished


def streams():
    fewer = {rows: [] for rows in ROWS.values()}
    for name, stream in each_stream():
        print(f"Solving {name}.", file=sys.stderr)
        (calls, seconds), peers = by_accelerator(stream), by_peers(stream)
        best = min(peers, key=lambda peer: sum(peers[peer][LATE]))
        gain = sum(peers[best][LATE]) / sum(calls[LATE])
        share = sum(calls) / min(map(sum, peers.values()))
        if not name.startswith("mixture"):
            fewer[name.split(", ")[1]].append(gain)
        late = f"{np.mean(calls[LATE]):.0f}|{np.mean(peers[best][LATE]):.0f}, {best}"
        print(f"stream|{name}|{late}|{times(gain)}|{share:.2f}|{1e3 * np.mean(seconds[LATE]):.1f}")
        curves = {"km.Accelerator": calls, best: peers[best], "SQUAREM": peers["SQUAREM"]}
        for method, curve in curves.items():
            print(f"curve|{name}|{method}|{'|'.join(map(str, curve))}")
    for rows, gains in fewer.items():
        report(f"fewer calls in the last 30, {rows}", times(geometric_mean(gains)))


def single_solves():
    """From zero, on the problems that Anderson acceleration finishes with some memory."""
    shares = []
    for name in STREAMS.keys() - {"mixture"}:
        operator, rows, dim = STREAMS[name](SOLVES, SEED, False)
        for T in map(operator, rows[:3]):
            x0, memories = np.zeros(dim), (5, 10, 20, 40)
            best = min(by_peer(classical.Anderson(memory), T, x0)[1] for memory in memories)
            ours = km.Accelerator().solve(T, x0), km.fixed_point(T, x0)
            shares += [[result.iterations / best for result in ours]] if best < LIMIT else []
    learned, alone = np.exp(np.mean(np.log(shares), axis=0))
    measured = f"{learned:.2f}, and {alone:.2f} for `fixed_point`"
    report("share of Anderson's calls, with no history", measured)


def nevo():
    """Nevo's estimation of the demand for cereal, as pyblp's tutorial states it."""
    import pandas
    import pyblp

    pyblp.options.verbose = False
    problem = pyblp.Problem(
        (
            pyblp.Formulation("0 + prices", absorb="C(product_ids)"),
            pyblp.Formulation("1 + prices + sugar + mushy"),
        ),
        pandas.read_csv(pyblp.data.NEVO_PRODUCTS_LOCATION),
        pyblp.Formulation("0 + income + income_squared + age + child"),
        pandas.read_csv(pyblp.data.NEVO_AGENTS_LOCATION),
    )
    sigma = np.diag([0.3302, 2.4526, 0.0163, 0.2441])
    pi = [
        [5.4819, 0, 0.2037, 0],
        [15.8935, -1.2, 0, 2.6342],
        [-0.2506, 0, 0.0511, 0],
        [1.2650, 0, -0.8091, 0],
    ]
    accelerator = km.Accelerator(tolerance=1e-14, norm=np.inf)

    def hook(x0, contraction, callback):
        result = accelerator.solve(lambda x: contraction(x)[0], x0)
        return result.x, result.status == "converged"

    def estimate(iteration):
        bfgs = pyblp.Optimization("bfgs", {"gtol": 1e-5})
        found = problem.solve(sigma, pi, optimization=bfgs, method="1s", iteration=iteration)
        return found.parameters, found.cumulative_contraction_evaluations.sum()

    ours, our_calls = estimate(pyblp.Iteration(hook))
    theirs, their_calls = estimate(pyblp.Iteration("squarem", {"atol": 1e-14}))
    verdict = "the same" if np.allclose(ours, theirs, rtol=1e-4, atol=1e-6) else "ANOTHER"
    measured = f"{our_calls / their_calls:.2f}, {verdict} estimate"
    report("share of SQUAREM's calls in Nevo's estimation", measured)


def own_cost(dim):
    """The seconds outside ``T`` for each call, and the peak memory, over solves that fill it up."""
    import resource

    rates, inside = 1 - np.geomspace(1e-2, 1, dim), []

    def operator(shift):
        def T(x):
            began = perf_counter()
            image = rates * x + load
            inside.append(perf_counter() - began)
            return image

        load = np.cos(shift * np.linspace(0, 40, dim))
        return T

    problems = [operator(shift) for shift in range(3)]
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    accelerator, began = km.Accelerator(max_iter=70), perf_counter()
    for T in problems:
        accelerator.solve(T, np.zeros(dim))
    seconds = (perf_counter() - began - sum(inside)) / len(inside)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before


def scaling():
    def measure(dim):
        command = [sys.executable, "-B", __file__, "--dim", str(dim)]
        runs = (subprocess.run(command, check=True, stdout=subprocess.PIPE) for _ in range(PASSES))
        return np.min([json.loads(run.stdout) for run in runs], axis=0)

    small, large = measure(100_000), measure(1_000_000)
    seconds, memory = large / small
    measured = f"{seconds:.1f}×, to {1e3 * large[0]:.0f} ms, and {memory:.1f}×"
    report("own time a step, and memory, from 1e5 to 1e6 unknowns", measured)


def times(ratio):
    return f"{ratio:.{int(ratio < 10)}f}×"


def report(measure, result):
    print(f"overall|{measure}|{result}", flush=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--dim", dim]:
            print(json.dumps(own_cost(int(dim))))
        case _:
            # First, as a new process's peak memory begins at that of its parent.
            scaling()
            streams()
            single_solves()
            nevo()
