"""An accelerator that learns as it goes."""

import json
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _convert, _native, _space
from ._convert import Floats
from ._fixed_point import FixedPointResult, result
from ._options import CALLABLES, MEMORY, Options
from ._space import Operator, Point, Space
from .splitting import Splitting


class Run:
    """A solve in a loop that you own. Get one from :meth:`Accelerator.start`."""

    def __init__(self, native: _native.Run, space: Space) -> None:
        self._native, self._space = native, space
        self._result: FixedPointResult | None = None

    @property
    def done(self) -> bool:
        """Whether the run has its :attr:`result`."""
        return self._result is not None

    @property
    def x(self) -> Point:
        """A copy of the point whose image is needed next, or of the answer once it is done."""
        if self._result is not None:
            return self._result.x.copy()
        return self._space.shaped(self._native.point())

    @property
    def result(self) -> FixedPointResult:
        """How it ended."""
        if self._result is None:
            raise RuntimeError("the run is not done: go on with run.tell(T(run.x))")
        return self._result

    def tell(self, image: ArrayLike) -> None:
        """Gives it ``T(run.x)``. An image of the wrong shape is refused, and changes nothing."""
        if self.done:
            raise RuntimeError("tell came out of turn: the run is done, and has its result")
        answer = self._native.tell(self._space.flat("T", image))
        self._result = None if answer is None else result(answer, self._space, None)


