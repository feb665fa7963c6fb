"""Cone programs as users of CVXPY state them. The argument is a folder to write them to.

Each function returns a problem, and a function that draws its parameters for the next instance.
"""

import sys
from pathlib import Path

import cvxpy as cp
import numpy as np
import scipy.sparse


def landing(steps=50, most_thrust=18.0):
    """A rocket lands on the least fuel inside a glide cone, from a random position and velocity."""
    dt, start = 30 / steps, cp.Parameter(6)
    position, velocity, thrust = (
        cp.Variable((3, steps + 1)),
        cp.Variable((3, steps + 1)),
        cp.Variable((3, steps)),
    )
    push = thrust - np.array([[0], [0], [9.8]])
    constraints = [
        cp.hstack([position[:, 0], velocity[:, 0]]) == start,
        position[:, -1] == 0,
        velocity[:, -1] == 0,
        velocity[:, 1:] == velocity[:, :-1] + dt * push,
        position[:, 1:] == position[:, :-1] + dt * velocity[:, :-1] + dt**2 / 2 * push,
        cp.norm(thrust, axis=0) <= most_thrust,
        0.4 * cp.norm(position[:2, 1:-1], axis=0) <= position[2, 1:-1],
    ]
    cost = dt * (cp.sum(cp.norm(thrust, axis=0)) + 0.01 * cp.sum_squares(thrust))

    def draw(rng):
        start.value = rng.uniform([-300, -300, 600, -20, -20, -60], [300, 300, 1000, 20, 20, -30])

    return cp.Problem(cp.Minimize(cost), constraints), draw


def tracking(steps=100, outliers=0.2):
    """A robust Kalman smoother: a vehicle's path from positions of which some are wild."""
    dt, seen = 0.5, cp.Parameter((2, steps))
    position, velocity, force = (
        cp.Variable((2, steps + 1)),
        cp.Variable((2, steps + 1)),
        cp.Variable((2, steps)),
    )
    constraints = [
        velocity[:, 1:] == 0.97 * velocity[:, :-1] + dt * force,
        position[:, 1:] == position[:, :-1] + dt * velocity[:, :-1] + dt**2 / 2 * force,
    ]
    cost = cp.sum_squares(force) + 2 * cp.sum(cp.huber(cp.norm(seen - position[:, 1:], axis=0), 2))

    def draw(rng):
        path = np.cumsum(dt * np.cumsum(0.3 * dt * rng.normal(size=(2, steps)), axis=1), axis=1)
        seen.value = path + rng.normal(size=(2, steps)) * np.where(
            rng.random(steps) < outliers, 20, 1
        )

    return cp.Problem(cp.Minimize(cost), constraints), draw


def risk(assets=500, factors=20):
    """The best forecast return under a limit on risk, with long positions of at most 2%."""
    fixed = np.random.default_rng(1)
    exposure, own = 0.04 * fixed.normal(size=(assets, factors)), fixed.uniform(0.15, 0.45, assets)
    exposure[:, 0] += 0.12
    alpha = 0.05 + 0.03 * fixed.normal(size=assets)
    forecast, weights = cp.Parameter(assets), cp.Variable(assets)
    deviation = cp.norm(cp.hstack([exposure.T @ weights, cp.multiply(own, weights)]))
    constraints = [cp.sum(weights) == 1, weights >= 0, weights <= 0.02, deviation <= 0.1]

    def draw(rng):
        forecast.value = (
            alpha + exposure @ (0.05 * rng.normal(size=factors)) + 0.003 * rng.normal(size=assets)
        )

    return cp.Problem(cp.Maximize(forecast @ weights), constraints), draw


def covariance(order=40, drivers=6):
    """The semidefinite relaxation of a sparse principal component, as a few factors vary."""
    fixed = np.random.default_rng(2)
    loadings = fixed.normal(size=(order, drivers)) * (fixed.random((order, drivers)) < 0.5)
    matrix, outer = cp.Parameter((order, order)), cp.Variable((order, order), PSD=True)
    constraints = [cp.trace(outer) == 1, cp.sum(cp.abs(outer)) <= 8]

    def draw(rng):
        mixing = np.eye(drivers) + 0.15 * rng.normal(size=(drivers, drivers))
        matrix.value = loadings @ mixing @ mixing.T @ loadings.T / order

    return cp.Problem(cp.Maximize(cp.sum(cp.multiply(matrix, outer))), constraints), draw


