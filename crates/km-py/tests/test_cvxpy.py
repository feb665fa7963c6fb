"""The CVXPY class gives what CVXPY's own interface to Clarabel gives."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as standard
from numpy.testing import assert_allclose

import km


def answers(problem, solver, **options):
    value = problem.solve(solver=solver, **options)
    assert problem.status == cp.OPTIMAL
    duals = [constraint.dual_value for constraint in problem.constraints]
    return [value, *(variable.value for variable in problem.variables()), *duals]


def assert_agrees(problem):
    ours = answers(problem, km.cvxpy.KM(eps=1e-9))
    theirs = answers(problem, cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    for mine, other in zip(ours, theirs, strict=True):
        assert_allclose(mine, other, atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_values_and_duals_of_every_kind_of_constraint(seed):
    rng, x = np.random.default_rng(seed), cp.Variable(6)
    fit = cp.sum_squares(rng.normal(size=(9, 6)) @ x - 3 * rng.normal(size=9))
    # Round numbers would make the solution degenerate, and its duals not unique.
    constraints = [x <= 0.53, cp.sum(x) == 1, x >= -0.19, x[0] == 2 * x[1] + 0.11]
    assert_agrees(cp.Problem(cp.Minimize(fit + cp.norm1(x) + 7), constraints))


def test_a_maximised_linear_program_in_a_matrix():
    X = cp.Variable((2, 3), nonneg=True)
    gain = cp.sum(cp.multiply(np.array([[1, 5, 2], [4, 3, 7]]), X))
    assert_agrees(cp.Problem(cp.Maximize(gain), [X <= 1, cp.sum(X, axis=1) <= 1.5]))


def test_bounds_on_a_variable_and_no_constraints_at_all():
    for x in (cp.Variable(2, bounds=[0, 1]), cp.Variable(2)):
        assert_agrees(cp.Problem(cp.Minimize(cp.sum_squares(x - np.array([3, -1])))))


def test_new_parameters_take_effect_in_the_vectors_and_in_the_matrices():
    x, slope, level = cp.Variable(), cp.Parameter(), cp.Parameter()
    problem = cp.Problem(cp.Minimize(x**2), [slope * x >= level])
    for slope.value, level.value in [(1, 1), (1, 3), (2, 3)]:
        problem.solve(solver=km.cvxpy.KM())
        assert x.value == pytest.approx(level.value / slope.value, abs=1e-5)


@pytest.mark.parametrize("has_cones", [False, True])
@pytest.mark.parametrize("ignore_dpp", [False, True])
def test_rows_keep_their_places_however_cvxpy_compiles_the_parameters(has_cones, ignore_dpp):
    rng, x, weights = np.random.default_rng(0), cp.Variable((2, 3)), cp.Parameter((2, 3))
    constraints = [cp.sum(cp.multiply(weights, x)) == 1, x <= 0.4]
    if has_cones:
        constraints += [cp.norm(x - 0.1 * weights, axis=0) <= 0.7, cp.exp(x[0]) <= 1.4 + x[1]]
    cost = cp.sum_squares(cp.multiply(weights, x) - rng.normal(size=(2, 3)))
    # A change of solver would drop the compiled problem, so each has its own.
    ours, theirs = (cp.Problem(cp.Minimize(cost), constraints) for _ in range(2))
    for weights.value in rng.uniform(1, 2, size=(3, 2, 3)):
        value = ours.solve(solver=km.cvxpy.KM(eps=1e-9), ignore_dpp=ignore_dpp)
        assert value == pytest.approx(theirs.solve(solver=cp.CLARABEL), rel=1e-6)


def test_verdicts_and_limits_become_statuses():
    x = cp.Variable()
    for constraints, status in [([x >= 1, x <= 0], cp.INFEASIBLE), ([x <= 0], cp.UNBOUNDED)]:
        problem = cp.Problem(cp.Minimize(x), constraints)
        problem.solve(solver=km.cvxpy.KM())
        assert problem.status == status
    problem = cp.Problem(cp.Minimize(x), [x >= 1])
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=km.cvxpy.KM(), max_iter=1)
    assert (problem.status, problem.solver_stats.num_iters) == (cp.USER_LIMIT, 1)


def test_whole_numbers_are_refused():
    cost = cp.square(cp.Variable(integer=True) - 0.4)
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cost)).solve(solver=km.cvxpy.KM())


def test_values_and_duals_of_every_kind_of_cone():
    x, X = cp.Variable(3), cp.Variable((3, 3), symmetric=True)
    cost = cp.log_sum_exp(x) + cp.sum_squares(X - np.arange(9).reshape(3, 3)) / 10 + 7
    constraints = [X >> 0, cp.diag(X) == x, cp.norm(x - 1) <= 0.8, x <= [np.inf, 1.1, np.inf]]
    assert_agrees(cp.Problem(cp.Minimize(cost), constraints))


def test_a_cone_program_follows_its_parameters_and_is_learned():
    x, target, slope = cp.Variable(2), cp.Parameter(2), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Minimize(cp.norm(x - target)), [slope * cp.sum(x) <= 1])
    samples = {target: np.random.default_rng(0).uniform(1, 2, (20, 2))}
    model = km.cvxpy.train(problem, samples, progress=False)
    for target.value, slope.value, options in [
        ([1, 2], 1, {"model": model}),
        ([1, 2], 1, {}),
        ([3, 2], 1, {}),
        ([3, 2], 2, {}),
    ]:
        distance = (sum(target.value) - 1 / slope.value) / np.sqrt(2)
        assert problem.solve(solver=km.cvxpy.KM(**options)) == pytest.approx(distance, abs=1e-5)
    model = km.cvxpy.train(problem, {slope: np.linspace(1, 2, 20)}, progress=False)
    slope.value = 1.25
    assert problem.solve(solver=km.cvxpy.KM(model=model)) == pytest.approx(4.2 / np.sqrt(2))


def test_a_parameter_in_the_matrix_of_a_cone_program_is_an_update(monkeypatch):
    x, slope, made = cp.Variable(2), cp.Parameter(), []
    monkeypatch.setattr(km.cvxpy, "ConeSolver", lambda *a: made.append(a) or km.ConeSolver(*a))
    problem = cp.Problem(cp.Minimize(cp.norm(x)), [slope * cp.sum(x) >= 1])
    for slope.value in (1, 2, 3):
        assert problem.solve(solver=km.cvxpy.KM()) == pytest.approx(0.5**0.5 / slope.value, 1e-5)
    assert len(made) == 1


def test_exact_powers_and_power_cones():
    x, t = cp.Variable(3), cp.Variable()
    cost = cp.sum(cp.power(x, 1.7, approx=False)) + cp.pnorm(x - 2, 2.6, approx=False) - 3 * t
    constraints = [cp.PowConeND(x, t, np.array([0.2, 0.3, 0.5])), cp.PowCone3D(x[0], 2, x[1], 0.3)]
    problem = cp.Problem(cp.Minimize(cost), constraints)
    expected = answers(problem, cp.CLARABEL)[:3]
    for mine, other in zip(answers(problem, km.cvxpy.KM()), expected, strict=False):
        assert_allclose(mine, other, atol=1e-3)


def test_a_geometric_program_is_learned():
    x, y, area = cp.Variable(pos=True), cp.Variable(pos=True), cp.Parameter(pos=True)
    problem = cp.Problem(cp.Minimize(x + 4 * y), [area / (x * y) <= 1])
    model = km.cvxpy.train(problem, np.linspace(1, 4, 30), progress=False)
    area.value = 2.25
    assert problem.solve(solver=km.cvxpy.KM(model=model), gp=True) == pytest.approx(6, 1e-5)


@pytest.mark.parametrize("norm", [cp.sum_squares, cp.norm])
def test_a_model_serves_variables_with_bounds_however_it_is_given(norm):
    x, target = cp.Variable(3, bounds=[0, np.array([1, np.inf, 2])]), cp.Parameter(3)
    problem = cp.Problem(cp.Minimize(norm(x - target)), [cp.sum(x) <= 2.5])
    targets = np.random.default_rng(0).normal(size=(20, 3))
    model, target.value = km.cvxpy.train(problem, targets, progress=False), [3, -1, 3]
    for solver, options in [(km.cvxpy.KM(model=model), {}), (km.cvxpy.KM(), {"model": model})]:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            problem.solve(solver=solver, **options)
        assert_allclose(x.value, [1, 0, 1.5], atol=1e-4)


def test_a_log_is_printed_only_when_asked_for(capsys):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.norm(x)), [cp.sum(x) == 1])
    for verbose in (True, False):
        problem.solve(solver=km.cvxpy.KM(), verbose=verbose, warm_start=False)
        text = capsys.readouterr().out
        assert ("primal res" in text and "status: solved" in text) == verbose


# test_lp_7 takes its answer from SDPA's Python package, which is not one of ours.
STANDARD = {
    name: check
    for group, members in vars(standard).items()
    if group.startswith("StandardTest")
    for name in vars(members)
    if name.startswith("test_") and "_mi_" not in name and name != "test_lp_7"
    for check in [getattr(members, name)]
}


@pytest.mark.parametrize("name", STANDARD)
def test_cvxpys_own_standard_problems(name):
    STANDARD[name](km.cvxpy.KM())


def test_a_new_solver_object_keeps_the_compiled_problem_and_the_set_up(monkeypatch):
    x, level, made = cp.Variable(), cp.Parameter(), []
    monkeypatch.setattr(km.cvxpy, "Solver", lambda *a, **k: made.append(k) or km.Solver(*a, **k))
    problem = cp.Problem(cp.Minimize(x**2), [x >= level])
    for level.value, options in [(1, {}), (2, {}), (3, {"eps": 1e-8}), (4, {"eps": 1e-8})]:
        assert problem.solve(solver=km.cvxpy.KM(**options)) == pytest.approx(level.value**2)
    assert made == [{}, {"eps": 1e-8}]


@pytest.mark.parametrize("noise", [-1e-12, -9e-11])
def test_what_cvxpy_calls_convex_is_solved(noise):
    x = cp.Variable(3)
    cost = cp.quad_form(x, np.diag([1, 1, noise])) + cp.sum(x)
    value = cp.Problem(cp.Minimize(cost), [x >= -1]).solve(solver=km.cvxpy.KM())
    assert value == pytest.approx(-1.5)


def test_crossed_bounds_are_infeasible_and_a_failure_is_a_solver_error():
    x, low = cp.Variable(2), cp.Parameter(value=2.0)
    for constraints in ([x >= np.inf], [x <= [-np.inf, 1]], [x == cp.Variable(bounds=[low, 1])]):
        problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), constraints)
        problem.solve(solver=km.cvxpy.KM())
        assert problem.status == cp.INFEASIBLE
    saddle = cp.quad_form(x, np.diag([1.0, -1.0]), assume_PSD=True)
    with pytest.raises(cp.SolverError, match="not convex"):
        cp.Problem(cp.Minimize(saddle)).solve(solver=km.cvxpy.KM())


def portfolio():
    P, _, q, _, _ = km.example("portfolio", count=13)
    x, gain = cp.Variable(60), cp.Parameter(60, name="gain")
    cost = cp.quad_form(x, P, assume_PSD=True) / 2 + gain @ x
    return cp.Problem(cp.Minimize(cost), [cp.sum(x) == 1, x >= 0]), gain, q


def test_a_model_is_trained_from_values_of_the_parameters(monkeypatch):
    (problem, gain, q), given, train = portfolio(), [], km.train
    monkeypatch.setattr(km._model, "train", lambda *a, **k: given.append(a[2]) or train(*a, **k))
    for samples in [{gain: q[:12]}, [{"gain": row} for row in q[:12]], q[:12]]:
        model = km.cvxpy.train(problem, samples, time_limit=0.2, progress=False)
    assert_allclose(given, [q[:12]] * 3)
    assert gain.value is None
    gain.value = q[12]
    expected = problem.solve(solver=cp.CLARABEL)
    assert problem.solve(solver=km.cvxpy.KM(model=model)) == pytest.approx(expected, abs=1e-6)
    with pytest.raises(cp.SolverError, match="model"):
        cp.Problem(problem.objective, problem.constraints[:1]).solve(km.cvxpy.KM(model=model))


def test_bad_samples_are_named():
    x, slope, level = cp.Variable(), cp.Parameter(name="slope"), cp.Parameter(name="level")
    problem = cp.Problem(cp.Minimize(x**2), [slope * x >= level])
    for samples, words in [
        ([], "no samples"),
        ({slope: [1]}, "no value for level"),
        ({"other": [1]}, "other is not a parameter"),
        ({slope: [1], level: [1, 2]}, "different numbers"),
    ]:
        with pytest.raises(ValueError, match=words):
            km.cvxpy.train(problem, samples)


def test_a_warm_start_is_the_default_and_can_be_switched_for_one_solve():
    rng, x, cost = np.random.default_rng(0), cp.Variable(30), cp.Parameter(30)
    problem = cp.Problem(
        cp.Minimize(cost @ x), [rng.normal(size=(20, 30)) @ x <= 1, cp.abs(x) <= 1]
    )
    cost.value, is_quick = rng.normal(size=30), []
    for options in [{}, {}, {"warm_start": False}, {}]:
        problem.solve(solver=km.cvxpy.KM(), **options)
        is_quick.append(problem.solver_stats.num_iters == 1)
    assert is_quick == [False, True, False, True]
