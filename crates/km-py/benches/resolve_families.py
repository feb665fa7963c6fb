"""Families that users solve in sequence: four of LPs, and the closed loop of a quadrotor."""

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from solvers import Family

import km


def _programs(rows, costs, row_limits, variable_limits):
    """LPs with these rows, and then a row for each variable. Any vector may be shared."""
    n = rows.shape[1]
    sides = [(np.atleast_2d(row_limits[k]), np.atleast_2d(variable_limits[k])) for k in (0, 1)]
    count = max(len(part) for part in (np.atleast_2d(costs), *sides[0], *sides[1]))
    l, u = (
        np.hstack([np.broadcast_to(part, (count, part.shape[1])) for part in side])
        for side in sides
    )
    A = sp.csc_matrix(sp.vstack([rows, sp.eye(n)]))
    return Family([sp.csc_matrix((n, n))], [A], np.broadcast_to(costs, (count, n)).copy(), l, u)


def _metabolism(path):
    """A network's balances, the limits of its fluxes, its growth reaction and its best fluxes."""
    network = np.load(path)
    parts = (network[f"S_{part}"] for part in ("data", "indices", "indptr"))
    balances = sp.csc_matrix(tuple(parts), network["S_shape"])
    zero, limits = np.zeros(balances.shape[0]), np.array([network["least"], network["most"]])
    ((P, A, *vectors),) = _programs(balances, -network["growth"], (zero, zero), limits)
    return balances, limits, network["growth"], km.Solver(P, A).solve(*vectors).x


