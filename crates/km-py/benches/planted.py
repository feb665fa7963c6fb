"""Seeded cone programs with known verdicts, and changes of units that keep them."""

from dataclasses import dataclass, replace

import numpy as np

STATUSES = "solved", "primal_infeasible", "dual_infeasible"


@dataclass
class Program:
    P: np.ndarray
    A: np.ndarray
    cones: dict
    q: np.ndarray
    b: np.ndarray
    status: str = "solved"
    objective: float = np.nan
    # The same program in units of 1. Its x is `columns * x`, and `rows` takes its s to this one's.
    plain: "Program | None" = None
    columns: np.ndarray | None = None
    rows: np.ndarray | None = None
    # The x, y and s to start from.
    start: tuple | None = None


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


def draw_cones(rng):
    def some(low, high):
        return [*map(int, rng.integers(low, high, rng.integers(1, 5) * (rng.random() < 0.6)))]

    cones = dict(zero=len(some(0, 1)), nonnegative=sum(some(1, 6)), exponential=len(some(0, 1)))
    cones |= dict(second_order=some(2, 10), semidefinite=some(2, 8))
    if not (cones["semidefinite"] or cones["exponential"]):
        cones["second_order"].append(3)
    return cones


def draw_pair(cones, rng, degeneracy=0.0):
    """A complementary s and y for all the cones."""
    each = [complementary(kind, r.stop - r.start, rng, degeneracy) for kind, r in blocks(cones)]
    return [np.concatenate(part) for part in zip(*each, strict=True)]


def draw_inside(cones, rng):
    """An s and a y that are strictly inside."""

    def centres(kind, length):
        _, (i, j), _ = triangle(length)
        first = np.eye(length)[0]
        centre = {"semidefinite": i == j, "exponential": [-1, 0.5, 1.25]}.get(kind, first)
        return np.array([centre, centre]) * [[kind != "zero"], [1]]

    centre = np.hstack([centres(kind, r.stop - r.start) for kind, r in blocks(cones)])
    return (rng.uniform(0.5, 1.5) * centre + draw_pair(cones, rng)) / 3


def draw_matrices(cones, rng, share_curved):
    """A, and a root of P."""
    m = blocks(cones)[-1][1].stop
    n = int(rng.integers(2, m + 2))
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < rng.choice([0.3, 1]))
    return A, rng.normal(size=(rng.integers(1, n + 1) * (rng.random() < share_curved), n))


def rounded(matrix):
    """What cancels is zero, or the verdict would rest on rounding."""
    return np.where(abs(matrix) < 1e-12, 0, matrix)


def draw(rng, status=None, share_curved=0.4):
    """A program in units of 1. Seven in ten have an answer, unless the status is given."""
    cones, degeneracy = draw_cones(rng), 0.3 * (rng.random() < 0.3)
    A, root = draw_matrices(cones, rng, share_curved)
    x, (s, y) = rng.normal(size=A.shape[1]), draw_pair(cones, rng, degeneracy)
    status = status or str(rng.choice(STATUSES, p=[0.7, 0.15, 0.15]))
    if status != "solved":
        ray, (s, y) = draw_inside(cones, rng), draw_inside(cones, rng)
    if status == "primal_infeasible":
        A -= np.outer(ray[1], ray[1] @ A) / (ray[1] @ ray[1])
    elif status == "dual_infeasible":
        A -= np.outer(A @ x + ray[0], x) / (x @ x)
        root -= np.outer(root @ x, x) / (x @ x)
    A, P = rounded(A), rounded(root).T @ rounded(root)
    q, b = -P @ x - A.T @ y, A @ x + s
    if status == "primal_infeasible":
        b -= (b @ ray[1] / (ray[1] @ ray[1]) + rng.uniform(0.1, 1)) * ray[1]
    elif status == "dual_infeasible":
        q -= (q @ x / (x @ x) + rng.uniform(0.1, 1)) * x
    return Program(P, A, cones, q, b, status, x @ P @ x / 2 + q @ x)


def in_units(program, columns=1.0, rows=None, cost=1.0):
    """With x divided by `columns`, s mapped by `rows`, and the cost times `cost`."""
    (m, n), plain = program.A.shape, program.plain or program
    columns, rows = np.broadcast_to(columns, n), np.eye(m) if rows is None else rows
    return replace(
        program,
        P=cost * np.outer(columns, columns) * program.P,
        A=rows @ program.A * columns,
        q=cost * columns * program.q,
        b=rows @ program.b,
        objective=cost * program.objective,
        plain=plain,
        columns=columns * program.columns if program.plain else columns,
        rows=rows @ program.rows if program.plain else rows,
    )


def in_mixed_units(program, rng):
    """The variables, the cones and the cost get units of their own, up to 1e3 either way."""
    decades, parts = rng.choice([0, 1, 3]), blocks(program.cones)
    counts = len(program.q), 1, len(parts)
    columns, cost, each = (10 ** rng.uniform(-decades, decades, count) for count in counts)
    rows = np.diag(np.repeat(each, [r.stop - r.start for _, r in parts]))
    return in_units(program, columns, rows, cost[0])


def plant(seed):
    rng = np.random.default_rng(seed)
    return in_mixed_units(draw(rng), rng)
