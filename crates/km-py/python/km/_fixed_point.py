"""Your own operator in the guaranteed loop."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _convert, _native, _parts, _space
from ._convert import Floats
from ._model import Model, Progress, showing
from ._options import MEMORY, Bounds, Options
from ._space import Operator, Point, Space
from .splitting import Splitting

Perturbation: TypeAlias = Callable[[Point, Point, int], ArrayLike | None]
FixedPointStatus: TypeAlias = Literal[
    "converged", "iteration_limit", "time_limit", "stalled", "stopped", "not_finite"
]

BROYDEN_MEMORY = 10


@dataclass(slots=True, eq=False)
class FixedPointResult:
    """How a run ended. One that did not finish returns the iterate with the lowest residual.

    Attributes:
        x: The iterate in the shape of ``x0``, or the solution of a splitting.
        status: ``stalled`` means that more steps would gain nothing, ``stopped`` that the callback
            asked for it, and ``not_finite`` that ``T`` returned NaN or an infinity on the plain
            iteration from the start.
        iterations: Calls of ``T``.
        residual: ``|T(x) − x|``, in the norm of the stopping test.
        budget: The limit on the total length of the accelerator's steps.
        spent: Their total length.
        iterate: The iterate itself, from which a like problem can start.
        history: The residual after each call, if it was asked for.
        cause: The likely reason why it did not converge, and what to do.
    """

    x: Point
    status: FixedPointStatus
    iterations: int
    residual: float
    budget: float
    spent: float
    iterate: Point | None = None
    history: Floats | None = None
    cause: str | None = None

    def __setstate__(self, state: tuple[None, dict[str, object]]) -> None:
        # A stored result may lack the optional fields.
        for name, value in (dict.fromkeys(["iterate", "history", "cause"]) | state[1]).items():
            setattr(self, name, value)


def result(answer: dict[str, Any], space: Space, T: object) -> FixedPointResult:
    """From the native module's flat answer."""
    x = answer["x"].reshape(T.shape) if isinstance(T, Splitting) else space.shaped(answer["x"])
    answer.update(x=x, iterate=space.shaped(answer["iterate"]))
    return FixedPointResult(**answer)


def _flattened(perturbation: Perturbation, space: Space) -> Perturbation:
    if not callable(perturbation):
        raise TypeError(f"perturbation must be a name or callable, but is {perturbation!r}")

    def flat(x: Floats, residual: Floats, t: int) -> Floats | None:
        v = perturbation(space.shaped(x), space.shaped(residual), t)
        return None if v is None else space.flat("the perturbation", v)

    return flat


def fixed_point(
    T: Operator,
    x0: ArrayLike | None = None,
    *,
    tolerance: float = 1e-8,
    relative_tolerance: float = 0.0,
    norm: float = 2,
    max_iter: int = 100_000,
    time_limit: float | None = None,
    bounds: Bounds | None = None,
    project: Callable[[Point], ArrayLike] | None = None,
    objective: Callable[[Point], float] | None = None,
    callback: Callable[..., object] | None = None,
    history: bool = False,
    relaxation: float | None = None,
    budget: float | None = None,
    memory: int | None = None,
    perturbation: str | Perturbation | None = None,
    safeguard: bool = True,
    model: Model | None = None,
    parameters: ArrayLike | None = None,
) -> FixedPointResult:
    """Finds ``x = T(x)`` by the iteration ``x ← x + λ(T(x) − x) + v``, with an accelerator's ``v``.

    It converges if ``T`` has a fixed point and is nonexpansive, ``|T(x) − T(y)| ≤ |x − y|``, in any
    norm. For one problem after another, an :class:`Accelerator` is faster.

    Args:
        T: One of :mod:`km.splitting`, or a callable that takes a new array in the shape of ``x0``
            and returns one of that shape. It may return NaN where it has no value: the step that
            led there is undone. An exception from any callable ends the run and comes out
            unchanged.
        x0: The start, of any shape, real or complex. A splitting starts from zero by default.
        tolerance, relative_tolerance: Converged means that the residual is at most
            ``tolerance`` plus ``relative_tolerance`` times the first residual. With both at zero
            and a ``perturbation`` or a budget of zero, the run takes all its steps.
        norm: That of the stopping test: 2, which for a splitting is its own, or ``numpy.inf``.
        max_iter: The most calls of ``T``.
        time_limit: Seconds after which ``T`` is not called again.
        bounds, project: A convex domain that ``T`` maps into itself, as ``(low, high)`` or as a
            function that projects onto it. ``T`` is never called outside it.
        objective: A cost that plain steps lower, as in EM. Steps that raise it are undone.
        callback: Called after each call of ``T``, with as many of ``x``, ``T(x) − x`` and the
            step's number as it requires. It stops the run by returning ``True``.
        history: Whether the result keeps every residual.
        relaxation: ``λ``. By default 1 for a splitting and 0.5 for a callable. A callable may be
            given up to 1, which the guarantee covers if ``T`` is a contraction or averaged. There
            is seldom a need: the default accelerator takes full steps. A model may bring its own.
        budget: The most that the lengths of all ``v`` may add up to. By default 1e10 times the
            first residual for Anderson acceleration and models, and 1e4 times for the rest. Zero
            gives the plain iteration.
        memory: The differences that Anderson's or Broyden's method remembers: 40 or 10 by default.
        perturbation: What proposes ``v``: ``"anderson"``, which is the default, ``"broyden"``,
            ``"inertia"``, ``"fast_km"``, ``"halpern"``, ``"plain"``, or a callable
            ``(x, residual, t)`` that returns ``v`` or ``None``. The budget holds whatever it is.
        safeguard: Whether to undo the perturbations that raise the residual. It is for speed.
        model, parameters: A model from :func:`train_fixed_point`, and the row that made ``T``.

    >>> import numpy as np
    >>> float(fixed_point(np.cos, 0.0).x.round(6))
    0.739085
    """
    options = Options(
        tolerance=tolerance,
        relative_tolerance=relative_tolerance,
        norm=norm,
        max_iter=max_iter,
        time_limit=time_limit,
        bounds=bounds,
        project=project,
        objective=objective,
        callback=callback,
        history=history,
        relaxation=relaxation,
        budget=budget,
    )
    space, start = _space.start(T, x0)
    operator = space.operator(T)
    if (model is None) != (parameters is None):
        raise TypeError("model and parameters go together: give both or neither")
    learned = None
    if model is not None and parameters is not None:
        if not isinstance(model, Model):
            raise TypeError(f"model must be a km.Model, but is {model!r}")
        if perturbation is not None or memory is not None or not safeguard:
            raise TypeError("a model brings its own perturbation, memory and safeguard")
        learned = model._native, _convert.floats("parameters", parameters).ravel()
    choice = "anderson" if perturbation is None else perturbation
    if memory is None:
        memory = BROYDEN_MEMORY if choice == "broyden" else MEMORY
    elif choice not in ("anderson", "broyden"):
        raise TypeError("only the perturbations anderson and broyden have a memory")
    direction = (
        choice if isinstance(choice, str) else _flattened(choice, space),
        _convert.integer("memory", memory, 1),
        bool(safeguard),
    )
    limits = options.limits(space.is_complex, may_stall=perturbation is None and budget != 0)
    answer = _native.fixed_point(operator, start, limits, options.hooks(space), direction, learned)
    return result(answer, space, T)


