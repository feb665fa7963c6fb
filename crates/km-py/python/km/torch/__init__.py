"""Training through a fixed-point iteration, in PyTorch.

:func:`unroll` differentiates the steps of ``x + λr + v``, so that a network can learn ``v``.
:func:`fixed_point` differentiates the answer alone, with respect to what defines the problem.
"""

from importlib.util import find_spec

if find_spec("torch") is None:
    raise ImportError("km.torch needs PyTorch: install km-solver with its [torch] extra")

from ._catalogue import on_tensors
from ._implicit import fixed_point
from ._perturbations import DavisYin, Geometric, Lstm, Perturbation, Polynomial
from ._unroll import discounted_loss, l1_loss, unroll

__all__ = [
    "DavisYin",
    "Geometric",
    "Lstm",
    "Perturbation",
    "Polynomial",
    "discounted_loss",
    "fixed_point",
    "l1_loss",
    "on_tensors",
    "unroll",
]