def flux_ranges(path, count, rng):
    """The least flux of some reactions and then the most, at 90% of the fastest growth."""
    balances, limits, growth, fluxes = _metabolism(path)
    limits[0, growth > 0] = 0.9 * fluxes[growth > 0]
    chosen = np.eye(len(growth))[np.sort(rng.permutation(len(growth))[: count // 2])]
    zero = np.zeros(balances.shape[0])
    return _programs(balances, np.vstack([chosen, -chosen]), (zero, zero), limits)


def knock_outs(path, count, rng):
    """The fastest growth without one of the reactions that the intact cell uses."""
    balances, limits, growth, fluxes = _metabolism(path)
    blocked = rng.permutation(np.flatnonzero(abs(fluxes) > 1e-9))[:count]
    is_open, zero = np.arange(len(growth)) != blocked[:, None], np.zeros(balances.shape[0])
    return _programs(balances, -growth, (zero, zero), [is_open * side for side in limits])


def storage(hours, count, rng):
    """A site with a battery, panels and a charge on its peak import. All its data change.

    By the hour it charges, discharges, holds, imports, exports and takes solar power.
    """
    hourly, angle, shape = sp.eye(hours), np.arange(hours) * np.pi / 12, (count, hours)
    weights = [[-0.95, 1 / 0.95, 1, 0, 0, 0], [-1, 1, 0, 1, -1, 1], [0, 0, 0, 1, 0, 0]]
    carried = sp.kron(sp.coo_matrix(([1], ([0], [2])), (3, 6)), sp.eye(hours, k=-1))
    peak = -np.repeat([0, 0, 1], hours)[:, None]
    rows = sp.csr_matrix(sp.hstack([sp.kron(weights, hourly) - carried, peak]))
    rows.eliminate_zeros()

    noise = rng.normal(size=(count, hours + 5))
    swings = np.mean([noise[:, lag : lag + hours] for lag in range(6)], axis=0)
    prices = 60 - 30 * np.sin(angle) + 40 * swings + 10 * rng.normal(size=(count, 1))
    loads = 3 + 1.5 * np.sin(angle - 2.4) + 0.3 * rng.normal(size=shape)
    weather = rng.uniform(1, 6, (count, hours // 24 + 1)).repeat(24, axis=1)[:, :hours]
    levels = rng.uniform(1, 7, (count, 1)) * (np.arange(hours) == 0)

    def columns(*parts):
        return np.hstack([np.broadcast_to(part, shape) for part in parts])

    costs = np.c_[columns(2, 2, 0, prices + 10, -prices, 0), np.full(count, 800)]
    sun = weather * (-np.cos(angle)).clip(min=0)
    most = np.c_[columns(2, 2, 8, 20, 5, sun), np.full(count, np.inf)]
    row_limits = columns(levels, loads, -np.inf), columns(levels, loads, 0)
    return _programs(rows, costs, row_limits, (np.zeros(rows.shape[1]), most))


def recourse(plants, count, rng):
    """Benders' subproblems: to ship a new demand each time, from plants that change every 25th."""
    customers = 3 * plants
    routes = scipy.linalg.norm(rng.random((plants, 1, 2)) - rng.random((customers, 2)), axis=2)
    costs = np.append(100 * routes, np.full(customers, 500))
    # The last source is that of the demand which is not met.
    supply = sp.kron(sp.eye(plants, plants + 1), np.ones(customers))
    rows = sp.vstack([supply, sp.hstack([sp.eye(customers)] * (plants + 1))])
    rounds = (count // 25 + 1, plants)
    built = rng.uniform(35, 95, plants) * rng.uniform(0.8, 1.2, rounds)
    capacities = (built * (rng.random(rounds) > 0.05)).repeat(25, axis=0)[:count]
    demands = rng.uniform(5, 35, customers) * rng.lognormal(0, 0.2, (count, customers))
    row_limits = np.c_[np.full((count, plants), -np.inf), demands], np.c_[capacities, demands]
    return _programs(rows, costs, row_limits, (0 * costs, np.full(len(costs), np.inf)))


def _hover():
    """A quadrotor's step of 50 ms: position, velocity, attitude, rates and four thrusts."""
    rates = np.diag(np.repeat([1.0, 0, 1, 0, 0], 3)[:13], 3)
    rates[range(3, 6), range(3, 6)] = -0.1
    rates[[3, 4], [7, 6]] = 9.81, -9.81
    mixer = [[1, 1, 1, 1], [0, 20, 0, -20], [-20, 0, 20, 0], [1, -1, 1, -1]]
    rates[[5, 9, 10, 11], 12:] = mixer
    step = scipy.linalg.expm(rates / 20)[:12]
    return np.where(abs(step) > 1e-14, step, 0)


def quadrotor(horizon, count, rng):
    """MPC with soft limits on speed and tilt, a new goal every 50 steps and a gust every 37."""
    step, stages = _hover(), sp.eye(horizon)
    dynamics = sp.eye(12 * horizon) - sp.kron(sp.eye(horizon, k=-1), step[:, :12])
    limited, slacks = sp.kron(stages, sp.eye(5, 12, 3)), sp.eye(5 * horizon)
    blocks = [
        [dynamics, -sp.kron(stages, step[:, 12:]), None],
        [None, sp.eye(4 * horizon), None],
        [limited, None, -slacks],
        [limited, None, slacks],
        [None, None, slacks],
    ]
    A = sp.csc_matrix(sp.bmat(blocks))
    A.eliminate_zeros()

    def staged(*parts):
        return np.concatenate([np.tile(part, horizon) for part in parts]).astype(float)

    weights, most = np.repeat([10, 1, 1, 0.1], 3), np.array([2, 2, 1.5, 0.35, 0.35])
    P = sp.csc_matrix(sp.diags(staged(weights, [0.1] * 4, [100] * 5)))
    l = staged([0] * 12, [-2.4] * 4, [-np.inf] * 5, -most, [0] * 5)
    u = staged([0] * 12, [2] * 4, most, [np.inf] * 5, [np.inf] * 5)
    controller, state, instances = km.Solver(P, A, warm_start=True), np.zeros(12), []
    for time in range(count):
        if time % 50 == 0:
            goal = np.pad(rng.uniform(-4, 4, 3), (0, 9))
            q = staged(-weights * goal, [0] * 4, [1000] * 5)
        if time % 37 == 36:
            state[[3, 4, 5, 9, 10]] += rng.normal(0, 1.5, 5)
        l[:12] = u[:12] = step[:, :12] @ state
        instances.append((q, l.copy(), u.copy()))
        thrusts = controller.solve(q, l, u).x[12 * horizon :][:4]
        state = step @ np.append(state, thrusts) + rng.normal(0, 0.005, 12)
    return Family([P], [A], *map(np.array, zip(*instances, strict=True)))
