"""Any reasonable way to pass the data works, and bad input is named."""

import numpy as np
import pytest
import scipy.sparse
from problems import assert_identical

import km

# Small whole numbers, which every dtype holds exactly. No matrix but P is its own transpose.
P = np.array([[4.0, 1, 0], [1, 3, 1], [0, 1, 2]])
A = np.array([[1.0, 2, 0], [0, 1, 3], [1, 0, 0]])
q, l, u = np.array([[1.0, 0, 2], [1, 2, 0], [5, 2, 7]])


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


FORMS = {
    **{
        dtype: lambda a, dtype=dtype: a.astype(dtype)
        for dtype in ["f2", "f4", "g", ">f8", "i1", "i8", "u4", "O"]
    },
    "list": np.ndarray.tolist,
    "column-major": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "read-only": lambda a: np.broadcast_to(a, a.shape),
    "unaligned": unaligned,
    "masked": np.ma.array,
    **{
        f"{layout}_{kind}": lambda a, name=f"{layout}_{kind}": getattr(scipy.sparse, name)(
            np.atleast_2d(a)
        )
        for layout in ("bsr", "coo", "csc", "csr", "dia", "dok", "lil")
        for kind in ("array", "matrix")
    },
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_bits(form):
    expected, solver = km.Solver(P, A).solve(q, l, u), km.Solver(form(P), form(A))
    assert expected.status == "solved"
    assert_identical(solver.solve(form(q), form(l), form(u)), expected)
    assert_identical(solver.solve_batch(form(np.array([l, q])), form(l), form(u))[1], expected)


@pytest.mark.parametrize("half", [np.triu, np.tril])
def test_a_triangle_stands_for_the_symmetric_matrix(half):
    assert_identical(km.Solver(half(P), A).solve(q, l, u), km.Solver(P, A).solve(q, l, u))


def test_repeated_sparse_entries_add_up():
    twice = scipy.sparse.coo_array(([1.0, 3.0], ([0, 0], [0, 0])))
    assert km.Solver(twice).solve([-4]).x == pytest.approx([1])


@pytest.mark.parametrize("absent", [None, np.inf, 1e19, [1e30] * 3, [None, np.inf, None]])
def test_every_way_to_omit_a_bound_agrees(absent):
    solver = km.Solver(P, A)
    assert_identical(solver.solve(q, l, absent), solver.solve(q, l, np.full(3, np.inf)))


def test_a_column_is_a_vector():
    solver = km.Solver(P, A)
    assert_identical(solver.solve(q[:, None], l[:, None], u[:, None]), solver.solve(q, l, u))


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"P": P[:2]}, ValueError, "2.3"),
        ({"P": q}, ValueError, r"P must be a matrix, but has shape \(3,\)"),
        ({"P": -P}, ValueError, "semidefinite|convex"),
        ({"P": P + np.triu(P)}, ValueError, "symmetric"),
        ({"P": P * np.nan}, ValueError, "P.*NaN"),
        ({"P": P + 0j}, TypeError, "P must hold real numbers"),
        ({"P": None, "A": None}, ValueError, "empty"),
        ({"P": [[1, 2], [3]]}, ValueError, "P is not an array"),
        ({"P": np.zeros((0, 0)), "A": None}, ValueError, "variable|empty"),
        ({"A": A[:, :2]}, ValueError, "A is 3×2, but P has 3 columns"),
        ({"A": scipy.sparse.coo_array((10**12, 3))}, ValueError, "A.*limit"),
        ({"eps": 0}, ValueError, r"eps 0 is outside \(0, 1\)"),
        ({"eps": "tight"}, TypeError, "eps"),
        ({"max_iter": -1}, ValueError, "max_iter -1"),
        ({"max_iter": 2.5}, TypeError, "max_iter"),
        ({"time_limit": np.nan}, ValueError, "time limit NaN"),
        ({"model": "masses.km"}, TypeError, "km.Model.load"),
    ],
)
def test_a_bad_problem_or_option_is_named(arguments, error, words):
    with pytest.raises(error, match=words):
        km.Solver(**{"P": P, "A": A} | arguments)


@pytest.mark.parametrize("method", ["solve", "solve_batch"])
@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"q": q[:2]}, ValueError, r"q has shape \(2,\).*3"),
        ({"q": np.array([0, np.inf, 0])}, ValueError, "variable 1: q is inf"),
        ({"q": ["a", "b", "c"]}, TypeError, "q must hold real numbers"),
        ({"q": np.ma.array(q, mask=[0, 1, 0])}, ValueError, "masked"),
        ({"q": np.zeros((2, 2, 3))}, ValueError, r"q has shape \(2, 2, 3\)"),
        ({"l": u + 1}, ValueError, "row 0: lower bound 6 exceeds upper bound 5"),
        ({"u": u * np.nan}, ValueError, "NaN"),
        ({"r": np.nan}, ValueError, "r is NaN"),
    ],
)
def test_a_bad_instance_is_named_and_leaves_the_solver_usable(method, arguments, error, words):
    solver = km.Solver(P, A)
    with pytest.raises(error, match=words):
        getattr(solver, method)(**{"q": q, "l": l, "u": u} | arguments)
    assert_identical(solver.solve(q, l, u), km.Solver(P, A).solve(q, l, u))


def test_a_bad_batch_or_start_is_named():
    solver = km.Solver(P, A)
    with pytest.raises(ValueError, match="instance 1, row 0"):
        solver.solve_batch(q, [l, u + 1], u)
    with pytest.raises(ValueError, match="q holds 2, l holds 3"):
        solver.solve_batch([q, q], [l, l, l], u)
    with pytest.raises(ValueError, match="threads 0"):
        solver.solve_batch(q, l, u, threads=0)
    with pytest.raises(ValueError, match="x has NaN at index 0"):
        solver.start_from(q * np.nan)
    with pytest.raises(ValueError, match="masses, portfolio and lasso"):
        km.example("springs")
