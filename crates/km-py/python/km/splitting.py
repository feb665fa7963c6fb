"""Operators whose fixed points solve optimisation problems, for :func:`km.fixed_point`.

``f`` is smooth and comes from :mod:`km.forward`. ``g`` and ``h`` come from :mod:`km.functions` or
:mod:`km.sets`. A callable may stand in for any of them: ``prox(x, step)`` for a function,
``project(x)`` for a set of :class:`BestApproximation`, and ``gradient(x)`` for ``f``, whose
Lipschitz constant is then taken to be ``1 / step``. ``shape`` is that of ``x``, and is needed if no
part tells it.

>>> from km import fixed_point, sets
>>> nearest = BestApproximation(sets.Ball(), sets.Hyperplane([0, 1], 0.6), point=[2, 0])
>>> fixed_point(nearest).x.round(6).tolist()
[0.8, 0.6]
"""

from collections.abc import Callable
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _linear, _native, _parts
from ._convert import Floats
from ._parts import Description, Part, Shape
from .forward import Forward, Gradient
from .functions import Function, Prox, Quadratic, Zero
from .sets import Projection, Set

__all__ = [
    "Admm",
    "BackwardForward",
    "BestApproximation",
    "CondatVu",
    "DavisYin",
    "DouglasRachford",
    "ForwardBackward",
    "Splitting",
]

Nonsmooth: TypeAlias = Function | Callable[[Floats, float], ArrayLike]
Smooth: TypeAlias = Forward | Zero | Callable[[Floats], ArrayLike]


def _function(value: Nonsmooth) -> Function:
    if not (isinstance(value, Function) or callable(value)):
        raise TypeError(f"a function, a set or a callable is needed, but not {value!r}")
    return value if isinstance(value, Function) else Prox(value)


def _forward(value: Smooth, step: float | None) -> Part:
    if isinstance(value, Forward | Zero):
        return value
    if not callable(value):
        raise TypeError(f"a forward map or a callable is needed, but not {value!r}")
    if step is None or not step > 0:
        raise ValueError("a gradient needs a positive step, or km.forward.Gradient(f, lipschitz)")
    return Gradient(value, 1 / step)


def _set(value: Set | Callable[[Floats], ArrayLike]) -> Set:
    if not (isinstance(value, Set) or callable(value)):
        raise TypeError(f"a set or a callable is needed, but not {value!r}")
    return value if isinstance(value, Set) else Projection(value)


def _shape(given: int | Shape | None, *known: Shape | None) -> Shape:
    """A matrix tells only the length of ``x``, so the shape with the most axes is taken."""
    if given is not None:
        return _parts.as_shape("shape", given)
    shapes = [shape for shape in known if shape]
    if not shapes:
        raise ValueError("no part tells the shape of x: give it as shape=")
    return max(shapes, key=lambda shape: (prod(shape), len(shape)))


class Splitting:
    """An operator that runs in Rust. Its parts are checked and copied when it is made.

    Attributes:
        shape: That of the solution.
    """

    def _build(
        self, name: str, shape: Shape, *arguments: Any, iterate: Shape | None = None
    ) -> None:
        described = (
            part._describe(shape) if isinstance(part, Part) else part for part in arguments
        )
        self._description: Description = (name, *described)
        self._native = _native.Operator(self._description)
        self.shape = shape
        self._iterate = iterate or shape

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_native"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _native=_native.Operator(state["_description"]))

    def __repr__(self) -> str:
        return f"<km.splitting.{self._description[0]} for x of shape {self.shape}>"


class ForwardBackward(Splitting):
    """``min f(x) + g(x)``. The step is below ``2/L``, and by default ``1/L``."""

    def __init__(
        self,
        f: Smooth,
        g: Nonsmooth,
        *,
        step: float | None = None,
        shape: int | Shape | None = None,
    ) -> None:
        smooth, g = _forward(f, step), _function(g)
        self._build("ForwardBackward", _shape(shape, smooth._shape(), g._shape()), smooth, step, g)


