"""The solver behind cvxpylayers."""

import gc
import runpy
from pathlib import Path

import cvxpy as cp
import cvxpylayers.jax
import jax
import numpy as np
import pytest
import torch
from cvxpylayers.torch import CvxpyLayer
from layer_families import battery, route, sparsemax

import km
from km.cvxpylayers import KM

CONSTRAINTS = {
    "linear": lambda x, a: [cp.multiply(a, x) <= 0.3, cp.sum(x) == 0.2],
    "second order": lambda x, a: [cp.norm(cp.multiply(a, x)) <= 0.5],
    "exponential": lambda x, a: [cp.log_sum_exp(cp.multiply(a, x)) <= 0.5],
    "power": lambda x, a: [cp.PowCone3D(x[0] + a[0], x[1] + 1, x[2] + 3 * a[2], 0.3)],
    "semidefinite": lambda x, a: [cp.bmat([[x[0] + a[0], x[1] + 3], [x[1] + 3, x[2]]]) >> 0],
}


def layer_of(problem, kind=CvxpyLayer, **options):
    solver = KM(**options)
    return kind(problem, problem.parameters(), problem.variables(), solver=solver), solver


def projection(kind):
    x, point, a = cp.Variable(3), cp.Parameter(3), cp.Parameter(3)
    return cp.Problem(cp.Minimize(cp.sum_squares(x - point)), CONSTRAINTS[kind](x, a))


def inputs(*batch):
    rng = np.random.default_rng(0)
    parts = rng.normal(size=(*batch, 3)), rng.uniform(0.5, 1.5, (*batch, 3))
    return [torch.tensor(part, requires_grad=True) for part in parts]


@pytest.mark.parametrize("batch", [(), (3,)])
@pytest.mark.parametrize("kind", CONSTRAINTS)
def test_values_are_cvxpys_and_gradients_are_their_slopes(kind, batch):
    problem, given = projection(kind), inputs(*batch)
    layer = layer_of(problem, eps=1e-10)[0]
    for parameter, value in zip(problem.parameters(), given, strict=True):
        parameter.value = value.detach().numpy().reshape(-1, 3)[-1]
    problem.solve(solver=cp.CLARABEL)
    found = layer(*given)[0].detach().numpy().reshape(-1, 3)[-1]
    assert found == pytest.approx(problem.variables()[0].value, abs=2e-4)
    assert torch.autograd.gradcheck(layer, given, eps=1e-4, atol=1e-4)


def test_a_curvature_and_a_multiplier_have_gradients():
    x, weight, point = cp.Variable(3), cp.Parameter(nonneg=True), cp.Parameter(3)
    total = cp.sum(x) == 1
    problem = cp.Problem(cp.Minimize(weight * cp.sum_squares(x) + point @ x + 2), [total])
    layer = CvxpyLayer(problem, [weight, point], [x, total.dual_variables[0]], solver=KM())
    points, weights = inputs(2)
    assert torch.autograd.gradcheck(layer, (weights[:, 0].detach().requires_grad_(), points))


def test_a_problem_with_no_constraints_is_a_layer_too():
    x, point = cp.Variable(3), cp.Parameter(3)
    layer = layer_of(cp.Problem(cp.Minimize(cp.sum_squares(x) + point @ x)))[0]
    assert torch.allclose(
        torch.autograd.functional.jacobian(layer, inputs()[0])[0].float(), -torch.eye(3) / 2
    )


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("kind", ["linear", "second order"])
def test_jax_has_the_same_gradients(kind, compiled):
    given = inputs(3)
    layer_of(projection(kind))[0](*given)[0].sin().sum().backward()
    layer = layer_of(projection(kind), cvxpylayers.jax.CvxpyLayer)[0]
    slopes = jax.grad(lambda *parts: jax.numpy.sin(layer(*parts)[0]).sum(), argnums=(0, 1))
    arrays = [jax.numpy.array(part.detach().numpy()) for part in given]
    found = (jax.jit(slopes) if compiled else slopes)(*arrays)
    for own, part in zip(found, given, strict=True):
        assert np.allclose(own, part.grad, atol=1e-4)


def test_an_infeasible_instance_warns_and_the_others_go_on():
    x, top = cp.Variable(), cp.Parameter()
    layer, solver = layer_of(cp.Problem(cp.Maximize(x), [x >= 0, x <= top]))
    tops = torch.tensor([1.0, -1.0, 2.0], requires_grad=True)
    with pytest.warns(RuntimeWarning, match="instance 1 is primal_infeasible"):
        (values,) = layer(tops)
    values.sum().backward()
    assert values.tolist() == pytest.approx([1, 0, 2])
    assert tops.grad.tolist() == pytest.approx([1, 0, 1])
    assert solver.status.tolist() == ["solved", "primal_infeasible", "solved"]


def test_a_smoothed_lp_has_the_slope_of_its_regularised_program():
    problem, draw = route(4)
    draw(np.random.default_rng(0))
    toll, (flow,) = torch.tensor(problem.parameters()[0].value), problem.variables()
    curved = cp.Problem(problem.objective + cp.Minimize(cp.sum_squares(flow)), problem.constraints)
    layer, solver = layer_of(problem, smoothing=2.0)
    found = torch.autograd.functional.jacobian(layer, toll)[0]
    steps, regularised = 1e-5 * torch.eye(len(toll)), layer_of(curved, eps=1e-10)[0]
    slopes = (regularised(toll + steps)[0] - regularised(toll - steps)[0]) / 2e-5
    assert torch.allclose(found, slopes, atol=1e-4)
    assert found.abs().max() > 0.01
    assert torch.allclose(layer(toll)[0], layer(toll)[0].round(), atol=1e-6)
    # One balance of flows follows from the others, so the multipliers are not unique.
    assert solver.degenerate.all()


def test_a_layer_takes_a_model_that_cvxpy_trained():
    (problem, draw), rng = battery(24), np.random.default_rng(0)
    samples = []
    for _ in range(40):
        draw(rng)
        samples.append({parameter: parameter.value for parameter in problem.parameters()})
    model = km.cvxpy.train(problem, samples, progress=False)
    given = [torch.tensor(value) for value in samples[0].values()]
    plain, learned = (layer_of(problem, model=each)[0](*given)[0] for each in (None, model))
    assert torch.allclose(plain, learned, atol=1e-5)


def test_memory_is_flat_over_many_steps():
    layer, scores = layer_of(sparsemax()[0])[0], torch.randn(8, 20, requires_grad=True)
    accelerator, sizes = km.Accelerator(), []
    for _ in range(2):
        for _ in range(100):
            shares = layer(scores)[0]
            km.torch.fixed_point(
                lambda x, shares=shares: 0.5 * x + shares, shares.detach(), accelerator=accelerator
            ).square().sum().backward()
        gc.collect()
        sizes.append(len(gc.get_objects()))
    assert sizes[1] - sizes[0] < 50


def test_training_through_the_battery_beats_least_squares():
    costs = runpy.run_path(str(Path(__file__).parents[1] / "examples/battery_forecast.py"))["costs"]
    fitted, trained, perfect = costs.values()
    assert 0 < trained - perfect < 0.8 * (fitted - perfect)
