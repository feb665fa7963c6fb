"""Programs inside a network, in the form of those in ``cone_families``."""

import cvxpy as cp
import numpy as np
import scipy.sparse
from cone_families import landing


def sparsemax(size=20):
    """The projection of scores onto the simplex."""
    scores, shares = cp.Parameter(size), cp.Variable(size)

    def draw(rng):
        scores.value = rng.normal(size=size)

    on_simplex = [cp.sum(shares) == 1, shares >= 0]
    return cp.Problem(cp.Minimize(cp.sum_squares(shares - scores)), on_simplex), draw


def rebalance(assets=100, factors=10):
    """New weights of a portfolio, with a fee on each trade. Its matrix is a parameter too."""
    fixed = np.random.default_rng(4)
    usual, own = 0.1 * fixed.normal(size=(factors, assets)), fixed.uniform(0.1, 0.3, assets)
    alpha, weights = 0.02 * fixed.normal(size=assets), cp.Variable(assets)
    forecast, held, exposure = map(cp.Parameter, [assets, assets, usual.shape])
    variance = cp.sum_squares(exposure @ weights) + cp.sum_squares(cp.multiply(own, weights))
    cost = 2 * variance - forecast @ weights + 0.002 * cp.norm1(weights - held)

    def draw(rng):
        forecast.value = rng.normal(alpha, 0.005)
        held.value = rng.dirichlet(np.full(assets, 5.0))
        exposure.value = rng.normal(usual, 0.005)

    limits = [cp.sum(weights) == 1, weights >= 0, weights <= 5 / assets]
    return cp.Problem(cp.Minimize(cost), limits), draw


def battery(hours=96):
    """When to charge and when to sell, at forecast prices."""
    price, charge = cp.Parameter(hours), cp.Parameter()
    flow, level = cp.Variable(hours), cp.Variable(hours + 1)
    limits = [level[0] == charge, cp.diff(level) == flow]
    limits += [flow >= -0.2, flow <= 0.15, level >= 0, level <= 1]
    cost = price @ flow + 0.3 * cp.sum_squares(flow) + 0.02 * cp.sum_squares(level - 0.5)

    def draw(rng):
        price.value = rng.normal(1 + 0.4 * np.sin(np.pi * np.arange(hours) / 12), 0.1)
        charge.value = rng.uniform(0.1, 0.9)

    return cp.Problem(cp.Minimize(cost), limits), draw


def route(side=12):
    """A shortest path from corner to corner of a grid, as an LP."""
    line, same = np.diff(np.eye(side)), np.eye(side)
    incidence = -scipy.sparse.csc_array(np.hstack([np.kron(line, same), np.kron(same, line)]))
    toll, flow = cp.Parameter(incidence.shape[1]), cp.Variable(incidence.shape[1])
    supply = np.zeros(side**2)
    supply[[0, -1]] = 1, -1

    def draw(rng):
        toll.value = rng.uniform(0.5, 1.5, toll.size)

    return cp.Problem(cp.Minimize(toll @ flow), [incidence @ flow == supply, flow >= 0]), draw


FAMILIES = sparsemax, rebalance, battery, route, landing