def logistic(samples=200, features=30):
    """A sparse logistic regression, under drifting weights on four groups of samples."""
    fixed = np.random.default_rng(3)
    data, truth = (
        fixed.normal(size=(samples, features)),
        fixed.normal(size=features) * (fixed.random(features) < 0.3),
    )
    labels = np.sign(data @ truth + fixed.normal(size=samples))
    importance, penalty = cp.Parameter(samples, nonneg=True), cp.Parameter(nonneg=True)
    coefficients = cp.Variable(features)
    cost = importance @ cp.logistic(-cp.multiply(labels, data @ coefficients)) + penalty * cp.norm1(
        coefficients
    )

    def draw(rng):
        importance.value, penalty.value = (
            np.repeat(rng.uniform(0.5, 1.5, 4), samples // 4),
            rng.uniform(1, 5),
        )

    return cp.Problem(cp.Minimize(cost)), draw


def backtest(assets=300, factors=15):
    """A limit on risk under drifting exposures, with the 3/2 power of a trade as its impact."""
    fixed = np.random.default_rng(5)
    usual, own = 0.004 * fixed.normal(size=(factors, assets)), fixed.uniform(0.01, 0.025, assets)
    usual[0] += 0.01
    alpha = 5e-4 * fixed.normal(size=assets)
    exposure, forecast = (
        cp.Parameter((factors, assets), value=usual),
        cp.Parameter(assets, value=alpha),
    )
    weights = cp.Variable(assets)
    impact = cp.sum(cp.power(cp.abs(weights - 1 / assets), 1.5, approx=False))
    risk = cp.norm(cp.hstack([exposure @ weights, cp.multiply(own, weights)]))
    constraints = [cp.sum(weights) == 1, weights >= -0.02, weights <= 0.05, risk <= 0.008]

    def draw(rng):
        exposure.value = (
            usual + 0.98 * (exposure.value - usual) + 2e-5 * rng.normal(size=usual.shape)
        )
        forecast.value = alpha + 0.9 * (forecast.value - alpha) + 2e-5 * rng.normal(size=assets)

    return cp.Problem(cp.Maximize(100 * (forecast @ weights - 0.01 * impact)), constraints), draw


def gain(states=12):
    """The H-infinity norm of an uncertain plant, by the bounded real lemma."""
    fixed = np.random.default_rng(6)
    nominal = fixed.normal(size=(states, states)) / np.sqrt(states) - 1.6 * np.eye(states)
    changes = 0.1 * fixed.normal(size=(states, states, 3)) / np.sqrt(states)
    into, out = fixed.normal(size=(states, 2)), fixed.normal(size=(2, states))
    plant, energy, bound = (
        cp.Parameter((states, states)),
        cp.Variable((states, states), PSD=True),
        cp.Variable(),
    )
    flow = plant.T @ energy + energy @ plant + out.T @ out
    lemma = cp.bmat([[flow, energy @ into], [into.T @ energy, -bound * np.eye(2)]])

    def draw(rng):
        plant.value = nominal + changes @ rng.uniform(-1, 1, 3)

    return cp.Problem(cp.Minimize(bound), [lemma << 0]), draw


def descent(steps=40):
    """A landing whose duration is searched for, so that the step length enters the dynamics."""
    dt, start = cp.Parameter(nonneg=True), cp.Parameter(6)
    state, thrust = cp.Variable((6, steps + 1)), cp.Variable((3, steps))
    rates = cp.vstack([(state[3:, 1:] + state[3:, :-1]) / 2, thrust - np.array([[0], [0], [9.8]])])
    constraints = [state[:, 0] == start, state[:, -1] == 0, cp.diff(state, axis=1) == dt * rates]
    constraints += [
        cp.norm(thrust, axis=0) <= 18,
        0.4 * cp.norm(state[:2, 1:-1], axis=0) <= state[2, 1:-1],
    ]

    def draw(rng):
        dt.value = rng.uniform(28, 34) / steps
        start.value = rng.uniform([-300, -300, 600, -20, -20, -60], [300, 300, 1000, 20, 20, -30])

    return cp.Problem(
        cp.Minimize(cp.sum(cp.norm(thrust, axis=0)) + 0.01 * cp.sum_squares(thrust)), constraints
    ), draw


def arrays(model, count):
    """CVXPY's data for SCS under the keys of a file, with a stack if A changes."""
    (problem, draw), rng, all_data = model, np.random.default_rng(0), []
    for _ in range(count):
        draw(rng)
        all_data.append(problem.get_problem_data(cp.SCS)[0])
    data, dims = all_data[0], all_data[0]["dims"]
    result = {"q": [each["c"] for each in all_data], "b": [each["b"] for each in all_data]}
    result |= dict(cone_zero=dims.zero, cone_nonnegative=dims.nonneg, cone_exponential=dims.exp)
    result |= dict(cone_second_order=dims.soc, cone_semidefinite=dims.psd, cone_power=dims.p3d)
    for key in "PA":
        matrix = scipy.sparse.csc_array(data.get(key, (len(data["c"]),) * 2))
        parts = "data", "indices", "indptr", "shape"
        result |= {f"{key}_{part}": getattr(matrix, part) for part in parts}
    stack = np.array([each["A"].data for each in all_data])
    return result | ({"A_data": stack} if (stack != stack[0]).any() else {})


COUNTS = {landing: 1500, tracking: 1500, risk: 1500, logistic: 1500, covariance: 100}
COUNTS |= {backtest: 500, gain: 500, descent: 500}

if __name__ == "__main__":
    for family, count in COUNTS.items():
        if not (path := Path(sys.argv[1], f"{family.__name__}.npz")).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            np.savez(path, **arrays(family(), count))
