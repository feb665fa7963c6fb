"""The solver for CVXPY: ``problem.solve(solver=km.cvxpy.KM())``."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from . import _model
from ._cone_solver import ConeSolver, train_cone
from ._results import Result
from ._solver import Solver

try:
    import scipy.sparse
    from cvxpy import settings
    from cvxpy.error import SolverError
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS
    from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver
    from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

    from . import _cvxpy_data as _data
except ImportError as error:
    raise ImportError("km.cvxpy needs CVXPY: install km-solver with its [cvxpy] extra") from error

__all__ = ["KM", "train"]

T = TypeVar("T")

_STATUS = {
    "solved": settings.OPTIMAL,
    "primal_infeasible": settings.INFEASIBLE,
    "dual_infeasible": settings.UNBOUNDED,
    "iteration_limit": settings.USER_LIMIT,
    "time_limit": settings.USER_LIMIT,
    "stalled": settings.USER_LIMIT,
}

# CVXPY calls a matrix convex down to an eigenvalue of -1e-10. This share of P covers that.
_ROUNDING = 1e-9


class _FailureError(SolverError, ValueError):
    """A ``ValueError`` too, as :class:`km.Solver` raises."""


def _with_rounding(use: Callable[[Any], T], P: Any) -> T:
    """Calls ``use`` with ``P``, and if that is not convex, with a slightly larger diagonal."""
    try:
        return use(P)
    except ValueError as error:
        if "not convex" not in str(error):
            raise
    return use(_shifted(P))


def _shifted(P: Any) -> Any:
    if isinstance(P, list):
        return [*map(_shifted, P)]
    return P + _ROUNDING * abs(P).max() * scipy.sparse.eye_array(P.shape[0])


def _solver(data: Any, options: dict[str, Any], last: Any) -> Any:
    """The last solver if it can take the matrices, and otherwise a new one."""
    cones = _data.cones(data)
    last = last if last and last["cones"] == cones else None
    if last and _data.have_same_matrices(last["data"], data):
        return last["solver"]
    P, A = _data.matrices(data)
    if last:
        # CVXPY leaves out an entry while it is zero, so the pattern may have grown.
        with suppress(ValueError):
            last["solver"].update(P, A)
            return last["solver"]

    def new(P: Any, **options: Any) -> Any:
        return Solver(P, A, **options) if cones is None else ConeSolver(P, A, cones, **options)

    try:
        return _with_rounding(lambda P: new(P, **options), P)
    except ValueError:
        if options.get("model") is None or not len(data[_data.BOUNDS][0]):
            raise
    solver = _with_rounding(lambda P: new(P, **options | {"model": None}), P)
    message = "the model is not used: for variables with bounds, give it as KM(model=…)"
    warnings.warn(message, stacklevel=2)
    return solver


class KM(QpSolver):
    """Solves any continuous convex problem that CVXPY can state.

    ``model``, ``eps``, ``max_iter`` and ``time_limit`` of :class:`km.Solver` may be given here or
    to ``problem.solve``. The set-up is reused, and a parameter that enters a matrix becomes an
    update. Unless ``warm_start=False``, each solve gains from those before it.
    """

    SUPPORTED_CONSTRAINTS = SCS.SUPPORTED_CONSTRAINTS
    PSD_TRIANGLE_KIND: Any = SCS.PSD_TRIANGLE_KIND
    PSD_SQRT2_SCALING: Any = SCS.PSD_SQRT2_SCALING

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._options = options

    @property
    def BOUNDED_VARIABLES(self) -> bool:  # type: ignore[override]
        """A model is for the problem that CVXPY writes with bounds as constraints."""
        return self._options.get("model") is None

    # CVXPY keeps a compiled problem for as long as the solver is an equal one.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        return "KM"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return (
            "@misc{km,\n"
            "  title = {Learning to accelerate Krasnosel'skii-Mann fixed-point iterations with "
            "guarantees},\n"
            "  author = {Martin and Belgioioso},\n"
            "  eprint = {2601.07665},\n"
            "  archivePrefix = {arXiv}\n"
            "}"
        )

    def accepts(self, problem: Any) -> bool:
        return bool(QpSolver.accepts(self, problem) or SCS().accepts(problem))

    def apply(self, problem: Any) -> Any:
        dims, is_qp = problem.cone_dims, _data.is_qp(problem)
        data, inverse_data = QpSolver.apply(self, problem) if is_qp else _data.of_cones(problem)
        data[_data.BOUNDS] = _data.bound_rows(problem)
        inverse_data[_data.BOUNDS] = slice(dims.zero, dims.zero + len(data[_data.BOUNDS][0]))
        return data, inverse_data

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Result:
        options, (q, l, u) = self._options | solver_opts, _data.vectors(data)
        # CVXPY passes on this option of its own.
        options.pop("use_quad_obj", None)
        # A bound that nothing can meet is its own certificate.
        certificate = np.isneginf(u).astype(float) - np.isposinf(l)
        if certificate.any():
            return Result(np.zeros(len(q)), certificate, "primal_infeasible", np.inf, 0, 0, 0.0)

        # With no cost, bisection needs a point inside, which only a cold solve finds.
        has_cost = q.any() or data[settings.P].nnz > 0
        warm_start = bool(warm_start and has_cost)
        cache = {} if solver_cache is None else solver_cache
        # After a failure the solver and the data may not match, so they are put back only later.
        last = cache.pop(self.name(), None)
        last = last if last and last["options"] == options else None
        try:
            solver = _solver(data, options, last)
            solver._native.switch(warm_start, bool(verbose))
            is_conic = _data.CONES in data
            has_start = last and solver is last["solver"] and last["was_warm"]
            start = last["result"] if last and warm_start and not has_start else None
            if start and start.status == "solved" and len(start.y) == len(u):
                solver.start_from(start.x, start.y, *[start.s] if is_conic else [])
            result: Result = solver.solve(q, u) if is_conic else solver.solve(q, l, u)
        except (ValueError, RuntimeError) as error:
            raise _FailureError(f"KM failed: {error}") from error
        # Bisection takes any point that it is given for proof that there is one.
        if result.status == "stalled" and not has_cost:
            raise _FailureError(
                "KM stalled, with no feasible point and no proof that there is none"
            )
        cache[self.name()] = dict(
            data={key: data[key] for key in _data.KEYS},
            cones=_data.cones(data),
            options=options,
            solver=solver,
            result=result,
            was_warm=warm_start,
        )
        return result

    def invert(self, solution: Any, inverse_data: Any) -> Any:
        status = _STATUS[solution.status]
        attributes = {
            settings.SOLVE_TIME: solution.solve_seconds,
            settings.NUM_ITERS: solution.iterations,
            settings.EXTRA_STATS: solution,
        }
        if status == settings.UNBOUNDED:
            return failure_solution(status, attributes)
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        multipliers = np.delete(solution.y, inverse_data[_data.BOUNDS])
        duals = get_dual_values(multipliers, extract_dual_value, constraints)
        if status == settings.INFEASIBLE:
            return failure_solution(status, attributes, duals)
        value = solution.objective + inverse_data[settings.OFFSET]
        primal = {inverse_data[self.VAR_ID]: solution.x.copy()}
        return Solution(status, value, primal, duals, attributes)


class _Training(KM):
    """Asks for the problem that a solver with a model gets."""

    BOUNDED_VARIABLES = False


def _assignments(problem: Any, samples: Any) -> Iterator[list[tuple[Any, Any]]]:
    """For each sample, the parameters that it sets and their values."""
    parameters = problem.parameters()
    known = {key: parameter for parameter in parameters for key in (parameter.id, parameter.name())}
    if isinstance(samples, Mapping):
        if len({len(values) for values in samples.values()}) > 1:
            raise ValueError("the parameters have different numbers of samples")
        rows = zip(*samples.values(), strict=True)
        samples = [dict(zip(samples, row, strict=True)) for row in rows]
    for given in samples:
        if not isinstance(given, Mapping) and len(parameters) != 1:
            raise TypeError("a sample must map parameters, or their names, to values")
        sample = given if isinstance(given, Mapping) else {parameters[0]: given}
        for key in sample:
            if getattr(key, "id", key) not in known:
                raise ValueError(f"{key} is not a parameter of the problem")
        yield [(known[getattr(key, "id", key)], value) for key, value in sample.items()]


def train(
    problem: Any,
    samples: Iterable[Any] | Mapping[Any, Any],
    *,
    gp: bool | None = None,
    **options: Any,
) -> _model.Model:
    """Learns to solve ``problem`` faster, for ``KM(model=…)``. The parameters keep their values.

    Args:
        problem: A CVXPY problem with parameters.
        samples: A list of dictionaries from parameters, or their names, to values, or one such
            dictionary with a list of values for each. With one parameter, a list of its values
            will do. A few hundred samples work well.
        gp: As for ``problem.solve``. By default, whether the problem needs it.
        options: ``seed``, ``eps``, ``time_limit``, ``threads`` and ``progress`` of ``km.train``.
    """
    before = [(parameter, parameter.value) for parameter in problem.parameters()]
    gp = not problem.is_dcp() and problem.is_dgp() if gp is None else gp
    all_data = []
    try:
        for index, assignments in enumerate(_assignments(problem, samples)):
            for parameter, value in [*before, *assignments]:
                parameter.value = value
            for parameter in problem.parameters():
                if parameter.value is None:
                    raise ValueError(f"sample {index} gives no value for {parameter.name()}")
            data = problem.get_problem_data(_Training(), gp=gp)[0]
            all_data.append({key: data[key] for key in _data.KEYS})
    finally:
        for parameter, value in before:
            parameter.value = value
    if not all_data:
        raise ValueError("there are no samples to train on")
    # A matrix is given once if it stays.
    P, A = (
        _data.matrices(all_data[0])[k]
        if all(_data.have_same_matrices(all_data[0], data, keys) for data in all_data)
        else [_data.matrices(data)[k] for data in all_data]
        for k, keys in enumerate([_data.MATRICES[:1], _data.MATRICES[1:]])
    )
    q, l, u = (np.array(part) for part in zip(*map(_data.vectors, all_data), strict=True))
    if (cones := _data.cones(data)) is not None:
        return _with_rounding(lambda P: train_cone(P, A, cones, q, u, **options), P)
    return _with_rounding(lambda P: _model.train(P, A, q, l, u, **options), P)
