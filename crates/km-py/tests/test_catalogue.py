"""Sets, functions and splittings, against CVXPY."""

import pickle
import sys

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import km
from km import forward, functions, sets, splitting

RNG = np.random.default_rng(0)
A, B, POINT = RNG.normal(size=(6, 4)), RNG.normal(size=6), np.array([0.3, -2.0, 1.5, 0.1])
W, SIGNS = np.array([0.5, 1.0, 0.0, 2.0]), np.array([1, -1, 1, -1, 1, 1])
FIT, L1 = forward.LeastSquaresGradient(A, B), functions.L1Norm(0.5)
DIFFERENCES = np.diff(np.eye(4), axis=0)

# Each part, with its cost or its constraints.
PARTS = [
    (sets.Bounds(-1, W), lambda x: [x >= -1, x <= W]),
    (sets.Ball(W, 0.5), lambda x: [cp.norm(x - W) <= 0.5]),
    (sets.L1Ball(2), lambda x: [cp.norm1(x) <= 2]),
    (sets.HalfSpace(W, -3), lambda x: [W @ x <= -3]),
    (sets.Hyperplane(W, 3), lambda x: [W @ x == 3]),
    (sets.AffineSubspace(A[:2], B[:2]), lambda x: [A[:2] @ x == B[:2]]),
    (sets.Simplex(2), lambda x: [x >= 0, cp.sum(x) == 2]),
    (sets.SecondOrderCone(), lambda x: [cp.norm(x[1:]) <= x[0]]),
    (sets.PsdCone(), lambda x: [x[1] == x[2], cp.reshape(x, (2, 2), order="C") >> 0]),
    (sets.Projection(lambda x: np.maximum(x, 0)), lambda x: [x >= 0]),
    (functions.L1Norm(W), lambda x: W @ cp.abs(x)),
    (functions.L2Norm(0.7), lambda x: 0.7 * cp.norm(x)),
    (functions.MaxNorm(0.7), lambda x: 0.7 * cp.norm_inf(x)),
    (functions.ElasticNet(0.2, 3), lambda x: 0.2 * cp.norm1(x) + 1.5 * cp.sum_squares(x)),
    (functions.GroupLasso([[0, 2], [1]], [1, 0.5]), lambda x: cp.norm(x[::2]) + cp.abs(x[1]) / 2),
    (functions.Huber(0.4), lambda x: cp.sum(cp.huber(x, 0.4)) / 2),
    (functions.Hinge(SIGNS[:4]), lambda x: cp.sum(cp.pos(1 - cp.multiply(SIGNS[:4], x)))),
    (functions.Quadratic(A.T @ A, W), lambda x: cp.sum_squares(A @ x) / 2 + W @ x),
    (functions.MonotoneAffine(A.T @ A, W), lambda x: cp.sum_squares(A @ x) / 2 + W @ x),
    (functions.LeastSquares(A, B), lambda x: cp.sum_squares(A @ x - B) / 2),
    (functions.Zero(), lambda x: []),
    (functions.Conjugate(L1), lambda x: [cp.abs(x) <= 0.5]),
    (functions.Scaled(L1, 3), lambda x: 1.5 * cp.norm1(x)),
    (functions.Translated(L1, W), lambda x: cp.norm1(x - W) / 2),
    (functions.SeparableSum(L1, functions.Zero(), 2), lambda x: cp.norm1(x[:2]) / 2),
    (lambda x, step: x / (1 + step), lambda x: cp.sum_squares(x) / 2),
]


def minimiser(*terms, shape=4):
    x = cp.Variable(shape)
    values = [term(x) for term in terms]
    cost = sum(value for value in values if not isinstance(value, list))
    constraints = [each for value in values if isinstance(value, list) for each in value]
    cp.Problem(cp.Minimize(cost), constraints).solve(solver="CLARABEL", tol_gap_rel=1e-10)
    return pytest.approx(x.value, abs=2e-4)


def test_the_exponential_cone_has_the_right_projection():
    operator = splitting.BestApproximation(sets.ExponentialCone(), sets.Bounds(-9, 9), POINT[:3])
    terms = lambda x: cp.sum_squares(x - POINT[:3]), lambda x: [cp.ExpCone(*x)]
    assert km.fixed_point(operator, np.zeros(3)).x == minimiser(*terms, shape=3)


def squares(x):
    return cp.sum_squares(A @ x - B) / 2


def half_l1(x):
    return cp.norm1(x) / 2


@pytest.mark.parametrize(("part", "term"), PARTS)
def test_each_part_has_the_right_proximal_map(part, term):
    nearest = splitting.ForwardBackward(forward.CocoerciveAffine(np.eye(4), -POINT), part)
    assert km.fixed_point(nearest).x == minimiser(term, lambda x: cp.sum_squares(x - POINT) / 2)


