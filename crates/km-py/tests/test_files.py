"""Files as other programs write them, and the arguments of qpsolvers."""

import highspy
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import io, sparse

import km

# The answer is (0.25, 0.75, 1), where a row of each kind and a bound are active.
H, F = np.array([[2.0, 0, 0], [0, 2, 1], [0, 1, 2]]), np.array([-4.0, -5, -9])
G, SIDE, E, EQUAL = np.array([[1.0, -1, 0], [0, 1, 0]]), [-0.5, 9], np.array([[1.0, 1, 0]]), [1.0]
LOWER, UPPER, ANSWER = [0, -np.inf, 0], [np.inf, np.inf, 1], [0.25, 0.75, 1]
MATLAB = {"H": H, "f": F, "A": G, "b": SIDE, "Aeq": E, "beq": EQUAL, "lb": LOWER, "ub": UPPER}
QPSOLVERS = {"P": H, "q": F, "G": G, "h": SIDE, "A": E, "b": EQUAL, "lb": LOWER, "ub": UPPER}


def solution(path):
    P, A, q, l, u = km.read(path)
    return km.Solver(P, A).solve(q, l, u).x


@pytest.mark.parametrize("form", [np.array, sparse.csc_array])
@pytest.mark.parametrize(
    "options", [{"format": "4"}, {}, {"do_compression": True}, {"oned_as": "column"}]
)
def test_matlab_files(tmp_path, form, options):
    matrices = {key: form(MATLAB[key]) for key in ("H", "A", "Aeq")}
    io.savemat(tmp_path / "p.mat", MATLAB | matrices, **options)
    assert_allclose(solution(tmp_path / "p.mat"), ANSWER, atol=1e-6)


def test_a_struct_holds_the_problem_and_its_other_fields_are_named(tmp_path):
    io.savemat(
        tmp_path / "p.mat", {"problem": MATLAB | {"solver": "quadprog", "options": {"a": 1}}}
    )
    with pytest.warns(UserWarning, match="is ignored") as caught:
        assert_allclose(solution(tmp_path / "p.mat"), ANSWER, atol=1e-6)
    assert [str(warning.message).split("`")[1] for warning in caught] == ["options", "solver"]


def test_an_archive_may_hold_none_and_words(tmp_path):
    np.savez(tmp_path / "p.npz", P=-H, q=-F, G=None, h=None, A=None, b=None, lb=None, sense="max")
    with pytest.warns(UserWarning, match="maximised"):
        assert_allclose(solution(tmp_path / "p.npz"), np.linalg.solve(H, -F), atol=1e-6)
    np.savez(tmp_path / "p.npz", **QPSOLVERS, integrality=[0, 0, 1])
    with pytest.raises(ValueError, match="`integrality`: it declares integer"):
        km.read(tmp_path / "p.npz")
    with pytest.raises(FileNotFoundError, match="absent"):
        km.read(tmp_path / "absent.npz")


def test_scipys_bounds_may_hold_none(tmp_path):
    np.savez(tmp_path / "p.npz", c=[1, 2], A_ub=[[-1, -1]], b_ub=[-1], bounds=[(0, None)] * 2)
    assert_allclose(solution(tmp_path / "p.npz"), [1, 0], atol=1e-6)


@pytest.mark.parametrize("name", ["p.npz", "p.mat"])
def test_the_dictionaries_of_scs(tmp_path, name):
    """The point of the unit disc that is nearest to (3, 4)."""
    data = {"P": np.eye(2), "A": -np.eye(3, 2, -1, order="F"), "b": [1, 0, 0], "c": [-3, -4]}
    parts = {"data": data, "K": {"z": 0, "q": [np.int64(3)], "p": []}}
    np.savez(tmp_path / "p.npz", **parts)
    io.savemat(tmp_path / "p.mat", parts)
    P, A, cones, q, b = km.read(tmp_path / name)
    assert_allclose(km.ConeSolver(P, A, cones).solve(q[0], b[0]).x, [0.6, 0.8], atol=1e-5)


def test_a_pickle_is_never_run(tmp_path):
    class Call:
        def __reduce__(self):
            return open, (str(tmp_path / "made"), "w")

    np.savez(tmp_path / "p.npz", q=[1], bounds=Call())
    with pytest.raises(ValueError, match="`bounds`: the array holds pickled"):
        km.read(tmp_path / "p.npz")
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize("name", ["p.lp", "p.mps"])
def test_what_highs_writes(tmp_path, name):
    highs, triangle = highspy.Highs(), sparse.csc_array(np.tril(H))
    highs.silent()
    highs.addVars(3, LOWER, UPPER)
    highs.changeColsCost(3, [0, 1, 2], F)
    for row, low, high in zip([*G, *E], [-7, -np.inf, 1], [*SIDE, 1], strict=True):
        highs.addRow(low, high, 3, [0, 1, 2], row)
    highs.passHessian(3, triangle.nnz, 1, triangle.indptr, triangle.indices, triangle.data)
    highs.changeObjectiveOffset(3)
    highs.passColName(1, "second")
    highs.writeModel(str(tmp_path / name))
    assert_allclose(solution(tmp_path / name), ANSWER, atol=1e-6)
    assert km.read(tmp_path / name).r == [3]


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_solve_qp_takes_the_arguments_of_qpsolvers(form):
    matrices = {key: form(QPSOLVERS[key]) for key in "PGA"}
    x = km.solve_qp(**QPSOLVERS | matrices, solver="km", initvals=[0, 0, 0], eps=1e-9)
    assert_allclose(x, ANSWER, atol=1e-8)
    assert_allclose(km.solve_qp(H, F), np.linalg.solve(H, -F), atol=1e-6)
    assert_allclose(km.solve_qp(None, [1, -1], lb=0, ub=2), [0, 2], atol=1e-6)


def test_solve_qp_gives_none_or_an_error():
    assert km.solve_qp(H, F, lb=1, ub=0) is None
    assert km.solve_qp(H, F, A=E, b=-1, lb=0) is None
    with pytest.raises(ValueError, match="G and h go together"):
        km.solve_qp(H, F, G)
    with pytest.raises(ValueError, match="G has 2 columns"):
        km.solve_qp(H, F, [1, 1], 1)


@pytest.mark.parametrize("shape", [(2,), (2, 1), (1, 2), (1, 2, 1), (1, 1, 2)])
def test_python_takes_the_shapes_that_files_do(shape):
    solver, u = km.Solver(H, G), np.reshape(SIDE, shape)
    expected = solver.solve(F, None, SIDE).x
    assert_allclose(solver.solve(F[:, None], None, u).x, expected)
    batch = solver.solve_batch(np.tile(F[:, None], (3, 1, 1)), None, u, np.zeros((1, 3)))
    assert_allclose(batch.x, [expected] * 3)
    assert km.Solver(2, []).solve(-4).x == pytest.approx([2])
