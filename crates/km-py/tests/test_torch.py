"""Training through an iteration, in PyTorch."""

import copy
import doctest
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn

import km

RNG = np.random.default_rng(0)
MATRIX, TARGET = RNG.normal(size=(6, 4)), RNG.normal(size=6)
FIT, L1 = km.forward.LeastSquaresGradient(MATRIX, TARGET), km.functions.L1Norm(0.3)
BOX, STEP = km.sets.Bounds(-0.2, 0.4), 0.05


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)


def points(*shape):
    return torch.randn(*shape, dtype=torch.float64)


def numpy_iterates(T, x0, perturbation, steps, **options):
    seen = []
    km.fixed_point(
        T,
        x0.numpy(),
        perturbation=lambda x, r, t: seen.append(x.copy()) or perturbation(x, r, t),
        safeguard=False,
        max_iter=steps + 1,
        **options,
    )
    return np.array(seen[:steps])


def test_importing_km_does_not_import_torch():
    code = "import sys, km; assert not {'torch', 'cvxpy', 'scipy', 'jax'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    "part",
    [
        BOX,
        L1,
        FIT,
        km.sets.Ball(0.5),
        km.sets.Simplex(),
        km.sets.SecondOrderCone(),
        km.splitting.ForwardBackward(FIT, L1),
        km.splitting.DavisYin(FIT, L1, BOX),
    ],
    ids=lambda part: type(part).__name__,
)
def test_the_catalogue_has_the_right_derivatives_on_tensors(part):
    assert torch.autograd.gradcheck(km.torch.on_tensors(part), points(3, 4).requires_grad_())


@pytest.mark.parametrize("budget", [None, 0.3])
@pytest.mark.parametrize("envelope", [km.torch.Geometric, km.torch.Polynomial])
@pytest.mark.parametrize("network", [km.torch.Lstm, nn.Linear, nn.GRUCell, nn.LSTM])
def test_the_two_loops_take_the_same_steps(network, envelope, budget):
    v = km.torch.Perturbation(network(4, 4), envelope()).double()
    T, x0 = km.splitting.ForwardBackward(FIT, L1), points(2, 4)
    unrolled = km.torch.unroll(T, x0, v, steps=14, budget=budget).detach().numpy()
    options = {} if budget is None else {"budget": budget}
    for k, start in enumerate(x0):
        steps = numpy_iterates(T, start, v, 15, **options)
        assert len(steps) == 15 or budget is not None
        assert steps == pytest.approx(unrolled[: len(steps), k], abs=1e-12)


def test_davis_yin_perturbs_all_three_of_its_steps():
    vx, vy, vz = (km.torch.Perturbation(nn.Linear(4, 4)).double() for _ in range(3))
    method = km.torch.DavisYin(FIT, L1, BOX, step=STEP, vx=vx, vy=vy, vz=vz)
    z = points(1, 4)
    unrolled = km.torch.unroll(method.operator, z, method, steps=6).detach()
    gradient, prox_g, prox_h = (km.torch.on_tensors(it, step=STEP) for it in (FIT, L1, BOX))
    for t in range(6):
        x = prox_h(z) + vx(z, z, t)
        y = prox_g(2 * x - z - STEP * gradient(x)) + vy(z, z, t)
        z = z + y - x + vz(z, z, t)
    assert torch.allclose(unrolled[-1], z)
    T = km.splitting.DavisYin(FIT, L1, BOX, step=STEP)
    assert numpy_iterates(T, unrolled[0, 0], method, 6) == pytest.approx(unrolled[:6, 0].numpy())


def test_a_wild_network_stays_within_the_budget_and_converges():
    x0 = points(3, 4)
    wild = torch.tensor([[1e9], [1.0], [torch.nan]], dtype=torch.float64)
    run = km.torch.unroll(lambda x: 0 * x, x0, lambda x, r, t: wild * x0, steps=99, budget=2.0)
    spent = (run[1:] - 0.5 * run[:-1]).norm(dim=-1).sum(0)
    assert spent.tolist() == pytest.approx([2, 2, 0])
    assert run[-1].abs().max() < 1e-20


