"""Training, and models as they pass between Python, files and the command line."""

import json
import pickle

import kkt
import numpy as np
import pytest
from problems import assert_identical

import km


def save_family(path, *parts):
    np.savez(path, **dict(zip("PAqlu", parts, strict=True)))
    return path


def test_a_model_saves_iterations_on_new_instances_at_the_same_accuracy(family, unseen, model):
    P, A = family[:2]
    learned = km.Solver(P, A, model=model).solve_batch(*unseen)
    assert learned.iterations.sum() < km.Solver(P, A).solve_batch(*unseen).iterations.sum()
    for result, *instance in zip(learned, *unseen, strict=True):
        assert kkt.error(P, A, *instance, result.x, result.y) <= 1e-6


@pytest.mark.parametrize("flags", [[], ["--warm-start"]])
def test_the_command_line_gives_the_same_bits(family, unseen, model, command, tmp_path, flags):
    model.save(tmp_path / "model.km")
    file = save_family(tmp_path / "unseen.npz", *family[:2], *unseen)
    lines = command("solve", file, "--model", tmp_path / "model.km", "--json", *flags).splitlines()
    ours = km.Solver(*family[:2], model=model, warm_start=bool(flags)).solve_batch(*unseen)
    for line, result in zip(lines, ours, strict=True):
        fields = json.loads(line)
        assert_identical(km.Result(*(fields[name] for name in km.Result.__slots__)), result)


def test_the_command_line_trains_the_same_model(family, unseen, model, command, tmp_path):
    command("train", save_family(tmp_path / "family.npz", *family), "--output", tmp_path / "m.km")
    models = model, km.Model.load(tmp_path / "m.km")
    assert_identical(*(km.Solver(*family[:2], model=m).solve_batch(*unseen) for m in models))


@pytest.mark.parametrize("name", ["masses", "portfolio", "lasso"])
def test_the_command_line_generates_the_same_examples(command, tmp_path, name):
    command("example", name, "--output", tmp_path / "family.npz")
    with np.load(tmp_path / "family.npz") as file:
        for key, ours in zip("qlu", km.example(name)[2:], strict=True):
            np.testing.assert_array_equal(ours, np.broadcast_to(file[key], ours.shape))


def test_solvers_models_and_results_pickle(family, unseen, model):
    solver = km.Solver(*family[:2], model=model, eps=1e-3, max_iter=3)
    expected = solver.solve_batch(*unseen)
    solver_copy, model_copy, results_copy = pickle.loads(pickle.dumps((solver, model, expected)))
    rebuilt = km.Solver(*family[:2], model=model_copy, eps=1e-3, max_iter=3)
    for results in (solver_copy.solve_batch(*unseen), rebuilt.solve_batch(*unseen), results_copy):
        assert_identical(results, expected)
    assert model_copy.report == model.report


def test_a_pickle_may_bring_its_buffers_at_any_address(family, unseen):
    solver, buffers = km.Solver(*family[:2]), []
    contents = pickle.dumps(solver, protocol=5, buffer_callback=buffers.append)
    shifted = [memoryview(b"\0" + bytes(buffer))[1:] for buffer in buffers]
    assert shifted
    copy = pickle.loads(contents, buffers=shifted)
    assert_identical(copy.solve_batch(*unseen), solver.solve_batch(*unseen))


def test_a_model_for_other_matrices_is_refused(family, model):
    with pytest.raises(ValueError, match="hash"):
        km.Solver(2 * family[0], family[1], model=model)


def test_file_errors_name_the_file(model, tmp_path):
    path = tmp_path / "model.km"
    with pytest.raises(FileNotFoundError, match=r"model\.km"):
        km.Model.load(path)
    with pytest.raises(FileNotFoundError, match=r"model\.km"):
        model.save(tmp_path / "absent" / "model.km")
    model.save(str(path))
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(ValueError, match=r"model\.km"):
        km.Model.load(path)


def test_a_notebook_gets_the_report_in_a_frame(model):
    assert "<svg" in model.report
    assert model._repr_html_().startswith("<iframe")
    assert "&lt;svg" in model._repr_html_()
    assert str(model) == model.summary


def test_progress_goes_to_standard_error_or_to_a_function(family, capsys):
    km.train(*family, time_limit=0.2)
    shown = capsys.readouterr()
    assert (shown.out, shown.err[:10]) == ("", "km.train: ")
    fractions = []
    km.train(*family, time_limit=0.2, progress=lambda stage, fraction: fractions.append(fraction))
    assert 0 <= min(fractions) <= max(fractions) <= 1
    assert capsys.readouterr().err == ""


def test_an_exception_from_the_progress_function_ends_training(family):
    with pytest.raises(ZeroDivisionError):
        km.train(*family, progress=lambda stage, fraction: 1 / 0)


def test_bad_training_input_is_named(family):
    P, A, q, l, u = family
    with pytest.raises(ValueError, match="no instances"):
        km.train(P, A, q[:0], l[:0], u[:0])
    with pytest.raises(ValueError, match="instance 0, row 0"):
        km.train(P, A, q, u, l)
    with pytest.raises(ValueError, match="seed -1"):
        km.train(*family, seed=-1)
    with pytest.raises(ValueError, match="eps 2"):
        km.train(*family, eps=2)


def test_a_warm_solver_hands_over_what_it_has_met(tmp_path):
    P, A, q, l, u = km.example("dispatch", count=40)
    solver = km.Solver(P, A, warm_start=True)
    assert solver.remembered_model() is None
    warm = solver.solve_batch(q, l, u)
    solver.remembered_model().save(tmp_path / "met.km")
    learned = km.Solver(P, A, model=km.Model.load(tmp_path / "met.km")).solve_batch(q, l, u)
    assert learned.objective == pytest.approx(warm.objective)
    assert learned.iterations.mean() < 3
