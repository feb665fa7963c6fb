"""Families to try things on."""

from typing import Any, Literal, overload

from . import _convert, _native
from ._convert import Floats
from ._read import dataset, dense


@overload
def example(
    name: Literal["masses", "portfolio", "lasso", "dispatch"], count: int = 1500, seed: int = 0
) -> tuple[Floats, Floats, Floats, Floats, Floats]: ...
@overload
def example(
    name: Literal["landing"], count: int = 1500, seed: int = 0
) -> tuple[Any, Any, dict[str, Any], Floats, Floats]: ...
def example(name: str, count: int = 1500, seed: int = 0) -> tuple[Any, ...]:
    """A family as ``km example`` generates it: ``P``, ``A``, and ``count`` rows of ``q, l, u``.

    ``masses`` is model predictive control of masses and springs, ``portfolio`` a long-only
    portfolio, ``lasso`` the dual of a lasso, and ``dispatch`` power flow on a grid of 1,024 buses.
    ``landing`` is a cone program for a rocket, and comes as ``P, A, cones, q, b``.
    The seed changes the instances, not the matrices.
    """
    count, seed = _convert.integer("count", count, 1), _convert.integer("seed", seed, 0)
    contents = _native.example(name, count, seed)
    family = tuple(dataset(contents))
    if name == "landing":
        return family
    return *(dense(stack[0]) for stack in contents[0]), *(part.copy() for part in family[2:])
