"""Training on a user's own operator."""

import pickle
import time

import numpy as np
import pytest

import km

SHAPE = (24, 25)
# A few slow modes among many fast ones.
RATES = np.concatenate([np.geomspace(1e-3, 1e-2, 12), np.linspace(0.2, 1, 588)]).reshape(SHAPE)
LOADS = np.random.default_rng(0).normal(size=(*SHAPE, 3))
ROWS = np.random.default_rng(1).normal(size=(21, 3))
OPTIONS = {"call_seconds": 1e-4, "progress": False}


def operator(row):
    target = LOADS @ np.sin(3 * row)
    return lambda x: x + RATES * (target - x)


@pytest.fixture(scope="module")
def model():
    return km.train_fixed_point(operator, ROWS[:20], SHAPE, **OPTIONS)


def test_a_model_saves_calls_counts_them_all_and_survives_storage(model, tmp_path):
    calls, T = [], operator(ROWS[20])
    model.save(tmp_path / "model.km")
    stored = [km.Model.load(tmp_path / "model.km"), pickle.loads(pickle.dumps(model))]
    first, *others = (
        km.fixed_point(
            lambda x: calls.append(0) or T(x), np.zeros(SHAPE), model=each, parameters=ROWS[20]
        )
        for each in [model, *stored]
    )
    assert first.x == pytest.approx(LOADS @ np.sin(3 * ROWS[20]), abs=1e-4)
    assert len(calls) == 3 * first.iterations
    assert all((other.x == first.x).all() for other in others)
    assert 4 * first.iterations < km.fixed_point(T, np.zeros(SHAPE)).iterations
    assert "slow modes" in str(model)
    assert "<svg" in model.report


def test_a_given_cost_makes_training_repeat(model, tmp_path):
    model.save(tmp_path / "first")
    km.train_fixed_point(operator, ROWS[:20], SHAPE, **OPTIONS).save(tmp_path / "second")
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()


def test_a_model_of_another_operator_still_converges(model):
    def reversed_rates(x):
        return x + RATES[::-1] * (1 - x)

    result = km.fixed_point(reversed_rates, np.zeros(SHAPE), model=model, parameters=ROWS[0])
    assert result.status == "converged"
    assert result.x == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"x0": np.zeros(7)}, ValueError, "600"),
        ({"parameters": [1, 2]}, ValueError, "row of parameters"),
        ({"parameters": [1, 2, np.nan]}, ValueError, "NaN"),
        ({"parameters": None}, TypeError, "go together"),
        ({"perturbation": "plain"}, TypeError, "its own perturbation"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(model, change, error, words):
    arguments = {"T": np.cos, "x0": np.zeros(SHAPE), "model": model, "parameters": ROWS[0]}
    with pytest.raises(error, match=words):
        km.fixed_point(**arguments | change)


@pytest.mark.parametrize(
    ("make", "rows", "error", "words"),
    [
        (lambda row: 1 / 0, ROWS, ZeroDivisionError, "division"),
        (lambda row: lambda x: {}["mine"], ROWS, KeyError, "mine"),
        (lambda row: lambda x: x[:1], ROWS, ValueError, "T returned shape"),
        (lambda row: 3, ROWS, TypeError, "callable"),
        (operator, ROWS * np.nan, ValueError, "NaN"),
        (operator, [], ValueError, "no instances"),
    ],
)
def test_a_failure_in_training_is_named(make, rows, error, words):
    with pytest.raises(error, match=words):
        km.train_fixed_point(make, rows, SHAPE, progress=False)


def test_an_operator_that_returns_nan_trains_nothing():
    model = km.train_fixed_point(lambda row: lambda x: x * np.nan, ROWS, 2, progress=False)
    assert "Nothing was trained" in str(model)


def test_a_splitting_trains_too():
    A = np.random.default_rng(2).normal(size=(8, 12))

    def lasso(row):
        fit = km.forward.LeastSquaresGradient(A, A[:, :3] @ row)
        return km.splitting.ForwardBackward(fit, km.functions.L1Norm(0.1))

    model = km.train_fixed_point(lasso, ROWS[:20], 12, **OPTIONS)
    learned = km.fixed_point(lasso(ROWS[20]), model=model, parameters=ROWS[20])
    plain = km.fixed_point(lasso(ROWS[20]))
    assert learned.x == pytest.approx(plain.x, abs=1e-5)
    assert learned.iterations < plain.iterations


def test_training_starts_where_it_is_told_and_takes_few_calls():
    calls = []

    # It is not defined at the origin. With exp and log, the counts would hang on the processor.
    def positive(row):
        T = operator(row)
        return lambda x: calls.append(x) or np.where(x > 0, T(x - 5) + 5, np.nan)

    start = np.full(SHAPE, 5.0)
    model = km.train_fixed_point(positive, ROWS[:20] / 9, x0=start, progress=False)
    assert (calls[0] == 5).all()
    cost, T = len(calls), positive(ROWS[20] / 9)
    plain = km.fixed_point(T, start)
    assert cost < 25 * plain.iterations
    learned = km.fixed_point(T, start, model=model, parameters=ROWS[20] / 9)
    assert learned.x == pytest.approx(plain.x, abs=1e-3)
    assert 1.5 * learned.iterations < plain.iterations


def test_a_model_leaves_another_start_its_own_fixed_point():
    def bistable(row):
        return lambda x: np.tanh(2 * x) + 0.1 * row

    model = km.train_fixed_point(bistable, np.linspace(0, 1, 30), x0=1.0, progress=False)
    assert km.fixed_point(bistable(0.5), -2.0, model=model, parameters=0.5).x < 0


def test_no_call_begins_after_the_time_limit():
    calls = []

    def slow(row):
        return lambda x: calls.append(time.sleep(0.1)) or operator(row)(x)

    model = km.train_fixed_point(slow, ROWS, SHAPE, time_limit=0.25, progress=False)
    assert len(calls) <= 3
    assert "stopped early" in str(model)
