"""The catalogue's parts as functions of tensors, with the derivatives that Rust has."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeAlias

import numpy as np
import torch
from torch import Tensor

from .. import _native, _parts
from .._convert import Floats
from .._parts import Part, Shape
from ..forward import Forward
from ..splitting import Splitting

Map: TypeAlias = Callable[[Tensor], Tensor]
Operator: TypeAlias = Map | Splitting | Sequence[Splitting]


def to_array(x: Tensor) -> Any:
    """In double precision, real or complex."""
    dtype = torch.complex128 if x.is_complex() else torch.float64
    return x.detach().to("cpu", dtype).resolve_conj().numpy()


def like(array: Any, x: Tensor) -> Tensor:
    return torch.as_tensor(array).to(x.device, x.dtype)


def _evaluate(operators: list[_native.Operator], x: Floats, cotangent: Floats | None) -> Floats:
    """One operator for all the rows, or one for each."""
    points = np.ascontiguousarray(x).reshape(len(operators), -1)
    cotangents: Any = [None] * len(operators)
    if cotangent is not None:
        cotangents = np.ascontiguousarray(cotangent).reshape(points.shape)
    calls = zip(operators, points, cotangents, strict=True)
    return np.array([T.evaluate(*arguments) for T, *arguments in calls]).reshape(x.shape)


class _Native(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, x: Tensor, operators: list[_native.Operator]) -> Tensor:
        context.save_for_backward(x)
        context.operators = operators
        return like(_evaluate(operators, to_array(x), None), x)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, cotangent: Tensor) -> tuple[Tensor, None]:
        (x,) = context.saved_tensors
        return like(_evaluate(context.operators, to_array(x), to_array(cotangent)), x), None


def _apply(operators: list[_native.Operator], x: Tensor, shape: Shape) -> Tensor:
    if not (isinstance(x, Tensor) and x.is_floating_point()):
        raise TypeError(f"x must be a tensor of real floating-point numbers, but is {x!r}")
    if x.shape[x.ndim - len(shape) :] != shape:
        raise ValueError(f"x has shape {tuple(x.shape)}, but must end in {shape}")
    if len(operators) > 1 and x.shape[: x.ndim - len(shape)] != (len(operators),):
        raise ValueError(f"x has shape {tuple(x.shape)}, but needs {len(operators)} rows")
    image: Tensor = _Native.apply(x, operators)  # type: ignore[no-untyped-call]
    return image


def on_tensors(
    part: Part | Splitting | Sequence[Splitting],
    *,
    step: float = 1.0,
    shape: int | Shape | None = None,
) -> Map:
    """A part of the catalogue as a differentiable function of tensors. Leading axes are a batch.

    A set gives its projection, a function its proximal map with this ``step``, a forward map
    itself, and a splitting its ``T``. A list of splittings has one for each row. The derivative is
    with respect to the point, and not to the part's own data. It runs on the CPU in ``float64``.

    Args:
        shape: That of one point, if the part does not tell it. By default it is the last axis.
    """
    if isinstance(part, Part):
        own = part._shape() if shape is None else _parts.as_shape("shape", shape)

        @cache
        def build(shape: Shape) -> list[_native.Operator]:
            kind = "Forward" if isinstance(part, Forward) else "Proximal"
            return [_native.Operator((kind, part._describe(shape), step))]

        return lambda x: _apply(build(own or tuple(x.shape[-1:])), x, own or tuple(x.shape[-1:]))
    splittings = list(part) if isinstance(part, Sequence) else [part]
    if not (splittings and all(isinstance(each, Splitting) for each in splittings)):
        raise TypeError(f"a part, a splitting or a list of splittings is needed, but not {part!r}")
    if len({each._iterate for each in splittings}) > 1:
        raise ValueError("the splittings have iterates of different shapes")
    operators = [each._native for each in splittings]
    return lambda x: _apply(operators, x, splittings[0]._iterate)


def as_map(T: Operator) -> Map:
    return T if callable(T) else on_tensors(T)
