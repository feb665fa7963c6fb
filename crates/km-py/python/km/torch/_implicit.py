"""The derivative of a fixed point, by the implicit function theorem.

At ``x = T(x, θ)`` a gradient ``g`` with respect to ``x`` becomes ``wᵀ ∂T/∂θ``, where
``w = g + (∂T/∂x)ᵀw``. That is a fixed-point problem too, and nonexpansive if ``T`` is.
"""

import warnings
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor

from .. import _fixed_point
from .._accelerator import Accelerator
from ._catalogue import Map, Operator, as_map, like, to_array

# The options that the backward pass shares. The others are about the forward problem.
SHARED = ("tolerance", "relative_tolerance", "norm", "max_iter", "time_limit", "relaxation")
# In low precision, the residual of each entry cannot fall below this many times its last digit.
ROUNDING = 4
FALLEN = 1e-3

# For each accelerator of forward passes, that of the backward ones.
_adjoints: WeakKeyDictionary[Accelerator, Accelerator] = WeakKeyDictionary()


def _solve(
    name: str, T: Map, x0: Tensor, accelerator: Accelerator | None, options: dict[str, Any]
) -> Tensor:
    floor = ROUNDING * torch.finfo(x0.dtype).eps * x0.numel() ** 0.5
    if floor > 1e-8 and "tolerance" not in options:
        options = options | {"tolerance": floor}
    solve: Any = _fixed_point.fixed_point if accelerator is None else accelerator.solve
    result = solve(lambda x: to_array(T(like(x, x0))), to_array(x0), **options | {"history": True})
    if result.status == "not_finite":
        raise FloatingPointError(f"{name} is not finite: {result.cause}")
    # A run that has drifted far out is below the rounding of its point too, but has not fallen.
    size = np.abs(result.x).max(initial=0)
    is_rounding = result.residual <= min(10 * floor * size, FALLEN * result.history[0])
    if result.status not in ("converged", "stopped") and not is_rounding:
        message = f"{name} ended as {result.status} at a residual of {result.residual:.1e}"
        warnings.warn(f"{message}: {result.cause}", RuntimeWarning, stacklevel=3)
    return like(result.iterate, x0)


class _Implicit(torch.autograd.Function):
    """Has the value of the fixed point, and hands ``w`` to the graph of its image."""

    @staticmethod
    def forward(context: Any, image: Tensor, x: Tensor, adjoint: Map) -> Tensor:
        context.adjoint = adjoint
        return x.clone()

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        return context.adjoint(gradient), None, None


def _on_arrays(function: Callable[..., Any], x0: Tensor) -> Callable[[Any], Any]:
    def call(x: Any) -> Any:
        value = function(like(x, x0))
        return to_array(value) if isinstance(value, Tensor) else value

    return call


def fixed_point(
    T: Operator,
    x0: Tensor,
    *,
    accelerator: Accelerator | None = None,
    adjoint: Accelerator | None = None,
    **options: Any,
) -> Tensor:
    """Finds ``x = T(x)``, and returns that ``x``. Gradients flow to whatever ``T`` closes over.

    No step is stored, so memory does not grow with their number. A pass that does not converge
    gives a ``RuntimeWarning``, and one that is not finite raises ``FloatingPointError``.

    Args:
        T: A function of tensors in the shape of ``x0``, or a splitting.
        x0: The start. The answer has its dtype and device, and no derivative with respect to it.
        accelerator: Keep one between training steps, and both passes get faster. All its
            problems have one shape.
        adjoint: That of the backward passes. By default each ``accelerator`` has its own.
        options: Those of :func:`km.fixed_point`, or of :meth:`km.Accelerator.solve`. In single
            precision the tolerance is by default what rounding allows.

    >>> shift = torch.tensor(1.0, dtype=torch.float64, requires_grad=True)
    >>> fixed_point(lambda x: 0.5 * x + shift, torch.zeros_like(shift)).backward()
    >>> round(shift.grad.item(), 6)
    2.0
    """
    if not (isinstance(x0, Tensor) and (x0.is_floating_point() or x0.is_complex())):
        raise TypeError(f"x0 must be a tensor of floating-point numbers, but is {x0!r}")
    apply, shared = as_map(T), {name: options[name] for name in SHARED if name in options}
    if accelerator is not None and adjoint is None:
        own = {name: getattr(accelerator._options, name) for name in SHARED}
        adjoint = _adjoints.get(accelerator) or _adjoints.setdefault(
            accelerator, Accelerator(**own)
        )
    for name, value in list(options.items()):
        if name in ("project", "objective") and callable(value):
            options[name] = _on_arrays(value, x0)
        elif isinstance(value, Tensor):
            options[name] = to_array(value)
    with torch.no_grad():
        x = _solve("the forward pass", apply, x0, accelerator, options)
    if not torch.is_grad_enabled() or not (image := apply(x)).requires_grad:
        return x
    # A graph of its own for the products with the Jacobian, made now since T's data may change.
    point = x.clone().requires_grad_()
    linearised = apply(point)

    def solve_adjoint(gradient: Tensor) -> Tensor:
        size = gradient.abs().max()
        if size == 0 or not size.isfinite():
            return gradient
        unit = gradient / size

        def step(w: Tensor) -> Tensor:
            (product,) = torch.autograd.grad(linearised, point, w, True, allow_unused=True)
            return unit if product is None else unit + product

        return size * _solve("the backward pass", step, unit, adjoint, shared)

    answer: Tensor = _Implicit.apply(image, x, solve_adjoint)  # type: ignore[no-untyped-call]
    return answer
