"""Times a layer's two passes beside Moreau's and diffcp's, and prints the rows of a table.

All run inside cvxpylayers. Each takes the fastest of its settings whose values and gradients are
accurate on batches that are not timed. If none is, it takes its most accurate. Gradients are judged
by central differences of tight solves.
"""

import sys
import warnings
from time import perf_counter

import numpy as np
import torch
from cvxpy.reductions.solvers.conic_solvers.moreau_conif import MOREAU
from cvxpylayers.torch import CvxpyLayer
from layer_families import FAMILIES
from resolves import rounded

from km.cvxpylayers import KM

BATCH, TIMED_BATCHES = 64, 7
# The errors that nine instances in ten must keep, relative to the largest value and typical slope.
VALUES, SLOPES = 1e-4, 1e-2
TOLERANCES = 1e-4, 1e-6, 1e-8
DIRECT_KINDS = getattr(MOREAU, "DIR_CONE_KINDS", frozenset())


def settings(peer):
    """Each is the solver and its arguments."""
    if peer in ("cold", "warm"):
        yield from ((KM(threads=1, eps=eps, warm_start=peer == "warm"), {}) for eps in TOLERANCES)
    elif peer == "Moreau":
        yield "MOREAU", {"solver": "active_set"}
        for eps in TOLERANCES:
            for method in ("qdldl", "faer-1t"):
                ipm = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], eps)
                ipm["direct_solve_method"] = method
                for direct in (False, True):
                    yield "MOREAU", {"solver": "ipm", "ipm_settings": ipm, "direct": direct}
    else:
        # Its dense mode is no faster on the smallest family, and ten times slower on the others.
        for eps in TOLERANCES:
            clarabel = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], eps)
            for method in ({"eps": eps}, {"solve_method": "Clarabel"} | clarabel):
                yield "DIFFCP", method | dict(n_jobs_forward=1, n_jobs_backward=1)


def layer_of(family, solver, arguments):
    """A function from a batch of parameters to all the variables, with a row for each instance."""
    problem, arguments = family()[0], dict(arguments)
    # CVXPY can hand Moreau some cones apart from the rows, which is not always faster.
    MOREAU.DIR_CONE_KINDS = DIRECT_KINDS if arguments.pop("direct", False) else frozenset()
    layer = CvxpyLayer(
        problem, problem.parameters(), problem.variables(), solver=solver, solver_args=arguments
    )
    return lambda given: torch.hstack([part.reshape(BATCH, -1) for part in layer(*given)])


class Batch:
    """Parameters, a linear loss, and that loss's true slope along one direction."""

    def __init__(self, family, seed):
        (problem, draw), rng, rows = family(), np.random.default_rng(seed), []
        for _ in range(BATCH):
            draw(rng)
            rows.append([parameter.value for parameter in problem.parameters()])
        self.given = [torch.tensor(np.array(column)) for column in zip(*rows, strict=True)]
        self.direction = [torch.tensor(rng.normal(size=it.shape)) * it.std() for it in self.given]
        tight, step = layer_of(family, KM(eps=1e-10), {}), 1e-5
        pairs = list(zip(self.given, self.direction, strict=True))
        behind, self.values, ahead = (
            tight([p + t * d for p, d in pairs]) for t in (-step, 0, step)
        )
        self.weights = torch.tensor(rng.normal(size=self.values.shape))
        self.slopes = (self.weights * (ahead - behind)).sum(1) / (2 * step)

    def run(self, layer):
        """The seconds of each pass, and the error as a multiple of what is allowed."""
        given = [part.clone().requires_grad_() for part in self.given]
        began = perf_counter()
        values = layer(given)
        middle = perf_counter()
        values.backward(self.weights)
        seconds = middle - began, perf_counter() - middle
        pairs = zip(given, self.direction, strict=True)
        slopes = sum((p.grad * d).reshape(BATCH, -1).sum(1) for p, d in pairs)
        size = self.values.abs().max()
        of_values = (values.detach() - self.values).abs().amax(1) / (VALUES * size)
        of_slopes = (slopes - self.slopes).abs() / (SLOPES * self.slopes.std().clamp(0.1 * size))
        return *seconds, torch.maximum(of_values, of_slopes).nan_to_num(np.inf).quantile(0.9).item()


def tuned(family, peer, batch, *others):
    trials = []
    for solver, arguments in settings(peer):
        try:
            layer = layer_of(family, solver, arguments)
            *seconds, error = batch.run(layer)
            # The first call sets up, and a warm solver would know this batch by heart.
            if sum(seconds) < 1:
                seconds = min((other.run(layer)[:2] for other in others), key=sum)
        except Exception as failure:
            print(f"  {peer} {arguments}: {failure}", file=sys.stderr)
            continue
        print(f"  {peer}: {sum(seconds):.4f} s, error {error:.1e}, {arguments}", file=sys.stderr)
        trials.append((max(error, 1.0) if error == error else np.inf, sum(seconds), layer))
    return min(trials, key=lambda trial: trial[:2])[2]


def compare(family):
    """Prints a row, and returns how many times as fast we are as the faster peer."""
    batches = [Batch(family, seed) for seed in range(TIMED_BATCHES)]
    tuning = [Batch(family, TIMED_BATCHES + seed) for seed in range(3)]
    layers = [tuned(family, peer, *tuning) for peer in ("cold", "warm", "Moreau", "diffcp")]
    runs = np.median([[batch.run(layer) for layer in layers] for batch in batches], axis=0)
    assert (runs[:2, 2] <= 1).all(), f"{family.__name__} is not accurate"
    totals = 1e3 * runs[:, :2].sum(1)
    cells = [
        rounded(total) + "†" * int(run[2] > 1) for total, run in zip(totals, runs, strict=True)
    ]
    speed = totals[2:].min() / totals[:2].min()
    print(family.__name__, rounded(1e3 * runs[0, 1]), *cells, f"{rounded(speed)}×", sep="|")
    return speed


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    chosen = [family for family in FAMILIES if family.__name__ in sys.argv[1:]] or FAMILIES
    speeds = [*map(compare, chosen)]
    print(f"geometric mean||||||{rounded(np.exp(np.log(speeds).mean()))}×")
