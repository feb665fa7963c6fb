"""Makes the files that ``test_stored.py`` opens: ``python store.py stored/RELEASE``.

Run it once, with that release installed. Each pickle is a dict of cases, and a case holds an object
beside what the release answered with it, in plain values.
"""

import dataclasses
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse

import km
from km import forward, functions, sets, splitting

# A few slow modes among many fast ones, in enough unknowns for training to look for them.
RATES = np.concatenate([np.geomspace(1e-3, 3e-2, 8), np.linspace(0.9, 1, 512)])
CONES = {"nonnegative": 2, "second_order": [3], "semidefinite": [2], "exponential": 1}


def target(row):
    return np.sin(row[0] * np.arange(len(RATES))) + row[1]


def operator(row):
    """The family of the stored slow modes, so it must not change."""
    goal = target(row)
    return lambda x: x + RATES * (goal - x)


def fields(value):
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}


def copied(value):
    return pickle.loads(pickle.dumps(value))


def programs(rng):
    """Rows of ``q`` that are alike, for a QP and for a cone program."""
    root, A = rng.normal(size=(12, 12)), rng.normal(size=(24, 12))
    q = 8 * rng.normal(size=12) + 0.05 * rng.normal(size=(41, 2)) @ rng.normal(size=(2, 12))
    cone = np.eye(4), rng.normal(size=(11, 4)), CONES
    b = np.array([1, 1, 1, 0, 0, 1, 0, 1, -1, 1, 2.0])
    return (root @ root.T / 12 + 0.05 * np.eye(12), A), q, cone, b


def solvers_and_models(qp, q, cone, b):
    (P, A), bounded, conic = qp, (q[40], -1, 1), (q[40, :4], b)
    model = km.train(P, A, q[:40], -1, 1, progress=False)
    cone_model = km.train_cone(*cone, q[:40, :4], b, progress=False)
    warm, warm_cone = km.Solver(P, A, warm_start=True), km.ConeSolver(*cone, warm_start=True)
    warm.solve(*bounded)
    warm_cone.solve(*conic)
    updated = km.Solver(np.eye(12), sparse.csc_array(A))
    updated.update(P=P, A=sparse.csc_array(2 * A))
    plain, plain_cone = km.Solver(P, A), km.ConeSolver(*cone)
    solvers = {
        "plain": (plain, bounded),
        "linear": (km.Solver(None, A), bounded),
        "updated": (updated, bounded),
        "limited": (km.Solver(P, A, max_iter=2), bounded),
        "warm": (warm, bounded),
        "learned": (km.Solver(P, A, model=model), bounded),
        "cone plain": (plain_cone, conic),
        "cone warm": (warm_cone, conic),
        "cone learned": (km.ConeSolver(*cone, model=cone_model), conic),
    }
    solvers = {
        name: (solver, instance, fields(copied(solver).solve(*instance)))
        for name, (solver, instance) in solvers.items()
    }
    models = {
        name: (each, problem, instance, each.summary, each.report)
        for name, each, problem, instance in [
            ("qp", model, qp, bounded),
            ("cone", cone_model, cone, conic),
        ]
    }
    return solvers, models


def records(qp, q, cone, b, folder):
    solver, cone_solver = km.Solver(*qp), km.ConeSolver(*cone)
    sizes = {f"cone_{name}": size for name, size in CONES.items()}
    np.savez(folder / "qp.npz", P=qp[0], A=qp[1], q=q[:2], l=-1, u=1, r=3)
    np.savez(folder / "cone.npz", P=cone[0], A=cone[1], q=q[:2, :4], b=b, **sizes)
    values = [
        solver.solve(q[0], -1, 1),
        solver.solve_batch(q[:3], -1, 1),
        cone_solver.solve(q[0, :4], b),
        cone_solver.solve_batch(q[:3, :4], b),
        km.fixed_point(np.cos, [0.0, 1.0], history=True),
        km.read(folder / "qp.npz"),
        km.read(folder / "cone.npz"),
        km.LinearMap(sparse.csr_array(cone[1]), 9.0),
    ]
    return {type(value).__name__: (value, fields(value)) for value in values}


