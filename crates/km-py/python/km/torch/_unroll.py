"""The guaranteed loop on tensors, and the paper's costs of a run."""

from collections.abc import Callable
from math import inf

import torch
from torch import Tensor, nn

from .. import _convert
from ._catalogue import Operator, as_map
from ._perturbations import Perturbation

# In first residuals, as in km.fixed_point.
BUDGET = 1e4


def _lengths(x: Tensor, leading: int) -> Tensor:
    lengths: Tensor = torch.linalg.vector_norm(x.reshape(*x.shape[:leading], -1), dim=-1)
    return lengths


def unroll(
    T: Operator,
    x0: Tensor,
    perturbation: Callable[[Tensor, Tensor, int], Tensor | None] | None = None,
    *,
    steps: int,
    relaxation: float | None = None,
    budget: float | None = None,
) -> Tensor:
    """Takes steps ``x + λ(T(x) − x) + v``, and returns all the iterates with their derivatives.

    They are those of :func:`km.fixed_point` with this perturbation and ``safeguard=False``. The
    result has the shape ``(steps + 1, *x0.shape)``.

    Args:
        T: A function of a batch, a splitting, or a list of splittings with one for each problem.
        x0: The starts. The first axis is the batch.
        perturbation: Gives ``v`` from ``(x, residual, t)``, as a :class:`Perturbation` does.
        relaxation: ``λ``. By default 1 for a splitting and 0.5 for a function.
        budget: The most that the Euclidean lengths of each problem's ``v`` may add up to. By
            default 1e4 times its first residual. A ``v`` that is not finite counts as zero.
    """
    if relaxation is None:
        relaxation = getattr(perturbation, "relaxation", 0.5 if callable(T) else 1.0)
    if not 0 < relaxation < 2:
        raise ValueError(f"the relaxation is {relaxation}, but must be between 0 and 2")
    if not (budget is None or 0 <= budget < inf):
        raise ValueError(f"the budget is {budget}, but must be finite and not negative")
    if not isinstance(x0, Tensor) or x0.ndim == 0:
        raise TypeError(f"x0 must be a tensor whose first axis is the batch, but is {x0!r}")
    apply, iterates, left = as_map(T), [x0], None
    for t in range(_convert.integer("steps", steps, 0)):
        x = iterates[-1]
        residual = _checked("T", apply(x), x) - x
        if left is None:
            first = _lengths(residual, 1)
            left = BUDGET * first if budget is None else torch.full_like(first, budget)
        v = None if perturbation is None else perturbation(x, residual, t)
        x = x + relaxation * residual
        if v is not None:
            v, left = _admit(_checked("the perturbation", v, x), left)
            x = x + v
        iterates.append(x)
    # A state that is part of a graph would keep that alive, and could not be copied.
    for module in perturbation.modules() if isinstance(perturbation, nn.Module) else []:
        if isinstance(module, Perturbation):
            module.reset()
    return torch.stack(iterates)


def _checked(name: str, value: Tensor, x: Tensor) -> Tensor:
    if value.shape != x.shape:
        shapes = f"shape {tuple(value.shape)}, but must return shape {tuple(x.shape)}"
        raise ValueError(f"{name} returned {shapes}")
    return value


def _admit(v: Tensor, left: Tensor) -> tuple[Tensor, Tensor]:
    """Shortens each ``v`` to what is left of its budget, and returns the rest of that too."""
    lengths = _lengths(v, 1)
    if (lengths < left).all():
        return v, left - lengths
    each = (-1, *[1] * (v.ndim - 1))
    v = torch.where(lengths.isfinite().reshape(each), v, 0)
    lengths = _lengths(v, 1)
    is_long = lengths > left
    share = torch.where(is_long, left / torch.where(is_long, lengths, 1), 1)
    return share.reshape(each) * v, (left - lengths).clamp(min=0)


def discounted_loss(iterates: Tensor, discount: float = 0.99) -> Tensor:
    """``Σ α^(T−t) |xᵗ − xᵗ⁻¹|`` in the mean over the batch. The last steps count most."""
    if not 0 < discount <= 1:
        raise ValueError(f"the discount is {discount}, but must be above 0 and at most 1")
    lengths = _lengths(iterates.diff(dim=0), 2).mean(1)
    left = torch.arange(len(lengths) - 1, -1, -1, dtype=lengths.dtype, device=lengths.device)
    return (discount**left * lengths).sum()


def l1_loss(iterates: Tensor) -> Tensor:
    """``Σ |xᵗ − xᵗ⁻¹|`` in the mean over the batch: the length of the path."""
    return discounted_loss(iterates, 1.0)
