"""What a solve returns."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import ClassVar, Literal, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from ._convert import Floats

Status: TypeAlias = Literal[
    "solved", "primal_infeasible", "dual_infeasible", "iteration_limit", "time_limit", "stalled"
]


@dataclass(slots=True, eq=False)
class Result:
    """The answer to one instance. Its arrays are its own.

    Attributes:
        x: The variables. For ``dual_infeasible``, a direction of unbounded descent.
        y: The multipliers of the rows, positive at an upper bound and negative at a lower one.
            For ``primal_infeasible``, the certificate.
        status: How it ended. After a limit or a stall, ``x`` and ``y`` are the most accurate
            pair seen.
        objective: ``½xᵀPx + qᵀx + r``, or ``inf`` if infeasible and ``-inf`` if unbounded.
        iterations: The points of every method, rejected ones too.
        newton_steps: Newton points computed.
        solve_seconds: All the work on this instance, inference included and set-up not.
    """

    x: Floats
    y: Floats
    status: Status
    objective: float
    iterations: int
    newton_steps: int
    solve_seconds: float


@dataclass(slots=True, eq=False)
class BatchResult:
    """The fields of :class:`Result` as arrays with one row for each instance, in input order.

    Indexing it or iterating over it gives a :class:`Result` for each instance, and a slice
    gives a smaller batch.
    """

    x: Floats
    y: Floats
    status: NDArray[np.str_]
    objective: Floats
    iterations: NDArray[np.int64]
    newton_steps: NDArray[np.int64]
    solve_seconds: Floats
    _one: ClassVar[type[Result]] = Result

    def __len__(self) -> int:
        return len(self.status)

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> "BatchResult": ...
    def __getitem__(self, index: int | slice) -> "Result | BatchResult":
        parts = [getattr(self, field.name)[index] for field in fields(self)]
        if parts[0].ndim == 2:
            return type(self)(*parts)
        return self._one(*(part.copy() if part.ndim else part.item() for part in parts))

    def __iter__(self) -> Iterator[Result]:
        return (self[index] for index in range(len(self)))


@dataclass(slots=True, eq=False)
class ConeResult(Result):
    """The answer to a cone program: ``y`` is in the dual cones, and ``s`` holds the slacks."""

    s: Floats


@dataclass(slots=True, eq=False)
class ConeBatchResult(BatchResult):
    """The same for a batch."""

    s: Floats
    _one: ClassVar[type[Result]] = ConeResult
