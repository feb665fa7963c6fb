"""No verdict on a cone program is false, and each comes with its proof."""

import math
from dataclasses import replace

import cone_judge
import cvxpy as cp
import numpy as np
import planted_kinds
import pytest
from cvxpy.reductions.solvers import bisection
from cvxpy.tests import test_dqcp
from verdicts import by_km

import km

KINDS = len(planted_kinds.KINDS)


@pytest.mark.parametrize("kind", range(KINDS), ids=[kind.__name__ for kind in planted_kinds.KINDS])
def test_planted_programs_get_their_verdicts(kind):
    programs = (planted_kinds.plant(seed)[1] for seed in range(kind, 60 * KINDS, KINDS))
    verdicts = [cone_judge.verdict(program, *by_km(program)) for program in programs]
    assert set(verdicts) <= {"right", "none"}
    assert verdicts.count("none") <= 2


@pytest.mark.parametrize("status", ["solved", "primal_infeasible", "dual_infeasible"])
def test_the_judge_refuses_a_spoiled_answer(status):
    programs = (planted_kinds.plant(seed)[1] for seed in range(0, 900, KINDS))
    program = next(program for program in programs if program.status == status)
    said, x, y, s = by_km(program)
    assert cone_judge.verdict(program, said, x, y, s) == "right"
    assert cone_judge.verdict(program, said, -x, -y, s) == "unproved"
    assert cone_judge.verdict(program, said, x + 1e-3, y + 1e-3, s) == "unproved"
    assert cone_judge.verdict(replace(program, status="other"), said, x, y, s) == "wrong"


def value(objective, *constraints, **options):
    problem = cp.Problem(objective, list(constraints))
    problem.solve(solver=km.cvxpy.KM(), **options)
    assert problem.status in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED)
    return problem.value


@pytest.mark.parametrize("largest", [1e5, 1e6, 1e8])
def test_a_matrix_with_entries_far_apart(largest):
    variance, w = np.array([1, largest / 10, largest / 3, largest]), cp.Variable(4, nonneg=True)
    cost = cp.matrix_frac(np.ones(4), cp.diag(cp.multiply(1 / variance, w)))
    right = np.sqrt(variance).sum() ** 2
    assert value(cp.Minimize(cost), cp.sum(w) == 1) == pytest.approx(right, rel=1e-4)


@pytest.mark.parametrize("size", [2e3, 1e5])
def test_large_numbers_inside_a_cone(size):
    x, t = cp.Variable(3), cp.Variable()
    for found, right in [
        (value(cp.Maximize([1, 2, 2] @ x), cp.sum_squares(x) <= size**2), 3 * size),
        (value(cp.Maximize(t), cp.exp(t) <= size**3), 3 * math.log(size)),
        (value(cp.Minimize(cp.exp(t)), t >= 3 * math.log(size)), size**3),
        (value(cp.Minimize(t / size - 2 * x[0]), cp.square(x[0]) <= t), -size),
        (value(cp.Minimize(cp.norm(x - size) + 1), x <= 1e20), 1),
    ]:
        assert found == pytest.approx(right, rel=1e-4)


@pytest.mark.parametrize("gap", [1e-1, 1e-3, 1e-4])
def test_a_thin_gap_is_proved(gap):
    x, y, P = cp.Variable(), cp.Variable(), cp.Variable((3, 3), symmetric=True)
    assert value(cp.Minimize(x**2), cp.exp(x) <= y, y <= x + 1 - gap) == np.inf
    # The stable mode lets P grow without end, which must not hide the unstable ones.
    A = np.array([[gap, 1, 0], [-1, gap, 0], [0, 3, -2]])
    for cost in (0, cp.sum_squares(P)):
        assert value(cp.Minimize(cost), P >> np.eye(3), A.T @ P + P @ A << 0) == np.inf


def test_a_stall_has_its_own_status_and_is_no_feasible_point():
    x, X = cp.Variable(), cp.Variable((2, 2), PSD=True)
    problem = cp.Problem(cp.Maximize(cp.log(x)))
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=km.cvxpy.KM())
    assert (problem.status, problem.solver_stats.extra_stats.status) == (cp.USER_LIMIT, "stalled")
    with pytest.raises(cp.SolverError, match="stalled"):
        value(cp.Minimize(0), X[0, 0] == 0, X[0, 1] == 1)


def test_an_lp_without_a_quadratic_objective():
    x = cp.Variable(2)
    assert value(cp.Minimize(cp.sum(x)), x >= 1, use_quad_obj=False) == pytest.approx(2)


# The one that is left out asserts that its solver fails.
@pytest.mark.parametrize(
    "name", [name for name in dir(test_dqcp.TestDqcp) if name[:5] == "test_" and "fail" not in name]
)
@pytest.mark.filterwarnings("ignore")
def test_cvxpys_own_quasiconvex_problems(name, monkeypatch):
    solve = bisection._solve
    monkeypatch.setattr(bisection, "_solve", lambda problem, solver: solve(problem, km.cvxpy.KM()))
    getattr(test_dqcp.TestDqcp(), name)()


@pytest.mark.parametrize("seed", range(3))
def test_matrix_inequalities_too_large_to_keep_their_rows(seed):
    rng, X = np.random.default_rng(seed), cp.Variable((10, 10), symmetric=True)
    A, B, C = rng.normal(size=(10, 10)), rng.normal(size=(10, 2)), rng.normal(size=(2, 10))
    # The ray has a whole row and column at zero.
    assert value(cp.Minimize(cp.trace(A @ X)), X >> 0, X[0, 0] == 1) == -np.inf
    # The bounded-real lemma, at half the gain that the system has at rest.
    A -= (np.linalg.eigvals(A).real.max() + 0.5) * np.eye(10)
    gain = np.linalg.norm(C @ np.linalg.solve(A, B), 2) / 2
    lemma = cp.bmat([[A.T @ X + X @ A + C.T @ C, X @ B], [B.T @ X, -(gain**2) * np.eye(2)]])
    assert value(cp.Minimize(0), X >> 0, lemma << 0) == np.inf


def test_bounds_that_are_only_rounding_contradict_nothing():
    x, zero = cp.Variable(2), 0.3 - 0.1 - 0.2
    for cost in (cp.sum(x), cp.sum_squares(x) - cp.sum(x), cp.norm(x)):
        assert value(cp.Minimize(cost), x >= 0, cp.sum(x) <= zero) == pytest.approx(0, abs=1e-6)
        assert value(cp.Minimize(cost), x >= 0, cp.sum(x) <= -1e-12) == np.inf