class BackwardForward(Splitting):
    """As :class:`ForwardBackward`, with the proximal step first."""

    def __init__(
        self,
        f: Smooth,
        g: Nonsmooth,
        *,
        step: float | None = None,
        shape: int | Shape | None = None,
    ) -> None:
        smooth, g = _forward(f, step), _function(g)
        self._build("BackwardForward", _shape(shape, smooth._shape(), g._shape()), smooth, step, g)


class DavisYin(Splitting):
    """``min f(x) + g(x) + h(x)``. The step is below ``2/L``, and by default ``1/L``."""

    def __init__(
        self,
        f: Smooth,
        g: Nonsmooth,
        h: Nonsmooth,
        *,
        step: float | None = None,
        shape: int | Shape | None = None,
    ) -> None:
        smooth, g, h = _forward(f, step), _function(g), _function(h)
        shape = _shape(shape, smooth._shape(), g._shape(), h._shape())
        self._build("DavisYin", shape, smooth, step, g, h)


class DouglasRachford(Splitting):
    """``min g(x) + h(x)``, with any positive step."""

    def __init__(
        self, g: Nonsmooth, h: Nonsmooth, *, step: float = 1.0, shape: int | Shape | None = None
    ) -> None:
        g, h = _function(g), _function(h)
        self._build("DouglasRachford", _shape(shape, g._shape(), h._shape()), g, h, step)


class BestApproximation(Splitting):
    """The point of two sets' intersection that is nearest to ``point``."""

    def __init__(
        self,
        first: Set | Callable[[Floats], ArrayLike],
        second: Set | Callable[[Floats], ArrayLike],
        point: ArrayLike,
        *,
        step: float = 1.0,
    ) -> None:
        shape = np.shape(point)
        anchor = _parts.spread("the point", point, shape)
        self._build("BestApproximation", shape, _set(first), _set(second), anchor, step)


class CondatVu(Splitting):
    """``min f(x) + g(x) + h(Lx)``, for a dense or sparse ``L`` or a ``LinearOperator``.

    ``L`` acts on the flat ``x``. The iterate is that followed by the dual variable, whose step is
    ``dual_step``. A callable ``f`` needs :class:`km.forward.Gradient`.
    """

    def __init__(
        self,
        f: Forward | Zero,
        g: Nonsmooth,
        h: Nonsmooth,
        L: Any,
        *,
        dual_step: float = 1.0,
        shape: int | Shape | None = None,
    ) -> None:
        smooth, g = _forward(f, None), _function(g)
        shape = _shape(shape, _parts.columns(L), smooth._shape(), g._shape())
        rows = np.shape(L)[0]
        dual, iterate = _function(h)._describe((rows,)), (prod(shape) + rows,)
        self._build(
            "CondatVu", shape, smooth, g, dual, _linear.describe(L), dual_step, iterate=iterate
        )


class Admm(Splitting):
    """``min g(x) + h(z)`` subject to ``Fx + Gz = c``. The solution is ``x``.

    ``F`` and ``G`` are numbers, or matrices for a :class:`km.functions.Quadratic`.
    The iterate and ``shape`` are those of ``c``.
    """

    def __init__(
        self,
        g: Nonsmooth,
        h: Nonsmooth,
        F: Any = 1.0,
        G: Any = -1.0,
        c: ArrayLike = 0.0,
        *,
        penalty: float = 1.0,
        shape: int | Shape | None = None,
    ) -> None:
        halves = (_function(g), F), (_function(h), G)
        known = (np.shape(factor)[:1] or part._shape() for part, factor in halves)
        rows = _shape(shape, _parts.shape_of(c), *known)
        blocks = [self._block(part, factor, rows) for part, factor in halves]
        primal = _parts.columns(F) if np.shape(F) else rows
        self._build("Admm", primal, *blocks, _parts.spread("c", c, rows), penalty, iterate=rows)

    @staticmethod
    def _block(part: Function, factor: Any, rows: Shape) -> Description:
        if not np.shape(factor):
            return "Prox", part._describe(rows), factor
        if not isinstance(part, Quadratic):
            raise TypeError(
                f"only a Quadratic can have a matrix in the constraint, and not {part!r}"
            )
        return "Quadratic", *part._arguments(rows), _parts.dense("the constraint matrix", factor)
