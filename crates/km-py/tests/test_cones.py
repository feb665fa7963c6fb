"""``km.ConeSolver``, its files and its models."""

import gzip
import json
import os
import pickle
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import km

DISC = None, [[0, 0], [-1, 0], [0, -1]]


@pytest.mark.parametrize(
    "cones", [{"second_order": 3}, {"cone_second_order": [3]}, {"z": 0, "q": [3], "p": []}]
)
def test_a_batch_under_each_spelling_of_the_cones(cones):
    solver = km.ConeSolver(*DISC, cones)
    batch = solver.solve_batch([3, 4], [[1, 0, 0], [2, 0, 0], [-1, 0, 0]])
    assert list(batch.status) == ["solved", "solved", "primal_infeasible"]
    assert_allclose(batch[:2].s, [[1, -0.6, -0.8], [2, -1.2, -1.6]], atol=1e-5)
    assert_array_equal(batch[1].s, solver.solve([3, 4], [2, 0, 0]).s)
    assert solver.solve_batch(np.empty((0, 2)), [1, 0, 0]).s.shape == (0, 3)


@pytest.mark.parametrize(
    ("cones", "b", "words"),
    [
        ({"second_order": [2]}, 0, "2 for `cone_second_order`"),
        ({"ed": 1}, 0, "'ed'.* is not supported"),
        ({"p": [1.5]}, 0, "between 0 and 1"),
        ({"l": 3, "nonnegative": 3}, 0, "second time"),
        ({"zero": 2.5}, 0, "'zero'.* must hold sizes"),
        ({"semidefinite": [2001]}, 0, "cone_semidefinite"),
        ({"exponential": 1}, [1, np.nan, 0], "b is NaN"),
        ({"exponential": 1}, [1, 0], "b has shape"),
    ],
)
def test_bad_input_is_named(cones, b, words):
    with pytest.raises(ValueError, match=words):
        km.ConeSolver(*DISC, cones).solve([3, 4], b)
    with pytest.raises(ValueError, match=words):
        km.train_cone(*DISC, cones, [3, 4], b)


def test_a_pickle_keeps_the_model_and_the_warm_start():
    P, A, cones, q, b = km.example("landing", count=31)
    model = km.train_cone(P, A, cones, q[:30], b[:30], progress=False)
    learned = km.ConeSolver(P, A, cones, model=model)
    warm = km.ConeSolver(P, A, cones, warm_start=True)
    cold = warm.solve(q[30], b[30])
    for solver in (learned, warm):
        copy, own = (
            each.solve(q[30], b[30]) for each in (pickle.loads(pickle.dumps(solver)), solver)
        )
        assert_array_equal(copy.x, own.x)
        assert copy.newton_steps < cold.newton_steps / 2


def test_the_command_and_the_package_agree_on_a_file(tmp_path):
    def command(*arguments):
        return subprocess.check_output([os.environ["KM"], *arguments], cwd=tmp_path)

    command("example", "landing", "--count", "1", "--output", "landing.npz")
    printed = json.loads(command("solve", "landing.npz", "--json"))
    P, A, cones, q, b = km.read(tmp_path / "landing.npz")
    assert cones == km.example("landing", count=1)[2]
    assert_array_equal(km.ConeSolver(P, A, cones).solve(q, b).s, printed["s"])


def test_a_power_cone_survives_a_file_and_a_pickle(tmp_path):
    # The largest x with 8^(1/3) 27^(2/3) ≥ |x|.
    np.savez(tmp_path / "p.npz", A=[[0], [0], [-1]], q=[-1], b=[8, 27, 0], cone_power=[1 / 3])
    P, A, cones, q, b = km.read(tmp_path / "p.npz")
    solver = pickle.loads(pickle.dumps(km.ConeSolver(P, A, cones)))
    assert_allclose(solver.solve(q, b).x, [18], rtol=1e-5)


def test_updates_and_stacks_change_the_matrices():
    solver, A = km.ConeSolver(*DISC, {"second_order": [3]}), np.array(DISC[1])
    batch = solver.solve_batch([3, 4], [1, 0, 0], A=np.array([A, 2 * A]))
    assert_allclose(batch.objective, [-5, -2.5], atol=1e-5)
    # A dense matrix may fill any of its places.
    solver.update(A=[[0, 0], [-3, -4], [4, -3]])
    with pytest.raises(ValueError, match="not convex"):
        solver.update(P=-np.eye(2), A=A)
    for each in (solver, pickle.loads(pickle.dumps(solver))):
        assert each.solve([3, 4], [1, 0, 0]).objective == pytest.approx(-1, abs=1e-5)


def test_an_sdpa_file_is_read(tmp_path):
    path = tmp_path / "p.dat-s.gz"
    path.write_bytes(gzip.compress(b"1\n1\n2\n1\n0 1 1 2 3\n1 1 1 1 1\n1 1 2 2 1\n"))
    P, A, cones, q, b = km.read(path)
    assert km.ConeSolver(P, A, cones).solve(q, b).objective == pytest.approx(3, abs=1e-5)
