"""What the sets, functions, forward maps and splittings share.

A part holds its arguments, and describes itself to the native module once ``x`` has a shape.
"""

from collections.abc import Callable
from dataclasses import fields
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _convert
from ._convert import Floats

Shape: TypeAlias = tuple[int, ...]
Description: TypeAlias = tuple[Any, ...]


class Part:
    """A set, a function or a forward map."""

    def _shape(self) -> Shape | None:
        """The shape of ``x``, if the arguments tell it."""
        return None

    def _arguments(self, shape: Shape) -> Description:
        """By default the length of ``x``, and then the fields, which are numbers."""
        return prod(shape), *self._fields()

    def _fields(self) -> list[Any]:
        # A subclass of the caller's own may have further ones.
        return [getattr(self, field.name) for field in fields(self._kind())]

    def _kind(self) -> Any:
        """A subclass of the caller's own is still the catalogue's part."""
        return next(kind for kind in type(self).__mro__ if kind.__module__.startswith("km."))

    def _describe(self, shape: Shape) -> Description:
        return (self._kind().__name__, *self._arguments(shape))


class OfArray(Part):
    """A part whose first field has an entry for each of ``x``, and whose others are numbers."""

    def _shape(self) -> Shape | None:
        return shape_of(self._fields()[0])

    def _arguments(self, shape: Shape) -> Description:
        array, *numbers = self._fields()
        return spread(f"the {fields(self._kind())[0].name}", array, shape), *numbers


class OfMatrix(Part):
    """A part whose fields are a matrix, and a vector with an entry for each of its rows."""

    def _shape(self) -> Shape | None:
        return columns(self._fields()[0])

    def _arguments(self, shape: Shape) -> Description:
        matrix, vector = self._fields()
        entries, flat = dense("the matrix", matrix), np.ravel(vector) if np.ndim(vector) else vector
        return entries, _convert.vector("the vector", flat, len(entries)).copy()


def shape_of(*arrays: ArrayLike) -> Shape | None:
    """Numbers fit any shape."""
    return np.broadcast_shapes(*map(np.shape, arrays)) or None


def spread(name: str, value: Any, shape: Shape) -> Floats:
    """A flat copy for an ``x`` of this shape, from an array that broadcasts to it or is flat."""
    array = _convert.floats(name, value)
    if array.shape == (prod(shape),) or (len(shape) == 1 and array.size == shape[0]):
        return array.flatten()
    try:
        return np.broadcast_to(array, shape).flatten()
    except ValueError:
        raise ValueError(f"{name} has shape {array.shape}, but x has shape {shape}") from None


def dense(name: str, value: Any) -> Floats:
    """A copy of a dense matrix, a sparse one or a ``LinearOperator``."""
    matrix = _convert.floats(
        name, value @ np.eye(value.shape[1]) if hasattr(value, "matvec") else value
    )
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be a matrix, but has shape {matrix.shape}")
    return matrix.copy()


def columns(matrix: Any) -> Shape:
    """The shape of a flat ``x`` that it multiplies."""
    if len(np.shape(matrix)) != 2:
        raise ValueError(f"a matrix is needed, but the shape is {np.shape(matrix)}")
    return (np.shape(matrix)[1],)


def returned(
    name: str, value: Any, shape: Shape, convert: Callable[[str, Any], Floats] = _convert.floats
) -> Floats:
    """What a callable returned, flat."""
    # A PyTorch tensor that is part of a graph refuses to become an array.
    array = convert(f"the value of {name}", value.detach() if hasattr(value, "detach") else value)
    if array.shape != shape:
        raise ValueError(f"{name} returned shape {array.shape}, but must return shape {shape}")
    return array.ravel()


def check_callable(name: str, function: object) -> None:
    if not callable(function):
        raise TypeError(f"{name} must be callable, but is {function!r}")


def callable_part(name: str, function: Callable[..., ArrayLike], shape: Shape) -> Description:
    """A function of ``x``, and perhaps of a step size, that keeps the shape."""
    check_callable(name, function)

    def flat(x: Floats, *rest: float) -> Floats:
        return returned(name, function(x.reshape(shape), *rest), shape)

    return "Callable", flat, prod(shape)


def as_shape(name: str, value: int | Shape) -> Shape:
    """From a length or a shape."""
    lengths = value if isinstance(value, tuple | list) else (value,)
    return tuple(_convert.integer(name, length, 1, 2**31) for length in lengths)
