"""The options that :func:`fixed_point` and :class:`Accelerator` share."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _convert, _parts
from ._convert import Floats
from ._space import Point, Space

Bounds: TypeAlias = tuple[ArrayLike | None, ArrayLike | None]

# The differences that Anderson acceleration remembers by default.
MEMORY = 40
CALLABLES = ("project", "objective", "callback")


@dataclass(frozen=True, slots=True)
class Options:
    """See :func:`fixed_point` for their meaning."""

    tolerance: float = 1e-8
    relative_tolerance: float = 0.0
    max_iter: int = 100_000
    relaxation: float | None = None
    budget: float | None = None
    norm: float = 2
    time_limit: float | None = None
    bounds: Bounds | None = None
    project: Callable[[Point], ArrayLike] | None = None
    objective: Callable[[Point], float] | None = None
    callback: Callable[..., object] | None = None
    history: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.norm, Real) or self.norm not in (2, np.inf):
            raise ValueError(f"norm must be 2 or numpy.inf, but is {self.norm!r}")
        for name in ("tolerance", "relative_tolerance", "relaxation", "budget", "time_limit"):
            value, is_optional = getattr(self, name), "tolerance" not in name
            if not (hasattr(value, "__float__") or (value is None and is_optional)):
                raise TypeError(f"{name} must be a number, but is {value!r}")
        if self.bounds is not None:
            if self.project is not None:
                raise TypeError("bounds and project each give the domain: give one of them")
            if not hasattr(self.bounds, "__len__") or len(self.bounds) != 2:
                raise TypeError(f"bounds must be a pair (low, high), but is {self.bounds!r}")
        for name in CALLABLES:
            if getattr(self, name) is not None:
                _parts.check_callable(name, getattr(self, name))

    def updated(self, changes: dict[str, Any]) -> "Options":
        if not changes:
            return self
        names = [field.name for field in fields(self)]
        for name in changes.keys() - names:
            raise TypeError(f"{name} is not an option here: those are {', '.join(names)}")
        return replace(self, **changes)

    def limits(self, is_complex: bool, may_stall: bool = True) -> dict[str, Any]:
        """The loop's settings. With no tolerance at all, the loop would take all its steps."""
        is_exact = may_stall and self.tolerance == 0 and self.relative_tolerance == 0
        return {
            "tolerance": sys.float_info.min if is_exact else self.tolerance,
            "relative_tolerance": self.relative_tolerance,
            "max_iter": _convert.integer("max_iter", self.max_iter, 1),
            "relaxation": self.relaxation,
            "budget": self.budget,
            "norm": "own" if self.norm == 2 else "max-complex" if is_complex else "max",
            "time_limit": self.time_limit,
        }

    def hooks(self, space: Space) -> dict[str, Any]:
        """The rest, for flat vectors."""
        project, objective, callback = self.project, self.objective, self.callback
        return {
            "bounds": None if self.bounds is None else _bounds(self.bounds, space),
            "project": None if project is None else space.flattened("project", project),
            "objective": None if objective is None else _objective(objective, space),
            "callback": None if callback is None else _callback(callback, space),
            "history": bool(self.history),
        }


def _bounds(bounds: Bounds, space: Space) -> tuple[Floats, Floats]:
    if space.is_complex:
        raise TypeError("complex numbers have no bounds: give project instead")
    low, high = bounds
    return (
        _parts.spread("the lower bound", -np.inf if low is None else low, space.shape),
        _parts.spread("the upper bound", np.inf if high is None else high, space.shape),
    )


def _objective(objective: Callable[[Point], float], space: Space) -> Callable[[Floats], float]:
    def flat(x: Floats) -> float:
        value = _convert.floats("the value of objective", objective(space.shaped(x)))
        if value.size != 1:
            raise ValueError(f"objective returned shape {value.shape}, but must return a number")
        return float(value.item())

    return flat


def _callback(callback: Callable[..., object], space: Space) -> Callable[..., bool]:
    try:
        parameters = list(inspect.signature(callback).parameters.values())
    except ValueError:
        # Some built-in functions have no signature.
        parameters = []
    required = [p for p in parameters if p.default is p.empty and p.kind < p.VAR_POSITIONAL]

    def flat(x: Floats, residual: Floats, t: int) -> bool:
        try:
            reply = callback(*(space.shaped(x), space.shaped(residual), t)[: len(required) or 1])
        except StopIteration:
            return True
        return reply is True or reply is np.True_

    return flat
