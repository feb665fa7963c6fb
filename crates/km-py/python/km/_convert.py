"""From what a caller may pass to the exact types that the native module takes."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Sparse(Protocol):
    """A SciPy sparse matrix or array, in any format."""

    def tocoo(self) -> Any: ...


Floats: TypeAlias = NDArray[np.float64]
Data: TypeAlias = ArrayLike | Sparse
Triplets: TypeAlias = tuple[tuple[int, int], NDArray[np.uintp], NDArray[np.uintp], Floats]

ConeSizes: TypeAlias = dict[str, list[float]]

# The cones in the order of their rows, each with its key in SCS.
CONES = {
    "zero": "z",
    "nonnegative": "l",
    "second_order": "q",
    "semidefinite": "s",
    "exponential": "ep",
    "power": "p",
}

_NOTHING: Triplets = (0, 0), np.empty(0, np.uintp), np.empty(0, np.uintp), np.empty(0)

# Far above any useful number, and low enough that starting them cannot exhaust the machine.
MOST_THREADS = 1024


def floats(name: str, value: Data) -> Floats:
    """An aligned, row-major float64 array of the same shape."""
    if type(value) is np.ndarray and value.dtype == np.float64 and value.flags.carray:
        return value
    if hasattr(value, "tocoo"):
        value = value.tocoo().toarray()
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries: fill them first")
    try:
        array = np.asarray(value)
        if array.dtype == object and all(isinstance(entry, Real) for entry in array.flat):
            array = array.astype(np.float64)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{name} is not an array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, but its dtype is {array.dtype}")
    return np.require(array, np.float64, ["C", "A"])


def triplets(name: str, value: Data) -> Triplets:
    """The shape, and a copy of the entries. A number or a vector is one row."""
    if getattr(value, "format", None) in ("csc", "csr") and getattr(value, "ndim", None) == 2:
        return _of_compressed(name, value)
    matrix = value.tocoo() if hasattr(value, "tocoo") else floats(name, value)
    if matrix.ndim < 2 and (name != "P" or np.prod(matrix.shape) <= 1):
        row = floats(name, value)
        matrix = row.reshape(min(row.size, 1), row.size)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be a matrix, but has shape {matrix.shape}")
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]
    else:
        rows, columns, values = matrix.row, matrix.col, floats(name, matrix.data).copy()
    shape = (matrix.shape[0], matrix.shape[1])
    return shape, rows.astype(np.uintp), columns.astype(np.uintp), values


def _of_compressed(name: str, matrix: Any) -> Triplets:
    """SciPy's own conversion takes longer than a small solve."""
    starts, (rows, columns) = matrix.indptr, matrix.shape
    outer = np.arange(len(starts) - 1, dtype=np.uintp).repeat(starts[1:] - starts[:-1])
    inner = matrix.indices[: len(outer)].astype(np.uintp)
    i, j = (inner, outer) if matrix.format == "csc" else (outer, inner)
    return (rows, columns), i, j, floats(name, matrix.data[: len(outer)]).copy()


def stack(name: str, value: Any) -> list[Triplets]:
    """One matrix, or one for each instance, from an array with three axes or a list."""
    is_list = isinstance(value, list | tuple) and any(hasattr(item, "tocoo") for item in value)
    if not is_list:
        value = value if hasattr(value, "tocoo") else floats(name, value)
        if value.ndim != 3:
            return [triplets(name, value)]
    if len(value) == 0:
        raise ValueError(f"{name} holds no instance")
    return [triplets(name, matrix) for matrix in value]


def aligned(entries: Triplets) -> Triplets:
    """A pickle's out-of-band buffers, as Dask sends them, may lie at any address."""
    shape, *arrays = entries
    if all(array.flags.carray for array in entries[1:]):
        return entries
    rows, columns, values = (np.require(array, requirements=["C", "A"]) for array in arrays)
    return shape, rows, columns, values


def stacks(P: Any, A: Any) -> tuple[list[Triplets], list[Triplets]]:
    """Copies of the entries of both. Without ``P`` the cost is linear."""
    p, a = (
        [_NOTHING] if value is None else stack(name, value) for name, value in (("P", P), ("A", A))
    )
    (m, n), entries = a[0][0], a[0][1:]
    if P is None:
        p = [((n, n), *p[0][1:])]
    return p, [((0, p[0][0][1]), *entries)] if n == 0 and m <= 1 else a


