from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, TypeAlias, final

from typing_extensions import Self

from ._convert import ConeLists, Floats, Triplets
from ._fixed_point import FixedPointStatus

__all__ = [
    "VERSION",
    "Model",
    "Operator",
    "Solver",
    "example",
    "fixed_point",
    "landing",
    "read",
    "train",
    "train_fixed_point",
]

VERSION: str

_Options: TypeAlias = tuple[float, float, int, float | None, tuple[float, bool]]

@final
class Operator:
    def __new__(cls, description: tuple[Any, ...]) -> Self: ...
    @property
    def dim(self) -> int: ...

@final
class Model:
    def __new__(cls, contents: bytes) -> Self: ...
    @staticmethod
    def load(path: str | PathLike[str]) -> Model: ...
    def save(self, path: str | PathLike[str]) -> None: ...
    def __getnewargs__(self) -> tuple[bytes]: ...
    @property
    def problem(self) -> str: ...

@final
class Solver:
    def __new__(
        cls,
        problem: tuple[tuple[Triplets, Triplets], ConeLists | None],
        model: Model | None,
        eps: float,
        max_iter: int | None,
        time_limit: float | None,
        warm_start: bool,
    ) -> Self: ...
    def solve(self, q: object, l: object, u: object, r: float) -> tuple[Any, ...] | None: ...
    def solve_batch(
        self, rows: Sequence[Floats], stacks: Sequence[Sequence[Triplets]], threads: int
    ) -> tuple[Any, ...]: ...
    def update(self, stacks: Sequence[Sequence[Triplets]]) -> None: ...
    def matrices(self) -> list[Triplets]: ...
    def start_from(self, x: Floats, y: Floats, s: Floats) -> None: ...
    def start(self) -> list[list[float]] | None: ...

def example(name: str, count: int, seed: int) -> list[Floats]: ...
def fixed_point(
    operator: Operator,
    start: Floats,
    options: _Options,
    perturbation: tuple[object, bool],
    model: tuple[Model, Floats] | None,
    keeps_history: bool,
) -> tuple[Floats, Floats, FixedPointStatus, int, float, float, float, Floats]: ...
def train_fixed_point(
    make: Callable[[Floats], Operator],
    rows: Sequence[Floats],
    options: _Options,
    call_seconds: float | None,
    limits: tuple[int, float | None],
    progress: Callable[[str, float], object],
) -> tuple[Model, str, str]: ...
def train(
    problem: tuple[Sequence[Sequence[Triplets]], ConeLists | None],
    rows: Sequence[Floats],
    eps: float,
    seed: int,
    time_limit: float | None,
    threads: int,
    progress: Callable[[str, float], object],
) -> tuple[Model, str, str]: ...
def read(path: str | PathLike[str]) -> tuple[Any, ...]: ...
def landing(count: int, seed: int) -> tuple[Any, ...]: ...
