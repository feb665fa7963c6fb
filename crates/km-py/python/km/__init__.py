"""Solve the same kind of problem again and again, fast, with a convergence guarantee.

For an iteration of your own, see :class:`Accelerator`. The rest is for quadratic and cone programs.
A QP is ``min ½xᵀPx + qᵀx + r`` subject to ``l ≤ Ax ≤ u``. A family shares ``P`` and ``A``.

>>> import km
>>> P, A, q, l, u = km.example("portfolio", count=100)
>>> model = km.train(P, A, q, l, u, progress=False)
>>> km.Solver(P, A, model=model).solve(q[0], l[0], u[0]).status
'solved'
"""

from importlib import import_module
from typing import TYPE_CHECKING

from . import _native, forward, functions, sets, splitting
from ._accelerator import Accelerator, Run
from ._cone_solver import ConeSolver, train_cone
from ._example import example
from ._expansion import Expansion, find_expansion
from ._fixed_point import FixedPointResult, fixed_point, train_fixed_point
from ._gradient import Gradient
from ._linear import LinearMap
from ._model import Model, train
from ._read import ConeDataset, Dataset, read
from ._results import BatchResult, ConeBatchResult, ConeResult, Result
from ._solve_qp import solve_qp
from ._solver import Solver

__version__ = _native.VERSION
__all__ = [
    "Accelerator",
    "BatchResult",
    "ConeBatchResult",
    "ConeDataset",
    "ConeResult",
    "ConeSolver",
    "Dataset",
    "Expansion",
    "FixedPointResult",
    "Gradient",
    "LinearMap",
    "Model",
    "Result",
    "Run",
    "Solver",
    "example",
    "find_expansion",
    "fixed_point",
    "forward",
    "functions",
    "read",
    "sets",
    "solve_qp",
    "splitting",
    "train",
    "train_cone",
    "train_fixed_point",
]

if TYPE_CHECKING:
    from . import cvxpy as cvxpy
    from . import cvxpylayers as cvxpylayers
    from . import torch as torch
else:

    def __getattr__(name):
        # What these need is optional and slow to import, so they load on first use.
        if name in ("cvxpy", "cvxpylayers", "torch"):
            return import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
