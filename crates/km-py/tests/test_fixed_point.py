"""A Python callable in the guaranteed loop."""

import pickle

import numpy as np
import pytest

import km

CENTRE = np.array([1.0, 2.0])


def rotate(x):
    """Plain repetition of this circles the centre for ever."""
    sin, cos = np.sin(0.3), np.cos(0.3)
    return CENTRE + np.array([[cos, -sin], [sin, cos]]) @ (x - CENTRE)


def test_the_accelerator_beats_the_plain_iteration_within_its_budget():
    fast, plain = km.fixed_point(rotate, [0, 0]), km.fixed_point(rotate, [0, 0], budget=0)
    for result in (fast, plain):
        assert result.status == "converged"
        assert result.x == pytest.approx(CENTRE)
        assert result.residual <= 1e-8
    assert 100 * fast.iterations < plain.iterations
    assert plain.spent == 0 < fast.spent <= fast.budget


def test_the_shape_is_kept_and_the_callable_may_change_its_argument():
    target, start = np.arange(6.0).reshape(2, 3), np.zeros((3, 2)).T

    def halve(x):
        x += target
        return x / 2

    assert km.fixed_point(halve, start).x == pytest.approx(target)
    assert not start.any()


@pytest.mark.parametrize("failing_call", [1, 3])
@pytest.mark.parametrize("exception", [LookupError("mine"), KeyboardInterrupt()])
def test_an_exception_comes_out_unchanged_and_ends_the_calls(exception, failing_call):
    calls = []

    def fail(x):
        calls.append(x)
        if len(calls) == failing_call:
            raise exception
        return np.cos(x)

    with pytest.raises(type(exception)) as caught:
        km.fixed_point(fail, [0.0])
    assert caught.value is exception
    assert caught.traceback[-1].name == "fail"
    assert len(calls) == failing_call


@pytest.mark.parametrize(("option", "calls"), [("tolerance", 10), ("relative_tolerance", 3)])
def test_each_tolerance_ends_the_run_where_it_should(option, calls):
    # The residuals are 128, 64, 32 and so on.
    result = km.fixed_point(np.zeros_like, [128.0], budget=0, **{option: 0.3})
    assert (result.status, result.iterations) == ("converged", calls)


def test_other_endings_are_statuses():
    drifting = km.fixed_point(lambda x: x + 1, [0.0], max_iter=50)
    assert (drifting.status, drifting.iterations) == ("iteration_limit", 50)
    assert km.fixed_point(lambda x: x * np.nan, [1.0]).status == "not_finite"


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"T": 3}, TypeError, "callable"),
        ({"T": lambda x: None}, TypeError, "the value of T"),
        ({"T": lambda x: x[:1]}, ValueError, r"shape \(1,\)"),
        ({"x0": [0, np.nan]}, ValueError, "NaN at index 1"),
        ({"relaxation": 1.5}, ValueError, r"relaxation 1.5 is outside \(0, 1\]"),
        ({"budget": np.inf}, ValueError, "budget inf"),
    ],
)
def test_bad_input_is_named(arguments, error, words):
    with pytest.raises(error, match=words):
        km.fixed_point(**{"T": rotate, "x0": [0, 0]} | arguments)


@pytest.mark.parametrize("name", ["anderson", "broyden", "inertia", "fast_km", "halpern", "plain"])
def test_each_classical_accelerator_converges_and_keeps_its_history(name):
    result = km.fixed_point(np.cos, [0.0], perturbation=name, history=True)
    assert result.x == pytest.approx([0.7390851])
    assert len(result.history) == result.iterations
    assert (result.history[0], result.history[-1]) == (1, result.residual)


@pytest.mark.parametrize("safeguard", [False, True])
@pytest.mark.parametrize("value", [1e3, 1e300, np.inf, np.nan])
def test_the_budget_holds_whatever_a_perturbation_returns(value, safeguard):
    def push(x, residual, t):
        return np.full_like(x, value)

    result = km.fixed_point(
        lambda x: x / 2, np.ones((2, 2)), perturbation=push, safeguard=safeguard, budget=50
    )
    assert result.status == "converged"
    assert result.x.shape == (2, 2)
    assert result.spent <= result.budget == 50


def test_a_good_perturbation_is_used_and_sees_the_iterate_and_the_residual():
    seen = []

    def newton(x, residual, t):
        seen.append((x.item(), residual.item(), t))
        return 1.5 * residual

    result = km.fixed_point(lambda x: x / 2, [8.0], perturbation=newton)
    assert (result.iterations, result.spent, seen) == (2, 6, [(8, -4, 0)])


@pytest.mark.parametrize(
    ("perturbation", "error", "words"),
    [
        ("newton", ValueError, "none of anderson"),
        (3, TypeError, "name or callable"),
        (lambda x, residual, t: x[:1], ValueError, r"perturbation returned shape \(1,\)"),
        (lambda x, residual, t: 1 / 0, ZeroDivisionError, "division"),
    ],
)
def test_a_bad_perturbation_is_named(perturbation, error, words):
    with pytest.raises(error, match=words):
        km.fixed_point(rotate, [0, 0], perturbation=perturbation)


def test_a_pickled_result_with_no_iterate_or_history_opens():
    stored = (
        b"ckm._fixed_point\nFixedPointResult\n)\x81(N(dVx\nF1.0\nsVstatus\nVconverged\ns"
        b"Viterations\nI2\nsVresidual\nF0.0\nsVbudget\nF1.0\nsVspent\nF0.0\nstb."
    )
    result = pickle.loads(stored)
    assert (result.iterations, result.history) == (2, None)