def test_the_losses_weigh_the_lengths_of_the_steps():
    iterates = torch.tensor([[[0.0, 0]], [[3, 4]], [[3, 5]]])
    assert km.torch.l1_loss(iterates) == 6
    assert km.torch.discounted_loss(iterates, 0.5) == 3.5


def test_a_run_that_has_converged_still_has_a_finite_gradient():
    v = km.torch.Perturbation(km.torch.Lstm(4), km.torch.Geometric(0.0))
    km.torch.l1_loss(km.torch.unroll(lambda x: x, points(2, 4), v, steps=3)).backward()
    assert all(parameter.grad.isfinite().all() for parameter in v.parameters())
    assert copy.deepcopy(v).state_dict().keys() == v.state_dict().keys()


def test_figure_2_is_ten_times_closer_at_step_20(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = Path(__file__).parents[1] / "examples/figure2.py"
    curves = runpy.run_path(str(example))["curves"]
    assert 10 * curves["learned"][20] < curves["plain"][20]
    assert len(example.read_text().splitlines()) < 60
    assert Path("figure2.png").exists()


@pytest.mark.parametrize("keeps", [False, True])
def test_the_gradient_of_a_fixed_point_is_its_slope(keeps):
    options = {"accelerator": km.Accelerator(tolerance=1e-12)} if keeps else {"tolerance": 1e-12}

    def equilibrium(weights, shift):
        return km.torch.fixed_point(
            lambda x: torch.tanh(x @ weights + shift), torch.zeros_like(shift), **options
        )

    given = (0.2 * points(4, 4)).requires_grad_(), points(2, 4).requires_grad_()
    assert torch.autograd.gradcheck(equilibrium, given, atol=1e-5, nondet_tol=1e-9)


def test_a_kept_accelerator_saves_calls_in_both_passes():
    rates, calls = torch.logspace(-3, 0, 200, dtype=torch.float64), []
    target, accelerator = points(200).requires_grad_(), km.Accelerator()

    def T(x):
        image = x + rates * (target - x)
        calls[-1][0] += 1
        if x.requires_grad:
            image.register_hook(lambda _: calls[-1].append(0))
        return image

    for _ in range(25):
        calls.append([0])
        x = km.torch.fixed_point(T, torch.zeros_like(rates), accelerator=accelerator)
        target.grad = None
        x.square().sum().backward()
        assert torch.allclose(target.grad, 2 * target, atol=1e-3)
        target.data -= 0.02 * target.grad + 0.001 * points(200)
    assert 2 * calls[-1][0] < calls[0][0]
    assert 2 * len(calls[-1]) < len(calls[0])


def test_single_precision_converges_with_no_warning(recwarn):
    layer = nn.Linear(8, 8)
    x = km.torch.fixed_point(lambda x: torch.tanh(0.5 * layer(x)), torch.zeros(16, 8))
    x.sum().backward()
    assert (x.dtype, len(recwarn)) == (torch.float32, 0)
    assert layer.weight.grad.abs().sum() > 0


def test_a_pass_that_fails_says_so():
    with pytest.warns(RuntimeWarning, match="forward pass"):
        km.torch.fixed_point(lambda x: x + 1, torch.zeros(2), max_iter=20)
    with pytest.raises(FloatingPointError, match="forward pass"):
        km.torch.fixed_point(lambda x: x / 0, torch.zeros(2))


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"x0": np.zeros((2, 4))}, TypeError, "tensor"),
        ({"T": lambda x: x[:1]}, ValueError, "T returned shape"),
        ({"T": km.splitting.ForwardBackward(FIT, L1), "x0": points(2, 3)}, ValueError, "end in"),
        ({"perturbation": km.torch.Perturbation(nn.Linear(4, 3))}, ValueError, "network returned"),
        ({"relaxation": 2}, ValueError, "relaxation"),
        ({"budget": np.inf}, ValueError, "budget"),
        ({"steps": -1}, ValueError, "steps"),
    ],
)
def test_bad_input_to_an_unrolling_is_named(change, error, words):
    with pytest.raises(error, match=words):
        km.torch.unroll(**{"T": torch.cos, "x0": points(2, 4), "steps": 2} | change)


def test_the_docstring_runs():
    failed, attempted = doctest.testmod(km.torch._implicit)
    assert failed == 0 < attempted
