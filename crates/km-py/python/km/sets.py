"""Closed convex sets. Each is also the function that is zero on it and infinite elsewhere."""

from collections.abc import Callable
from dataclasses import dataclass
from math import isqrt, prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _parts
from ._convert import Floats
from ._parts import Description, OfArray, OfMatrix, Shape, shape_of, spread
from .functions import Function

__all__ = [
    "AffineSubspace",
    "Ball",
    "Bounds",
    "ExponentialCone",
    "HalfSpace",
    "Hyperplane",
    "L1Ball",
    "Projection",
    "PsdCone",
    "SecondOrderCone",
    "Set",
    "Simplex",
]


class Set(Function):
    """A nonempty closed convex set."""


@dataclass(frozen=True, eq=False)
class Bounds(Set):
    """``lower ≤ x ≤ upper``."""

    lower: ArrayLike = -np.inf
    upper: ArrayLike = np.inf

    def _shape(self) -> Shape | None:
        return shape_of(self.lower, self.upper)

    def _arguments(self, shape: Shape) -> Description:
        lower = spread("the lower bound", self.lower, shape)
        return lower, spread("the upper bound", self.upper, shape)


@dataclass(frozen=True, eq=False)
class Ball(OfArray, Set):
    """``‖x − centre‖ ≤ radius``."""

    centre: ArrayLike = 0.0
    radius: float = 1.0


@dataclass(frozen=True, eq=False)
class L1Ball(Set):
    """``‖x‖₁ ≤ radius``."""

    radius: float = 1.0


@dataclass(frozen=True, eq=False)
class HalfSpace(OfArray, Set):
    """``⟨normal, x⟩ ≤ offset``."""

    normal: ArrayLike
    offset: float


@dataclass(frozen=True, eq=False)
class Hyperplane(OfArray, Set):
    """``⟨normal, x⟩ = offset``."""

    normal: ArrayLike
    offset: float


@dataclass(frozen=True, eq=False)
class AffineSubspace(OfMatrix, Set):
    """``Ax = b``. ``A`` is decomposed as a dense matrix."""

    A: Any
    b: ArrayLike


@dataclass(frozen=True, eq=False)
class Simplex(Set):
    """``x ≥ 0`` and ``Σx = total``."""

    total: float = 1.0


@dataclass(frozen=True, eq=False)
class SecondOrderCone(Set):
    """``‖x[1:]‖ ≤ x[0]``."""


@dataclass(frozen=True, eq=False)
class ExponentialCone(Set):
    """The closure of ``x[1] exp(x[0]/x[1]) ≤ x[2]`` with ``x[1] > 0``."""

    def _arguments(self, shape: Shape) -> Description:
        if prod(shape) != 3:
            raise ValueError(f"the cone needs three entries, but x has shape {shape}")
        return ()


@dataclass(frozen=True, eq=False)
class PsdCone(Set):
    """The symmetric positive semidefinite matrices."""

    def _arguments(self, shape: Shape) -> Description:
        side = isqrt(prod(shape))
        if shape not in ((side, side), (side * side,)):
            raise ValueError(f"the cone needs a square matrix, but x has shape {shape}")
        return (side,)


@dataclass(frozen=True, eq=False)
class Projection(Set):
    """Your own set, by the nearest point ``project(x)``."""

    project: Callable[[Floats], ArrayLike]

    def _describe(self, shape: Shape) -> Description:
        return _parts.callable_part("project", lambda x, step: self.project(x), shape)