@pytest.mark.parametrize(
    "lasso",
    [
        splitting.ForwardBackward(FIT, L1),
        splitting.BackwardForward(FIT, L1),
        splitting.ForwardBackward(lambda x: A.T @ (A @ x - B), L1, step=0.02, shape=4),
        splitting.DavisYin(FIT, functions.L1Norm(0.2), functions.L1Norm(0.3)),
        splitting.DouglasRachford(functions.LeastSquares(A, B), L1, step=0.3),
        splitting.Admm(functions.LeastSquares(A, B), L1, penalty=2),
        splitting.Admm(functions.Quadratic(A.T @ A, -A.T @ B), L1, F=np.eye(4)),
        splitting.CondatVu(FIT, functions.Zero(), L1, np.eye(4)),
    ],
)
def test_each_splitting_solves_the_lasso_and_restarts_from_its_iterate(lasso):
    result = km.fixed_point(lasso)
    assert result.status == "converged"
    assert result.x == minimiser(squares, half_l1)
    assert km.fixed_point(lasso, result.iterate).iterations == 1


@pytest.mark.parametrize(
    "form", [np.array, sparse.csr_array, sparse.coo_matrix, aslinearoperator, np.ndarray.tolist]
)
def test_a_linear_map_may_have_any_form(form):
    fit = forward.LeastSquaresGradient(form(A), B)
    result = km.fixed_point(splitting.CondatVu(fit, sets.Bounds(-0.2), L1, form(DIFFERENCES)))
    assert result.x == minimiser(squares, lambda x: [x >= -0.2], lambda x: half_l1(DIFFERENCES @ x))


def test_logistic_regression():
    operator = splitting.ForwardBackward(forward.LogisticGradient(A, SIGNS), L1)
    expected = minimiser(lambda x: cp.sum(cp.logistic(-cp.multiply(SIGNS, A @ x))), half_l1)
    assert km.fixed_point(operator).x == expected


def test_a_matrix_keeps_its_shape_and_its_order():
    near = functions.Translated(functions.ElasticNet(0, 1), np.asfortranarray(A))
    result = km.fixed_point(splitting.DouglasRachford(near, functions.NuclearNorm(1.5)))
    left, values, right = np.linalg.svd(A, full_matrices=False)
    assert result.x == pytest.approx(left * np.maximum(values - 1.5, 0) @ right, abs=1e-6)


def test_the_loop_calls_no_python_and_a_splitting_pickles():
    fit = forward.LeastSquaresGradient(sparse.csr_array(A), B)
    operator = pickle.loads(pickle.dumps(splitting.ForwardBackward(fit, L1)))

    def python_calls(evaluations):
        events = []
        sys.setprofile(lambda frame, event, argument: events.append(event))
        result = km.fixed_point(operator, tolerance=0, max_iter=evaluations, budget=0)
        sys.setprofile(None)
        assert result.iterations == evaluations
        return events.count("call")

    assert python_calls(20) <= python_calls(2) + 5


def test_a_part_that_fails_gives_its_exception_or_a_status():
    with pytest.raises(KeyError, match="mine"):
        km.fixed_point(splitting.ForwardBackward(FIT, lambda x, step: {}["mine"]))
    broken = splitting.DavisYin(FIT, lambda x, step: x * np.nan, sets.Simplex())
    assert km.fixed_point(broken).status == "not_finite"


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: splitting.ForwardBackward(FIT, L1, step=100), ValueError, "step"),
        (lambda: splitting.ForwardBackward(np.cos, L1, shape=4), ValueError, "positive step"),
        (lambda: splitting.ForwardBackward(FIT, 3), TypeError, "a function, a set"),
        (lambda: splitting.ForwardBackward(FIT, sets.Bounds([0, 0])), ValueError, r"shape \(2,\)"),
        (lambda: splitting.ForwardBackward(FIT, sets.Bounds(1, 0)), ValueError, "box is empty"),
        (lambda: splitting.ForwardBackward(FIT, functions.L1Norm(np.nan)), ValueError, "NaN"),
        (lambda: splitting.DouglasRachford(L1, L1), ValueError, "shape="),
        (lambda: splitting.CondatVu(FIT, L1, L1, np.eye(3)), ValueError, "3"),
        (lambda: km.fixed_point(splitting.ForwardBackward(FIT, L1), [0, 0]), ValueError, "x0 has"),
    ],
)
def test_bad_input_is_named(make, error, words):
    with pytest.raises(error, match=words):
        make()
