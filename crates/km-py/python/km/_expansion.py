"""A sampled test of the one assumption that the loop cannot enforce."""

from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from . import _convert, _native, _space
from ._options import Bounds, Options
from ._space import Operator, Point


@dataclass(frozen=True, slots=True, eq=False)
class Expansion:
    """Two points that ``T`` moves apart.

    Attributes:
        x, y: The points.
        ratio: ``|T(x) − T(y)| / |x − y|``: above 1, or NaN if ``T`` returned NaN.
    """

    x: Point
    y: Point
    ratio: float


def find_expansion(
    T: Operator,
    x0: ArrayLike | None = None,
    radius: float = 1.0,
    seed: int = 0,
    *,
    norm: float = 2,
    bounds: Bounds | None = None,
    project: Callable[[Point], ArrayLike] | None = None,
) -> Expansion | None:
    """Looks for two points within about ``radius`` of ``x0`` that ``T`` moves apart.

    It takes a few hundred calls. Finding none is evidence that the guarantee holds, and not proof.
    Finding some does not disprove it, as ``T`` may be nonexpansive in another norm. The other
    arguments are those of :func:`fixed_point`.

    >>> find_expansion(lambda x: x / 2, [0, 0]) is None
    True
    >>> round(find_expansion(lambda x: 2 * x, [0, 0]).ratio, 6)
    2.0
    """
    space, centre = _space.start(T, x0)
    hooks = Options(norm=norm, bounds=bounds, project=project).hooks(space)
    entry, seed = None if norm == 2 else 1 + space.is_complex, _convert.integer("seed", seed, 0)
    found = _native.find_expansion(space.operator(T), centre, radius, seed, entry, hooks)
    if found is None:
        return None
    x, y, ratio = found
    return Expansion(space.shaped(x), space.shaped(y), ratio)
