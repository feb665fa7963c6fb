"""Convex functions, each given by its proximal map. A number stands for an array of that number."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

from numpy.typing import ArrayLike

from . import _convert, _parts
from ._convert import Floats
from ._parts import Description, OfArray, OfMatrix, Part, Shape, shape_of, spread

__all__ = [
    "Conjugate",
    "ElasticNet",
    "Function",
    "GroupLasso",
    "Hinge",
    "Huber",
    "L1Norm",
    "L2Norm",
    "LeastSquares",
    "MaxNorm",
    "MonotoneAffine",
    "NuclearNorm",
    "Prox",
    "Quadratic",
    "Scaled",
    "SeparableSum",
    "Translated",
    "Zero",
]


class Function(Part):
    """A closed convex function, or a maximal monotone operator."""


@dataclass(frozen=True, eq=False)
class L1Norm(OfArray, Function):
    """``Σ wᵢ|xᵢ|``."""

    weight: ArrayLike = 1.0


@dataclass(frozen=True, eq=False)
class L2Norm(Function):
    """``w‖x‖``."""

    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class MaxNorm(Function):
    """``w‖x‖∞``."""

    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class ElasticNet(Function):
    """``l1 ‖x‖₁ + (l2/2) ‖x‖²``."""

    l1: float
    l2: float


@dataclass(frozen=True, eq=False)
class GroupLasso(Function):
    """``Σ w_g ‖x_g‖``, for disjoint groups of indices into the flat ``x``."""

    groups: Sequence[Sequence[int]]
    weight: ArrayLike = 1.0

    def _arguments(self, shape: Shape) -> Description:
        weights = _convert.vector("the weight", self.weight, len(self.groups))
        groups = [[_convert.integer("an index", i, 0) for i in group] for group in self.groups]
        return prod(shape), list(zip(groups, weights, strict=True))


@dataclass(frozen=True, eq=False)
class Huber(Function):
    """``Σ h(xᵢ)``, quadratic up to ``delta`` and linear beyond."""

    delta: float = 1.0


@dataclass(frozen=True, eq=False)
class Hinge(OfArray, Function):
    """``Σ max(0, 1 − bᵢxᵢ)``, for labels ``b`` of ±1."""

    labels: ArrayLike


@dataclass(frozen=True, eq=False)
class NuclearNorm(Function):
    """``w Σ σᵢ(X)``, for an ``x`` with two axes."""

    weight: float = 1.0

    def _arguments(self, shape: Shape) -> Description:
        if len(shape) != 2:
            raise ValueError(f"the nuclear norm needs a matrix, but x has shape {shape}")
        return *shape, self.weight


@dataclass(frozen=True, eq=False)
class Quadratic(OfMatrix, Function):
    """``½xᵀPx + qᵀx``. ``P`` is decomposed as a dense matrix."""

    P: Any
    q: ArrayLike = 0.0


@dataclass(frozen=True, eq=False)
class LeastSquares(OfMatrix, Function):
    """``½‖Ax − b‖²``. ``A`` is decomposed as a dense matrix."""

    A: Any
    b: ArrayLike


@dataclass(frozen=True, eq=False)
class MonotoneAffine(OfMatrix, Function):
    """The operator ``Mx + c``. ``M`` need not be symmetric."""

    M: Any
    c: ArrayLike = 0.0


@dataclass(frozen=True, eq=False)
class Zero(Function):
    """For a term that a problem lacks. It is a forward map too."""


@dataclass(frozen=True, eq=False)
class Conjugate(Function):
    """``f*``."""

    function: Function

    def _shape(self) -> Shape | None:
        return self.function._shape()

    def _arguments(self, shape: Shape) -> Description:
        return (self.function._describe(shape),)


@dataclass(frozen=True, eq=False)
class Scaled(Function):
    """``factor · f(x)``."""

    function: Function
    factor: float

    def _shape(self) -> Shape | None:
        return self.function._shape()

    def _arguments(self, shape: Shape) -> Description:
        return self.function._describe(shape), self.factor


@dataclass(frozen=True, eq=False)
class Translated(Function):
    """``f(x − shift)``."""

    function: Function
    shift: ArrayLike

    def _shape(self) -> Shape | None:
        return shape_of(self.shift) or self.function._shape()

    def _arguments(self, shape: Shape) -> Description:
        return self.function._describe(shape), spread("the shift", self.shift, shape)


@dataclass(frozen=True, eq=False)
class SeparableSum(Function):
    """``first(x[:cut]) + second(x[cut:])``, along the first axis. Two sets give their product."""

    first: Function
    second: Function
    cut: int

    def _arguments(self, shape: Shape) -> Description:
        cut, rest = _convert.integer("cut", self.cut, 1, shape[0] - 1), shape[1:]
        return self.first._describe((cut, *rest)), self.second._describe((shape[0] - cut, *rest))


@dataclass(frozen=True, eq=False)
class Prox(Function):
    """Your own function, by its proximal map ``prox(x, step)``."""

    prox: Callable[[Floats, float], ArrayLike]

    def _describe(self, shape: Shape) -> Description:
        return _parts.callable_part("prox", self.prox, shape)
