"""Cocoercive maps, such as the gradients of smooth convex functions, for explicit steps."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _linear, _parts
from ._convert import Floats
from ._parts import Description, OfMatrix, Part, Shape, spread

__all__ = ["CocoerciveAffine", "Forward", "Gradient", "LeastSquaresGradient", "LogisticGradient"]


class Forward(Part):
    """A cocoercive map."""


@dataclass(frozen=True, eq=False)
class LeastSquaresGradient(OfMatrix, Forward):
    """``Aᵀ(Ax − b)``, for a dense or sparse ``A`` or a ``LinearOperator``."""

    A: Any
    b: ArrayLike

    def _arguments(self, shape: Shape) -> Description:
        return _linear.describe(self.A), spread("b", self.b, np.shape(self.A)[:1])


@dataclass(frozen=True, eq=False)
class LogisticGradient(OfMatrix, Forward):
    """The gradient of ``Σ ln(1 + exp(−bᵢaᵢᵀx))``, for labels ``b`` of ±1. ``A`` is made dense."""

    A: Any
    labels: ArrayLike


@dataclass(frozen=True, eq=False)
class CocoerciveAffine(OfMatrix, Forward):
    """``Mx + c``, symmetric or not. ``M`` is made dense."""

    M: Any
    c: ArrayLike = 0.0


@dataclass(frozen=True, eq=False)
class Gradient(Forward):
    """Your own ``gradient(x)`` of a convex function, with its Lipschitz constant."""

    gradient: Callable[[Floats], ArrayLike]
    lipschitz: float

    def _describe(self, shape: Shape) -> Description:
        if not 0 < self.lipschitz < np.inf:
            raise ValueError(f"the Lipschitz constant is {self.lipschitz}, but must be positive")
        return *_parts.callable_part("gradient", self.gradient, shape), 1 / self.lipschitz
