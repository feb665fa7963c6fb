"""Seeded cone programs with known verdicts, in mixed units, and a judge of their own."""

from dataclasses import dataclass

import numpy as np

ROUNDING = 1e-9


@dataclass
class Program:
    P: np.ndarray
    A: np.ndarray
    cones: dict
    q: np.ndarray
    b: np.ndarray
    status: str = "solved"
    objective: float = np.nan


def blocks(cones):
    """The kind and the rows of each cone."""
    lengths = [
        *[("zero", 1)] * cones["zero"],
        *[("nonnegative", 1)] * cones["nonnegative"],
        *(("second_order", length) for length in cones["second_order"]),
        *(("semidefinite", order * (order + 1) // 2) for order in cones["semidefinite"]),
        *[("exponential", 3)] * cones["exponential"],
    ]
    ends = np.cumsum([length for _, length in lengths])
    return [(kind, slice(end - n, end)) for (kind, n), end in zip(lengths, ends, strict=True)]


def triangle(length):
    """The order of a packed matrix, its places and their weights."""
    order = int(np.sqrt(2 * length))
    columns, rows = np.triu_indices(order)
    return order, (rows, columns), np.where(rows == columns, 1, np.sqrt(2))


def complementary(kind, length, rng, degeneracy):
    """An s in the cone and a y in its dual, with sᵀy = 0. Both may vanish together."""
    order, places, weights = triangle(length)
    count = {"semidefinite": order, "second_order": 2}.get(kind, 1)
    z = rng.choice([-1, 1], count) * rng.uniform(0.2, 2, count) * (rng.random(count) > degeneracy)
    parts = z.clip(min=0), (-z).clip(min=0)
    if kind == "zero":
        return np.zeros(1), z
    if kind == "second_order":
        axis = rng.normal(size=length - 1)
        frame = np.array([[1, *axis / np.linalg.norm(axis)], [1, *-axis / np.linalg.norm(axis)]])
        return [part @ frame for part in parts]
    if kind == "semidefinite":
        basis = np.linalg.qr(rng.normal(size=(order, order)))[0]
        return [weights * (basis * part @ basis.T)[places] for part in parts]
    if kind == "exponential":
        ratio, room = rng.uniform(-2, 2), np.array([0, 0, 1.0])
        s, y = np.array([ratio, 1, np.exp(ratio)]), np.array([-1, ratio - 1, np.exp(-ratio)])
        if rng.random() < 0.6:
            return abs(z) * s, rng.uniform(0.2, 2) * y
        return parts[0] * (s + room), parts[1] * (y + room)
    return parts


def plant(seed):
    """Seven in ten have an answer, and the rest are infeasible or unbounded."""
    rng = np.random.default_rng(seed)

    def some(low, high):
        return [*map(int, rng.integers(low, high, rng.integers(1, 5) * (rng.random() < 0.6)))]

    cones = dict(zero=len(some(0, 1)), nonnegative=sum(some(1, 6)), exponential=len(some(0, 1)))
    cones |= dict(second_order=some(2, 10), semidefinite=some(2, 8))
    if not (cones["semidefinite"] or cones["exponential"]):
        cones["second_order"].append(3)
    parts, degeneracy = blocks(cones), 0.3 * (rng.random() < 0.3)
    m = parts[-1][1].stop
    n = int(rng.integers(2, m + 2))

    def pair():
        each = [complementary(kind, r.stop - r.start, rng, degeneracy) for kind, r in parts]
        return [np.concatenate(part) for part in zip(*each, strict=True)]

    def inside():
        return np.mean([pair() for _ in range(30)], axis=0)

    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < rng.choice([0.3, 1]))
    root = rng.normal(size=(rng.integers(1, n + 1) * (rng.random() < 0.4), n))
    x, (s, y) = rng.normal(size=n), pair()
    status = rng.choice(["solved", "primal_infeasible", "dual_infeasible"], p=[0.7, 0.15, 0.15])
    if status != "solved":
        ray, (s, y) = inside(), inside()
    if status == "primal_infeasible":
        A -= np.outer(ray[1], ray[1] @ A) / (ray[1] @ ray[1])
    elif status == "dual_infeasible":
        A -= np.outer(A @ x + ray[0], x) / (x @ x)
        root -= np.outer(root @ x, x) / (x @ x)
    # What cancels is zero, or the verdict would rest on rounding.
    A[abs(A) < 1e-12], root[abs(root) < 1e-12] = 0, 0
    P = root.T @ root
    q, b = -P @ x - A.T @ y, A @ x + s
    if status == "primal_infeasible":
        b -= (b @ ray[1] / (ray[1] @ ray[1]) + rng.uniform(0.1, 1)) * ray[1]
    elif status == "dual_infeasible":
        q -= (q @ x / (x @ x) + rng.uniform(0.1, 1)) * x

    decades = rng.choice([0, 1, 3])
    columns, cost, each = (10 ** rng.uniform(-decades, decades, k) for k in (n, 1, len(parts)))
    rows = np.repeat(each, [r.stop - r.start for _, r in parts])
    scaled = cost * np.outer(columns, columns) * P, np.outer(rows, columns) * A
    objective = cost[0] * (x @ P @ x / 2 + q @ x)
    return Program(*scaled, cones, cost * columns * q, rows * b, str(status), objective)


def outside(kind, v, slack, is_dual):
    """Whether v is outside the cone, or its dual, by more than this slack."""
    if kind == "zero":
        return not is_dual and abs(v[0]) > slack
    if kind == "semidefinite":
        order, places, weights = triangle(len(v))
        matrix = np.zeros((order, order))
        matrix[places] = v / weights
        return np.linalg.eigvalsh(matrix)[0] < -slack
    if kind == "exponential" and slack > 0:
        x, y, z = (v[0] - v[1], -v[0], v[2]) if is_dual else v
        x, y, z = x - 100 * slack, y + slack, z + 100 * slack
        return min(y, z) <= 0 or x > y * np.log(z / y)
    return v[0] < np.linalg.norm(v[1:]) - slack


def error(program, x, y, s):
    """The least eps at which this answer is solved, in the norms of the whole vectors."""
    P, A, q, b = program.P, program.A, program.q, program.b
    for kind, rows in blocks(program.cones):
        if any(outside(kind, v[rows], ROUNDING * abs(v).max(), v is y) for v in (y, s)):
            return np.inf
    sums = [A @ x, s, -b], [P @ x, q, A.T @ y], [x @ P @ x, q @ x, b @ y]
    return np.max([np.max(abs(sum(terms))) / (1 + np.max(np.abs(terms))) for terms in sums])
