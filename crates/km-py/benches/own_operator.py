"""Trains on a NumPy operator of 4,900 unknowns, and times it on unseen instances."""

import time

import numpy as np

import km

SIDE, TRAINING, UNSEEN, PASSES = 70, 100, 10, 3
GRID = np.arange(1, SIDE + 1) / (SIDE + 1)


def operator(row):
    """A gradient step for ``−Δu + κ tanh(u) = f``, where ``f`` is a bump."""
    kappa, height, a, b = row
    bump = np.outer(*(np.exp(-(((GRID - centre) / 0.1) ** 2)) for centre in (a, b)))
    source, reaction = height * bump * GRID[0] ** 2, kappa * GRID[0] ** 2

    def step(u):
        p = np.pad(u, 1)
        laplacian = p[2:, 1:-1] + p[:-2, 1:-1] + p[1:-1, 2:] + p[1:-1, :-2] - 4 * u
        return u + (laplacian - reaction * np.tanh(u) + source) * (2 / (8 + reaction))

    return step


def measure(row, model):
    """The calls and the seconds of one solve."""
    learned, began = {"model": model, "parameters": row} if model else {}, time.perf_counter()
    result = km.fixed_point(operator(row), np.zeros((SIDE, SIDE)), **learned)
    seconds = time.perf_counter() - began
    assert np.linalg.norm(operator(row)(result.x) - result.x) <= 1e-8
    return result.iterations, seconds


def main():
    """Prints the means, of the least time over the passes."""
    rng = np.random.default_rng(0)
    rows = rng.uniform([0, 50, 0.2, 0.2], [40, 150, 0.8, 0.8], (TRAINING + UNSEEN, 4))
    began = time.perf_counter()
    model = km.train_fixed_point(operator, rows[:TRAINING], (SIDE, SIDE), time_limit=120)
    print(f"{model}\nTraining took {time.perf_counter() - began:.0f} s.")
    runs = [
        [[measure(row, choice) for choice in (None, model)] for _ in range(PASSES)]
        for row in rows[TRAINING:]
    ]
    (calls, seconds), (learned_calls, learned_seconds) = np.min(runs, axis=1).mean(axis=0)
    print(f"No model: {calls:.0f} calls, {1e3 * seconds:.1f} ms")
    print(f"Model: {learned_calls:.0f} calls, {1e3 * learned_seconds:.1f} ms")


if __name__ == "__main__":
    main()
