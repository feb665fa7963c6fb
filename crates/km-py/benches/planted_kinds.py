"""The kinds of planted cone program that tempt a solver into a false verdict, or into none."""

from dataclasses import replace

import numpy as np
from planted import (
    STATUSES,
    Program,
    blocks,
    draw,
    draw_cones,
    draw_inside,
    draw_matrices,
    draw_pair,
    in_mixed_units,
    in_units,
    rounded,
    triangle,
)
from scipy.linalg import block_diag

ORDER = "zero", "nonnegative", "second_order", "semidefinite", "exponential"


def mixed_units(rng):
    return in_mixed_units(draw(rng), rng)


def side_by_side(programs):
    """One program whose independent parts are these."""
    kinds = [ORDER.index(k) for p in programs for k, r in blocks(p.cones) for _ in p.b[r]]
    order, first = np.argsort(kinds, kind="stable"), programs[0]
    joined = Program(
        block_diag(*(p.P for p in programs)),
        block_diag(*(p.A for p in programs))[order],
        {key: sum((p.cones[key] for p in programs[1:]), first.cones[key]) for key in ORDER},
        np.concatenate([p.q for p in programs]),
        np.concatenate([p.b for p in programs])[order],
        max((p.status for p in programs), key=STATUSES.index),
        sum(p.objective for p in programs),
    )
    if first.plain:
        joined.plain = side_by_side([p.plain for p in programs])
        joined.columns = np.concatenate([p.columns for p in programs])
        joined.rows = block_diag(*(p.rows for p in programs))[np.ix_(order, order)]
    return joined


def with_solution_times(program, size, cost=1.0):
    return in_units(program, 1 / size, size * np.eye(len(program.b)), cost * size)


def independent_parts(rng):
    """One part decides the verdict, and the others have answers and costs of other sizes."""
    parts = [draw(rng, rng.choice(STATUSES)), *(draw(rng, "solved") for _ in range(2))]
    sized = [with_solution_times(part, *10 ** rng.uniform(-3, 3, 2)) for part in parts]
    return side_by_side(sized[: rng.integers(2, 4)])


def on_the_boundary(rng, status, gap, share_curved):
    """A certificate that touches the cones, or a point inside them, with the margin `gap`."""
    cones = draw_cones(rng)
    (A, root), (s, y) = draw_matrices(cones, rng, share_curved), draw_pair(cones, rng)
    x, (inner_s, inner_y) = rng.normal(size=A.shape[1]), draw_inside(cones, rng)
    if not (s.any() and y.any()):
        return on_the_boundary(rng, status, gap, share_curved)
    if status == "dual_infeasible":
        A = rounded(A - np.outer(A @ x + s, x) / (x @ x))
        root = rounded(root - np.outer(root @ x, x) / (x @ x))
        q, b = -A.T @ y - gap * x / np.linalg.norm(x), A @ rng.normal(size=len(x)) + inner_s
        return Program(root.T @ root, A, cones, q, b, status)
    A = rounded(A - np.outer(y, y @ A) / (y @ y))
    shift = gap * (inner_s if status == "solved" else -y * abs(y).sum() / (y @ y))
    P = root.T @ root
    return Program(
        P, A, cones, -P @ rng.normal(size=len(x)) - A.T @ inner_y, A @ x + s + shift, status
    )


def no_solution_with_P(rng):
    status = rng.choice(STATUSES[1:], p=[0.7, 0.3])
    program = draw(rng, status, 1) if rng.random() < 0.5 else on_the_boundary(rng, status, 0.3, 1)
    return in_mixed_units(program, rng)


def thin_gaps(rng):
    status, gap = rng.choice(STATUSES, p=[0.25, 0.6, 0.15]), rng.choice([1e-3, 1e-4, 1e-5])
    return in_units(on_the_boundary(rng, status, gap, 0.4))


def automorphism(kind, length, rng, decades):
    """A map of the cone onto itself, which changes the units of its rows by up to these decades."""
    log = np.log(10) * rng.uniform(-decades, decades)
    if kind == "semidefinite":
        order, (i, j), _ = triangle(length)
        units = 10 ** rng.uniform(-decades / 2, decades / 2, order)
        return np.diag(units[i] * units[j])
    if kind == "exponential":
        return np.array([[1, log, 0], [0, 1, 0], [0, 0, np.exp(log)]])
    boost = np.eye(length)
    if kind == "second_order":
        # In a rotated cone, uv ≥ |w|², this changes the ratio of u to v.
        plane, (cosh, sinh) = [0, rng.choice([1, length - 1])], (np.cosh(log / 2), np.sinh(log / 2))
        boost[np.ix_(plane, plane)] = [[cosh, sinh], [sinh, cosh]]
    return boost


