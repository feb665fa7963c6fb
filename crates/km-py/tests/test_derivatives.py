"""The derivative of an answer on NumPy arrays."""

import pickle

import numpy as np
import pytest
import scipy.sparse

import km

STEP = 1e-6


def qp(seed, n=6, m=9):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(n, n))
    data = dict(P=root @ root.T + np.eye(n), A=rng.normal(size=(m, n)), q=5 * rng.normal(size=n))
    return data | dict(l=-rng.uniform(0.5, 1, m), u=rng.uniform(0.5, 1, m)), rng


@pytest.mark.parametrize("name", "PAqlu")
@pytest.mark.parametrize("seed", range(4))
def test_each_part_of_a_qps_gradient_is_a_slope(name, seed):
    data, rng = qp(seed)
    dx, dy, change = (rng.normal(size=data[key].shape) for key in ("q", "l", name))
    change = change + change.T if name == "P" else change

    def solve(step):
        P, A, *vectors = (data | {name: data[name] + step * change}).values()
        solver = km.Solver(P, A, eps=1e-10)
        return solver, solver.solve(*vectors), vectors

    solver, answer, vectors = solve(0)
    gradient = solver.vjp(answer, *vectors, dx=dx, dy=dy)
    behind, ahead = (dx @ it.x + dy @ it.y for it in (solve(-STEP)[1], solve(STEP)[1]))
    assert gradient.exists
    assert not gradient.degenerate
    slope = np.sum(getattr(gradient, name) * change)
    assert slope == pytest.approx((ahead - behind) / (2 * STEP), rel=1e-4, abs=1e-6)


def test_a_sparse_triangle_has_the_gradient_of_its_stored_entries():
    (P, A, *vectors), dx = qp(0)[0].values(), np.arange(6.0)
    upper, rows = scipy.sparse.triu(P, format="csc"), scipy.sparse.csr_array(A)
    solvers = km.Solver(P, A), pickle.loads(pickle.dumps(km.Solver(upper, rows)))
    dense, sparse = (it.vjp(it.solve(*vectors), *vectors, dx=dx) for it in solvers)
    both = dense.P + dense.P.T - np.diag(np.diag(dense.P))
    assert np.allclose(sparse.P, both[upper.tocoo().coords], atol=1e-7)
    assert np.allclose(sparse.A, dense.A[rows.tocoo().coords], atol=1e-7)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_batch_goes_on_past_an_infeasible_instance(threads):
    # The nearest point of a disc to (4, 0), for three radii and three scalings of the plane.
    A, b = -np.eye(3, 2, -1), np.array([[1.0, 0, 0], [-1, 0, 0], [1, 0, 0]])
    solver, stack = km.ConeSolver(np.eye(2), A, {"q": [3]}), [A, A, A / 2]
    answers = solver.solve_batch([-4, 0], b, A=stack, threads=threads)
    gradient = solver.vjp(answers, [-4, 0], b, A=stack, dx=[1, 1], threads=threads)
    assert gradient.exists.tolist() == [True, False, True]
    assert gradient.q == pytest.approx(np.array([[0, -0.25], [0, 0], [0, -0.5]]), abs=1e-5)
    assert gradient.b[:, 0] == pytest.approx([1, 0, 2], abs=1e-5)
    assert gradient.A[:, 1, 0] == pytest.approx([1, 0, 4], abs=1e-5)


def test_an_lp_moves_only_when_it_is_smoothed():
    solver, data = km.Solver(None, [[1, 1], [1, 0], [0, 1]]), ([1, 1.1], [1, 0, 0], 1)
    answer = solver.solve(*data)
    assert solver.vjp(answer, *data, dx=[1, 0]).q == pytest.approx([0, 0], abs=1e-7)
    assert solver.vjp(answer, *data, dx=[1, 0], smoothing=0.25).q == pytest.approx([-2, 2])


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"dx": [1, 2, 3]}, ValueError, "dx has shape"),
        ({"dx": np.nan}, ValueError, "gradient of x"),
        ({"smoothing": -1}, ValueError, "smoothing"),
        ({"answer": [0, 0]}, TypeError, "what a solve returned"),
        ({"answer": km.Solver([[1]]).solve(1)}, ValueError, "answer's x"),
    ],
)
def test_bad_input_is_named(change, error, words):
    solver = km.Solver(np.eye(2))
    with pytest.raises(error, match=words):
        solver.vjp(**{"answer": solver.solve(1), "q": 1, "dx": 1} | change)
