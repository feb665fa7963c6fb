"""Problems from files."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from . import _native
from ._convert import CONES, Floats, Triplets


@dataclass(slots=True, eq=False)
class Dataset:
    """The minimisation that a file states. It unpacks as ``P, A, q, l, u``.

    Attributes:
        P, A: SciPy CSC arrays, or dense ones if SciPy is not installed. One that changes is
            a list with a matrix for each instance.
        q, l, u, r: One row, or for ``r`` one number, for each instance. They are read-only.
        maximize: Whether the file asked for a maximum. ``P``, ``q`` and ``r`` are then negated, and
            so is the objective that a solver reports.
        column_names, row_names: What an MPS or LP file calls each entry of ``x`` and of ``y``.
    """

    P: Any
    A: Any
    q: Floats
    l: Floats
    u: Floats
    r: Floats
    maximize: bool
    column_names: list[str]
    row_names: list[str]

    def __iter__(self) -> Iterator[Any]:
        return iter((self.P, self.A, self.q, self.l, self.u))


@dataclass(slots=True, eq=False)
class ConeDataset:
    """The same for a cone program. It unpacks as ``P, A, cones, q, b``."""

    P: Any
    A: Any
    cones: dict[str, Any]
    q: Floats
    b: Floats
    r: Floats
    maximize: bool

    def __iter__(self) -> Iterator[Any]:
        return iter((self.P, self.A, self.cones, self.q, self.b))


def dense(entries: Triplets) -> Floats:
    """The matrix with these entries."""
    shape, rows, columns, values = entries
    matrix = np.zeros(shape)
    matrix[rows, columns] = values
    return matrix


def _matrix(entries: Triplets) -> Any:
    shape, rows, columns, values = entries
    try:
        from scipy.sparse import csc_array
    except ImportError:
        return dense(entries)
    return csc_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)


def read(path: str | PathLike[str]) -> Dataset | ConeDataset:
    """Reads any file that ``km solve`` does. Each of its warnings is a ``UserWarning``.

    Raises:
        OSError: The file cannot be read.
        ValueError: It does not state a continuous quadratic or cone program.
    """
    contents = _native.read(path)
    for message in contents[5]:
        warnings.warn(f"{path}: {message}", stacklevel=2)
    return dataset(contents)


def dataset(contents: tuple[Any, ...]) -> Dataset | ConeDataset:
    """From what the native module returns."""
    (P, A), count, vectors, maximize, names, _, sizes = contents
    m, n = A[0][0]
    # A vector that all instances share is held once.
    q, l, u, r = (
        np.broadcast_to(flat.reshape(1 if flat.size == width else count, width), (count, width))
        for flat, width in zip(vectors, (n, m, m, 1), strict=True)
    )
    p, a = ([*map(_matrix, each)] if len(each) > 1 else _matrix(each[0]) for each in (P, A))
    if sizes is not None:
        cones: dict[str, Any] = {name: [*map(int, sizes[f"cone_{name}"])] for name in CONES}
        cones |= {name: sum(cones[name]) for name in ("zero", "nonnegative", "exponential")}
        del cones["power"]
        cones |= {"power": sizes["cone_power"]} if sizes["cone_power"] else {}
        return ConeDataset(p, a, cones, q, u, r[:, 0], maximize)
    return Dataset(p, a, q, l, u, r[:, 0], maximize, *names)
