"""The iterate as the user sees it, and as the flat real vector that the loop sees."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _convert, _native, _parts
from ._convert import Floats
from ._parts import Shape, check_callable
from .splitting import Splitting

# Of float64, or of complex128 if the start is complex.
Point: TypeAlias = NDArray[Any]
Operator: TypeAlias = Callable[[Point], ArrayLike] | Splitting


@dataclass(frozen=True, slots=True)
class Space:
    """Arrays of one shape. A complex entry is two numbers to the loop."""

    shape: Shape
    is_complex: bool = False

    @property
    def dim(self) -> int:
        return prod(self.shape) * (1 + self.is_complex)

    def shaped(self, flat: Floats) -> Point:
        return (flat.view(np.complex128) if self.is_complex else flat).reshape(self.shape)

    def flat(self, name: str, value: Any) -> Floats:
        """What ``name`` returned."""
        return _parts.returned(name, value, self.shape, self._entries).view(np.float64)

    def _entries(self, name: str, value: Any) -> Point:
        is_real_array = type(value) is np.ndarray and value.dtype == np.float64
        if is_real_array and value.flags.aligned and not self.is_complex:
            return np.asarray(value)
        if _is_complex(value) and not self.is_complex:
            raise TypeError(f"{name} must hold real numbers, unless x0 is complex")
        return _numbers(name, value, self.is_complex)

    def flattened(self, name: str, function: Callable[[Point], ArrayLike]) -> Callable[..., Floats]:
        """A map of this space into itself, for the loop."""
        check_callable(name, function)
        return lambda x: self.flat(name, function(self.shaped(x)))

    def operator(self, T: Operator) -> _native.Operator:
        if isinstance(T, Splitting):
            return T._native
        return _native.Operator(("Callable", self.flattened("T", T), self.dim))


def _is_complex(value: Any) -> bool:
    try:
        return np.iscomplexobj(value)
    except ValueError:
        # The conversion that follows says what is wrong with it.
        return False


def _numbers(name: str, value: Any, as_complex: bool) -> Point:
    if not as_complex:
        return _convert.floats(name, value)
    numbers = _convert.floats(name, np.real(value)).astype(np.complex128)
    numbers.imag = _convert.floats(name, np.imag(value))
    return numbers


def start(T: object, x0: Any, as_complex: bool = False) -> tuple[Space, Floats]:
    """The space of the iterate, and the start in it."""
    if not isinstance(T, Splitting):
        if x0 is None:
            raise TypeError("x0 is needed, unless T is a splitting")
        given = _numbers("x0", x0, as_complex or _is_complex(x0))
        return Space(given.shape, given.dtype == np.complex128), given.ravel().view(np.float64)
    iterate, given = np.zeros(T._iterate), _convert.floats("x0", 0.0 if x0 is None else x0)
    # A primal–dual iterate begins with x.
    is_primal = T._description[0] == "CondatVu" and given.shape == T.shape
    if given.ndim and given.shape != iterate.shape and not is_primal:
        raise ValueError(f"x0 has shape {given.shape}, but the iterate has shape {iterate.shape}")
    iterate.ravel()[: given.size if given.ndim else None] = given.ravel()
    return Space(iterate.shape), iterate.ravel()
