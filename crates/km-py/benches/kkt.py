"""The project's meaning of "solved", in NumPy, to check every solver alike."""

import numpy as np
import scipy.sparse as sp

INFINITE = 1e19
ROUNDING = 1e-10


def error(P, A, q, l, u, x, y):
    """The largest of the relative primal residual, dual residual, gap, row and column."""
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        return np.inf
    # A multiplier cannot lean on an absent bound. The dual residual pays for dropping it.
    y = np.where(np.where(y > 0, u, -l) < INFINITE, y, 0.0)
    Px, Ax, Aty = P @ x, A @ x, A.T @ y
    support = np.where(y > 0, u, np.where(y < 0, l, 0.0)) @ y
    primal, dual = abs(Ax - np.clip(Ax, l, u)), abs(Px + q + Aty)
    terms = np.max(np.abs([Px, q, Aty]), axis=0)
    P, A = abs(sp.coo_array(P)), abs(sp.coo_array(A))
    rows = _largest(len(y), A.row, A.data)
    columns = _largest(len(x), np.r_[P.col, A.col], np.r_[P.data, A.data])
    return max(
        _size(primal) / (1 + _size(Ax)),
        _size(dual) / (1 + _size(terms)),
        ((primal - ROUNDING * (A @ abs(x))) / (rows + abs(Ax))).max(initial=0.0),
        ((dual - ROUNDING * (P @ abs(x) + A.T @ abs(y))) / (columns + terms)).max(),
        abs(x @ Px + q @ x + support) / (1 + _size([x @ Px, q @ x, support])),
    )


def _size(vector):
    return np.abs(vector).max(initial=0.0)


def _largest(count, places, entries):
    """The largest entry at each place, capped at 1, and 1 where there is none."""
    largest = np.zeros(count)
    np.maximum.at(largest, places, entries)
    return np.where(largest > 0, np.minimum(largest, 1.0), 1.0)
