from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, TypeAlias, final

from typing_extensions import Self

from ._convert import ConeSizes, Floats, Triplets

__all__ = [
    "VERSION",
    "Accelerator",
    "Model",
    "Operator",
    "Run",
    "Solver",
    "command",
    "example",
    "find_expansion",
    "fixed_point",
    "read",
    "train",
    "train_fixed_point",
]

VERSION: str

_Fields: TypeAlias = dict[str, Any]
_Problem: TypeAlias = tuple[Floats | None, Floats]

@final
class Accelerator:
    def __new__(cls, memory: int) -> Self: ...
    @staticmethod
    def from_bytes(contents: bytes) -> Accelerator: ...
    @staticmethod
    def load(path: str | PathLike[str]) -> Accelerator: ...
    def to_bytes(self) -> bytes: ...
    def save(self, path: str | PathLike[str]) -> None: ...
    def annotate(self, limits: _Fields, note: str) -> None: ...
    def annotation(self) -> tuple[_Fields, str]: ...
    def solved(self) -> tuple[int, int]: ...
    def summary(self) -> str: ...
    def solve(
        self, operator: Operator, problem: _Problem, limits: _Fields, hooks: _Fields
    ) -> _Fields: ...
    def start(self, dim: int, problem: _Problem, limits: _Fields, hooks: _Fields) -> Run: ...

@final
class Run:
    def point(self) -> Floats: ...
    def tell(self, image: Floats) -> _Fields | None: ...

@final
class Operator:
    def __new__(cls, description: tuple[Any, ...]) -> Self: ...
    @property
    def dim(self) -> int: ...
    def evaluate(self, x: Floats, cotangents: Floats | None) -> Floats: ...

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
        problem: tuple[tuple[Triplets, Triplets], Sequence[bool], ConeSizes | None],
        model: Model | None,
        eps: float,
        max_iter: int | None,
        time_limit: float | None,
        warm_start: bool,
    ) -> Self: ...
    def solve(self, q: object, l: object, u: object, r: float) -> tuple[Any, ...] | None: ...
    def solve_cone(self, q: object, b: object) -> tuple[Any, ...] | None: ...
    def solve_batch(
        self, rows: Sequence[Floats], stacks: Sequence[Sequence[Triplets]], threads: int
    ) -> tuple[Any, ...]: ...
    def vjp(
        self,
        rows: Sequence[Floats],
        stacks: Sequence[Sequence[Triplets]],
        answers: tuple[Sequence[Floats], Sequence[bool]],
        cotangent: tuple[Floats, Floats, float],
        threads: int,
    ) -> tuple[list[Floats], list[bool | None]]: ...
    def update(self, stacks: Sequence[Sequence[Triplets]]) -> None: ...
    def matrices(self) -> list[Triplets]: ...
    def start_from(self, x: Floats, y: Floats, s: Floats) -> None: ...
    def switch(self, warm_start: bool, verbose: bool) -> None: ...
    def remembered_model(self) -> Model | None: ...
    def start(self) -> list[list[float]] | None: ...

def example(name: str, count: int, seed: int) -> tuple[Any, ...]: ...
def find_expansion(
    operator: Operator, centre: Floats, radius: float, seed: int, entry: int | None, hooks: _Fields
) -> tuple[Floats, Floats, float] | None: ...
def fixed_point(
    operator: Operator,
    start: Floats,
    limits: _Fields,
    hooks: _Fields,
    perturbation: tuple[object, int, bool],
    model: tuple[Model, Floats] | None,
) -> _Fields: ...
def train_fixed_point(
    make: Callable[[Floats], Operator],
    rows: Sequence[Floats],
    x0: Floats | None,
    limits: _Fields,
    learning: tuple[float | None, float | None],
    progress: Callable[[str, float], object],
) -> tuple[Model, str, str]: ...
def train(
    problem: tuple[Sequence[Sequence[Triplets]], ConeSizes | None],
    rows: Sequence[Floats],
    eps: float,
    seed: int,
    time_limit: float | None,
    threads: int,
    progress: Callable[[str, float], object],
) -> tuple[Model, str, str]: ...
def read(path: str | PathLike[str]) -> tuple[Any, ...]: ...
def command(arguments: Sequence[str]) -> int: ...