def matrices(P: Data | None, A: Data | None) -> tuple[Triplets, Triplets]:
    """The same, where each must be one matrix."""
    p, a = stacks(P, A)
    for name, given in (("P", p), ("A", a)):
        if len(given) > 1:
            raise ValueError(f"{name} must be a matrix; solve_batch takes a stack as {name}=")
    return p[0], a[0]


def vector(name: str, value: Data, length: int) -> Floats:
    """One vector, from a row, a column, or a number to repeat."""
    array = floats(name, value)
    if array.ndim == 0:
        return np.full(length, array)
    if array.shape not in ((length,), (1, length), (length, 1), (1, length, 1), (1, 1, length)):
        raise ValueError(f"{name} has shape {array.shape}, but must be a vector of length {length}")
    return array.ravel()


def _filled(bound: Any, absent: float) -> Any:
    if isinstance(bound, list | tuple):
        return [_filled(entry, absent) for entry in bound]
    return absent if bound is None else bound


def bounds(l: Data | None, u: Data | None) -> dict[str, Data]:
    """``None`` is no bound, alone or as an entry of a list."""
    return {"l": _filled(l, -np.inf), "u": _filled(u, np.inf)}


def side(b: Data) -> dict[str, Data]:
    """The same for a cone program."""
    return {"b": _filled(b, np.inf)}


def rows(
    shape: tuple[int, int], q: Data, sides: dict[str, Data], r: Data = 0.0
) -> tuple[int, list[Floats]]:
    """The number of instances, and each part flat, for an ``A`` of this shape."""
    m, n = shape
    constants = floats("r", r)
    if (constants.ndim and constants.size == max(constants.shape)) or constants.ndim == 1:
        constants = constants.reshape(-1, 1)
    names, parts = {"q": q, **sides, "r": constants}, []
    for name, value in names.items():
        width = {"q": n, "r": 1}.get(name, m)
        array = floats(name, value)
        if array.ndim < 2 or (array.shape == (width, 1) and width != 1):
            array = vector(name, array, width)[None]
        elif array.shape[1:] not in ((width,), (width, 1), (1, width)):
            raise ValueError(
                f"{name} has shape {array.shape}, but needs a row of {width} for each instance"
            )
        parts.append(array.reshape(len(array), width))
    counts = {name: len(part) for name, part in zip(names, parts, strict=True) if len(part) != 1}
    if len(set(counts.values())) > 1:
        found = ", ".join(f"{name} holds {count}" for name, count in counts.items())
        raise ValueError(f"the numbers of instances differ: {found}")
    count = max(counts.values(), default=1)
    # Rows of no width cannot carry the count, so r always does.
    parts[-1] = np.broadcast_to(parts[-1], (count, 1))
    return count, [part.ravel() for part in parts]


def cones(given: Mapping[str, Any]) -> ConeSizes:
    """The numbers for each kind of cone, under its name, its key in a file or its key in SCS."""
    if not isinstance(given, Mapping):
        raise TypeError(f"cones must be a dictionary such as {{'zero': 2}}, but is {given!r}")
    names = {key: name for name, short in CONES.items() for key in (name, f"cone_{name}", short)}
    found: ConeSizes = {}
    for key, value in given.items():
        sizes = floats(f"cones[{key!r}]", value).ravel()
        if key not in names:
            if sizes.any():
                raise ValueError(
                    f"cones[{key!r}] is not supported; the keys are {', '.join(CONES)}"
                )
        elif names[key] in found:
            raise ValueError(f"cones[{key!r}] gives the {names[key]} cones a second time")
        elif names[key] == "power":
            # MATLAB's users write 0 for an empty list.
            found["power"] = [] if sizes.tolist() == [0] else sizes.tolist()
        elif not np.all((sizes >= 0) & (sizes < 2**53) & (sizes == np.round(sizes))):
            raise ValueError(f"cones[{key!r}] must hold sizes, but is {value!r}")
        else:
            found[names[key]] = [*map(int, sizes)]
    return {f"cone_{name}": sizes for name, sizes in found.items()}


def integer(name: str, value: object, least: int, most: int = 2**64 - 1) -> int:
    """A whole number in a range."""
    if not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, but is {value!r}")
    if not least <= int(value) <= most:
        raise ValueError(f"{name} {value} is outside [{least}, {most}]")
    return int(value)


def iteration_limit(max_iter: int | None) -> int | None:
    """``None`` leaves the library's default."""
    return None if max_iter is None else integer("max_iter", max_iter, 1)


def thread_count(threads: int | None) -> int:
    """Zero asks for one thread for each core."""
    return 0 if threads is None else integer("threads", threads, 1, MOST_THREADS)
