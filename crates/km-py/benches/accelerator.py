"""Measures ``km.Accelerator`` on streams of fixed-point problems, for ``cargo xtask bench``.

Each line that it prints is a kind and its cells: a row of the table of streams, a row of the table
of targets, or a curve. The argument is a folder that holds release 855ad87, if there is one.
"""

import json
import os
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
# A solve of a peer or of the release ends here, and counts as if it had finished.
LIMIT = 5000
# A peer drops out after this many such solves, or at this many times the best peer's calls.
MOST_UNFINISHED, FAR_BEHIND = 3, 1.5
PASSES = 2
ROWS = {True: "drifting", False: "independent"}


def each_stream():
    for name, make in STREAMS.items():
        for drift, rows in ROWS.items():
            yield f"{name}, {rows}", make(SOLVES, SEED, drift)


def timed(solve, stream):
    """The calls and the least seconds of each solve, and whether all answers pass the test."""
    operator, rows, dim = stream
    calls, seconds, are_right = [], np.full(SOLVES, np.inf), True
    for _ in range(PASSES):
        next_answer, calls = solve(dim), []
        for k, row in enumerate(rows):
            T, began = operator(row), perf_counter()
            result = next_answer(T, row)
            seconds[k] = min(seconds[k], perf_counter() - began)
            calls.append(result.iterations)
            are_right &= bool(np.linalg.norm(T(result.x) - result.x) <= TOLERANCE)
    return calls, seconds.tolist(), are_right


def learning(dim):
    accelerator, starts = km.Accelerator(), [np.zeros(dim)]
    return lambda T, row: accelerator.solve(T, starts.pop() if starts else None, row)


def from_the_last_answer(dim):
    x = np.zeros(dim)

    def solve(T, row):
        result = km.fixed_point(T, x, max_iter=LIMIT)
        x[:] = result.x
        return result

    return solve


def by_the_release(folder, name):
    """In a process of its own, which imports the release as ``km``."""
    command = [sys.executable, "-B", __file__, "--stream", name]
    environment = os.environ | {"PYTHONPATH": folder}
    return json.loads(
        subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout
    )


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


def streams(release):
    fewer, faster, shares, are_right = {rows: [] for rows in ROWS.values()}, [], [], True
    for name, stream in each_stream():
        print(f"Solving {name}.", file=sys.stderr)
        (calls, seconds, is_right), peers = timed(learning, stream), by_peers(stream)
        best = min(peers, key=lambda peer: sum(peers[peer][LATE]))
        gain = sum(peers[best][LATE]) / sum(calls[LATE])
        shares.append(sum(calls) / min(map(sum, peers.values())))
        speed = sum(by_the_release(release, name)[1][LATE] if release else [np.nan])
        speed /= sum(seconds[LATE])
        are_right &= is_right
        if not name.startswith("mixture"):
            fewer[name.split(", ")[1]].append(gain)
            faster.append(speed)
        late = f"{np.mean(calls[LATE]):.0f}|{np.mean(peers[best][LATE]):.0f}, {best}"
        clock = f"{1e3 * np.mean(seconds[LATE]):.1f}|{times(speed)}"
        print(f"stream|{name}|{late}|{times(gain)}|{shares[-1]:.2f}|{clock}")
        curves = {"km.Accelerator": calls, best: peers[best], "SQUAREM": peers["SQUAREM"]}
        for method, curve in curves.items():
            print(f"curve|{name}|{method}|{'|'.join(map(str, curve))}")
    for (rows, gains), goal in zip(fewer.items(), (2.5, 1.8), strict=True):
        target(f"fewer calls in the last 30, {rows}", f"{goal}×", times(geometric_mean(gains)))
    verdict = "all converge" if are_right else "SOME DO NOT CONVERGE"
    target("share of the calls in all 60, at worst", 1.15, f"{max(shares):.2f}, {verdict}")
    speed = times(geometric_mean(faster) if release else np.nan)
    target("as fast as `855ad87` in the last 30", "3×", speed)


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
    target("share of Anderson's calls, with no history", 1.15, measured)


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
    target("share of SQUAREM's calls in Nevo's estimation", 0.5, measured)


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
    target("own time a step, and memory, from 1e5 to 1e6 unknowns", "12×", measured)


def times(ratio):
    return "–" if np.isnan(ratio) else f"{ratio:.{int(ratio < 10)}f}×"


def target(work, goal, measured):
    print(f"target|{work}|{goal}|{measured}", flush=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--stream", wanted]:
            stream = next(stream for name, stream in each_stream() if name == wanted)
            print(json.dumps(timed(from_the_last_answer, stream)))
        case ["--dim", dim]:
            print(json.dumps(own_cost(int(dim))))
        case folders:
            # First, as a new process's peak memory begins at that of its parent.
            scaling()
            streams(folders[0] if folders else None)
            single_solves()
            nevo()
