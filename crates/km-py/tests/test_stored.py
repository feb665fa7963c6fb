"""What each release pickled and saved opens whole. ``store.py`` made the files."""

import pickle
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import store
from numpy.testing import assert_allclose, assert_equal
from scipy import sparse

import km


@pytest.fixture(params=["855ad87"])
def folder(request):
    return Path(__file__).parent / "stored" / request.param


def cases(folder, name):
    opened = pickle.loads((folder / f"{name}.pickle").read_bytes())
    assert opened
    return opened


def work(result):
    return result.iterations + result.newton_steps


def test_results_and_datasets_keep_every_field(folder):
    def plain(value):
        return value.toarray() if sparse.issparse(value) else value

    for name, (record, recorded) in cases(folder, "records").items():
        assert type(record) is getattr(km, name)
        # This also reads the fields that were added since, which must have a value.
        fields = store.fields(store.copied(record))
        for field, value in recorded.items():
            assert_equal(plain(fields[field]), plain(value), f"{name}.{field}")


@pytest.mark.parametrize(
    ("name", "one"), [("BatchResult", km.Result), ("ConeBatchResult", km.ConeResult)]
)
def test_a_batch_still_splits(folder, name, one):
    batch, recorded = cases(folder, "records")[name]
    assert [type(result) for result in batch] == [one] * 3
    assert_equal(batch[1:][0].x, recorded["x"][1])


def test_solvers_give_the_recorded_answers(folder):
    for name, (solver, instance, recorded) in cases(folder, "solvers").items():
        result = solver.solve(*instance)
        assert result.status == recorded["status"], name
        if result.status == "solved":
            assert result.objective == pytest.approx(recorded["objective"], rel=1e-5), name
            assert_allclose(result.x, recorded["x"], atol=1e-3, err_msg=name)


@pytest.mark.parametrize("kind", ["", "cone "])
@pytest.mark.parametrize("name", ["warm", "learned"])
def test_a_solver_keeps_its_warm_start_and_its_model(folder, kind, name):
    solvers = cases(folder, "solvers")
    (solver, instance, _), plain = solvers[kind + name], solvers[kind + "plain"][0]
    assert 2 * work(solver.solve(*instance)) < work(plain.solve(*instance))


def test_an_updated_solver_takes_another_update(folder):
    solver, instance, recorded = cases(folder, "solvers")["updated"]
    solver.update(P=1e6 * np.eye(len(recorded["x"])))
    assert_allclose(solver.solve(*instance).x, -instance[0] / 1e6, atol=1e-8)


@pytest.mark.parametrize(("name", "make"), [("qp", km.Solver), ("cone", km.ConeSolver)])
def test_a_model_keeps_its_texts_and_saves_work(folder, name, make):
    model, problem, instance, summary, report = cases(folder, "models")[name]
    assert (model.summary, model.report) == (summary, report)
    learned, plain = (make(*problem, model=each).solve(*instance) for each in (model, None))
    assert learned.status == "solved"
    assert learned.objective == pytest.approx(plain.objective, rel=1e-5)
    assert 2 * work(learned) < work(plain)


def test_splittings_give_the_recorded_answers(folder):
    for name, (operator, x) in cases(folder, "splittings").items():
        assert operator.shape == x.shape, name
        assert_allclose(km.fixed_point(operator).x, x, atol=1e-5, err_msg=name)


def test_sets_functions_and_forward_maps_give_the_recorded_answers(folder):
    for name, (part, x) in cases(folder, "parts").items():
        assert type(part).__name__ == name
        assert_allclose(km.fixed_point(store.around(part)).x, x, atol=1e-5, err_msg=name)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_solver_for_cvxpy_keeps_its_options(folder):
    solvers = cases(folder, "cvxpy")
    for name, status in [("loose", cp.OPTIMAL), ("limited", cp.USER_LIMIT)]:
        x = cp.Variable(3)
        problem = cp.Problem(cp.Minimize(x[0] + 2 * x[1] + 3 * x[2]), [cp.norm(x) <= 1])
        problem.solve(solver=solvers[name])
        assert problem.status == status


def test_slow_modes_keep_their_bytes_and_save_calls(folder, tmp_path):
    model, recorded = km.Model.load(folder / "slow-modes.km"), cases(folder, "slow-modes")
    model.save(tmp_path / "copy.km")
    assert (tmp_path / "copy.km").read_bytes() == (folder / "slow-modes.km").read_bytes()

    row = recorded["row"]
    learned, first = store.run(model, row)
    assert_allclose(learned.x, store.target(row), atol=1e-4)
    assert_allclose(first, recorded["first"], atol=1e-10)
    # The release took 17 calls.
    assert learned.iterations <= 17 < km.fixed_point(store.operator(row), 0 * first).iterations
