"""The accelerator that learns as it goes."""

import copy
import pickle

import numpy as np
import pytest

import km

SHAPE = (6, 10)
RATES = 1 - np.geomspace(3e-3, 1, 60).reshape(SHAPE)
ZERO = np.zeros(SHAPE)


def target(row):
    return np.sin(row + np.arange(60.0)).reshape(SHAPE)


def operator(row):
    return lambda x: target(row) + RATES * np.tanh(x - target(row))


def taught(**options):
    accelerator = km.Accelerator(**options)
    for k, row in enumerate(np.linspace(0, 1, 8)):
        accelerator.solve(operator(row), None if k else ZERO, parameters=row)
    return accelerator


def test_it_gets_faster_and_says_so():
    accelerator = taught()
    result = accelerator.solve(operator(0.5), parameters=0.5)
    assert result.x == pytest.approx(target(0.5), abs=1e-5)
    assert 5 * result.iterations < km.fixed_point(operator(0.5), ZERO).iterations
    assert "solved 9 problems of 60 unknowns" in str(accelerator)
    assert "times fewer" in str(accelerator)
    assert "nothing yet" in str(km.Accelerator())


def test_a_loop_of_ones_own_matches_solve_and_survives_mistakes():
    expected, accelerator = taught(history=True).solve(operator(2), None, 2), taught(history=True)
    run = accelerator.start(parameters=2)
    while not run.done:
        with pytest.raises(RuntimeError, match="not done"):
            _ = run.result
        with pytest.raises(ValueError, match=r"shape \(60,\)"):
            run.tell(run.x.ravel())
        run.x[:] = np.nan
        run.tell(operator(2)(run.x))
    assert (run.result.x == expected.x).all()
    assert (run.result.history == expected.history).all()
    with pytest.raises(RuntimeError, match="out of turn"):
        run.tell(ZERO)

    abandoned = accelerator.start(parameters=3)
    assert accelerator.solve(operator(3), None, 3).status == "converged"
    with pytest.raises(RuntimeError, match="abandoned"):
        abandoned.tell(ZERO)


def test_a_new_start_is_never_taken_for_an_earlier_one():
    accelerator, starts = km.Accelerator(), 0.5 * np.eye(256)
    for index in [0, 0, 0, *range(32, 256, 32)]:
        assert accelerator.solve(lambda x: np.tanh(3 * x), starts[index]).x.argmax() == index


def fail(*_):
    raise LookupError("mine")


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"T": fail}, LookupError, "mine"),
        ({"project": fail}, LookupError, "mine"),
        ({"objective": fail}, LookupError, "mine"),
        ({"callback": fail}, LookupError, "mine"),
        ({"T": np.ravel}, ValueError, r"T returned shape \(60,\)"),
        ({"T": lambda x: 1j * x}, TypeError, "unless x0 is complex"),
        ({"x0": ZERO.T}, ValueError, "one accelerator for each shape"),
        ({"x0": ZERO + np.nan}, ValueError, "NaN"),
        ({"parameters": [1, 2]}, ValueError, "row of parameters has dimension 2, but 1"),
        ({"parameters": np.inf}, ValueError, "must be finite"),
        ({"tol": 1e-3}, TypeError, "tol is not an option"),
    ],
)
def test_a_failure_is_named_and_loses_nothing(arguments, error, words):
    accelerator, expected = taught(), taught().solve(operator(2), None, 2)
    with pytest.raises(error, match=words):
        accelerator.solve(**{"T": operator(2), "parameters": 2} | arguments)
    assert (accelerator.solve(operator(2), None, 2).x == expected.x).all()


def test_a_hook_that_fails_in_a_loop_of_ones_own_abandons_that_run():
    accelerator = taught()
    run = accelerator.start(parameters=2, callback=fail)
    with pytest.raises(LookupError, match="mine"):
        run.tell(operator(2)(run.x))
    with pytest.raises(RuntimeError, match="abandoned"):
        run.tell(ZERO)
    assert accelerator.solve(operator(2), None, 2).status == "converged"


def test_it_needs_a_start_once_and_refuses_to_be_nested():
    accelerator = km.Accelerator()
    with pytest.raises(TypeError, match="needed the first time"):
        accelerator.solve(np.cos)
    with pytest.raises(RuntimeError, match="middle of a solve"):
        accelerator.solve(lambda x: accelerator.solve(np.cos, x).x, [0.0])
    assert accelerator.solve(np.cos, [0.0, 1.0]).status == "converged"


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"memory": 0}, ValueError, "memory 0"),
        ({"memory": 1000}, ValueError, r"1000 is outside \[1, 256\]"),
        ({"tolerance": -1}, ValueError, "tolerance -1"),
        ({"time_limit": "soon"}, TypeError, "time_limit must be a number"),
        ({"perturbation": "plain"}, TypeError, "not an option"),
    ],
)
def test_a_bad_option_is_named_at_once(options, error, words):
    with pytest.raises(error, match=words):
        km.Accelerator(**options)


def test_it_saves_pickles_and_copies_whole(tmp_path):
    original = taught(bounds=(-1.5, np.full(10, 2)), norm=np.inf, memory=20, history=True)
    original.save(tmp_path / "saved")
    copies = [km.Accelerator.load(tmp_path / "saved"), pickle.loads(pickle.dumps(original))]
    copies.append(copy.deepcopy(original))
    expected = original.solve(operator(2), None, 2)
    for other in copies:
        result = other.solve(operator(2), None, 2)
        assert (result.x == expected.x).all()
        assert (result.history == expected.history).all()
        assert other.start(ZERO + 9).x.max() == 2


def test_a_file_holds_no_function_and_says_so(tmp_path):
    accelerator = km.Accelerator(project=np.abs)
    accelerator.save(tmp_path / "saved")
    with pytest.raises(TypeError, match="saved with project"):
        km.Accelerator.load(tmp_path / "saved")
    assert km.Accelerator.load(tmp_path / "saved", project=np.abs).start([-1]).x == 1
    assert pickle.loads(pickle.dumps(accelerator)).start([-1]).x == 1

    (tmp_path / "cut").write_bytes((tmp_path / "saved").read_bytes()[:-9])
    with pytest.raises(ValueError, match="truncated"):
        km.Accelerator.load(tmp_path / "cut")
    with pytest.raises(FileNotFoundError):
        km.Accelerator.load(tmp_path / "absent")


def test_complex_problems_and_splittings_are_learned_too():
    accelerator, turn = km.Accelerator(), RATES * np.exp(0.02j)
    for k in range(6):
        result = accelerator.solve(lambda x, k=k: turn * x + 1j**k, None if k else ZERO + 0j, 1j**k)
        assert result.x == pytest.approx(1j**k / (1 - turn), abs=1e-5)
    assert result.iterations == 1

    A, accelerator, calls = np.random.default_rng(0).normal(size=(30, 20)), km.Accelerator(), []
    for weight in np.linspace(1, 2, 10):
        fit = km.forward.LeastSquaresGradient(A, A.sum(axis=1))
        lasso = km.splitting.ForwardBackward(fit, km.functions.L1Norm(weight))
        result = accelerator.solve(lasso, parameters=weight)
        calls.append(result.iterations)
    assert result.x == pytest.approx(km.fixed_point(lasso).x, abs=1e-6)
    assert 3 * np.mean(calls[1:]) < calls[0]
