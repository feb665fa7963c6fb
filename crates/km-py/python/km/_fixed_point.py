"""Your own operator in the guaranteed loop."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _convert, _native, _parts
from ._convert import Floats
from ._model import Model, Progress, showing
from .splitting import Splitting

Operator: TypeAlias = Callable[[Floats], ArrayLike] | Splitting
Perturbation: TypeAlias = Callable[[Floats, Floats, int], ArrayLike | None]
FixedPointStatus: TypeAlias = Literal["converged", "iteration_limit", "not_finite"]

# In first residuals. The families that gain from a model have their solutions many of those away.
BUDGET, BUDGET_WITH_MODEL = 1e4, 1e6


@dataclass(slots=True, eq=False)
class FixedPointResult:
    """How :func:`fixed_point` ended.

    Attributes:
        x: The last iterate in the shape of ``x0``, or the solution of a splitting.
        status: ``not_finite`` means that ``T`` returned NaN or an infinity.
        iterations: Calls of ``T``.
        residual: ``|T(x) − x|``, in the Euclidean norm or that of the splitting.
        budget: The limit on the total length of the accelerator's steps.
        spent: Their total length.
        iterate: The last iterate, from which a like problem can start.
        history: The residual after each call, if it was asked for.
    """

    x: Floats
    status: FixedPointStatus
    iterations: int
    residual: float
    budget: float
    spent: float
    iterate: Floats | None = None
    history: Floats | None = None

    def __setstate__(self, state: tuple[None, dict[str, object]]) -> None:
        # A stored result may lack the optional fields.
        for name, value in ({"iterate": None, "history": None} | state[1]).items():
            setattr(self, name, value)


def _native_operator(T: Operator, shape: _parts.Shape) -> _native.Operator:
    if isinstance(T, Splitting):
        return T._native
    return _native.Operator(_parts.callable_part("T", T, shape))


def _start(T: Operator, x0: ArrayLike | None) -> Floats:
    """In the shape of the iterate."""
    if not isinstance(T, Splitting):
        if x0 is None:
            raise TypeError("x0 is needed, unless T is a splitting")
        return _convert.floats("x0", x0)
    start, given = np.zeros(T._iterate), _convert.floats("x0", 0.0 if x0 is None else x0)
    # A primal–dual iterate begins with x.
    is_primal = T._description[0] == "CondatVu" and given.shape == T.shape
    if given.ndim and given.shape != start.shape and not is_primal:
        raise ValueError(f"x0 has shape {given.shape}, but the iterate has shape {start.shape}")
    start.ravel()[: given.size if given.ndim else None] = given.ravel()
    return start


def _flattened(perturbation: Perturbation, shape: _parts.Shape) -> Perturbation:
    if not callable(perturbation):
        raise TypeError(f"perturbation must be a name or callable, but is {perturbation!r}")

    def flat(x: Floats, residual: Floats, t: int) -> Floats | None:
        v = perturbation(x.reshape(shape), residual.reshape(shape), t)
        return None if v is None else _parts.returned("the perturbation", v, shape)

    return flat


def fixed_point(
    T: Operator,
    x0: ArrayLike | None = None,
    *,
    tolerance: float = 1e-8,
    relative_tolerance: float = 0.0,
    max_iter: int = 100_000,
    relaxation: float | None = None,
    budget: float | None = None,
    perturbation: str | Perturbation | None = None,
    safeguard: bool = True,
    model: Model | None = None,
    parameters: ArrayLike | None = None,
    history: bool = False,
) -> FixedPointResult:
    """Finds ``x = T(x)`` by the iteration ``x ← x + λ(T(x) − x) + v``, with an accelerator's ``v``.

    It converges if ``T`` has a fixed point and is nonexpansive: ``|T(x) − T(y)| ≤ |x − y|``.

    Args:
        T: One of :mod:`km.splitting`, or a callable that takes a new float64 array in the shape of
            ``x0`` and returns one of that shape. An exception from any callable ends the run and
            comes out unchanged.
        x0: The start, of any shape. A splitting starts from zero by default.
        tolerance, relative_tolerance: Converged means that the residual is at most
            ``tolerance`` plus ``relative_tolerance`` times the first residual.
        max_iter: The most calls of ``T``.
        relaxation: ``λ``. By default 0.5 for a callable, where it must be between 0 and 1, and
            1 for a splitting. A model may bring its own.
        budget: The most that the lengths of all ``v`` may add up to. By default 10,000 times the
            first residual, and a million times with a model. Zero gives the plain iteration.
        perturbation: What proposes ``v``: ``"anderson"``, which is the default, ``"broyden"``,
            ``"inertia"``, ``"fast_km"``, ``"halpern"``, ``"plain"``, or a callable
            ``(x, residual, t)`` that returns ``v`` or ``None``. The budget holds whatever it is.
        safeguard: Whether to undo the perturbations that raise the residual. It is for speed.
        model, parameters: A model from :func:`train_fixed_point`, and the row that made ``T``.
        history: Whether the result keeps every residual.

    >>> import numpy as np
    >>> float(fixed_point(np.cos, 0.0).x.round(6))
    0.739085
    """
    start = _start(T, x0)
    operator = _native_operator(T, start.shape)
    if (model is None) != (parameters is None):
        raise TypeError("model and parameters go together: give both or neither")
    learned = None
    if model is not None and parameters is not None:
        if not isinstance(model, Model):
            raise TypeError(f"model must be a km.Model, but is {model!r}")
        if perturbation is not None or not safeguard:
            raise TypeError("a model brings its own perturbation and safeguard")
        learned = model._native, _convert.floats("parameters", parameters).ravel()
    choice = "anderson" if perturbation is None else perturbation
    direction = choice if isinstance(choice, str) else _flattened(choice, start.shape)
    allowed = (
        (BUDGET_WITH_MODEL if learned else BUDGET, True) if budget is None else (budget, False)
    )
    limit = _convert.integer("max_iter", max_iter, 1)
    options = tolerance, relative_tolerance, limit, relaxation, allowed
    x, last, status, calls, residual, total, spent, residuals = _native.fixed_point(
        operator, start.ravel(), options, (direction, bool(safeguard)), learned, bool(history)
    )
    x = x.reshape(T.shape if isinstance(T, Splitting) else start.shape)
    kept = residuals if history else None
    return FixedPointResult(
        x, status, calls, residual, total, spent, last.reshape(start.shape), kept
    )


def train_fixed_point(
    operator: Callable[[Floats], Operator],
    parameters: ArrayLike,
    dim: int | _parts.Shape,
    tolerance: float = 1e-8,
    seed: int = 0,
    time_limit: float | None = None,
    *,
    max_iter: int = 100_000,
    call_seconds: float | None = None,
    progress: Progress = True,
) -> Model:
    """Learns to find the fixed points of operators like these faster, from their values alone.

    If nothing beats the unlearned solver on the validation part, the model changes nothing. The
    callables run on one other thread, and an exception from them comes out unchanged.

    Args:
        operator: Turns a row of ``parameters`` into a ``T`` for :func:`fixed_point`. Up to 512
            unknowns it is also given blends of the rows, and may refuse those with an exception.
        parameters: One row for each instance, of any shape. A hundred rows work well.
        dim: The length or the shape of ``x``. Each instance is solved from zero.
        tolerance, max_iter: As the instances will be solved.
        seed: With ``call_seconds`` and no time limit, the same seed gives the same model.
        time_limit: Seconds after which to stop learning and keep the best model so far.
        call_seconds: What a call of ``T`` costs. By default it is measured.
        progress: As for :func:`train`.
    """
    if not callable(operator):
        raise TypeError(f"operator must be callable, but is {operator!r}")
    shape, table = _parts.as_shape("dim", dim), _convert.floats("parameters", parameters)
    if table.ndim == 0 or len(table) == 0:
        raise ValueError("there are no instances to train on")

    def make(row: Floats) -> _native.Operator:
        T = operator(row.reshape(table.shape[1:]))
        if isinstance(T, Splitting) and prod(shape) not in (prod(T.shape), T._native.dim):
            raise ValueError(f"dim is {dim}, but the splitting's x has shape {T.shape}")
        return _native_operator(T, shape)

    options = (
        tolerance,
        0.0,
        _convert.integer("max_iter", max_iter, 1),
        None,
        (BUDGET_WITH_MODEL, True),
    )
    rows, limits = [row.flatten() for row in table], (_convert.integer("seed", seed, 0), time_limit)
    with showing(progress) as show:
        return Model(*_native.train_fixed_point(make, rows, options, call_seconds, limits, show))