def splittings_and_parts(rng):
    A, b, w = rng.normal(size=(6, 4)), rng.normal(size=6), np.array([0.5, 1.0, 0.25, 2.0])
    fit, l1 = forward.LeastSquaresGradient(A, b), functions.L1Norm(0.5)
    differences = sparse.csr_array(np.diff(np.eye(4), axis=0))
    splittings = {
        "ForwardBackward": splitting.ForwardBackward(fit, l1),
        "BackwardForward": splitting.BackwardForward(fit, l1),
        "DavisYin": splitting.DavisYin(fit, l1, sets.Bounds(-0.1, 0.1)),
        "DouglasRachford": splitting.DouglasRachford(functions.LeastSquares(A, b), l1, step=0.3),
        "BestApproximation": splitting.BestApproximation(sets.Ball(), sets.Simplex(), w),
        "CondatVu": splitting.CondatVu(fit, functions.Zero(), l1, differences),
        "Admm": splitting.Admm(functions.Quadratic(A.T @ A, -A.T @ b), l1, F=np.eye(4)),
    }
    parts = [
        sets.Bounds(-1, w),
        sets.Ball(w, 0.5),
        sets.L1Ball(2),
        sets.HalfSpace(w, -3),
        sets.Hyperplane(w, 3),
        sets.AffineSubspace(A[:2], b[:2]),
        sets.Simplex(2),
        sets.SecondOrderCone(),
        sets.ExponentialCone(),
        sets.PsdCone(),
        sets.Projection(np.positive),
        functions.L1Norm(w),
        functions.L2Norm(0.7),
        functions.MaxNorm(0.7),
        functions.ElasticNet(0.2, 3),
        functions.GroupLasso([[0, 2], [1]], [1, 0.5]),
        functions.Huber(0.4),
        functions.Hinge([1, -1, 1, -1]),
        functions.NuclearNorm(0.5),
        functions.Quadratic(A.T @ A, w),
        functions.LeastSquares(A, b),
        functions.MonotoneAffine(A.T @ A, w),
        functions.Zero(),
        functions.Conjugate(l1),
        functions.Scaled(l1, 3),
        functions.Translated(l1, w),
        functions.SeparableSum(l1, functions.Zero(), 2),
        fit,
        forward.LogisticGradient(A, np.sign(b)),
        forward.CocoerciveAffine(A.T @ A, w),
        forward.Gradient(np.positive, 1.0),
    ]
    # A splitting holds its parts in another form. With a callable among them it does not pickle.
    native = (part for part in parts if not isinstance(part, sets.Projection | forward.Gradient))
    splittings |= {f"with {type(part).__name__}": around(part) for part in native}
    return (
        {name: (each, km.fixed_point(each).x) for name, each in splittings.items()},
        {type(part).__name__: (part, km.fixed_point(around(part)).x) for part in parts},
    )


def around(part):
    """A splitting with one solution, which depends on ``part``."""
    shape = {sets.ExponentialCone: 3, functions.NuclearNorm: (2, 2)}.get(type(part), 4)
    point = np.array([0.3, -2.0, 1.5, 0.1])[: np.prod(shape)]
    if isinstance(part, forward.Forward):
        near = functions.Translated(functions.ElasticNet(0, 1), point)
        return splitting.ForwardBackward(part, near, shape=shape)
    pull = forward.CocoerciveAffine(np.eye(len(point)), -point)
    return splitting.ForwardBackward(pull, part, shape=shape)


def slow_modes(path):
    rows = np.random.default_rng(0).uniform(0, 3, (12, 2))
    model = km.train_fixed_point(operator, rows, len(RATES), call_seconds=1e-7, progress=False)
    assert "slow modes" in str(model)
    model.save(path)
    row = [1.3, 0.7]
    return {"row": row, "first": run(model, row)[1]}


def run(model, row):
    """The result from the origin, and the first iterate after it."""
    T, origin, points = operator(row), np.zeros(len(RATES)), []
    result = km.fixed_point(lambda x: points.append(x) or T(x), origin, model=model, parameters=row)
    return result, points[1]


def main(folder):
    folder.mkdir(parents=True)
    rng = np.random.default_rng(0)
    data, files = programs(rng), {}
    files["solvers"], files["models"] = solvers_and_models(*data)
    with tempfile.TemporaryDirectory() as scratch:
        files["records"] = records(*data, Path(scratch))
    files["splittings"], files["parts"] = splittings_and_parts(rng)
    files["cvxpy"] = {"loose": km.cvxpy.KM(eps=1e-4), "limited": km.cvxpy.KM(max_iter=1)}
    files["slow-modes"] = slow_modes(folder / "slow-modes.km")
    for name, cases in files.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(cases))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
