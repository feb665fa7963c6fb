"""Matrices that change from one instance to the next."""

import pickle
import runpy
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import km

RNG = np.random.default_rng(0)
ROOTS = np.eye(5) + RNG.normal(0, 0.2, (60, 5, 5))
P, A = ROOTS @ ROOTS.transpose(0, 2, 1), RNG.normal(size=(7, 5)) + RNG.normal(0, 0.1, (60, 7, 5))
Q = 5 + RNG.normal(size=(60, 5))
EXPECTED = [km.Solver(p, a).solve(q, -1, 1).x for p, a, q in zip(P, A, Q, strict=True)]


def test_a_dense_matrix_may_fill_any_entry_and_the_update_pickles():
    solver = km.Solver(np.eye(5), np.eye(7, 5), warm_start=True)
    for k in range(3):
        solver.update(P=P[k], A=A[k])
        for each in (pickle.loads(pickle.dumps(solver)), solver):
            assert_allclose(each.solve(Q[k], -1, 1).x, EXPECTED[k], atol=1e-6)
            assert_allclose(each.solve_batch(Q[k], -1, 1).x, [EXPECTED[k]], atol=1e-6)


def test_the_warm_start_is_kept():
    solver = km.Solver(np.eye(5), A[0], warm_start=True)
    assert solver.solve(Q[0], -1, 1).iterations > 1
    solver.update(P=np.eye(5) + 1e-6)
    assert solver.solve(Q[0], -1, 1).iterations == 1


def test_a_stored_zero_is_in_the_pattern_and_a_bad_update_changes_nothing():
    stored = sparse.csc_array(([2.0, 0.0, 2.0], [0, 0, 1], [0, 1, 3]))
    solver = km.Solver(stored, sparse.eye_array(2))
    solver.update(P=[[2, 1], [1, 2]])
    for change, words in [
        ({"P": 9 * np.eye(2), "A": np.ones((2, 2))}, "outside the pattern"),
        ({"P": [[1, 0], [0, np.nan]]}, "NaN"),
        ({"P": [[1, 2], [2, 1]]}, "not convex"),
        ({"A": np.eye(3)}, "3×3"),
    ]:
        with pytest.raises(ValueError, match=words):
            solver.update(**change)
        assert_allclose(solver.solve([-3, -3]).x, [1, 1])


@pytest.mark.parametrize("form", [np.array, lambda stack: [*map(sparse.csr_array, stack)]])
def test_a_batch_takes_stacks_and_the_solver_keeps_its_own(form):
    solver = km.Solver(np.eye(5), A[0])
    before = solver.solve(Q[0], -1, 1).x
    assert_allclose(solver.solve_batch(Q, -1, 1, P=form(P), A=form(A)).x, EXPECTED, atol=1e-6)
    assert_allclose(solver.solve(Q[0], -1, 1).x, before)
    with pytest.raises(ValueError, match="instance 1: P is not positive"):
        solver.solve_batch(Q[0], -1, 1, P=form([P[0], -P[1]]))
    with pytest.raises(ValueError, match="60 instances, but P holds 2"):
        solver.solve_batch(Q, -1, 1, P=form(P[:2]))


def test_training_on_stacks_and_reading_them(tmp_path):
    np.savez(tmp_path / "p.npz", P=P, A=A, q=Q, l=-1, u=1)
    model = km.train(*km.read(tmp_path / "p.npz"), progress=False)
    solver = km.Solver(P[5], A[5], model=model)
    assert_allclose(solver.solve_batch(Q, -1, 1, P=P, A=A).x, EXPECTED, atol=1e-6)
    fixed = km.Solver(P[0], A[0], model=km.train(P[0], A[0], Q, -1, 1, progress=False))
    with pytest.raises(ValueError, match="train on instances that each have their own"):
        fixed.update(A=A[1])


def test_a_parameter_in_a_matrix_is_an_update_in_cvxpy(monkeypatch):
    x, rows, made = cp.Variable(5), cp.Parameter((7, 5)), []
    cost = cp.quad_form(x, P[0]) / 2 + Q[0] @ x
    problem = cp.Problem(cp.Minimize(cost), [rows @ x <= 1, rows @ x >= -1])
    model = km.cvxpy.train(problem, A[:50], progress=False)
    monkeypatch.setattr(km.cvxpy, "Solver", lambda *a, **k: made.append(k) or km.Solver(*a, **k))
    for rows.value in A[50:]:
        problem.solve(solver=km.cvxpy.KM(model=model))
        assert_allclose(x.value, km.Solver(P[0], rows.value).solve(Q[0], -1, 1).x, atol=1e-6)
    assert len(made) == 1


def test_the_example_raises_its_pendulum():
    state = runpy.run_path(str(Path(__file__).parents[1] / "examples/pendulum.py"))["state"]
    assert np.abs(state).max() < 1e-3