def units_inside_cones(rng):
    program, decades = draw(rng), rng.choice([2, 4, 6])
    maps = [automorphism(k, r.stop - r.start, rng, decades) for k, r in blocks(program.cones)]
    return in_units(program, rows=block_diag(*maps))


def large_solutions(rng):
    """Modest data with an answer of up to 1e12: the least t with exp(x), x² or 1/x at most t."""
    kind, size = rng.choice(["exp", "square", "matrix", "inverse"]), 10 ** rng.uniform(4, 12)
    # The rows are the bound on x, a cap on t, and then the cone.
    side, x, cones, A, b = {
        "exp": (-1, np.log(size), {"exponential": 1}, [[-1, 0], [0, 0], [0, -1]], [0, 1, 0]),
        "square": (-1, size**0.5, {"second_order": [3]}, [[0, -1], [0, -1], [-2, 0]], [1, -1, 0]),
        "matrix": (
            -1,
            size**0.5,
            {"semidefinite": [2]},
            [[0, 0], [-(2**0.5), 0], [0, -1]],
            [1, 0, 0],
        ),
        "inverse": (1, 1 / size, {"semidefinite": [2]}, [[-1, 0], [0, 0], [0, -1]], [0, 2**0.5, 0]),
    }[kind]
    cones = dict(zero=0, nonnegative=2, second_order=[], semidefinite=[], exponential=0) | cones
    has_cap, cap = rng.random() < 0.5, rng.choice([0.5, 2]) * size
    A, b = (
        np.array([[side, 0], [0, has_cap], *A], float),
        np.array([side * x, cap if has_cap else 1, *b]),
    )
    status = "primal_infeasible" if has_cap and cap < size else "solved"
    program = Program(np.zeros((2, 2)), A, cones, np.array([0, 1.0]), b, status, size)
    other = draw(rng, "solved", 0)
    return in_units(side_by_side([program, other]) if rng.random() < 0.5 else program)


def tiny_entries(rng):
    """What a matrix exponential leaves in the place of zeros."""
    program = draw(rng)
    while program.A.all():
        program = draw(rng)
    noise = rng.normal(size=program.A.shape) * 10 ** rng.uniform(-46, -17, program.A.shape)
    # A variable with nothing else would be one in tiny units, and so would a cone.
    is_empty = ~program.A.any(axis=0)
    noise[:, is_empty] = 0
    for _, rows in blocks(program.cones):
        noise[rows] *= program.A[rows].any()
    return in_units(replace(program, A=np.where(program.A == 0, noise, program.A)))


def tiny_or_huge_sides(rng):
    """All of b is tiny, or a variable has a bound of up to 1e20 that stands for none."""
    program = draw(rng, rng.choice(STATUSES[:2], p=[0.7, 0.3]))
    if rng.random() < 0.5:
        size = 10 ** rng.uniform(-14, -5)
        return with_solution_times(program, size, rng.choice([1, size]))
    at, n = program.cones["zero"], len(program.q)
    bounds = np.eye(n)[rng.integers(n, size=rng.integers(1, 4))]
    cones = program.cones | {"nonnegative": program.cones["nonnegative"] + len(bounds)}
    b = np.insert(program.b, at, 10.0 ** rng.integers(8, 21, len(bounds)))
    return in_units(replace(program, A=np.insert(program.A, at, bounds, axis=0), b=b, cones=cones))


def stale_starts(rng):
    """The start is the answer for a b of another size, or noise."""
    program, size = draw(rng), 10 ** rng.uniform(-8, 8)
    n, small = len(program.q), rng.choice([1, 10 ** rng.uniform(-8, -4)])
    s, y = draw_pair(program.cones, rng)
    start = size * rng.normal(size=n), y * rng.choice([1, size]), size * s
    return replace(with_solution_times(program, small), start=start)


KINDS = (
    mixed_units,
    independent_parts,
    no_solution_with_P,
    thin_gaps,
    large_solutions,
    units_inside_cones,
    tiny_entries,
    tiny_or_huge_sides,
    stale_starts,
)


def plant(seed):
    """The name of a kind, and a program of it. The kinds take turns."""
    kind = KINDS[seed % len(KINDS)]
    return kind.__name__.replace("_", " "), kind(np.random.default_rng(seed))