def train_fixed_point(
    operator: Callable[[Floats], Operator],
    parameters: ArrayLike,
    dim: int | _parts.Shape | None = None,
    tolerance: float = 1e-8,
    seed: int = 0,
    time_limit: float | None = None,
    *,
    x0: ArrayLike | None = None,
    max_iter: int = 100_000,
    call_seconds: float | None = None,
    progress: Progress = True,
) -> Model:
    """Runs an :class:`Accelerator` over the rows, and freezes what it has learned into a model.

    A model's answers do not depend on the solves before them, and it is tested on the last rows.
    If it does not beat the unlearned solver, it changes nothing. The callables run on one other
    thread, and an exception from them comes out unchanged.

    Args:
        operator: Turns a row of ``parameters`` into a ``T`` for :func:`fixed_point`.
        parameters: One row for each instance, of any shape. Fifty rows work well.
        dim: The length or the shape of ``x``, unless ``x0`` gives it.
        tolerance, max_iter: As the instances will be solved.
        seed: Has no effect: with no time limit, the same rows always give the same model.
        time_limit: Seconds after which ``T`` is not called again. The model so far is kept.
        x0: Where the first instance starts. By default zero.
        call_seconds: What a call of ``T`` costs. If it is given, the model must save more than
            its own arithmetic costs. Otherwise only the calls count.
        progress: As for :func:`train`.
    """
    _parts.check_callable("operator", operator)
    _convert.integer("seed", seed, 0)
    table = _convert.floats("parameters", parameters)
    if table.ndim == 0 or len(table) == 0:
        raise ValueError("there are no instances to train on")
    if dim is None and x0 is None:
        raise TypeError("dim or x0 is needed")
    given = np.zeros(_parts.as_shape("dim", dim)) if x0 is None and dim is not None else x0
    space, start = _space.start(None, given)
    if dim is not None and _parts.as_shape("dim", dim) != space.shape:
        raise ValueError(f"dim is {dim}, but x0 has shape {space.shape}")

    def make(row: Floats) -> _native.Operator:
        T = operator(row.reshape(table.shape[1:]))
        if isinstance(T, Splitting) and space.dim not in (prod(T.shape), T._native.dim):
            raise ValueError(f"dim is {space.shape}, but the splitting's x has shape {T.shape}")
        return space.operator(T)

    limits = Options(tolerance=tolerance, max_iter=max_iter).limits(space.is_complex)
    rows, first = [row.flatten() for row in table], None if x0 is None else start
    with showing(progress) as show:
        learning = call_seconds, time_limit
        return Model(*_native.train_fixed_point(make, rows, first, limits, learning, show))
