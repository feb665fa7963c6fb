"""Training, and what it produces."""

import html
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from typing import TypeAlias

from . import _convert, _native
from ._convert import ConeSizes, Data, Floats, Triplets

Progress: TypeAlias = bool | Callable[[str, float], object]


class Model:
    """What was learned about one family. Get one from a training function or :meth:`load`.

    It can be pickled. As the value of a notebook cell it shows its report.

    Attributes:
        summary: What training found, as text. ``None`` for a loaded model.
        report: The same with plots, as a self-contained HTML page. ``None`` for a loaded model.
    """

    def __init__(
        self, native: _native.Model, summary: str | None = None, report: str | None = None
    ) -> None:
        if not isinstance(native, _native.Model):
            raise TypeError("a model comes from km.train or km.Model.load")
        self._native = native
        self.summary = summary
        self.report = report

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Model":
        """Reads a file written by :meth:`save` or by ``km train``.

        Raises:
            OSError: The file cannot be read.
            ValueError: It is not a model, is damaged, or comes from a later release.
        """
        return cls(_native.Model.load(path))

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the file that ``km solve --model`` reads, replacing ``path`` once it is whole."""
        self._native.save(path)

    def __repr__(self) -> str:
        return f"<km.Model for {self._native.problem}>"

    def __str__(self) -> str:
        return self.summary or repr(self)

    def _repr_html_(self) -> str | None:
        if self.report is None:
            return None
        # A frame keeps the page's styles out of the notebook.
        style = "width: 100%; height: 40em; border: 0"
        return f'<iframe style="{style}" srcdoc="{html.escape(self.report)}"></iframe>'


def native(model: Model | None) -> _native.Model | None:
    """What a solver takes."""
    if not isinstance(model, Model | None):
        raise TypeError(f"model must be a km.Model, as km.Model.load returns, but is {model!r}")
    return None if model is None else model._native


class _ProgressLine:
    """On standard error: one line redrawn in a terminal or notebook, a line a stage in a log."""

    def __init__(self) -> None:
        self._redraws = sys.stderr is not None and (
            sys.stderr.isatty() or "ipykernel" in sys.modules
        )
        self._shown = ""

    def __call__(self, stage: str, fraction: float) -> None:
        line = f"km.train: {stage}" + (f" {fraction:.0%}" if self._redraws else "")
        if line != self._shown:
            self._write(f"\r{line:{len(self._shown)}}" if self._redraws else f"{line}\n")
            self._shown = line

    def clear(self) -> None:
        if self._redraws and self._shown:
            self._write(f"\r{'':{len(self._shown)}}\r")

    @staticmethod
    def _write(text: str) -> None:
        print(text, end="", file=sys.stderr, flush=True)


@contextmanager
def showing(progress: Progress) -> Iterator[Callable[[str, float], object]]:
    """What to call with each stage and its fraction."""
    line = _ProgressLine()
    try:
        yield progress if callable(progress) else line if progress else lambda stage, fraction: None
    finally:
        line.clear()


def train(
    P: Data | Sequence[Data] | None,
    A: Data | Sequence[Data] | None,
    q: Data,
    l: Data | None = None,
    u: Data | None = None,
    *,
    seed: int = 0,
    eps: float = 1e-6,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: Progress = True,
) -> Model:
    """Learns to solve instances like these faster. It needs no solutions.

    The instances are split in order into training, validation and test parts. If nothing beats the
    unlearned solver on the validation part, the model changes nothing. Training runs without the
    GIL, and Ctrl-C interrupts it.

    Args:
        P, A: As for :class:`Solver`, or stacks as for :meth:`Solver.solve_batch`. With a stack, the
            model is tied to the pattern and not to the values.
        q, l, u: One row for each instance, or one that all share. A few hundred rows work well.
        seed: The same seed and data give the same model, unless the time limit is reached.
        eps: The accuracy that the instances will be solved to.
        time_limit: Seconds after which to stop learning and keep the best model so far.
        threads: By default, the number of cores.
        progress: Whether to show progress on standard error, or a function to call instead with
            the stage and the fraction of it that is done. An exception from it ends training.
    """
    matrices = _convert.stacks(P, A)
    instances = _convert.rows(matrices[1][0][0], q, _convert.bounds(l, u))
    return fit((matrices, None), instances, seed, eps, time_limit, threads, progress)


def fit(
    problem: tuple[Sequence[Sequence[Triplets]], ConeSizes | None],
    instances: tuple[int, list[Floats]],
    seed: int,
    eps: float,
    time_limit: float | None,
    threads: int | None,
    progress: Progress,
) -> Model:
    """Trains on converted data."""
    count, rows = instances
    if count == 0:
        raise ValueError("there are no instances to train on")
    seed, threads = _convert.integer("seed", seed, 0), _convert.thread_count(threads)
    with showing(progress) as show:
        return Model(*_native.train(problem, rows, eps, seed, time_limit, threads, show))