class Accelerator:
    """Solves one fixed-point problem after another, and gets faster with each.

    It keeps what its solves reveal of ``(Id − T′)⁻¹``, and their solutions, from which it guesses
    the next. What stops helping sits out, and the guarantee holds whatever it has learned.
    ``print`` says what it has gained. It can be pickled, and runs one solve at a time.

    Args:
        memory: The differences that it remembers within a solve, from 1 to 256. In all it holds at
            most ``56 * memory + 120`` bytes for each unknown, its solutions' parameters, and 10 MB.
        options: Those of :func:`fixed_point`: ``tolerance``, ``relative_tolerance``, ``norm``,
            ``max_iter``, ``time_limit``, ``bounds``, ``project``, ``objective``, ``callback``,
            ``history``, ``relaxation`` and ``budget``. The limits are for each solve.

    >>> import numpy as np
    >>> accelerator, rates = Accelerator(), np.linspace(0, 0.99, 100)
    >>> first = accelerator.solve(lambda x: rates * x + 1, np.zeros(100))
    >>> second = accelerator.solve(lambda x: rates * x + 2)
    >>> 2 * second.iterations < first.iterations
    True
    """

    def __init__(self, *, memory: int | None = None, **options: Any) -> None:
        memory = MEMORY if memory is None else _convert.integer("memory", memory, 1)
        self._native = _native.Accelerator(memory)
        self._options = Options().updated(options)
        self._space: Space | None = None
        # This also checks the options.
        self._annotate()

    def solve(
        self,
        T: Operator,
        x0: ArrayLike | None = None,
        parameters: ArrayLike | None = None,
        **options: Any,
    ) -> FixedPointResult:
        """Finds ``x = T(x)``, as :func:`fixed_point` does.

        Args:
            T: The map. Every problem of one accelerator has the same shape.
            x0: The start, which is needed the first time. With ``None`` it starts from its own
                guess. If ``x0`` has been given before or is an earlier answer, and its own guesses
                have been better, the first step goes to its guess.
            parameters: The numbers that distinguish this problem from the others. With them it
                interpolates earlier solutions, and without them it extrapolates the latest.
            options: Any that differ for this solve, such as its ``objective``.
        """
        chosen, (space, problem) = self._options.updated(options), self._pose(T, x0, parameters)
        limits, hooks = chosen.limits(space.is_complex), chosen.hooks(space)
        operator, self._space = space.operator(T), space
        return result(self._native.solve(operator, problem, limits, hooks), space, T)

    def start(
        self, x0: ArrayLike | None = None, parameters: ArrayLike | None = None, **options: Any
    ) -> Run:
        """Begins a solve for a loop that you own, and abandons any that is under way.

        >>> run = Accelerator().start(0.0)
        >>> while not run.done:
        ...     run.tell(np.cos(run.x))
        >>> run.result.status
        'converged'
        """
        chosen, (space, problem) = self._options.updated(options), self._pose(None, x0, parameters)
        limits, hooks = chosen.limits(space.is_complex), chosen.hooks(space)
        run, self._space = self._native.start(space.dim, problem, limits, hooks), space
        return Run(run, space)

    def _pose(
        self, T: Operator | None, x0: ArrayLike | None, parameters: Any
    ) -> tuple[Space, tuple[Floats | None, Floats]]:
        if parameters is not None and np.iscomplexobj(parameters):
            parameters = [np.real(parameters), np.imag(parameters)]
        row = _convert.floats("parameters", [] if parameters is None else parameters).ravel()
        known = self._space
        if x0 is None and known is not None:
            return known, (None, row)
        if x0 is None and not isinstance(T, Splitting):
            raise TypeError("x0 is needed the first time")
        if known is None or self._native.solved()[0] == 0:
            space, start = _space.start(T, x0)
            return space, (start, row)
        space, start = _space.start(T, x0, known.is_complex)
        if space != known:
            raise ValueError(
                f"x0 is {_describe(space)}, but this accelerator's problems are {_describe(known)}:"
                " keep one accelerator for each shape"
            )
        return space, (start, row)

    def save(self, path: str | PathLike[str]) -> None:
        """Writes all that it has learned and its options, replacing ``path`` once it is whole."""
        self._annotate()
        self._native.save(path)

    @classmethod
    def load(cls, path: str | PathLike[str], **options: Any) -> "Accelerator":
        """Reads a file written by :meth:`save`. ``options`` replace the saved ones.

        A file holds no functions, so a ``project`` or an ``objective`` must be given again.

        Raises:
            OSError: The file cannot be read.
            ValueError: It is not an accelerator, is damaged, or comes from a later release.
        """
        accelerator = cls.__new__(cls)
        accelerator._restore(_native.Accelerator.load(path), options)
        return accelerator

    def __getstate__(self) -> tuple[bytes, dict[str, Any]]:
        self._annotate()
        return self._native.to_bytes(), {name: getattr(self._options, name) for name in CALLABLES}

    def __setstate__(self, state: tuple[bytes, dict[str, Any]]) -> None:
        self._restore(_native.Accelerator.from_bytes(state[0]), state[1])

    def _annotate(self) -> None:
        """Puts what only Python knows into the native accelerator, which writes the file."""
        options, space = self._options, self._space
        bounds = () if options.bounds is None else options.bounds
        note = {
            "shape": None if space is None else space.shape,
            "complex": space is not None and space.is_complex,
            "bounds": [b if b is None else _convert.floats("a bound", b).tolist() for b in bounds],
            "history": bool(options.history),
            "needs": [name for name in ("project", "objective") if getattr(options, name)],
        }
        limits = options.limits(bool(note["complex"]))
        self._native.annotate(limits, json.dumps({"python": note}))

    def _restore(self, native: _native.Accelerator, options: dict[str, Any]) -> None:
        (limits, text), (_, dim) = native.annotation(), native.solved()
        # A file from another language has a flat vector, and perhaps a note of its own.
        note = json.loads(text)["python"] if text.startswith('{"python":') else {}
        for name in set(note.get("needs", [])) - options.keys():
            raise TypeError(f"it was saved with {name}: give that again, or {name}=None")
        shape = note.get("shape", [dim] if dim else None)
        saved = limits | {
            "norm": 2 if limits["norm"] == "own" else np.inf,
            "bounds": tuple(note.get("bounds", [])) or None,
            "history": note.get("history", False),
        }
        self._native, self._options = native, Options().updated(saved | options)
        self._space = None if shape is None else Space(tuple(shape), note.get("complex", False))

    def __repr__(self) -> str:
        return f"<km.Accelerator after {self._native.solved()[0]} solves>"

    def __str__(self) -> str:
        return self._native.summary()


def _describe(space: Space) -> str:
    return f"{'complex' if space.is_complex else 'real'} of shape {space.shape}"
