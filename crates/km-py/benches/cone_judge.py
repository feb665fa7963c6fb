"""Judges verdicts on planted cone programs. It shares no code with any solver."""

import numpy as np
from planted import STATUSES, blocks, triangle

ROUNDING = 1e-9
# A sum that cancels to this share of its terms is zero.
LAST_DIGITS = 1e-13
# In units of 1, a certificate may miss by this share of what it proves,
DEFECT = 1e-6
# and an answer that passes the test is still wrong if it misses by this.
FAR_OFF = 1e-3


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


def is_inside(cones, v, is_dual):
    slack = ROUNDING * abs(v).max()
    return not any(outside(kind, v[rows], slack, is_dual) for kind, rows in blocks(cones))


def error(program, x, y, s):
    """The least eps at which this answer is solved, in the norms of the whole vectors."""
    P, A, q, b = program.P, program.A, program.q, program.b
    if not (is_inside(program.cones, y, True) and is_inside(program.cones, s, False)):
        return np.inf
    sums = [A @ x, s, -b], [P @ x, q, A.T @ y], [x @ P @ x, q @ x, b @ y]
    return np.max([np.max(abs(sum(terms))) / (1 + np.max(np.abs(terms))) for terms in sums])


def is_far_off(program, x, s):
    """Whether the rows or the objective of an answer are wrong in units of 1."""
    plain, x, s = program.plain, program.columns * x, np.linalg.solve(program.rows, s)
    miss, terms = abs(plain.A @ x + s - plain.b), abs(plain.A) @ abs(x) + abs(plain.b)
    gap = abs(x @ plain.P @ x / 2 + plain.q @ x - plain.objective)
    return (miss > FAR_OFF * (1 + terms)).any() or gap > FAR_OFF * (1 + abs(plain.objective))


def is_certificate(program, status, x, y, s):
    plain = program.plain
    if status == "primal_infeasible":
        proved, y_plain = -program.b @ y, program.rows.T @ y
        misses = abs(plain.A.T @ y_plain) - LAST_DIGITS * abs(plain.A.T) @ abs(y_plain)
        is_member = is_inside(program.cones, y, True) and is_inside(plain.cones, y_plain, True)
    else:
        x_plain, s_plain = program.columns * x, np.linalg.solve(program.rows, s)
        proved = min(-plain.q @ x_plain, np.inf if program.q @ x < 0 else 0)
        misses = abs(np.r_[plain.P @ x_plain, plain.A @ x_plain + s_plain])
        is_member = is_inside(program.cones, s, False) and is_inside(plain.cones, s_plain, False)
    return is_member and proved > 0 and misses.max() <= DEFECT * proved


def verdict(program, status, x, y, s):
    """``right``, ``wrong`` or ``none``, and ``unproved`` for a right status with a bad proof."""
    if status not in STATUSES:
        return "none"
    if status != program.status:
        return "wrong"
    if status != "solved":
        return "right" if is_certificate(program, status, x, y, s) else "unproved"
    if not error(program, x, y, s) <= 1e-6:
        return "unproved"
    return "wrong" if is_far_off(program, x, s) else "right"
